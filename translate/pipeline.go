package translate

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4runtime"
)

// A step's address is its slot's number followed by an id of this many bits.
const stepIDBits = 18

// slot is a table that a packet passes once a pass: a stage of flows, or one that holds steps.
type slot struct {
	number int
	egress bool
	table  *schema.Table

	// The rest is for a stage. rules is a chip's, and maskedTables the full profile's.
	hit                 *schema.Action
	exact               []*exactTable
	more                *exactTable // the ternary table's second part, which has no mask of its own
	byShape             map[string]*exactTable
	rules, maskedTables *schema.Table
}

func (s *slot) address(id int) uint32 { return uint32(s.number<<stepIDBits | id) }

// place is a key of the flow tables.
type place struct {
	name  string
	id    uint32
	bits  int
	at    int    // in the vector that actions read and write, or -1
	needs uint64 // the bits of the headers key that say the packet has it
}

// Pipeline is a P4 program as its P4Info describes it.
type Pipeline struct {
	schema  *schema.Schema
	slots   []*slot // in the order in which a packet meets them
	stages  []*slot
	places  map[string]*place
	fields  [openflow.NumCanonicalFields]*place
	setters map[string]*setter // by the name of a place
	offered map[string][]*slot // by the name of a P4 action

	// The tables that composing fills, and those for a chip's pipes. Each is nil in a profile that lacks it.
	classes, ends, homes, fetches, shares *schema.Table
	hops                                  [byNothing]*schema.Table
	classPlaces                           map[string]*place

	cpuPort, recirculationPort uint32
	recirculationStep          uint32 // from one pipe's port to the next's
	readsIPv6                  bool
	queues                     int
	metersPacketIns            bool
}

var slotName = regexp.MustCompile(`_(\d+)\.(steps|flows)$`)

// NewPipeline reads the P4Info of one of of2p4's programs.
func NewPipeline(info *p4runtime.P4Info) (*Pipeline, error) {
	p := &Pipeline{schema: schema.New(info), places: map[string]*place{}, offered: map[string][]*slot{}}
	for _, table := range p.schema.Tables {
		if parts := slotName.FindStringSubmatch(table.Name); parts != nil {
			number, _ := strconv.Atoi(parts[1]) // the pattern admits only digits
			p.slots = append(p.slots, &slot{number: number, egress: strings.HasPrefix(table.Name, "egress."), table: table})
		}
	}
	slices.SortFunc(p.slots, func(a, b *slot) int { return a.number - b.number })
	for _, s := range p.slots {
		if strings.HasSuffix(s.table.Name, ".flows") {
			p.stages = append(p.stages, s)
			continue
		}
		for _, action := range s.table.Actions {
			p.offered[action.Name] = append(p.offered[action.Name], s)
		}
	}
	if len(p.stages) == 0 {
		return nil, errors.New("the P4 program is not one of of2p4's: it has no flow table")
	}
	for _, needed := range []string{"configure", "admit", "transmit", "to_port", "output", "go_round"} {
		if p.schema.TableWith(needed) == nil {
			return nil, fmt.Errorf("the P4 program is not one of of2p4's: no table has the action %s", needed)
		}
	}
	p.readPlaces()
	p.readSetters()
	p.readComposedTables()
	for _, s := range p.slots {
		// A chip meets the slots before its stage on the way round, and so in egress.
		s.egress = s.egress && s.number > p.stages[0].number
	}
	for _, stage := range p.stages {
		if stage.hit = stage.table.Action("hit"); stage.hit == nil {
			return nil, fmt.Errorf("the P4 program is not one of of2p4's: %s has no action hit", stage.table.Name)
		}
		p.readExactTables(stage)
	}
	number := func(name string) int {
		n, _ := schema.Number(info.GetPkgInfo().GetAnnotations(), name)
		return n
	}
	p.cpuPort, p.recirculationPort, p.queues = uint32(number("cpu_port")), uint32(number("recirculation_port")), number("queues")
	p.metersPacketIns = number("controller_meter") != 0
	p.recirculationStep = uint32(number("recirculation_port_step"))
	p.readsIPv6 = p.fields[openflow.FieldIPv6Src] != nil || number("ipv6") != 0
	return p, nil
}

func (p *Pipeline) readComposedTables() {
	p.ends, p.homes, p.fetches = p.schema.TableWith("go_on"), p.schema.TableWith("home"), p.schema.TableWith("fetch")
	p.shares = p.schema.TableWith("keep_states")
	for _, table := range p.schema.Tables {
		name := table.Name[strings.LastIndexByte(table.Name, '.')+1:]
		if kind := slices.Index([]string{byTag: "by_tag", byTunnel: "by_tunnel", byTable: "by_table"}, name); kind >= 0 {
			p.hops[kind] = table
		} else if name == "classes" {
			p.classes, p.classPlaces = table, map[string]*place{}
			for _, key := range table.Keys {
				p.classPlaces[key.GetName()] = &place{name: key.GetName(), id: key.GetId(), bits: int(key.GetBitwidth())}
			}
		}
	}
}

// isHopTable reports whether a table is one that is written under the lid.
func (p *Pipeline) isHopTable(id uint32) bool {
	has := func(table *schema.Table) bool { return table != nil && table.ID == id }
	return has(p.classes) || slices.ContainsFunc(p.hops[:], has)
}

// holdsFlows reports whether a table has an entry for each of some flows.
func (p *Pipeline) holdsFlows(id uint32) bool {
	return p.isHopTable(id) || slices.ContainsFunc(p.stages, func(s *slot) bool {
		return s.table.ID == id || s.more != nil && s.more.table.ID == id || slices.ContainsFunc(s.exact, func(e *exactTable) bool { return e.table.ID == id })
	})
}

// readPlaces reads the first stage's key. Every stage has the same.
func (p *Pipeline) readPlaces() {
	for _, key := range p.stages[0].table.Keys {
		pl := &place{name: key.GetName(), id: key.GetId(), bits: int(key.GetBitwidth()), at: -1}
		if at, ok := schema.Number(key.GetAnnotations(), "at"); ok {
			pl.at = at
		}
		needs, _ := schema.Number(key.GetAnnotations(), "needs")
		pl.needs = uint64(needs)
		p.places[pl.name] = pl
	}
	for f := range openflow.Field(openflow.NumCanonicalFields) {
		if p.fields[f] = p.places[f.String()]; isRegister(f) {
			p.fields[f] = p.places["registers"]
		}
		// Fields that no packet has together may share a key, which names each with what it needs.
		for _, key := range p.stages[0].table.Keys {
			if needs, ok := schema.Number(key.GetAnnotations(), f.String()); ok {
				sharer := *p.places[key.GetName()]
				sharer.needs = uint64(needs)
				p.fields[f] = &sharer
			}
		}
	}
}

func isRegister(f openflow.Field) bool { return f >= openflow.FieldReg0 && f <= openflow.FieldReg15 }

// offsetInPlace is where a field starts within its place: the registers share one.
func offsetInPlace(f openflow.Field) int {
	if isRegister(f) {
		return 32 * int(f-openflow.FieldReg0)
	}
	return 0
}

// position finds the bits of a canonical field in the vector.
func (p *Pipeline) position(s openflow.Subfield) (int, bool) {
	if !s.Field.Canonical() {
		return 0, false
	}
	pl := p.fields[s.Field]
	if pl == nil || pl.at < 0 {
		return 0, false
	}
	return pl.at + offsetInPlace(s.Field) + s.Offset, true
}

// stageOf returns the stage that holds an OpenFlow table.
func (p *Pipeline) stageOf(table uint8) *slot { return p.stages[int(table)%len(p.stages)] }

// tableRef is the address at which a packet enters an OpenFlow table.
func (p *Pipeline) tableRef(table uint8) ref {
	return ref{address: p.stageOf(table).address(int(table))}
}

// action returns a P4 action that some slot offers, or nil.
func (p *Pipeline) action(name string) *schema.Action {
	if slots := p.offered[name]; len(slots) > 0 {
		return slots[0].table.Action(name)
	}
	return nil
}

// slotNumber returns the number of the first slot that offers an action, or 0.
func (p *Pipeline) slotNumber(action string) int {
	if slots := p.offered[action]; len(slots) > 0 {
		return slots[0].number
	}
	return 0
}

// Queues returns how many queues each port has.
func (p *Pipeline) Queues() int { return p.queues }

// Groups returns the size of the range of indexes that groups may have.
func (p *Pipeline) Groups() int {
	if table := p.schema.TableWith("run_buckets"); table != nil {
		return table.Size
	}
	return 0
}

// Meters returns the size of the range of indexes that meters may have.
func (p *Pipeline) Meters() int { return p.schema.Meter("byte_meters").Size }
