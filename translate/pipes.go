package translate

import (
	"fmt"
	"maps"
	"slices"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4runtime"
)

// A chip has up to four pipes, each with its own ports, meters, registers and recirculation port.
const (
	mostPipes   = 4
	portsInPipe = 128
	urgentQueue = 7
)

const (
	kindHome  = "home"
	kindFetch = "fetch"
)

func (p *Pipeline) hasPipes() bool { return p.recirculationStep != 0 }

func (p *Pipeline) recirculationPortOf(pipe int) uint32 {
	return p.recirculationPort + uint32(pipe)*p.recirculationStep
}

func (p *Pipeline) isRecirculationPort(port uint32) bool {
	for pipe := range mostPipes {
		if port == p.recirculationPortOf(pipe) {
			return true
		}
	}
	return false
}

// FindsCPUPort reports whether the program tells its CPU port in each answer to a
// control frame, where a packet-in's rule would be. Pass that to [Pipeline.UseCPUPort].
func (p *Pipeline) FindsCPUPort() bool { return p.hasPipes() }

// UseCPUPort must be called before any translator is made.
func (p *Pipeline) UseCPUPort(port uint32) { p.cpuPort = port }

// pipesOf returns in order the pipes that some ports are in.
func (p *Pipeline) pipesOf(ports []Port, counts func(Port) bool) (pipes []int) {
	for _, port := range ports {
		if pipe := int(port.TargetPort / portsInPipe); p.hasPipes() && counts(port) && !slices.Contains(pipes, pipe) {
			pipes = append(pipes, pipe)
		}
	}
	slices.Sort(pipes)
	return pipes
}

// notePorts follows ports that have come, gone or moved, or have joined or left a LAG.
func (t *Translator) notePorts() {
	arrivals := make([]Port, len(t.ports))
	for i, port := range t.ports {
		if lag := t.lagOf(port.Number); lag != nil {
			port.Number = lag.Number
		}
		arrivals[i] = Port{Number: port.Number, TargetPort: port.TargetPort}
	}
	if slices.Equal(arrivals, t.arrivals) {
		return
	}
	t.arrivals = arrivals
	t.shakeClasses()
	for meter := range t.feeders {
		t.dirtyHomes[meter] = struct{}{}
	}
	for _, pipe := range t.pipeline.pipesOf(t.arrivals, func(Port) bool { return true }) {
		t.usePipe(pipe)
	}
}

// usePipe gives a pipe its multicast groups, which it then keeps.
func (t *Translator) usePipe(pipe int) {
	if pipe != 0 && !slices.Contains(t.otherPipes, pipe) {
		t.otherPipes = append(t.otherPipes, pipe)
		for _, group := range t.multicast.byContent {
			t.copyToPipe(group, pipe)
		}
	}
}

// pipeCopy is a multicast group that was written before a pipe had ports, and so lacks its copy for that pipe.
type pipeCopy struct {
	group   *shared
	pipe    int
	written bool
}

func (c *pipeCopy) confirm() { c.written = true }

func (t *Translator) copyToPipe(group *shared, pipe int) {
	if group.written {
		t.pipeCopies = append(t.pipeCopies, &pipeCopy{group: group, pipe: pipe})
	}
}

// planPipeCopies must have a phase before any that modifies a group, or admits a port.
func (t *Translator) planPipeCopies(phase *Phase) {
	t.pipeCopies = slices.DeleteFunc(t.pipeCopies, func(c *pipeCopy) bool { return c.written || c.group.pool == nil })
	for _, c := range t.pipeCopies {
		phase.add(insertion(t.multicastEntity(c.group, c.pipe)), c)
	}
}

func (t *Translator) multicastEntity(group *shared, pipe int) *p4runtime.Entity {
	return schema.MulticastEntity(uint32(pipe*t.pipeline.multicastNodes())+uint32(group.id), t.targetReplicas(group.content, pipe))
}

// noteFeeder counts the flows of a meter by the port that they name.
func (t *Translator) noteFeeder(flow *Flow, by int) {
	meter, port := flow.Program.meter, uint32(anyPort)
	if inPort, isNamed := flow.Match.Get(openflow.FieldInPort); isNamed {
		port = uint32(inPort.Value.Lo)
	}
	if t.feeders[meter] == nil {
		t.feeders[meter] = map[uint32]int{}
	}
	feeders := t.feeders[meter]
	if feeders[port] += by; feeders[port] == 0 || feeders[port] == by {
		t.dirtyHomes[meter] = struct{}{}
	}
	if feeders[port] == 0 {
		delete(feeders, port)
	}
}

// homeOf returns the pipe that measures all of a meter's packets: the first that a flow names a port of, or else the first that has ports.
func (t *Translator) homeOf(meter uint16) int {
	named := t.pipeline.pipesOf(t.arrivals, func(port Port) bool { return t.feeders[meter][port.Number] > 0 })
	return slices.Concat(named, t.pipeline.pipesOf(t.arrivals, func(Port) bool { return true }), []int{0})[0]
}

// noteRate finds the meters that pass too little to crowd anything out. Controllers put those on discovery and pings, which must not be lost to congestion.
func (t *Translator) noteRate(m Meter) {
	index := uint16(m.Index)
	isUrgent := slices.ContainsFunc(m.Bands, func(band openflow.Band) bool { return band.Rate <= limits.UrgentRate })
	if t.pipeline.homes != nil && isUrgent != t.urgentMeters[index] {
		t.urgentMeters[index], t.dirtyHomes[index] = isUrgent, struct{}{}
	}
}

func (t *Translator) settleHomes() {
	if len(t.dirtyHomes) == 0 {
		return
	}
	for _, meter := range slices.Sorted(maps.Keys(t.dirtyHomes)) {
		if len(t.feeders[meter]) == 0 {
			delete(t.feeders, meter)
			t.retireCell(kindHome, uint64(meter))
			continue
		}
		args := schema.Args{"port": schema.Bytes(t.pipeline.recirculationPortOf(t.homeOf(meter))), "first_cell": schema.Bytes(meter * MeterCounterCells)}
		if t.urgentMeters[meter] {
			args["queue"] = schema.Bytes(urgentQueue)
		}
		t.setCell(kindHome, uint64(meter), t.pipeline.homes.Entry("home", args, schema.Bytes(meter)))
	}
	clear(t.dirtyHomes)
}

// setPipeMeters configures a meter in a twin's other pipes. A chip's driver does that by itself.
func (t *Translator) setPipeMeters(kind, name string, index int, config *p4runtime.MeterConfig) {
	for pipe := 1; pipe < mostPipes && config != nil; pipe++ {
		if array := t.pipeline.schema.Meter(fmt.Sprint(name, "_pipe_", pipe)); array.Size > 0 {
			t.setCell(kind, pipeCell(pipe, index), array.MeterCell(index, config))
		}
	}
}

func pipeCell(pipe, index int) uint64 { return uint64(pipe)<<32 | uint64(index) }

// mustFetch reports whether a packet has to cross to the states before it can enter a table.
func (t *Translator) mustFetch(id uint8) bool { return t.needsState(id) || t.needsFlags(id) }

func (t *Translator) needsState(id uint8) bool {
	return t.composer.tables[id] != nil && t.composer.tables[id].isStateful
}

// needsFlags holds for table 0 if any flow matches the flags, which are those of a packet's first crossing to them.
func (t *Translator) needsFlags(id uint8) bool {
	return t.composer.tables[id] != nil && t.composer.tables[id].readsGlobalState > 0 || id == 0 && t.composer.readsFlags > 0
}

func fetchesFlags(fetch *p4runtime.Entity) bool {
	return slices.ContainsFunc(fetch.GetTableEntry().GetAction().GetAction().GetParams(), func(p *p4runtime.Action_Param) bool {
		return schema.Uint(p.GetValue()) != 0
	})
}

func (t *Translator) noteFlagReader(flow *Flow, by int) {
	if _, reads := flow.Match.Get(openflow.FieldFlags); reads {
		t.changeFetch(0, func() { t.composer.readsFlags += by })
	}
	if _, reads := flow.Match.Get(openflow.FieldGlobalState); reads {
		t.changeFetch(flow.Table, func() { t.table(flow.Table).readsGlobalState += by })
	}
}

func (t *Translator) changeFetch(table uint8, change func()) {
	fetched, fetchedFlags := t.mustFetch(table), t.needsFlags(table)
	if change(); t.mustFetch(table) == fetched && t.needsFlags(table) == fetchedFlags {
		return
	}
	var entity *p4runtime.Entity
	if t.mustFetch(table) {
		entity = t.pipeline.fetches.Entry("fetch", schema.Args{"reads_flags": schema.Bit(t.needsFlags(table))}, schema.Bytes(table))
	}
	t.setCell(kindFetch, uint64(table), entity)
	// No hop may lead into such a table.
	for _, other := range t.composer.tables {
		if other != nil {
			t.dropSecondHops(other)
		}
	}
	t.shakeClasses()
}
