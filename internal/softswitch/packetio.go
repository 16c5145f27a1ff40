package softswitch

import (
	"fmt"
	"slices"

	p4configv1 "github.com/of2p4/of2p4/internal/p4/config/v1"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/softswitch/vm"
)

// A controllerHeader precedes each frame that goes to or comes from the CPU
// port, and holds the metadata of the packet-in or packet-out in P4Info order.
type controllerHeader struct {
	size   int // bytes
	ids    []uint32
	names  []string
	fields []vm.Field // in the header, as vm.LoadWords arranges it
}

func bindControllerHeader(info *p4configv1.P4Info, name string) (controllerHeader, error) {
	var h controllerHeader
	i := slices.IndexFunc(info.GetControllerPacketMetadata(), func(d *p4configv1.ControllerPacketMetadata) bool {
		return d.GetPreamble().GetName() == name
	})
	if i < 0 {
		return h, nil
	}
	bits := 0
	for _, m := range info.GetControllerPacketMetadata()[i].GetMetadata() {
		width := int(m.GetBitwidth())
		if width <= 0 || width > vm.MaxWidth-bits {
			return h, fmt.Errorf("%s: %s cannot have %d bits", name, m.GetName(), width)
		}
		bits += width
		h.names = append(h.names, m.GetName())
		h.ids, h.fields = append(h.ids, m.GetId()), append(h.fields, vm.Field{Offset: -bits, Width: width, Packed: true})
	}
	for i := range h.fields {
		h.fields[i].Offset += 64 * vm.Words(bits)
	}
	h.size = (bits + 7) / 8
	return h, nil
}

// isOf reports whether a packet-in that h decoded is of a kind.
func (h *controllerHeader) isOf(packet *p4v1.PacketIn, kind Kind) bool {
	i := slices.Index(h.names, kind.Metadata)
	return i >= 0 && slices.Equal(packet.Metadata[i].Value, []byte{kind.Value})
}

// usualHeaderWords is the size up to which a header needs no allocation.
const usualHeaderWords = 32

// decode returns the packet-in that frame holds, or nil if it is too short.
func (h *controllerHeader) decode(frame []byte) *p4v1.PacketIn {
	if len(frame) < h.size {
		return nil
	}
	words := zeroed(make([]uint64, usualHeaderWords), vm.Words(8*h.size))
	vm.LoadWords(words, frame)
	// The payload and the values share one allocation, and the metadata another.
	data := append(make([]byte, 0, len(frame)+len(h.fields)), frame[h.size:]...)
	packet := &p4v1.PacketIn{Payload: slices.Clip(data), Metadata: make([]*p4v1.PacketMetadata, len(h.fields))}
	metadata := make([]p4v1.PacketMetadata, len(h.fields))
	for i, f := range h.fields {
		data = f.AppendBytes(data[len(data):], words)
		metadata[i].MetadataId, metadata[i].Value = h.ids[i], slices.Clip(data)
		packet.Metadata[i] = &metadata[i]
	}
	return packet
}

// encode appends the frame for a packet-out. Metadata that is left out is zero.
func (h *controllerHeader) encode(frame []byte, packet *p4v1.PacketOut) ([]byte, error) {
	words := zeroed(make([]uint64, usualHeaderWords), vm.Words(8*h.size))
	for _, m := range packet.GetMetadata() {
		i := slices.Index(h.ids, m.GetMetadataId())
		if i < 0 {
			return frame, fmt.Errorf("metadata %d is unknown", m.GetMetadataId())
		}
		if !h.fields[i].SetBytes(words, m.GetValue()) {
			return frame, fmt.Errorf("metadata %d does not fit in %d bits", m.GetMetadataId(), h.fields[i].Width)
		}
	}
	return append(vm.AppendWords(frame, words, h.size), packet.GetPayload()...), nil
}

// sendPacketIns gives the primary controller the burst's frames for the CPU
// port. Only if that controller caused them does it wait for room.
func (s *Switch) sendPacketIns(b *burst, cause *client) {
	for _, o := range b.outputs {
		if o.Port != s.options.CPUPort {
			continue
		}
		if c := s.clients.primary.Load(); c != nil && (c == cause || c.admits(o.Frame[:min(len(o.Frame), b.pipeline.packetIn.size)])) {
			packet := b.pipeline.packetIn.decode(o.Frame)
			if packet != nil && c.isBehind() && b.pipeline.packetIn.isOf(packet, s.options.Urgent) && c.overtake(packet) {
				continue
			}
			if packet != nil && c.offer(packet, c == cause) {
				continue
			}
		}
		s.packetInDrops.Add(1)
	}
}

// packetOut runs a client's packet to completion. Like bmv2, it does not
// answer one that it refuses.
func (s *Switch) packetOut(c *client, packet *p4v1.PacketOut) {
	p := s.pipeline.Load()
	if p == nil || s.clients.primary.Load() != c {
		s.packetOutDrops.Add(1)
		return
	}
	var err error
	if c.frame, err = p.packetOut.encode(c.frame[:0], packet); err != nil {
		s.packetOutDrops.Add(1)
		s.options.Logger.Debug("dropped a packet-out", "error", err)
		return
	}
	s.forward(&c.burst, s.options.CPUPort, c.frame)
	s.transmit(&c.burst)
	s.sendPacketIns(&c.burst, c)
}
