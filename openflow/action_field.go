package openflow

import (
	"cmp"
	"fmt"
	"strings"
)

// The actions that write a field.

const action15CopyField ActionType = 28

const (
	onfCopyField = 3200

	niciraMove  = 6
	niciraLoad  = 7
	niciraLoad2 = 33
)

func init() {
	standard(ActionSetField).mayDecode(decodeSetField)
	syntax((*actionParser).setField, "set_field")

	nicira(niciraLoad).mayDecode(func(c *cursor) (Action, error) {
		dst, err := c.packedSubfield()
		return Load{Dst: dst, Value: Uint(c.u64())}, err
	})
	nicira(niciraLoad2).mayDecode(decodeLoad2)
	syntax(oneAction((*actionParser).load), "load")

	nicira(niciraMove).mayDecode(decodeMove(0, 0))
	standard(action15CopyField).in(OpenFlow15).mayDecode(decodeMove(0, 2))
	experimenter(ExperimenterONF, onfCopyField).mayDecode(decodeMove(2, 2))
	syntax(oneAction(parseMove), "move")
}

// SetField overwrites a field, which may be in any spelling. The value of a
// vlan_vid may lack VLANPresent.
type SetField struct{ MatchField }

func (a SetField) encodeAction(w writer) writer {
	return w.action(ActionSetField).matchField(a.MatchField)
}

func (a SetField) check(c *checker) error {
	switch f := a.Field; {
	case !f.ordinary() || !f.Writable():
		return BadActionBadSetType.Errorf("%v cannot be set", f)
	case a.Masked:
		return BadActionBadSetArgument.Errorf("the set-field of %v has a mask", f)
	case !f.holds(a.Value):
		return BadActionBadSetArgument.Errorf("the value for %v is out of range", f)
	}
	return c.write(a.Field.Whole())
}

func (a SetField) String() string {
	return "set_field:" + maskedValueText(a.MatchField, true) + "->" + cmp.Or(ovsNames[a.Field][1], a.Field.String())
}

func decodeSetField(c *cursor) (Action, error) {
	entry := c.part(len(c.b))
	mf, err := entry.matchField(BadActionBadSetType, BadActionBadSetLen)
	if err == nil && len(entry.b) >= 8 {
		err = BadActionBadSetLen.Errorf("the set-field of %v is too long", mf.Field)
	}
	if all := Ones(mf.Field.Bits()); err == nil && mf.Masked && c.version == OpenFlow15 {
		if mf.Mask = mf.Mask.And(all); mf.Mask != all {
			return maskedWrite(mf, LoadPlain)
		}
		mf = MatchField{Field: mf.Field, Value: mf.Value}
	}
	return SetField{mf}, err
}

func (a SetField) encodeIn(w writer, v Protocol) (writer, bool) {
	// Open vSwitch cannot read a dump with these as they may have been sent.
	switch {
	case a.Field == FieldVLANVID:
		a.Value.Lo |= VLANPresent
	case a.Field == FieldInPort && fitsPort10(uint32(a.Value.Lo)):
		a.Field, a.Value = FieldNXMInPort, a.Value.And(Ones(16))
	}
	if v == OpenFlow10 {
		return w.actions(v, a.in10()...), true
	}
	return a.encodeAction(w), true
}

// setField reads VALUE[/MASK]->FIELD. OpenFlow 1.3 has no masked set-field, so
// each run of a mask's bits becomes a load.
func (p *actionParser) setField(argument string) error {
	value, name, err := cutArrow(argument)
	if err != nil {
		return err
	}
	name = strings.TrimSuffix(name, "[]")
	f, ok := ordinaryField(name)
	if name == "tp_src" || name == "tp_dst" {
		if f, ok = p.kind.field(name); !ok {
			return inWord(name, errNoTransport)
		}
	}
	if !ok {
		return unknownField("field", name)
	}
	mf, err := p.maskedValue(f, value)
	switch all := Ones(f.Bits()); {
	case err != nil:
		return err
	case !mf.Masked || strings.Contains(value, "//"):
		p.add(SetField{mf})
	case mf.Mask.And(all) == all:
		p.add(SetField{MatchField{Field: f, Value: mf.Value}})
	default:
		p.list = append(p.list, SetMasked{f, mf.Value, mf.Mask}.loads(Load2Masked)...)
	}
	return nil
}

// SetMasked writes the bits of a field that a mask names, as OpenFlow 1.5's set-field can.
// A mask that is one run of bits decodes as a [Load].
type SetMasked struct {
	Field       Field
	Value, Mask Value
}

// maskedWrite returns the action for a write with a mask.
func maskedWrite(mf MatchField, form LoadForm) (Action, error) {
	if mf.Mask.IsZero() || !mf.Value.AndNot(mf.Mask).IsZero() {
		return nil, BadActionBadSetArgument.Errorf("the mask for %v must have bits, and cover the value", mf.Field)
	}
	if offset, bits, ok := mf.Mask.run(); ok {
		return Load{Subfield{mf.Field, offset, bits}, mf.Value.Rsh(offset), form}, nil
	}
	return SetMasked{mf.Field, mf.Value, mf.Mask}, nil
}

// Loads returns a [Load] for each run of the mask's bits.
func (a SetMasked) Loads() []Action { return a.loads(LoadPlain) }

func (a SetMasked) loads(form LoadForm) (loads []Action) {
	for rest := a.Mask; !rest.IsZero(); {
		offset, _, _ := rest.run()
		width, _, _ := rest.Rsh(offset).Not().run()
		loads = append(loads, Load{Subfield{a.Field, offset, width}, a.Value.Rsh(offset).And(Ones(width)), form})
		rest = rest.AndNot(Ones(offset + width))
	}
	return loads
}

func (a SetMasked) encodeAction(w writer) writer {
	return w.nicira(niciraLoad2).matchField(MatchField{a.Field, true, a.Value, a.Mask})
}

func (a SetMasked) encodeIn(w writer, v Protocol) (writer, bool) {
	if v != OpenFlow15 {
		return w.actions(v, a.Loads()...), true
	}
	whole := Ones(8 * a.Field.Bytes()) // as Open vSwitch sees it, for which a load of ip_ecn keeps its mask
	if a.Field == FieldVLANVID {
		whole = Ones(a.Field.Bits())
	}
	mf := MatchField{a.Field, a.Mask != whole, a.Value, a.Mask}
	if mf.Field == FieldVLANVID && mf.Mask.Lo&VLANPresent == 0 {
		mf.Field = FieldVLANTCI // a set-field of vlan_vid must set the "present" bit
	}
	if !mf.Masked {
		return SetField{mf}.encodeIn(w, v)
	}
	return SetField{mf}.encodeAction(w), true
}

func (a SetMasked) check(c *checker) error { return c.actions(a.Loads()) }
func (a SetMasked) String() string         { return FormatActions(a.Loads()) }

// LoadForm is one of the spellings of a [Load], which all mean the same.
type LoadForm uint8

// The spellings of a load.
const (
	// LoadPlain is reg_load, or reg_load2 where reg_load cannot say it.
	LoadPlain LoadForm = iota
	// Load2 is reg_load2, with a mask only if Dst is part of a field.
	Load2
	// Load2Masked is reg_load2, always with a mask.
	Load2Masked
)

// Load writes a constant to some bits of a field.
type Load struct {
	Dst Subfield
	// Value has Dst.Bits bits, the lowest of which goes to Dst.Offset.
	Value Value
	Form  LoadForm
}

func (a Load) encodeAction(w writer) writer {
	if a.Form == LoadPlain && a.Dst.Bits <= maxPackedBits {
		return w.nicira(niciraLoad).packedSubfield(a.Dst).u64(a.Value.Lo)
	}
	masked, offset := a.Form == Load2Masked || a.Dst != a.Dst.Field.Whole(), max(a.Dst.Offset, 0)
	return w.nicira(niciraLoad2).matchField(MatchField{a.Dst.Field, masked, a.Value.Lsh(offset), Ones(a.Dst.Bits).Lsh(offset)})
}

func (a Load) check(c *checker) error {
	if err := c.write(a.Dst); err != nil {
		return err
	}
	if !a.Value.fits(a.Dst.Bits) {
		return BadActionBadArgument.Errorf("the value does not fit %d bits of %v", a.Dst.Bits, a.Dst.Field)
	}
	return nil
}

func (a Load) String() string { return fmt.Sprintf("load:%s->%v", wideText(a.Value), a.Dst) }

func decodeLoad2(c *cursor) (Action, error) {
	mf, err := c.matchField(BadActionBadSetType, BadActionBadSetLen)
	if err != nil || !mf.Masked {
		return Load{mf.Field.Whole(), mf.Value, Load2}, err
	}
	return maskedWrite(mf, Load2Masked)
}

func (a Load) encodeIn(w writer, v Protocol) (writer, bool) {
	if a.Dst = a.Dst.portable(); v != OpenFlow15 || a.Dst.checkRange() != nil {
		return a.encodeAction(w), true
	}
	return SetMasked{a.Dst.Field, a.Value.Lsh(a.Dst.Offset), Ones(a.Dst.Bits).Lsh(a.Dst.Offset)}.encodeIn(w, v)
}

func (p *actionParser) load(argument string) (Action, error) {
	from, to, err := cutArrow(argument)
	if err != nil {
		return nil, err
	}
	var a Load
	if a.Dst, err = parseSubfield(to); err == nil {
		a.Value, err = p.constant(a.Dst, from)
	}
	return a, err
}

// Move copies bits from one field to another. Both have the same width.
type Move struct{ Src, Dst Subfield }

func (a Move) encodeAction(w writer) writer {
	return w.nicira(niciraMove).subfieldPair(a.Src, a.Dst, 0)
}

func (a Move) check(c *checker) error { return c.transfer(a.Src, a.Dst) }

func (a Move) String() string { return fmt.Sprintf("move:%v->%v", a.Src, a.Dst) }

// decodeMove reads a move that has so much padding before its width, and before its fields.
func decodeMove(lead, gap int) actionDecoder {
	return func(c *cursor) (Action, error) {
		c.skip(lead)
		src, dst, err := c.subfieldPair(gap)
		return Move{src, dst}, err
	}
}

func (a Move) encodeIn(w writer, v Protocol) (writer, bool) {
	if a.Src, a.Dst = a.Src.portable(), a.Dst.portable(); v != OpenFlow15 {
		return a.encodeAction(w), true
	}
	return w.action(action15CopyField).subfieldPair(a.Src, a.Dst, 2), true
}

// portable spells the "present" bit of vlan_vid as vlan_tci's, since Open vSwitch's vlan_vid has only 12.
func (s Subfield) portable() Subfield {
	if s.Field == FieldVLANVID && s.Offset+s.Bits == s.Field.Bits() {
		s.Field = FieldVLANTCI
	}
	return s
}

func parseMove(_ *actionParser, argument string) (Action, error) {
	from, to, err := cutArrow(argument)
	if err != nil {
		return nil, err
	}
	src, dst, err := parseSubfieldPair(from, to)
	return Move{src, dst}, err
}

// maxPackedBits is the widest subfield whose offset and width share 16 bits.
const maxPackedBits = 64

func (c *cursor) packedSubfield() (Subfield, error) {
	packed := int(c.u16())
	f, err := namedField(c.u32(), 0, BadActionBadSetType)
	return Subfield{f, packed / maxPackedBits, packed%maxPackedBits + 1}, err
}

func (w writer) packedSubfield(s Subfield) writer {
	return w.u16(uint16(s.Offset*maxPackedBits + s.Bits - 1)).u32(s.Field.shortHeader())
}

// subfieldPair reads the width and the two offsets that start a move, a copy
// or a swap, then gap bytes of padding, then the two fields.
func (c *cursor) subfieldPair(gap int) (src, dst Subfield, err error) {
	bits := int(c.u16())
	pair := [2]Subfield{{Offset: int(c.u16()), Bits: bits}, {Offset: int(c.u16()), Bits: bits}}
	c.skip(gap)
	for i := 0; i < len(pair) && err == nil; i++ {
		header, experimenter := c.fieldHeader()
		pair[i].Field, err = namedField(header, experimenter, BadActionBadSetType)
	}
	return pair[0], pair[1], err
}

func (w writer) subfieldPair(src, dst Subfield, gap int) writer {
	w = w.u16(uint16(src.Bits)).u16(uint16(src.Offset)).u16(uint16(dst.Offset)).pad(gap)
	return w.fieldHeader(src.Field, false).fieldHeader(dst.Field, false)
}
