// Package cells hands out the cells of the target's counters and reads them. It
// also decides when whatever has been deleted, a cell or an entry, may be used again.
package cells

import (
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/of2p4/of2p4/internal/datapath/link"
	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/internal/p4/schema"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// UnknownCount is OpenFlow's value for a counter that cannot be read.
const UnknownCount = math.MaxUint64

// Unknown is the counts of what cannot be read.
var Unknown = openflow.Counts{Packets: UnknownCount, Bytes: UnknownCount}

// ErrNoCell is the error for a stored index that the profile does not have.
var ErrNoCell = errors.New("the profile has no counter for it")

// Counters are those of one target.
type Counters struct {
	Rules, Groups, Buckets, Meters *Pool

	link   *link.Link
	schema *schema.Schema
}

// New returns counters of which every cell is free, and zero.
func New(l *link.Link, s *schema.Schema, pipeline *translate.Pipeline) *Counters {
	c := &Counters{link: l, schema: s}
	c.Rules = newPool(c, "rule_counts", s.Counter("rule_counts").Size, 1)
	c.Groups = newPool(c, "group_counts", pipeline.Groups(), 1)
	c.Buckets = newPool(c, "bucket_counts", s.Counter("bucket_counts").Size, 1)
	c.Meters = newPool(c, "meter_counts", pipeline.Meters(), translate.MeterCounterCells)
	return c
}

func (c *Counters) pools() []*Pool { return []*Pool{c.Rules, c.Groups, c.Buckets, c.Meters} }

// Has reports whether the profile has a counter.
func (c *Counters) Has(name string) bool { return c.schema.Counter(name).Size > 0 }

// Slice is how many cells to read in one turn of the loop. A target that can only read whole counters is read once.
func (c *Counters) Slice() int {
	if c.schema.ReadsWholeArrays() {
		return math.MaxInt32
	}
	return limits.Slice
}

// Read returns those of some cells of a counter that are not zero. A profile that lacks it counts nothing.
func (c *Counters) Read(name string, cells []int) (map[int]openflow.Counts, error) {
	counts, counter := make(map[int]openflow.Counts), c.schema.Counter(name)
	if counter.Size == 0 {
		return counts, nil
	}
	var patterns []*p4v1.Entity
	if len(cells) > 1 && c.schema.ReadsWholeArrays() {
		patterns = []*p4v1.Entity{counter.CounterCell(schema.EveryCell, nil)}
		wanted := slices.Sorted(slices.Values(cells))
		defer maps.DeleteFunc(counts, func(cell int, _ openflow.Counts) bool {
			_, isWanted := slices.BinarySearch(wanted, cell)
			return !isWanted
		})
	} else {
		for _, cell := range cells {
			patterns = append(patterns, counter.CounterCell(cell, nil))
		}
	}
	return counts, c.link.Read(patterns, func(e *p4v1.Entity) {
		if entry := e.GetCounterEntry(); entry.GetData().GetPacketCount() != 0 {
			counts[int(entry.GetIndex().GetIndex())] = openflow.Counts{
				Packets: uint64(entry.GetData().GetPacketCount()), Bytes: uint64(entry.GetData().GetByteCount()),
			}
		}
	})
}

// Distrust sets aside the free indexes, in which an earlier run may have left
// counts. They are swept as they are needed, since reading them all takes seconds.
func (c *Counters) Distrust() {
	for _, p := range c.pools() {
		p.distrust()
		for p.runsLow() && p.sweep() == nil && p.zeroStale() == nil {
		}
	}
}
