package vm

import (
	"slices"
	"unsafe"
)

// A Replay is what is left of a recorded run.
type Replay struct {
	// It holds only for inputs that have Value's bits under Mask. The caller sees to that.
	Value, Mask []uint64

	code      []instruction
	constants []uint64
}

// Size returns the bytes that its parts take.
func (p *Replay) Size() int {
	return 8*(cap(p.Value)+cap(p.Mask)+cap(p.constants)) + int(unsafe.Sizeof(instruction{}))*cap(p.code)
}

// Replay runs one of the recorder's on its present inputs. It returns the outputs,
// which last until the next call, or nil if these inputs would have taken another way.
func (r *Recorder) Replay(p *Replay) []uint64 {
	mem := r.replays.mem
	copy(mem[firstConstant:], p.constants)
	r.results[0] = 0
	compute(mem, p.code, 0, 0)
	if r.results[0] == 0 {
		return nil
	}
	return r.results[1:]
}

// finish compiles the guards and the outputs, now that it is known which bits are in the key.
func (r *Recorder) finish() *Replay {
	b := r.replays
	*b = Builder{mem: b.mem, routine: &Routine{mem: b.mem}, constants: map[uint64]cell{}}
	emitted := map[int]value{}
	var emit func(value) value
	source := func(c cell) value {
		switch i := int(c) - len(r.inputs); {
		case int(c) < r.keyed:
			return cellValue(c, ^uint64(0)).and(^r.known[c]).or(value{constant: r.concrete[c] & r.known[c]})
		case i < 0:
			return cellValue(c, ^uint64(0))
		default:
			if _, done := emitted[i]; !done {
				emitted[i] = b.compute(r.nodes[i].op, emit(r.nodes[i].x), emit(r.nodes[i].y), r.nodes[i].mask)
			}
			return emitted[i]
		}
	}
	emit = func(v value) value {
		out := value{constant: v.constant}
		for _, t := range v.terms {
			out = out.or(source(t.cell).rotateAndMask(int(t.rot), t.mask))
		}
		return out
	}

	failed := b.NewLabel()
	for _, g := range r.guards {
		x, y := emit(g.x), emit(g.y)
		// A guard that cannot come out otherwise has come out as it must.
		if _, _, isFree := simplify(g.op, x, y, 1); !isFree {
			b.compareAndJump(g.op, x, y, !g.holds, failed)
		}
	}
	first := cell(len(r.inputs))
	for i, v := range r.outputs {
		b.store(first+1+cell(i), emit(v))
	}
	b.store(first, value{constant: 1})
	b.Place(failed)

	p := &Replay{Mask: r.known, constants: slices.Clone(b.mem[firstConstant:][:len(b.constants)]), code: slices.Clone(b.Finish().code)}
	p.Value = make([]uint64, len(p.Mask))
	for i, mask := range p.Mask {
		p.Value[i] = r.concrete[i] & mask
	}
	return p
}
