package translate

import (
	"slices"

	"github.com/of2p4/of2p4/openflow"
)

type opKind uint8

const (
	opStep opKind = iota // one step, in whichever slot offers its action
	opEmit               // a copy for a port
	opCopy               // a copy that goes on at another address, as into a group
)

// op is one operation of an action list, not yet given a slot.
type op struct {
	at     int // its place in the list
	kind   opKind
	action string
	args   []arg

	port uint32 // of an emit
	note arg    // of an emit: what it tells the adapter
	to   ref    // of a copy

	joined     bool // the next op needs its result, which lasts only for this pass
	reframes   bool // no edit can follow until the frame is parsed again
	unfinished bool // nothing at all can follow in this pass
	setsInPort bool
}

// listing is an action list being lowered to operations.
type listing struct {
	t *Translator
	// table is that of the flow that holds the list, or noTable.
	table    int
	inBucket bool

	inClone  bool
	note     uint32 // what an output to the controller tells the adapter
	ops      []op
	writes   []openflow.MatchField // consecutive set-fields, which can share steps
	learning []openflow.Action     // actions for the adapter, not yet sent up
	queue    uint32                // the last that the list has set
	exited   bool
	err      error
	// ruleMeter is the flow's meter, in a profile whose rules name theirs.
	ruleMeter uint16

	args     []arg // where set-fields' ops have theirs
	schedule schedule
}

// borrowListing takes the last flow's buffers, so that a flow compiled within this one cannot.
func (t *Translator) borrowListing(table int) *listing {
	l := t.spare.listing
	if t.spare.listing = nil; l == nil {
		l = new(listing)
	}
	*l = listing{t: t, table: table, ops: l.ops[:0], writes: l.writes[:0], args: l.args[:0], schedule: schedule{items: l.schedule.items}}
	return l
}

const noTable = -1

func (l *listing) fail(err error) {
	if l.err == nil {
		l.err = err
	}
}

func (l *listing) append(o op) {
	l.flushWrites()
	if o.kind == opStep && l.t.pipeline.offered[o.action] == nil {
		l.fail(openflow.BadActionBadType.Errorf("this profile cannot %s", o.action))
	}
	if !l.exited {
		l.ops = append(l.ops, o)
	}
}

func (l *listing) step(action string, args ...arg) { l.append(op{action: action, args: args}) }

func (l *listing) reframe(action string, args ...arg) {
	l.append(op{action: action, args: args, reframes: true})
}

func (l *listing) actions(actions []openflow.Action) {
	for i, action := range actions {
		if isLearning(action) {
			l.learn(action)
			continue
		}
		l.flushLearning(len(l.learning) == 0 || !slices.ContainsFunc(actions[i:], isLearning))
		l.action(action)
	}
	l.flushLearning(true)
}

func (l *listing) group(id uint32) {
	index, ok := l.t.groups[id]
	if !ok {
		l.fail(openflow.BadActionBadOutGroup.Errorf("there is no group %d", id))
		return
	}
	l.append(op{kind: opCopy, to: l.t.pipeline.groupRef(index)})
}

func (l *listing) resubmit(a openflow.Resubmit) {
	if a.Table != openflow.TableAll {
		l.call(a.Table, a.InPort)
	} else if l.inBucket {
		l.fail(openflow.BadActionBadArgument.Errorf("a resubmit in a bucket must name its table"))
	} else {
		l.call(uint8(max(l.table, 0)), a.InPort)
	}
}

// bucketHalvings is how many times a bucket's resubmit halves the passes of a packet that is in a loop.
const bucketHalvings = 2

func (l *listing) call(table uint8, inPort uint32) {
	l.enter(table)
	args := []arg{pointer("flow_table", l.t.pipeline.tableRef(table))}
	if inPort != openflow.PortInPort {
		args = append(args, number("as_port", 1<<32|uint64(inPort)))
	}
	if l.inBucket || l.inClone {
		args = append(args, number("halvings", bucketHalvings))
	}
	// Only a call that goes forward may drop its frame: the depth limit is what ends a loop early.
	if int(table) > l.table && !l.inBucket {
		args = append(args, flag("is_tail", true))
	}
	l.step("call", args...)
}

// CompileFlow compiles the instructions of a flow that has passed its Check.
// The program lasts until the next Plan unless a flow takes it.
func (t *Translator) CompileFlow(table uint8, instructions []openflow.Instruction) (Program, error) {
	l := t.borrowListing(int(table))
	defer func() { t.spare.listing = l }()
	var parts struct {
		apply, write []openflow.Action
		clear        bool
		metadata     *openflow.WriteMetadata
		next         *openflow.GotoTable
	}
	for _, instruction := range instructions {
		switch i := instruction.(type) {
		case openflow.Meter:
			l.meter(i.ID)
		case openflow.ApplyActions:
			parts.apply = i.Actions
		case openflow.ClearActions:
			parts.clear = true
		case openflow.WriteActions:
			parts.write = i.Actions
		case openflow.WriteMetadata:
			parts.metadata = &i
		case openflow.GotoTable:
			parts.next = &i
		}
	}
	// An output ends the pass, so the action set is written ahead of it unless a resubmit or a clone could tell.
	writeFirst := !t.options.Simon && !slices.ContainsFunc(parts.apply, seesActionSet)
	// But leading set-states come first of all, so that they share the lookup's pass.
	for len(parts.apply) > 0 && writeFirst && writesState(parts.apply[0]) {
		l.action(parts.apply[0])
		parts.apply = parts.apply[1:]
	}
	if writeFirst {
		l.writeActions(parts.clear, parts.write)
	}
	l.actions(parts.apply)
	if !writeFirst {
		l.writeActions(parts.clear, parts.write)
	}
	if m := parts.metadata; m != nil {
		if pl := t.pipeline.fields[openflow.FieldMetadata]; pl == nil {
			l.fail(openflow.BadInstructionUnsupInst.Errorf("this profile has no metadata"))
		} else if !openflow.Uint(m.Value & m.Mask).Rsh(pl.bits).IsZero() {
			l.fail(openflow.BadInstructionUnsupMetadata.Errorf("this profile has %d bits of metadata", pl.bits))
		}
		l.writeMasked(openflow.FieldMetadata, openflow.Uint(m.Value&m.Mask), openflow.Uint(m.Mask))
	}
	last := end
	switch {
	case t.options.Simon:
		isEmpty := !slices.ContainsFunc(parts.apply, actsOnPackets) && len(parts.write) == 0 && parts.next == nil
		last = l.chainSimonTables(parts.next, isEmpty, slices.ContainsFunc(parts.apply, leavesTable))
	case parts.next != nil:
		last = t.pipeline.tableRef(parts.next.Table)
	case t.pipeline.offered["call"] == nil && t.pipeline.offered["write_actions"] == nil:
		last = stop // there is no caller to return to, and no action set to run
	}
	first, err := l.compile(t.pipeline.stageOf(table).number, last)
	if err != nil {
		return Program{}, err
	}
	return Program{first, t.effectOf(instructions, first), l.ruleMeter}, nil
}

func writesState(action openflow.Action) bool {
	switch action.(type) {
	case openflow.SetState, openflow.IncrementState, openflow.SetFlags:
		return true
	}
	return false
}

func leavesTable(action openflow.Action) bool {
	output, isOutput := action.(openflow.Output)
	_, isResubmit := action.(openflow.Resubmit)
	return isResubmit || isOutput && output.Port == openflow.PortTable
}

func seesActionSet(action openflow.Action) bool {
	_, isClone := action.(openflow.Clone)
	return isClone || leavesTable(action)
}

func actsOnPackets(action openflow.Action) bool {
	switch action.(type) {
	case openflow.Note, openflow.TimeoutAct:
		return false
	}
	return true
}

// CompilePacketOut compiles a packet-out's actions. xid matters only if they name Simon's egress port.
// The program lasts until the next Plan unless it is held.
func (t *Translator) CompilePacketOut(actions []openflow.Action, xid uint32) (Program, error) {
	l := &listing{t: t, table: noTable, note: NotePacketOut}
	if t.ReadsXID(actions) {
		l.setPortStatus(uint16(xid))
	}
	l.actions(actions)
	first, err := l.compile(packetOutStart, stop)
	return Program{first: first}, err
}

// Hold keeps a program on the target until Release.
func (t *Translator) Hold(p Program) { t.hold(p.first.shared) }

// Release undoes Hold.
func (t *Translator) Release(p Program) { t.release(p.first.shared) }
