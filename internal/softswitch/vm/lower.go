package vm

// lower emits what [Builder.bits] has not yet seen.
func (b *Builder) lower(e *Expr, lo, n int) value {
	if b.work++; b.work > maxWork {
		Refuse("the program's expressions are too large")
	}
	if !e.signed {
		n = min(n, e.width-lo)
	}
	if n <= 0 {
		return value{}
	}
	mask := Ones(n)
	switch e.op {
	case exprConst:
		// The two top limbs are all sign.
		return value{constant: Field{Offset: min(lo, 64*len(e.limbs)-64), Width: n}.Get(e.limbs)}
	case exprLoad:
		return loadBits(e.field, lo, n)
	case exprAnd:
		y := b.bits(e.y, lo, n)
		if y.possible() == 0 {
			return y
		}
		return b.compute(opAnd, b.bits(e.x, lo, n), y, mask)
	case exprOr, exprEither:
		return b.bits(e.x, lo, n).or(b.bits(e.y, lo, n))
	case exprBoth:
		return b.compute(opAnd, b.bits(e.x, 0, 1), b.bits(e.y, 0, 1), 1)
	case exprXor:
		return b.compute(opXor, b.bits(e.x, lo, n), b.bits(e.y, lo, n), mask)
	case exprNot:
		return b.compute(opXor, b.bits(e.x, 0, 1), value{constant: 1}, 1)
	case exprShift:
		if gap := e.n - lo; gap > 0 {
			return b.bits(e.x, 0, n-gap).shl(min(gap, 64))
		}
		return b.bits(e.x, lo-e.n, n)
	case exprSignExtend:
		kept := max(min(n, e.width-lo), 0)
		if kept == n {
			return b.bits(e.x, lo, n)
		}
		return b.bits(e.x, lo, kept).or(b.compute(opSub, value{}, b.bits(e.x, e.width, 1), mask&^Ones(kept)))
	case exprMux:
		return b.muxBits(e, lo, n)
	case exprEqual, exprLess:
		op, x, y := b.comparison(e)
		return b.compute(op, x, y, 1)
	}
	return b.arithmeticBits(e, lo, n)
}

func loadBits(f Field, lo, n int) value {
	word := func(i int) value {
		if f.Packed {
			return cellValue(cell(i), ^uint64(0))
		}
		return cellValue(cell(i), Ones(f.Offset+f.Width-64*i))
	}
	i, shift := (f.Offset+lo)/64, (f.Offset+lo)%64
	v := word(i).shr(shift)
	if shift+n > 64 {
		v = v.or(word(i + 1).shl(64 - shift))
	}
	return v.and(Ones(n))
}

func (b *Builder) muxBits(e *Expr, lo, n int) value {
	x, y := b.bits(e.x, lo, n), b.bits(e.y, lo, n)
	if x.isConst() && y.isConst() {
		if x.constant == y.constant {
			return x
		}
		if x.constant == 1 && y.constant == 0 {
			return b.bits(e.cond, 0, 1)
		}
	}
	cond, ok := b.computed[e]
	if !ok {
		cond = Field{Offset: 64 * int(b.operand(b.bits(e.cond, 0, 1))), Width: 1}
		b.remember(e, cond)
	}
	in := instruction{op: opSelect, a: b.operand(x), b: b.operand(y), d: b.temporary(1), imm: uint64(cond.Offset / 64)}
	b.emit(in)
	return cellValue(in.d, x.possible()|y.possible())
}

var arithmetic = map[operator]struct {
	narrow opcode
	wide   func(d, x, y []uint64)
}{
	exprAdd: {opAdd, addLimbs},
	exprSub: {opSub, subLimbs},
	exprMul: {opMul, mulLimbs},
	exprShl: {opShl, shlLimbs},
	exprShr: {opShr, shrLimbs},
}

// arithmeticBits serves the operators in which a bit depends on many others.
func (b *Builder) arithmeticBits(e *Expr, lo, n int) value {
	// But for a right shift, low bits depend on low bits only.
	xWidth, yWidth := lo+n, lo+n
	if e.op == exprShl || e.op == exprShr {
		yWidth = 64
	}
	if e.op == exprShr {
		xWidth = e.x.width + 1
	}
	if lo+n <= 64 && (e.op != exprShr || !e.x.signed && e.x.width <= 64) {
		x, y := b.bits(e.x, 0, min(xWidth, 64)), b.bits(e.y, 0, yWidth)
		return b.compute(arithmetic[e.op].narrow, x, y, Ones(lo+n)).shr(lo)
	}
	result := b.computed[e]
	if result.Width < lo+n {
		if e.op == exprMul && !e.y.signed {
			yWidth = min(yWidth, e.y.width)
		}
		x, y := b.limbs(e.x, 64*Words(xWidth)), b.limbs(e.y, 64*Words(yWidth))
		result = b.Temporary(64 * Words(lo+n))
		d, xs, ys, wide := b.Cells(result), b.Cells(x), b.Cells(y), arithmetic[e.op].wide
		b.Call(func() { wide(d, xs, ys) })
		op := e.op
		b.RecordAs(func(r *Recorder) int { return r.wide(op, d, xs, ys) })
		b.remember(e, result)
	}
	return loadBits(result, lo, n)
}

// comparison reduces exprEqual or exprLess to a comparison of two words.
func (b *Builder) comparison(e *Expr) (op opcode, x, y value) {
	width := comparedWidth(e)
	switch {
	case e.op == exprEqual && width <= 64:
		return opEqual, b.bits(e.x, 0, width), b.bits(e.y, 0, width)
	case e.op == exprEqual:
		for lo := (width - 1) &^ 63; lo >= 0; lo -= 64 {
			x = x.or(b.compute(opXor, b.bits(e.x, lo, 64), b.bits(e.y, lo, 64), ^uint64(0)))
		}
		return opEqual, x, value{}
	case width <= 64 && !e.x.signed && !e.y.signed:
		return opLess, b.bits(e.x, 0, width), b.bits(e.y, 0, width)
	}
	// The sign of the difference decides.
	return opLess, value{}, b.bits(Sub(e.x, e.y), width, 1)
}

// words returns the low width bits of e, laid out from bit shift of a word.
// It goes from the top, so that wide arithmetic is done once, at full size.
func (b *Builder) words(e *Expr, shift, width int) []value {
	out := make([]value, Words(shift+checkWidth(width)))
	for i := len(out) - 1; i > 0; i-- {
		lo := 64*i - shift
		out[i] = b.bits(e, lo, min(64, width-lo))
	}
	if len(out) > 0 {
		out[0] = b.bits(e, 0, min(64-shift, width)).shl(shift)
	}
	return out
}

// limbs returns a field, not packed, that holds the low width bits of e.
func (b *Builder) limbs(e *Expr, width int) Field {
	words := b.words(e, 0, width)
	if len(words) == 1 {
		return Field{Offset: 64 * int(b.operand(words[0])), Width: width}
	}
	if first, n := row(words); n == len(words) {
		return Field{Offset: 64 * int(first), Width: width}
	}
	f := b.Temporary(width)
	b.storeRow(cell(f.Offset/64), words)
	return f
}

// comparedWidth returns how many bits hold both sides of a comparison.
func comparedWidth(e *Expr) int {
	return checkWidth(max(e.x.width, e.y.width) + int(oneIf(e.x.signed || e.y.signed)))
}

func checkWidth(width int) int {
	if width > MaxWidth {
		Refuse("a value wider than %d bits is not supported", MaxWidth)
	}
	return width
}
