package openflow

import "slices"

// Instruction is one of the instruction structs of this package, by value.
// The order of a flow's instructions is not the order in which they run.
type Instruction interface {
	// Type returns the instruction's number on the wire.
	Type() InstructionType
	encodeBody(w writer, v Protocol) writer
}

// InstructionType is an instruction's number on the wire.
type InstructionType uint16

// The instruction types.
const (
	InstructionGotoTable InstructionType = iota + 1
	InstructionWriteMetadata
	InstructionWriteActions
	InstructionApplyActions
	InstructionClearActions
	InstructionMeter
	instruction15StatTrigger
	InstructionExperimenter InstructionType = 0xffff
)

// GotoTable continues the lookup in a later table.
type GotoTable struct{ Table uint8 }

// WriteMetadata writes the masked bits of the metadata.
type WriteMetadata struct{ Value, Mask uint64 }

// WriteActions merges actions into the action set.
type WriteActions struct{ Actions []Action }

// ApplyActions runs actions at once, in order.
type ApplyActions struct{ Actions []Action }

// ClearActions empties the action set.
type ClearActions struct{}

// Meter passes the packet through a meter.
type Meter struct{ ID uint32 }

// Type returns InstructionGotoTable.
func (GotoTable) Type() InstructionType { return InstructionGotoTable }

// Type returns InstructionWriteMetadata.
func (WriteMetadata) Type() InstructionType { return InstructionWriteMetadata }

// Type returns InstructionWriteActions.
func (WriteActions) Type() InstructionType { return InstructionWriteActions }

// Type returns InstructionApplyActions.
func (ApplyActions) Type() InstructionType { return InstructionApplyActions }

// Type returns InstructionClearActions.
func (ClearActions) Type() InstructionType { return InstructionClearActions }

// Type returns InstructionMeter.
func (Meter) Type() InstructionType { return InstructionMeter }

func (i GotoTable) encodeBody(w writer, _ Protocol) writer { return w.u8(i.Table) }
func (i WriteMetadata) encodeBody(w writer, _ Protocol) writer {
	return w.pad(4).u64(i.Value).u64(i.Mask)
}
func (i WriteActions) encodeBody(w writer, v Protocol) writer {
	return w.pad(4).actions(v, i.Actions...)
}
func (i ApplyActions) encodeBody(w writer, v Protocol) writer {
	return w.pad(4).actions(v, i.Actions...)
}
func (ClearActions) encodeBody(w writer, _ Protocol) writer { return w }
func (i Meter) encodeBody(w writer, _ Protocol) writer      { return w.u32(i.ID) }

// withMeterAction is for OpenFlow 1.5, where a flow's meter is the first action that it applies.
func withMeterAction(list []Instruction) []Instruction {
	at := slices.IndexFunc(list, func(i Instruction) bool { return i.Type() == InstructionMeter })
	if at < 0 {
		return list
	}
	list = slices.Clone(list)
	apply := ApplyActions{[]Action{MeterAction(list[at].(Meter))}}
	if i := slices.IndexFunc(list, func(i Instruction) bool { return i.Type() == InstructionApplyActions }); i >= 0 {
		list[i] = ApplyActions{append(apply.Actions, list[i].(ApplyActions).Actions...)}
		return slices.Delete(list, at, at+1)
	}
	list[at] = apply
	return list
}

// withMeterInstruction undoes withMeterAction.
func withMeterInstruction(list []Instruction) []Instruction {
	if slices.ContainsFunc(list, func(i Instruction) bool { return i.Type() == InstructionMeter }) {
		return list
	}
	for i, instruction := range list {
		if apply, ok := instruction.(ApplyActions); ok && len(apply.Actions) > 0 {
			if first, ok := apply.Actions[0].(MeterAction); ok {
				return slices.Replace(list, i, i+1, []Instruction{Meter(first), ApplyActions{apply.Actions[1:]}}[:min(2, len(apply.Actions))]...)
			}
		}
	}
	return list
}

func (w writer) instructions(v Protocol, list []Instruction) writer {
	if v == OpenFlow15 {
		list = withMeterAction(list)
	}
	for _, i := range list {
		start := len(w)
		w = i.encodeBody(w.open(uint16(i.Type())), v).end(start)
	}
	return w
}

// instructions reads all that is left as instructions.
func (c *cursor) instructions() ([]Instruction, error) {
	if !c.more() {
		return nil, nil
	}
	list := make([]Instruction, 0, countRecords(c.b))
	for all := c.part(len(c.b)); all.more(); {
		one, ok := all.record(2, 8, 8)
		if !ok {
			return nil, BadInstructionBadLen.Errorf("instruction %d has a length that does not fit the message", len(list)+1)
		}
		i, err := decodeInstruction(&one)
		if err != nil {
			return nil, err
		}
		if one.short || len(one.b) >= 8 {
			return nil, BadInstructionBadLen.Errorf("instruction %d has the wrong length for its type", len(list)+1)
		}
		list = append(list, i)
	}
	if c.version == OpenFlow15 {
		list = withMeterInstruction(list)
	}
	return list, nil
}

func decodeInstruction(c *cursor) (Instruction, error) {
	t := InstructionType(c.u16())
	c.skip(2)
	switch t {
	case InstructionGotoTable:
		return GotoTable{c.u8()}, nil
	case InstructionWriteMetadata:
		c.skip(4)
		return WriteMetadata{c.u64(), c.u64()}, nil
	case InstructionWriteActions, InstructionApplyActions:
		c.skip(4)
		actions, err := c.actions(len(c.b))
		if t == InstructionWriteActions {
			return WriteActions{actions}, err
		}
		return ApplyActions{actions}, err
	case InstructionClearActions:
		return ClearActions{}, nil
	case InstructionMeter:
		return Meter{c.u32()}, nil
	case InstructionExperimenter:
		id := c.u32()
		if id == ExperimenterOpenState {
			return nil, OpenStateBadExpInstruction.Errorf("packet templates are not supported")
		}
		return nil, BadInstructionBadExperimenter.Errorf("unknown experimenter %#x", id)
	}
	if t == instruction15StatTrigger && c.version == OpenFlow15 {
		return nil, BadInstructionUnsupInst.Errorf("statistics triggers are not supported")
	}
	return nil, BadInstructionUnknownInst.Errorf("unknown instruction type %d", t)
}

func (i Meter) check() error {
	if i.ID == 0 || i.ID > MeterMax {
		return MeterModInvalidMeter.Errorf("a flow cannot use meter %#x", i.ID)
	}
	return nil
}

// checkInstructions checks the instructions of a flow with a normalized match.
func checkInstructions(list []Instruction, table uint8, match Match, opts Options) error {
	var seen [InstructionMeter + 1]bool
	for _, instruction := range list {
		var err error
		switch i := instruction.(type) {
		case GotoTable:
			if i.Table <= table || i.Table > TableMax {
				err = BadInstructionBadTableID.Errorf("table %d cannot go to table %d", table, i.Table)
			}
		case Meter:
			err = i.check()
		case WriteActions:
			err = CheckActions(i.Actions, opts)
		case ApplyActions:
			c := checker{opts: opts, packet: match, anything: opts.Lenient, inFlow: true}
			err = c.actions(i.Actions)
		case WriteMetadata, ClearActions:
		default:
			err = BadInstructionUnknownInst.Errorf("%T is not an instruction value", i)
		}
		if err != nil {
			return err
		}
		if seen[instruction.Type()] {
			return BadInstructionDupInst.Errorf("two instructions have type %d", instruction.Type())
		}
		seen[instruction.Type()] = true
	}
	return nil
}
