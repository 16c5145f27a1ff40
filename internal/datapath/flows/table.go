package flows

import (
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/cells"
	"github.com/of2p4/of2p4/internal/datapath/chores"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// Translator puts flows on the target.
type Translator interface {
	CheckRoomFor(table uint8, match openflow.Match) error
	ForgetRule(rule uint32)
	HasRoomToLearn(table uint8, reservedShare int) bool
	Sparing(reservedShare int, compile func() error) error
	Readopt(compile func() error) error
	Place(known translate.Placement, compile func() error) (translate.Placement, error)
	CompileFlow(table uint8, instructions []openflow.Instruction) (translate.Program, error)
	ReplaceFlow(key string, old, flow *translate.Flow)
}

// Config is what the flows need.
type Config struct {
	Checks     openflow.Options
	Pipeline   *translate.Pipeline
	Translator Translator
	Tx         *txn.Manager
	Counters   *cells.Counters
	Chores     *chores.Queue
	Announce   func(openflow.Message)
	Logger     *slog.Logger
}

// Observer follows the flows for a part above them.
type Observer interface {
	// Swapped is told of each change, restored and undone ones too. Either flow may be nil.
	Swapped(old, f *Flow)
	// Replaced is told, in the transaction, of a flow that has been deleted or has a successor.
	Replaced(old *Flow)
	// Expired is told, in the transaction, of a flow that has timed out.
	Expired(f *Flow)
}

// Table is the flows of all OpenFlow tables.
type Table struct {
	config    Config
	tx        *txn.Manager
	rules     *cells.Pool
	observers []Observer

	index *index
	// byRule keeps a flow until its rule is free again, for packet-ins that are on their way.
	byRule []atomic.Pointer[Flow]

	timers   timerHeap
	expiring bool
	// watchedSince is since when the counters have shown every packet.
	watchedSince time.Time

	// What the open transaction leaves to do once it holds.
	removals []removal
	resets   []reset
	timed    []*Flow

	saving openflow.FlowMod // spares each record an allocation
}

// New returns an empty table.
func New(config Config) *Table {
	t := &Table{config: config, tx: config.Tx, rules: config.Counters.Rules, index: newIndex()}
	t.byRule = make([]atomic.Pointer[Flow], t.rules.Capacity()+1)
	t.rules.OnZero = func(rule int) {
		t.byRule[rule].Store(nil)
		config.Translator.ForgetRule(uint32(rule))
	}
	return t
}

// Observe adds an observer.
func (t *Table) Observe(o Observer) { t.observers = append(t.observers, o) }

// Len is how many flows there are.
func (t *Table) Len() int { return len(t.index.byKey) }

// Usage says how many there could be.
func (t *Table) Usage() translate.Usage {
	return translate.Usage{Name: "flows", Used: t.Len(), Capacity: t.rules.Capacity()}
}

// OfRule returns the flow that the P4 program knows by a rule number, or nil. Any goroutine may ask.
func (t *Table) OfRule(rule uint64) *Flow {
	if rule >= uint64(len(t.byRule)) {
		return nil
	}
	return t.byRule[rule].Load()
}

// All yields every flow. Flows may change between yields: none that keeps its rule is missed.
func (t *Table) All(yield func(*translate.Flow) bool) {
	for rule := range t.byRule {
		if f := t.byRule[rule].Load(); f != nil && f.listed && !yield(&f.Flow) {
			return
		}
	}
}

// UsingGroup is how many flows send to a group.
func (t *Table) UsingGroup(id uint32) int { return t.index.byGroup.count(id) }

// UsingMeter is how many flows use a meter.
func (t *Table) UsingMeter(id uint32) int { return t.index.byMeter.count(id) }

// DeleteUsersOfGroup deletes, in a transaction, the flows that send to a group.
func (t *Table) DeleteUsersOfGroup(id uint32) {
	t.removeAll(inOrder(t.index.byGroup.get(id)), openflow.RemovedGroupDelete)
}

// DeleteUsersOfMeter deletes, in a transaction, the flows that use a meter.
func (t *Table) DeleteUsersOfMeter(id uint32) {
	t.removeAll(inOrder(t.index.byMeter.get(id)), openflow.RemovedMeterDelete)
}

// onceCommitted adds an item to a list, which handle gets when the open transaction holds.
func onceCommitted[T any](tx *txn.Manager, list *[]T, item T, handle func([]T)) {
	if len(*list) == 0 {
		tx.OnCommit(func() {
			items := *list
			*list = nil
			handle(items)
		})
	}
	*list = append(*list, item)
	tx.OnUndo(func() { *list = (*list)[:len(*list)-1] })
}

// replace is the one way in which a transaction changes flows. Either may be nil.
func (t *Table) replace(old, f *Flow) {
	t.swap(old, f)
	sameRule := old != nil && f != nil && old.Rule == f.Rule
	t.tx.OnUndo(func() {
		if t.swap(f, old); f != nil && !sameRule {
			t.rules.Retire(int(f.Rule))
		}
	})
	if old != nil && !sameRule {
		t.tx.OnCommit(func() { t.rules.Retire(int(old.Rule)) })
	}
	if t.save(old, f); old != nil {
		for _, o := range t.observers {
			o.Replaced(old)
		}
	}
}

func (t *Table) swap(old, f *Flow) {
	var key string
	var from, to *translate.Flow
	if old != nil {
		key, from = old.key, &old.Flow
		t.index.remove(old)
		t.timers.cancel(old)
	}
	if f != nil {
		key, to = f.key, &f.Flow
		t.index.insert(f)
		t.schedule(f)
		t.byRule[f.Rule].Store(f)
	}
	t.config.Translator.ReplaceFlow(key, from, to)
	for _, o := range t.observers {
		o.Swapped(old, f)
	}
}
