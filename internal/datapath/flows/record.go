package flows

import (
	"github.com/of2p4/of2p4/internal/datapath/cells"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// A flow's records have its rule for their id.
const (
	// Record has when the flow was created and when its hard timeout started, and a flow-mod.
	Record = 'f'
	// PlacementRecord has a [translate.Placement] for its body. Only flows that met a full slot have one.
	PlacementRecord = 'F'
)

// save stores f in place of old. Either may be nil.
func (t *Table) save(old, f *Flow) {
	if old != nil && old.placement != "" {
		t.tx.Forget(PlacementRecord, old.Rule)
	}
	if old != nil && (f == nil || f.Rule != old.Rule) {
		t.tx.Forget(Record, old.Rule)
	}
	if f == nil {
		return
	}
	t.saving = openflow.FlowMod{
		Cookie: f.Cookie, Table: f.Table, IdleTimeout: f.idle, HardTimeout: f.hard, Priority: f.Priority,
		BufferID: openflow.NoBuffer, Flags: f.flags, Importance: f.importance, Match: f.SentMatch, Instructions: f.Instructions,
	}
	t.tx.SaveMessage(Record, f.Rule, &t.saving, txn.Nanos(f.created), txn.Nanos(f.renewed))
	if f.placement != "" {
		t.tx.Save(txn.Record{Kind: PlacementRecord, ID: f.Rule, Body: []byte(f.placement)})
	}
}

// Restore takes in a flow, after the groups and meters that it uses.
func (t *Table) Restore(r txn.Record, placement translate.Placement) error {
	m, err := txn.MessageOf[*openflow.FlowMod](r, 2)
	if err != nil {
		return err
	}
	// The instructions were checked when they came, perhaps against a modify's wider match.
	match, err := m.Match.Normalize(openflow.Options{Lenient: true})
	if err != nil {
		return err
	}
	if err := t.config.Translator.CheckRoomFor(m.Table, match); err != nil {
		return err
	}
	var f *Flow
	err = t.config.Translator.Readopt(func() (err error) {
		f, err = t.newFlow(m, match, flowKey(m.Table, m.Priority, match), placement)
		return err
	})
	if err != nil {
		return err
	}
	if !t.rules.Claim(int(r.ID)) {
		return cells.ErrNoCell
	}
	f.Rule, f.created, f.renewed = r.ID, txn.FromNanos(r.Numbers[0]), txn.FromNanos(r.Numbers[1])
	if t.swap(t.index.byKey[f.key], f); f.placement != placement {
		t.tx.Amend(PlacementRecord, r.ID, []byte(f.placement))
	}
	return nil
}
