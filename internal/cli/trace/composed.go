package trace

import (
	"slices"
	"strings"

	"github.com/of2p4/of2p4/internal/p4/p4text"
	"github.com/of2p4/of2p4/internal/softswitch"
)

// deferred is the entries of one pass that are told of later than they were hit. A chip looks
// a frame up before it knows whether that counts, and an end comes before the output that it follows.
type deferred struct {
	hops      []hop
	matches   []p4text.Entry
	end       *p4text.Entry
	isMetered bool
}

type hop struct {
	entry p4text.Entry
	table uint8
}

// defers reports whether an entry is kept for later, or is of no interest.
func (w *walk) defers(entry p4text.Entry, hit bool, c *course) bool {
	d := &w.deferred
	d.isMetered = d.isMetered || entry.Action == "home"
	switch {
	case strings.HasSuffix(entry.Action, "hop"):
		d.hops = append(d.hops, hop{entry, uint8(c.next.ID())})
		c.advance(entry)
	case entry.Action == "end":
		d.end = &entry
	case w.hasRules && (strings.HasSuffix(entry.Table, "flows") || strings.Contains(entry.Table, ".exact_")):
		if hit {
			d.matches = append(d.matches, entry)
		}
	default:
		return false
	}
	return true
}

func (w *walk) noteHops() {
	for _, h := range w.deferred.hops {
		w.noteFlow(h.entry, h.table)
		w.note(Event{Kind: KindP4}, "%v", h.entry)
	}
}

func (w *walk) noteMatches() {
	for _, entry := range w.deferred.matches {
		w.note(Event{Kind: KindP4}, "%v", entry)
	}
}

// noteEnd tells of the table that dropped the frame without a pass of its own, unless a meter came first.
func (w *walk) noteEnd(copies []softswitch.Copy) {
	d := w.deferred
	goesRound := slices.ContainsFunc(copies, func(c softswitch.Copy) bool { return c.Next != 0 })
	if d.end == nil || goesRound || d.isMetered && len(copies) == 0 {
		return
	}
	ending, _ := d.end.Keys.Number("ending")
	w.noteFlow(*d.end, uint8(ending>>8))
	w.note(Event{Kind: KindP4}, "%v", *d.end)
}
