package profile

import (
	"fmt"
	"math/bits"
	"strings"

	of "github.com/of2p4/of2p4/openflow"
)

// The targets that a profile is compiled for, named as their folders in p4src/chip.
const (
	ForChip = "tna"
	ForTwin = "twin"
)

const (
	sramRows     = 1024
	classes      = 1024
	mostBranches = 8192
	mostHops     = 32768
)

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }

// hashRoom is the size of a hash table that is sure to hold n entries. The adapter fills seven eighths.
func hashRoom(n int) int { return roundUp((n*8+6)/7, sramRows) }

type definitions struct{ strings.Builder }

func (d *definitions) define(name string, value any) {
	fmt.Fprintf(d, "#define %s %v\n", name, value)
}

func (d *definitions) turn(name string, on bool) {
	if on {
		d.define(name, 1)
	} else {
		d.define(name, 0)
	}
}

func (d *definitions) lines(name string, lines []string) {
	d.define(name, strings.Join(append([]string{""}, lines...), " \\\n    "))
}

// Source returns the P4 program of a profile that has passed its Check. It includes files from p4src.
func (p *Profile) Source(name, target string) string {
	var d definitions
	d.define("PROFILE_NAME", fmt.Sprintf("%q", "of2p4 "+name))
	p.defineFeatures(&d)
	p.defineSizes(&d)
	p.defineKeys(&d)
	p.defineChoices(&d)
	fmt.Fprintf(&d, "\n#include \"chip/%[1]s/target.p4\"\n#include \"chip/chip.p4\"\n#include \"chip/%[1]s/switch.p4\"\n", target)
	return d.String()
}

func (p *Profile) defineFeatures(d *definitions) {
	for _, kind := range actionKinds {
		d.turn("WITH_"+strings.ToUpper(kind), p.Does(kind))
	}
	d.turn("WITH_METADATA", p.Matches(of.FieldMetadata))
	d.turn("WITH_TUNNEL_ID", p.Matches(of.FieldTunnelID))
	d.turn("WITH_DSCP", p.Matches(of.FieldIPDSCP))
	d.turn("WITH_IPV6", p.readsIPv6())
	d.turn("WITH_ARP", p.Matches(of.FieldARPOp, of.FieldARPSPA, of.FieldARPTPA))
	d.turn("WITH_TCP", p.Matches(of.FieldTCPSrc, of.FieldTCPDst, of.FieldTCPFlags))
	d.turn("WITH_ICMP", p.Matches(of.FieldICMPv4Type, of.FieldICMPv4Code, of.FieldICMPv6Type, of.FieldICMPv6Code))
	d.turn("WITH_GROUPS", p.Sizes.Groups > 0)
	d.turn("WITH_METERS", p.Sizes.Meters > 0)
	d.turn("WITH_LAGS", p.Sizes.LAGs > 0)
	d.turn("WITH_STATE", p.Sizes.States > 0)
	d.turn("WITH_COMPOSING", len(p.Compose) > 0)
	d.turn("FOLDS_POP", p.folds(PopVLAN))
	d.turn("FOLDS_PUSH", p.folds(PushVLAN))
	switch {
	case p.folds(PushVLAN):
		d.define("BANKS", 4)
	case p.folds(PopVLAN):
		d.define("BANKS", 3)
	default:
		d.define("BANKS", 2)
	}
}

func (p *Profile) defineSizes(d *definitions) {
	s := p.Sizes
	first := min(s.AnyMask, 2*p.RowsInStage())
	d.define("FLOWS", first)
	d.define("MORE_FLOWS", s.AnyMask-first)
	// The counter of a deleted flow rests before it is used again.
	d.define("RULES", roundUp(s.Flows+min(s.Flows, 4*sramRows), 2*sramRows))
	d.define("ACTION_LISTS", s.ActionLists)
	d.define("EDITS", s.Edits)
	d.define("TUNNEL_EDITS", max(s.Edits, s.ActionLists*4/9))
	d.define("LAST_EDITS", max(s.Edits, s.ActionLists*5/9))
	d.define("BRANCHES", min(s.ActionLists, mostBranches))
	d.define("GROUPS", s.Groups)
	d.define("BUCKETS", s.Buckets)
	d.define("METERS", s.Meters)
	d.define("LAGS", s.LAGs)
	d.define("STATE_BITS", bits.Len(uint(s.States))-1)
	d.define("CLASSES", classes)
	d.define("HOPS_BY_TAG", min(hashRoom(s.Flows), mostHops))
	d.define("HOPS_BY_TUNNEL", min(hashRoom(s.Flows), mostHops/2))
}

func (p *Profile) defineKeys(d *definitions) {
	var all, early []string
	for _, k := range p.keys() {
		if all = append(all, k.ternary()); !k.isLate {
			early = append(early, k.ternary())
		}
	}
	d.lines("FLOW_KEYS", all)
	d.lines("CLASS_KEYS", early)
	for name, field := range []of.Field{of.FieldIPv6Src, of.FieldIPv6Dst} {
		width := of.FieldIPv4Src.Bits()
		if p.Matches(field) {
			width = field.Bits()
		}
		d.define([]string{"SOURCE_BITS", "DESTINATION_BITS"}[name], width)
	}
	var each []string
	for i, exact := range p.Exact {
		lines, _ := p.exactKeys(exact) // it has passed Check
		d.lines(fmt.Sprint("EXACT_KEYS_", i+1), lines)
		d.define(fmt.Sprint("EXACT_FLOWS_", i+1), hashRoom(exact.Flows))
		each = append(each, fmt.Sprintf("DO(%d, meta.%s_best)", i+1, []string{"odd", "even"}[i%2]))
	}
	d.lines("EACH_EXACT(DO)", each)
	d.define("EXACT_TABLES", len(p.Exact))
}

// defineChoices lists the actions that the slots for edits offer.
func (p *Profile) defineChoices(d *definitions) {
	var fields, last string
	offer := func(choices *string, has bool, actions string) {
		if has {
			*choices += actions
		}
	}
	offer(&fields, p.Does(SetEthernet), " set_eth_dst; set_eth_src;")
	offer(&fields, p.Does(SwapEthernet), " swap_eth_dst_eth_src;")
	offer(&fields, p.Does(SetIPv4), " set_ipv4_src; set_ipv4_dst;")
	offer(&fields, p.Does(SetUDP), " set_udp_src; set_udp_dst;")
	offer(&last, p.Matches(of.FieldMetadata), " set_metadata;")
	offer(&last, p.Does(VXLAN), " push_vxlan; pop_vxlan;")
	offer(&last, p.Does(Timestamps), " stamp_rx_timestamp; stamp_tx_timestamp;")
	d.define("FIELD_CHOICES", fields)
	d.define("LAST_CHOICES", last)
}
