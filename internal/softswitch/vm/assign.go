package vm

// Evaluate emits code for the low width bits of e, and returns a field, not
// packed, from which to read them before the next Assign or Release.
func (b *Builder) Evaluate(e *Expr, width int) Field {
	return b.limbs(b.begin(e), width)
}

// Assign emits dst = e, cut to the width of dst.
func (b *Builder) Assign(dst Field, e *Expr) {
	if e.op == exprMux && (dst.Width > 64 || e.x.x != nil || e.y.x != nil) {
		otherwise, done := b.NewLabel(), b.NewLabel()
		b.JumpIf(Not(e.cond), otherwise)
		b.Assign(dst, e.x)
		b.Jump(done)
		b.Place(otherwise)
		b.Assign(dst, e.y)
		b.Place(done)
		return
	}
	e = b.begin(e)
	start := len(b.routine.code)
	first, _ := dst.Span()
	words := b.words(e, dst.Offset%64, dst.Width)
	if dst.Packed {
		for i, v := range words {
			lo := dst.Offset - 64*(first+i)
			words[i] = v.or(cellValue(cell(first+i), ^uint64(0)).and(Ones(lo) | ^Ones(lo+dst.Width)))
		}
	}
	for i, v := range words {
		if v.reads(first, first+i) { // which will have been overwritten
			c := b.temporary(1)
			b.store(c, v)
			words[i] = cellValue(c, v.possible())
		}
	}
	for i := range words {
		computeInPlace(b.routine.code[start:], words, i, cell(first+i))
	}
	b.storeRow(cell(first), words)
}

// computeInPlace makes the instruction that computes words[i] write to d
// directly, if nothing needs the old d, or the temporary, after it.
func computeInPlace(code []instruction, words []value, i int, d cell) {
	temporary, ok := words[i].plain()
	if !ok || temporary < firstTemporary {
		return
	}
	for j, v := range words {
		if j != i && (v.reads(int(d), int(d)+1) || v.reads(int(temporary), int(temporary)+1)) {
			return
		}
	}
	for j := len(code) - 1; j >= 0 && code[j].op <= opSelect; j-- {
		if in := &code[j]; in.d == temporary {
			in.d, words[i] = d, cellValue(d, words[i].possible())
			return
		} else if in.mayRead(d) || in.mayRead(temporary) {
			return
		}
	}
}

func (in *instruction) mayRead(c cell) bool {
	return in.a == c || in.b == c || in.op == opSelect && cell(in.imm) == c
}

// minRun is the number of cells from which one clear or copy beats single moves.
const minRun = 4

// storeRow stores values in the cells from first on, in order.
func (b *Builder) storeRow(first cell, words []value) {
	for len(words) > 0 {
		zeros := 0
		for zeros < len(words) && words[zeros].possible() == 0 {
			zeros++
		}
		source, n := row(words)
		switch {
		case zeros >= minRun:
			n = zeros
			b.emit(instruction{op: opClear, d: first, imm: uint64(n)})
		case n > 0 && source == first:
		case n >= minRun:
			b.emit(instruction{op: opCopy, d: first, a: source, imm: uint64(n)})
		default:
			n = 1
			b.store(first, words[0])
		}
		first, words = first+cell(n), words[n:]
	}
}

// row returns how many of the leading values lie in a row of cells, and where.
func row(words []value) (first cell, n int) {
	for ; n < len(words); n++ {
		c, plain := words[n].plain()
		if n == 0 {
			first = c
		}
		if !plain || int(c) != int(first)+n {
			break
		}
	}
	return first, n
}
