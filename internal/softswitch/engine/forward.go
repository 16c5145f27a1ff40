package engine

import (
	"bytes"

	"github.com/of2p4/of2p4/internal/limits"
)

// dropPort is the egress port that stands for a drop.
const dropPort = 511

// The values of standard_metadata.instance_type.
const (
	instanceNormal       = 0
	instanceRecirculated = 4
	instanceReplica      = 5
)

// maxFrame is the most bytes of a copy that recirculates.
const maxFrame = 1 << 17

// passesPerTick is how many of a frame's passes share a reading of the clock. They take a few of its microseconds.
const passesPerTick = 8

// keptBytes is the most memory that a generation keeps for the next frame.
const keptBytes = 1 << 20

// A Sink takes the frames that leave a Program.
type Sink interface {
	// Emit must not keep frame.
	Emit(port uint32, frame []byte)
}

// An Outcome counts what became of a frame.
type Outcome struct {
	Passes  int // through ingress
	Dropped int // copies that the program dropped
	Overrun int // copies lost to a bound on recirculation or on loops
	// Shortcuts is 1 if the frame took one. The other counts are then of the passes that it stands for.
	Shortcuts int
}

// A generation is the copies that wait for the same round of recirculation.
type generation struct {
	waiting []waiting
	frames  []byte
	words   []uint64
}

type waiting struct {
	from, to  int   // its place in the generation's frames
	preserved []run // the places in the vector of its words
}

func (g *generation) reset() {
	g.waiting, g.frames, g.words = g.waiting[:0], g.frames[:0], g.words[:0]
	if cap(g.frames) > keptBytes {
		g.frames = nil
	}
}

// Forward runs a frame to completion, breadth first, and gives sink each frame
// that leaves. clock tells the time in microseconds. The frame is not changed.
func (p *Program) Forward(port uint32, frame []byte, clock func() uint64, sink Sink) Outcome {
	now := clock()
	if p.Tracer != nil || p.Shortcuts == Never || len(frame) > mostRecordedBytes {
		return p.runInFull(port, frame, now, clock, sink)
	}
	way := p.takeShortcut(port, frame, now, sink)
	if way == nil && p.addShortcut(port, frame, now) {
		way = p.takeShortcut(port, frame, now, sink)
	}
	if way != nil {
		return way.outcome
	}
	outcome := p.runInFull(port, frame, now, clock, sink)
	p.shortcuts.earn(passCredit * outcome.Passes)
	return outcome
}

// runInFull has its twin in recording.go.
func (p *Program) runInFull(port uint32, frame []byte, now uint64, clock func() uint64, sink Sink) Outcome {
	var outcome Outcome
	p.promised, p.copies = 1, 0
	p.begin(frame, now)
	p.std.ingressPort.set(uint64(port))
	p.std.ingressTime.set(p.now)
	p.pass(sink, &outcome)

	for len(p.next.waiting) > 0 {
		p.current, p.next = p.next, p.current
		words := p.current.words
		for _, w := range p.current.waiting {
			// As on bmv2, the ingress port and time are zero unless preserved.
			if outcome.Passes%passesPerTick == 0 {
				p.now = clock()
			}
			p.begin(p.current.frames[w.from:w.to], p.now)
			for _, r := range w.preserved {
				words = words[copy(p.vector[r.first:r.end], words):]
			}
			p.std.instanceType.set(instanceRecirculated)
			p.pass(sink, &outcome)
		}
		p.current.reset()
	}
	p.frame = nil
	return outcome
}

func (p *Program) begin(frame []byte, now uint64) {
	clear(p.vector)
	p.frame, p.parsed, p.now = frame, 0, now
}

// pass takes the packet in hand through ingress, and each copy through egress.
func (p *Program) pass(sink Sink, outcome *Outcome) {
	std := &p.std
	std.length.set(uint64(len(p.frame)))
	std.packetLength.set(uint64(len(p.frame)))
	outcome.Passes++
	if p.Tracer != nil {
		p.Tracer.Ingress(p.frame)
	}
	if !p.parser.Run() || !p.ingress.Run() {
		outcome.Overrun++
		return
	}
	if std.group.get() == 0 {
		if port := std.egressSpec.get(); port == dropPort {
			outcome.Dropped++
		} else {
			std.instanceType.set(instanceNormal)
			p.leave(Replica{Port: uint32(port)}, sink, outcome)
		}
		return
	}

	replicas := p.Multicast.groups[uint16(std.group.get())]
	if len(replicas) == 0 {
		outcome.Dropped++
	}
	if p.copies += len(replicas); p.copies > limits.FrameCopies {
		outcome.Overrun += len(replicas)
		return
	}
	std.instanceType.set(instanceReplica)
	// Copies do not inherit what ingress asked for.
	std.truncated.set(0)
	std.recirculate.set(0)
	if len(replicas) > 1 {
		copy(p.original, p.vector)
	}
	for i, r := range replicas {
		if i > 0 {
			copy(p.vector, p.original)
		}
		std.replica.set(uint64(r.Instance))
		p.leave(r, sink, outcome)
	}
}

// leave takes one copy through egress, and then out or round again.
func (p *Program) leave(r Replica, sink Sink, outcome *Outcome) {
	std := &p.std
	std.egressPort.set(uint64(r.Port))
	std.egressSpec.set(dropPort + 1)
	std.packetLength.set(std.length.get())
	std.enqueueTime.set(p.now)
	std.egressTime.set(p.now)
	if p.Tracer != nil {
		p.Tracer.Egress(r)
	}
	switch {
	case !p.egress.Run():
		outcome.Overrun++
	case std.egressSpec.get() == dropPort:
		outcome.Dropped++
	case std.recirculate.get() != 0:
		if !p.requeue() {
			outcome.Overrun++
		} else if p.Tracer != nil {
			p.Tracer.Recirculate()
		}
	default:
		p.deparsed = p.deparse(p.deparsed[:0])
		if cut := std.truncated.get(); cut != 0 && cut <= uint64(len(p.deparsed)) {
			p.deparsed = p.deparsed[:cut-1]
		}
		sink.Emit(r.Port, p.deparsed)
	}
}

// requeue puts the packet in hand in the next generation, if there is room.
func (p *Program) requeue() bool {
	g := &p.next
	if len(g.waiting) == limits.WaitingCopies || p.promised == limits.FramePasses {
		return false
	}
	frames := p.deparse(g.frames)
	w := waiting{len(g.frames), len(frames), p.preserved[p.std.recirculate.get()]}
	if n := len(g.waiting); n > 0 {
		// Most copies differ only in their metadata.
		if last := g.waiting[n-1]; bytes.Equal(frames[last.from:last.to], frames[w.from:]) {
			frames, w.from, w.to = frames[:w.from], last.from, last.to
		}
	}
	if w.to-w.from > maxFrame || len(frames) > limits.WaitingCopyBytes {
		g.frames = frames[:len(g.frames)]
		return false
	}
	p.promised++
	g.frames, g.waiting = frames, append(g.waiting, w)
	for _, r := range w.preserved {
		g.words = append(g.words, p.vector[r.first:r.end]...)
	}
	return true
}
