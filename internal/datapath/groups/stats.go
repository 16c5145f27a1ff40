package groups

import (
	"maps"
	"slices"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/cells"
	"github.com/of2p4/of2p4/internal/datapath/chores"
	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
)

// typicalBuckets sizes the slices in which counters are read.
const typicalBuckets = 8

// gather has add put into reply one group, or with GroupAll each in order, as it is when its slice is read.
func (t *Table) gather(id uint32, size int, reply openflow.Message, add func([]*group) error) chores.Query {
	ids := []uint32{id}
	if id == openflow.GroupAll {
		ids = slices.Sorted(maps.Keys(t.byID))
	}
	return chores.Gather(reply, ids, size, func(ids []uint32) error {
		var groups []*group
		for _, id := range ids {
			if g := t.byID[id]; g != nil {
				groups = append(groups, g)
			}
		}
		return add(groups)
	})
}

// Descriptions answers a group description request.
func (t *Table) Descriptions() chores.Query {
	reply := &openflow.GroupDescReply{}
	return t.gather(openflow.GroupAll, limits.Slice, reply, func(groups []*group) error {
		for _, g := range groups {
			reply.Groups = append(reply.Groups, openflow.GroupDesc{Type: g.Type, ID: g.ID, Buckets: g.Buckets})
		}
		return nil
	})
}

// Stats answers a group statistics request.
func (t *Table) Stats(id uint32) chores.Query {
	reply := &openflow.GroupStatsReply{}
	return t.gather(id, t.config.Counters.Slice()/typicalBuckets, reply, func(groups []*group) error {
		var indexes, bucketCells []int
		for _, g := range groups {
			indexes, bucketCells = append(indexes, g.Index), append(bucketCells, g.BucketCells...)
		}
		groupCounts, err := t.indexes.Read(indexes)
		if err != nil {
			return err
		}
		bucketCounts, err := t.buckets.Read(bucketCells)
		for _, g := range groups {
			reply.Groups = append(reply.Groups, t.statsOf(g, groupCounts[g.Index], bucketCounts))
		}
		return err
	})
}

func (t *Table) statsOf(g *group, count openflow.Counts, bucketCounts map[int]openflow.Counts) openflow.GroupStats {
	stats := openflow.GroupStats{
		ID: g.ID, References: uint32(t.config.Flows.UsingGroup(g.ID) + len(t.senders[g.ID])),
		Packets: count.Packets, Bytes: count.Bytes, Duration: time.Since(g.created),
	}
	for i := range g.Buckets {
		if count = cells.Unknown; len(g.BucketCells) > 0 {
			count = bucketCounts[g.BucketCells[min(i, len(g.BucketCells)-1)]]
		}
		stats.Buckets = append(stats.Buckets, count)
	}
	return stats
}

// Bits of a group features reply's Capabilities.
const (
	selectWeight = 1 << iota
	selectLiveness
	chaining
	chainingChecks
)

// Features answers a group features request, given the actions that the tables have.
func (t *Table) Features(actionIDs []openflow.ActionID) *openflow.GroupFeaturesReply {
	reply := &openflow.GroupFeaturesReply{}
	var actions uint32
	for _, id := range actionIDs {
		actions |= 1 << id.Type
	}
	for _, kind := range t.config.Pipeline.GroupTypes() {
		if int(kind) < len(reply.MaxGroups) {
			reply.Types |= 1 << kind
			reply.Capabilities |= chaining | chainingChecks
			reply.MaxGroups[kind], reply.Actions[kind] = uint32(t.indexes.Capacity()), actions
		}
		if kind == openflow.GroupTypeSelect {
			reply.Capabilities |= selectWeight | selectLiveness
		}
	}
	return reply
}
