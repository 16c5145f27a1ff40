package profile

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"

	of "github.com/of2p4/of2p4/openflow"
)

// The bits of meta.headers in p4src/chip/types.p4.
const (
	hasIP = 1 << iota
	hasTCP
	hasUDP
	hasState
	hasICMP
	hasARP
	headerBits = iota
)

// member is a field that a key can hold, with the headers that it needs.
type member struct {
	field of.Field
	needs int
}

// key is a column of the flow table. Fields that no packet has together share one.
type key struct {
	name, source string
	offset, bits int
	members      []member
	// isLate marks a key that is not ready in the chip's first stage, or that a hop changes.
	isLate bool
}

func own(f of.Field, source string, offset, bits, needs int) key {
	return key{name: f.String(), source: source, offset: offset, bits: bits, members: []member{{f, needs}}}
}

func (k key) late() key { k.isLate = true; return k }

var allKeys = []key{
	own(of.FieldInPort, "PASS.in_port", 0, 16, 0).late(),
	own(of.FieldMetadata, "PASS.metadata", 0, 32, 0).late(),
	own(of.FieldEthDst, "hdr.ethernet.dst", 0, 48, 0),
	own(of.FieldEthSrc, "hdr.ethernet.src", 0, 48, 0),
	own(of.FieldEthType, "meta.eth_type", 0, 16, 0),
	own(of.FieldVLANVID, "meta.tag", 0, 13, 0).late(),
	own(of.FieldVLANPCP, "meta.tag", 13, 3, 0).late(),
	own(of.FieldIPDSCP, "meta.ip_dscp", 0, 6, hasIP).late(),
	own(of.FieldIPProto, "meta.ip_proto", 0, 8, hasIP),
	{name: "source", source: "meta.source", bits: 128, members: []member{{of.FieldIPv4Src, hasIP}, {of.FieldIPv6Src, hasIP}, {of.FieldARPSPA, hasARP}}},
	{name: "destination", source: "meta.destination", bits: 128, members: []member{{of.FieldIPv4Dst, hasIP}, {of.FieldIPv6Dst, hasIP}, {of.FieldARPTPA, hasARP}}},
	{name: "port_src", source: "meta.src_port", bits: 16, members: []member{
		{of.FieldTCPSrc, hasTCP}, {of.FieldUDPSrc, hasUDP}, {of.FieldICMPv4Type, hasICMP}, {of.FieldICMPv6Type, hasICMP}, {of.FieldARPOp, hasARP},
	}},
	{name: "port_dst", source: "meta.dst_port", bits: 16, members: []member{
		{of.FieldTCPDst, hasTCP}, {of.FieldUDPDst, hasUDP}, {of.FieldICMPv4Code, hasICMP}, {of.FieldICMPv6Code, hasICMP},
	}},
	own(of.FieldTCPFlags, "hdr.tcp.flags", 0, 12, hasTCP),
	own(of.FieldTunnelID, "meta.vni", 8, 24, 0).late(),
	own(of.FieldState, "PASS.current", 0, 32, hasState).late(),
	own(of.FieldFlags, "PASS.flags", 0, 32, 0).late(),
	own(of.FieldGlobalState, "PASS.global_state", 0, 32, 0).late(),
}

var headersKey = key{name: "headers", source: "meta.headers", bits: headerBits}

// IsOfState tells the fields that come with states.
func IsOfState(f of.Field) bool {
	return f == of.FieldState || f == of.FieldFlags || f == of.FieldGlobalState
}

// fieldNames lists what a profile's match may have. The fields of states come with sizes.states.
func fieldNames() (names []string) {
	for _, k := range allKeys {
		for _, m := range k.members {
			if !IsOfState(m.field) {
				names = append(names, m.field.String())
			}
		}
	}
	return names
}

// FieldBits returns how many bits of a field a chip can match, which is 0 for most fields.
func FieldBits(f of.Field) int {
	for _, k := range allKeys {
		if slices.ContainsFunc(k.members, func(m member) bool { return m.field == f }) {
			return min(k.bits, f.Bits())
		}
	}
	return 0
}

// keys returns the profile's own, each no wider than its widest field.
func (p *Profile) keys() []key {
	keys := []key{headersKey}
	for _, k := range allKeys {
		k.members = slices.DeleteFunc(slices.Clone(k.members), func(m member) bool { return !p.Matches(m.field) })
		widest := 0
		for _, m := range k.members {
			widest = max(widest, m.field.Bits())
		}
		if k.bits = min(k.bits, widest); k.bits > 0 {
			keys = append(keys, k)
		}
	}
	return keys
}

// A TCAM block has 512 rows of 44 bits, and a stage has two columns of twelve blocks.
const (
	blockRows      = 512
	blockBits      = 44
	blocksInColumn = 12
	versionBits    = 4
	mostKeyBits    = blocksInColumn*blockBits - versionBits
)

// keyBits is the width of the flow table's key, which the chip takes in whole bytes.
func (p *Profile) keyBits() int {
	bytes := 1 // the table's id
	for _, k := range p.keys() {
		if k.name != of.FieldVLANPCP.String() || !p.Matches(of.FieldVLANVID) {
			bytes += (k.bits + 7) / 8
		}
	}
	return 8 * bytes
}

// RowsInStage is how many flows of any mask fit one of the chip's stages.
func (p *Profile) RowsInStage() int {
	blocks := (p.keyBits() + versionBits + blockBits - 1) / blockBits
	return 2 * (blocksInColumn / blocks) * blockRows
}

func (k key) slice(low, bits int) string {
	return fmt.Sprintf("%s[%d:%d]", k.source, k.offset+low+bits-1, k.offset+low)
}

// ternary declares the key. The adapter finds each field, and what it needs, by the annotations.
func (k key) ternary() string {
	text := fmt.Sprintf("%s : ternary @name(%q)", k.slice(0, k.bits), k.name)
	for _, m := range k.members {
		if m.field.String() != k.name {
			text += fmt.Sprintf(" @%s(%d)", m.field, m.needs)
		} else if m.needs != 0 {
			text += fmt.Sprintf(" @needs(%d)", m.needs)
		}
	}
	return text + ";"
}

// exact declares a key for each run of a mask's bits, named for the key and the run's lowest bit.
func (k key) exact(mask of.Value) (lines []string) {
	has := func(bit int) bool { return bit < k.bits && mask.Rsh(bit).Lo&1 == 1 }
	for low := 0; low < k.bits; low++ {
		high := low
		for has(high) {
			high++
		}
		if high > low {
			lines = append(lines, fmt.Sprintf("%s : exact @name(\"%s_from_%d\");", k.slice(low, high-low), k.name, low))
		}
		low = high
	}
	return lines
}

func (p *Profile) exactKeys(exact Exact) (lines []string, err error) {
	keys, needs := p.keys(), 0
	used := map[string]bool{}
	for _, text := range exact.Match {
		name, maskText, isMasked := strings.Cut(text, "/")
		isNamed := func(m member) bool { return m.field.String() == name }
		i := slices.IndexFunc(keys, func(k key) bool { return slices.ContainsFunc(k.members, isNamed) })
		if i < 0 {
			return nil, fmt.Errorf("%s is not in the profile's match", name)
		} else if used[keys[i].name] {
			return nil, fmt.Errorf("%s is there twice, or with a field that no packet has beside it", name)
		}
		m := keys[i].members[slices.IndexFunc(keys[i].members, isNamed)]
		mask := of.Ones(min(keys[i].bits, m.field.Bits()))
		if isMasked {
			n, ok := new(big.Int).SetString(maskText, 0)
			if !ok || n.Sign() <= 0 || n.BitLen() > FieldBits(m.field) {
				return nil, fmt.Errorf("%s is no mask of the %d bits of %s", maskText, FieldBits(m.field), name)
			}
			mask = of.ValueFromBytes(n.Bytes())
		}
		lines, needs, used[keys[i].name] = append(lines, keys[i].exact(mask)...), needs|m.needs, true
	}
	if len(lines) == 0 {
		return nil, errors.New("it matches nothing")
	}
	return append(lines, headersKey.exact(of.Uint(uint64(needs)))...), nil
}
