package packets

import (
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// Sender sends the adapter's own frames out of one port, without the event loop.
type Sender struct {
	out     *Out
	program translate.Program
}

// NewSender takes the room that sending needs. The target has it after the next commit.
func (o *Out) NewSender(port uint32) (*Sender, error) {
	program, err := o.compile([]openflow.Action{openflow.Output{Port: port}}, 0)
	if err != nil {
		return nil, err
	}
	o.config.Translator.Hold(program)
	return &Sender{o, program}, nil
}

// Send drops the frame while the target is away. Any goroutine may call it.
func (s *Sender) Send(frame []byte) {
	_ = s.out.config.Link.PacketOut(s.out.packet(frame, openflow.PortController, s.program))
}

// Close gives the room back. Frames that are sent within the next [limits.Grace] still leave.
func (s *Sender) Close() { s.out.config.Translator.Release(s.program) }
