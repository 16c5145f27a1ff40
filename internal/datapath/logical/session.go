package logical

import (
	"slices"
	"time"

	"github.com/of2p4/of2p4/internal/bfd"
	"github.com/of2p4/of2p4/internal/datapath/packets"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
)

// SessionRecord has a BFD port's number for its id, and the session's headers for its body. Its numbers are
// the discriminator, the interval and the multiplier, the state, and the peer's discriminator, intervals for
// sending and receiving, and multiplier. Intervals are in nanoseconds.
const SessionRecord = 'b'

// session is a BFD session as it was started. A change makes a new one; only its status changes.
type session struct {
	action   openflow.BFD
	template bfd.Template
	sender   *packets.Sender
	status   bfd.Status
}

// IsCommand reports whether a packet-out is for [Table.Command], rather than a packet to send.
func IsCommand(m *openflow.PacketOut) bool {
	return slices.ContainsFunc(m.Actions, func(a openflow.Action) bool {
		_, is := a.(openflow.BFD)
		return is
	})
}

// Command starts or stops a session, in a transaction.
func (t *Table) Command(m *openflow.PacketOut) error {
	a, isFirst := m.Actions[0].(openflow.BFD)
	if !isFirst || len(m.Actions) > 1 {
		return openflow.BFDFailed.Errorf("bfd must be a packet-out's only action")
	}
	old := t.sessions[a.Port]
	if a.Interval == 0 {
		if old == nil || old.action.Discriminator != a.Discriminator {
			return openflow.BFDUnknownDiscriminator.Errorf("no session on port %d has the discriminator %#x", a.Port, a.Discriminator)
		}
		t.replaceSession(a.Port, nil)
		return nil
	}
	if err := t.checkStart(a); err != nil {
		return err
	}
	s := &session{action: a, status: bfd.Status{State: bfd.Down}}
	var err error
	if s.template, err = bfd.ParseTemplate(m.Data); err != nil {
		return openflow.BFDBadPacket.Errorf("the packet will not do for BFD: %v", err)
	}
	if s.sender, err = t.config.PacketOuts.NewSender(t.ports[a.Port].Members[0]); err != nil {
		return openflow.BFDTooMany.Errorf("%v", err)
	}
	if old != nil && old.action.Discriminator == a.Discriminator {
		s.status = old.status
	}
	t.replaceSession(a.Port, s)
	return nil
}

func (t *Table) checkStart(a openflow.BFD) error {
	switch port := t.ports[a.Port]; {
	case port == nil || port.Type != openflow.LogicalBFD:
		return openflow.BFDBadPort.Errorf("there is no BFD port %d", a.Port)
	case a.Discriminator == 0:
		return openflow.BFDBadDiscriminator.Errorf("a discriminator cannot be 0")
	case a.Interval < limits.BFDInterval:
		return openflow.BFDBadInterval.Errorf("the interval must be %v or more", limits.BFDInterval)
	case a.Multiplier == 0:
		return openflow.BFDBadMultiplier.Errorf("the multiplier cannot be 0")
	case a.KeepAlive == 0:
		return openflow.BFDFailed.Errorf("sessions always go on without a controller, so keep-alive must be set")
	}
	for number, other := range t.sessions {
		if number != a.Port && other.action.Discriminator == a.Discriminator {
			return openflow.BFDBadDiscriminator.Errorf("the session on port %d has the discriminator %#x", number, a.Discriminator)
		}
	}
	return nil
}

// replaceSession is the one way in which a transaction changes sessions. The peer hears of it only once it holds.
func (t *Table) replaceSession(number uint32, s *session) {
	old, tx := t.sessions[number], t.config.Tx
	set := func(s *session) {
		if t.sessions[number] = s; s == nil {
			delete(t.sessions, number)
		}
		_ = t.config.Ports.SetLogical(t.list()) // only liveness changes
	}
	set(s)
	tx.OnUndo(func() {
		if set(old); s != nil {
			s.sender.Close()
		}
	})
	tx.OnCommit(func() {
		if old != nil {
			old.sender.Close()
		}
		// A later change in the same transaction may have replaced it, or deleted its port.
		if current := t.sessions[number]; current == nil {
			t.config.Engine.Stop(number)
		} else if current == s {
			t.run(number, s, bfd.Status{})
		}
		t.config.Ports.Announce()
	})
	if s == nil {
		tx.Forget(SessionRecord, number)
	} else {
		tx.Save(s.record())
	}
}

func (t *Table) run(number uint32, s *session, from bfd.Status) {
	t.config.Engine.Start(number, bfd.Config{
		Port: t.ports[number].Members[0], Discriminator: s.action.Discriminator, Interval: s.action.Interval, Multiplier: s.action.Multiplier,
		Template: s.template,
	}, from, s.sender.Send)
}

// Events delivers when [Table.Update] has something to take in.
func (t *Table) Events() <-chan struct{} { return t.config.Engine.Changed() }

// Update takes in the sessions' states. They are facts, and so no transaction; none may be open.
func (t *Table) Update(struct{}) {
	var changed []*session
	for number, report := range t.config.Engine.Reports() {
		s := t.sessions[number]
		if s == nil || s.status == report.Status {
			continue
		}
		if wasUp, isUp := s.status.State == bfd.Up, report.State == bfd.Up; isUp && !wasUp {
			t.config.Logger.Info("a BFD session is up", "port", number)
		} else if wasUp && !isUp {
			t.config.Logger.Warn("a BFD session is down", "port", number, "cause", report.Diagnostic)
		}
		s.status, changed = report.Status, append(changed, s)
	}
	if len(changed) > 0 {
		t.config.Ports.UpdateLogical(t.list())
	}
	for _, s := range changed {
		t.config.Tx.SaveFact(s.record())
	}
}

func (s *session) record() txn.Record {
	a, peer := s.action, s.status.Peer
	return txn.Record{Kind: SessionRecord, ID: a.Port, Body: s.template.Bytes(), Numbers: []uint64{
		uint64(a.Discriminator), uint64(a.Interval), uint64(a.Multiplier),
		uint64(s.status.State), uint64(peer.Discriminator), uint64(peer.DesiredTx), uint64(peer.LeastRx), uint64(peer.Multiplier),
	}}
}

func (t *Table) restoreSession(r txn.Record) error {
	template, err := bfd.ParseTemplate(r.Body)
	if err != nil || len(r.Numbers) < 8 {
		return txn.ErrMalformed
	}
	n := r.Numbers
	t.sessions[r.ID] = &session{
		action:   openflow.BFD{Port: r.ID, Discriminator: uint32(n[0]), Interval: time.Duration(n[1]), Multiplier: uint8(n[2]), KeepAlive: 1},
		template: template,
		status: bfd.Status{State: bfd.State(n[3]), Peer: bfd.Peer{
			Discriminator: uint32(n[4]), DesiredTx: time.Duration(n[5]), LeastRx: time.Duration(n[6]), Multiplier: uint8(n[7]),
		}},
	}
	return nil
}
