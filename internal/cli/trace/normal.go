package trace

import (
	"slices"
	"strings"

	"github.com/of2p4/of2p4/internal/softswitch"
	"github.com/of2p4/of2p4/openflow"
)

// macLessons teaches a copy what NORMAL has learned, by a frame from each address to itself, which goes nowhere.
func (s *Snapshot) macLessons() (lessons []openflow.Message) {
	for _, e := range s.macs {
		frame := slices.Concat(e.Address[:], e.Address[:], []byte{0x81, 0, byte(e.VLAN >> 8), byte(e.VLAN), 0x88, 0xb5}, make([]byte, 46))
		lessons = append(lessons, &openflow.PacketOut{
			BufferID: openflow.NoBuffer, InPort: e.Port, Actions: []openflow.Action{openflow.Output{Port: openflow.PortNormal}}, Data: frame,
		})
	}
	return lessons
}

// noteNormal tells what NORMAL did, by the registers that it wrote and the look-up of its choice, which follows.
func (w *walk) noteNormal(steps []softswitch.Step) {
	accesses := accessesAfter(steps)
	if len(accesses) == 0 {
		w.note(Event{Kind: KindNormal}, "NORMAL: not forwarded, since the destination is reserved for bridges")
		return
	}
	learned := ""
	if slices.ContainsFunc(accesses, func(a *softswitch.Access) bool { return a.Write }) {
		learned = "the source is learned; "
	}
	for _, step := range steps {
		if step.Lookup == nil {
			continue
		}
		if entry := w.printer.Entry(step.Lookup.Entry); strings.HasSuffix(entry.Table, ".destinations") {
			if port, known := entry.Keys.Number("port"); known && port != openflow.PortFlood {
				w.note(Event{Kind: KindNormal}, "NORMAL: %sthe destination was seen on port %d", learned, port)
			} else if known {
				w.note(Event{Kind: KindNormal}, "NORMAL: %sthe destination is not known in this VLAN, so the frame is flooded", learned)
			} else {
				w.note(Event{Kind: KindNormal}, "NORMAL: %sthe destination was seen on a port that is gone", learned)
			}
			return
		}
	}
}
