package openflow

import (
	"errors"
	"fmt"
	"slices"

	"github.com/of2p4/of2p4/internal/suggest"
)

// OpenFlow 1.0's actions that write a field, and their words in Open vSwitch.

// ModifyKind says what a [Modify] writes.
type ModifyKind uint8

// The kinds of modify.
const (
	ModifyVLANID ModifyKind = iota
	ModifyVLANPriority
	ModifyEthSrc
	ModifyEthDst
	ModifyIPv4Src
	ModifyIPv4Dst
	ModifyTOS
	ModifyTransportSrc
	ModifyTransportDst
	ModifyTunnel
	ModifyTunnel64
	ModifyMPLSLabel
	ModifyMPLSTC
)

// modifyKinds has each kind's word, its number in OpenFlow 1.0, the padding before its
// value and the value's bytes and bits there, and the fields that it writes if the packet has them.
var modifyKinds = [...]struct {
	word             string
	code             actionCode
	pad, bytes, bits int
	fields           []Field
}{
	ModifyVLANID:       {"mod_vlan_vid", standard(1), 0, 2, 12, []Field{FieldVLANVID}},
	ModifyVLANPriority: {"mod_vlan_pcp", standard(2), 0, 1, 3, []Field{FieldVLANPCP}},
	ModifyEthSrc:       {"mod_dl_src", standard(4), 0, 6, 48, []Field{FieldEthSrc}},
	ModifyEthDst:       {"mod_dl_dst", standard(5), 0, 6, 48, []Field{FieldEthDst}},
	ModifyIPv4Src:      {"mod_nw_src", standard(6), 0, 4, 32, []Field{FieldIPv4Src}},
	ModifyIPv4Dst:      {"mod_nw_dst", standard(7), 0, 4, 32, []Field{FieldIPv4Dst}},
	ModifyTOS:          {"mod_nw_tos", standard(8), 0, 1, 8, []Field{FieldIPDSCP}},
	ModifyTransportSrc: {"mod_tp_src", standard(9), 0, 2, 16, []Field{FieldTCPSrc, FieldUDPSrc, FieldSCTPSrc}},
	ModifyTransportDst: {"mod_tp_dst", standard(10), 0, 2, 16, []Field{FieldTCPDst, FieldUDPDst, FieldSCTPDst}},
	ModifyTunnel:       {"set_tunnel", nicira(2), 2, 4, 32, []Field{FieldTunnelID}},
	ModifyTunnel64:     {"set_tunnel64", nicira(9), 6, 8, 64, []Field{FieldTunnelID}},
	ModifyMPLSLabel:    {"set_mpls_label", nicira(30), 2, 4, 20, []Field{FieldMPLSLabel}},
	ModifyMPLSTC:       {"set_mpls_tc", nicira(31), 0, 1, 3, []Field{FieldMPLSTC}},
}

func init() {
	for kind, row := range modifyKinds {
		row.code.in(OpenFlow10).decodes(func(c *cursor) Action {
			c.skip(row.pad)
			return Modify{ModifyKind(kind), ValueFromBytes(c.take(row.bytes)).Lo}
		})
	}
	own(ownModify).mayDecode(func(c *cursor) (Action, error) {
		a := Modify{ModifyKind(c.paddedU8(5)), c.u64()}
		return a, a.check(nil)
	})
	syntax(oneAction((*actionParser).modify), "of10")

	// Alone, the words mean what Open vSwitch sends for them over OpenFlow 1.3.
	for word, field := range map[string]string{
		"mod_dl_src": "eth_src", "mod_dl_dst": "eth_dst", "mod_nw_src": "ipv4_src", "mod_nw_dst": "ipv4_dst", "mod_nw_ecn": "ip_ecn",
		"mod_tp_src": "tp_src", "mod_tp_dst": "tp_dst", "set_tunnel": "tunnel_id", "set_tunnel64": "tunnel_id",
		"set_mpls_label": "mpls_label", "set_mpls_tc": "mpls_tc", "set_vlan_pcp": "vlan_pcp",
	} {
		syntax(orAsIn10(word, modAction(field)), word)
	}
	syntax(orAsIn10("mod_nw_tos", oneAction(parseModTOS)), "mod_nw_tos")
	syntax(oneAction(parseSetVLAN), "set_vlan_vid")
	syntax(afterTagging("mod_vlan_vid", oneAction(parseSetVLAN)), "mod_vlan_vid")
	syntax(afterTagging("mod_vlan_pcp", modAction("vlan_pcp")), "mod_vlan_pcp")
}

// Modify writes a field as OpenFlow 1.0 does. It needs no match, and leaves alone a packet
// that lacks the field, except that a frame without a VLAN tag is given one.
type Modify struct {
	Kind  ModifyKind
	Value uint64
}

// SetFields returns a write for each field that the packet may have.
func (a Modify) SetFields() (writes []SetField) {
	switch a.Kind {
	case ModifyVLANID:
		a.Value |= VLANPresent
	case ModifyTOS:
		a.Value >>= 2
	}
	for _, f := range modifyKinds[a.Kind].fields {
		writes = append(writes, SetField{Exact(f, a.Value)})
	}
	return writes
}

func (a Modify) tags() bool { return a.Kind == ModifyVLANID || a.Kind == ModifyVLANPriority }

func (a Modify) encodeAction(w writer) writer {
	return w.own(ownModify).u8(uint8(a.Kind)).pad(5).u64(a.Value)
}

func (a Modify) encodeIn(w writer, v Protocol) (writer, bool) {
	if a.check(nil) != nil {
		return w, false
	}
	if row := modifyKinds[a.Kind]; v == OpenFlow10 {
		return Uint(a.Value).AppendBytes(row.code.open(w).pad(row.pad), row.bytes), true
	}
	// No later version can say "push unless tagged". This is how Open vSwitch shows it.
	if a.tags() {
		w = w.actions(v, PushVLAN{etherVLAN})
	}
	for _, write := range a.SetFields() {
		w = w.actions(v, write)
	}
	return w, true
}

// check may be given no checker.
func (a Modify) check(c *checker) error {
	switch {
	case int(a.Kind) >= len(modifyKinds):
		return BadActionBadType.Errorf("there is no modify of kind %d", a.Kind)
	case !Uint(a.Value).fits(modifyKinds[a.Kind].bits), a.Kind == ModifyTOS && a.Value%4 != 0:
		return BadActionBadArgument.Errorf("%s cannot write %#x", modifyKinds[a.Kind].word, a.Value)
	case c != nil && a.tags():
		c.tagged = true
	}
	return nil
}

func (a Modify) String() string {
	if int(a.Kind) >= len(modifyKinds) {
		return fmt.Sprintf("of10(%d:%d)", a.Kind, a.Value)
	}
	row := modifyKinds[a.Kind]
	return "of10(" + row.word + ":" + valueText(row.fields[0], Uint(a.Value)) + ")"
}

func (p *actionParser) modify(argument string) (Action, error) {
	key, text := cutWord(argument)
	var words []string
	for kind, row := range modifyKinds {
		if words = append(words, row.word); row.word == key {
			v, err := p.fieldValue(row.fields[0], text)
			return Modify{ModifyKind(kind), v.Lo}, err
		}
	}
	return nil, suggest.Unknown("OpenFlow 1.0 action", key, words)
}

// promise is what a flow's match, and its actions so far, say of the packet.
type promise struct {
	packet           Match
	tagged, untagged bool
	// hopeful keeps it across actions that might break it, such as a resubmit. That is good enough only for showing a flow.
	hopeful bool
}

func promiseOf(match Match, hopeful bool) promise {
	match, _ = match.Normalize(Options{}) // a match that is wrong promises nothing
	return promise{match, match.satisfies(PrereqVLAN), match.contradicts(PrereqVLAN), hopeful}
}

// settle spells as set-fields those modifies whose header is promised, so that most flows of OpenFlow 1.0 are like any other.
func (p promise) settle(actions []Action) (settled []Action) {
	for _, action := range actions {
		switch a := action.(type) {
		case Modify:
			action = a.settle(p.packet, p.tagged || p.untagged)
			if a.tags() && p.untagged && action != Action(a) {
				settled = append(settled, PushVLAN{etherVLAN})
			}
			p.tagged, p.untagged = p.tagged || a.tags(), p.untagged && !a.tags()
		case Clone:
			action = Clone{p.settle(a.Actions)}
		case PushVLAN:
			p.tagged, p.untagged = true, false
		case PopVLAN:
			p.tagged = false
		case Output, Enqueue, SetQueue, PopQueue, Note, DecNWTTL:
		default:
			if !p.hopeful {
				p = promise{}
			}
		}
		settled = append(settled, action)
	}
	return settled
}

func isModify(action Action) bool {
	clone, isClone := action.(Clone)
	_, is := action.(Modify)
	return is || isClone && slices.ContainsFunc(clone.Actions, isModify)
}

// narrowed is for showing a flow in a version that has no modifies. As Open vSwitch does, it goes by the match.
func narrowed(v Protocol, match Match, list []Instruction) []Instruction {
	for i, instruction := range list {
		if apply, ok := instruction.(ApplyActions); ok && v != Native && slices.ContainsFunc(apply.Actions, isModify) {
			return slices.Replace(slices.Clone(list), i, i+1, Instruction(ApplyActions{promiseOf(match, true).settle(apply.Actions)}))
		}
	}
	return list
}

// settle returns the one set-field that does a's work on such packets, or a.
func (a Modify) settle(packet Match, tagIsKnown bool) Action {
	if a.check(nil) != nil || a.Kind >= ModifyTunnel || a.tags() && !tagIsKnown {
		return a
	}
	for _, write := range a.SetFields() {
		if a.tags() || packet.satisfies(write.Field.Prerequisite()) {
			return write
		}
	}
	return a
}

// in10 returns the actions by which OpenFlow 1.0 and Nicira's loads do the same.
func (a SetField) in10() []Action {
	field, value := a.Field.canonicalSpelling(), a.Value.Lo
	switch {
	case field == FieldVLANTCI && value&VLANPresent == 0:
		return []Action{PopVLAN{}}
	case field == FieldVLANTCI:
		return []Action{Modify{ModifyVLANID, value & 0xfff}, Modify{ModifyVLANPriority, value >> 13}}
	case field == FieldVLANVID:
		value &= 0xfff
	case field == FieldIPDSCP:
		value <<= 2
	case field == FieldNWTOS:
		field = FieldIPDSCP
	}
	for kind, row := range modifyKinds[:ModifyTunnel] {
		if i := slices.Index(row.fields, field); i == 0 || i == 1 {
			return []Action{Modify{ModifyKind(kind), value}}
		}
	}
	var loads []Action
	for offset := 0; offset < a.Field.Bits(); offset += maxPackedBits {
		bits := min(maxPackedBits, a.Field.Bits()-offset)
		loads = append(loads, Load{Dst: Subfield{a.Field.nxmTwin(), offset, bits}, Value: a.Value.Rsh(offset).And(Ones(bits))})
	}
	return loads
}

// orAsIn10 reads a word as OpenFlow 1.0's action in a dumped flow whose match does not promise the header. No later version shows such a one.
func orAsIn10(word string, set actionSyntax) actionSyntax {
	return func(p *actionParser, argument string) error {
		if !p.inDump {
			return set(p, argument)
		}
		packet, _ := Match{Exact(FieldEthType, p.kind.etherType), Exact(FieldIPProto, p.kind.protocol)}.Normalize(Options{})
		if p.kind.protocol == 0 {
			packet, _ = Match{Exact(FieldEthType, p.kind.etherType)}.Normalize(Options{})
		}
		if a, err := p.modify(word + ":" + argument); err == nil && a.(Modify).Kind < ModifyTunnel && a.(Modify).settle(packet, true) == a {
			p.add(a)
			return nil
		}
		return set(p, argument)
	}
}

// modAction is a set-field of a fixed field.
func modAction(name string) actionSyntax {
	return oneAction(func(p *actionParser, argument string) (Action, error) {
		f, ok := p.kind.field(name)
		if !ok || f.Prerequisite() == PrereqICMPv4 || f.Prerequisite() == PrereqICMPv6 {
			return nil, errors.New("the match must say tcp, udp or sctp; or use set_field")
		}
		v, err := p.fieldValue(f, argument)
		return SetField{MatchField{Field: f, Value: v}}, err
	})
}

// afterTagging pushes a tag first unless the packet is known to have one, as
// Open vSwitch does over OpenFlow 1.3.
func afterTagging(word string, set actionSyntax) actionSyntax {
	return func(p *actionParser, argument string) error {
		if !p.tagged && !p.untagged && p.Warn != nil {
			p.Warn(fmt.Sprintf("%[1]s pushes a second tag on a frame that has one; match on the tag, or write of10(%[1]s:%[2]s) to rewrite it", word, argument))
		}
		if !p.tagged {
			p.add(PushVLAN{etherVLAN})
		}
		return set(p, argument)
	}
}

func parseSetVLAN(_ *actionParser, argument string) (Action, error) {
	id, err := parseWide(argument, 12)
	return SetField{Exact(FieldVLANVID, id.Lo|VLANPresent)}, err
}

func parseModTOS(_ *actionParser, argument string) (Action, error) {
	tos, err := parseNumber[uint8](argument)
	if tos%4 != 0 {
		err = fmt.Errorf("%d has ECN bits; it must be a multiple of 4", tos)
	}
	return SetField{Exact(FieldIPDSCP, uint64(tos>>2))}, err
}
