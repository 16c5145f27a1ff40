package vm

import (
	"math/bits"
	"slices"
)

// A term is a cell, rotated left and then masked.
type term struct {
	cell     cell
	rot      uint8
	mask     uint64
	occupied uint64 // the bits of the cell that can be set
}

// A value is a word that no code has computed yet: the OR of a constant and
// some terms. Shifting, masking and joining values costs no instruction.
type value struct {
	constant uint64
	terms    []term
}

func cellValue(c cell, occupied uint64) value {
	if occupied == 0 {
		return value{}
	}
	return value{terms: []term{{cell: c, mask: occupied, occupied: occupied}}}
}

func (v value) isConst() bool { return len(v.terms) == 0 }

// possible returns the bits that can be set.
func (v value) possible() uint64 {
	p := v.constant
	for _, t := range v.terms {
		p |= t.mask
	}
	return p
}

// single returns the term that is the whole value, if there is one.
func (v value) single() (term, bool) {
	if v.constant != 0 || len(v.terms) != 1 {
		return term{}, false
	}
	return v.terms[0], true
}

// plain returns the cell that already holds the value, if there is one.
func (v value) plain() (cell, bool) {
	t, ok := v.single()
	return t.cell, ok && t.rot == 0 && t.mask == t.occupied
}

func (v value) rotateAndMask(n int, mask uint64) value {
	if n == 0 && v.possible()&^mask == 0 {
		return v
	}
	out := value{constant: bits.RotateLeft64(v.constant, n) & mask}
	for _, t := range v.terms {
		t.rot, t.mask = (t.rot+uint8(n))%64, bits.RotateLeft64(t.mask, n)&mask
		if t.mask != 0 {
			out.terms = append(out.terms, t)
		}
	}
	return out
}

func (v value) and(mask uint64) value { return v.rotateAndMask(0, mask) }
func (v value) shl(n int) value       { return v.rotateAndMask(n, ^uint64(0)<<n) }
func (v value) shr(n int) value       { return v.rotateAndMask(-n, ^uint64(0)>>n) }

func (v value) or(w value) value {
	out := value{constant: v.constant | w.constant, terms: v.terms}
	if w.isConst() {
		return out
	}
	out.terms = slices.Clone(v.terms)
	for _, t := range w.terms {
		i := slices.IndexFunc(out.terms, func(u term) bool { return u.cell == t.cell && u.rot == t.rot })
		if i < 0 {
			out.terms = append(out.terms, t)
		} else {
			out.terms[i].mask |= t.mask
		}
	}
	return out
}

// reads reports whether the value depends on a cell from first up to end.
func (v value) reads(first, end int) bool {
	return slices.ContainsFunc(v.terms, func(t term) bool { return first <= int(t.cell) && int(t.cell) < end })
}

// operand returns a cell that holds v.
func (b *Builder) operand(v value) cell {
	if v.isConst() {
		return b.constant(v.constant)
	}
	if c, ok := v.plain(); ok {
		return c
	}
	c := b.temporary(1)
	b.store(c, v)
	return c
}

// store emits d = v. Only its last instruction writes d, so v may read d.
func (b *Builder) store(d cell, v value) {
	if v.isConst() {
		b.emit(instruction{op: opConst, d: d, imm: v.constant})
		return
	}
	if c, ok := v.plain(); ok && c == d {
		return
	}
	// A constant, or a term that is a whole cell, starts the OR for free.
	terms, next := v.terms, instruction{op: opMove}
	if v.constant != 0 {
		next = instruction{op: opMerge, b: b.constant(v.constant)}
	} else if i := slices.IndexFunc(terms, func(t term) bool { return t.rot == 0 && t.mask == t.occupied }); i >= 0 && len(terms) > 1 {
		next = instruction{op: opMerge, b: terms[i].cell}
		terms = slices.Delete(slices.Clone(terms), i, i+1)
	}
	for i, t := range terms {
		next.d, next.a, next.rot, next.imm = d, t.cell, t.rot, t.mask
		if i < len(terms)-1 {
			next.d = b.temporary(1)
		}
		b.emit(next)
		next = instruction{op: opMerge, b: next.d}
	}
}

// compute returns (x op y) & mask.
func (b *Builder) compute(op opcode, x, y value, mask uint64) value {
	v, mask, isFree := simplify(op, x, y, mask)
	if isFree {
		return v
	}
	in := instruction{op: op, a: b.operand(x), b: b.operand(y), d: b.temporary(1), imm: mask}
	if x.isConst() && y.isConst() {
		(&Routine{mem: b.mem, code: []instruction{in}}).Run()
		return value{constant: b.mem[in.d]}
	}
	b.emit(in)
	return cellValue(in.d, mask)
}

// simplify returns (x op y) & mask if that takes no instruction, and otherwise a mask that may be narrower.
func simplify(op opcode, x, y value, mask uint64) (_ value, narrower uint64, isFree bool) {
	px, py := x.possible(), y.possible()
	switch op {
	case opAnd:
		if x.isConst() || y.isConst() {
			if x.isConst() {
				x = y
			}
			return x.and(px & py & mask), 0, true
		}
		mask &= px & py
	case opOr:
		return x.or(y).and(mask), 0, true
	case opXor, opAdd:
		if px&py == 0 {
			return x.or(y).and(mask), 0, true
		}
		if most, carry := bits.Add64(px, py, 0); op == opXor {
			mask &= px | py
		} else if carry == 0 {
			mask &= Ones(bits.Len64(most))
		}
	case opSub:
		if py == 0 {
			return x.and(mask), 0, true
		}
	case opShl:
		if y.isConst() {
			return x.shl(int(min(py, 64))).and(mask), 0, true
		}
	case opShr:
		if y.isConst() {
			return x.shr(int(min(py, 64))).and(mask), 0, true
		}
	case opEqual: // a value has all of its constant's bits, and no others than the possible ones
		if x.constant&^py != 0 || y.constant&^px != 0 {
			return value{}, 0, true
		}
	case opLess:
		if px < y.constant || x.constant >= py {
			return value{constant: oneIf(px < y.constant) & mask}, 0, true
		}
	}
	return value{}, mask, mask == 0
}
