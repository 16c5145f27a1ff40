package engine

import (
	"encoding/binary"
	"math"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/internal/softswitch/classifier"
	"github.com/of2p4/of2p4/internal/softswitch/vm"
)

// A Policy says when a frame that has no shortcut is recorded.
type Policy int

// Always and Never are for tests.
const (
	WhenPaidFor Policy = iota
	Always
	Never
)

// The inputs of a recording: the port and the frame's first words, which make the key, and two more.
const (
	portInput   = 0
	frameInput  = 1
	frameWords  = 16
	keyWords    = frameInput + frameWords
	lengthInput = keyWords
	timeInput   = keyWords + 1
)

// Recording a pass costs as much as running it 40 times. It is paid for by the passes that ran in
// full, and sooner by those that a shortcut spared, so traffic that gains nothing loses a tenth at most.
const (
	passCredit, hitCredit = 1, 4
	recordingCost         = 512
	mostCredit            = 64 * recordingCost
)

// So that a lookup stays cheaper than a pass.
const (
	mostMasks        = 24
	mostAlternatives = 4
)

// A shortcut is all that the program does to the frames that take one way through it, however many passes that has.
type shortcut struct {
	*vm.Replay
	leastBytes int
	counts     []shortCount
	copies     []shortCopy
	outcome    Outcome
}

// size is about how many bytes it takes, with its key.
func (way *shortcut) size() int {
	return 512 + way.Size() + 16*cap(way.counts) + 32*cap(way.copies)
}

// A shortCount is a counter's cell, and by how much the frame had grown when it got there.
type shortCount struct {
	cell  *Count
	grown int
}

// A shortCopy leaves with so many bytes from the replay's results, and then the frame from its tail on.
type shortCopy struct {
	port              uint32
	first, size, tail int
}

// shortcuts is a cache of them, found by the bits of the frame on which their ways depended.
type shortcuts struct {
	recorder *vm.Recorder
	keys     *classifier.Table // nil while there are none
	byKey    [][]*shortcut     // the first has the key; the others are for what its guards turn away
	masks    map[[keyWords]uint64]bool
	words    int // of a frame that any of them reads
	bytes    int // that they take, with any that were replaced
	credit   int
}

// ForgetShortcuts must follow each change of a table or a multicast group, before the next frame.
func (p *Program) ForgetShortcuts() {
	s := &p.shortcuts
	s.keys, s.byKey, s.masks, s.words, s.bytes = nil, nil, nil, 0, 0
}

func (s *shortcuts) setInputs(port uint32, frame []byte, now uint64, words int) []uint64 {
	inputs := s.recorder.Inputs()
	inputs[portInput], inputs[lengthInput], inputs[timeInput] = uint64(port), uint64(len(frame)), now
	for i := range words {
		if len(frame) >= 8 {
			inputs[frameInput+i], frame = binary.BigEndian.Uint64(frame), frame[8:]
		} else {
			var last [8]byte
			frame = frame[copy(last[:], frame):]
			inputs[frameInput+i] = binary.BigEndian.Uint64(last[:])
		}
	}
	return inputs[:keyWords]
}

// takeShortcut forwards a frame by one, if it has one.
func (p *Program) takeShortcut(port uint32, frame []byte, now uint64, sink Sink) *shortcut {
	s := &p.shortcuts
	if s.keys == nil {
		return nil
	}
	key := s.setInputs(port, frame, now, s.words)
	rule := s.keys.Lookup(key)
	if rule == nil {
		return nil
	}
	for i, way := range s.byKey[rule.Result().Action] {
		if len(frame) < way.leastBytes || i > 0 && !way.has(key) {
			continue
		}
		results := s.recorder.Replay(way.Replay)
		if results == nil {
			continue
		}
		for _, c := range way.counts {
			c.cell.Packets++
			c.cell.Bytes += uint64(len(frame) + c.grown)
		}
		for _, c := range way.copies {
			out := frame[c.tail:]
			if c.size > 0 {
				p.deparsed = append(vm.AppendWords(p.deparsed[:0], results[c.first:][:vm.Words(8*c.size)], c.size), out...)
				out = p.deparsed
			}
			sink.Emit(c.port, out)
		}
		s.earn(hitCredit * way.outcome.Passes)
		return way
	}
	return nil
}

func (way *shortcut) has(key []uint64) bool {
	for i, mask := range way.Mask {
		if key[i]&mask != way.Value[i] {
			return false
		}
	}
	return true
}

func (s *shortcuts) earn(credit int) { s.credit = min(s.credit+credit, mostCredit) }

// addShortcut records a frame's way, if that has been paid for, and reports whether it was kept.
func (p *Program) addShortcut(port uint32, frame []byte, now uint64) bool {
	s := &p.shortcuts
	if s.credit < recordingCost && p.Shortcuts != Always {
		return false
	}
	key := s.setInputs(port, frame, now, frameWords)
	r := p.record(len(frame))
	if p.Shortcuts != Always {
		s.credit -= recordingCost * r.outcome.Passes
	}
	if r.shortcut.Replay == nil {
		return false
	}
	if s.bytes+r.size() > limits.ShortcutBytes {
		p.ForgetShortcuts()
	}
	if s.keys == nil {
		shape := classifier.Shape{Words: keyWords, Partitioned: true, Capacity: math.MaxInt32}
		s.keys, s.masks = classifier.New(shape, func() {}), map[[keyWords]uint64]bool{}
	}
	s.words, s.bytes = max(s.words, r.words), s.bytes+r.size()
	return s.keep(key, r.shortcut)
}

func (s *shortcuts) keep(key []uint64, way *shortcut) bool {
	if rule := s.keys.Lookup(key); rule != nil {
		ways := &s.byKey[rule.Result().Action]
		*ways = append((*ways)[:min(len(*ways), mostAlternatives-1)], way)
		return true
	}
	mask := [keyWords]uint64(way.Mask)
	if len(s.masks) == mostMasks && !s.masks[mask] ||
		s.keys.Insert(&classifier.Match{Value: way.Value, Mask: way.Mask}, classifier.Result{Action: len(s.byKey)}) != nil {
		return false
	}
	s.masks[mask], s.byKey = true, append(s.byKey, []*shortcut{way})
	return true
}
