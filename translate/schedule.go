package translate

import (
	"math"
	"slices"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
)

// Where a list starts that no slot comes before.
const (
	passStart = 0
	// A packet-out has a header in its first pass, which counters and meters would count.
	packetOutStart = -1
)

// placed is an op in its slot.
type placed struct {
	op
	slot *slot
}

// branch is a copy that the end of a pass makes.
type branch struct {
	port  uint32 // recirculation for a copy that goes round again
	edits []placed
	note  arg
	next  ref
}

// item is a step of ingress, or with no slot the end of a pass.
type item struct {
	placed
	branches []branch
	edits    []placed // what egress does to the packet that goes on
}

// schedule gives ops their slots. Ingress runs what it can. What it cannot goes
// to egress, and so must all that follows, until the pass ends.
type schedule struct {
	t      *Translator
	choice *choice // nil takes the first slot that will do
	items  []item
	after  int // the number of the last ingress slot that this pass has used

	edits    []placed
	branches []branch
	pops     int
	// firstOfPacketOut is set until a packet-out's first pass ends.
	firstOfPacketOut bool
}

// maxPops is one list's share of the 8 tags that are parsed for a pass.
const maxPops = 2

func (s *schedule) inEgress() bool { return len(s.edits) > 0 || len(s.branches) > 0 }

func (s *schedule) lastEdit() op {
	if len(s.edits) == 0 {
		return op{}
	}
	return s.edits[len(s.edits)-1].op
}

func (s *schedule) endPass() {
	if s.inEgress() || s.firstOfPacketOut {
		s.endPassNow()
	}
	*s = schedule{t: s.t, choice: s.choice, items: s.items}
}

// endPassNow is endPass for when the next step could otherwise be met in the same pass.
func (s *schedule) endPassNow() {
	s.items = append(s.items, item{branches: s.branches, edits: s.edits})
	*s = schedule{t: s.t, choice: s.choice, items: s.items}
}

// findSlot returns the first slot past a number that offers an op's action, and that the choice allows.
func (s *schedule) findSlot(o op, egress bool, after int) *slot {
	for _, candidate := range s.t.pipeline.offered[o.action] {
		if candidate.egress != egress || candidate.number <= after || s.choice != nil && !s.choice.allows(o, candidate) {
			continue
		}
		if s.choice != nil {
			s.choice.slots[o.at] = byte(candidate.number)
		}
		return candidate
	}
	return nil
}

func (s *schedule) tryIngress(o op) bool {
	if s.inEgress() || s.firstOfPacketOut && o.action == "call" {
		return false
	}
	found := s.findSlot(o, false, s.after)
	if found == nil {
		return false
	}
	s.items = append(s.items, item{placed: placed{o, found}})
	s.after = found.number
	// A call returns at the start of a pass, and the output slot is the last of one.
	if o.action == "call" || found.table.Action("output") != nil {
		*s = schedule{t: s.t, choice: s.choice, items: s.items}
	}
	return true
}

// tryEgress places ops that must share a pass.
func (s *schedule) tryEgress(ops []op) bool {
	if s.lastEdit().reframes || s.hasDynamicBranch() {
		return false
	}
	edits := slices.Clip(s.edits) // branches share the beginning of the list
	for _, o := range ops {
		after := 0
		if len(edits) > 0 {
			after = edits[len(edits)-1].slot.number
		}
		found := s.findSlot(o, true, after)
		if found == nil {
			return false
		}
		edits = append(edits, placed{o, found})
	}
	s.edits = edits
	return true
}

// hasDynamicBranch reports whether the pass outputs to IN_PORT, which no multicast group can hold.
func (s *schedule) hasDynamicBranch() bool {
	return len(s.branches) > 0 && s.branches[0].port == openflow.PortInPort
}

func (s *schedule) steps(ops []op, moreCopies bool) error {
	// After the last copy, a new pass is cheaper than edits that only the packet itself takes.
	if len(s.branches) > 0 && !moreCopies && s.t.pipeline.ingressCan(ops[0].action) {
		s.endPass()
	}
	if ops[0].action == "pop_vlan" {
		if s.pops == maxPops {
			s.endPassNow()
		}
		defer func() { s.pops++ }()
	}
	for range 2 {
		if len(ops) == 1 && s.tryIngress(ops[0]) || s.tryEgress(ops) {
			return nil
		}
		s.endPass()
	}
	return noSlot{openflow.FlowModTableFull.Errorf("every slot that can %s is full", ops[0].action), ops[len(ops)-1].at}
}

// noSlot is the error for an op that a choice leaves no slot.
type noSlot struct {
	error
	at int
}

func (e noSlot) Unwrap() error { return e.error }

func (p *Pipeline) ingressCan(action string) bool {
	slots := p.offered[action]
	return len(slots) > 0 && !slots[0].egress
}

// shortcut is the one step that a list can do without.
const shortcut = "shortcut_if_last"

func (s *schedule) copy(o op) {
	b := branch{port: o.port, note: o.note}
	if o.kind == opCopy {
		b.port, b.next = recirculation, o.to
	}
	last := s.lastEdit()
	staleFields := o.note.uses != nil && last.reframes
	// bmv2 makes a pass's copies in an order of its own, and the adapter must learn in the list's.
	secondLearn := o.note.uses != nil && slices.ContainsFunc(s.branches, func(b branch) bool { return b.note.uses != nil })
	staleInPort := o.port == openflow.PortInPort &&
		(len(s.branches) > 0 || slices.ContainsFunc(s.edits, func(e placed) bool { return e.setsInPort }))
	if last.unfinished || staleFields || secondLearn || staleInPort || s.hasDynamicBranch() || len(s.branches) == maxBranches {
		s.endPass()
	}
	b.edits = s.edits
	s.branches = append(s.branches, b)
}

// maxBranches keeps one pass's copies within bmv2's queues of 64.
const maxBranches = 48

// isEdit reports whether an op changes nothing but the packet.
func (p *Pipeline) isEdit(o op) bool {
	slots := p.offered[o.action]
	return o.kind == opStep && slots[len(slots)-1].egress
}

// plan schedules the list to start past a slot and go on to last, and returns where it does go on to.
func (l *listing) plan(after int, last ref, c *choice) (*schedule, ref, error) {
	for i := range l.ops {
		l.ops[i].at = i
	}
	if l.exited {
		last = stop
	}
	ops := l.ops
	for last == stop && len(ops) > 0 && l.t.pipeline.isEdit(ops[len(ops)-1]) {
		ops = ops[:len(ops)-1]
	}
	s := &l.schedule
	*s = schedule{t: l.t, choice: c, items: s.items[:0], after: after, firstOfPacketOut: after == packetOutStart}
	for len(ops) > 0 {
		o, n := ops[0], 1
		switch {
		case o.kind == opStep:
			for ops[n-1].joined {
				n++
			}
			if err := s.steps(ops[:n], slices.ContainsFunc(ops, func(o op) bool { return o.kind != opStep })); err != nil {
				return nil, stop, err
			}
		case o.kind == opCopy && len(ops) == 1 && last == stop && len(s.branches) == 0:
			// Nothing follows, so the packet itself can go.
			s.endPass()
			return s, o.to, nil
		case o.kind == opCopy && len(ops) == 1 && last == end:
			s.tryIngress(op{at: o.at, action: shortcut, args: []arg{pointer("shortcut", o.to)}})
			s.copy(o)
		default:
			s.copy(o)
		}
		ops = ops[n:]
	}
	s.firstOfPacketOut = false
	s.endPass()
	return s, last, nil
}

// compile schedules the list and interns its steps.
func (l *listing) compile(after int, last ref) (ref, error) {
	return l.place(after, last, func(s *schedule, next ref) (ref, error) {
		if passes := s.leastPasses(); passes > limits.Passes {
			return stop, openflow.BadActionTooMany.Errorf("these actions take %d passes through the pipeline, and a packet has %d", passes, limits.Passes)
		}
		return l.t.chain(s.items, next)
	})
}

// leastPasses counts the passes in which the list itself has steps.
func (s *schedule) leastPasses() (passes int) {
	last := math.MaxInt
	for _, it := range s.items {
		number := math.MaxInt // the end of a pass
		if it.slot != nil {
			number = it.slot.number
		}
		if number <= last {
			passes++
		}
		last = number
	}
	return passes
}

// chain interns items from the last to the first.
func (t *Translator) chain(items []item, next ref) (first ref, err error) {
	for _, it := range slices.Backward(items) {
		if it.slot == nil {
			next, err = t.endOfPass(it.branches, it.edits, next)
		} else {
			next, err = t.link(it.placed, next)
		}
		if err != nil {
			return stop, err
		}
	}
	return next, nil
}

func (t *Translator) link(p placed, next ref) (ref, error) {
	t.lastLinked = p.at
	args := append(make([]arg, 0, 8), p.args...)
	if next != end {
		args = slices.DeleteFunc(args, func(a arg) bool { return a.name == "is_tail" })
	}
	return t.step(p.slot, p.action, append(args, pointer("next", next))...)
}

func (t *Translator) chainEdits(edits []placed) (first ref, err error) {
	first = stop
	for _, edit := range slices.Backward(edits) {
		if first, err = t.link(edit, first); err != nil {
			return stop, err
		}
	}
	return first, nil
}
