package translate

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/of2p4/of2p4/openflow"
)

// Placement says which slots the steps of a flow or a group went to, where full
// slots made that differ from the first choice. It is empty otherwise. Compiling
// by it gives the same steps whatever else is in the slots, so all that fitted
// once fits again, in any order.
//
// For each such list of steps it has the list's ordinal and length as uvarints,
// and then each step's slot number, or 0 for what needs no slot.
type Placement string

// placing is the state of one call of [Translator.Place].
type placing struct {
	known Placement
	made  []byte
	lists int
}

// slotsOf returns the slot numbers of one list, or nil.
func (p Placement) slotsOf(list int) []byte {
	for rest := []byte(p); len(rest) > 0; {
		ordinal, n := binary.Uvarint(rest)
		length, m := binary.Uvarint(rest[max(n, 0):])
		if n <= 0 || m <= 0 || length > uint64(len(rest)-n-m) {
			return nil
		}
		if rest = rest[n+m:]; ordinal == uint64(list) {
			return rest[:length]
		}
		rest = rest[length:]
	}
	return nil
}

// Place runs compile, which must compile one flow, group or packet-out, and returns
// where its steps went. known, from an earlier call for the same thing, is tried
// first. If compile fails, what it made takes no room.
func (t *Translator) Place(known Placement, compile func() error) (Placement, error) {
	t.placing, t.lacking = placing{known: known}, t.lacking[:0]
	defer func() { t.placing = placing{} }()
	mark := len(t.fresh)
	if err := compile(); err != nil {
		t.forgetFresh(mark)
		return "", err
	}
	t.lacking = t.lacking[:0]
	return Placement(t.placing.made), nil
}

// Sparing runs compile so that it leaves one in so many places of every slot, and of all else that is shared, free.
func (t *Translator) Sparing(reservedShare int, compile func() error) error {
	t.reservedShare = reservedShare
	defer func() { t.reservedShare = 0 }()
	return compile()
}

// choice limits the slots that a list's ops may take, and notes those that they did.
type choice struct {
	allows func(o op, s *slot) bool
	slots  []byte // by the op's place in the list
}

// attempt schedules a list by a choice, which may be nil, and interns its steps.
type attempt func(*choice) (ref, error)

// place finds slots for a list, and has finish intern its steps. It prefers the
// fewest passes, then slots that have room, and then steps that exist.
func (l *listing) place(after int, last ref, finish func(*schedule, ref) (ref, error)) (ref, error) {
	if l.flushWrites(); l.err != nil {
		return stop, l.err
	}
	l.openTunnel()
	t, list := l.t, l.t.placing.lists
	t.placing.lists++
	var taken *choice
	try := func(c *choice) (first ref, err error) {
		if taken, t.lastLinked = c, -1; c != nil {
			c.slots = make([]byte, len(l.ops))
		}
		mark := len(t.fresh)
		s, next, err := l.plan(after, last, c)
		if err == nil {
			first, err = finish(s, next)
		}
		if err != nil {
			t.forgetFresh(mark)
		}
		return first, err
	}
	first, found := stop, false
	if slots := t.placing.known.slotsOf(list); len(slots) == len(l.ops) && slots != nil {
		var err error
		first, err = try(&choice{allows: func(o op, s *slot) bool { return int(slots[o.at]) == s.number }})
		found = err == nil
	}
	if !found && t.readopting && t.adoptedWhole {
		first, found = t.findExisting(try)
	}
	if !found {
		var err error
		if first, err = try(nil); errors.Is(err, openflow.FlowModTableFull) {
			// Looking for steps that exist is slow, so it comes last, unless a store must fit as it once did.
			if t.readopting {
				first, found = t.findExisting(try)
			}
			if !found {
				first, found = t.findRoom(try)
			}
			if !found && !t.readopting {
				first, found = t.findExisting(try)
			}
		}
		if err != nil && !found {
			return stop, err
		}
	}
	if taken != nil {
		t.placing.made = binary.AppendUvarint(binary.AppendUvarint(t.placing.made, uint64(list)), uint64(len(taken.slots)))
		t.placing.made = append(t.placing.made, taken.slots...)
	}
	return first, nil
}

// searchRounds bounds the schedules that are tried for one list.
const searchRounds = 64

var errNoSuchStep = errors.New("the target does not have this step")

// findExisting looks for a schedule whose steps are all there. A step's content
// depends on those after it, so it works from the end of the list, and backs up as an odometer does.
func (t *Translator) findExisting(try attempt) (ref, bool) {
	t.onlyExisting = true
	defer func() { t.onlyExisting = false }()
	if first, err := try(nil); err == nil {
		return first, true
	}
	type ban struct{ at, slot int }
	var bans []ban
	var lastWhole []byte // the slots of the latest schedule that placed every op
	c := &choice{allows: func(o op, s *slot) bool { return !slices.Contains(bans, ban{o.at, s.number}) }}
	for range searchRounds {
		first, err := try(c)
		if err == nil {
			return first, true
		}
		blamed := t.lastLinked
		if stuck, isStuck := errors.AsType[noSlot](err); !isStuck {
			lastWhole = c.slots
		} else if blamed = -1; stuck.at < len(lastWhole) {
			if next := slices.IndexFunc(lastWhole[stuck.at+1:], func(slot byte) bool { return slot != 0 }); next >= 0 {
				blamed = stuck.at + 1 + next
			}
		}
		if blamed < 0 {
			break
		}
		bans = append(slices.DeleteFunc(bans, func(b ban) bool { return b.at < blamed }), ban{blamed, int(lastWhole[blamed])})
	}
	return stop, false
}

// findRoom schedules around the slots that are full, or that the list itself would overfill.
func (t *Translator) findRoom(try attempt) (ref, bool) {
	var overfilled []*pool
	isUsable := func(s *slot) bool {
		p := t.steps[s.number]
		return t.hasRoom(p, 1) && !slices.Contains(overfilled, p)
	}
	c := &choice{allows: func(o op, s *slot) bool {
		// With no room anywhere the step may still exist, unless the list can do without it.
		return isUsable(s) || o.action != shortcut && !slices.ContainsFunc(t.pipeline.offered[o.action], isUsable)
	}}
	for {
		t.lastFull = nil
		first, err := try(c)
		if err == nil || t.lastFull == nil || slices.Contains(overfilled, t.lastFull) {
			return first, err == nil
		}
		overfilled = append(overfilled, t.lastFull)
	}
}
