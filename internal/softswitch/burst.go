package softswitch

import (
	"cmp"
	"iter"
	"slices"
)

// A burst takes no further frame once it has had this many passes or gathered
// this many bytes. That keeps the lock's turns short.
const (
	burstPasses = 256
	burstBytes  = 256 << 10
)

// A burst gathers what leaves the program during one turn of the lock. Reusing
// it makes forwarding free of allocation.
type burst struct {
	pipeline *pipeline // that made the outputs
	outputs  []Output
	arena    []byte
	frames   [][]byte
	// spill, if set, sends the outputs early, so that one frame's copies need not all be held.
	spill func(*burst)
}

func (b *burst) reset(p *pipeline) {
	b.pipeline, b.outputs, b.arena = p, b.outputs[:0], b.arena[:0]
}

// Emit keeps a copy of frame. Earlier copies stay where they are if the arena moves.
func (b *burst) Emit(port uint32, frame []byte) {
	if len(b.arena) >= 2*burstBytes && b.spill != nil {
		b.spill(b)
		b.reset(b.pipeline)
	}
	start := len(b.arena)
	b.arena = append(b.arena, frame...)
	b.outputs = append(b.outputs, Output{port, slices.Clip(b.arena[start:])})
}

// byPort yields each port's frames, in the order in which they left.
func (b *burst) byPort() iter.Seq2[uint32, [][]byte] {
	return func(yield func(uint32, [][]byte) bool) {
		slices.SortStableFunc(b.outputs, func(x, y Output) int { return cmp.Compare(x.Port, y.Port) })
		for rest := b.outputs; len(rest) > 0; {
			port := rest[0].Port
			for b.frames = b.frames[:0]; len(rest) > 0 && rest[0].Port == port; rest = rest[1:] {
				b.frames = append(b.frames, rest[0].Frame)
			}
			if !yield(port, b.frames) {
				return
			}
		}
	}
}
