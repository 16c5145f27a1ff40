package translate

import (
	"fmt"
	"slices"
	"strings"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
)

// Passes says how often a flow's packets go through the pipeline, from their port until the flow
// is done with them. That depends on the flows that they meet before it, so there are two answers.
// Each has a reason for every pass after the first. A resubmit counts as far as the table that it names.
type Passes struct {
	Fewest, Most []string
	// IsReached is false if no flow's goto leads to it. The passes then count from its own table.
	IsReached bool
}

// course is the passes that a chain adds, as reasons: until its last copy, and until each table that it leads to.
type course struct {
	rounds  []string
	outputs bool
	exits   []tableExit
}

type tableExit struct {
	table  uint8
	rounds []string
}

// arrival is a way for packets to come to a table.
type arrival struct {
	port              uint32
	metadata          uint64
	isBlind           bool // the metadata is not known
	mayHop, isEndedAt bool
}

type arrivalRounds struct{ fewest, most []string }

type passCounter struct {
	t        *Translator
	courses  map[[2]uint32]course
	arrivals [openflow.TableMax + 1]map[arrival]arrivalRounds
	// indexes has the arrivals at the present table by their metadata, for each mask that its flows have.
	indexes map[uint64]map[uint64][]arrival
	blind   []arrival
	rows    map[*Flow]classRow
}

const (
	anotherPass = 1 << 6 // is past every slot
	// mostArrivals bounds the ways into one table that are told apart by their metadata.
	mostArrivals = 1 << 16
)

// CountPasses returns the passes of all the flows, which must have been planned.
func (t *Translator) CountPasses(flows []*Flow) map[*Flow]Passes {
	c := &passCounter{t: t, courses: map[[2]uint32]course{}, rows: map[*Flow]classRow{}}
	for _, row := range t.composer.rows {
		c.rows[row.flow] = row
	}
	var fetch []string
	if t.mustFetch(0) {
		fetch = []string{"table 0 needs a state or the flags fetched"}
	}
	c.arrive(0, arrival{port: anyPort}, fetch)
	all := make(map[*Flow]Passes, len(flows))
	flows = slices.SortedStableFunc(slices.Values(flows), func(a, b *Flow) int { return int(a.Table) - int(b.Table) })
	for i, flow := range flows {
		if i == 0 || flow.Table != flows[i-1].Table {
			c.indexes, c.blind = map[uint64]map[uint64][]arrival{}, nil
		}
		all[flow] = c.count(flow)
	}
	return all
}

func (c *passCounter) arrive(table uint8, a arrival, rounds []string) {
	if c.arrivals[table] == nil {
		c.arrivals[table] = map[arrival]arrivalRounds{}
	}
	if a.isBlind = a.isBlind || len(c.arrivals[table]) >= mostArrivals; a.isBlind {
		a.metadata = 0
	}
	known, isKnown := c.arrivals[table][a]
	c.arrivals[table][a] = known.with(rounds, !isKnown)
}

func (r arrivalRounds) with(rounds []string, isFirst bool) arrivalRounds {
	if isFirst || len(rounds) < len(r.fewest) || len(rounds) == len(r.fewest) && slices.Compare(rounds, r.fewest) < 0 {
		r.fewest = rounds
	}
	if isFirst || len(rounds) > len(r.most) || len(rounds) == len(r.most) && slices.Compare(rounds, r.most) < 0 {
		r.most = rounds
	}
	return r
}

// arrivalsAt returns the ways into a flow's table whose metadata it can match.
func (c *passCounter) arrivalsAt(flow *Flow) []arrival {
	mf, _ := flow.Match.Get(openflow.FieldMetadata)
	index := c.indexes[mf.Mask.Lo]
	if index == nil {
		index, c.blind = map[uint64][]arrival{}, nil
		for a := range c.arrivals[flow.Table] {
			if a.isBlind {
				c.blind = append(c.blind, a)
			} else {
				index[a.metadata&mf.Mask.Lo] = append(index[a.metadata&mf.Mask.Lo], a)
			}
		}
		c.indexes[mf.Mask.Lo] = index
	}
	return slices.Concat(index[mf.Value.Lo], c.blind)
}

func (c *passCounter) count(flow *Flow) Passes {
	own := c.follow(flow.Program.first, c.t.pipeline.stageOf(flow.Table).number, 0)
	inPort, namesPort := flow.Match.Get(openflow.FieldInPort)
	var total arrivalRounds
	isReached := false
	for _, a := range c.arrivalsAt(flow) {
		before := c.arrivals[flow.Table][a]
		if namesPort && a.port != anyPort && uint64(a.port) != inPort.Value.Lo || a.isEndedAt && c.t.table(flow.Table).ender.flow != flow {
			continue
		} else if namesPort {
			a.port = uint32(inPort.Value.Lo)
		}
		total = total.with(c.pass(flow, own, a, before.fewest), !isReached)
		total, isReached = total.with(c.pass(flow, own, a, before.most), false), true
	}
	if !isReached {
		total = total.with(c.pass(flow, own, arrival{port: anyPort, isBlind: true}, nil), true)
	}
	if c.t.needsState(flow.Table) && c.t.needsFlags(flow.Table) {
		total.most = append(slices.Clip(total.most), "its table needs the flags too, and the state may be in another pipe than they are")
	}
	if feeders := c.t.feeders[flow.Program.meter]; len(feeders) > 1 || feeders[anyPort] > 0 {
		total.most = append(slices.Clip(total.most), "its meter has several ports, and a packet from another pipe than the meter's crosses to that")
	} else if len(feeders) > 0 && c.t.mustFetch(flow.Table) {
		total.most = append(slices.Clip(total.most), "its table's state or flags may be in another pipe than its meter")
	}
	return Passes{total.fewest, total.most, isReached}
}

// pass takes packets through a flow, and returns the rounds that they have made when it is done with them.
func (c *passCounter) pass(flow *Flow, own course, a arrival, before []string) []string {
	t, e := c.t, flow.effect()
	next := arrival{port: a.port, isBlind: a.isBlind}
	if next.metadata = a.metadata&^e.mask | e.metadata; e.kind != hops {
		next.metadata, next.isBlind = c.metadataAfter(flow, a)
	}
	if row := c.rows[flow]; row.hops || a.mayHop && c.hopsSecond(flow) {
		next.mayHop = row.again
		c.arrive(e.table, next, before)
		return before
	}
	done := slices.Concat(before, own.rounds)
	if e.kind == ends && !a.isBlind && t.endsAt(e.table, a.metadata) {
		next.isEndedAt = true
		c.arrive(e.table, next, done)
		return done
	}
	for _, exit := range own.exits {
		rounds := slices.Concat(before, exit.rounds)
		if n := len(rounds) - 1; n >= 0 && rounds[n] == "" {
			rounds[n] = c.whyUncomposed(flow, own, a, exit.table)
		}
		if exit.table > flow.Table {
			c.arrive(exit.table, next, rounds)
		}
		if own.outputs && len(rounds) > len(done) {
			done = rounds
		}
	}
	return done
}

func (c *passCounter) hopsSecond(flow *Flow) bool {
	key, _ := c.t.pipeline.hopKeyOf(flow.Match)
	top, action := c.t.secondHop(c.t.table(flow.Table), key)
	return top == flow && action != ""
}

// metadataAfter follows a flow's writes of metadata, as far as they are steps with constants.
func (c *passCounter) metadataAfter(flow *Flow, a arrival) (metadata uint64, isBlind bool) {
	var visit func(at ref)
	metadata, isBlind = a.metadata, a.isBlind
	visit = func(at ref) {
		if at.shared == nil {
			return
		}
		// A fork's own row comes before its branches'.
		first := c.t.callsOf(at)[0]
		metadata = metadata&^first.wide("metadata_mask") | first.wide("metadata")
		isBlind = isBlind || slices.Contains([]string{"move", "load", "call"}, first.action.Name)
		visit(c.t.follow(at.shared, first.number("edits")))
		visit(c.t.follow(at.shared, first.number("next")))
	}
	visit(flow.Program.first)
	return metadata, isBlind
}

func (c *passCounter) whyUncomposed(flow *Flow, own course, a arrival, to uint8) string {
	t, from := c.t, flow.Table
	why := fmt.Sprintf("the goto from table %d to table %d", from, to)
	switch e := flow.effect(); {
	case own.outputs && e.kind == ends && t.composes():
		return why + " follows an output, and that table may do more than drop"
	case own.outputs:
		return why + " follows an output"
	case t.pipeline.classes == nil && len(t.pipeline.stages) > 1:
		return why + " leads to no later stage, or follows an edit in egress"
	case t.pipeline.classes == nil || !t.composes():
		return why + " is not composed"
	case t.mustFetch(from) || t.mustFetch(to):
		return why + " is next to a table that needs a state or the flags fetched"
	case t.hopAction(t.pipeline.classes, e) == "":
		return why + " comes with a meter or actions that this profile cannot compose"
	case from == 0 && !t.hasClasses():
		return why + fmt.Sprintf(" is not composed, since table 0 has %d flows or more", t.pipeline.classes.Size)
	case from == 0 || a.mayHop:
		return why + " has a match that cannot be composed"
	case t.table(from).ofKind[byNothing] > 0:
		return why + " is in a table where some flow names no port with a tag or a tunnel"
	}
	return why + " comes after all that one pass can compose"
}

// follow returns the course from an address, for a packet that has passed a slot. The reason for a goto is left empty.
func (c *passCounter) follow(at ref, after, depth int) course {
	t, number := c.t, slotOf(at.address)
	key := [2]uint32{at.address, uint32(after)}
	if known, isKnown := c.courses[key]; isKnown || number == 0 || depth > anotherPass {
		return known
	}
	var whole course
	if slices.ContainsFunc(t.pipeline.stages, func(s *slot) bool { return s.number == number }) {
		whole.exits = []tableExit{{table: uint8(at.address)}}
		if table := uint8(at.address); after == t.pipeline.slotNumber("output") && t.mustFetch(table) {
			whole.exits[0].rounds = []string{fmt.Sprintf("table %d needs a state or the flags fetched", table)}
		}
		if number <= after {
			whole.exits[0].rounds = append(whole.exits[0].rounds, "")
		}
		return whole
	}
	calls, holds := c.callsAt(at)
	for _, call := range calls {
		whole.join(c.followCall(call, holds, number, depth))
	}
	if number <= after {
		why := "the actions do not fit one pass"
		if t.pipeline.offered["run_buckets"] != nil && number == t.pipeline.slotNumber("run_buckets") {
			why = "a group follows other actions, or the packet goes on after it"
		}
		if isBeforeStage := number < t.pipeline.stages[0].number; isBeforeStage && len(whole.exits) > 0 && !whole.outputs && len(whole.exits[0].rounds) == 0 {
			whole.exits = []tableExit{{whole.exits[0].table, []string{""}}}
		} else {
			whole = whole.after(why)
		}
	}
	c.courses[key] = whole
	return whole
}

// callsAt returns the rows of a step or of a group, and what they keep alive.
func (c *passCounter) callsAt(at ref) ([]call, *shared) {
	t := c.t
	if at.shared != nil {
		return t.callsOf(at), at.shared
	}
	group := t.cells[cellKey{kindGroup, uint64(at.address & (1<<stepIDBits - 1))}]
	if group == nil || group.want == nil || slotOf(at.address) != t.pipeline.slotNumber("run_buckets") {
		return nil, nil
	}
	entry := group.want.GetTableEntry()
	actions := t.pipeline.schema.TableByID(entry.GetTableId()).Actions
	one := call{action: actions[slices.IndexFunc(actions, func(a *schema.Action) bool { return a.ID == entry.GetAction().GetAction().GetActionId() })]}
	for _, param := range entry.GetAction().GetAction().GetParams() {
		one.args = append(one.args, param.GetValue())
	}
	return []call{one}, &shared{uses: slices.DeleteFunc(slices.Clone(group.holds), func(s *shared) bool { return s == nil })}
}

func (c *passCounter) followCall(one call, holds *shared, number, depth int) (whole course) {
	t, name := c.t, one.action.Name
	to := func(param string, after int) course {
		return c.follow(t.follow(holds, one.number(param)), after, depth+1)
	}
	switch {
	case name == shortcut:
		return to("shortcut", number)
	case name == "call":
		whole = to("flow_table", number)
		whole.join(to("next", anotherPass))
		return whole
	case t.pipeline.fetches != nil && (name == "write_state" || name == "write_flags"):
		if whole = to("next", 0); one.number("next") != stop.address {
			whole = whole.after("what follows a write of state waits for it")
		}
		return whole.after("a write of state first finds its row")
	}
	whole = to("next", number)
	whole.outputs = whole.outputs || slices.Contains([]string{"output", "turn_back", "fork", "output_to_field"}, name)
	for _, param := range one.action.Params {
		// The action set runs after the last stage.
		if last := t.pipeline.stages[len(t.pipeline.stages)-1].number; param.GetName() == "chain" && number > last {
			whole.join(to("chain", anotherPass))
		} else if param.GetName() == "chain" || strings.HasSuffix(param.GetName(), "_place") {
			whole.join(to(param.GetName(), max(number, last)))
		}
	}
	for edit := t.follow(holds, one.number("edits")); edit.shared != nil; {
		step := t.callsOf(edit)[0]
		if step.action.Name == "write_frame" || step.number("place") >= firstPacketOffset {
			whole = whole.after("a copy into the frame is written in a pass of its own")
		}
		edit = t.follow(edit.shared, step.number("next"))
	}
	return whole
}

// firstPacketOffset is the lowest of a chip's places for a timestamp that is not in a header.
const firstPacketOffset = 4

func (c *course) join(other course) {
	if len(other.rounds) > len(c.rounds) {
		c.rounds = other.rounds
	}
	c.outputs = c.outputs || other.outputs
	for _, exit := range other.exits {
		if !slices.ContainsFunc(c.exits, func(e tableExit) bool { return e.table == exit.table }) {
			c.exits = append(slices.Clip(c.exits), exit)
		}
	}
}

// after returns the course with one more pass before it.
func (c course) after(why string) course {
	longer := course{rounds: append([]string{why}, c.rounds...), outputs: c.outputs}
	for _, exit := range c.exits {
		longer.exits = append(longer.exits, tableExit{exit.table, append([]string{why}, exit.rounds...)})
	}
	return longer
}
