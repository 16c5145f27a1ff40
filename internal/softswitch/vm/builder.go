package vm

import "fmt"

const (
	// Memory is variables from the bottom, then temporaries, then constants.
	firstTemporary = 48 << 10
	firstConstant  = 56 << 10

	maxInstructions = 1 << 20 // in a routine
	maxWork         = 1 << 23 // steps of lowering in a program
)

type refusal struct{ error }

// Refuse abandons the compilation that [Compile] is running. Compilers recurse
// deeply and can only give up, so this spares them an error at every return.
func Refuse(format string, args ...any) { panic(refusal{fmt.Errorf(format, args...)}) }

// Compile calls build with a new Builder, and returns what was refused.
func Compile(build func(*Builder)) error {
	mem := new(memory)
	return catch(func() { build(&Builder{mem: mem, routine: &Routine{mem: mem}, constants: map[uint64]cell{}}) })
}

func catch(f func()) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case refusal:
			err = r.error
		default:
			panic(r)
		}
	}()
	f()
	return nil
}

// A Label names a place in the routine being built.
type Label int

// A Builder lays out one memory and emits the routines that work on it.
type Builder struct {
	mem         *memory
	variables   int
	temporaries int
	constants   map[uint64]cell
	work        int

	routine  *Routine
	lastCall twinKey
	labels   []int           // each label's instruction
	computed map[*Expr]Field // parts of the current expression that are in memory
	lowered  map[part]value  // and those that have been worked out, if it is large
}

// Variable reserves zeroed memory. Variables lie in the order of reservation.
func (b *Builder) Variable(width int) Field {
	f := Field{Offset: 64 * b.variables, Width: checkWidth(width)}
	if b.variables += Words(width); b.variables > firstTemporary {
		Refuse("the program has more than %d words of headers and metadata", firstTemporary)
	}
	return f
}

// Variables returns the memory of all variables reserved so far.
func (b *Builder) Variables() []uint64 { return b.mem[:b.variables] }

// Temporary reserves memory until the next Release.
func (b *Builder) Temporary(width int) Field {
	return Field{Offset: 64 * int(b.temporary(Words(checkWidth(width)))), Width: width}
}

func (b *Builder) temporary(words int) cell {
	first := firstTemporary + b.temporaries
	if b.temporaries += words; first+words > firstConstant {
		Refuse("a statement is too large")
	}
	return cell(first)
}

// Release frees all temporaries. Call it between statements.
func (b *Builder) Release() { b.temporaries = 0 }

func (b *Builder) constant(v uint64) cell {
	c, ok := b.constants[v]
	if !ok {
		if firstConstant+len(b.constants) == len(b.mem) {
			Refuse("the program has too many constants")
		}
		c = cell(firstConstant + len(b.constants))
		b.constants[v], b.mem[c] = c, v
	}
	return c
}

// Cells returns the words that hold f, for a closure to use at run time.
func (b *Builder) Cells(f Field) []uint64 {
	first, end := f.Span()
	return b.mem[first:end:end]
}

func (b *Builder) emit(in instruction) {
	if len(b.routine.code) == maxInstructions {
		Refuse("a parser or control needs more than %d instructions", maxInstructions)
	}
	b.routine.code = append(b.routine.code, in)
}

// Call emits a call of f.
func (b *Builder) Call(f func()) {
	b.lastCall = twinKey{opCall, uint64(len(b.routine.calls))}
	b.emit(instruction{op: opCall, imm: b.lastCall.index})
	b.routine.calls = append(b.routine.calls, f)
}
