package porttable

import (
	"crypto/sha256"
	"fmt"
	"math"
	"slices"

	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// Logical is a port that stands for physical ones.
type Logical struct {
	openflow.SetLogicalPort
	SessionIsUp bool
}

// SetLogical replaces the logical ports, without a word to the target or to controllers. Its error says that they do not fit.
func (t *Table) SetLogical(list []Logical) error {
	t.logical = list
	_, err := t.apply()
	return err
}

// UpdateLogical is [Table.Update] for the states of BFD sessions.
func (t *Table) UpdateLogical(list []Logical) {
	t.logical = list
	t.Update(t.list)
}

// IsPhysical reports whether the source has a port.
func (t *Table) IsPhysical(number uint32) bool {
	_, is := t.physical(number)
	return is
}

func (t *Table) physical(number uint32) (ports.Port, bool) {
	if i := slices.IndexFunc(t.list, func(p ports.Port) bool { return p.Number == number }); i >= 0 {
		return t.list[i], true
	}
	return ports.Port{}, false
}

// LiveMembers returns those of some physical ports that can carry a logical port's traffic.
func (t *Table) LiveMembers(members []uint32) []uint32 {
	return slices.DeleteFunc(slices.Clone(members), func(number uint32) bool {
		p, exists := t.physical(number)
		port := t.describe(p)
		return !exists || port.State&openflow.PortStateLive == 0 || port.Config&openflow.PortConfigNoFwd != 0
	})
}

// membersOf returns the physical ports behind any port, which for most is the port itself.
func (t *Table) membersOf(port ports.Port) (members []ports.Port) {
	i := slices.IndexFunc(t.logical, func(l Logical) bool { return l.Number == port.Number })
	if i < 0 {
		return []ports.Port{port}
	}
	for _, number := range t.logical[i].Members {
		if member, exists := t.physical(number); exists {
			members = append(members, member)
		}
	}
	return members
}

// asPort describes a logical port as a source would. Its address stays the same whatever its members.
func (t *Table) asPort(l Logical) ports.Port {
	live := t.LiveMembers(l.Members)
	port := ports.Port{
		Number: l.Number, Name: fmt.Sprintf("%v%d", l.Type, l.Number), AdminUp: true,
		LinkUp: len(live) > 0 && (l.Type == openflow.LogicalLAG || l.SessionIsUp),
	}
	sum := sha256.Sum256(fmt.Append(nil, t.config.DatapathID, port.Name))
	port.MAC, port.MAC[0] = [6]byte(sum[:]), 0x02
	for _, number := range live {
		member, _ := t.physical(number)
		port.SpeedKbps = uint32(min(math.MaxUint32, uint64(port.SpeedKbps)+uint64(member.SpeedKbps)))
	}
	return port
}

func (t *Table) forTranslator(l Logical) translate.LogicalPort {
	return translate.LogicalPort{
		Port: behaviourOf(t.describe(t.asPort(l)), 0), IsLAG: l.Type == openflow.LogicalLAG, Members: l.Members, Live: t.LiveMembers(l.Members),
	}
}

// ForgetConfig takes away, in a transaction, what controllers have set on a port that is being deleted.
func (t *Table) ForgetConfig(number uint32) {
	if bits, has := t.bits[number]; has {
		delete(t.bits, number)
		t.config.Tx.OnUndo(func() { t.bits[number] = bits })
		t.config.Tx.Forget(Record, number)
	}
}
