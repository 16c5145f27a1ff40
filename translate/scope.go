package translate

import (
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4runtime"
)

const kindScope = "scope"

// The P4 actions that build a key: one in each stage, and one beside each slot for set-states.
const (
	lookupAction = "look_up"
	updateAction = "build_key"
)

// keyPart is a run of the vector that is appended to a key.
type keyPart struct {
	at, width int
	mask      openflow.Value
}

// lookupTable returns the P4 table for a flow table's lookup scope, or nil.
func (p *Pipeline) lookupTable(table uint8) *schema.Table {
	stage := strings.TrimSuffix(p.stageOf(table).table.Name, "flows")
	for _, candidate := range p.schema.TablesWith(lookupAction) {
		if strings.HasPrefix(candidate.Name, stage) {
			return candidate
		}
	}
	return nil
}

// CanBeStateful reports whether the profile can make a table an OpenState stage.
func (p *Pipeline) CanBeStateful(table uint8) bool {
	return p.hasKeyParts() || p.lookupTable(table) != nil
}

// CheckScope refuses a scope from which the profile cannot build a table's keys.
// present is a scope that the table has already, if it has one.
func (p *Pipeline) CheckScope(table uint8, fields []openflow.Field, present ...openflow.Field) error {
	if p.hasKeyParts() {
		return checkKeyParts(fields, present)
	}
	lookup := p.lookupTable(table)
	if lookup == nil {
		return openflow.BadRequestBadTableID.Errorf("this profile cannot make table %d stateful", table)
	}
	_, err := p.scopeArgs(lookup.Action(lookupAction), fields)
	return err
}

// SetScope says from which fields packets build one of a table's keys. With
// none, they do not look up or write states by that scope.
func (t *Translator) SetScope(table uint8, scope openflow.Scope, fields []openflow.Field) error {
	p := t.pipeline
	if len(fields) > 0 {
		if err := p.CheckScope(table, fields); err != nil {
			return err
		}
	}
	if p.hasKeyParts() {
		t.setKeyParts(table, scope, fields)
		return nil
	}
	action, keys := lookupAction, [][]byte{schema.Bytes(table)}
	var homes []*schema.Table
	if scope != openflow.ScopeLookup {
		action, keys = updateAction, append(keys, schema.Bit(scope == openflow.ScopeSecondUpdate))
		homes = p.schema.TablesWith(action)
	} else if lookup := p.lookupTable(table); lookup != nil {
		homes = append(homes, lookup)
	}
	for _, home := range homes {
		var entry *p4runtime.Entity
		if len(fields) > 0 {
			args, err := p.scopeArgs(home.Action(action), fields)
			if err != nil {
				return err
			}
			entry = home.Entry(action, args, keys...)
		}
		t.setCell(kindScope, uint64(home.ID)<<16|uint64(table)<<8|uint64(scope), entry)
	}
	return nil
}

func (p *Pipeline) scopeArgs(action *schema.Action, fields []openflow.Field) (schema.Args, error) {
	args, needs := schema.Args{}, new(big.Int)
	var parts []keyPart
	for _, f := range fields {
		more, ok := p.keyParts(action, f)
		if !ok {
			return nil, openflow.BadMatchBadField.Errorf("this profile cannot have %v in a scope", f)
		}
		for _, part := range more {
			parts = joinPart(parts, part, int(action.Param("mask_1").GetBitwidth()))
		}
		for _, piece := range f.Whole().Pieces() {
			if pl := p.fields[piece.Field]; pl != nil {
				needs.Or(needs, new(big.Int).SetUint64(pl.needs))
			}
		}
		switch f {
		case openflow.FieldVLANVID, openflow.FieldVLANPCP: // an untagged frame has neither
			if present, ok := p.position(openflow.Subfield{Field: openflow.FieldVLANVID, Offset: vlanIDBits}); ok {
				needs.SetBit(needs, present, 1)
			}
		case openflow.FieldFlags, openflow.FieldGlobalState:
			args["reads_flags"] = schema.Bit(true)
		}
	}
	args["needs"] = needs.Bytes()
	for i, part := range parts {
		n := strconv.Itoa(i + 1)
		if action.Param("at_"+n) == nil {
			return nil, openflow.BadMatchBadField.Errorf("the scope %v is in %d pieces, and this profile can join %d", fields, len(parts), i)
		}
		args["at_"+n], args["width_"+n], args["mask_"+n] = schema.Bytes(part.at), schema.Bytes(part.width), part.mask.Bytes(16)
	}
	return args, nil
}

const vlanIDBits = 12

// keyParts returns the parts that spell a field at its OXM width, most significant first.
func (p *Pipeline) keyParts(action *schema.Action, f openflow.Field) ([]keyPart, bool) {
	var parts []keyPart
	top := 8 * f.Bytes()
	for i, piece := range slices.Backward(f.Whole().Pieces()) {
		if piece.Field == openflow.FieldInPhyPort { // every port is physical
			piece.Field = openflow.FieldInPort
		}
		at, ok := p.position(piece.Subfield)
		if !ok { // the flags join the vector only for a scope
			at, ok = schema.Number(action.Annotations, piece.Field.String()+"_at")
		}
		if !ok {
			return nil, false
		}
		bits, bottom := min(piece.Bits, p.fields[piece.Field].bits), piece.At
		if f == openflow.FieldVLANVID {
			bits = vlanIDBits
		}
		if i == 0 {
			bottom = 0
		}
		gap := piece.At - bottom
		parts = append(parts, keyPart{at - gap, top - bottom, openflow.Ones(bits).Lsh(gap)})
		top = bottom
	}
	return parts, true
}

// joinPart appends a part, widening the last one instead where the two are neighbours in the vector.
func joinPart(parts []keyPart, next keyPart, maxWidth int) []keyPart {
	n := len(parts) - 1
	if n < 0 || parts[n].at != next.at+next.width || parts[n].width+next.width > maxWidth {
		return append(parts, next)
	}
	parts[n] = keyPart{next.at, parts[n].width + next.width, parts[n].mask.Lsh(next.width).Or(next.mask)}
	return parts
}
