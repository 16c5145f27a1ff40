package ports

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/openconfig/gnmi/proto/gnmi"
)

// Stratum's paths under /interfaces/interface[name].
const (
	pathID       = "state/id"
	pathIfindex  = "state/ifindex"
	pathAdmin    = "state/admin-status"
	pathOper     = "state/oper-status"
	pathCounters = "state/counters"
	pathSpeed    = "ethernet/state/port-speed"
	pathMAC      = "ethernet/state/mac-address"
	pathEnabled  = "config/enabled"

	// Stratum takes this name only with the id, ifindex, name and counters.
	allInterfaces = "*"
)

func interfacePath(name, below string) *gnmi.Path {
	elems := []*gnmi.PathElem{{Name: "interfaces"}, {Name: "interface", Key: map[string]string{"name": name}}}
	for elem := range strings.SplitSeq(below, "/") {
		elems = append(elems, &gnmi.PathElem{Name: elem})
	}
	return &gnmi.Path{Elem: elems}
}

// leaf is a value of an interface, with its path below the interface.
type leaf struct {
	name, path string
	value      *gnmi.TypedValue
}

func leavesOf(notifications ...*gnmi.Notification) []leaf {
	var leaves []leaf
	for _, n := range notifications {
		for _, update := range n.GetUpdate() {
			elems := slices.Concat(n.GetPrefix().GetElem(), update.GetPath().GetElem())
			if len(elems) < 3 || elems[1].GetName() != "interface" {
				continue
			}
			var below []string
			for _, elem := range elems[2:] {
				below = append(below, elem.GetName())
			}
			leaves = append(leaves, leaf{elems[1].GetKey()["name"], strings.Join(below, "/"), update.GetVal()})
		}
	}
	return leaves
}

func (l leaf) number() (uint64, bool) {
	switch v := l.value.GetValue().(type) {
	case *gnmi.TypedValue_UintVal:
		return v.UintVal, true
	case *gnmi.TypedValue_IntVal:
		return uint64(v.IntVal), v.IntVal >= 0
	}
	return 0, false
}

// speedKbps reads an OpenConfig speed such as SPEED_25GB, and gives 0 for any other text.
func speedKbps(identity string) uint32 {
	_, speed, _ := strings.Cut(identity, "SPEED_")
	for suffix, kbps := range map[string]uint64{"MB": 1e3, "GB": 1e6} {
		if digits, ok := strings.CutSuffix(speed, suffix); ok {
			if n, err := strconv.ParseUint(digits, 10, 32); err == nil {
				return uint32(min(n*kbps, math.MaxUint32))
			}
		}
	}
	return 0
}
