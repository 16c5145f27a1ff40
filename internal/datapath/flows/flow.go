// Package flows has the flows of all tables, as they were sent: their indexes,
// their timeouts, their statistics and their records in the store.
package flows

import (
	"encoding/binary"
	"iter"
	"slices"
	"time"

	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// Flow is a flow as it was sent. A change makes a new one, so other goroutines may read what is exported.
type Flow struct {
	translate.Flow
	SentMatch    openflow.Match
	Instructions []openflow.Instruction
	Cookie       uint64

	key       string
	placement translate.Placement
	created   time.Time
	// renewed is when the hard timeout started: at creation, or when the flow was last learned.
	renewed           time.Time
	idle, hard, flags uint16
	importance        uint16
	// removedFor is why the flow went, once it has.
	removedFor openflow.RemovedReason

	listed bool   // it is in the index
	serial uint64 // rises in the order of listing
	timer
	sameCookie, sameTable links
}

func flowKey(table uint8, priority uint16, match openflow.Match) string {
	key := binary.BigEndian.AppendUint16(append(make([]byte, 0, 64), table), priority)
	return string(match.AppendKey(key))
}

// IsTableMiss reports whether the flow is the one that takes what no other in its table does.
func (f *Flow) IsTableMiss() bool { return f.Priority == 0 && len(f.Match) == 0 }

// Actions yields the actions that the flow applies or writes, those in clones too.
func (f *Flow) Actions() iter.Seq[openflow.Action] {
	return func(yield func(openflow.Action) bool) {
		for _, instruction := range f.Instructions {
			var actions []openflow.Action
			switch i := instruction.(type) {
			case openflow.ApplyActions:
				actions = i.Actions
			case openflow.WriteActions:
				actions = i.Actions
			}
			for action := range openflow.EachAction(actions) {
				if !yield(action) {
					return
				}
			}
		}
	}
}

func appendNew(ids []uint32, id uint32) []uint32 {
	if slices.Contains(ids, id) {
		return ids
	}
	return append(ids, id)
}

func (f *Flow) groups() (ids []uint32) {
	for action := range f.Actions() {
		if g, ok := action.(openflow.Group); ok {
			ids = appendNew(ids, g.ID)
		}
	}
	return ids
}

func (f *Flow) ports() (numbers []uint32) {
	for action := range f.Actions() {
		switch a := action.(type) {
		case openflow.Output:
			numbers = appendNew(numbers, a.Port)
		case openflow.Enqueue:
			numbers = appendNew(numbers, a.Port)
		case openflow.Controller:
			numbers = appendNew(numbers, openflow.PortController)
		}
	}
	return numbers
}

func (f *Flow) meters() (ids []uint32) {
	for _, instruction := range f.Instructions {
		if m, ok := instruction.(openflow.Meter); ok {
			ids = appendNew(ids, m.ID)
		}
	}
	for action := range f.Actions() {
		if m, ok := action.(openflow.MeterAction); ok {
			ids = appendNew(ids, m.ID)
		}
	}
	return ids
}
