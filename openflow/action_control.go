package openflow

import (
	"errors"
	"fmt"
	"iter"
	"strings"
)

// The actions that decide what a packet meets next, or that act on their flow.

const (
	action15Meter ActionType = 29

	niciraResubmit      = 1
	niciraNote          = 8
	niciraResubmitTable = 14
	niciraExit          = 17
	niciraFinTimeout    = 19
	niciraClone         = 42
)

func init() {
	nicira(niciraResubmit).decodes(func(c *cursor) Action { return Resubmit{InPort: c.port10(), Table: TableAll, Legacy: true} })
	nicira(niciraResubmitTable).decodes(func(c *cursor) Action { return Resubmit{InPort: c.port10(), Table: c.u8()} })
	syntax(oneAction((*actionParser).resubmit), "resubmit")
	nicira(niciraExit).bare(Exit{}, "exit")

	nicira(niciraClone).mayDecode(func(c *cursor) (Action, error) {
		c.skip(6)
		actions, err := c.nestedActions(len(c.b))
		return Clone{actions}, err
	})
	syntax(oneAction((*actionParser).clone), "clone")

	standard(action15Meter).in(OpenFlow15).decodes(func(c *cursor) Action { return MeterAction{c.u32()} })
	own(ownMeter).decodes(func(c *cursor) Action { return MeterAction{c.alignedU32()} })
	syntax(numberAction(func(id uint32) Action { return MeterAction{id} }), "meter")

	nicira(niciraFinTimeout).decodes(func(c *cursor) Action { return FinTimeout{c.u16(), c.u16()} })
	syntax(oneAction(parseFinTimeout), "fin_timeout")
	nicira(niciraNote).decodes(func(c *cursor) Action { return Note{c.rest()} })
	syntax(oneAction(parseNote), "note")
}

// Resubmit looks the packet up in a table, runs what it finds, and returns.
type Resubmit struct {
	// InPort stands in for in_port during the lookup. PortInPort leaves it as
	// it is. It has 16 bits on the wire.
	InPort uint32
	// Table is the table to search. TableAll means the current one.
	Table uint8
	// Legacy selects the older spelling, which can only name the current table.
	Legacy bool
}

func (a Resubmit) encodeAction(w writer) writer {
	if a.Legacy && a.Table == TableAll {
		return w.nicira(niciraResubmit).u16(uint16(a.InPort))
	}
	return w.nicira(niciraResubmitTable).u16(uint16(a.InPort)).u8(a.Table)
}

func (a Resubmit) check(c *checker) error {
	if a.Table > TableMax && a.Table != TableAll {
		return BadActionBadArgument.Errorf("there is no table %d to resubmit to", a.Table)
	}
	if WidenPort(uint16(a.InPort)) != a.InPort {
		return BadActionBadArgument.Errorf("resubmit's port %d does not fit 16 bits", a.InPort)
	}
	return c.forget()
}

func (a Resubmit) String() string {
	switch {
	case a.Table == TableAll:
		return "resubmit:" + FormatPortNumber(a.InPort)
	case a.InPort == PortInPort:
		return fmt.Sprintf("resubmit(,%d)", a.Table)
	}
	return fmt.Sprintf("resubmit(%s,%d)", FormatPortNumber(a.InPort), a.Table)
}

func (p *actionParser) resubmit(argument string) (Action, error) {
	a := Resubmit{InPort: PortInPort, Table: TableAll}
	port, table, _ := strings.Cut(argument, ",")
	port, table = strings.Trim(port, textSpace), strings.Trim(table, textSpace)
	var err error
	if port == "" && table == "" {
		return nil, errors.New("name a port or a table, as in resubmit(,3)")
	}
	if port != "" {
		a.InPort, err = p.Port(port)
	}
	if table != "" && err == nil {
		a.Table, err = parseTable(table)
	}
	return a, err
}

// Exit ends the packet's processing, through any resubmits under way.
type Exit struct{}

func (Exit) encodeAction(w writer) writer { return w.nicira(niciraExit) }

func (Exit) check(*checker) error { return nil }

func (Exit) String() string { return "exit" }

// Clone runs actions on a copy of the packet. The packet itself goes on unchanged.
type Clone struct{ Actions []Action }

func (a Clone) encodeAction(w writer) writer {
	return w.nicira(niciraClone).pad(6).actions(Native, a.Actions...)
}

func (a Clone) encodeIn(w writer, v Protocol) (writer, bool) {
	return w.nicira(niciraClone).pad(6).actions(v, a.Actions...), true
}

func (a Clone) check(c *checker) error {
	if c.depth >= MaxNesting {
		return errTooDeep()
	}
	copied := *c
	copied.depth++
	return copied.actions(a.Actions)
}

func (a Clone) String() string { return "clone(" + FormatActions(a.Actions) + ")" }

func (p *actionParser) clone(argument string) (Action, error) {
	copied := *p
	if copied.depth++; copied.depth > maxTextDepth {
		return nil, fmt.Errorf("actions are nested more than %d deep", maxTextDepth)
	}
	actions, err := copied.actionsIn(argument)
	return Clone{actions}, err
}

// EachAction yields the actions of a list, and those of each [Clone] in it.
func EachAction(actions []Action) iter.Seq[Action] {
	return func(yield func(Action) bool) { yieldActions(actions, yield) }
}

func yieldActions(actions []Action, yield func(Action) bool) bool {
	for _, a := range actions {
		if clone, ok := a.(Clone); !yield(a) || ok && !yieldActions(clone.Actions, yield) {
			return false
		}
	}
	return true
}

// MeterAction is OpenFlow 1.5's meter, which may stand anywhere in a flow's
// list of actions. One that comes first decodes as a [Meter] instruction.
type MeterAction struct{ ID uint32 }

func (a MeterAction) encodeAction(w writer) writer { return w.own(ownMeter).pad(2).u32(a.ID) }

func (a MeterAction) encodeIn(w writer, v Protocol) (writer, bool) {
	return w.action(action15Meter).u32(a.ID), v == OpenFlow15
}

func (a MeterAction) check(c *checker) error {
	if !c.inFlow {
		return BadActionUnsupportedOrder.Errorf("a meter can be only among the actions that a flow applies")
	}
	return Meter(a).check()
}

func (a MeterAction) String() string { return Meter(a).String() }

// FinTimeout shortens its flow's timeouts when a TCP packet has FIN or RST. Zero leaves one as it is.
type FinTimeout struct{ Idle, Hard uint16 }

func (a FinTimeout) encodeAction(w writer) writer {
	return w.nicira(niciraFinTimeout).u16(a.Idle).u16(a.Hard)
}

func (FinTimeout) check(*checker) error { return nil }

func (a FinTimeout) String() string {
	var words wordList
	words.addTimeouts(a.Idle, a.Hard)
	return "fin_timeout(" + words.String() + ")"
}

func parseFinTimeout(_ *actionParser, argument string) (Action, error) {
	var a FinTimeout
	err := keywords{"idle_timeout": intoNumber(&a.Idle), "hard_timeout": intoNumber(&a.Hard)}.parse(argument)
	return a, err
}

// Note does nothing. Decoded, its Data includes the action's padding.
type Note struct{ Data []byte }

func (a Note) encodeAction(w writer) writer { return w.nicira(niciraNote).raw(a.Data) }

func (Note) check(*checker) error { return nil }

func (a Note) String() string {
	if len(a.Data) == 0 {
		return "note"
	}
	return "note:" + dottedHex(a.Data)
}

func parseNote(_ *actionParser, argument string) (Action, error) {
	data, err := parseHexBytes(argument)
	return Note{data}, err
}

func dottedHex(data []byte) string { return strings.ReplaceAll(fmt.Sprintf("% x", data), " ", ".") }
