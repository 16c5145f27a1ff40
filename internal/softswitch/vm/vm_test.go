package vm

import (
	"bytes"
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// A sample is an expression beside the value that math/big gives it.
type sample struct {
	expr *Expr
	want *big.Int
	text string
}

// A generator makes random expressions over a few variables.
type generator struct {
	*rand.Rand
	b       *Builder
	fields  []Field
	values  []*big.Int
	earlier []sample
}

func pow2(n int) *big.Int { return new(big.Int).Lsh(big.NewInt(1), uint(n)) }

func cut(v *big.Int, width int) *big.Int { return new(big.Int).Mod(v, pow2(width)) }

func truth(c bool) *big.Int { return big.NewInt(int64(oneIf(c))) }

func (g *generator) width() int {
	widths := []int{1, 3, 8, 16, 32, 48, 63, 64, 65, 127, 128, 129, 200, 750, 2048}
	return widths[g.IntN(1+g.IntN(len(widths)))]
}

// number favours the values at which carries and signs go wrong.
func (g *generator) number(width int) *big.Int {
	v := new(big.Int)
	switch g.IntN(6) {
	case 0:
	case 1:
		v.SetInt64(-1)
	case 2:
		v = pow2(g.IntN(width))
	default:
		for range Words(width) {
			v.Lsh(v, 64).Add(v, new(big.Int).SetUint64(g.Uint64()))
		}
	}
	return cut(v, width)
}

func newGenerator(seed uint64, b *Builder) *generator {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0)), b: b}
	for range 5 {
		f := b.Variable(g.width())
		if g.IntN(2) == 0 { // among other bits, as in a header
			around := b.Variable(f.Width + 128)
			for i := range b.Cells(around) {
				b.Cells(around)[i] = g.Uint64() & Ones(around.Width-64*i)
			}
			f = around.Slice(g.IntN(128), f.Width)
		}
		v := g.number(f.Width)
		f.SetBytes(b.Variables(), v.Bytes())
		g.fields, g.values = append(g.fields, f), append(g.values, v)
	}
	return g
}

func constantSample(v *big.Int) sample { return sample{Const(v), v, fmt.Sprintf("%#x", v)} }

func (g *generator) leaf() sample {
	if g.IntN(4) > 0 {
		i := g.IntN(len(g.fields))
		return sample{Load(g.fields[i]), g.values[i], fmt.Sprintf("f%d%v", i, g.fields[i])}
	}
	v := g.number(g.width())
	if g.IntN(4) == 0 {
		v.Neg(v)
	}
	return constantSample(v)
}

func masked(x sample, width int) sample {
	mask := cut(big.NewInt(-1), width)
	return sample{And(x.expr, Const(mask)), cut(x.want, width), fmt.Sprintf("(%s & ones%d)", x.text, width)}
}

func (g *generator) sample(depth int) sample {
	if depth == 0 {
		return g.leaf()
	}
	x, y, z := g.sample(depth-1), g.sample(g.IntN(depth)), new(big.Int)
	if g.IntN(4) == 0 { // p4c repeats whole expressions
		y = x
	} else if len(g.earlier) > 0 && g.IntN(4) == 0 {
		y = g.earlier[g.IntN(len(g.earlier))]
	}
	g.earlier = append(g.earlier, x)
	made := func(op string, e *Expr, want *big.Int) sample {
		return sample{e, want, "(" + x.text + " " + op + " " + y.text + ")"}
	}
	switch op := g.IntN(20); op {
	case 0:
		return made("&", And(x.expr, y.expr), z.And(x.want, y.want))
	case 1:
		return made("|", Or(x.expr, y.expr), z.Or(x.want, y.want))
	case 2:
		return made("^", Xor(x.expr, y.expr), z.Xor(x.want, y.want))
	case 3:
		return made("+", Add(x.expr, y.expr), z.Add(x.want, y.want))
	case 4:
		return made("-", Sub(x.expr, y.expr), z.Sub(x.want, y.want))
	case 5:
		return made("*", Mul(x.expr, y.expr), z.Mul(x.want, y.want))
	case 6, 7, 8, 9:
		if y = masked(y, 1+g.IntN(8)); op%2 == 0 {
			y = constantSample(big.NewInt(g.Int64N(1 + g.Int64N(300))))
		}
		if op < 8 {
			return made("<<", Shl(x.expr, y.expr), z.Lsh(x.want, uint(y.want.Uint64())))
		}
		return made(">>", Shr(x.expr, y.expr), z.Rsh(x.want, uint(y.want.Uint64())))
	case 10:
		return sample{Complement(x.expr), z.Not(x.want), "~" + x.text}
	case 11:
		return made("==", Equal(x.expr, y.expr), truth(x.want.Cmp(y.want) == 0))
	case 12:
		return made("<", Less(x.expr, y.expr), truth(x.want.Cmp(y.want) < 0))
	case 13:
		return made("&& !", Both(x.expr, Not(y.expr)), truth(x.want.Sign() != 0 && y.want.Sign() == 0))
	case 14:
		return made("||", Either(x.expr, y.expr), truth(x.want.Sign() != 0 || y.want.Sign() != 0))
	case 15:
		cond, want := g.sample(depth-1), y.want
		if cond.want.Sign() != 0 {
			want = x.want
		}
		return made("if "+cond.text+" else", Mux(cond.expr, x.expr, y.expr), want)
	case 16:
		width := g.width()
		z.Sub(cut(z.Add(x.want, pow2(width-1)), width), pow2(width-1))
		return sample{SignExtend(x.expr, width), z, fmt.Sprintf("int%d%s", width, x.text)}
	case 17:
		width, signed := g.width()+1, g.IntN(2) == 0
		low, high := new(big.Int), cut(big.NewInt(-1), width)
		if signed {
			low, high = z.Neg(pow2(width-1)), cut(high, width-1)
		}
		want := x.want
		if want.Cmp(low) < 0 {
			want = low
		} else if want.Cmp(high) > 0 {
			want = high
		}
		return sample{Saturate(x.expr, width, signed), want, fmt.Sprintf("saturate(%s, %d, %t)", x.text, width, signed)}
	}
	return masked(x, g.width())
}

func forSeeds(t *testing.T, seeds uint64, check func(seed uint64, g *generator)) {
	t.Helper()
	for seed := range seeds {
		if err := Compile(func(b *Builder) { check(seed, newGenerator(seed, b)) }); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
	}
}

// The destination is one of the operands, and its neighbours must not change.
func TestAssignAgreesWithMathBig(t *testing.T) {
	forSeeds(t, 3000, func(seed uint64, g *generator) {
		s, dst := g.sample(g.IntN(5)), g.fields[0]
		want := append([]uint64(nil), g.b.Variables()...)
		dst.SetBytes(want, cut(s.want, dst.Width).Bytes())
		g.b.Assign(dst, s.expr)
		g.b.Finish().Run()
		if got := g.b.Variables(); !slices.Equal(got, want) {
			t.Fatalf("seed %d: f0%v = %s\n got %x\nwant %x", seed, dst, s.text, dst.AppendBytes(nil, got), dst.AppendBytes(nil, want))
		}
	})
}

func TestJumpIfAgreesWithMathBig(t *testing.T) {
	forSeeds(t, 3000, func(seed uint64, g *generator) {
		s := g.sample(g.IntN(5))
		if g.IntN(2) == 0 { // random values are seldom equal
			s = sample{Equal(s.expr, Const(s.want)), truth(true), s.text + " == its value"}
		}
		jumped, end := true, g.b.NewLabel()
		g.b.JumpIf(s.expr, end)
		g.b.Call(func() { jumped = false })
		g.b.Place(end)
		g.b.Finish().Run()
		if jumped != (s.want.Sign() != 0) {
			t.Fatalf("seed %d: jumped = %t on %s, which is %#x", seed, jumped, s.text, s.want)
		}
	})
}

func TestEndlessLoopIsAbandoned(t *testing.T) {
	err := Compile(func(b *Builder) {
		top := b.NewLabel()
		b.Place(top)
		b.Jump(top)
		if b.Finish().Run() {
			t.Error("Run reported success")
		}
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestValueTooWideToComputeIsRefused(t *testing.T) {
	err := Compile(func(b *Builder) {
		x := b.Variable(32)
		b.Assign(x, Shr(Shl(Load(x), Load(x)), Load(x)))
	})
	if err == nil || !strings.Contains(err.Error(), "wider than") {
		t.Errorf("got %v", err)
	}
}

func TestBytesComeBackInShortestForm(t *testing.T) {
	f, words := Field{Offset: 60, Width: 70, Packed: true}, make([]uint64, 3)
	for _, c := range []struct{ in, want []byte }{
		{nil, []byte{0}},
		{make([]byte, 20), []byte{0}},
		{[]byte{0, 0, 1, 0}, []byte{1, 0}},
		{[]byte{0x3f, 0, 0, 0, 0, 0, 0, 0, 9}, []byte{0x3f, 0, 0, 0, 0, 0, 0, 0, 9}},
	} {
		if !f.SetBytes(words, c.in) || !bytes.Equal(f.AppendBytes(nil, words), c.want) {
			t.Errorf("%x came back as %x", c.in, f.AppendBytes(nil, words))
		}
	}
	if f.SetBytes(words, []byte{0x40, 0, 0, 0, 0, 0, 0, 0, 0}) {
		t.Error("71 bits went into 70")
	}
}

// A replay either turns inputs away, or gives what a run on them gives.
func TestReplayAgreesWithRun(t *testing.T) {
	replayed := 0
	forSeeds(t, 800, func(seed uint64, g *generator) {
		s, cond, skip := g.sample(g.IntN(5)), g.sample(g.IntN(3)), g.b.NewLabel()
		variables, outputs := g.b.Variables(), g.b.Cells(g.fields[0])
		if g.IntN(2) == 0 {
			g.b.JumpIf(cond.expr, skip)
		}
		g.b.Assign(g.fields[0], s.expr)
		g.b.Place(skip)
		routine, first := g.b.Finish(), slices.Clone(variables)

		r := NewRecorder(g.b, len(variables), g.IntN(len(variables)))
		copy(r.Inputs(), first)
		replay := r.Record(func() {
			for i := range variables {
				r.Store(&variables[i], r.Input(i))
			}
			r.Run(routine)
			for i := range outputs {
				r.Output(r.Load(&outputs[i]))
			}
		})
		for round := 0; replay != nil && round < 20; round++ {
			copy(variables, first)
			for range min(round, 3) {
				f := g.fields[g.IntN(len(g.fields))]
				f.SetBytes(variables, g.number(f.Width).Bytes())
			}
			for i, mask := range replay.Mask {
				variables[i] = variables[i]&^mask | replay.Value[i]
			}
			copy(r.Inputs(), variables)
			routine.Run()
			got := r.Replay(replay)
			if got == nil && round > 0 {
				continue
			}
			if replayed++; got == nil || !slices.Equal(got[:len(outputs)], outputs) {
				t.Fatalf("seed %d, round %d: f0 = %s, perhaps unless %s\n got %x\nwant %x", seed, round, s.text, cond.text, got, outputs)
			}
		}
	})
	if replayed < 8000 {
		t.Errorf("only %d inputs were replayed", replayed)
	}
}
