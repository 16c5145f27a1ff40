package engine

import (
	"slices"

	"github.com/of2p4/of2p4/internal/softswitch/vm"
)

const (
	pageCells = 64
	maxCells  = 1 << 25 // in all of a program's arrays
)

// paged is an array that takes memory only where it has been written.
type paged[T any] struct {
	size   int
	stride int // elements in a cell
	pages  [][]T
	zero   []T
}

func newPaged[T any](size, stride int) paged[T] {
	return paged[T]{size, stride, make([][]T, (size+pageCells-1)/pageCells), make([]T, stride)}
}

// Size returns the number of cells.
func (a *paged[T]) Size() int { return a.size }

// peek returns a cell that must not be changed.
func (a *paged[T]) peek(i int) []T {
	if page := a.pages[i/pageCells]; page != nil {
		return page[i%pageCells*a.stride:][:a.stride]
	}
	return a.zero
}

// touch returns a cell that may be changed.
func (a *paged[T]) touch(i int) []T {
	if a.pages[i/pageCells] == nil {
		a.pages[i/pageCells] = make([]T, pageCells*a.stride)
	}
	return a.peek(i)
}

func (c *compiler) declareArrays() {
	p := c.p
	p.Counters, p.Meters, p.Registers = map[string]*Counter{}, map[string]*Meter{}, map[string]*Register{}
	for _, def := range c.doc.Counters {
		p.Counters[def.Name] = &Counter{newPaged[Count](c.arraySize("counter", def), 1)}
	}
	for _, def := range c.doc.Meters {
		size := c.arraySize("meter", def)
		if def.Rates != 2 || def.Unit != "bytes" && def.Unit != "packets" {
			vm.Refuse("only two-rate meters of bytes or packets are supported")
		}
		p.Meters[def.Name] = &Meter{newPaged[meterCell](size, 1), def.Unit == "bytes"}
	}
	for _, def := range c.doc.Registers {
		size, width := c.arraySize("register", def), within(def.Bitwidth, 1, vm.MaxWidth, "the width")
		p.Registers[def.Name] = &Register{newPaged[uint64](size, vm.Words(width)), def.Name, width, nil}
	}
}

func (c *compiler) arraySize(kind string, def arrayDef) int {
	c.where = kind + " " + def.Name
	if def.Direct {
		vm.Refuse("a direct %s is not supported", kind)
	}
	c.arrayCells += within(def.Size, 0, maxCells-c.arrayCells, "the size")
	return def.Size
}

// A Count is one cell of a Counter.
type Count struct{ Packets, Bytes uint64 }

// A Counter is an array of packet and byte counts.
type Counter struct{ paged[Count] }

// Get returns cell i.
func (c *Counter) Get(i int) Count { return c.peek(i)[0] }

// Set replaces cell i.
func (c *Counter) Set(i int, count Count) { c.touch(i)[0] = count }

// An index past the end of an array does nothing, here and below, as on bmv2.
func (c *compiler) count(args []operand) {
	p, counter, index := c.p, resolve(c.p.Counters, args[0], "counter_array"), c.argument(args[1], 32)
	c.Call(func() {
		if i := *index; i < uint64(counter.size) {
			if counter.pages[i/pageCells] == nil {
				counter.touch(int(i))
			}
			count := &counter.pages[i/pageCells][i%pageCells]
			count.Packets++
			count.Bytes += uint64(len(p.frame))
		}
	})
	c.RecordAs(func(*vm.Recorder) int {
		if r := p.recording; r.index(index) < uint64(counter.size) {
			r.counts = append(r.counts, shortCount{&counter.touch(int(r.index(index)))[0], r.frame.grown()})
		}
		return 0
	})
}

// A Register is an array of numbers.
type Register struct {
	paged[uint64]
	Name  string
	Width int
	// recordedIn is set once a shortcut may depend on what it holds.
	recordedIn *Program
}

// AppendBytes appends cell i as a big-endian number in its shortest form.
func (r *Register) AppendBytes(dst []byte, i int) []byte {
	return vm.Field{Width: r.Width}.AppendBytes(dst, r.peek(i))
}

// SetBytes replaces cell i with a big-endian number, if the number fits.
func (r *Register) SetBytes(i int, number []byte) bool {
	words := make([]uint64, r.stride)
	ok := vm.Field{Width: r.Width}.SetBytes(words, number)
	if ok {
		r.set(i, words)
	}
	return ok
}

// set takes no memory to clear a cell that was never written.
func (r *Register) set(i int, words []uint64) {
	if r.recordedIn != nil && !slices.Equal(words, r.peek(i)) {
		r.recordedIn.ForgetShortcuts()
		r.recordedIn = nil
	}
	if r.pages[i/pageCells] != nil || !slices.Equal(words, r.zero) {
		copy(r.touch(i), words)
	}
}

func (c *compiler) readRegister(args []operand) {
	p, r, index := c.p, resolve(c.p.Registers, args[1], "register_array"), c.argument(args[2], 32)
	dst := c.destination(args[0])
	result := dst
	if dst.Packed || dst.Width != r.Width {
		result = c.Temporary(r.Width)
	}
	words := c.Cells(result)
	c.try(func() int {
		i := *index
		if i >= uint64(r.size) {
			return failed
		}
		copy(words, r.peek(int(i)))
		if p.Tracer != nil {
			p.Tracer.Access(r, int(i), false)
		}
		return succeeded
	}, func() {
		c.RecordAs(func(recorder *vm.Recorder) int {
			i := p.recording.index(index)
			if i >= uint64(r.size) {
				return failed
			}
			r.recordedIn = p
			for j, word := range r.peek(int(i)) {
				recorder.Store(&words[j], vm.Number(word))
			}
			return succeeded
		})
		c.Assign(dst, vm.Load(result))
	})
}

func (c *compiler) writeRegister(args []operand) {
	p, r, index := c.p, resolve(c.p.Registers, args[0], "register_array"), c.argument(args[1], 32)
	words := c.Cells(c.Evaluate(c.expr(args[2]), r.Width))
	c.Call(func() {
		if *index < uint64(r.size) {
			r.set(int(*index), words)
			if p.Tracer != nil {
				p.Tracer.Access(r, int(*index), true)
			}
		}
	})
}
