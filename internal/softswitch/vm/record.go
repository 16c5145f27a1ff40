package vm

import (
	"math/bits"
	"slices"
	"unsafe"
)

// A Recorder follows routines through one run, with words that stand for its inputs in place of
// numbers. It yields a [Replay]: the few instructions of that run that depend on the inputs, and
// the conditions under which other inputs take the same way.
//
// It has a memory of its own, so the routines' is neither read nor changed, but for its constants.
type Recorder struct {
	program *Builder
	shadow  []value

	// The cells of a recorded value are the inputs, and after them the nodes.
	inputs   []uint64 // in the replays' memory
	keyed    int      // how many inputs may be in a key
	known    []uint64 // of each of those, the bits that are
	nodes    []node
	concrete []uint64 // each cell's number in this run
	guards   []guard
	outputs  []value
	steps    int

	replays *Builder
	results []uint64
}

// A Word is a function of a Recorder's inputs.
type Word struct{ value }

// A node is a word that takes an instruction to compute.
type node struct {
	op   opcode
	x, y value
	mask uint64
}

// A guard is a comparison, opEqual or opLess, that must come out as it did.
type guard struct {
	op    opcode
	x, y  value
	holds bool
}

// A run that needs more than these is not worth recording.
const (
	maxSteps   = 1 << 15
	maxNodes   = 512
	maxOutputs = 256
)

// NewRecorder is for the routines of b. Of its inputs, the first few can be required to have certain bits.
func NewRecorder(b *Builder, inputs, keyed int) *Recorder {
	return &Recorder{program: b, inputs: make([]uint64, inputs), keyed: keyed}
}

// Inputs returns where to put the inputs before a recording or a replay.
func (r *Recorder) Inputs() []uint64 {
	if r.replays == nil { // many programs never see a packet
		mem := new(memory)
		r.replays, r.shadow = &Builder{mem: mem}, make([]value, firstConstant)
		r.inputs, r.results = mem[:len(r.inputs)], mem[len(r.inputs):][:1+maxOutputs]
	}
	return r.inputs
}

// Record calls follow, and returns nil if that gives up by [Refuse].
func (r *Recorder) Record(follow func()) (replay *Replay) {
	r.known, r.concrete = make([]uint64, r.keyed), append(r.concrete[:0], r.inputs...)
	r.nodes, r.guards, r.outputs, r.steps = r.nodes[:0], r.guards[:0], r.outputs[:0], 0
	clear(r.shadow[:r.program.variables])
	clear(r.shadow[firstTemporary:])
	_ = catch(func() { // the reason is of no use
		follow()
		replay = r.finish()
	})
	return replay
}

// Number returns a word that depends on no input.
func Number(n uint64) Word { return Word{value{constant: n}} }

// Input returns one of the inputs.
func (r *Recorder) Input(i int) Word { return Word{cellValue(cell(i), ^uint64(0))} }

// Rotate returns the word rotated left, and then masked.
func (w Word) Rotate(n int, mask uint64) Word { return Word{w.rotateAndMask(n, mask)} }

// Or returns w | other.
func (w Word) Or(other Word) Word { return Word{w.or(other.value)} }

// Same reports whether two words are written alike, and so are equal for all inputs.
func (w Word) Same(other Word) bool { return w.same(other.value) }

func (v value) same(w value) bool { return v.constant == w.constant && slices.Equal(v.terms, w.terms) }

func (r *Recorder) cellOf(word *uint64) cell {
	return cell((uintptr(unsafe.Pointer(word)) - uintptr(unsafe.Pointer(r.program.mem))) / 8)
}

func (r *Recorder) load(c cell) value {
	if c >= firstConstant {
		return value{constant: r.program.mem[c]}
	}
	return r.shadow[c]
}

// Load returns what stands in for a word of the routines' memory.
func (r *Recorder) Load(word *uint64) Word { return Word{r.load(r.cellOf(word))} }

// Store replaces that.
func (r *Recorder) Store(word *uint64, w Word) { r.shadow[r.cellOf(word)] = w.value }

// Clear stores zeros.
func (r *Recorder) Clear(words []uint64) { clear(r.shadow[r.cellOf(&words[0]):][:len(words)]) }

// Peek returns a word's number in this run. Nothing may be decided by it that [Recorder.Fix] does not then secure.
func (r *Recorder) Peek(w Word) uint64 {
	n := w.constant
	for _, t := range w.terms {
		n |= bits.RotateLeft64(r.concrete[t.cell], int(t.rot)) & t.mask
	}
	return n
}

// Fix returns a word's number in this run, and confines the replay to inputs that give the same.
func (r *Recorder) Fix(w Word) uint64 {
	for _, t := range w.terms {
		if int(t.cell) < r.keyed {
			r.known[t.cell] |= bits.RotateLeft64(t.mask, -int(t.rot))
		} else {
			one := value{terms: []term{t}}
			r.require(guard{opEqual, one, value{constant: r.Peek(Word{one})}, true})
		}
	}
	return r.Peek(w)
}

func (r *Recorder) require(g guard) {
	if !slices.ContainsFunc(r.guards, func(h guard) bool { return g.op == h.op && g.x.same(h.x) && g.y.same(h.y) }) {
		r.guards = append(r.guards, g)
	}
}

// Add returns x + y.
func (r *Recorder) Add(x, y Word) Word { return Word{r.compute(opAdd, x.value, y.value, ^uint64(0))} }

// Output has the replay compute a word, and returns its index in the results.
func (r *Recorder) Output(w Word) int {
	if len(r.outputs) == maxOutputs {
		Refuse("too many outputs")
	}
	r.outputs = append(r.outputs, w.value)
	return len(r.outputs) - 1
}

// evaluate runs one instruction on numbers, in cells that no replay keeps anything in.
func (r *Recorder) evaluate(op opcode, x, y, mask uint64) uint64 {
	const a, b = firstTemporary - 2, firstTemporary - 1
	mem := r.replays.mem
	mem[a], mem[b] = x, y
	compute(mem, []instruction{{op: op, d: a, a: a, b: b, imm: mask}}, 0, 0)
	return mem[a]
}

// compute returns (x op y) & mask.
func (r *Recorder) compute(op opcode, x, y value, mask uint64) value {
	number := r.evaluate(op, r.Peek(Word{x}), r.Peek(Word{y}), mask)
	if x.isConst() && y.isConst() {
		return value{constant: number}
	}
	v, mask, isFree := simplify(op, x, y, mask)
	if isFree {
		return v
	}
	i := slices.IndexFunc(r.nodes, func(n node) bool { return n.op == op && n.mask == mask && n.x.same(x) && n.y.same(y) })
	if i < 0 {
		if i = len(r.nodes); i == maxNodes {
			Refuse("too much arithmetic")
		}
		r.nodes, r.concrete = append(r.nodes, node{op, x, y, mask}), append(r.concrete, number)
	}
	return cellValue(cell(len(r.inputs)+i), mask)
}

// compare returns the outcome of opEqual or opLess in this run, and confines the replay to inputs that have it.
func (r *Recorder) compare(op opcode, x, y value) bool {
	a, b := r.Peek(Word{x}), r.Peek(Word{y})
	holds := op == opEqual && a == b || op == opLess && a < b
	switch {
	case x.isConst() && y.isConst():
	case op == opEqual && holds && y.isConst():
		r.Fix(Word{x})
	default: // as a key, "any port but 4789" would take a replay for each
		r.require(guard{op, x, y, holds})
	}
	return holds
}

// Run follows a routine.
func (r *Recorder) Run(routine *Routine) {
	m, code := r.shadow, routine.code
	for pc := 0; pc < len(code); {
		if r.steps++; r.steps > maxSteps {
			Refuse("the run is too long")
		}
		in := &code[pc]
		pc++
		a, b, jumps := r.load(in.a), r.load(in.b), false
		switch in.op {
		case opConst:
			m[in.d] = value{constant: in.imm}
		case opMove:
			m[in.d] = a.rotateAndMask(int(in.rot), in.imm)
		case opMerge:
			m[in.d] = a.rotateAndMask(int(in.rot), in.imm).or(b)
		case opSelect:
			if r.compare(opEqual, r.load(cell(in.imm)), value{}) {
				a = b
			}
			m[in.d] = a
		case opAny:
			for i := range cell(in.imm) {
				a = a.or(r.load(in.a + i))
			}
			m[in.d] = a
		case opClear:
			clear(m[in.d:][:in.imm])
		case opCopy:
			row := make([]value, in.imm)
			for i := range row {
				row[i] = r.load(in.a + cell(i))
			}
			copy(m[in.d:], row)
		case opCall:
			routine.twin(opCall, in.imm)(r)
		case opSwitch:
			pc = code[pc+routine.twin(opSwitch, in.imm)(r)].target()
		case opJump:
			jumps = true
		case opJumpEq, opJumpNe:
			jumps = r.compare(opEqual, a.and(in.imm), b) == (in.op == opJumpEq)
		case opJumpLt, opJumpGe:
			jumps = r.compare(opLess, a, b) == (in.op == opJumpLt)
		case opAnd, opOr, opXor, opAdd, opSub, opMul, opShl, opShr, opEqual, opLess:
			m[in.d] = r.compute(in.op, a, b, in.imm)
		default:
			Refuse("opcode %d cannot be recorded", in.op)
		}
		if jumps {
			pc = in.target()
		}
	}
}

// A Twin does for a Recorder what the function of a Call or a Switch does, and returns what that would.
type Twin func(*Recorder) int

type twinKey struct {
	op    opcode
	index uint64
}

// RecordAs gives the last Call or Switch its twin. A run that meets one without any is not recorded.
func (b *Builder) RecordAs(twin Twin) {
	if b.routine.twins == nil {
		b.routine.twins = map[twinKey]Twin{}
	}
	b.routine.twins[b.lastCall] = twin
}

func (r *Routine) twin(op opcode, index uint64) Twin {
	twin := r.twins[twinKey{op, index}]
	if twin == nil {
		Refuse("a call cannot be recorded")
	}
	return twin
}

// wide is the twin of the functions in limbs.go.
func (r *Recorder) wide(op operator, d, x, y []uint64) int {
	const all = ^uint64(0)
	limb := func(words []uint64, i int) value {
		if i < 0 || i >= len(words) {
			return value{}
		}
		return r.Load(&words[i]).value
	}
	var carry value
	for i := range d {
		var v value
		switch op {
		case exprAdd:
			first := r.compute(opAdd, limb(x, i), limb(y, i), all)
			v = r.compute(opAdd, first, carry, all)
			carry = r.carry(limb(x, i), limb(y, i), first).or(r.carry(first, carry, v))
		case exprSub:
			first := r.compute(opSub, limb(x, i), limb(y, i), all)
			v = r.compute(opSub, first, carry, all)
			carry = r.compute(opLess, limb(x, i), limb(y, i), 1).or(r.compute(opLess, first, carry, 1))
		case exprShl, exprShr:
			amount := int(min(r.Fix(r.Load(&y[0])), 2*MaxWidth))
			if skip, n := amount/64, amount%64; op == exprShl {
				v = limb(x, i-skip).shl(n).or(limb(x, i-skip-1).shr(64 - n))
			} else if r.Fix(Word{limb(x, len(x)-1).shr(63)}) == 0 {
				v = limb(x, i+skip).shr(n).or(limb(x, i+skip+1).shl(64 - n))
			} else {
				Refuse("a negative number is shifted")
			}
		default:
			Refuse("a wide product cannot be recorded")
		}
		r.Store(&d[i], Word{v})
	}
	return 0
}

func (r *Recorder) carry(x, y, sum value) value {
	if _, can := bits.Add64(x.possible(), y.possible(), 0); can == 0 {
		return value{}
	}
	return r.compute(opLess, sum, x, 1)
}
