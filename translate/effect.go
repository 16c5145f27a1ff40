package translate

import (
	"unique"

	"github.com/of2p4/of2p4/openflow"
)

type effectKind uint8

const (
	_ effectKind = iota // none
	// hops is a flow that only writes metadata, pops or pushes a tag, and goes to a table.
	hops
	drops
	// ends is a flow that outputs once, in its first pass, and then goes to a table.
	ends
)

// effect is all that a flow does, for the flows that are simple enough to be composed.
type effect struct {
	kind           effectKind
	table          uint8
	metadata, mask uint64
	// needsTag says that the rest is true only of frames that have a tag.
	needsTag bool
	// tags is how many more tags the frame has afterwards. A hop's new tag has tpid and vid.
	tags      int
	tpid, vid uint16
	tunnels   bool
}

// An ending is its table above a code for how much longer the frame has become.
const (
	growthCodes = 16
	tunnelCode  = 8
	leastTags   = -2
	mostTags    = leastTags + tunnelCode - 1
	tagBytes    = 4
	tunnelBytes = 50
)

func (e effect) ending() uint16 {
	if e.kind != ends {
		return 0
	}
	code := e.tags - leastTags
	if e.tunnels {
		code += tunnelCode
	}
	return uint16(e.table)<<8 | uint16(code)
}

func growthOf(code int) int {
	return tagBytes*(code%tunnelCode+leastTags) + code/tunnelCode*tunnelBytes
}

// effect returns what a flow does, if it can be composed.
func (f *Flow) effect() effect {
	if f.Program.effect == (unique.Handle[effect]{}) {
		return effect{}
	}
	e := f.Program.effect.Value()
	if vid, _ := f.Match.Get(openflow.FieldVLANVID); e.needsTag && vid.Value.Lo&openflow.VLANPresent == 0 {
		return effect{}
	}
	return e
}

// effectOf sums up instructions that have been compiled.
func (t *Translator) effectOf(instructions []openflow.Instruction, first ref) (handle unique.Handle[effect]) {
	if !t.composes() {
		return handle
	}
	var e effect
	var actions []openflow.Action
	var isMetered bool
	for _, instruction := range instructions {
		switch i := instruction.(type) {
		case openflow.Meter:
			isMetered = true
		case openflow.ApplyActions:
			actions = i.Actions
		case openflow.WriteMetadata:
			e.metadata, e.mask = i.Value&i.Mask, i.Mask
		case openflow.GotoTable:
			e.table = i.Table
		default:
			return handle
		}
	}
	switch {
	case e.table == 0 && len(actions) == 0 && !isMetered:
		e = effect{kind: drops}
	case e.table == 0:
		return handle
	case t.pipeline.classes != nil && !isMetered && e.readHop(actions):
		e.kind = hops
	case e.readEnding(actions) && t.outputsAtOnce(first):
		e.kind, e.metadata = ends, 0
	default:
		return handle
	}
	return unique.Make(e)
}

func (e *effect) readHop(actions []openflow.Action) bool {
	switch len(actions) {
	case 0:
		return true
	case 1:
		if _, pops := actions[0].(openflow.PopVLAN); pops {
			e.needsTag, e.tags = true, -1
			return true
		}
	case 2:
		push, pushes := actions[0].(openflow.PushVLAN)
		if set, sets := actions[1].(openflow.SetField); pushes && sets && set.Field == openflow.FieldVLANVID && !set.Masked {
			e.tags, e.tpid, e.vid = 1, push.EtherType, uint16(set.Value.Lo)|openflow.VLANPresent
			return true
		}
	}
	return false
}

// readEnding reports whether a list is one output, after edits that change every frame's length alike and drop none.
func (e *effect) readEnding(actions []openflow.Action) bool {
	if len(actions) == 0 {
		return false
	}
	switch output, _ := actions[len(actions)-1].(openflow.Output); output.Port {
	case openflow.PortInPort, openflow.PortFlood, openflow.PortAll, openflow.PortController:
	default:
		if output.Port == 0 || output.Port > openflow.PortMax {
			return false
		}
	}
	// A frame has this many tags for certain, if it came with one.
	known := func() int { return 1 + e.tags }
	for _, action := range actions[:len(actions)-1] {
		usesTag, change := false, 0
		switch a := action.(type) {
		case openflow.PushVLAN:
			change = 1
		case openflow.PopVLAN:
			usesTag, change = true, -1
		case openflow.SetField:
			if usesTag = a.Field == openflow.FieldVLANVID; !usesTag && a.Field != openflow.FieldEthSrc && a.Field != openflow.FieldEthDst {
				return false
			}
		case openflow.PushVXLAN:
		default:
			return false
		}
		if e.tunnels || usesTag && known() == 0 {
			return false
		}
		_, e.tunnels = action.(openflow.PushVXLAN)
		e.needsTag = e.needsTag || usesTag && known() == 1
		e.tags += change
	}
	return e.tags <= mostTags
}

// outputsAtOnce reports whether a chain comes to a plain output without going round.
func (t *Translator) outputsAtOnce(at ref) bool {
	for after := t.pipeline.stages[0].number; at.shared != nil && slotOf(at.address) > after; {
		calls := t.callsOf(at)
		if name := calls[0].action.Name; name == "output" || name == "turn_back" {
			return len(calls) == 1
		}
		after, at = slotOf(at.address), t.follow(at.shared, calls[0].number("next"))
	}
	return false
}

func slotOf(address uint32) int { return int(address >> stepIDBits) }

// follow returns the step that one step names.
func (t *Translator) follow(from *shared, address uint32) ref {
	for _, used := range from.uses {
		if used.pool == t.steps[slotOf(address)] && uint32(used.id) == address&(1<<stepIDBits-1) {
			return ref{address, used}
		}
	}
	return ref{address: address}
}
