package openflow

import (
	"bytes"
	"encoding/binary"
	"time"
)

var be = binary.BigEndian

// cursor reads big-endian values. Past the end it yields zeros and remembers
// that it did, so a decoder reads a whole layout and then asks once.
type cursor struct {
	b     []byte
	short bool
	// version is that of the message, and depth how far within other actions the bytes lie.
	version Protocol
	depth   uint8
}

// take returns the next n bytes without copying them, or nil.
func (c *cursor) take(n int) []byte {
	if n < 0 || n > len(c.b) {
		c.b, c.short = nil, true
		return nil
	}
	b := c.b[:n]
	c.b = c.b[n:]
	return b
}

// part splits off the next n bytes.
func (c *cursor) part(n int) cursor { return cursor{b: c.take(n), version: c.version, depth: c.depth} }

func (c *cursor) u8() uint8 {
	if b := c.take(1); b != nil {
		return b[0]
	}
	return 0
}

func (c *cursor) u16() uint16 {
	if b := c.take(2); b != nil {
		return be.Uint16(b)
	}
	return 0
}

func (c *cursor) u32() uint32 {
	if b := c.take(4); b != nil {
		return be.Uint32(b)
	}
	return 0
}

func (c *cursor) u64() uint64 {
	if b := c.take(8); b != nil {
		return be.Uint64(b)
	}
	return 0
}

func (c *cursor) skip(n int) { c.take(n) }

func (c *cursor) mac() (mac [6]byte) {
	copy(mac[:], c.take(6))
	return mac
}

// text reads a string from n bytes that end in, or are padded with, NUL.
func (c *cursor) text(n int) string {
	b, _, _ := bytes.Cut(c.take(n), []byte{0})
	return string(b[:min(len(b), n-1)])
}

// rest returns a copy of all that is left, or nil.
func (c *cursor) rest() []byte { return append([]byte(nil), c.take(len(c.b))...) }

func (c *cursor) more() bool { return len(c.b) > 0 }

// exact reports whether the layout read so far was all there, and all there is.
func (c *cursor) exact() bool { return !c.short && len(c.b) == 0 }

// onlyPadding reports whether the layout was all there, and only zeros follow.
func (c *cursor) onlyPadding() bool { return !c.short && allZero(c.b) }

// record splits off the next record, whose 16-bit length is at lengthAt. The
// length must be at least minimum and a multiple of align.
func (c *cursor) record(lengthAt, minimum, align int) (cursor, bool) {
	if len(c.b) >= lengthAt+2 {
		if n := int(be.Uint16(c.b[lengthAt:])); n >= minimum && n%align == 0 && n <= len(c.b) {
			return c.part(n), true
		}
	}
	c.b, c.short = nil, true
	return cursor{short: true}, false
}

// countRecords counts the type-length records in b, to size a slice for them.
func countRecords(b []byte) (n int) {
	for c := (cursor{b: b}); c.more(); n++ {
		c.record(2, 8, 8)
	}
	return n
}

func allZero(b []byte) bool { return len(bytes.TrimLeft(b, "\x00")) == 0 }

func padding(n int) int { return -n & 7 }

// writer appends big-endian values.
type writer []byte

func (w writer) u8(v uint8) writer   { return append(w, v) }
func (w writer) u16(v uint16) writer { return be.AppendUint16(w, v) }
func (w writer) u32(v uint32) writer { return be.AppendUint32(w, v) }
func (w writer) u64(v uint64) writer { return be.AppendUint64(w, v) }
func (w writer) raw(b []byte) writer { return append(w, b...) }
func (w writer) pad(n int) writer    { return append(w, make([]byte, max(n, 0))...) }

func (w writer) flag(on bool) writer {
	if on {
		return w.u8(1)
	}
	return w.u8(0)
}

// text writes s into n bytes, cut if need be so that a NUL ends it.
func (w writer) text(s string, n int) writer {
	s = s[:min(len(s), n-1)]
	return append(w, s...).pad(n - len(s))
}

// align pads what was written since start to a multiple of 8 bytes.
func (w writer) align(start int) writer { return w.pad(padding(len(w) - start)) }

// length stores at the offset at how much was written since start. A length
// that does not fit makes the whole message too long, which Append refuses.
func (w writer) length(start, at int) writer {
	be.PutUint16(w[at:], uint16(len(w)-start))
	return w
}

// open starts a type-length record, and end pads it and fills in its length.
func (w writer) open(kind uint16) writer { return w.u16(kind).u16(0) }
func (w writer) end(start int) writer    { return w.align(start).length(start, start+2) }

// paddedU8 reads a byte and the n bytes of padding after it.
func (c *cursor) paddedU8(n int) uint8 {
	v := c.u8()
	c.skip(n)
	return v
}

// paddedU32 reads 32 bits and the padding that makes them 64.
func (c *cursor) paddedU32() uint32 { return uint32(c.u64() >> 32) }

// alignedU32 reads 32 bits that two bytes of padding come before.
func (c *cursor) alignedU32() uint32 {
	c.skip(2)
	return c.u32()
}

// Ports have 16 bits in OpenFlow 1.0 and in Nicira's extensions. One that does not fit is written as "none".

func fitsPort10(port uint32) bool { return WidenPort(uint16(port)) == port }
func (c *cursor) port10() uint32  { return WidenPort(c.u16()) }

func (w writer) port10(port uint32) writer {
	if !fitsPort10(port) {
		port = PortAny
	}
	return w.u16(uint16(port))
}

// property writes a type-length-value record, whose length leaves out its padding.
func (w writer) property(kind uint16, value []byte) writer {
	return w.u16(kind).u16(uint16(4 + len(value))).raw(value).align(len(w))
}

// properties reads all that is left as such records.
func (c *cursor) properties(badLength ErrorCode, one func(kind uint16, value *cursor) error) error {
	for list := c.part(len(c.b)); list.more(); {
		p, ok := list.record(2, 4, 1)
		if list.skip(padding(len(p.b))); !ok || list.short {
			return badLength.Errorf("a property has a length that does not fit")
		}
		kind := uint16(p.u32() >> 16)
		if err := one(kind, &p); err != nil {
			return err
		}
		if p.short {
			return badLength.Errorf("property %d is cut off", kind)
		}
	}
	return nil
}

// Durations travel as seconds and nanoseconds.
func (c *cursor) duration() time.Duration {
	return time.Duration(c.u32())*time.Second + time.Duration(c.u32())
}

func (w writer) duration(d time.Duration) writer {
	d = max(d, 0)
	return w.u32(uint32(d / time.Second)).u32(uint32(d % time.Second))
}

// repeated reads all that is left as a list of T.
func repeated[T any](c *cursor, one func(*cursor) (T, error)) ([]T, error) {
	var items []T
	for c.more() {
		item, err := one(c)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	return items, nil
}

// records is repeated for items that carry their own length, at lengthAt. A length
// that is wrong for its item gets the code badLength.
func records[T any](c *cursor, lengthAt int, badLength ErrorCode, one func(*cursor) (T, error)) ([]T, error) {
	return repeated(c, func(c *cursor) (T, error) {
		record, _ := c.record(lengthAt, lengthAt+2, 8)
		item, err := one(&record)
		if record.short || err == nil && record.more() {
			err = badLength.Errorf("a %T has the wrong length", item)
		}
		return item, err
	})
}
