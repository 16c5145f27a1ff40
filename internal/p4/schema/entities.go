package schema

import (
	"encoding/binary"
	"math/bits"

	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
)

// Args are an action's arguments by name. One that is left out is zero, and
// one that the action does not take is ignored.
type Args map[string][]byte

// Bytes returns n in P4Runtime's canonical form, which has no leading zeros.
func Bytes[N ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int](n N) []byte {
	if small := uint64(n); small < uint64(len(everyByte)) {
		return everyByte[small : small+1 : small+1]
	}
	size := (bits.Len64(uint64(n)) + 7) / 8
	return binary.BigEndian.AppendUint64(make([]byte, 0, 8), uint64(n))[8-size:]
}

// Bit returns 1 for true and 0 for false.
func Bit(b bool) []byte {
	if b {
		return Bytes(1)
	}
	return Bytes(0)
}

// everyByte backs the values of one byte, which are most, and which nobody changes.
var everyByte = func() (all [256]byte) {
	for i := range all {
		all[i] = byte(i)
	}
	return all
}()

// Canonical strips a big-endian number of its leading zeros.
func Canonical(b []byte) []byte {
	for len(b) > 1 && b[0] == 0 {
		b = b[1:]
	}
	if len(b) == 0 {
		return Bytes(0)
	}
	return b
}

// Uint returns the low 64 bits of a big-endian number.
func Uint(b []byte) (n uint64) {
	for _, octet := range b {
		n = n<<8 | uint64(octet)
	}
	return n
}

// Entry returns an entry of a table whose keys are all exact.
func (t *Table) Entry(action string, args Args, keys ...[]byte) *p4v1.Entity {
	a := t.Action(action)
	entity, params := lasting.NewEntry(t, a, len(keys))
	for i, p := range a.Params {
		params[i].Value = Canonical(args[p.GetName()])
	}
	entry := entity.GetTableEntry()
	for i, key := range keys {
		entry.Match = append(entry.Match, Exact(t.Keys[i].GetId(), key))
	}
	return entity
}

// lasting makes messages that are never taken back.
var lasting *Arena

// Exact matches one key exactly.
func Exact(id uint32, value []byte) *p4v1.FieldMatch { return lasting.Exact(id, value) }

// Ternary matches one key under a mask.
func Ternary(id uint32, value, mask []byte) *p4v1.FieldMatch { return lasting.Ternary(id, value, mask) }

// Range matches one key from low to high.
func Range(id uint32, low, high []byte) *p4v1.FieldMatch {
	return &p4v1.FieldMatch{FieldId: id, FieldMatchType: &p4v1.FieldMatch_Range_{Range: &p4v1.FieldMatch_Range{Low: low, High: high}}}
}

// IsWholeRange reports whether a range has every value of one of the table's keys.
func (t *Table) IsWholeRange(match *p4v1.FieldMatch) bool {
	for _, key := range t.Keys {
		if span := match.GetRange(); key.GetId() == match.GetFieldId() {
			return Uint(span.GetLow()) == 0 && Uint(span.GetHigh()) == 1<<key.GetBitwidth()-1
		}
	}
	return false
}

// TableEntity wraps a table entry.
func TableEntity(entry *p4v1.TableEntry) *p4v1.Entity {
	return &p4v1.Entity{Entity: &p4v1.Entity_TableEntry{TableEntry: entry}}
}

// MulticastEntity wraps a multicast group. As a pattern, id 0 reads them all.
func MulticastEntity(id uint32, replicas []*p4v1.Replica) *p4v1.Entity {
	group := &p4v1.MulticastGroupEntry{MulticastGroupId: id, Replicas: replicas}
	return &p4v1.Entity{Entity: &p4v1.Entity_PacketReplicationEngineEntry{
		PacketReplicationEngineEntry: &p4v1.PacketReplicationEngineEntry{
			Type: &p4v1.PacketReplicationEngineEntry_MulticastGroupEntry{MulticastGroupEntry: group},
		},
	}}
}

// EveryCell, as an index in a pattern, reads the whole array.
const EveryCell = -1

func cell(index int) *p4v1.Index {
	if index == EveryCell {
		return nil
	}
	return &p4v1.Index{Index: int64(index)}
}

// CounterCell names a cell of a counter. data is nil in a pattern.
func (a Array) CounterCell(index int, data *p4v1.CounterData) *p4v1.Entity {
	return &p4v1.Entity{Entity: &p4v1.Entity_CounterEntry{CounterEntry: &p4v1.CounterEntry{CounterId: a.ID, Index: cell(index), Data: data}}}
}

// MeterCell names a cell of a meter. Without a config, it passes everything.
func (a Array) MeterCell(index int, config *p4v1.MeterConfig) *p4v1.Entity {
	return &p4v1.Entity{Entity: &p4v1.Entity_MeterEntry{MeterEntry: &p4v1.MeterEntry{MeterId: a.ID, Index: cell(index), Config: config}}}
}
