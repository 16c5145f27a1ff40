package openflow

import (
	"fmt"
	"iter"
	"strings"
)

// Field names a header or pipeline field, in one of its spellings.
type Field uint8

// Format says how a field's values are written as text.
type Format uint8

// The text formats.
const (
	FormatDecimal Format = iota
	FormatHex
	FormatPort
	FormatMAC
	FormatIPv4
	FormatIPv6
	FormatTCPFlags
	FormatFragment
)

type fieldRow struct {
	name   string
	others names
	id     fieldID
	bytes  int
	bits   int
	uses   fieldUses
	prereq Prerequisite
	format Format
	pieces []Piece
}

type names []string

type fieldUses uint8

const (
	maskable fieldUses = 1 << iota
	writable
	copyOnly
)

const (
	classExperimenter = 0xffff
	oxmHasMask        = 1 << 8
	// maxOffsetBits is how far into a frame a 16-bit offset can point.
	maxOffsetBits = 1 << 16
)

// fieldID is a field's OXM header, without mask bit or length, and its vendor.
type fieldID struct{ header, experimenter uint32 }

func oxm(class, n uint32) fieldID { return fieldID{header: class<<16 | n<<9} }
func nxm0(n uint32) fieldID       { return oxm(0, n) }
func nxm1(n uint32) fieldID       { return oxm(1, n) }
func basic(n uint32) fieldID      { return oxm(0x8000, n) }
func packetReg(n uint32) fieldID  { return oxm(0x8001, n) }

func vendor(experimenter, n uint32) fieldID {
	return fieldID{oxm(classExperimenter, n).header, experimenter}
}

func bitsOf(f Field, bits, at int) Piece { return Piece{Subfield{f, 0, bits}, at} }

// registers joins n registers into one field, the first most significant.
func registers(first Field, n int) []Piece {
	pieces := make([]Piece, n)
	for i := range pieces {
		pieces[i] = bitsOf(first+Field(n-1-i), 32, 32*i)
	}
	return pieces
}

// spelling is the row of a field that differs from another only in name and
// number. completeSpellings fills in the rest.
func spelling(name string, id fieldID, of Field) fieldRow {
	return fieldRow{name: name, id: id, pieces: []Piece{bitsOf(of, 0, 0)}}
}

func completeSpellings(table [256]fieldRow) [256]fieldRow {
	for f := range fieldCount {
		row := &table[f]
		switch {
		case row.pieces == nil:
			row.pieces = []Piece{bitsOf(f, row.bits, 0)}
		case row.bits == 0:
			full := table[row.pieces[0].Field]
			full.name, full.others, full.id = row.name, nil, row.id
			*row = full
		}
	}
	return table
}

var fieldsByHeader, fieldsByName = indexFields()

func headerKey(header, experimenter uint32) uint64 { return uint64(experimenter)<<32 | uint64(header) }

func indexFields() (map[uint64]Field, map[string]Field) {
	byHeader, byName := map[uint64]Field{}, map[string]Field{}
	for f := range Fields() {
		byHeader[headerKey(f.Header(), f.Experimenter())] = f
		byName[strings.ToLower(f.String())] = f
		for _, name := range fieldTable[f].others {
			byName[strings.ToLower(name)] = f
		}
	}
	return byHeader, byName
}

// Fields yields every field: the canonical ones, then the pseudo-fields and
// the other spellings.
func Fields() iter.Seq[Field] {
	return func(yield func(Field) bool) {
		for f := Field(0); f < fieldCount && yield(f); f++ {
		}
	}
}

// FieldByHeader finds a field by its OXM or NXM header, masked or not.
// experimenter is zero unless the header is of the experimenter class. The
// length counts, since OpenState and BEBA differ in nothing else on field 40.
func FieldByHeader(header, experimenter uint32) (Field, bool) {
	if header&oxmHasMask != 0 {
		length := header & 0xff
		if experimenter != 0 {
			length += 4 // The experimenter id is not doubled.
		}
		if length%2 != 0 {
			return 0, false
		}
		header = header&^0x1ff | length/2
	}
	if f := Field(header >> 9); f <= FieldIPv6ExtHdr && f.Header() == header && experimenter == 0 {
		return f, true
	}
	f, ok := fieldsByHeader[headerKey(header, experimenter)]
	return f, ok
}

// FieldByName finds a field by any of its names, in either case.
func FieldByName(name string) (Field, bool) {
	f, ok := fieldsByName[strings.ToLower(name)]
	return f, ok
}

// String returns the field's name.
func (f Field) String() string {
	if f >= fieldCount {
		return fmt.Sprintf("field(%d)", uint8(f))
	}
	return fieldTable[f].name
}

// Bits returns how many bits of the field carry meaning.
func (f Field) Bits() int { return fieldTable[f].bits }

// Bytes returns the size of the field's value on the wire.
func (f Field) Bytes() int { return fieldTable[f].bytes }

// Header returns the field's OXM or NXM header, unmasked.
func (f Field) Header() uint32 {
	row := &fieldTable[f]
	if row.id.experimenter != 0 {
		return row.id.header | uint32(row.bytes+4)
	}
	return row.id.header | uint32(row.bytes)
}

// Experimenter returns the id that follows the field's header, or zero.
func (f Field) Experimenter() uint32 { return fieldTable[f].id.experimenter }

// Maskable reports whether a match may name only some of the field's bits.
func (f Field) Maskable() bool { return fieldTable[f].uses&maskable != 0 }

// Writable reports whether an action may change the field.
func (f Field) Writable() bool { return fieldTable[f].uses&writable != 0 }

// Canonical reports whether the field can appear in a normalized match.
func (f Field) Canonical() bool { return int(f) < NumCanonicalFields }

// CopyOnly reports whether f is a pseudo-field, valid only in a [CopyField].
func (f Field) CopyOnly() bool { return fieldTable[f].uses&copyOnly != 0 }

// Prerequisite returns what a packet must be to have the field.
func (f Field) Prerequisite() Prerequisite { return fieldTable[f].prereq }

// Format returns how the field's values are written as text.
func (f Field) Format() Format { return fieldTable[f].format }

// Whole returns the subfield that spans f.
func (f Field) Whole() Subfield { return Subfield{f, 0, f.Bits()} }

// ordinary reports whether f is a field that can be matched and read.
func (f Field) ordinary() bool { return f < fieldCount && !f.CopyOnly() }

// Subfield is a run of a field's bits. Offset counts from the least
// significant bit.
type Subfield struct {
	Field        Field
	Offset, Bits int
}

// Piece is the part of a subfield that lies in one canonical field.
type Piece struct {
	Subfield
	// At is the position of the piece's lowest bit in the original subfield.
	At int
}

// Pieces resolves s into canonical fields, least significant first. Bits that
// stand for nothing are left out. A pseudo-field resolves to itself.
func (s Subfield) Pieces() []Piece { return s.AppendPieces(nil) }

// AppendPieces is Pieces, at the end of a list.
func (s Subfield) AppendPieces(pieces []Piece) []Piece {
	for _, p := range fieldTable[s.Field].pieces {
		low, high := max(s.Offset, p.At), min(s.Offset+s.Bits, p.At+p.Bits)
		if low < high {
			pieces = append(pieces, Piece{Subfield{p.Field, low - p.At, high - low}, low - s.Offset})
		}
	}
	return pieces
}
