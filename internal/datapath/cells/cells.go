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
	arena  schema.Arena // for patterns
}

// New returns counters of which every cell is free, and zero.
func New(l *link.Link, s *schema.Schema, pipeline *translate.Pipeline) *Counters {
	c := &Counters{link: l, schema: s}
	c.Rules = newPool(c, "rule_counts", s.Counter("rule_counts").Size, 1)
	c.Groups = newPool(c, "group_counts", pipeline.Groups(), 1)
	c.Buckets = newPool(c, "bucket_counts", c.size("bucket_counts"), 1)
	c.Meters = newPool(c, "meter_counts", pipeline.Meters(), translate.MeterCounterCells)
	return c
}

func (c *Counters) pools() []*Pool { return []*Pool{c.Rules, c.Groups, c.Buckets, c.Meters} }

// Has reports whether the profile has a counter.
func (c *Counters) Has(name string) bool { return c.schema.Counter(name).Size > 0 }

// size is how many cells each bank of a counter has.
func (c *Counters) size(name string) int {
	if banks := c.schema.Banks(name); len(banks) > 0 {
		return banks[0].Size
	}
	return 0
}

// Slice is how many cells to read in one turn of the loop. A target that can only read whole counters is read once.
func (c *Counters) Slice() int {
	if c.schema.ReadsWholeArrays() {
		return math.MaxInt32
	}
	return limits.Slice
}

// Read returns those of some cells of a counter that are not zero. A profile that lacks it counts nothing.
func (c *Counters) Read(name string, cells []int) (map[int]openflow.Counts, error) {
	counts, banks := make(map[int]openflow.Counts), c.schema.Banks(name)
	if len(banks) == 0 {
		return counts, nil
	}
	cells = slices.Clone(cells)
	slices.Sort(cells)
	cells = slices.Compact(cells) // each answer is added, so none may come twice
	// A twin reads by index as fast as any software switch, unless most cells are wanted.
	readsWhole := len(cells) > 1 && c.schema.ReadsWholeArrays() && (c.schema.IsForChip() || len(cells) > banks[0].Size/2)
	patterns := make([]*p4v1.Entity, 0, min(len(banks)*len(cells), limits.Slice))
	for _, bank := range banks {
		if readsWhole && bank.First == 0 {
			patterns = append(patterns, bank.CounterCell(schema.EveryCell, nil))
		}
		for i := 0; !readsWhole && i < len(cells); i++ {
			patterns = append(patterns, c.arena.CounterCell(bank.Array, bank.First+cells[i]))
		}
	}
	if readsWhole {
		defer maps.DeleteFunc(counts, func(cell int, _ openflow.Counts) bool {
			_, isWanted := slices.BinarySearch(cells, cell)
			return !isWanted
		})
	}
	err := c.link.Read(patterns, func(e *p4v1.Entity) {
		entry := e.GetCounterEntry()
		more := openflow.Counts{Packets: uint64(entry.GetData().GetPacketCount()), Bytes: uint64(entry.GetData().GetByteCount())}
		for i := 0; more.Packets != 0 && i < len(banks); i++ {
			if cell := int(entry.GetIndex().GetIndex()) - banks[i].First; banks[i].ID == entry.GetCounterId() && cell >= 0 && cell < banks[i].Size {
				if banks[i].OnlyCorrects {
					more = openflow.Counts{Bytes: more.Packets * uint64(banks[i].Adds)}
				}
				counts[cell] = sum(counts[cell], more, banks[i].Adds)
			}
		}
	})
	if err != nil {
		c.arena = schema.Arena{} // a read that has failed may still have the patterns
	}
	c.arena.Reset()
	return counts, err
}

// sum adds counts of packets that were each so many bytes longer than was counted.
func sum(counts, more openflow.Counts, adds int) openflow.Counts {
	return openflow.Counts{Packets: counts.Packets + more.Packets, Bytes: counts.Bytes + more.Bytes + more.Packets*uint64(adds)}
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
