// Package p4text writes P4Runtime entities for people, by the names in a P4Info.
//
// A table entry reads "TABLE KEYS -> ACTION(ARGUMENTS)". The address of a step is
// written "slot:id", a value named after an OpenFlow field as in a flow, and an
// argument that is zero is left out.
package p4text

import (
	"fmt"
	"math/big"
	"slices"
	"strings"

	p4configv1 "github.com/of2p4/of2p4/internal/p4/config/v1"
	"github.com/of2p4/of2p4/internal/p4/schema"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/openflow"
)

// Printer names the parts of one program.
type Printer struct{ schema *schema.Schema }

// New returns a printer for the program that info describes.
func New(info *p4configv1.P4Info) *Printer { return &Printer{schema.New(info)} }

// Value is a key or an argument.
type Value struct {
	Name  string
	Bits  int
	Bytes []byte
	// Mask is nil if every bit counts. High is set for a range, which starts at Bytes.
	Mask, High []byte
}

// Values are an entry's keys, or its action's arguments.
type Values []Value

// Number returns the low 64 bits of the value with a name, and whether there is one.
func (vs Values) Number(name string) (uint64, bool) {
	if i := vs.index(name); i >= 0 {
		return schema.Uint(vs[i].Bytes), true
	}
	return 0, false
}

func (vs Values) index(name string) int {
	return slices.IndexFunc(vs, func(v Value) bool { return v.Name == name })
}

// Entry is a table entry with its ids resolved.
type Entry struct {
	Table, Action string
	Priority      int32
	Keys, Args    Values
}

// Entry resolves an entry of one of the program's tables.
func (p *Printer) Entry(e *p4v1.TableEntry) Entry {
	table := p.schema.TableByID(e.GetTableId())
	if table == nil {
		return Entry{Table: fmt.Sprint("table ", e.GetTableId())}
	}
	entry := Entry{Table: table.Name, Priority: e.GetPriority()}
	for _, key := range table.Keys {
		for _, match := range e.GetMatch() {
			if match.GetFieldId() == key.GetId() {
				entry.Keys = append(entry.Keys, matchValue(key, match))
			}
		}
	}
	call := e.GetAction().GetAction()
	for _, action := range p.schema.Info.GetActions() {
		if action.GetPreamble().GetId() != call.GetActionId() {
			continue
		}
		name := action.GetPreamble().GetName()
		entry.Action = name[strings.LastIndexByte(name, '.')+1:]
		for _, param := range action.GetParams() {
			for _, given := range call.GetParams() {
				if given.GetParamId() == param.GetId() {
					entry.Args = append(entry.Args, Value{Name: param.GetName(), Bits: int(param.GetBitwidth()), Bytes: given.GetValue()})
				}
			}
		}
	}
	return entry
}

func matchValue(key *p4configv1.MatchField, match *p4v1.FieldMatch) Value {
	v := Value{Name: key.GetName(), Bits: int(key.GetBitwidth()), Bytes: match.GetExact().GetValue()}
	if ternary := match.GetTernary(); ternary != nil {
		v.Bytes, v.Mask = ternary.GetValue(), ternary.GetMask()
	} else if span := match.GetRange(); span != nil {
		v.Bytes, v.High = span.GetLow(), span.GetHigh()
	}
	return v
}

func (e Entry) String() string {
	words := []string{e.Table}
	for _, key := range e.Keys {
		words = append(words, key.String())
	}
	if e.Priority != 0 {
		words = append(words, fmt.Sprint("priority=", e.Priority))
	}
	if e.Action != "" {
		words = append(words, "->", e.Action+"("+strings.Join(e.arguments(), ", ")+")")
	}
	return strings.Join(words, " ")
}

// arguments joins each X_mask to its X.
func (e Entry) arguments() (words []string) {
	for _, arg := range e.Args {
		if owner, isMask := strings.CutSuffix(arg.Name, "_mask"); isMask && e.Args.index(owner) >= 0 {
			continue
		}
		telling := arg.Bytes
		if i := e.Args.index(arg.Name + "_mask"); i >= 0 {
			arg.Mask, telling = e.Args[i].Bytes, e.Args[i].Bytes
		}
		if number(telling).Sign() != 0 || arg.Name == "next" {
			words = append(words, arg.String())
		}
	}
	return words
}

func number(b []byte) *big.Int { return new(big.Int).SetBytes(b) }

func ones(bits int) *big.Int {
	one := big.NewInt(1)
	return new(big.Int).Sub(new(big.Int).Lsh(one, uint(bits)), one)
}

var addressNames = []string{"step", "next", "edits", "chain", "shortcut", "flow_table", "state_1_place", "state_2_place", "flags_place", "group_place", "output_place"}

func (v Value) String() string {
	n := number(v.Bytes)
	if number(v.Mask).Cmp(ones(v.Bits)) == 0 {
		v.Mask = nil
	}
	field, isField := openflow.FieldByName(v.Name)
	switch {
	case slices.Contains(addressNames, v.Name):
		return v.Name + "=" + Address(n.Uint64()).String()
	case v.Name == "registers" && v.Mask != nil:
		return v.registers()
	case v.High != nil:
		return fmt.Sprintf("%s=%v..%v", v.Name, n, number(v.High))
	case isField && v.Bits <= field.Bits() && field != openflow.FieldVLANVID:
		mf := openflow.MatchField{Field: field, Masked: v.Mask != nil, Value: openflow.ValueFromBytes(v.Bytes), Mask: openflow.ValueFromBytes(v.Mask)}
		_, text, _ := strings.Cut(mf.String(), "=")
		return v.Name + "=" + text
	case v.Mask != nil:
		return fmt.Sprintf("%s=%#x/%#x", v.Name, n, number(v.Mask))
	case strings.HasSuffix(v.Name, "port") && v.Bits == 32:
		return v.Name + "=" + openflow.FormatPortNumber(uint32(n.Uint64()))
	case v.Bits > 64 && n.BitLen() == v.Bits && v.Name == "keep":
		return v.Name + "=~(" + shortHex(n.Xor(n, ones(v.Bits))) + ")"
	case n.BitLen() > 16 || isField || strings.Contains(v.Name, "mask") || v.Name == "ether_type":
		return v.Name + "=" + shortHex(n)
	}
	return v.Name + "=" + n.String()
}

// shortHex writes a wide number's trailing zeros as a shift.
func shortHex(n *big.Int) string {
	if zeros := n.TrailingZeroBits() &^ 7; n.BitLen() > 64 && zeros > 16 {
		return fmt.Sprintf("%#x<<%d", new(big.Int).Rsh(n, zeros), zeros)
	}
	return fmt.Sprintf("%#x", n)
}

// registers takes apart the one wide value that holds reg0 and up.
func (v Value) registers() string {
	var words []string
	for i := range v.Bits / 32 {
		part := func(b []byte) uint64 { return uint64(uint32(schema.Uint(b[:max(0, len(b)-4*i)]))) }
		if mask := part(v.Mask); mask != 0 {
			mf := openflow.Masked(openflow.FieldReg0+openflow.Field(i), part(v.Bytes), mask)
			mf.Masked = mask != 1<<32-1
			words = append(words, mf.String())
		}
	}
	return strings.Join(words, " ")
}

// Address names a step, or an OpenFlow table in its stage. p4src/shared/steps.p4 has the layout.
type Address uint32

const idBits = 18

// Slot is the number in the name of the P4 table that holds the step.
func (a Address) Slot() int { return int(a >> idBits) }

// ID tells the step from the others in its slot.
func (a Address) ID() int { return int(a & (1<<idBits - 1)) }

func (a Address) String() string {
	if ends := []string{"stop", "end", "ttl_expired", "missed", "clone_end"}; int(a) < len(ends) {
		return ends[a]
	}
	return fmt.Sprintf("%d:%d", a.Slot(), a.ID())
}

// Update writes an update as its verb and its entity.
func (p *Printer) Update(u *p4v1.Update) string {
	return strings.ToLower(u.GetType().String()) + " " + p.Entity(u.GetEntity())
}

// Home names the table that an entity is an entry of. That of a multicast group is "multicast".
func (p *Printer) Home(e *p4v1.Entity) string {
	if table := p.schema.TableByID(e.GetTableEntry().GetTableId()); table != nil {
		return table.Name
	}
	return "multicast"
}

// Entity writes an entity on one line.
func (p *Printer) Entity(e *p4v1.Entity) string {
	info := p.schema.Info
	switch kind := e.GetEntity().(type) {
	case *p4v1.Entity_TableEntry:
		return p.Entry(kind.TableEntry).String()
	case *p4v1.Entity_MeterEntry:
		m := kind.MeterEntry
		text := cell(info.GetMeters(), m.GetMeterId(), m.GetIndex())
		if c := m.GetConfig(); c != nil {
			return fmt.Sprintf("%s cir=%d cburst=%d pir=%d pburst=%d", text, c.GetCir(), c.GetCburst(), c.GetPir(), c.GetPburst())
		}
		return text + " unlimited"
	case *p4v1.Entity_CounterEntry:
		c := kind.CounterEntry
		return fmt.Sprintf("%s packets=%d", cell(info.GetCounters(), c.GetCounterId(), c.GetIndex()), c.GetData().GetPacketCount())
	case *p4v1.Entity_RegisterEntry:
		r := kind.RegisterEntry
		return cell(info.GetRegisters(), r.GetRegisterId(), r.GetIndex()) + " " + shortHex(number(r.GetData().GetBitstring()))
	}
	group := e.GetPacketReplicationEngineEntry().GetMulticastGroupEntry()
	if group == nil {
		return e.String()
	}
	text := fmt.Sprintf("multicast group %d ->", group.GetMulticastGroupId())
	for _, replica := range group.GetReplicas() {
		text += fmt.Sprint(" port ", uint64(replica.GetEgressPort())|schema.Uint(replica.GetPort()))
		if instance := replica.GetInstance(); instance != 0 {
			text += fmt.Sprint("#", instance)
		}
	}
	return text
}

func cell[A interface{ GetPreamble() *p4configv1.Preamble }](arrays []A, id uint32, index *p4v1.Index) string {
	name := fmt.Sprint(id)
	for _, array := range arrays {
		if array.GetPreamble().GetId() == id {
			name = array.GetPreamble().GetName()
		}
	}
	return fmt.Sprintf("%s[%d]", name, index.GetIndex())
}
