// Package meters has the meters, their statistics and their records in the store.
package meters

import (
	"maps"
	"slices"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/cells"
	"github.com/of2p4/of2p4/internal/datapath/flows"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// Record has a meter's id. Its numbers are when the meter was created and its index, and its body is a meter-mod.
const Record = 'm'

// Translator puts meters on the target.
type Translator interface {
	SetMeter(translate.Meter) error
	DeleteMeter(id uint32)
}

// Config is what the meters need.
type Config struct {
	Pipeline   *translate.Pipeline
	Translator Translator
	Tx         *txn.Manager
	Counters   *cells.Counters
	Flows      *flows.Table
	// OnDelete is called when a meter has gone.
	OnDelete func()
}

// meter is a meter as it was sent. A change makes a new one.
type meter struct {
	translate.Meter
	created time.Time
}

func newMeter(m *openflow.MeterMod) *meter {
	return &meter{Meter: translate.Meter{MeterConfig: openflow.MeterConfig{Flags: m.Flags, ID: m.ID, Bands: m.Bands}}, created: time.Now()}
}

// Table is the meters.
type Table struct {
	config  Config
	indexes *cells.Pool
	byID    map[uint32]*meter
}

// New returns an empty table.
func New(config Config) *Table {
	return &Table{config: config, indexes: config.Counters.Meters, byID: map[uint32]*meter{}}
}

// Usage says how many meters there are, and could be.
func (t *Table) Usage() translate.Usage {
	return translate.Usage{Name: "meters", Used: len(t.byID) - len(t.pick(openflow.MeterController)) - len(t.pick(openflow.MeterSlowPath)), Capacity: t.indexes.Capacity()}
}

// Apply takes a meter-mod, in a transaction.
func (t *Table) Apply(m *openflow.MeterMod) error {
	if err := m.Check(); err != nil {
		return err
	}
	old, updated := t.byID[m.ID], newMeter(m)
	switch {
	case m.Command == openflow.MeterDelete:
		for _, id := range t.pick(m.ID) {
			if id == m.ID || !isVirtual(id) { // OpenFlow leaves those out of a delete of all
				t.config.Flows.DeleteUsersOfMeter(id)
				_ = t.replace(t.byID[id], nil) // a delete cannot fail
			}
		}
		return nil
	case m.Command == openflow.MeterAdd && old != nil:
		return openflow.MeterModMeterExists.Errorf("meter %d exists", m.ID)
	case m.Command == openflow.MeterModify && old == nil:
		return openflow.MeterModUnknownMeter.Errorf("there is no meter %d", m.ID)
	case old != nil:
		updated.Index, updated.created = old.Index, old.created
	case isVirtual(m.ID):
	case !t.indexes.Has(1):
		return openflow.MeterModOutOfMeters.Errorf("this profile has room for %d meters", t.indexes.Capacity())
	default:
		updated.Index, _ = t.indexes.Take()
	}
	err := t.replace(old, updated)
	if err != nil && old == nil && !isVirtual(m.ID) {
		t.indexes.Release(updated.Index)
	}
	return err
}

// pick returns a meter's id if it exists, or with MeterAll every id in order.
func (t *Table) pick(id uint32) []uint32 {
	if id == openflow.MeterAll {
		return slices.Sorted(maps.Keys(t.byID))
	} else if t.byID[id] == nil {
		return nil
	}
	return []uint32{id}
}

// replace is the one way in which a transaction changes meters. Either may be nil.
func (t *Table) replace(old, m *meter) error {
	if err := t.swap(old, m); err != nil {
		return err
	}
	tx := t.config.Tx
	tx.OnUndo(func() {
		if _ = t.swap(m, old); old == nil { // it was accepted before, and needs no room
			t.retire(m)
		}
	})
	if m != nil {
		tx.SaveMessage(Record, m.ID, &openflow.MeterMod{Flags: m.Flags, ID: m.ID, Bands: m.Bands}, txn.Nanos(m.created), uint64(m.Index))
		return nil
	}
	tx.Forget(Record, old.ID)
	tx.OnCommit(func() { t.retire(old) })
	return nil
}

// isVirtual reports whether a meter is one of the two that no flow names. The controller's
// has a cell of its own. The slow path's has nothing to limit: every packet stays in the P4 program.
func isVirtual(id uint32) bool { return id == openflow.MeterController || id == openflow.MeterSlowPath }

func (t *Table) retire(m *meter) {
	if m.ID == openflow.MeterController {
		_ = t.indexes.Zero(translate.ControllerMeterIndex) // only its successor's statistics depend on it
	} else if m.ID != openflow.MeterSlowPath {
		t.indexes.Retire(m.Index)
	}
}

func (t *Table) swap(old, m *meter) (err error) {
	if m == nil {
		t.config.Translator.DeleteMeter(old.ID)
		delete(t.byID, old.ID)
		t.config.OnDelete()
		return nil
	}
	if m.ID != openflow.MeterSlowPath {
		err = t.config.Translator.SetMeter(m.Meter)
	}
	if err == nil {
		t.byID[m.ID] = m
	}
	return err
}

// Restore takes in a record.
func (t *Table) Restore(r txn.Record) error {
	mod, err := txn.MessageOf[*openflow.MeterMod](r, 2)
	if err != nil {
		return err
	}
	m := newMeter(mod)
	if m.created, m.Index = txn.FromNanos(r.Numbers[0]), int(r.Numbers[1]); !isVirtual(m.ID) && !t.indexes.Claim(m.Index) {
		return cells.ErrNoCell
	}
	return t.swap(nil, m)
}
