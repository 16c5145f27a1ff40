package cells

import (
	"slices"

	"github.com/of2p4/of2p4/internal/idpool"
	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/internal/p4/schema"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// Pool hands out the indexes of a counter, from 1. One that is retired rests
// while packets may still count on it, and is zeroed before it is used again.
type Pool struct {
	*idpool.Pool
	// OnZero, if set, is told of each index that becomes free again.
	OnZero func(index int)
	// EndCells, if set, returns the further cells that some indexes have.
	EndCells func(wanted func(index uint32) bool) []translate.EndCell

	counters *Counters
	name     string
	banks    []schema.Bank
	cells    int // in each bank
	size     int
	stride   int // cells for each index

	// An index that is given back passes through these in turn.
	retired, resting, stale []int
	unswept                 []int
	lacked                  bool
}

func newPool(c *Counters, name string, size, stride int) *Pool {
	return &Pool{Pool: idpool.New(size), counters: c, name: name, banks: c.schema.Banks(name), cells: c.size(name), size: size, stride: stride}
}

// Capacity is how many indexes there are.
func (p *Pool) Capacity() int { return max(0, p.size-1) }

// Unused is how many indexes nothing has or has lately had.
func (p *Pool) Unused() int { return p.Free() + len(p.unswept) }

// Pending is how many indexes will become free by themselves.
func (p *Pool) Pending() int { return len(p.retired) + len(p.resting) + len(p.stale) + len(p.unswept) }

// Has reports whether so many indexes are free. If not, a [Reaper] may be hurried for them.
func (p *Pool) Has(n int) bool {
	p.lacked = p.Free() < n
	return !p.lacked
}

// Retire gives back indexes on which packets may have counted.
func (p *Pool) Retire(index ...int) { p.retired = append(p.retired, index...) }

// Read returns those of some cells that are not zero.
func (p *Pool) Read(cells []int) (map[int]openflow.Counts, error) {
	counts, err := p.counters.Read(p.name, cells)
	ends := p.endCellsOf(cells)
	if err != nil || len(ends) == 0 {
		return counts, err
	}
	wanted := make([]int, len(ends))
	for i, end := range ends {
		wanted[i] = end.Cell
	}
	ended, err := p.counters.Read(translate.EndCounter, wanted)
	for _, end := range ends {
		if more, isCounted := ended[end.Cell]; isCounted {
			counts[int(end.Rule)] = sum(counts[int(end.Rule)], more, end.Adds)
		}
	}
	return counts, err
}

func (p *Pool) endCellsOf(indexes []int) []translate.EndCell {
	if p.EndCells == nil {
		return nil
	}
	return p.EndCells(func(index uint32) bool { return slices.Contains(indexes, int(index)) })
}

func (p *Pool) cellsOf(indexes []int) (cells []int) {
	for _, index := range indexes {
		for cell := index * p.stride; cell < min((index+1)*p.stride, p.cells); cell++ {
			cells = append(cells, cell)
		}
	}
	return cells
}

// Zero clears the cells of some indexes.
func (p *Pool) Zero(indexes ...int) error {
	zero := &p4v1.CounterData{}
	var updates []*p4v1.Update
	add := func(counter schema.Array, cell int) {
		updates = append(updates, &p4v1.Update{Type: p4v1.Update_MODIFY, Entity: counter.CounterCell(cell, zero)})
	}
	for _, cell := range p.cellsOf(indexes) {
		for _, bank := range p.banks {
			add(bank.Array, bank.First+cell)
		}
	}
	for _, end := range p.endCellsOf(indexes) {
		add(p.counters.schema.Counter(translate.EndCounter), end.Cell)
	}
	_, err := p.counters.link.Write(updates)
	return err
}

// zeroStale frees a slice of the indexes that have rested.
func (p *Pool) zeroStale() error {
	batch := p.stale[:min(limits.Slice, len(p.stale))]
	if err := p.Zero(batch...); err != nil {
		return err
	}
	p.free(batch)
	p.stale = p.stale[len(batch):]
	return nil
}

func (p *Pool) free(indexes []int) {
	for _, index := range indexes {
		if p.Release(index); p.OnZero != nil {
			p.OnZero(index)
		}
	}
}

func (p *Pool) distrust() {
	for index := 1; p.cells > 0 && p.Free() > 0; index++ {
		if p.Claim(index) {
			p.unswept = append(p.unswept, index)
		}
	}
}

// sweptAhead is how many free indexes are kept ready while others are unswept.
const sweptAhead = 2 * limits.ChangesPerCommit

func (p *Pool) runsLow() bool { return len(p.unswept) > 0 && p.Free() < sweptAhead }

// sweep reads a slice of the unswept indexes, and frees those that are zero.
func (p *Pool) sweep() error {
	batch := p.unswept[:min(len(p.unswept), p.counters.Slice())]
	counts, err := p.Read(p.cellsOf(batch))
	if err != nil {
		return err
	}
	used := map[int]bool{}
	for cell := range counts {
		used[cell/p.stride] = true
	}
	for _, index := range batch {
		if used[index] {
			p.stale = append(p.stale, index)
		} else {
			p.Release(index)
		}
	}
	p.unswept = p.unswept[len(batch):]
	return nil
}
