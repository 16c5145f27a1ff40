package engine

import (
	"github.com/of2p4/of2p4/internal/softswitch/vm"
)

// The errors of core.p4 that the parser raises by itself.
const (
	packetTooShort   = "PacketTooShort"
	headerTooShort   = "HeaderTooShort"
	stackOutOfBounds = "StackOutOfBounds"
	invalidArgument  = "ParserInvalidArgument"
)

func (c *compiler) parser(def *parserDef) *vm.Routine {
	c.where = "parser"
	c.errors = map[string]uint64{}
	for _, e := range c.doc.Errors {
		within(len(e), 2, 2, "the length of an error's definition")
		c.errors[as[string](e[0], "error")] = uint64(as[float64](e[1], "error"))
	}
	states := index(def.States, func(s *stateDef) string { return s.Name })
	c.Assign(c.p.std.parseError.field, vm.Int(int(find(c.errors, "NoError", "error"))))

	g := c.newGraph()
	c.failed = &g.end
	g.emit(def.Start, func(name string) {
		state := find(states, name, "parser state")
		c.where = "parser state " + name
		for _, op := range state.Ops {
			c.Release()
			c.parserOp(op)
		}
		c.Release()
		c.transition(g, state)
	})
	c.failed = nil
	return c.Finish()
}

func (c *compiler) parserOp(op call) {
	switch op.Op {
	case "extract":
		c.extract(arguments(op, 1)[0], nil)
	case "extract_VL":
		c.extract(arguments(op, 2)[0], c.argument(op.Parameters[1], 32))
	case "advance":
		c.advance(c.argument(arguments(op, 1)[0], 64))
	case "set":
		c.assign(arguments(op, 2))
	case "verify":
		c.when(vm.Not(c.expr(arguments(op, 2)[0])), func() {
			c.Assign(c.p.std.parseError.field, c.expr(op.Parameters[1]))
			c.Jump(*c.failed)
		})
	case "primitive":
		inner := arguments(op, 1)[0]
		c.primitive(call{inner.Op, inner.Parameters})
	default:
		vm.Refuse("operation %q is not supported", op.Op)
	}
}

// check emits a call of f, and ends the parser if it has failed.
func (c *compiler) check(f func() int) {
	if c.failed == nil {
		vm.Refuse("only a parser can read the packet")
	}
	next := c.NewLabel()
	c.Switch(f, next, *c.failed)
	c.Place(next)
}

// raiser returns a function that records an error and returns failed.
func (c *compiler) raiser(name string) func() int {
	code, parseError := find(c.errors, name, "error"), c.p.std.parseError
	return func() int {
		parseError.set(code)
		return failed
	}
}

func (c *compiler) lookahead(reference any) vm.Field {
	first, second := pair[float64](reference, "lookahead")
	offset, width := within(first, 0, vm.MaxWidth, "a lookahead's offset"), within(second, 1, vm.MaxWidth, "a lookahead's width")
	window := c.Temporary(64 * vm.Words(offset+width))
	p, words, size, short := c.p, c.Cells(window), (offset+width+7)/8, c.raiser(packetTooShort)
	c.check(func() int {
		rest := p.frame[p.parsed:]
		if len(rest) < size {
			return short()
		}
		vm.LoadWords(words, rest)
		return succeeded
	})
	c.RecordAs(func(*vm.Recorder) int {
		p.recording.read(words, size)
		return succeeded
	})
	return window.Slice(window.Width-offset-width, width)
}

func (c *compiler) advance(bits *uint64) {
	p, invalid, short := c.p, c.raiser(invalidArgument), c.raiser(packetTooShort)
	c.check(func() int {
		switch {
		case *bits%8 != 0:
			return invalid()
		case *bits/8 > uint64(len(p.frame)-p.parsed):
			return short()
		}
		p.parsed += int(*bits / 8)
		return succeeded
	})
}

// extract emits an extraction to a header or to a stack. varbits is the length
// of the header's varbit, or nil.
func (c *compiler) extract(target operand, varbits *uint64) {
	if target.Type == "regular" {
		h := resolve(c.headers, target, "regular")
		if c.check(c.extractor(h, varbits)); varbits == nil {
			p, size, valid, body := c.p, h.size, c.word(h.valid), c.Cells(h.body)
			c.RecordAs(func(r *vm.Recorder) int {
				p.recording.read(body, size)
				r.Store(valid, vm.Number(1))
				p.recording.parsed += size
				return succeeded
			})
		}
		return
	}
	s := resolve(c.stacks, target, "stack")
	var extractors []func() int
	for _, h := range s.elements {
		extractors = append(extractors, c.extractor(h, varbits))
	}
	next, full := c.word(s.next), c.raiser(stackOutOfBounds)
	c.check(func() int {
		if *next >= uint64(len(extractors)) {
			return full()
		}
		result := extractors[*next]()
		if result == succeeded {
			*next++
		}
		return result
	})
}

func (c *compiler) extractor(h *header, varbits *uint64) func() int {
	if h.metadata || (varbits == nil) != (h.varbit == "") {
		vm.Refuse("%s cannot be extracted in this way", h.name)
	}
	p, size, valid, body, short := c.p, h.size, c.word(h.valid), c.Cells(h.body), c.raiser(packetTooShort)
	fixed := func() int {
		rest := p.frame[p.parsed:]
		if len(rest) < size {
			return short()
		}
		vm.LoadWords(body, rest)
		*valid = 1
		p.parsed += size
		return succeeded
	}
	if varbits == nil {
		return fixed
	}
	span, limit := c.Cells(h.span), uint64(h.def.MaxLength)
	invalid, long := c.raiser(invalidArgument), c.raiser(headerTooShort)
	return func() int {
		length := *varbits / 8
		// bmv2 counts a varbit that the header already holds against the new one.
		switch need := uint64(size) + span[spanLength] + length; {
		case *varbits%8 != 0:
			return invalid()
		case need > uint64(len(p.frame)-p.parsed):
			return short()
		case limit != 0 && need > limit:
			return long()
		}
		fixed()
		span[spanOffset], span[spanLength] = uint64(p.parsed), length
		p.parsed += int(length)
		return succeeded
	}
}

// transition emits a select. Without a match the parser ends, with no error.
func (c *compiler) transition(g *graph, state *stateDef) {
	key, otherwise := c.selectKey(state.Key), ""
	for _, t := range state.Transitions {
		switch t.Type {
		case "default":
			otherwise = t.Next
		case "hexstr":
			masked, value := key, parseHex(t.Value)
			if t.Mask != "" {
				mask := parseHex(t.Mask)
				masked, value = vm.And(key, vm.Const(mask)), value.And(value, mask)
			}
			c.JumpIf(vm.Equal(masked, vm.Const(value)), g.label(t.Next))
		default:
			vm.Refuse("a transition of type %q is not supported", t.Type)
		}
	}
	c.Jump(g.label(otherwise))
}

// selectKey joins the parts of a select's key, each padded to whole bytes.
func (c *compiler) selectKey(parts []operand) *vm.Expr {
	key, width := vm.Int(0), 0
	for _, part := range parts {
		var f vm.Field
		switch part.Type {
		case "field":
			f = c.destination(part)
		case "stack_field":
			f = c.lastField(part.Value).Field
		case "lookahead":
			f = c.lookahead(part.Value)
		default:
			vm.Refuse("selecting on an operand of type %q is not supported", part.Type)
		}
		if len(parts) == 1 {
			return vm.Load(f)
		}
		padded := (f.Width + 7) &^ 7
		key, width = vm.Or(vm.Shl(key, vm.Int(padded)), vm.Load(f)), width+padded
	}
	return vm.Load(c.Evaluate(key, width))
}
