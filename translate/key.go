package translate

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strconv"
	"strings"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4runtime"
)

// keyField is what a match asks of one of the flow table's keys, or of one register.
type keyField struct {
	*place
	offset      int // in the place
	value, mask openflow.Value
}

// keyFields returns a match in the program's terms, in the order of the keys. The next call overwrites it.
func (t *Translator) keyFields(match openflow.Match) []keyField {
	p, fields := t.pipeline, t.spare.fields[:0]
	var needs uint64
	for _, mf := range match {
		pl := p.fields[mf.Field]
		needs |= pl.needs
		if mask := mf.Mask.And(openflow.Ones(pl.bits)); !mask.IsZero() {
			fields = append(fields, keyField{pl, offsetInPlace(mf.Field), mf.Value.And(mask), mask})
		}
	}
	if needs != 0 {
		fields = append(fields, keyField{p.places["headers"], 0, openflow.Uint(needs), openflow.Uint(needs)})
	}
	slices.SortFunc(fields, func(a, b keyField) int { return cmp.Or(cmp.Compare(a.id, b.id), a.offset-b.offset) })
	t.spare.fields = fields
	return fields
}

func (f keyField) ternary(id uint32) *p4runtime.FieldMatch {
	return schema.Ternary(id, f.value.Bytes(16), f.mask.Bytes(16))
}

// keyRun is a key of an exact table with a fixed mask: some bits of one of the flow table's keys.
type keyRun struct {
	of        *place
	low, bits int
}

// exactTable holds flows that share a mask. On a chip the mask is fixed; elsewhere
// the table named masks gives one for each OpenFlow table.
type exactTable struct {
	table *schema.Table
	runs  []keyRun
	masks *schema.Table
}

// room leaves a share free, since a chip's hash table can refuse an entry before it is full.
func room(table *schema.Table) int { return table.Size - table.Size/8 }

// readExactTables finds the tables that stand beside a stage's ternary one.
func (p *Pipeline) readExactTables(stage *slot) {
	prefix := strings.TrimSuffix(stage.table.Name, "flows")
	stage.byShape = map[string]*exactTable{}
	for _, table := range p.schema.Tables {
		name, isInStage := strings.CutPrefix(table.Name, prefix)
		switch {
		case !isInStage:
		case name == "more_flows":
			stage.more = &exactTable{table: table}
		case name == "rules":
			stage.rules = table
		case table.Action("gather_for_masks") != nil:
			stage.maskedTables = table
		case table.Action("use_mask") != nil:
			entries := strings.TrimSuffix(table.Name, "masks") + "entries"
			i := slices.IndexFunc(p.schema.Tables, func(t *schema.Table) bool { return t.Name == entries })
			stage.exact = append(stage.exact, &exactTable{table: p.schema.Tables[i], masks: table})
		case strings.HasPrefix(name, "exact_"):
			exact := p.readRuns(table)
			stage.exact, stage.byShape[exact.shape()] = append(stage.exact, exact), exact
		}
	}
	slices.SortFunc(stage.exact, func(a, b *exactTable) int { return strings.Compare(a.table.Name, b.table.Name) })
}

func (p *Pipeline) readRuns(table *schema.Table) *exactTable {
	exact := &exactTable{table: table}
	for _, key := range table.Keys[1:] {
		name, from, _ := strings.Cut(key.GetName(), "_from_")
		low, _ := strconv.Atoi(from) // the name was made from a number
		exact.runs = append(exact.runs, keyRun{p.places[name], low, int(key.GetBitwidth())})
	}
	return exact
}

// shape is the same as that of the flows which have the table's mask.
func (e *exactTable) shape() string {
	var fields []keyField
	for _, run := range e.runs {
		i := slices.IndexFunc(fields, func(f keyField) bool { return f.id == run.of.id })
		if i < 0 {
			i, fields = len(fields), append(fields, keyField{place: run.of})
		}
		fields[i].mask = fields[i].mask.Or(openflow.Ones(run.bits).Lsh(run.low))
	}
	slices.SortFunc(fields, func(a, b keyField) int { return cmp.Compare(a.id, b.id) })
	return string(appendShape(nil, fields))
}

func appendShape(b []byte, fields []keyField) []byte {
	for _, f := range fields {
		b = f.mask.AppendBytes(append(b, byte(f.id), byte(f.offset/32)), 16)
	}
	return b
}

// appendValues tells apart the flows of one shape.
func appendValues(b []byte, table uint8, fields []keyField) []byte {
	b = append(b, table)
	for _, f := range fields {
		b = binary.AppendUvarint(binary.AppendUvarint(b, f.value.Hi), f.value.Lo)
	}
	return b
}

// vector lays values, or masks, out as the program gathers its fields. Every one must have a position.
// It uses the buffer if that is large enough.
func vector(buffer []byte, fields []keyField, of func(keyField) openflow.Value) []byte {
	top := 0
	for _, f := range fields {
		top = max(top, f.at+f.offset+128)
	}
	b := append(buffer[:0], make([]byte, top/8+1)...)
	for _, f := range fields {
		v, at := of(f), f.at+f.offset
		for i := len(b) - 1 - at/8; !v.IsZero(); i-- {
			b[i] |= byte(v.Lo) << (at % 8)
			v, at = v.Rsh(8-at%8), 0
		}
	}
	return schema.Canonical(b)
}

func valueOf(f keyField) openflow.Value { return f.value }
func maskOf(f keyField) openflow.Value  { return f.mask }

// appendMatches adds the keys of a flow's entry that follow its table.
func (e *exactTable) appendMatches(matches []*p4runtime.FieldMatch, arena *schema.Arena, fields []keyField) []*p4runtime.FieldMatch {
	keys := e.table.Keys
	if e.masks != nil {
		values := vector(make([]byte, 0, 160), fields, valueOf)
		return append(matches, arena.Exact(keys[1].GetId(), append(arena.Room(len(values)), values...)))
	}
	for i, run := range e.runs {
		f := fields[slices.IndexFunc(fields, func(f keyField) bool { return f.id == run.of.id })]
		value, size := f.value.Rsh(run.low).And(openflow.Ones(run.bits)), (run.bits+7)/8
		matches = append(matches, arena.Exact(keys[i+1].GetId(), schema.Canonical(value.AppendBytes(arena.Room(size), size))))
	}
	return matches
}
