package engine

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/of2p4/of2p4/internal/softswitch/vm"
)

var algorithms = map[string]func([]byte) uint64{
	"crc32": func(data []byte) uint64 { return uint64(crc32.ChecksumIEEE(data)) },
	"crc16": crc16,
}

// crc16Table is that of CRC-16/ARC. A reflected CRC's table does not depend on
// the size of the register that it runs in.
var crc16Table = crc32.MakeTable(0xa001)

func crc16(data []byte) uint64 { return uint64(^crc32.Update(^uint32(0), crc16Table, data)) }

// A piece is up to a word of a hash's input, left out if its header is invalid.
type piece struct {
	valid, value *uint64
	width        uint
}

func (c *compiler) hash(args []operand) {
	def := resolve(c.calculations, args[2], "calculation")
	sum, ok := algorithms[def.Algo]
	if !ok {
		vm.Refuse("hash algorithm %q is not supported", def.Algo)
	}
	var pieces []piece
	for _, input := range def.Input {
		pieces = append(pieces, c.pieces(input)...)
	}
	base, size, result := c.argument(args[1], 64), c.argument(args[3], 64), c.Temporary(64)
	out, buffer := c.word(result), make([]byte, 8*len(pieces)+8)
	c.Call(func() { *out = *base + sum(concatenate(buffer, pieces))%max(*size, 1) })
	c.Assign(c.destination(args[0]), vm.Load(result))
}

func (c *compiler) pieces(input operand) []piece {
	valid, width := vm.Int(1), input.Bitwidth
	switch input.Type {
	case "hexstr":
		within(width, 1, vm.MaxWidth, "the width of a hashed constant")
	case "field":
		h, name := c.member(input.Value)
		valid, width = h.isValid(), h.field(name).Width
	default:
		vm.Refuse("hashing an operand of type %q is not supported", input.Type)
	}
	var pieces []piece
	flag, words := c.word(c.Evaluate(valid, 1)), c.Cells(c.Evaluate(c.expr(input), width))
	for i := len(words) - 1; i >= 0; i-- {
		pieces = append(pieces, piece{flag, &words[i], uint(min(width-64*i, 64))})
	}
	return pieces
}

// concatenate strings the pieces' bits together, and pads the last byte with zeros.
func concatenate(buffer []byte, pieces []piece) []byte {
	var word uint64
	var used, size uint
	for _, p := range pieces {
		if *p.valid == 0 {
			continue
		}
		bits := *p.value << (64 - p.width)
		word |= bits >> used
		if used += p.width; used >= 64 {
			binary.BigEndian.PutUint64(buffer[size:], word)
			size, used = size+8, used-64
			word = bits << (p.width - used)
		}
	}
	binary.BigEndian.PutUint64(buffer[size:], word)
	return buffer[:size+(used+7)/8]
}
