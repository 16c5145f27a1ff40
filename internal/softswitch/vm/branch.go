package vm

import (
	"math"
	"math/bits"
)

// Switch emits a call of choose, and a jump to the target at the index it returns.
func (b *Builder) Switch(choose func() int, targets ...Label) {
	if len(targets) > math.MaxUint16 {
		Refuse("a branch has %d targets", len(targets))
	}
	b.lastCall = twinKey{opSwitch, uint64(len(b.routine.choices))}
	b.emit(instruction{op: opSwitch, a: cell(len(targets)), imm: b.lastCall.index})
	b.routine.choices = append(b.routine.choices, choose)
	for _, l := range targets {
		b.Jump(l)
	}
}

// NewLabel returns a label, which must be placed before Finish.
func (b *Builder) NewLabel() Label {
	if len(b.labels) == maxInstructions {
		Refuse("a parser or control has too many branches")
	}
	b.labels = append(b.labels, 0)
	return Label(len(b.labels) - 1)
}

// Place puts l before the next instruction.
func (b *Builder) Place(l Label) { b.labels[l] = len(b.routine.code) }

// Jump emits a jump to l.
func (b *Builder) Jump(l Label) { b.jump(instruction{op: opJump}, l) }

func (b *Builder) jump(in instruction, l Label) {
	in.setTarget(int(l))
	b.emit(in)
}

// JumpIf emits a jump to l that is taken if cond is not zero.
func (b *Builder) JumpIf(cond *Expr, l Label) { b.branch(Truth(cond), true, l) }

// branch emits a jump that is taken if the truth of cond is want.
func (b *Builder) branch(cond *Expr, want bool, l Label) {
	if cond.op != exprNot && cond.op != exprBoth && cond.op != exprEither {
		cond = b.begin(cond)
	}
	switch cond.op {
	case exprNot:
		b.branch(cond.x, !want, l)
	case exprBoth, exprEither:
		decisive, skip := cond.op == exprEither, b.NewLabel()
		if want == decisive {
			b.branch(cond.x, decisive, l)
		} else {
			b.branch(cond.x, decisive, skip)
		}
		b.branch(cond.y, want, l)
		b.Place(skip)
	case exprEqual:
		if all, ok := b.anyOfRow(cond); ok {
			b.compareAndJump(opEqual, all, value{}, want, l)
			return
		}
		differ := l
		if want {
			differ = b.NewLabel()
		}
		width := comparedWidth(cond)
		for lo := (width - 1) &^ 63; lo > 0; lo -= 64 {
			n := min(width-lo, 64)
			b.compareAndJump(opEqual, b.bits(cond.x, lo, n), b.bits(cond.y, lo, n), false, differ)
		}
		b.compareAndJump(opEqual, b.bits(cond.x, 0, min(width, 64)), b.bits(cond.y, 0, min(width, 64)), want, l)
		if want {
			b.Place(differ)
		}
	case exprLess:
		op, x, y := b.comparison(cond)
		b.compareAndJump(op, x, y, want, l)
	default:
		b.compareAndJump(opEqual, b.bits(cond, 0, 1), value{}, !want, l)
	}
}

// anyOfRow returns the OR of a wide field's words, if cond compares such a field with zero.
func (b *Builder) anyOfRow(cond *Expr) (value, bool) {
	if zero, ok := cond.y.Small(); !ok || zero != 0 || cond.x.op != exprLoad || cond.x.field.Packed || Words(cond.x.width) < minRun {
		return value{}, false
	}
	first, end := cond.x.field.Span()
	in := instruction{op: opAny, d: b.temporary(1), a: cell(first), imm: uint64(end - first)}
	b.emit(in)
	return cellValue(in.d, ^uint64(0)), true
}

func (b *Builder) compareAndJump(op opcode, x, y value, want bool, l Label) {
	if x.isConst() && y.isConst() {
		if b.compute(op, x, y, 1).constant == oneIf(want) {
			b.Jump(l)
		}
		return
	}
	in := instruction{op: opJumpEq, imm: ^uint64(0)}
	if op == opLess {
		in.op = opJumpLt
	}
	if !want {
		in.op++ // each condition is followed by its opposite
	}
	if t, ok := x.single(); ok && op == opEqual && y.isConst() {
		// Rotating the constant instead tests the bits where they lie.
		in.a, in.imm = t.cell, bits.RotateLeft64(t.mask, -int(t.rot))
		in.b = b.constant(bits.RotateLeft64(y.constant, -int(t.rot)))
	} else {
		in.a, in.b = b.operand(x), b.operand(y)
	}
	b.jump(in, l)
}

// Finish returns the code emitted since the last Finish.
func (b *Builder) Finish() *Routine {
	r := b.routine
	for i := range r.code {
		if in := &r.code[i]; in.op >= opJump {
			in.setTarget(b.labels[in.target()])
		}
	}
	r.code = tidyJumps(r.code)
	b.routine, b.labels = &Routine{mem: b.mem}, nil
	return r
}

// tidyJumps shortens jumps to jumps, and removes jumps to the next instruction.
func tidyJumps(code []instruction) []instruction {
	const maxHops = 16 // jumps may form a cycle
	moved := make([]int, len(code)+1)
	out := make([]instruction, 0, len(code))
	tableEnd := 0
	for i, in := range code {
		moved[i] = len(out)
		if in.op == opSwitch {
			tableEnd = i + 1 + int(in.a)
		}
		if in.op >= opJump {
			if in.target() == i+1 && i >= tableEnd {
				continue
			}
			for hops := 0; hops < maxHops && in.target() < len(code) && code[in.target()].op == opJump; hops++ {
				in.setTarget(code[in.target()].target())
			}
		}
		out = append(out, in)
	}
	moved[len(code)] = len(out)
	for i := range out {
		if in := &out[i]; in.op >= opJump {
			in.setTarget(moved[in.target()])
		}
	}
	return out
}
