// Package engine runs a v1model program, as p4c compiles it for bmv2.
//
// [Load] translates the JSON once, into a [vm.Routine] each for the parser,
// ingress and egress. They share one packet's worth of headers and metadata.
// [Program.Forward] takes a frame through them, with all of its multicast copies
// and recirculations, as bmv2's simple_switch would. What is not implemented is
// refused by Load, by name.
//
// A way that many frames take becomes a shortcut: the run is recorded, with the
// frame's bits as unknowns, and what is left of it is a few instructions. Any frame
// that has the bits which decided that way then gets the same result in one lookup.
//
// Where bmv2 leaves a value undefined, such as a field of a header that was
// never valid, it is zero here.
//
// A Program and its parts are not safe for concurrent use.
package engine

import (
	"encoding/json"
	"fmt"

	"github.com/of2p4/of2p4/internal/softswitch/vm"
)

// A Program is a loaded pipeline with all of its state.
type Program struct {
	Tables    map[string]*Table
	Counters  map[string]*Counter
	Meters    map[string]*Meter
	Registers map[string]*Register
	Multicast Multicast
	// Tracer, while it is not nil, is told of each step.
	Tracer Tracer
	// Shortcuts says when to record one.
	Shortcuts Policy

	parser, ingress, egress *vm.Routine
	deparser                []emitted

	vector    []uint64 // the headers and metadata of the packet in hand
	std       standard
	preserved map[uint64][]run // by field list: the words of vector that recirculate

	frame    []byte // as this pass received it
	parsed   int    // bytes of frame
	now      uint64 // microseconds
	deparsed []byte
	original []uint64 // vector at the end of ingress, while copies are made

	current, next generation
	promised      int // passes, run or waiting
	copies        int // that multicast has made

	shortcuts shortcuts
	recording *recording // while one is made
}

// A Tracer follows a packet through a Program.
type Tracer interface {
	// Ingress begins a pass.
	Ingress(frame []byte)
	// Egress begins the egress of one of the pass's copies.
	Egress(Replica)
	// Recirculate says that the copy will have the next pass not yet promised.
	Recirculate()
	Lookup(t *Table, hit *Rule)
	Access(r *Register, index int, written bool)
}

// compiler holds what only Load needs.
type compiler struct {
	*vm.Builder
	p   *Program
	doc *document

	headers      map[string]*header
	stacks       map[string]*stack
	errors       map[string]uint64
	actions      map[int]*actionDef
	calculations map[string]*calculationDef
	constants    map[string]*vm.Expr
	visible      func(table string) bool
	arrayCells   int

	where  string     // for messages
	params []*vm.Expr // of the action being compiled
	exit   *vm.Label  // the end of the control being compiled
	failed *vm.Label  // where the parser goes on an error
}

// Load compiles a program. visible says which tables a controller can see;
// the rest are the compiler's own, and may be optimised away.
func Load(bmv2JSON []byte, visible func(table string) bool) (*Program, error) {
	c := &compiler{p: &Program{Tables: map[string]*Table{}}, doc: new(document), visible: visible, where: "program"}
	if err := json.Unmarshal(bmv2JSON, c.doc); err != nil {
		return nil, fmt.Errorf("not bmv2 JSON: %w", err)
	}
	if err := vm.Compile(c.compile); err != nil {
		return nil, fmt.Errorf("%s: %w", c.where, err)
	}
	return c.p, nil
}

func (c *compiler) compile(b *vm.Builder) {
	c.Builder, c.constants = b, map[string]*vm.Expr{}
	doc := c.doc
	if v := doc.Meta.Version; len(v) != 2 || v[0] != 2 {
		vm.Refuse("JSON format version %v is not supported, only 2.x", v)
	}
	refuseAny("header union", doc.Unions)
	refuseAny("header union stack", doc.UnionStacks)
	refuseAny("value set", doc.ValueSets)
	refuseAny("checksum unit", doc.Checksums)
	refuseAny("digest", doc.Digests)
	refuseAny("extern", doc.Externs)
	if len(doc.Parsers) != 1 || len(doc.Deparsers) != 1 {
		vm.Refuse("v1model has one parser and one deparser")
	}
	c.actions = index(doc.Actions, func(a *actionDef) int { return a.ID })
	c.calculations = index(doc.Calculations, func(d *calculationDef) string { return d.Name })
	controls := index(doc.Pipelines, func(d *controlDef) string { return d.Name })

	c.p.shortcuts.recorder = vm.NewRecorder(b, timeInput+1, keyWords)
	c.layOutVector()
	c.declareArrays()
	c.p.parser = c.parser(&doc.Parsers[0])
	c.p.ingress = c.control(find(controls, "ingress", "control"))
	c.p.egress = c.control(find(controls, "egress", "control"))
	c.p.deparser = c.deparser(&doc.Deparsers[0])
}

func refuseAny(what string, things []named) {
	if len(things) > 0 {
		vm.Refuse("%s %s is not supported", what, things[0].Name)
	}
}

func index[K comparable, V any](things []V, key func(*V) K) map[K]*V {
	m := make(map[K]*V, len(things))
	for i := range things {
		k := key(&things[i])
		if m[k] != nil {
			vm.Refuse("%v is defined twice", k)
		}
		m[k] = &things[i]
	}
	return m
}

// word returns the memory of a field that is one word wide at most.
func (c *compiler) word(f vm.Field) *uint64 { return &c.Cells(f)[0] }
