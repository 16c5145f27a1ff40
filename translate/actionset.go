package translate

import (
	"math/big"
	"slices"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
)

// The places of the action set, in the order in which they run. Each holds one step's address.
const (
	placeCopyTTLIn = iota
	placePopVXLAN
	placePopVLAN
	placePopMPLS
	placePopPBB
	placePushMPLS
	placePushPBB
	placePushVLAN
	placeCopyTTLOut
	placeDecrementTTL
	placeDecrementMPLSTTL
	placeFirstState
	placeFlags = iota - 1 + statePlaces
	placeFirstField
	placeSwap = iota - 2 + statePlaces + fieldPlaces
	placeCopy
	placePushVXLAN
	placeQueue
	placeGroup
	placeOutput
	placeResubmit
)

const (
	statePlaces = 16
	fieldPlaces = 43
	addressBits = 24
)

// fieldPlace numbers the fields that actions write. Those that no packet has
// together share a number, and those that decide parsing come last.
var fieldPlace = func() map[openflow.Field]int {
	together := [][]openflow.Field{
		{openflow.FieldInPort}, {openflow.FieldMetadata}, {openflow.FieldTunnelID}, {openflow.FieldPacketMark},
		{openflow.FieldEthDst}, {openflow.FieldEthSrc}, {openflow.FieldVLANVID}, {openflow.FieldVLANPCP},
		{openflow.FieldIPDSCP}, {openflow.FieldIPECN}, {openflow.FieldIPTTL},
		{openflow.FieldMPLSLabel}, {openflow.FieldMPLSTC}, {openflow.FieldMPLSBOS, openflow.FieldPBBUCA}, {openflow.FieldMPLSTTL}, {openflow.FieldPBBISID},
		{openflow.FieldIPv4Src, openflow.FieldIPv6Src, openflow.FieldARPSPA},
		{openflow.FieldIPv4Dst, openflow.FieldIPv6Dst, openflow.FieldARPTPA},
		{openflow.FieldIPv6FLabel, openflow.FieldARPOp},
		{openflow.FieldIPv6NDTarget},
		{openflow.FieldIPv6NDSLL, openflow.FieldARPSHA},
		{openflow.FieldIPv6NDTLL, openflow.FieldARPTHA},
		{openflow.FieldTCPSrc, openflow.FieldUDPSrc, openflow.FieldSCTPSrc, openflow.FieldICMPv4Type, openflow.FieldICMPv6Type},
		{openflow.FieldTCPDst, openflow.FieldUDPDst, openflow.FieldSCTPDst, openflow.FieldICMPv4Code, openflow.FieldICMPv6Code},
	}
	for register := openflow.FieldReg0; register <= openflow.FieldReg15; register++ {
		together = append(together, []openflow.Field{register})
	}
	places := map[openflow.Field]int{}
	for i, fields := range append(together, []openflow.Field{openflow.FieldIPProto}, []openflow.Field{openflow.FieldEthType}) {
		for _, f := range fields {
			places[f] = i
		}
	}
	return places
}()

// member is what an action set holds in one place.
type member struct {
	place   int
	actions []openflow.Action
	uses    *shared // the lease on a place for set-states
}

// actionSet sorts actions into their places. In each, the last action wins, and
// a group overrides an output, which overrides a resubmit.
func (l *listing) actionSet(actions []openflow.Action) []member {
	var members []member
	put := func(place int, action openflow.Action, adds bool, uses *shared) {
		i := slices.IndexFunc(members, func(m member) bool { return m.place == place })
		if i < 0 {
			members = append(members, member{place, []openflow.Action{action}, uses})
		} else if adds {
			members[i].actions = append(members[i].actions, action)
		} else {
			members[i].actions = []openflow.Action{action}
		}
	}
	for _, action := range actions {
		if place, ok := l.fixedPlace(action); ok {
			// Copies and swaps name different fields, as set-fields do, so one does not replace another.
			put(place, action, place == placeSwap || place == placeCopy, nil)
		} else if key, ok := stateKey(action); ok {
			place, lease := l.statePlace(key)
			put(place, action, l.inBucket, lease)
		} else if _, isNote := action.(openflow.Note); isNote {
			continue
		} else if loads, ok := asLoads(nil, action); l.inBucket && (ok || isMove(action)) {
			// A bucket is never merged with another, so its writes can simply keep their order.
			put(placeFirstField, action, true, nil)
		} else if ok {
			for _, load := range loads {
				place, known := fieldPlace[load.Dst.Field]
				if !known || load.Dst != load.Dst.Field.Whole() {
					l.fail(openflow.BadActionBadSetArgument.Errorf("an action set can hold only writes of whole fields, not %v", action))
				}
				put(placeFirstField+place, load, true, nil)
			}
		} else {
			l.fail(openflow.BadActionBadType.Errorf("%v cannot be in an action set or a bucket", action))
		}
	}
	slices.SortFunc(members, func(a, b member) int { return a.place - b.place })
	if i := slices.IndexFunc(members, func(m member) bool { return m.place >= placeGroup }); i >= 0 {
		members = members[:i+1]
	}
	return members
}

// noPlace is that of an action whose place depends on its arguments, or which an action set cannot hold.
const noPlace = -1

// fixedPlace asks the lowering of an action for its place, in a list that keeps nothing.
func (l *listing) fixedPlace(action openflow.Action) (int, bool) {
	place := (&listing{t: l.t, table: l.table, inBucket: l.inBucket, exited: true}).action(action)
	return place, place != noPlace
}

func isMove(action openflow.Action) bool {
	_, ok := action.(openflow.Move)
	return ok
}

// stateKey tells apart the set-states that can be in one action set together.
func stateKey(action openflow.Action) ([]byte, bool) {
	switch a := action.(type) {
	case openflow.SetState:
		return []byte{a.Table, schema.Bit(a.SecondScope)[0]}, true
	case openflow.IncrementState:
		return []byte{a.Table, 0}, true
	}
	return nil, false
}

// statePlace finds the place for set-states of one table and scope, which keep it while any flow has one.
func (l *listing) statePlace(key []byte) (int, *shared) {
	if l.inBucket {
		return placeFirstState, nil
	}
	lease, err := l.t.intern(l.t.statePlaces, key, 1, nil)
	if err != nil {
		l.fail(openflow.BadActionTooMany.Errorf("action sets can hold set-states for %d tables or scopes at most", l.t.statePlaces.capacity))
		return placeFirstState, nil
	}
	return placeFirstState + int(lease.id) - 1, lease
}

// writeActions lowers the clear-actions and write-actions instructions. Each
// action is compiled alone, for when other tables add to the set, and all of
// them as one chain, for when none does.
func (l *listing) writeActions(clears bool, actions []openflow.Action) {
	write := l.t.pipeline.action("write_actions")
	if write == nil && len(actions) > 0 {
		l.fail(openflow.BadInstructionUnsupInst.Errorf("this profile has no action set"))
	}
	members := l.actionSet(actions)
	if l.err != nil || write == nil || !clears && len(members) == 0 {
		return
	}
	compile := func(members ...member) ref {
		part, last := &listing{t: l.t, table: l.table, note: NoteActionSet}, end
		for _, m := range members {
			if part.actions(m.actions); m.place >= placeGroup {
				last = stop
			}
		}
		first, err := part.compile(l.t.pipeline.stages[len(l.t.pipeline.stages)-1].number, last)
		if err == nil && first == stop {
			// An empty place and one that stops the packet must differ.
			first, err = l.t.endOfPass(nil, nil, stop)
		}
		if err != nil {
			l.fail(err)
		}
		return first
	}
	if write.Param("keep") == nil {
		l.writeNamedPlaces(clears, members, compile)
		return
	}
	one := big.NewInt(1)
	keep, add := new(big.Int), new(big.Int)
	if !clears {
		keep.Sub(keep.Lsh(one, uint(write.Param("keep").GetBitwidth())), one)
	}
	var args []arg
	for _, m := range members {
		first := compile(m)
		keep.AndNot(keep, new(big.Int).Lsh(big.NewInt(1<<addressBits-1), uint(m.place*addressBits)))
		add.Or(add, new(big.Int).Lsh(big.NewInt(int64(first.address)), uint(m.place*addressBits)))
		args = append(args, holding(first.shared), holding(m.uses))
	}
	if len(members) > 0 {
		args = append(args, pointer("chain", compile(members...)))
	}
	l.step("write_actions", append(args, octets("keep", keep.Bytes()), octets("add", add.Bytes()))...)
}

// namedPlaces are all that a chip's action set has.
var namedPlaces = map[int]string{
	placeFirstState: "state_1", placeFirstState + 1: "state_2", placeFlags: "flags", placeGroup: "group", placeOutput: "output",
}

func (p *Pipeline) statePlaces() int {
	if write := p.action("write_actions"); write != nil && write.Param("keep") == nil {
		return 2
	}
	return statePlaces
}

func (l *listing) writeNamedPlaces(clears bool, members []member, compile func(...member) ref) {
	var args []arg
	for _, name := range namedPlaces {
		if clears {
			args = append(args, flag("writes_"+name, true))
		}
	}
	for _, m := range members {
		name, exists := namedPlaces[m.place]
		if !exists {
			l.fail(openflow.BadActionBadType.Errorf("this profile's action set holds only set-states, set-flags, a group and an output, not %v", m.actions[0]))
			return
		}
		args = append(args, flag("writes_"+name, true), pointer(name+"_place", compile(m)), holding(m.uses))
	}
	l.step("write_actions", args...)
}

// holding is no argument: it only keeps something alive for as long as the step.
func holding(s *shared) arg { return arg{uses: s} }
