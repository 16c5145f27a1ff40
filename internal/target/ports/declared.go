package ports

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	maxNumber     = 0xffffff00 // OFPP_MAX
	cpuPort       = 255
	firstReserved = 500 // from here to 511, the P4 program's own ports
	unassigned    = ^uint32(0)
)

// Declared is a port as the user names it.
type Declared struct {
	Number     uint32 // in OpenFlow
	TargetPort uint32 // in the P4 program; gNMI overrides it
	Name       string
}

// ParseDeclared parses flags of the forms N=IFACE and N=IFACE@TARGETPORT, and
// returns the ports sorted by number. The target port defaults to N if that is
// 1 to 254, else to the lowest free one from 1.
func ParseDeclared(flags []string) ([]Declared, error) {
	var list []Declared
	owners := map[string]string{} // what is claimed, to the flag that claims it
	for _, flag := range flags {
		d, err := parsePort(flag)
		if err != nil {
			return nil, fmt.Errorf("port %q: %w", flag, err)
		}
		claims := []string{fmt.Sprint("OpenFlow port ", d.Number), "interface " + d.Name}
		if d.TargetPort != unassigned {
			claims = append(claims, fmt.Sprint("target port ", d.TargetPort))
		}
		for _, claim := range claims {
			if owner, taken := owners[claim]; taken {
				return nil, fmt.Errorf("ports %q and %q both use %s", owner, flag, claim)
			}
			owners[claim] = flag
		}
		list = append(list, d)
	}
	// Sorting first keeps the assignment independent of the order of the flags.
	slices.SortFunc(list, func(a, b Declared) int { return cmp.Compare(a.Number, b.Number) })
	if err := assignTargetPorts(list); err != nil {
		return nil, err
	}
	return list, nil
}

func parsePort(flag string) (Declared, error) {
	numberText, rest, _ := strings.Cut(flag, "=")
	name, targetText, hasTarget := strings.Cut(rest, "@")
	if name == "" {
		return Declared{}, errors.New("write it as N=IFACE or N=IFACE@TARGETPORT, such as 1=eth1")
	}
	number, err := strconv.ParseUint(numberText, 10, 32)
	if err != nil || number == 0 || number > maxNumber {
		return Declared{}, fmt.Errorf("the OpenFlow port must be a number from 1 to %d", uint32(maxNumber))
	}
	d := Declared{Number: uint32(number), TargetPort: unassigned, Name: name}
	if !hasTarget {
		if number < cpuPort {
			d.TargetPort = d.Number
		}
		return d, nil
	}
	target, err := strconv.ParseUint(targetText, 10, 32)
	if err != nil || target == cpuPort || target >= firstReserved {
		return Declared{}, fmt.Errorf("the target port must be a number from 0 to %d, and not the CPU port, %d", firstReserved-1, cpuPort)
	}
	d.TargetPort = uint32(target)
	return d, nil
}

func assignTargetPorts(list []Declared) error {
	taken := map[uint32]bool{cpuPort: true}
	for _, d := range list {
		taken[d.TargetPort] = true
	}
	next := uint32(1)
	for i, d := range list {
		if d.TargetPort != unassigned {
			continue
		}
		for taken[next] {
			next++
		}
		if next >= firstReserved {
			return fmt.Errorf("too many ports: no target port is left for %d=%s", d.Number, d.Name)
		}
		list[i].TargetPort, taken[next] = next, true
	}
	return nil
}

// declaredSource is the source of last resort: its ports are always up.
type declaredSource []Declared

func (s declaredSource) Watch(ctx context.Context, report func([]Port)) error {
	var list []Port
	for _, d := range s {
		list = append(list, Port{Number: d.Number, TargetPort: d.TargetPort, Name: d.Name, AdminUp: true, LinkUp: true})
	}
	(&reporter{report: report}).offer(list)
	<-ctx.Done()
	return ctx.Err()
}

func (declaredSource) Counters(context.Context, Port) (Counters, error) {
	return Counters{}, ErrNoCounters
}

func (declaredSource) SetEnabled(_ context.Context, _ Port, enabled bool) error {
	if enabled {
		return nil
	}
	return ErrNoControl
}
