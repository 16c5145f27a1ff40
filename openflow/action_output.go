package openflow

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// The actions that send a packet somewhere, or choose its queue.

const (
	action10Enqueue ActionType = 11

	niciraSetQueue  = 4
	niciraPopQueue  = 5
	niciraOutputReg = 15
	niciraGroup     = 40
)

func init() {
	standard(ActionOutput).decodes(func(c *cursor) Action { return Output{c.u32(), c.u16()} })
	standard(ActionOutput).in(OpenFlow10).decodes(func(c *cursor) Action { return Output{c.port10(), c.u16()} })
	nicira(niciraOutputReg).mayDecode(func(c *cursor) (Action, error) {
		src, err := c.packedSubfield()
		return OutputReg{src, c.u16()}, err
	})
	syntax(oneAction((*actionParser).output), "output")
	syntax(oneAction(parseOutputReg), "output_reg")

	standard(ActionGroup).decodes(func(c *cursor) Action { return Group{c.u32()} })
	nicira(niciraGroup).in(OpenFlow10).decodes(func(c *cursor) Action { return Group{c.alignedU32()} })
	syntax(numberAction(func(id uint32) Action { return Group{id} }), "group")

	standard(ActionSetQueue).decodes(func(c *cursor) Action { return SetQueue{c.u32()} })
	nicira(niciraSetQueue).in(OpenFlow10).decodes(func(c *cursor) Action { return SetQueue{c.alignedU32()} })
	syntax(numberAction(func(id uint32) Action { return SetQueue{id} }), "set_queue")
	nicira(niciraPopQueue).bare(PopQueue{}, "pop_queue")

	own(ownEnqueue).decodes(func(c *cursor) Action { return Enqueue{c.alignedU32(), c.u32()} })
	standard(action10Enqueue).in(OpenFlow10).decodes(func(c *cursor) Action {
		port := c.port10()
		c.skip(6)
		return Enqueue{port, c.u32()}
	})
	syntax(oneAction((*actionParser).enqueue), "enqueue")
}

// Output sends a copy of the packet to a port.
type Output struct {
	Port uint32
	// MaxLen is how many bytes to send if Port is PortController.
	MaxLen uint16
}

func (a Output) encodeAction(w writer) writer {
	return w.action(ActionOutput).u32(a.Port).u16(a.MaxLen)
}

func (a Output) check(*checker) error {
	if a.Port == 0 || a.Port == PortAny || a.Port > PortMax && a.Port < PortInPort {
		return BadActionBadOutPort.Errorf("%#x is no port to send to", a.Port)
	}
	return nil
}

func (a Output) String() string {
	name, reserved := portNames[a.Port]
	switch {
	case a.Port == PortController:
		return name + ":" + decimalText(a.MaxLen)
	case reserved:
		return name
	}
	return "output:" + FormatPortNumber(a.Port)
}

func (a Output) encodeIn(w writer, v Protocol) (writer, bool) {
	if v != OpenFlow10 {
		return w, false
	}
	return w.action(ActionOutput).port10(a.Port).u16(a.MaxLen), fitsPort10(a.Port)
}

func outputTo(port uint32) Output {
	if port == PortController {
		return Output{port, MaxLenNoBuffer}
	}
	return Output{Port: port}
}

func (p *actionParser) output(argument string) (Action, error) {
	if strings.HasPrefix(argument, "port=") {
		return nil, errors.New("truncating with max_len is not supported; write output:PORT")
	}
	if _, reserved := portNames.find(argument); !reserved && isSubfield(argument) {
		src, err := parseSubfield(argument)
		return OutputReg{src, MaxLenNoBuffer}, err
	}
	port, err := p.Port(argument)
	return outputTo(port), err
}

// OutputReg sends the packet to the port whose number is in a field.
type OutputReg struct {
	Src    Subfield
	MaxLen uint16
}

func (a OutputReg) encodeAction(w writer) writer {
	return w.nicira(niciraOutputReg).packedSubfield(a.Src).u16(a.MaxLen)
}

func (a OutputReg) check(c *checker) error {
	if a.Src.Bits > maxPackedBits {
		return BadActionBadArgument.Errorf("%d bits are too many for a port", a.Src.Bits)
	}
	return c.read(a.Src)
}

func (a OutputReg) String() string {
	if a.MaxLen == MaxLenNoBuffer {
		return "output:" + a.Src.String()
	}
	return fmt.Sprintf("output_reg(src=%v,max_len=%d)", a.Src, a.MaxLen)
}

func (a OutputReg) encodeIn(w writer, _ Protocol) (writer, bool) {
	a.Src = a.Src.portable()
	return a.encodeAction(w), true
}

func parseOutputReg(_ *actionParser, argument string) (Action, error) {
	a := OutputReg{MaxLen: MaxLenNoBuffer}
	err := keywords{"src": into(&a.Src, parseSubfield), "max_len": intoNumber(&a.MaxLen)}.parse(argument, "src")
	return a, err
}

// Group hands a copy of the packet to a group.
type Group struct{ ID uint32 }

func (a Group) encodeAction(w writer) writer { return w.action(ActionGroup).u32(a.ID) }

func (a Group) check(*checker) error {
	if a.ID > GroupMax {
		return BadActionBadOutGroup.Errorf("group id %#x is reserved", a.ID)
	}
	return nil
}

func (a Group) String() string { return "group:" + decimalText(a.ID) }

func (a Group) encodeIn(w writer, v Protocol) (writer, bool) {
	return w.nicira(niciraGroup).pad(2).u32(a.ID), v == OpenFlow10
}

// SetQueue chooses the queue for later outputs.
type SetQueue struct{ ID uint32 }

func (a SetQueue) encodeAction(w writer) writer { return w.action(ActionSetQueue).u32(a.ID) }

func (SetQueue) check(*checker) error { return nil }

func (a SetQueue) String() string { return "set_queue:" + decimalText(a.ID) }

func (a SetQueue) encodeIn(w writer, v Protocol) (writer, bool) {
	return w.nicira(niciraSetQueue).pad(2).u32(a.ID), v == OpenFlow10
}

// PopQueue goes back to the queue that the packet had before any [SetQueue].
type PopQueue struct{}

func (PopQueue) encodeAction(w writer) writer { return w.nicira(niciraPopQueue) }
func (PopQueue) check(*checker) error         { return nil }
func (PopQueue) String() string               { return "pop_queue" }

// Enqueue is OpenFlow 1.0's output through a queue of a port.
type Enqueue struct{ Port, Queue uint32 }

func (a Enqueue) encodeAction(w writer) writer {
	return w.own(ownEnqueue).pad(2).u32(a.Port).u32(a.Queue)
}

func (a Enqueue) encodeIn(w writer, v Protocol) (writer, bool) {
	if v == OpenFlow10 {
		return w.action(action10Enqueue).port10(a.Port).pad(6).u32(a.Queue), fitsPort10(a.Port)
	}
	return w.actions(v, SetQueue{a.Queue}, Output{a.Port, MaxLenNoBuffer}, PopQueue{}), true
}

func (a Enqueue) check(*checker) error {
	if a.Port == 0 || a.Port > PortMax && a.Port != PortInPort && a.Port != PortLocal {
		return BadActionBadOutPort.Errorf("port %s has no queues", FormatPortNumber(a.Port))
	}
	return nil
}

func (a Enqueue) String() string {
	return "enqueue:" + FormatPortNumber(a.Port) + ":" + decimalText(a.Queue)
}

var portAndQueue = regexp.MustCompile(`^(.+?)\s*[:,q]\s*(\w+)$`)

func (p *actionParser) enqueue(argument string) (Action, error) {
	parts := portAndQueue.FindStringSubmatch(argument)
	if parts == nil {
		return nil, errors.New("write enqueue:PORT:QUEUE")
	}
	port, portErr := p.Port(parts[1])
	queue, err := parseNumber[uint32](parts[2])
	return Enqueue{port, queue}, cmp.Or(portErr, err)
}
