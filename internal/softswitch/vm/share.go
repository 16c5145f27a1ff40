package vm

// p4c copies an expression into each use of the variable that held it, so five lines
// of folding a checksum become one statement with 32 copies of the sum. Equal
// parts of a statement are therefore made one Expr, whose words are computed once.

// shape is what makes two expressions equal, once their operands have been shared.
type shape struct {
	op         operator
	x, y, cond *Expr
	n, width   int
	signed     bool
	field      Field
	limbs      string
}

// part is some bits of an expression.
type part struct {
	e     *Expr
	lo, n int
}

// Sharing is slow, and saves little but sums. It is for a statement that has two of those, or is huge.
const (
	worthSharing = 1 << 14
	sumWeight    = worthSharing / 2
)

// weight adds up e's parts, as far as most.
func weight(e *Expr, most int) int {
	if e == nil || most <= 0 {
		return 0
	}
	total := 1
	if e.op == exprAdd {
		total = sumWeight
	}
	for _, operand := range [...]*Expr{e.x, e.y, e.cond} {
		total += weight(operand, most-total)
	}
	return total
}

// begin forgets what the last statement computed, and returns e with its equal parts shared.
func (b *Builder) begin(e *Expr) *Expr {
	b.computed, b.lowered = nil, nil
	if weight(e, worthSharing) < worthSharing {
		return e
	}
	b.lowered = map[part]value{}
	shared, seen := map[shape]*Expr{}, map[*Expr]*Expr{nil: nil}
	var share func(*Expr) *Expr
	share = func(e *Expr) *Expr {
		if known, ok := seen[e]; ok {
			return known
		}
		s := shape{op: e.op, x: share(e.x), y: share(e.y), cond: share(e.cond), n: e.n, width: e.width, signed: e.signed, field: e.field}
		if e.op == exprConst {
			s.limbs = limbsKey(e.limbs)
		}
		if shared[s] == nil {
			one := *e
			one.x, one.y, one.cond = s.x, s.y, s.cond
			shared[s] = &one
		}
		seen[e] = shared[s]
		return seen[e]
	}
	return share(e)
}

func limbsKey(limbs []uint64) string { return string(AppendWords(nil, limbs, 8*len(limbs))) }

// bits returns the n bits of e that start at bit lo, for n up to 64.
func (b *Builder) bits(e *Expr, lo, n int) value {
	if b.lowered == nil || e.x == nil {
		return b.lower(e, lo, n)
	}
	v, ok := b.lowered[part{e, lo, n}]
	if !ok {
		v = b.lower(e, lo, n)
		b.lowered[part{e, lo, n}] = v
	}
	return v
}

func (b *Builder) remember(e *Expr, f Field) {
	if b.computed == nil {
		b.computed = map[*Expr]Field{}
	}
	b.computed[e] = f
}
