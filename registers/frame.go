package registers

import "encoding/binary"

// The operations and statuses of p4src/v1model/types.p4 and p4src/chip/headers.p4.
const (
	opClock = iota
	opRead
	opRestart
	opWrite
	opWriteState
	opReadRow = 8
)

const (
	statusDone = iota
	statusBadRequest
	statusOutOfOrder
	statusFull
	statusWasAbsent
)

const (
	headBytes     = 11 // operation, status, sequence, register and index
	minValueBytes = 6  // the clock must fit
	minFrameBytes = 60 // Ethernet's least, for a chip's sake
)

// frame is a request, short of its sequence number.
type frame struct {
	operation   uint8
	register    int
	index       int
	value, mask []byte
	tail        []byte // the header that follows
}

// encode lays the frame out for a program whose widest cell has valueBytes.
func (f *frame) encode(sequence uint32, valueBytes int) []byte {
	b := make([]byte, headBytes+2*valueBytes, headBytes+2*valueBytes+len(f.tail))
	b[0], b[6] = f.operation, uint8(f.register)
	binary.BigEndian.PutUint32(b[2:], sequence)
	binary.BigEndian.PutUint32(b[7:], uint32(f.index))
	putNumber(b[headBytes:][:valueBytes], f.value)
	putNumber(b[headBytes+valueBytes:], f.mask)
	b = append(b, f.tail...)
	return append(b, make([]byte, max(0, minFrameBytes-len(b)))...)
}

type reply struct {
	operation, status uint8
	sequence          uint32
	value, tail       []byte
}

func decodeReply(payload []byte, valueBytes int) (reply, bool) {
	if len(payload) < headBytes+2*valueBytes || payload[1] > statusWasAbsent {
		return reply{}, false
	}
	return reply{payload[0], payload[1], binary.BigEndian.Uint32(payload[2:]), payload[headBytes:][:valueBytes], payload[headBytes+2*valueBytes:]}, true
}

// putNumber copies the low bytes of a big-endian number to the end of to.
func putNumber(to, number []byte) {
	n := min(len(to), len(number))
	copy(to[len(to)-n:], number[len(number)-n:])
}

// fit returns a big-endian number in exactly n bytes of its own.
func fit(number []byte, n int) []byte {
	b := make([]byte, n)
	putNumber(b, number)
	return b
}
