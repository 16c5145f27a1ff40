package engine

import (
	"slices"

	"github.com/of2p4/of2p4/internal/softswitch/vm"
)

// This file is the twin of forward.go, and of the closures that read the packet,
// tables, counters and registers. Whatever has no twin, such as a meter, a hash or
// a write to a register, ends a recording, so such frames always run in full.

// Frames past these bounds are not recorded. That keeps a shortcut far from the limits on one frame.
const (
	mostRecordedPasses = 32
	mostRecordedCopies = 128
	mostRecordedBytes  = 1 << 16
	mostHeadBytes      = 1024
)

// A sketch is a frame in a recording: some bytes, and then the frame that arrived from its tail on.
type sketch struct {
	head []vm.Word
	tail int
}

func (s sketch) grown() int { return len(s.head) - s.tail }

// A round is a sketch that waits for its pass.
type round struct {
	sketch
	preserved []run
	words     []vm.Word
}

type recording struct {
	*vm.Recorder
	*shortcut
	p       *Program
	arrived int // the length of the frame that arrived
	words   int // how many of its words have been read

	frame   sketch
	parsed  int
	waiting []round
	left    int // copies that have been through egress
}

// record follows the frame that is in the recorder's inputs. The result has no Replay if it was given up.
func (p *Program) record(length int) *recording {
	r := &recording{Recorder: p.shortcuts.recorder, shortcut: &shortcut{outcome: Outcome{Shortcuts: 1}}, p: p, arrived: length}
	p.recording = r
	r.shortcut.Replay = r.Record(r.forward)
	p.recording = nil
	return r
}

func (r *recording) get(w wire) uint64          { return r.Fix(r.Load(w.word)) }
func (r *recording) set(w wire, word vm.Word)   { r.Store(w.word, word.Rotate(0, w.mask)) }
func (r *recording) setNumber(w wire, n uint64) { r.set(w, vm.Number(n)) }

func (r *recording) forward() {
	std := &r.p.std
	r.begin(sketch{})
	r.setNumber(std.ingressPort, r.Fix(r.Input(portInput)))
	r.set(std.ingressTime, r.Input(timeInput))
	r.pass()
	for ; len(r.waiting) > 0; r.waiting = r.waiting[1:] {
		next := r.waiting[0]
		r.begin(next.sketch)
		r.restore(next.preserved, next.words)
		r.setNumber(std.instanceType, instanceRecirculated)
		r.pass()
	}
}

func (r *recording) begin(frame sketch) {
	r.Clear(r.p.vector)
	r.frame, r.parsed = frame, 0
}

func (r *recording) save(runs []run) (words []vm.Word) {
	for _, run := range runs {
		for i := run.first; i < run.end; i++ {
			words = append(words, r.Load(&r.p.vector[i]))
		}
	}
	return words
}

func (r *recording) restore(runs []run, words []vm.Word) {
	for _, run := range runs {
		for i := run.first; i < run.end; i++ {
			r.Store(&r.p.vector[i], words[0])
			words = words[1:]
		}
	}
}

func (r *recording) pass() {
	p, std := r.p, &r.p.std
	if r.outcome.Passes++; r.outcome.Passes > mostRecordedPasses {
		vm.Refuse("too many passes")
	}
	length := r.Add(r.Input(lengthInput), vm.Number(uint64(r.frame.grown())))
	r.set(std.length, length)
	r.set(std.packetLength, length)
	r.Run(p.parser)
	r.Run(p.ingress)
	group := r.get(std.group)
	if group == 0 {
		if port := r.get(std.egressSpec); port == dropPort {
			r.outcome.Dropped++
		} else {
			r.setNumber(std.instanceType, instanceNormal)
			r.leave(uint32(port))
		}
		return
	}
	replicas := p.Multicast.groups[uint16(group)]
	if len(replicas) == 0 {
		r.outcome.Dropped++
	}
	r.setNumber(std.instanceType, instanceReplica)
	r.setNumber(std.truncated, 0)
	r.setNumber(std.recirculate, 0)
	whole := []run{{0, len(p.vector)}}
	original := r.save(whole)
	for _, replica := range replicas {
		r.restore(whole, original)
		r.setNumber(std.replica, uint64(replica.Instance))
		r.leave(replica.Port)
	}
}

func (r *recording) leave(port uint32) {
	std := &r.p.std
	if r.left++; r.left > mostRecordedCopies {
		vm.Refuse("too many copies")
	}
	r.setNumber(std.egressPort, uint64(port))
	r.setNumber(std.egressSpec, dropPort+1)
	r.set(std.packetLength, r.Load(std.length.word))
	r.set(std.enqueueTime, r.Input(timeInput))
	r.set(std.egressTime, r.Input(timeInput))
	r.Run(r.p.egress)
	switch list := r.get(std.recirculate); {
	case r.get(std.egressSpec) == dropPort:
		r.outcome.Dropped++
	case list != 0:
		r.waiting = append(r.waiting, round{r.deparse(), r.p.preserved[list], r.save(r.p.preserved[list])})
	default: // nothing that truncates has a twin
		r.emit(port, r.deparse())
	}
}

// arrivedByte returns a byte of the frame that arrived.
func (r *recording) arrivedByte(i int) vm.Word { return byteOf(r.Input(frameInput+i/8), i) }

// byteOf returns the byte of a word that is the ith on the wire, counting from a multiple of 8.
func byteOf(word vm.Word, i int) vm.Word { return word.Rotate(8*(i%8+1), 0xff) }

// join is LoadWords for so many bytes.
func join(size int, byteAt func(int) vm.Word) []vm.Word {
	words := make([]vm.Word, vm.Words(8*size))
	for i := range size {
		word, shift := &words[len(words)-1-i/8], 56-8*(i%8)
		*word = word.Or(byteAt(i).Rotate(shift, 0xff<<shift))
	}
	return words
}

// read loads the next bytes that the parser has yet to take.
func (r *recording) read(into []uint64, size int) {
	end := r.parsed + size - r.frame.grown() // in the frame that arrived
	if end > r.arrived || end > 8*frameWords {
		vm.Refuse("the parser reads past the frame, or past what a key can have")
	}
	r.leastBytes, r.words = max(r.leastBytes, end), max(r.words, (end+7)/8)
	for i, word := range join(size, func(i int) vm.Word {
		if i += r.parsed; i < len(r.frame.head) {
			return r.frame.head[i]
		}
		return r.arrivedByte(i - r.frame.grown())
	}) {
		r.Store(&into[i], word)
	}
}

func (r *recording) deparse() sketch {
	out := sketch{tail: r.frame.tail + max(0, r.parsed-len(r.frame.head))}
	for _, h := range r.p.deparser {
		if r.Fix(r.Load(h.valid)) == 0 {
			continue
		}
		if len(h.span) > 0 {
			vm.Refuse("a varbit cannot be recorded")
		}
		for i := range h.size {
			out.head = append(out.head, byteOf(r.Load(&h.body[len(h.body)-1-i/8]), i))
		}
	}
	out.head = append(out.head, r.frame.head[min(r.parsed, len(r.frame.head)):]...)
	// Most headers leave as they came.
	for n := len(out.head); n > 0 && out.tail > 0 && out.head[n-1].Same(r.arrivedByte(out.tail-1)); n-- {
		out.head, out.tail = out.head[:n-1], out.tail-1
	}
	if len(out.head) > mostHeadBytes {
		vm.Refuse("the headers are too long")
	}
	return sketch{slices.Clip(out.head), out.tail}
}

func (r *recording) emit(port uint32, frame sketch) {
	c := shortCopy{port: port, size: len(frame.head), tail: frame.tail}
	for i, word := range join(c.size, func(i int) vm.Word { return frame.head[i] }) {
		if at := r.Output(word); i == 0 {
			c.first = at
		}
	}
	r.copies = append(r.copies, c)
}

// record is the twin of apply.
func (t *Table) record(r *vm.Recorder) int {
	words, key, consulted := make([]vm.Word, len(t.key)), make([]uint64, len(t.key)), make([]uint64, len(t.key))
	for _, part := range t.used {
		if r.Fix(r.Load(part.valid)) != 0 {
			words[part.word] = words[part.word].Or(r.Load(part.source).Rotate(part.rotation, part.mask))
		}
	}
	for i, word := range words {
		key[i] = r.Peek(word)
	}
	result, hit := t.Default, uint64(0)
	if rule := t.Rules.Explain(key, consulted); rule != nil {
		result, hit = rule.Result(), 1
	}
	for i, word := range words {
		r.Fix(word.Rotate(0, consulted[i]))
	}
	r.Store(t.hit, vm.Number(hit))
	for i, param := range result.Params {
		r.Store(&t.params[i], vm.Number(param))
	}
	return result.Action
}

// index returns the number of a cell of an array. One that the frame chooses would take a shortcut for each cell.
func (r *recording) index(word *uint64) uint64 {
	index := r.Load(word)
	if !index.Same(vm.Number(r.Peek(index))) {
		vm.Refuse("the frame chooses a cell")
	}
	return r.Peek(index)
}
