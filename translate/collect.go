package translate

import (
	"math"
	"slices"

	"github.com/of2p4/of2p4/p4runtime"
)

// lingerer is a cell that has been deleted, and stays on the target for the packets on their way to it.
type lingerer struct {
	cell       *cell
	generation uint32
}

// retireCell deletes a cell as a shared thing is deleted: once it has been out of use for a generation.
func (t *Translator) retireCell(kind string, id uint64) {
	c := t.cells[cellKey{kind, id}]
	if c == nil {
		return
	}
	if t.setCell(kind, id, c.have, c.had...); c.have != nil {
		c.lingering = &lingerer{c, t.generation}
		t.lingerers = append(t.lingerers, c.lingering)
	}
}

// Collect frees what has been unused since before the last call, and returns
// the updates that delete it. Call it when no plan is outstanding, at intervals
// longer than a packet stays in the pipeline.
func (t *Translator) Collect() []*p4runtime.Update {
	deletes, _ := t.Free(math.MaxInt)
	t.Age()
	return deletes
}

// Age marks all that is unused now. Once no packet can be on its way there, [Translator.Free] may be called.
func (t *Translator) Age() {
	t.generation++
	t.unused, t.spared, t.lacking = append(t.spared, t.unused...), nil, t.lacking[:0]
}

// Free looks at up to so many of the things that are out of use. It frees those that
// Age has marked, and returns the updates that delete them. No plan may be outstanding.
func (t *Translator) Free(most int) (deletes []*p4runtime.Update, more bool) {
	for ; most > 0 && len(t.lingerers) > 0 && t.lingerers[0].generation != t.generation; most-- {
		l := t.lingerers[0]
		if t.lingerers = t.lingerers[1:]; l.cell.lingering == l {
			deletes = append(deletes, deletion(l.cell.have))
			t.dropCell(l.cell)
		}
	}
	for ; most > 0 && len(t.unused) > 0; most-- {
		s := t.unused[0]
		switch t.unused[0], t.unused = nil, t.unused[1:]; {
		case s.pool == nil:
		case s.refs > 0:
			s.listed = false
		case s.touched == t.generation:
			t.spared = append(t.spared, s)
		default:
			if s.written && s.pool.entities != nil {
				for _, entity := range s.pool.entities(s, nil) {
					deletes = append(deletes, deletion(entity))
				}
			}
			t.forget(s)
		}
	}
	return deletes, most == 0
}

func (t *Translator) dropCell(c *cell) {
	for _, s := range c.holds {
		if s != nil {
			s.refs--
			t.listIfUnused(s)
		}
	}
	if *c = (cell{key: c.key, dirty: c.dirty}); !c.dirty {
		delete(t.cells, c.key)
	}
}

// Collectable reports whether calls to Collect may free something.
func (t *Translator) Collectable() bool {
	isUnused := func(s *shared) bool { return s.pool != nil && s.refs == 0 }
	return len(t.lingerers) > 0 || slices.ContainsFunc(t.unused, isUnused) || slices.ContainsFunc(t.spared, isUnused)
}

// WouldRelieve reports whether collecting, after some programs were released,
// would free room of a kind that the latest [Translator.Place] failed for.
func (t *Translator) WouldRelieve(released ...Program) bool {
	if len(t.lacking) == 0 {
		return false
	}
	dropped := map[*shared]int32{}
	var frees, drop func(*shared) bool
	frees = func(s *shared) bool {
		return s.pool != nil && (slices.Contains(t.lacking, s.pool) || slices.ContainsFunc(s.uses, drop))
	}
	drop = func(s *shared) bool {
		if s == nil {
			return false
		}
		dropped[s]++
		return dropped[s] == s.refs && frees(s)
	}
	isRelief := func(s *shared) bool { return s.refs == 0 && frees(s) }
	return slices.ContainsFunc(t.unused, isRelief) || slices.ContainsFunc(t.spared, isRelief) ||
		slices.ContainsFunc(t.lingerers, func(l *lingerer) bool { return l.cell.lingering == l && slices.ContainsFunc(l.cell.holds, drop) }) ||
		slices.ContainsFunc(released, func(p Program) bool { return drop(p.first.shared) })
}
