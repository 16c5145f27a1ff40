package rig

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/openflow"
)

// Controller is the port of a frame that came in a packet-in.
const Controller = openflow.PortController

// quiet is the silence after which nothing more is expected.
const quiet = 25 * time.Millisecond

// Frame is a frame that left the switch.
type Frame struct {
	Port  uint32
	Bytes []byte
	// PacketIn is set if Port is Controller.
	PacketIn *openflow.PacketIn
}

func (f Frame) String() string {
	return fmt.Sprintf("%s:%x", openflow.FormatPortNumber(f.Port), f.Bytes)
}

// On is a frame that a test expects on a port.
func On(port uint32, frame []byte) Frame { return Frame{Port: port, Bytes: frame} }

// arrive drops what nobody collects, as in a benchmark.
func (s *Switch) arrive(f Frame) {
	select {
	case s.arrivals <- f:
	default:
	}
}

func (s *Switch) listen(port uint32, host netio.Port) {
	for {
		burst, err := host.Receive()
		if err != nil {
			return
		}
		for _, frame := range burst {
			s.arrive(On(port, slices.Clone(frame)))
		}
	}
}

func (s *Switch) sortAsync(messages <-chan openflow.Message) {
	for m := range messages {
		if in, ok := m.(*openflow.PacketIn); ok {
			s.arrive(Frame{Controller, in.Data, in})
		} else if len(s.notices) < cap(s.notices) {
			s.notices <- m
		}
	}
}

// Notice returns the next flow-removed or port status of a type, passing over others.
func Notice[M openflow.Message](s *Switch) M {
	s.t.Helper()
	for deadline := time.After(Patience); ; {
		select {
		case notice := <-s.notices:
			if m, ok := notice.(M); ok {
				return m
			}
		case <-deadline:
			s.t.Fatalf("no %T came", *new(M))
		}
	}
}

// Inject makes frames arrive on a port.
func (s *Switch) Inject(port uint32, frames ...[]byte) { s.Hosts[port].Send(frames) }

// Next waits for one frame to leave.
func (s *Switch) Next() (f Frame) {
	select {
	case f = <-s.arrivals:
	case <-time.After(Patience):
		s.t.Fatal("no frame left")
	}
	return f
}

// Collect waits for so many frames to leave, and then for any that follow at once.
func (s *Switch) Collect(expected int) []Frame {
	var frames []Frame
	for deadline := time.Now().Add(Patience / 4); ; {
		wait := quiet
		if len(frames) < expected {
			wait = time.Until(deadline)
		}
		select {
		case f := <-s.arrivals:
			frames = append(frames, f)
		case <-time.After(wait):
			return frames
		}
	}
}

// CollectBoth describes, in order, what leaves two switches that should do alike.
// It waits for whichever is behind, since neither says when it has done.
func CollectBoth(a, b *Switch) (fromA, fromB []string) {
	first := a.Collect(0)
	second := b.Collect(len(first))
	if len(second) > len(first) {
		first = append(first, a.Collect(len(second)-len(first))...)
	}
	describe := func(frames []Frame) (lines []string) {
		for _, frame := range frames {
			lines = append(lines, frame.String())
		}
		slices.Sort(lines)
		return lines
	}
	return describe(first), describe(second)
}

// Leaves checks that these frames leave, in any order, and no others. It returns them.
func (s *Switch) Leaves(want ...Frame) []Frame {
	s.t.Helper()
	got := s.Collect(len(want))
	order := func(a, b Frame) int { return cmp.Or(cmp.Compare(a.Port, b.Port), bytes.Compare(a.Bytes, b.Bytes)) }
	slices.SortFunc(got, order)
	want = slices.SortedFunc(slices.Values(want), order)
	if !slices.EqualFunc(got, want, func(a, b Frame) bool { return order(a, b) == 0 }) {
		s.t.Errorf("wrong frames left\n got %v\nwant %v", got, want)
	}
	return got
}

// Forwards injects a frame, and checks what leaves as Leaves does.
func (s *Switch) Forwards(port uint32, frame []byte, want ...Frame) []Frame {
	s.t.Helper()
	s.Inject(port, frame)
	return s.Leaves(want...)
}
