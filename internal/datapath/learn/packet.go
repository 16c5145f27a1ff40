package learn

import (
	"slices"

	"github.com/of2p4/of2p4/openflow"
)

// Packet holds a packet's canonical fields. Those that it lacks are zero.
type Packet [openflow.NumCanonicalFields]openflow.Value

// Read returns some bits of a field, in any spelling.
func (p *Packet) Read(s openflow.Subfield) (v openflow.Value) {
	for _, piece := range s.Pieces() {
		v = v.Or(p[piece.Field].Rsh(piece.Offset).And(openflow.Ones(piece.Bits)).Lsh(piece.At))
	}
	return v
}

// Write sets some bits of a field, in any spelling.
func (p *Packet) Write(s openflow.Subfield, v openflow.Value) {
	for _, piece := range s.Pieces() {
		mask := openflow.Ones(piece.Bits)
		p[piece.Field] = p[piece.Field].AndNot(mask.Lsh(piece.Offset)).Or(v.Rsh(piece.At).And(mask).Lsh(piece.Offset))
	}
}

// EndsConnection reports whether the packet is TCP with FIN or RST.
func (p *Packet) EndsConnection() bool {
	const fin, rst = 0x01, 0x04
	return p[openflow.FieldTCPFlags].Lo&(fin|rst) != 0
}

func (p *Packet) value(spec openflow.LearnSpec) openflow.Value {
	if spec.Immediate {
		return spec.Value
	}
	return p.Read(spec.Src)
}

// Flow returns the flow that a learn or a learn_learn adds, but for a table or
// cookie that comes from a counter. nested are a learn_learn's further actions.
func (p *Packet) Flow(a openflow.Learn, nested []openflow.Action) *openflow.FlowMod {
	m := p.flowMod(openflow.FlowAdd, a.Table, a.Priority, a.Cookie, a.Specs)
	m.IdleTimeout, m.HardTimeout = a.IdleTimeout, a.HardTimeout
	if a.Flags&openflow.LearnSendFlowRemoved != 0 {
		m.Flags = openflow.FlowSendFlowRemoved
	}
	var actions []openflow.Action
	if a.FinIdleTimeout != 0 || a.FinHardTimeout != 0 {
		actions = append(actions, openflow.FinTimeout{Idle: a.FinIdleTimeout, Hard: a.FinHardTimeout})
	}
	for _, spec := range a.Specs {
		switch spec.Kind {
		case openflow.LearnLoad:
			actions = append(actions, openflow.Load{Dst: spec.Dst, Value: p.value(spec)})
		case openflow.LearnOutput:
			actions = p.appendOutput(actions, spec)
		}
	}
	if actions = append(actions, p.bind(nested)...); len(actions) > 0 {
		m.Instructions = []openflow.Instruction{openflow.ApplyActions{Actions: actions}}
	}
	return m
}

// appendOutput follows Open vSwitch, which learns no output to the controller or a table.
func (p *Packet) appendOutput(actions []openflow.Action, spec openflow.LearnSpec) []openflow.Action {
	value := p.value(spec)
	port := uint32(value.Lo)
	if spec.Bits() <= 16 {
		port = openflow.WidenPort(uint16(port))
	}
	reserved := []uint32{openflow.PortInPort, openflow.PortFlood, openflow.PortAll, openflow.PortLocal}
	if !value.Rsh(32).IsZero() || port == 0 || port >= openflow.PortMax && !slices.Contains(reserved, port) {
		return actions
	}
	return append(actions, openflow.Output{Port: port})
}

// Deletion returns the flow-mod of a learn_delete, but for a table that comes from a counter.
func (p *Packet) Deletion(a openflow.LearnDelete) *openflow.FlowMod {
	m := p.flowMod(openflow.FlowDeleteStrict, a.Table, a.Priority, a.Cookie, a.Specs)
	if m.CookieMask = a.Cookie; a.Priority == openflow.DefaultPriority {
		m.Command = openflow.FlowDelete
	}
	return m
}

func (p *Packet) flowMod(command openflow.FlowCommand, table uint8, priority uint16, cookie uint64, specs []openflow.LearnSpec) *openflow.FlowMod {
	var values, masks Packet
	for _, spec := range specs {
		if spec.Kind != openflow.LearnMatch {
			continue
		}
		dst, value := spec.Dst, p.value(spec)
		if dst == openflow.FieldNXMInPort.Whole() {
			dst, value = openflow.FieldInPort.Whole(), openflow.Uint(uint64(openflow.WidenPort(uint16(value.Lo))))
		}
		values.Write(dst, value)
		masks.Write(dst, openflow.Ones(dst.Bits))
	}
	m := &openflow.FlowMod{
		Command: command, Table: table, Priority: priority, Cookie: cookie,
		BufferID: openflow.NoBuffer, OutPort: openflow.PortAny, OutGroup: openflow.GroupAny,
	}
	// Only vlan_tci can ask for priority bits without asking for a tag.
	tci := openflow.FieldVLANTCI.Whole()
	if !masks[openflow.FieldVLANPCP].IsZero() && (values[openflow.FieldVLANVID].Lo&openflow.VLANPresent == 0 || masks[openflow.FieldVLANPCP].Lo != 7) {
		m.Match = append(m.Match, openflow.MatchField{Field: tci.Field, Masked: true, Value: values.Read(tci), Mask: masks.Read(tci)})
		masks.Write(tci, openflow.Value{})
	}
	for f := range openflow.Field(len(masks)) {
		if masks[f] == openflow.Ones(f.Bits()) {
			m.Match = append(m.Match, openflow.MatchField{Field: f, Value: values[f]})
		} else if !masks[f].IsZero() {
			m.Match = append(m.Match, openflow.MatchField{Field: f, Masked: true, Value: values[f], Mask: masks[f]})
		}
	}
	return m
}

// bind returns nested actions with the specs whose turn has come filled in from the packet, at any depth.
func (p *Packet) bind(actions []openflow.Action) []openflow.Action {
	bound := slices.Clone(actions)
	for i, action := range bound {
		switch a := action.(type) {
		case openflow.LearnLearn:
			specs, outputs := p.bindSpecs(a.Specs)
			a.Specs, a.Actions, a.Echo = specs, append(outputs, p.bind(a.Actions)...), 0
			bound[i] = a
		case openflow.LearnDelete:
			a.Specs, _ = p.bindSpecs(a.Specs)
			a.Echo = 0
			bound[i] = a
		case openflow.TimeoutAct:
			a.Actions, a.Echo = p.bind(a.Actions), 0
			bound[i] = a
		}
	}
	return bound
}

// bindSpecs also returns the outputs that are now known, since no spec can hold a constant port.
func (p *Packet) bindSpecs(specs []openflow.LearnSpec) (bound []openflow.LearnSpec, outputs []openflow.Action) {
	for _, spec := range specs {
		switch {
		case !spec.Deferred:
		case spec.Defer > 0:
			spec.Defer--
		case spec.Kind == openflow.LearnOutput:
			outputs = p.appendOutput(outputs, spec)
			continue
		default:
			spec = openflow.LearnSpec{Kind: spec.Kind, Dst: spec.Dst, Immediate: true, Value: p.value(spec)}
		}
		bound = append(bound, spec)
	}
	return bound, outputs
}
