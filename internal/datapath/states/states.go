// Package states is OpenState: which tables are stateful, their scopes, the global
// flags, and the requests that wait to reach the data plane together. The states
// themselves are only in the data plane.
package states

import (
	"context"
	"log/slog"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/chores"
	"github.com/of2p4/of2p4/internal/datapath/link"
	"github.com/of2p4/of2p4/internal/datapath/settings"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/openstate"
	"github.com/of2p4/of2p4/translate"
)

// The records in the store.
const (
	// TableRecord has a table's id, no numbers, and an [openstate.Table] for its body.
	TableRecord = 't'
	// FlagsRecord has the id 0, and the global flags as controllers last set them.
	FlagsRecord = 'x'
)

// ErrUnsupported refuses any OpenState request on a profile without it.
var ErrUnsupported = openflow.BadRequestBadType.Errorf("this profile does not have OpenState")

// loadInterval is how often the state rows are counted for the metrics.
const loadInterval = 5 * time.Second

// Translator puts scopes on the target.
type Translator interface {
	SetScope(table uint8, scope openflow.Scope, fields []openflow.Field) error
}

// Config is what OpenState needs.
type Config struct {
	Supported  bool
	KeyOrder   openstate.KeyOrder
	Pipeline   *translate.Pipeline
	Translator Translator
	Tx         *txn.Manager
	Link       *link.Link
	Settings   *settings.Settings
	Chores     *chores.Queue
	Logger     *slog.Logger
}

// Tables is the switch's record of OpenState.
type Tables struct {
	config Config
	ctx    context.Context
	tables map[uint8]openstate.Table
	// flags are the global flags as controllers left them, whatever packets have done since.
	flags uint32

	// Requests gather in one of these, never in both.
	stateMods []pending[*openflow.StateMod]
	flagMods  []pending[*openflow.FlagMod]
	// tasks are done in order. One that reports false is waiting for the target.
	tasks   []func() (done bool)
	stalled bool

	countedAt time.Time
	counting  bool
	load      []translate.Usage
}

// New returns tables of which none is stateful.
func New(ctx context.Context, config Config) *Tables {
	return &Tables{config: config, ctx: ctx, tables: map[uint8]openstate.Table{}}
}

// Supported reports whether the profile has OpenState.
func (t *Tables) Supported() bool { return t.config.Supported }

func (t *Tables) dataPlane() *openstate.States {
	return openstate.NewStates(t.config.Link.Registers(), t.config.KeyOrder)
}

// Scopes returns the active scopes of each table that has any.
func (t *Tables) Scopes() map[uint8][3][]openflow.Field {
	all := map[uint8][3][]openflow.Field{}
	for id, table := range t.tables {
		scopes := [3][]openflow.Field{table.Active(openflow.ScopeLookup), table.Active(openflow.ScopeUpdate), table.Active(openflow.ScopeSecondUpdate)}
		if len(scopes[0])+len(scopes[1])+len(scopes[2]) > 0 {
			all[id] = scopes
		}
	}
	return all
}

// Configure applies, in a transaction, the config words of a table-mod (perhaps for TableAll) or a table-features request.
func (t *Tables) Configure(configs map[uint8]uint32) error {
	stateful := map[uint8]bool{}
	for table, config := range configs {
		stateful[table] = config&openflow.TableConfigStateful != 0
	}
	if all, ok := stateful[openflow.TableAll]; ok {
		clear(stateful)
		for table := range uint8(openflow.TableMax + 1) {
			stateful[table] = all
		}
	}
	return t.SetStateful(stateful)
}

// SetStateful makes some tables stateful or not, in a transaction.
func (t *Tables) SetStateful(wanted map[uint8]bool) error {
	for id, stateful := range wanted {
		if stateful && !t.config.Pipeline.CanBeStateful(id) {
			return openflow.TableModBadConfig.Errorf("this profile cannot make table %d stateful", id)
		}
	}
	for id, stateful := range wanted {
		if table := t.tables[id]; table.Stateful() != stateful {
			if err := t.replace(id, table.WithStateful(stateful)); err != nil {
				return err
			}
		}
	}
	return nil
}

// TableConfig is the config word that table features report.
func (t *Tables) TableConfig(table uint8) uint32 {
	if t.tables[table].Stateful() {
		return openflow.TableConfigStateful
	}
	return 0
}

// replace is the one way in which a transaction changes a table's configuration.
func (t *Tables) replace(id uint8, table openstate.Table) error {
	body, err := table.MarshalBinary()
	if err != nil {
		return err
	}
	old := t.tables[id]
	undo := func() { _ = t.install(id, old) } // it was installed before, and needs no room
	if err := t.install(id, table); err != nil {
		undo()
		return err
	}
	t.config.Tx.OnUndo(undo)
	t.config.Tx.Save(txn.Record{Kind: TableRecord, ID: uint32(id), Body: body})
	return nil
}

func (t *Tables) install(id uint8, table openstate.Table) error {
	t.tables[id] = table
	for scope := range openflow.ScopeSecondUpdate + 1 {
		if err := t.config.Translator.SetScope(id, scope, table.Active(scope)); err != nil {
			return err
		}
	}
	s := t.config.Settings.Get()
	s.AnyTableIsStateful = t.any(func(table openstate.Table) bool { return table.Active(openflow.ScopeLookup) != nil })
	t.config.Settings.Install(s)
	return nil
}

func (t *Tables) any(is func(openstate.Table) bool) bool {
	for _, table := range t.tables {
		if is(table) {
			return true
		}
	}
	return false
}

func (t *Tables) anyScope() bool {
	return t.any(func(table openstate.Table) bool { return table.KeyLen() != 0 })
}

// Restore takes in a record of either kind.
func (t *Tables) Restore(r txn.Record) error {
	switch {
	case r.Kind == FlagsRecord && len(r.Numbers) >= 1:
		if t.flags = uint32(r.Numbers[0]); t.flags != 0 && !t.Supported() {
			return ErrUnsupported
		}
		return nil
	case r.Kind == TableRecord && r.ID <= openflow.TableMax:
		var table openstate.Table
		if err := table.UnmarshalBinary(r.Body); err != nil {
			return err
		}
		return t.install(uint8(r.ID), table)
	}
	return txn.ErrMalformed
}

// Refill is called when the target has lost its registers, before it forwards again.
// States are not replayed: packets may have changed them, and a replay could reopen what they closed.
func (t *Tables) Refill() error {
	if t.anyScope() {
		t.config.Logger.Warn("OpenState's states were not kept: every key is back at DEFAULT, and the global flags are as controllers last set them", "flags", t.flags)
	}
	if err := t.dataPlane().ChooseSecret(t.ctx); err != nil || t.flags == 0 {
		return err
	}
	return t.dataPlane().SetFlags(t.ctx, &openflow.FlagMod{Value: t.flags, Mask: t.flags})
}

// ForgetStrays empties the registers of a target that was in use, if no record accounts for them.
func (t *Tables) ForgetStrays(flowsMaySetFlags bool) error {
	if !t.Supported() || t.anyScope() {
		return nil
	}
	states := t.dataPlane()
	if err := states.Clear(t.ctx, openflow.TableAll); err != nil || flowsMaySetFlags || t.flags != 0 {
		return err
	}
	return states.SetFlags(t.ctx, &openflow.FlagMod{Reset: true})
}

// Tick counts the state rows now and then.
func (t *Tables) Tick(now time.Time) {
	if t.counting || now.Sub(t.countedAt) < loadInterval || !t.anyScope() {
		return
	}
	t.counting, t.countedAt = true, now
	states, usage := t.dataPlane(), translate.Usage{Name: "states"}
	var err error
	t.config.Chores.Go(func() { usage.Used, usage.Capacity, err = states.Load(t.ctx) }, func() {
		if t.counting = false; err == nil {
			t.load = []translate.Usage{usage}
		}
	})
}

// Usage is the latest count of the state rows, once a table has a scope.
func (t *Tables) Usage() []translate.Usage { return t.load }
