// Package logical has the ports that stand for others: link aggregation groups, and
// BFD ports with their sessions.
package logical

import (
	"log/slog"
	"maps"
	"slices"

	"github.com/of2p4/of2p4/internal/bfd"
	"github.com/of2p4/of2p4/internal/datapath/packets"
	"github.com/of2p4/of2p4/internal/datapath/porttable"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
)

// PortRecord has a logical port's number for its id. Its numbers are the type and the members.
const PortRecord = 'l'

// The numbers that a logical port may have.
const leastNumber, greatestNumber = 100, 63487

// Status is NoviFlow's code for why a logical port was refused.
type Status uint32

// The codes.
const (
	BadMember      Status = 31
	BadType        Status = 184
	BadNumber      Status = 185
	TooMany        Status = 186
	Exists         Status = 187
	TooManyMembers Status = 188
	RepeatedMember Status = 190
	NoSuchPort     Status = 191
	InUse          Status = 371
	TypeChanged    Status = 390
)

// Refusal is an OpenFlow error that also has a status.
type Refusal struct {
	error
	Status Status
}

func (r Refusal) Unwrap() error { return r.error }

func (s Status) errorf(format string, args ...any) error {
	return Refusal{openflow.Of2p4Failed.Errorf(format, args...), s}
}

// Config is what logical ports need.
type Config struct {
	Tx         *txn.Manager
	Ports      *porttable.Table
	PacketOuts *packets.Out
	Engine     *bfd.Engine
	// MostLAGs is how many the profile has room for.
	MostLAGs int
	Logger   *slog.Logger
}

// Table is the logical ports.
type Table struct {
	config    Config
	ports     map[uint32]*openflow.SetLogicalPort
	sessions  map[uint32]*session // by their port's number
	pretended []uint32
}

// New returns an empty table.
func New(config Config) *Table {
	return &Table{config: config, ports: map[uint32]*openflow.SetLogicalPort{}, sessions: map[uint32]*session{}}
}

// Set takes a new port, or new members for one, in a transaction.
func (t *Table) Set(m *openflow.SetLogicalPort) error {
	if err := t.check(m); err != nil {
		return err
	}
	old := t.ports[m.Number]
	if err := t.swap(m.Number, m); err != nil {
		_ = t.swap(m.Number, old) // it has its room
		return TooMany.errorf("%v", err)
	}
	t.config.Tx.OnUndo(func() { _ = t.swap(m.Number, old) })
	t.config.Tx.OnCommit(t.config.Ports.Announce)
	numbers := []uint64{uint64(m.Type)}
	for _, member := range m.Members {
		numbers = append(numbers, uint64(member))
	}
	t.config.Tx.Save(txn.Record{Kind: PortRecord, ID: m.Number, Numbers: numbers})
	return nil
}

func (t *Table) check(m *openflow.SetLogicalPort) error {
	old, lags := t.ports[m.Number], 0
	for _, p := range t.ports {
		if p.Type == openflow.LogicalLAG {
			lags++
		}
	}
	switch {
	case m.Number < leastNumber || m.Number > greatestNumber:
		return BadNumber.errorf("a logical port's number is from %d to %d", leastNumber, greatestNumber)
	case m.Type != openflow.LogicalLAG && m.Type != openflow.LogicalBFD:
		return BadType.errorf("a logical port is a LAG or a BFD port")
	case m.Type == openflow.LogicalLAG && t.config.MostLAGs == 0:
		return BadType.errorf("this profile has no LAGs")
	case old != nil && old.Type != m.Type:
		return TypeChanged.errorf("port %d is a %v port; delete it first", m.Number, old.Type)
	case old == nil && t.config.Ports.IsPhysical(m.Number):
		return Exists.errorf("there is a physical port %d", m.Number)
	case old == nil && len(t.ports) >= limits.LogicalPorts:
		return TooMany.errorf("there may be %d logical ports", limits.LogicalPorts)
	case old == nil && m.Type == openflow.LogicalLAG && lags >= t.config.MostLAGs:
		return TooMany.errorf("this profile has room for %d LAGs", t.config.MostLAGs)
	case len(m.Members) > limits.LAGMembers:
		return TooManyMembers.errorf("a LAG may have %d members", limits.LAGMembers)
	case len(slices.Compact(slices.Sorted(slices.Values(m.Members)))) < len(m.Members):
		return RepeatedMember.errorf("a member is named twice")
	case len(m.Members) == 0 || m.Type == openflow.LogicalBFD && len(m.Members) > 1:
		return BadMember.errorf("a LAG needs a member, and a BFD port has just one")
	case t.sessions[m.Number] != nil && !slices.Equal(old.Members, m.Members):
		return InUse.errorf("a BFD session runs on port %d; stop it first", m.Number)
	}
	for _, member := range m.Members {
		// A member that is away may stay one.
		if !t.config.Ports.IsPhysical(member) && (old == nil || !slices.Contains(old.Members, member)) {
			return BadMember.errorf("there is no physical port %d", member)
		}
		for _, other := range t.ports {
			if other != old && other.Type == openflow.LogicalLAG && m.Type == openflow.LogicalLAG && slices.Contains(other.Members, member) {
				return InUse.errorf("port %d is a member of LAG %d", member, other.Number)
			}
		}
	}
	return nil
}

// Delete deletes a port, with its session and its config, in a transaction. Flows that name it stay, as for any port that goes.
func (t *Table) Delete(number uint32) error {
	old := t.ports[number]
	if old == nil {
		return NoSuchPort.errorf("there is no logical port %d", number)
	}
	// The members may be all that kept some multicast groups in one piece, but never the reverse.
	_ = t.swap(number, nil)
	t.config.Tx.OnUndo(func() { _ = t.swap(number, old) })
	if t.sessions[number] != nil {
		t.replaceSession(number, nil)
	}
	t.config.Ports.ForgetConfig(number)
	t.config.Tx.OnCommit(t.config.Ports.Announce)
	t.config.Tx.Forget(PortRecord, number)
	return nil
}

func (t *Table) swap(number uint32, p *openflow.SetLogicalPort) error {
	if t.ports[number] = p; p == nil {
		delete(t.ports, number)
	}
	return t.config.Ports.SetLogical(t.list())
}

func (t *Table) list() (list []porttable.Logical) {
	for _, number := range slices.Sorted(maps.Keys(t.ports)) {
		s := t.sessions[number]
		isUp := s != nil && s.status.State == bfd.Up || slices.Contains(t.pretended, number)
		list = append(list, porttable.Logical{SetLogicalPort: *t.ports[number], SessionIsUp: isUp})
	}
	return list
}

// Pretend has some BFD ports be up without a session. No transaction may be open.
func (t *Table) Pretend(up []uint32) {
	t.pretended = up
	t.config.Ports.UpdateLogical(t.list())
}

// Describe answers a request for the logical ports.
func (t *Table) Describe() *openflow.LogicalPortsReply {
	reply := &openflow.LogicalPortsReply{}
	if len(t.ports) == 0 {
		return reply
	}
	reports := t.config.Engine.Reports()
	for _, p := range t.list() {
		port := openflow.LogicalPort{SetLogicalPort: p.SetLogicalPort, Live: t.config.Ports.LiveMembers(p.Members)}
		if s := t.sessions[p.Number]; s != nil {
			port.Session = &openflow.BFDStatus{
				BFD: s.action, State: uint8(s.status.State), Diagnostic: uint8(s.status.Diagnostic), PeerDiscriminator: s.status.Peer.Discriminator,
				Downs: reports[p.Number].Downs, Template: s.template.Bytes(),
			}
		}
		reply.Ports = append(reply.Ports, port)
	}
	return reply
}

// Restore takes in a record of either kind. They hold from [Table.Resume].
func (t *Table) Restore(r txn.Record) error {
	if r.Kind == SessionRecord {
		return t.restoreSession(r)
	} else if len(r.Numbers) < 2 {
		return txn.ErrMalformed
	}
	p := &openflow.SetLogicalPort{Number: r.ID, Type: openflow.LogicalPortType(r.Numbers[0])}
	for _, member := range r.Numbers[1:] {
		p.Members = append(p.Members, uint32(member))
	}
	t.ports[r.ID] = p
	return nil
}

// Resume puts the restored ports in place, and has their sessions go on where they were.
func (t *Table) Resume() error {
	if err := t.config.Ports.SetLogical(t.list()); err != nil {
		return err
	}
	for number, s := range t.sessions {
		if t.ports[number] == nil {
			return txn.ErrMalformed
		}
		var err error
		if s.sender, err = t.config.PacketOuts.NewSender(t.ports[number].Members[0]); err != nil {
			return err
		}
		t.run(number, s, s.status)
	}
	return nil
}
