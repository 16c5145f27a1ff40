package translate

import (
	"cmp"
	"slices"
	"strings"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
)

// setter is a P4 action that writes fields. Its parameters have the fields'
// names, and each that has a twin ending in _mask can be written in part or left alone.
type setter struct {
	action *schema.Action
	last   int // the number of the last slot that offers it
}

const maskSuffix = "_mask"

func (p *Pipeline) readSetters() {
	p.setters = map[string]*setter{}
	for name, slots := range p.offered {
		if !strings.HasPrefix(name, "set_") {
			continue
		}
		s := &setter{p.action(name), slots[len(slots)-1].number}
		for _, param := range s.action.Params {
			p.setters[param.GetName()] = s
		}
	}
}

// placeName is the name under which P4 actions take a field.
func placeName(f openflow.Field) string {
	if isRegister(f) {
		return "registers"
	}
	return f.String()
}

// takes reports whether an action can do a write.
func takes(action *schema.Action, w openflow.MatchField) bool {
	name := placeName(w.Field)
	isPlain := w.Mask == openflow.Ones(w.Field.Bits()) && (w.Field != openflow.FieldVLANVID || w.Value.Lo&openflow.VLANPresent != 0)
	return action.Param(name) != nil && (isPlain || action.Param(name+maskSuffix) != nil)
}

// asLoads spells an action that writes constants as loads of canonical fields, which it appends.
func asLoads(loads []openflow.Load, action openflow.Action) ([]openflow.Load, bool) {
	var load openflow.Load
	switch a := action.(type) {
	case openflow.SetField:
		if load = (openflow.Load{Dst: a.Field.Whole(), Value: a.Value}); a.Field == openflow.FieldVLANVID {
			load.Value.Lo |= openflow.VLANPresent
		}
	case openflow.Load:
		load = a
	case openflow.SetNWTTL:
		load = openflow.Load{Dst: openflow.FieldIPTTL.Whole(), Value: openflow.Uint(uint64(a.TTL))}
	case openflow.SetMPLSTTL:
		load = openflow.Load{Dst: openflow.FieldMPLSTTL.Whole(), Value: openflow.Uint(uint64(a.TTL))}
	case openflow.SetMasked:
		return allAsLoads(loads, a.Loads()), true
	case openflow.Modify:
		loads = allAsLoads(loads, a.SetFields())
		if a.Kind == openflow.ModifyVLANPriority {
			present := openflow.Subfield{Field: openflow.FieldVLANVID, Offset: openflow.FieldVLANVID.Bits() - 1, Bits: 1}
			loads = append(loads, openflow.Load{Dst: present, Value: openflow.Uint(1)})
		}
		return loads, true
	default:
		return loads, false
	}
	if load.Dst == openflow.FieldNXMInPort.Whole() {
		load = openflow.Load{Dst: openflow.FieldInPort.Whole(), Value: openflow.Uint(uint64(openflow.WidenPort(uint16(load.Value.Lo))))}
	}
	for _, piece := range load.Dst.AppendPieces(make([]openflow.Piece, 0, 4)) {
		loads = append(loads, openflow.Load{Dst: piece.Subfield, Value: load.Value.Rsh(piece.At).And(openflow.Ones(piece.Bits))})
	}
	return loads, true
}

func allAsLoads[A openflow.Action](loads []openflow.Load, actions []A) []openflow.Load {
	for _, action := range actions {
		loads, _ = asLoads(loads, action)
	}
	return loads
}

// write lowers an action that writes constants.
func (l *listing) write(action openflow.Action) {
	loads, _ := asLoads(make([]openflow.Load, 0, 4), action)
	for _, load := range loads {
		l.writeMasked(load.Dst.Field, load.Value.Lsh(load.Dst.Offset), openflow.Ones(load.Dst.Bits).Lsh(load.Dst.Offset))
	}
}

func (l *listing) writeMasked(f openflow.Field, value, mask openflow.Value) {
	if mask.IsZero() {
		return
	}
	if i := slices.IndexFunc(l.writes, func(w openflow.MatchField) bool { return w.Field == f }); i >= 0 {
		w := &l.writes[i]
		w.Value, w.Mask = w.Value.AndNot(mask).Or(value), w.Mask.Or(mask)
	} else {
		l.writes = append(l.writes, openflow.MatchField{Field: f, Value: value, Mask: mask})
	}
	if decidesParsing(f) {
		l.flushWrites()
	}
}

// decidesParsing reports whether a field says which headers follow it.
func decidesParsing(f openflow.Field) bool {
	return f == openflow.FieldEthType || f == openflow.FieldIPProto
}

// flushWrites turns the pending writes into as few steps as it can. They are to
// different fields, so they may run in the order of the slots that take them.
func (l *listing) flushWrites() {
	writes := l.writes
	l.writes = writes[:0]
	if len(writes) == 0 || l.exited {
		return
	}
	p := l.t.pipeline
	if n := len(l.ops); n > 0 && strings.HasPrefix(l.ops[n-1].action, "push_") && l.err == nil {
		writes = l.giveWrites(&l.ops[n-1], p.action(l.ops[n-1].action), writes)
	}
	order := func(w openflow.MatchField) int {
		if decidesParsing(w.Field) {
			return 1 << 30
		} else if s := p.setters[placeName(w.Field)]; s != nil {
			return s.last
		}
		return p.slotNumber("load")
	}
	slices.SortFunc(writes, func(a, b openflow.MatchField) int { return cmp.Or(order(a)-order(b), int(a.Field)-int(b.Field)) })
	for len(writes) > 0 {
		w := writes[0]
		o := op{reframes: decidesParsing(w.Field), setsInPort: w.Field == openflow.FieldInPort}
		if s := p.setters[placeName(w.Field)]; s != nil && takes(s.action, w) {
			o.action = s.action.Name
			writes = l.giveWrites(&o, s.action, writes)
		} else if at, ok := p.position(w.Field.Whole()); ok && p.offered["load"] != nil {
			o.action, o.args = "load", []arg{number("at", at), wide("mask", w.Mask), wide("value", w.Value)}
			writes = writes[1:]
		} else {
			l.fail(openflow.BadActionBadSetType.Errorf("this profile cannot set %s", w.Field))
			return
		}
		l.ops = append(l.ops, o)
	}
}

// giveWrites adds to an op the writes that its action takes, and returns the others.
func (l *listing) giveWrites(o *op, action *schema.Action, writes []openflow.MatchField) []openflow.MatchField {
	var registers *registerFile
	start := len(l.args)
	l.args = append(l.args, o.args...)
	writes = slices.DeleteFunc(writes, func(w openflow.MatchField) bool {
		name := placeName(w.Field)
		if !takes(action, w) || slices.ContainsFunc(l.args[start:], func(a arg) bool { return a.name == name }) {
			return false
		}
		if isRegister(w.Field) {
			registers = registers.with(w)
			return true
		}
		l.args = append(l.args, wide(name, w.Value))
		if mask := action.Param(name + maskSuffix); mask != nil {
			// Bits that a narrow profile lacks are always zero, so zeros may be written there.
			l.args = append(l.args, wide(mask.GetName(), w.Mask.And(openflow.Ones(int(mask.GetBitwidth())))))
		}
		return true
	})
	if registers != nil {
		l.args = append(l.args, octets("registers", registers.value[:]), octets("registers"+maskSuffix, registers.mask[:]))
	}
	o.args = slices.Clip(l.args[start:])
	return writes
}
