package engine

import "github.com/of2p4/of2p4/internal/softswitch/vm"

// A field is a header's or a metadata structure's member.
type field struct {
	vm.Field
	signed bool
}

// A header is an instance of a header or of metadata.
//
// Each metadata field has words of its own. A header's fields are packed as on
// the wire, its first eight bytes in its last word, so that extracting and
// emitting copy whole words. A varbit cannot be computed with, so it is only a
// reference to the bytes of the frame.
type header struct {
	name     string
	def      *headerTypeDef
	metadata bool
	fields   map[string]field
	size     int // bytes, without a varbit

	valid  vm.Field
	varbit string   // its name, if there is one
	span   vm.Field // the varbit's spanOffset and spanLength
	body   vm.Field
	whole  vm.Field // all of the above
}

// The words of header.span.
const (
	spanOffset = iota
	spanLength
)

// zeroSpan as an offset makes a varbit all zeros.
const zeroSpan = 1 << 30

type stack struct {
	elements []*header
	next     vm.Field
}

// A wire is one word of the vector that the switch itself reads or writes.
type wire struct {
	field vm.Field
	word  *uint64
	mask  uint64
}

func (c *compiler) wire(f vm.Field) wire { return wire{f, c.word(f), vm.Ones(f.Width)} }

func (w wire) get() uint64  { return *w.word }
func (w wire) set(v uint64) { *w.word = v & w.mask }

// standard is the standard metadata, and what bmv2 keeps beside a packet.
type standard struct {
	ingressPort, egressSpec, egressPort, instanceType, packetLength  wire
	enqueueTime, ingressTime, egressTime, group, replica, parseError wire

	length      wire // follows headers that are added and removed
	truncated   wire // one more than the length to cut to, or 0
	recirculate wire // a field list, or 0
}

func (c *compiler) layOutVector() {
	types := index(c.doc.HeaderTypes, func(t *headerTypeDef) string { return t.Name })
	c.headers, c.stacks = map[string]*header{}, map[string]*stack{}
	byID := map[int]*header{}
	for _, def := range c.doc.Headers {
		c.where = "header " + def.Name
		h := &header{name: def.Name, def: find(types, def.Type, "header type"), metadata: def.Metadata, fields: map[string]field{}}
		c.layOutHeader(h)
		c.headers[def.Name], byID[def.ID] = h, h
	}
	for _, def := range c.doc.Stacks {
		c.where = "header stack " + def.Name
		s := &stack{next: c.Variable(32)}
		within(len(def.Headers), 1, 1024, "the depth")
		for _, id := range def.Headers {
			s.elements = append(s.elements, find(byID, id, "header"))
			sameType(s.elements[0], byID[id])
		}
		c.stacks[def.Name] = s
	}
	c.where = "program"
	c.wireStandardMetadata()
	c.p.vector = c.Variables()
	c.p.original = make([]uint64, len(c.p.vector))
	c.layOutFieldLists()
}

func (c *compiler) layOutHeader(h *header) {
	type member struct {
		name   string
		width  int
		signed bool
	}
	var members []member
	bits := 0
	for _, def := range h.def.Fields {
		within(len(def), 2, 3, "the length of a field's definition")
		name := as[string](def[0], "field name")
		switch {
		case h.varbit != "":
			vm.Refuse("field %s follows a varbit, which is not supported", name)
		case def[1] == "*":
			h.varbit = name
		default:
			width := within(as[float64](def[1], "field width"), 0, vm.MaxWidth, "the width of "+name)
			members = append(members, member{name, width, width > 0 && len(def) == 3 && def[2] == true})
			bits += width
		}
	}
	if h.varbit != "" {
		h.span = c.Variable(128)
	}
	if h.metadata {
		for _, m := range members {
			h.fields[m.name] = field{c.Variable(m.width), m.signed}
		}
		return
	}
	if bits%8 != 0 {
		vm.Refuse("its %d bits are not whole bytes", bits)
	}
	h.size, h.valid, h.body = bits/8, c.Variable(1), c.Variable(64*vm.Words(bits))
	end := h.body.Offset + h.body.Width
	h.whole = vm.Field{Offset: h.valid.Offset - h.span.Width, Width: h.span.Width + 64 + h.body.Width}
	for _, m := range members {
		end -= m.width
		h.fields[m.name] = field{vm.Field{Offset: end, Width: m.width, Packed: true}, m.signed}
	}
	h.fields[validField] = field{Field: h.valid}
}

const validField = "$valid$"

func sameType(a, b *header) {
	if a.def != b.def || a.metadata || b.metadata {
		vm.Refuse("%s and %s are not headers of one type", a.name, b.name)
	}
}

// isValid returns 1 if the header is valid. Metadata always is.
func (h *header) isValid() *vm.Expr {
	if h.metadata {
		return vm.Int(1)
	}
	return vm.Load(h.valid)
}

// length returns the header's present size in bytes.
func (h *header) length() *vm.Expr {
	if h.varbit == "" {
		return vm.Int(h.size)
	}
	return vm.Add(vm.Int(h.size), vm.Load(h.span.Slice(64*spanLength, 32)))
}

func (h *header) field(name string) field {
	if name == h.varbit {
		vm.Refuse("computing with varbit %s.%s is not supported", h.name, name)
	}
	f, ok := h.fields[name]
	if !ok {
		vm.Refuse("there is no field %s.%s", h.name, name)
	}
	return f
}

func (f field) load() *vm.Expr {
	if f.signed {
		return vm.SignExtend(vm.Load(f.Field), f.Width)
	}
	return vm.Load(f.Field)
}

func (c *compiler) wireStandardMetadata() {
	h := find(c.headers, "standard_metadata", "header")
	connect := func(name string) wire {
		f := h.field(name)
		if f.Packed {
			vm.Refuse("standard_metadata is not metadata")
		}
		within(f.Width, 1, 64, "the width of "+name)
		return c.wire(f.Field)
	}
	c.p.std = standard{
		ingressPort:  connect("ingress_port"),
		egressSpec:   connect("egress_spec"),
		egressPort:   connect("egress_port"),
		instanceType: connect("instance_type"),
		packetLength: connect("packet_length"),
		enqueueTime:  connect("enq_timestamp"),
		ingressTime:  connect("ingress_global_timestamp"),
		egressTime:   connect("egress_global_timestamp"),
		group:        connect("mcast_grp"),
		replica:      connect("egress_rid"),
		parseError:   connect("parser_error"),
		length:       c.wire(c.Variable(64)),
		truncated:    c.wire(c.Variable(64)),
		recirculate:  c.wire(c.Variable(16)),
	}
}

// A run is some words of the vector in a row.
type run struct{ first, end int }

func (c *compiler) layOutFieldLists() {
	c.p.preserved = map[uint64][]run{}
	for _, list := range c.doc.FieldLists {
		var runs []run
		for _, element := range list.Elements {
			if element.Type == "hexstr" {
				continue
			}
			f := c.destination(element)
			if f.Packed {
				vm.Refuse("preserving header field %v is not supported", element.Value)
			}
			if first, end := f.Span(); len(runs) > 0 && runs[len(runs)-1].end == first {
				runs[len(runs)-1].end = end
			} else {
				runs = append(runs, run{first, end})
			}
		}
		c.p.preserved[uint64(list.ID)] = runs
	}
}
