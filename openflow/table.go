package openflow

import "slices"

// Bits of a table's Config.
const (
	// TableConfigDeprecated are the bits that earlier versions used.
	TableConfigDeprecated = 3
	// TableConfigStateful makes the table an OpenState 0.x stateful stage.
	TableConfigStateful = 1 << 4
)

// TableMod sets the configuration of a table, or of TableAll.
type TableMod struct {
	Table  uint8
	Config uint32
}

func (m *TableMod) encode(w writer) writer {
	return w.header(TypeTableMod).u8(m.Table).pad(3).u32(m.Config)
}

func decodeTableMod14(c *cursor) (Message, error) {
	m := &TableMod{c.paddedU8(3), c.u32()}
	if c.more() || m.Config&^TableConfigDeprecated != 0 {
		return nil, TableModBadConfig.Errorf("tables have no eviction and no vacancy events")
	}
	return m, nil
}

// TableDescRequest is OpenFlow 1.4's request for a [TableDescReply].
type TableDescRequest struct{}

// TableDescReply says of every table that it has neither eviction nor vacancy events.
type TableDescReply struct{}

func (*TableDescRequest) encode(w writer) writer { return w.request(multipartTableDesc) }

func (*TableDescReply) encode(w writer) writer {
	w = w.reply(multipartTableDesc)
	for table := range uint8(TableMax + 1) {
		w = w.u16(8).u8(table).pad(5)
	}
	return w
}

// TableStatsRequest asks for a [TableStatsReply].
type TableStatsRequest struct{}

// TableStats is a table's counters.
type TableStats struct {
	Table            uint8
	Active           uint32
	Lookups, Matches uint64
	// MaxEntries is sent only in OpenFlow 1.0.
	MaxEntries uint32
}

// TableStatsReply lists the counters of every table.
type TableStatsReply struct {
	More   bool
	Tables []TableStats
}

func (*TableStatsRequest) encode(w writer) writer { return w.request(multipartTable) }

func decodeTableStats(c *cursor) (TableStats, error) {
	return TableStats{c.paddedU8(3), c.u32(), c.u64(), c.u64(), 0}, nil
}

func (m *TableStatsReply) encode(w writer) writer {
	return split(w, w.reply(multipartTable), m.More, m.Tables, func(w writer, s *TableStats) writer {
		return w.u8(s.Table).pad(3).u32(s.Active).u64(s.Lookups).u64(s.Matches)
	})
}

// TableFeaturesRequest asks for a [TableFeaturesReply]. If it lists tables, it
// first asks to change them.
type TableFeaturesRequest struct{ Tables []TableFeatures }

// TableFeaturesReply says what each table can do.
type TableFeaturesReply struct {
	More   bool
	Tables []TableFeatures
}

// TableFeatures says what a table can do. Its table-miss flow can do the same
// as any other. Decoding passes over properties for that flow, properties of
// experimenters, and unknown fields.
type TableFeatures struct {
	Table                        uint8
	Name                         string
	MetadataMatch, MetadataWrite uint64
	Config, MaxEntries           uint32

	Instructions               []InstructionType
	NextTables                 []uint8
	WriteActions, ApplyActions []ActionID
	// Of the entries of Match, only Field and Masked count.
	Match                          Match
	Wildcards                      []Field
	WriteSetFields, ApplySetFields []Field
}

// ActionID names a type of action or, with ActionExperimenter, a vendor's actions.
type ActionID struct {
	Type         ActionType
	Experimenter uint32
}

const (
	tableNameLen = 32

	propertyInstructions  = 0
	propertyNextTables    = 2
	propertyWriteActions  = 4
	propertyApplyActions  = 6
	propertyMatch         = 8
	propertyWildcards     = 10
	propertyWriteSetField = 12
	propertyApplySetField = 14
	propertyLast          = 15
	propertyExperimenter  = 0xfffe
)

func (m *TableFeaturesRequest) encode(w writer) writer {
	return split(w, w.request(multipartTableFeatures), false, m.Tables, writer.tableFeatures)
}

func (m *TableFeaturesReply) encode(w writer) writer {
	return split(w, w.reply(multipartTableFeatures), m.More, m.Tables, writer.tableFeatures)
}

func (m *TableFeaturesReply) encodeIn(w writer, x answer) writer {
	const featuresAt, ingressTable = 4, 1
	return split(w, w.reply(multipartTableFeatures), m.More, m.Tables, func(w writer, t *TableFeatures) writer {
		later, start := *t, len(w)
		if x.Protocol >= OpenFlow14 {
			later.Config = 0 // now the capabilities of eviction and vacancy events
		} else {
			later = t.without(FieldPBBUCA)
		}
		if x.Protocol != OpenFlow15 {
			return w.tableFeatures(&later)
		}
		if slices.Contains(t.Instructions, InstructionMeter) {
			later.Instructions = slices.DeleteFunc(slices.Clone(t.Instructions), func(i InstructionType) bool { return i == InstructionMeter })
			later.ApplyActions = append(slices.Clip(t.ApplyActions), ActionID{Type: action15Meter})
		}
		if slices.Contains(t.ApplySetFields, FieldReg0) { // a profile with registers has moves
			later.ApplyActions = append(slices.Clip(later.ApplyActions), ActionID{Type: action15CopyField})
		}
		w = w.tableFeatures(&later)
		be.PutUint32(w[start+featuresAt:], ingressTable)
		return w
	})
}

func (t TableFeatures) without(f Field) TableFeatures {
	t.Match = slices.DeleteFunc(slices.Clone(t.Match), func(mf MatchField) bool { return mf.Field == f })
	for _, list := range []*[]Field{&t.Wildcards, &t.WriteSetFields, &t.ApplySetFields} {
		*list = slices.DeleteFunc(slices.Clone(*list), func(other Field) bool { return other == f })
	}
	return t
}

func (w writer) tableFeatures(t *TableFeatures) writer {
	start := len(w)
	w = w.pad(2).u8(t.Table).pad(5).text(t.Name, tableNameLen)
	w = w.u64(t.MetadataMatch).u64(t.MetadataWrite).u32(t.Config).u32(t.MaxEntries)
	fieldID := func(w writer, f Field) writer { return w.fieldHeader(f, false) }
	w = property(w, propertyInstructions, t.Instructions, func(w writer, i InstructionType) writer { return w.u16(uint16(i)).u16(4) })
	w = property(w, propertyNextTables, t.NextTables, writer.u8)
	w = property(w, propertyWriteActions, t.WriteActions, writer.actionID)
	w = property(w, propertyApplyActions, t.ApplyActions, writer.actionID)
	w = property(w, propertyMatch, t.Match, func(w writer, mf MatchField) writer { return w.fieldHeader(mf.Field, mf.Masked) })
	w = property(w, propertyWildcards, t.Wildcards, fieldID)
	w = property(w, propertyWriteSetField, t.WriteSetFields, fieldID)
	w = property(w, propertyApplySetField, t.ApplySetFields, fieldID)
	return w.length(start, start)
}

// property writes a list, even an empty one: ovs-ofctl wants them all.
func property[T any](w writer, kind uint16, items []T, one func(writer, T) writer) writer {
	start := len(w)
	w = w.open(kind)
	for _, item := range items {
		w = one(w, item)
	}
	return w.length(start, start+2).align(start)
}

func (w writer) actionID(id ActionID) writer {
	if id.Type == ActionExperimenter {
		return w.u16(uint16(id.Type)).u16(8).u32(id.Experimenter)
	}
	return w.u16(uint16(id.Type)).u16(4)
}

func decodeTableFeatures(c *cursor) (TableFeatures, error) {
	c.skip(2)
	const disable, egressTable = 3, 1 << 1
	table, command, features := c.u8(), c.u8(), c.u32()
	if c.version == OpenFlow15 && (command >= disable || features&egressTable != 0) {
		return TableFeatures{}, TableFeaturesBadCommand.Errorf("a table cannot be disabled, or used for egress")
	}
	t := TableFeatures{
		Table: table, Name: c.text(tableNameLen),
		MetadataMatch: c.u64(), MetadataWrite: c.u64(), Config: c.u32(), MaxEntries: c.u32(),
	}
	for c.more() {
		p, _ := c.record(2, 4, 1)
		c.skip(padding(len(p.b)))
		kind := p.u32() >> 16
		if kind > propertyLast && c.version < OpenFlow14 && kind < propertyExperimenter {
			return t, TableFeaturesBadType.Errorf("unknown table property %d", kind)
		}
		if t.decodeProperty(kind, &p); p.short {
			return t, TableFeaturesBadLen.Errorf("table property %d is cut off", kind)
		}
	}
	return t, nil
}

func (t *TableFeatures) decodeProperty(kind uint32, c *cursor) {
	switch kind {
	case propertyInstructions:
		t.Instructions = nil
		for _, id := range c.actionIDs() { // Instructions are named in the same way.
			t.Instructions = append(t.Instructions, InstructionType(id.Type))
		}
	case propertyNextTables:
		t.NextTables = c.rest()
	case propertyWriteActions:
		t.WriteActions = c.actionIDs()
	case propertyApplyActions:
		t.ApplyActions = c.actionIDs()
	case propertyMatch:
		t.Match = c.fieldIDs()
	case propertyWildcards:
		t.Wildcards = c.fieldIDs().fields()
	case propertyWriteSetField:
		t.WriteSetFields = c.fieldIDs().fields()
	case propertyApplySetField:
		t.ApplySetFields = c.fieldIDs().fields()
	}
}

func (c *cursor) actionIDs() (ids []ActionID) {
	for c.more() {
		entry, _ := c.record(2, 4, 1)
		id := ActionID{Type: ActionType(entry.u32() >> 16)}
		if id.Type == ActionExperimenter {
			id.Experimenter = entry.u32()
		}
		ids = append(ids, id)
	}
	return ids
}

func (c *cursor) fieldIDs() (m Match) {
	for c.more() {
		header, experimenter := c.fieldHeader()
		f, ok := FieldByHeader(header, experimenter)
		if !ok { // Some senders set the mask bit without doubling the length.
			f, ok = FieldByHeader(header&^oxmHasMask, experimenter)
		}
		if ok {
			m = append(m, MatchField{Field: f, Masked: header&oxmHasMask != 0})
		}
	}
	return m
}

func (m Match) fields() (fields []Field) {
	for _, mf := range m {
		fields = append(fields, mf.Field)
	}
	return fields
}
