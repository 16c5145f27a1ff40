package openflow

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/of2p4/of2p4/internal/suggest"
)

// A packetKind is an ethertype and an IP protocol. Zero stands for any.
type packetKind struct{ etherType, protocol uint64 }

const etherRARP = 0x8035

var shorthands = map[string]packetKind{
	"ip": {etherIPv4, 0}, "ipv6": {etherIPv6, 0},
	"icmp": {etherIPv4, 1}, "icmp6": {etherIPv6, 58},
	"tcp": {etherIPv4, 6}, "tcp6": {etherIPv6, 6},
	"udp": {etherIPv4, protocolUDP}, "udp6": {etherIPv6, protocolUDP},
	"sctp": {etherIPv4, 132}, "sctp6": {etherIPv6, 132},
	"arp": {etherARP, 0}, "rarp": {etherRARP, 0},
	"mpls": {etherMPLS, 0}, "mplsm": {etherMPLSMulticast, 0},
}

var shorthandAliases = map[string]string{"ipv4": "ip", "ip4": "ip", "ip6": "ipv6"}

func kindOf(m Match) (kind packetKind) {
	for _, mf := range m {
		switch mf.Field {
		case FieldEthType, FieldNXMEthType:
			kind.etherType = mf.Value.Lo
		case FieldIPProto, FieldNXMIPProto:
			kind.protocol = mf.Value.Lo
		}
	}
	return kind
}

var (
	arpNames = map[string]Field{"nw_src": FieldARPSPA, "nw_dst": FieldARPTPA, "nw_proto": FieldARPOp}
	// The field of tp_src under each protocol. That of tp_dst is the next.
	sourcePorts = map[uint64]Field{
		6: FieldTCPSrc, protocolUDP: FieldUDPSrc, 132: FieldSCTPSrc, 1: FieldICMPv4Type, 58: FieldICMPv6Type,
	}
)

// field resolves a name. Some of Open vSwitch's depend on the kind of packet.
func (kind packetKind) field(name string) (Field, bool) {
	if f, ok := arpNames[name]; ok && (kind.etherType == etherARP || kind.etherType == etherRARP) {
		return f, true
	}
	source, known := sourcePorts[kind.protocol]
	switch icmpv6 := source == FieldICMPv6Type; {
	case name == "tp_src", name == "icmp_type" && icmpv6:
		return source, known
	case name == "tp_dst", name == "icmp_code" && icmpv6:
		return source + 1, known
	}
	return ordinaryField(name)
}

// Open vSwitch's names, where they are not the field table's: first in a
// match, then in set_field.
var ovsNames = map[Field][2]string{
	FieldEthSrc: {"dl_src"}, FieldEthDst: {"dl_dst"}, FieldEthType: {"dl_type"},
	FieldIPProto: {"nw_proto", "nw_proto"}, FieldIPECN: {"nw_ecn", "nw_ecn"}, FieldIPTTL: {"nw_ttl", "nw_ttl"},
	FieldIPv4Src: {"nw_src", "ip_src"}, FieldIPv4Dst: {"nw_dst", "ip_dst"},
	FieldTCPSrc: {"tp_src"}, FieldUDPSrc: {"tp_src"}, FieldSCTPSrc: {"tp_src"},
	FieldTCPDst: {"tp_dst"}, FieldUDPDst: {"tp_dst"}, FieldSCTPDst: {"tp_dst"},
	FieldICMPv4Type: {"icmp_type", "icmp_type"}, FieldICMPv4Code: {"icmp_code", "icmp_code"},
	FieldICMPv6Type: {"icmp_type"}, FieldICMPv6Code: {"icmp_code"},
	FieldIPv6FLabel: {"ipv6_label", "ipv6_label"}, FieldIPv6NDTarget: {"nd_target", "nd_target"},
	FieldIPv6NDSLL: {"nd_sll", "nd_sll"}, FieldIPv6NDTLL: {"nd_tll", "nd_tll"},
	FieldTunnelID: {"tun_id", "tun_id"}, FieldIPFrag: {"nw_frag"},
}

// sortForWire puts each field after its prerequisites, as switches require.
func sortForWire(m Match) {
	slices.SortStableFunc(m, func(a, b MatchField) int {
		return cmp.Compare(fieldTable[a.Field].pieces[0].Field, fieldTable[b.Field].pieces[0].Field)
	})
}

func namesVLAN(m Match) bool {
	return slices.ContainsFunc(m, func(mf MatchField) bool { return mf.Field == FieldVLANVID || mf.Field == FieldVLANTCI })
}

// readingOrder puts first the words that decide what other words mean.
func readingOrder(word string) int {
	key, _ := cutWord(word)
	switch f, _ := FieldByName(key); f {
	case FieldEthType, FieldNXMEthType:
		return 0
	case FieldIPProto, FieldNXMIPProto:
		return 1
	}
	return 2
}

// match reads fields and shorthands. A mistyped word may have been meant for
// one of the keywords that the caller has already taken.
func (p Parser) match(words []string, taken keywords) (Match, error) {
	implied, words, err := takeShorthands(words)
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(words, func(a, b string) int { return readingOrder(a) - readingOrder(b) })
	m, needsTag := slices.Clone(implied), false
	for _, word := range words {
		key, value := cutWord(word)
		f, ok := kindOf(m).field(key)
		var mf MatchField
		switch {
		case (ok || key == "dl_vlan") && value == "*":
			continue
		case key == "packet_type":
			if strings.Trim(value, "(0, )") != "" {
				return nil, suggest.Unsupported(word, "every packet is an Ethernet frame")
			}
			continue
		case key == "dl_vlan":
			mf, err = parseVLAN(value)
		case ok:
			mf, err = p.maskedValue(f, value)
		case key == "tp_src" || key == "tp_dst":
			err = errNoTransport
		default:
			valid := slices.AppendSeq(slices.Collect(maps.Keys(taken)), maps.Keys(shorthands))
			return nil, unknownField("field", key, append(valid, "dl_vlan", "tp_src", "tp_dst")...)
		}
		if err != nil {
			return nil, inWord(key, err)
		}
		if known, ok := implied.Get(mf.Field); !ok {
			m = append(m, mf)
		} else if known != mf {
			return nil, fmt.Errorf("%s contradicts %v", word, implied)
		}
		needsTag = needsTag || key == "dl_vlan_pcp"
	}
	if needsTag && !namesVLAN(m) {
		m = append(m, Masked(FieldVLANVID, VLANPresent, VLANPresent))
	}
	sortForWire(m)
	return m, nil
}

var errNoTransport = errors.New("the match must say tcp, udp or sctp; or name the field, such as udp_dst")

// takeShorthands returns the fields that words such as "tcp" stand for, and
// the other words.
func takeShorthands(words []string) (implied Match, others []string, err error) {
	for _, word := range words {
		name := strings.ToLower(word)
		kind, ok := shorthands[cmp.Or(shorthandAliases[name], name)]
		if !ok && name != "eth" {
			others = append(others, word)
		}
		for _, mf := range []MatchField{Exact(FieldEthType, kind.etherType), Exact(FieldIPProto, kind.protocol)} {
			switch known, ok := implied.Get(mf.Field); {
			case mf.Value.IsZero():
			case !ok:
				implied = append(implied, mf)
			case known != mf:
				return nil, nil, fmt.Errorf("%s contradicts %v", word, implied)
			}
		}
	}
	return implied, others, nil
}

// parseVLAN reads the value of dl_vlan: an id, or 0xffff for no tag.
func parseVLAN(text string) (MatchField, error) {
	if id, err := parseNumber[uint16](text); err == nil && id == 0xffff {
		return Exact(FieldVLANVID, 0), nil
	}
	id, err := parseWide(text, 12)
	return Exact(FieldVLANVID, id.Lo|VLANPresent), err
}

// String writes the field as name=value, with the field table's name.
func (mf MatchField) String() string { return mf.Field.String() + "=" + maskedValueText(mf, false) }

// String writes m in the syntax of Open vSwitch, in a fixed order of fields.
func (m Match) String() string {
	m = slices.Clone(m)
	sortForWire(m)
	kind, tagged := kindOf(m), namesVLAN(m)
	var words wordList
	if name := m.shorthand(); name != "" {
		words.add(name)
		m = slices.DeleteFunc(m, func(mf MatchField) bool {
			return mf.Field == FieldEthType || mf.Field == FieldIPProto && shorthands[name].protocol != 0
		})
	}
	for _, mf := range m {
		name := ovsNames[mf.Field][0]
		if f, ok := kind.field(name); !ok || f != mf.Field {
			name = mf.Field.String()
		}
		switch {
		case mf.Field == FieldVLANVID && !mf.Masked && mf.Value.Lo&^0xfff == VLANPresent:
			words.add("dl_vlan=" + decimalText(mf.Value.Lo&0xfff))
		case mf.Field == FieldVLANPCP && tagged:
			words.add("dl_vlan_pcp=" + maskedValueText(mf, false))
		default:
			words.add(name + "=" + maskedValueText(mf, false))
		}
	}
	return words.String()
}

// shorthand returns the word that says most about m's kind of packet, or "".
func (m Match) shorthand() string {
	var kind packetKind
	var types, protocols int
	for _, mf := range m {
		switch canonical := fieldTable[mf.Field].pieces[0].Field; {
		case canonical != FieldEthType && canonical != FieldIPProto:
		case mf.Masked || mf.Field != canonical:
			return ""
		case canonical == FieldEthType:
			kind.etherType, types = mf.Value.Lo, types+1
		default:
			kind.protocol, protocols = mf.Value.Lo, protocols+1
		}
	}
	best := ""
	for name, short := range shorthands {
		if types == 1 && protocols <= 1 && (short == kind || best == "" && short == packetKind{kind.etherType, 0}) {
			best = name
		}
	}
	return best
}
