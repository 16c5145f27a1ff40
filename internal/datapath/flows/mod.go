package flows

import (
	"reflect"
	"slices"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/cells"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// Apply takes a flow-mod, in a transaction.
func (t *Table) Apply(m *openflow.FlowMod) error {
	match, err := m.Check(t.config.Checks)
	if err != nil {
		return err
	}
	if m.Command == openflow.FlowDelete || m.Command == openflow.FlowDeleteStrict {
		t.Delete(m, match)
		return nil
	}
	// Controllers that never heard of buffers leave the id at zero, and Open vSwitch lets that pass.
	if m.BufferID != openflow.NoBuffer && m.BufferID != 0 {
		return openflow.BadRequestBufferUnknown.Errorf("this switch has no buffers")
	}
	if m.Command == openflow.FlowAdd {
		return t.add(m, match)
	}
	return t.modify(m, match)
}

// compile gives a flow its instructions. It tries first where the flow's placement says.
func (t *Table) compile(f *Flow, instructions []openflow.Instruction) (err error) {
	f.Instructions = instructions
	f.placement, err = t.config.Translator.Place(f.placement, func() (err error) {
		f.Program, err = t.config.Translator.CompileFlow(f.Table, instructions)
		return err
	})
	return err
}

// placementFor lets a flow that is sent again stay where it is, and so need no room.
func placementFor(old *Flow, instructions []openflow.Instruction) translate.Placement {
	if old != nil && old.placement != "" && reflect.DeepEqual(old.Instructions, instructions) {
		return old.placement
	}
	return ""
}

// newFlow compiles a flow, which has no rule yet.
func (t *Table) newFlow(m *openflow.FlowMod, match openflow.Match, key string, placement translate.Placement) (*Flow, error) {
	if err := t.config.Pipeline.CheckMatch(match); err != nil {
		return nil, err
	}
	now := time.Now()
	f := &Flow{
		Flow:      translate.Flow{Table: m.Table, Priority: m.Priority, Match: match},
		SentMatch: sharedIfAlike(m.Match, match), Cookie: m.Cookie, key: key, placement: placement,
		created: now, renewed: now, idle: m.IdleTimeout, hard: m.HardTimeout, flags: m.Flags, importance: m.Importance,
		timer: timer{active: now.Sub(timerEpoch)},
	}
	return f, t.compile(f, m.Instructions)
}

// sharedIfAlike spares a second copy of a match that was sent in its normal form, as most are.
func sharedIfAlike(sent, normal openflow.Match) openflow.Match {
	alike := slices.EqualFunc(sent, normal, func(a, b openflow.MatchField) bool {
		return a.Field == b.Field && a.Value == b.Value && a.Masked == b.Masked && (!a.Masked || a.Mask == b.Mask)
	})
	if alike {
		return normal
	}
	return sent
}

func (t *Table) add(m *openflow.FlowMod, match openflow.Match) error {
	key := flowKey(m.Table, m.Priority, match)
	old := t.index.byKey[key]
	if m.Flags&openflow.FlowCheckOverlap != 0 {
		if other := t.index.overlapping(m.Table, m.Priority, match); other != nil {
			return openflow.FlowModOverlap.Errorf("it overlaps the flow that matches %q", other.SentMatch)
		}
	}
	if old == nil {
		if err := t.config.Translator.CheckRoomFor(m.Table, match); err != nil {
			return err
		}
		if !t.rules.Has(1) {
			return openflow.FlowModTableFull.Errorf("the switch has counters for %d flows", t.rules.Capacity())
		}
	}
	f, err := t.newFlow(m, match, key, placementFor(old, m.Instructions))
	switch {
	case err != nil:
		return err
	case old == nil:
		rule, _ := t.rules.Take()
		f.Rule = uint32(rule)
	default:
		if f.Rule, f.packets = old.Rule, old.packets; m.Flags&openflow.FlowResetCounts != 0 {
			t.resetCounts(f)
		}
	}
	if t.replace(old, f); f.idle != 0 || f.hard != 0 {
		onceCommitted(t.tx, &t.timed, f, t.startTimers)
	}
	return nil
}

func selectedBy(m *openflow.FlowMod, match openflow.Match) selection {
	s := selection{priority: m.Priority, strict: m.Command == openflow.FlowModifyStrict || m.Command == openflow.FlowDeleteStrict}
	s.FlowStatsRequest = openflow.FlowStatsRequest{
		Table: m.Table, Match: match, Cookie: m.Cookie, CookieMask: m.CookieMask, OutPort: openflow.PortAny, OutGroup: openflow.GroupAny,
	}
	if m.AnyTable {
		s.Table = openflow.TableAll
	}
	if m.Command == openflow.FlowDelete || m.Command == openflow.FlowDeleteStrict {
		s.OutPort, s.OutGroup = m.OutPort, m.OutGroup
	}
	return s
}

func (t *Table) modify(m *openflow.FlowMod, match openflow.Match) error {
	flows := t.index.find(selectedBy(m, match))
	switch {
	case len(flows) == 0 && m.NewCookie != nil && m.CookieMask == 0:
		added := *m
		added.Cookie = *m.NewCookie
		return t.add(&added, match)
	case len(flows) == 0: // it is still checked, but needs no room
		if err := t.compile(&Flow{Flow: translate.Flow{Table: m.Table}}, m.Instructions); !txn.IsFull(err) {
			return err
		}
	}
	models := map[uint8]*Flow{}
	for _, old := range flows {
		if models[old.Table] == nil {
			models[old.Table] = &Flow{Flow: translate.Flow{Table: old.Table}, placement: placementFor(old, m.Instructions)}
			if err := t.compile(models[old.Table], m.Instructions); err != nil {
				return err
			}
		}
	}
	for _, old := range flows {
		f, model := *old, models[old.Table]
		f.Program, f.Instructions, f.placement = model.Program, model.Instructions, model.placement
		if m.NewCookie != nil {
			f.Cookie = *m.NewCookie
		}
		if m.Flags&openflow.FlowResetCounts != 0 {
			t.resetCounts(&f)
		}
		t.replace(old, &f)
	}
	return nil
}

// reset is a flow that has had its counts taken away.
type reset struct {
	key        string
	formerRule int
	polled     uint64 // the packets that its timer had seen there
	keepsRule  bool
}

// resetCounts gives a flow's successor a fresh rule, so that the counts change
// with the entry. On a full switch it keeps the rule, which is zeroed after the commit.
func (t *Table) resetCounts(f *Flow) {
	r := reset{key: f.key, formerRule: int(f.Rule), polled: f.packets, keepsRule: true}
	if rule, ok := t.rules.Take(); ok {
		f.Rule, r.keepsRule = uint32(rule), false
	}
	f.packets = 0
	onceCommitted(t.tx, &t.resets, r, t.finishResets)
}

// finishResets looks in the former counters for packets that the idle timers have not seen.
func (t *Table) finishResets(resets []reset) {
	var watched, kept []int
	for _, r := range resets {
		if f := t.index.byKey[r.key]; f != nil && f.idle != 0 {
			watched = append(watched, r.formerRule)
		}
		if r.keepsRule {
			kept = append(kept, r.formerRule)
		}
	}
	counts, err := t.readRules(watched)
	for _, r := range resets {
		// A packet that comes between reading and zeroing is seen by nobody.
		if f := t.index.byKey[r.key]; f != nil && (err != nil || r.keepsRule || counts[r.formerRule].Packets != r.polled) {
			f.active = time.Since(timerEpoch)
		}
	}
	if err := t.rules.Zero(kept...); err != nil && len(kept) > 0 {
		t.config.Logger.Warn("the counts of some flows could not be reset", "flows", len(kept), "cause", err)
	}
}

// Delete takes a checked flow-mod that deletes, in a transaction.
func (t *Table) Delete(m *openflow.FlowMod, match openflow.Match) {
	t.removeAll(t.index.find(selectedBy(m, match)), openflow.RemovedDelete)
}

// removal is a flow that has gone, of which controllers want to hear.
type removal struct {
	flow   *Flow
	reason openflow.RemovedReason
}

func (t *Table) removeAll(flows []*Flow, reason openflow.RemovedReason) {
	for _, f := range flows {
		if f.removedFor = reason; f.flags&openflow.FlowSendFlowRemoved != 0 {
			onceCommitted(t.tx, &t.removals, removal{f, reason}, t.announceRemovals)
		}
		t.replace(f, nil)
	}
}

// announceRemovals sends flow-removed messages with the flows' last counts.
func (t *Table) announceRemovals(removals []removal) {
	flows := make([]*Flow, len(removals))
	for i, r := range removals {
		flows[i] = r.flow
	}
	counts, err := t.readCounts(flows)
	for _, r := range removals {
		f, count := r.flow, counts[int(r.flow.Rule)]
		if err != nil {
			count = cells.Unknown
		}
		t.config.Announce(&openflow.FlowRemoved{
			Cookie: f.Cookie, Priority: f.Priority, Reason: r.reason, Table: f.Table, Duration: time.Since(f.created),
			IdleTimeout: f.idle, HardTimeout: f.hard, Packets: count.Packets, Bytes: count.Bytes, Match: f.SentMatch,
		})
	}
}
