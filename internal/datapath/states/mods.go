package states

import (
	"errors"

	"github.com/of2p4/of2p4/internal/datapath/link"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/openstate"
	"github.com/of2p4/of2p4/registers"
)

// pending is a request, and who is told its outcome.
type pending[M any] struct {
	mod  M
	done func(error)
}

// StateMod gathers a state-mod for the next [Tables.Flush].
func (t *Tables) StateMod(m *openflow.StateMod, done func(error)) {
	t.queueFlagMods()
	t.stateMods = append(t.stateMods, pending[*openflow.StateMod]{m, done})
}

// FlagMod gathers a flag-mod for the next [Tables.Flush].
func (t *Tables) FlagMod(m *openflow.FlagMod, done func(error)) {
	t.queueStateMods()
	t.flagMods = append(t.flagMods, pending[*openflow.FlagMod]{m, done})
}

// Flush takes what has gathered to the data plane. It reports false if some of
// that is waiting for the target; nothing else may then be done until a later call reports true.
func (t *Tables) Flush() bool {
	t.queueStateMods()
	t.queueFlagMods()
	// Earlier changes take effect, and get their errors, first.
	for len(t.tasks) > 0 && t.config.Tx.Commit() && t.tasks[0]() {
		t.tasks = t.tasks[1:]
	}
	t.stalled = len(t.tasks) > 0
	return !t.stalled
}

// Stalled reports whether the last [Tables.Flush] left something waiting.
func (t *Tables) Stalled() bool { return t.stalled }

// then queues something that need not wait for the target.
func (t *Tables) then(do func()) {
	t.tasks = append(t.tasks, func() bool {
		do()
		return true
	})
}

// reach queues something for the data plane's registers, if it is needed by then.
// If the session ends meanwhile, the next one takes up the changes where they stopped.
func (t *Tables) reach(needed func() bool, use func(*openstate.States) error, done func(error)) {
	l, attempt := t.config.Link, 0
	var interrupted *registers.Client
	var epoch uint64
	t.tasks = append(t.tasks, func() bool {
		var err error
		switch {
		case !needed():
		case l.Awaited():
			return false
		case !l.Up():
			err = l.Away()
		default:
			if interrupted != nil && epoch == t.config.Settings.Get().Epoch { // the target has not restarted
				l.Registers().Resume(interrupted)
			}
			interrupted, epoch = l.Registers(), t.config.Settings.Get().Epoch
			if err = use(t.dataPlane()); err != nil && !errors.As(err, new(*openflow.Error)) {
				l.Lose(err)
				// After lost control frames, controllers have waited long enough.
				if attempt++; attempt < link.Attempts && !errors.Is(err, registers.ErrLost) {
					return false
				}
			}
		}
		done(err)
		return true
	})
}

func failure(dialect openflow.Dialect, cause error) error {
	return dialect.Pick(openflow.BadRequestEPerm, openflow.OpenStateStateModFailed).Errorf("%v", cause)
}

func (t *Tables) queueStateMods() {
	requests := t.stateMods
	if len(requests) == 0 {
		return
	}
	t.stateMods = nil
	outcomes := make([]error, len(requests))
	var writes []openstate.Write
	var refusals []error
	t.then(func() {
		for i, r := range requests {
			var w openstate.Write
			if w, outcomes[i] = t.tables[r.mod.Table].Check(r.mod); outcomes[i] == nil {
				writes = append(writes, w)
			}
		}
	})
	t.reach(func() bool { return len(writes) > 0 }, func(s *openstate.States) (err error) {
		refusals, err = s.Apply(t.ctx, writes)
		return err
	}, func(err error) {
		for i, r := range requests {
			switch {
			case outcomes[i] != nil:
				r.done(outcomes[i])
			case err != nil:
				r.done(failure(r.mod.Dialect, err))
			default:
				r.done(refusals[0])
				refusals = refusals[1:]
			}
		}
	})
}

// queueFlagMods records the flags before it sets them, since packets would act on a change that a full disk then refused.
func (t *Tables) queueFlagMods() {
	requests := t.flagMods
	if len(requests) == 0 {
		return
	}
	t.flagMods = nil
	var before uint32
	var recorded []pending[*openflow.FlagMod]
	t.then(func() {
		before = t.flags
		for _, r := range requests {
			t.config.Tx.Add(txn.Change{Apply: func() error { return t.recordFlags(r.mod) }, Done: func(err error) {
				if err == nil {
					recorded = append(recorded, r)
				} else {
					r.done(err)
				}
			}})
		}
	})
	t.reach(func() bool { return len(recorded) > 0 }, func(s *openstate.States) error {
		mods := make([]*openflow.FlagMod, len(recorded))
		for i, r := range recorded {
			mods[i] = r.mod
		}
		return s.SetFlags(t.ctx, mods...)
	}, func(err error) {
		if err != nil { // the target is away, so this cannot be a transaction
			t.flags = before
			t.config.Tx.SaveFact(t.flagsRecord())
		}
		for _, r := range recorded {
			if err == nil {
				r.done(nil)
			} else {
				r.done(failure(r.mod.Dialect, err))
			}
		}
	})
}

func (t *Tables) flagsRecord() txn.Record {
	return txn.Record{Kind: FlagsRecord, Numbers: []uint64{uint64(t.flags)}}
}

func (t *Tables) recordFlags(m *openflow.FlagMod) error {
	if !t.Supported() {
		return ErrUnsupported
	}
	old := t.flags
	value, mask := openstate.FlagBits(m)
	t.flags = old&^mask | value
	t.config.Tx.OnUndo(func() { t.flags = old })
	t.config.Tx.Save(t.flagsRecord())
	return nil
}

// ScopeMod queues a scope-mod. Call it after a [Tables.Flush] that reported true.
func (t *Tables) ScopeMod(m *openflow.ScopeMod, done func(error)) {
	successor := func() (table openstate.Table, resized bool, err error) {
		old := t.tables[m.Table]
		if table, err = old.WithScope(m); err == nil {
			err = t.config.Pipeline.CheckScope(m.Table, m.Fields, old.Layout()...)
		}
		return table, err == nil && old.KeyLen() != 0 && old.KeyLen() != table.KeyLen(), err
	}
	change := txn.Change{Done: done, Apply: func() error {
		table, _, err := successor()
		if err != nil {
			return err
		}
		return t.replace(m.Table, table)
	}}
	if _, resized, _ := successor(); !resized {
		t.config.Tx.Add(change)
		return
	}
	// A short key and a long one with leading zeros are the same row. So the states go
	// before any lookup by the new scope, and again after the last write by the old.
	cleared := uint8(openflow.TableAll) // which a chip can do without reading a row
	for id, table := range t.tables {
		if id != m.Table && table.KeyLen() != 0 {
			cleared = m.Table
		}
	}
	clearStates := func(s *openstate.States) error { return s.Clear(t.ctx, cleared) }
	goesAhead := true
	t.reach(func() bool { return true }, clearStates, func(err error) {
		if goesAhead = err == nil; goesAhead {
			t.config.Tx.Add(change)
		} else {
			done(&txn.Failure{Cause: err})
		}
	})
	t.reach(func() bool { return goesAhead }, clearStates, func(err error) {
		if err != nil {
			t.config.Logger.Warn("states of the old key length may be left", "table", m.Table, "cause", err)
		}
	})
}
