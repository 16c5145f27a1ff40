package flows

import (
	"cmp"
	"reflect"
	"time"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
)

// Learn adds a flow for a learning action, in a transaction, unless its brood has
// reached a limit other than 0. If the flow is there, it gets the new actions and
// its hard timeout restarts. A share of every kind of room is left for controllers.
func (t *Table) Learn(m *openflow.FlowMod, match openflow.Match, limit uint32) error {
	old := t.index.byKey[flowKey(m.Table, m.Priority, match)]
	switch {
	case old != nil:
		return t.config.Translator.Sparing(limits.ReservedShare, func() error { return t.relearn(old, m) })
	case limit != 0 && uint64(t.index.broodSize(Brood{m.Table, m.Cookie})) >= uint64(limit):
		return nil
	case t.rules.Unused() <= len(t.byRule)/limits.ReservedShare || !t.config.Translator.HasRoomToLearn(m.Table, limits.ReservedShare):
		return openflow.FlowModTableFull.Errorf("what room is left in table %d is kept for controllers", m.Table)
	}
	return t.config.Translator.Sparing(limits.ReservedShare, func() error { return t.add(m, match) })
}

func (t *Table) relearn(old *Flow, m *openflow.FlowMod) error {
	f := *old
	f.renewed, f.Cookie = time.Now(), m.Cookie
	if !reflect.DeepEqual(old.Instructions, m.Instructions) {
		f.placement = ""
		if err := t.compile(&f, m.Instructions); err != nil {
			return err
		}
	} else if old.Cookie == m.Cookie && old.hard == 0 {
		return nil
	}
	t.replace(old, &f)
	return nil
}

// DeleteBrood deletes a brood's flows, in a transaction.
func (t *Table) DeleteBrood(b Brood) { t.removeAll(t.index.ofBrood(b), openflow.RemovedDelete) }

// ShortenTimeouts runs a fin_timeout in a transaction, unless its flow has gone since the packet met it.
func (t *Table) ShortenTimeouts(met *Flow, a openflow.FinTimeout) {
	old := t.index.byKey[met.key]
	if old == nil || old.Rule != met.Rule {
		return
	}
	shorter := func(timeout, most uint16) uint16 { return min(cmp.Or(timeout, most), cmp.Or(most, timeout)) }
	f := *old
	if f.idle, f.hard = shorter(f.idle, a.Idle), shorter(f.hard, a.Hard); f.idle != old.idle || f.hard != old.hard {
		f.active = time.Since(timerEpoch)
		t.replace(old, &f)
	}
}
