package translate

import (
	"errors"
	"fmt"
	"slices"
)

// LogicalPort is a port that stands for physical ones. Its TargetPort means nothing.
type LogicalPort struct {
	Port
	// IsLAG says that the members' frames arrive as this port's, and that output chooses a live
	// member. Otherwise it is a BFD port: another name for its one member, which makes LOCAL lead to the CPU.
	IsLAG bool
	// Members are OpenFlow's numbers. Live is those of them that can carry traffic.
	Members, Live []uint32
}

// The kinds of cell for LAGs.
const (
	kindMember = "member"
	kindSlot   = "slot"
)

// LAGs returns how many the profile has room for.
func (p *Pipeline) LAGs() int {
	if table := p.schema.TableWith("to_member"); table != nil {
		return table.Size / lagSlots
	}
	return 0
}

func (p *Pipeline) hasLocal() bool { return p.schema.TableWith("to_local") != nil }

func (p *Pipeline) checkLogical(ports []LogicalPort) error {
	lags := 0
	for _, port := range ports {
		if port.IsLAG {
			lags++
		} else if !p.hasLocal() {
			return errors.New("this profile has no LOCAL port, by which BFD is fed")
		}
		bits := p.schema.TableWith("admit").Action("admit").Param("member").GetBitwidth()
		if port.IsLAG && bits > 0 && slices.ContainsFunc(port.Members, func(member uint32) bool { return uint64(member)>>bits != 0 }) {
			return fmt.Errorf("on this profile the members of a LAG have numbers of %d bits", bits)
		}
		if !p.canNumberPort(port.Number) {
			return fmt.Errorf("port %d needs a lower number on this profile", port.Number)
		}
	}
	if lags > p.LAGs() {
		return fmt.Errorf("this profile has room for %d LAGs", p.LAGs())
	}
	return nil
}

// lagOf returns the LAG that a physical port is a member of, or nil.
func (t *Translator) lagOf(number uint32) *LogicalPort {
	if i := slices.IndexFunc(t.logical, func(l LogicalPort) bool { return l.IsLAG && slices.Contains(l.Members, number) }); i >= 0 {
		return &t.logical[i]
	}
	return nil
}

func (t *Translator) hasLogical(isLAG bool) bool {
	return slices.ContainsFunc(t.logical, func(l LogicalPort) bool { return l.IsLAG == isLAG })
}

func (t *Translator) targetPorts(numbers []uint32) (targets []uint32) {
	for _, number := range numbers {
		if i := slices.IndexFunc(t.ports, func(p Port) bool { return p.Number == number }); i >= 0 {
			targets = append(targets, t.ports[i].TargetPort)
		}
	}
	return targets
}
