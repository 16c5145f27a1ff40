// Package vm compiles P4 arithmetic and control flow to flat code over an
// array of 64-bit cells, and runs it.
//
// An [Expr] has bmv2's meaning: an integer of unbounded precision, cut to size
// only when it is stored. A [Builder] lowers it by asking for one destination
// word at a time. Slices, masks, constant shifts and concatenations thus turn
// into a few rotate-and-mask moves, however wide their operands are. Only
// carries, run-time shifts and orderings that cross a word work on limbs.
//
// What is not arithmetic, such as a table lookup, is a Go closure that the code
// calls. Running allocates nothing.
package vm

import "math/bits"

// A cell is an index into memory. Its type makes bounds checks needless.
type cell = uint16

type memory [1 << 16]uint64

type opcode uint8

// In these comments d, a and b are the cells that an instruction names.
const (
	opConst  opcode = iota // d = imm
	opMove                 // d = rotate(a) & imm
	opMerge                // d = rotate(a) & imm | b
	opAnd                  // d = (a & b) & imm, and likewise down to opLess
	opOr                   //
	opXor                  //
	opAdd                  //
	opSub                  //
	opMul                  //
	opShl                  //
	opShr                  //
	opEqual                //
	opLess                 //
	opSelect               // d = a if cell imm is not zero, else b
	opAny                  // d = the OR of the imm cells from a on
	opClear                // imm cells from d on = 0
	opCopy                 // imm cells from d on = those from a on
	opCall                 // calls[imm]()
	opSwitch               // take the choices[imm]()th of the a jumps that follow
	opJump                 // go to the target
	opJumpEq               // if a & imm == b
	opJumpNe               // if a & imm != b
	opJumpLt               // if a < b
	opJumpGe               // if a >= b
)

type instruction struct {
	d    cell
	rot  uint8
	op   opcode
	a, b cell
	imm  uint64
}

// A jump keeps its target, which is a label until Finish, in rot and d.
func (in *instruction) target() int { return int(in.rot)<<16 | int(in.d) }

func (in *instruction) setTarget(t int) { in.rot, in.d = uint8(t>>16), cell(t) }

// maxLoops ends a run that jumps backwards without end.
const maxLoops = 1 << 18

// A Routine is finished code. The routines of one Builder share its memory, so
// only one of them may run at a time.
type Routine struct {
	mem     *memory
	code    []instruction
	calls   []func()
	choices []func() int
	twins   map[twinKey]Twin
}

// Run executes the routine. It reports false if it gave up on an endless loop.
func (r *Routine) Run() bool {
	m, code := r.mem, r.code
	for pc, loops := uint(0), 0; ; {
		if pc, loops = compute(m, code, pc, loops); pc >= uint(len(code)) {
			return loops <= maxLoops
		}
		in := &code[pc]
		pc++
		switch in.op {
		case opSwitch:
			from := pc
			if pc = uint(code[pc+uint(r.choices[in.imm]())].target()); pc < from {
				if loops++; loops > maxLoops {
					return false
				}
			}
		case opCall:
			r.calls[in.imm]()
		case opClear:
			clear(m[in.d:][:in.imm])
		default:
			copy(m[in.d:][:in.imm], m[in.a:])
		}
	}
}

// compute runs from pc up to an instruction that needs a call. Having none itself, it keeps its state in registers.
func compute(m *memory, code []instruction, pc uint, loops int) (uint, int) {
	_ = m[0]
	for pc < uint(len(code)) {
		in := &code[pc]
		switch in.op {
		case opConst:
			m[in.d] = in.imm
		case opMove:
			m[in.d] = bits.RotateLeft64(m[in.a], int(in.rot)) & in.imm
		case opMerge:
			m[in.d] = bits.RotateLeft64(m[in.a], int(in.rot))&in.imm | m[in.b]
		case opAnd:
			m[in.d] = m[in.a] & m[in.b] & in.imm
		case opOr:
			m[in.d] = (m[in.a] | m[in.b]) & in.imm
		case opXor:
			m[in.d] = (m[in.a] ^ m[in.b]) & in.imm
		case opAdd:
			m[in.d] = (m[in.a] + m[in.b]) & in.imm
		case opSub:
			m[in.d] = (m[in.a] - m[in.b]) & in.imm
		case opMul:
			m[in.d] = m[in.a] * m[in.b] & in.imm
		case opShl:
			m[in.d] = m[in.a] << m[in.b] & in.imm
		case opShr:
			m[in.d] = m[in.a] >> m[in.b] & in.imm
		case opEqual:
			m[in.d] = oneIf(m[in.a] == m[in.b]) & in.imm
		case opLess:
			m[in.d] = oneIf(m[in.a] < m[in.b]) & in.imm
		case opSelect:
			v := m[in.b]
			if m[cell(in.imm)] != 0 {
				v = m[in.a]
			}
			m[in.d] = v
		case opAny:
			var v uint64
			for _, word := range m[in.a:][:in.imm] {
				v |= word
			}
			m[in.d] = v
		case opJump:
			goto jump
		case opJumpEq:
			if m[in.a]&in.imm == m[in.b] {
				goto jump
			}
		case opJumpNe:
			// A pipeline is mostly a row of such tests, each of which skips to the next.
			for m[in.a]&in.imm != m[in.b] {
				next := uint(in.target())
				if next <= pc || next >= uint(len(code)) || code[next].op != opJumpNe {
					goto jump
				}
				pc, in = next, &code[next]
			}
		case opJumpLt:
			if m[in.a] < m[in.b] {
				goto jump
			}
		case opJumpGe:
			if m[in.a] >= m[in.b] {
				goto jump
			}
		default:
			return pc, loops
		}
		pc++
		continue
	jump:
		from := pc
		if pc = uint(in.target()); pc <= from {
			if loops++; loops > maxLoops {
				return uint(len(code)), loops
			}
		}
	}
	return pc, loops
}

func oneIf(c bool) uint64 {
	if c {
		return 1
	}
	return 0
}
