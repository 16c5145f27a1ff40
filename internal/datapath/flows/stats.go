package flows

import (
	"slices"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/cells"
	"github.com/of2p4/of2p4/internal/datapath/chores"
	"github.com/of2p4/of2p4/openflow"
)

// readRules is the one way in which flows' counts are read.
func (t *Table) readRules(rules []int) (map[int]openflow.Counts, error) {
	if len(rules) == 0 {
		return nil, nil
	}
	return t.rules.Read(rules)
}

// readCounts returns the counts of flows, by rule.
func (t *Table) readCounts(flows []*Flow) (map[int]openflow.Counts, error) {
	rules := make([]int, len(flows))
	for i, f := range flows {
		rules[i] = int(f.Rule)
	}
	return t.readRules(rules)
}

// gather has add put into reply each flow that a request selects when it comes, as the flow is when its slice is read.
func (t *Table) gather(request openflow.FlowStatsRequest, reply openflow.Message, add func(flows []*Flow, inAll int) error) chores.Query {
	if request.Table > openflow.TableMax && request.Table != openflow.TableAll {
		return chores.Known(nil, openflow.BadRequestBadTableID.Errorf("there is no table %d", request.Table))
	}
	var err error
	if request.Match, err = request.Match.Normalize(t.config.Checks); err != nil {
		return chores.Known(nil, err)
	}
	s := selection{FlowStatsRequest: request}
	found := t.index.find(s)
	return chores.Gather(reply, found, t.config.Counters.Slice(), func(selected []*Flow) error {
		current := selected[:0]
		for _, f := range selected {
			if f.listed {
				current = append(current, f)
			} else if f = t.index.byKey[f.key]; f != nil && s.has(f) {
				current = append(current, f)
			}
		}
		return add(current, len(found))
	})
}

// Stats answers a flow statistics request. If the target cannot be read and
// mayWait says so, that is an error; otherwise the flows are listed with their counts unknown.
func (t *Table) Stats(request *openflow.FlowStatsRequest, mayWait func() bool) chores.Query {
	reply := &openflow.FlowStatsReply{}
	return t.gather(*request, reply, func(flows []*Flow, inAll int) error {
		counts, err := t.readCounts(flows)
		if err != nil && mayWait() {
			return err
		}
		now := time.Now()
		reply.Flows = slices.Grow(reply.Flows, inAll-len(reply.Flows))
		for _, f := range flows {
			count := counts[int(f.Rule)]
			if err != nil {
				count = cells.Unknown
			}
			reply.Flows = append(reply.Flows, openflow.FlowStats{
				Table: f.Table, Duration: now.Sub(f.created), Priority: f.Priority, IdleTimeout: f.idle, HardTimeout: f.hard, Flags: f.flags,
				Cookie: f.Cookie, Packets: count.Packets, Bytes: count.Bytes, Match: f.SentMatch, Instructions: f.Instructions, Importance: f.importance,
			})
		}
		return nil
	})
}

// Aggregate answers an aggregate statistics request.
func (t *Table) Aggregate(request *openflow.AggregateStatsRequest) chores.Query {
	reply := &openflow.AggregateStatsReply{}
	return t.gather(openflow.FlowStatsRequest(*request), reply, func(flows []*Flow, _ int) error {
		counts, err := t.readCounts(flows)
		reply.Flows += uint32(len(flows))
		for _, count := range counts {
			reply.Packets += count.Packets
			reply.Bytes += count.Bytes
		}
		return err
	})
}

// TableStats answers a table statistics request.
func (t *Table) TableStats() (openflow.Message, error) {
	tables := make([]int, openflow.TableMax+1)
	for i := range tables {
		tables[i] = i
	}
	hits, err := t.config.Counters.Read("table_hits", tables)
	if err != nil {
		return nil, err
	}
	misses, err := t.config.Counters.Read("table_misses", tables)
	reply := &openflow.TableStatsReply{}
	for _, table := range tables {
		stats := openflow.TableStats{
			Table: uint8(table), Active: uint32(t.index.inTable[table]), MaxEntries: uint32(t.rules.Capacity()),
			Lookups: hits[table].Packets + misses[table].Packets, Matches: hits[table].Packets,
		}
		if !t.config.Counters.Has("table_hits") {
			stats.Lookups, stats.Matches = cells.UnknownCount, cells.UnknownCount
		}
		reply.Tables = append(reply.Tables, stats)
	}
	return reply, err
}
