// Package schema looks up the parts of a P4Info by name and builds the
// P4Runtime entities that refer to them.
//
// Actions, counters, meters and registers go by the last part of their names,
// so that a program may declare them wherever its architecture needs.
package schema

import (
	"strconv"
	"strings"

	p4configv1 "github.com/of2p4/of2p4/internal/p4/config/v1"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
)

// Schema is an indexed P4Info.
type Schema struct {
	Info   *p4configv1.P4Info
	Tables []*Table
	byID   map[uint32]*Table
}

// Table is a P4 table with the actions that its entries may have.
type Table struct {
	ID      uint32
	Name    string
	Size    int
	Keys    []*p4configv1.MatchField
	Actions []*Action
}

// Action is a P4 action.
type Action struct {
	ID          uint32
	Name        string
	Params      []*p4configv1.Action_Param
	Annotations []string
}

// Array is a counter, meter or register. The zero value is one that the program lacks.
type Array struct {
	ID          uint32
	Size        int
	Annotations []string
}

// New indexes info.
func New(info *p4configv1.P4Info) *Schema {
	actions := make(map[uint32]*Action)
	for _, a := range info.GetActions() {
		p := a.GetPreamble()
		actions[p.GetId()] = &Action{p.GetId(), lastPart(p.GetName()), a.GetParams(), p.GetAnnotations()}
	}
	s := &Schema{Info: info, byID: make(map[uint32]*Table)}
	for _, t := range info.GetTables() {
		table := &Table{ID: t.GetPreamble().GetId(), Name: t.GetPreamble().GetName(), Size: int(t.GetSize()), Keys: t.GetMatchFields()}
		for _, ref := range t.GetActionRefs() {
			if action := actions[ref.GetId()]; action != nil && ref.GetScope() != p4configv1.ActionRef_DEFAULT_ONLY {
				table.Actions = append(table.Actions, action)
			}
		}
		s.Tables = append(s.Tables, table)
		s.byID[table.ID] = table
	}
	return s
}

func lastPart(name string) string {
	return name[strings.LastIndexByte(name, '.')+1:]
}

// TableByID returns a table, or nil.
func (s *Schema) TableByID(id uint32) *Table { return s.byID[id] }

// TablesWith returns the tables whose entries may have the named action.
func (s *Schema) TablesWith(action string) []*Table {
	var found []*Table
	for _, t := range s.Tables {
		if t.Action(action) != nil {
			found = append(found, t)
		}
	}
	return found
}

// TableWith returns the first of TablesWith, or nil.
func (s *Schema) TableWith(action string) *Table {
	if found := s.TablesWith(action); len(found) > 0 {
		return found[0]
	}
	return nil
}

// Action returns one of the table's actions, or nil.
func (t *Table) Action(name string) *Action {
	for _, a := range t.Actions {
		if a.Name == name {
			return a
		}
	}
	return nil
}

// Param returns one of the action's parameters, or nil.
func (a *Action) Param(name string) *p4configv1.Action_Param {
	for _, p := range a.Params {
		if p.GetName() == name {
			return p
		}
	}
	return nil
}

type array interface {
	GetPreamble() *p4configv1.Preamble
}

func findArray[A array](arrays []A, name string, size func(A) int) Array {
	for _, a := range arrays {
		if p := a.GetPreamble(); lastPart(p.GetName()) == name {
			return Array{p.GetId(), size(a), p.GetAnnotations()}
		}
	}
	return Array{}
}

// Counter returns an indirect counter.
func (s *Schema) Counter(name string) Array {
	return findArray(s.Info.GetCounters(), name, func(c *p4configv1.Counter) int { return int(c.GetSize()) })
}

// Meter returns an indirect meter.
func (s *Schema) Meter(name string) Array {
	return findArray(s.Info.GetMeters(), name, func(m *p4configv1.Meter) int { return int(m.GetSize()) })
}

// Register returns a register.
func (s *Schema) Register(name string) Array {
	return findArray(s.Info.GetRegisters(), name, func(r *p4configv1.Register) int { return int(r.GetSize()) })
}

// ReadsWholeArrays reports whether reading one cell of a counter or register costs the target about as much as reading all.
func (s *Schema) ReadsWholeArrays() bool {
	_, does := Number(s.Info.GetPkgInfo().GetAnnotations(), "reads_whole_arrays")
	return does
}

// ShareOf reads an entry that deals a share of a chip's states to a pipe.
func (s *Schema) ShareOf(entry *p4v1.TableEntry) (share, pipe int) {
	first, _ := Number(s.Info.GetPkgInfo().GetAnnotations(), "recirculation_port")
	step, _ := Number(s.Info.GetPkgInfo().GetAnnotations(), "recirculation_port_step")
	keys, params := entry.GetMatch(), entry.GetAction().GetAction().GetParams()
	if len(keys) != 1 || len(params) != 1 {
		return 0, 0
	}
	return int(Uint(keys[0].GetExact().GetValue())), (int(Uint(params[0].GetValue())) - first) / max(1, step)
}

// IsForChip reports whether the program is for a Tofino, as against v1model.
func (s *Schema) IsForChip() bool {
	arch := s.Info.GetPkgInfo().GetArch()
	return arch == "tna" || arch == "t2na"
}

// PacketHeader returns the fields of the "packet_in" or "packet_out" header, in order.
func (s *Schema) PacketHeader(name string) []*p4configv1.ControllerPacketMetadata_Metadata {
	for _, header := range s.Info.GetControllerPacketMetadata() {
		if header.GetPreamble().GetName() == name {
			return header.GetMetadata()
		}
	}
	return nil
}

// Number returns the number in an annotation such as @at(48).
func Number(annotations []string, name string) (int, bool) {
	for _, annotation := range annotations {
		if rest, ok := strings.CutPrefix(annotation, "@"+name+"("); ok {
			return evaluate(strings.TrimRight(rest, " )"))
		}
	}
	return 0, false
}

// evaluate reads a sum of products, since the compiler leaves an annotation as it was written.
func evaluate(text string) (sum int, ok bool) {
	for term := range strings.SplitSeq(text, "+") {
		product := 1
		for factor := range strings.SplitSeq(term, "*") {
			n, err := strconv.ParseInt(strings.TrimSpace(factor), 0, 64)
			if err != nil {
				return 0, false
			}
			product *= int(n)
		}
		sum += product
	}
	return sum, true
}
