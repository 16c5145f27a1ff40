package store

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"os"
	"slices"
)

const (
	magic = "of2p4jnl"
	// version is the latest. A journal has the oldest that its records allow.
	version = 2

	// Where the header's second and third parts start, and where it ends.
	ownerAt, committedAt, headerSize = 16, 52, 64

	recordHeaderSize = 8
	maxRecordSize    = 1 << 30
)

var (
	be         = binary.BigEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

func checksum(data []byte) uint32 { return crc32.Checksum(data, castagnoli) }

// A part of the header ends in the checksum of the rest of it.
func sealPart(part []byte) { be.PutUint32(part[len(part)-4:], checksum(part[:len(part)-4])) }
func soundPart(part []byte) bool {
	return be.Uint32(part[len(part)-4:]) == checksum(part[:len(part)-4])
}

type bootID [16]byte

type header struct {
	version           uint32
	datapathID        uint64
	boot              bootID
	synced, committed int64
}

// A journal is an open file and the header that it holds.
type journal struct {
	file *os.File
	header
}

// setHeader stores h in one write to one sector, which no crash can tear.
func (j *journal) setHeader(h header) error {
	var b [headerSize]byte
	copy(b[:], magic)
	be.PutUint32(b[8:], max(1, h.version))
	sealPart(b[:ownerAt])
	be.PutUint64(b[ownerAt:], h.datapathID)
	copy(b[ownerAt+8:], h.boot[:])
	be.PutUint64(b[ownerAt+24:], uint64(h.synced))
	sealPart(b[ownerAt:committedAt])
	be.PutUint64(b[committedAt:], uint64(h.committed))
	sealPart(b[committedAt:])
	if _, err := j.file.WriteAt(b[:], 0); err != nil {
		return err
	}
	j.header = h
	return nil
}

// readHeader reports whether the file was last written in this boot.
func (j *journal) readHeader(boot bootID) (sameBoot bool, err error) {
	var b [headerSize]byte
	n, err := j.file.ReadAt(b[:], 0)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return false, err
	case n >= ownerAt && (string(b[:8]) != magic || !soundPart(b[:ownerAt])):
		return false, fmt.Errorf("%w: it does not start as a journal does", ErrDamaged)
	case n >= ownerAt && be.Uint32(b[8:]) > version:
		return false, fmt.Errorf("%w: its format is %d, and this one reads up to %d", ErrNewer, be.Uint32(b[8:]), version)
	case n < headerSize:
		return false, fmt.Errorf("%w: it is cut down to %d bytes", ErrDamaged, n)
	}
	j.header = header{
		version:    be.Uint32(b[8:]),
		datapathID: be.Uint64(b[ownerAt:]),
		boot:       bootID(b[ownerAt+8:]),
		synced:     int64(be.Uint64(b[ownerAt+24:])),
		committed:  int64(be.Uint64(b[committedAt:])),
	}
	sameBoot = j.boot == boot && boot != bootID{}
	// The last part changes with every commit, perhaps even as the disk takes
	// it. After a new boot it is not needed.
	if !soundPart(b[ownerAt:committedAt]) || j.synced < headerSize ||
		sameBoot && (!soundPart(b[committedAt:]) || j.committed < j.synced) {
		return false, fmt.Errorf("%w: its header fails its checksum", ErrDamaged)
	}
	return sameBoot, nil
}

// append commits records, or leaves the journal as it was.
func (j *journal) append(records []byte) error {
	_, err := j.file.WriteAt(records, j.committed)
	if err == nil {
		h := j.header
		h.committed += int64(len(records))
		err = j.setHeader(h)
	}
	if err != nil {
		_ = j.file.Truncate(j.committed) // gives back the space; the header already excludes it
	}
	return err
}

// scan visits the operations of the records before end. It returns how far the
// file is sound, and why if that is short of end.
func scan(file *os.File, end int64, visit func(operation) error) (sound int64, err error) {
	reader := bufio.NewReaderSize(io.NewSectionReader(file, headerSize, end-headerSize), 64<<10)
	var head [recordHeaderSize]byte
	var data []byte
	for sound = headerSize; sound < end; sound += recordHeaderSize + int64(len(data)) {
		if _, err := io.ReadFull(reader, head[:]); err != nil {
			return sound, readError(err, sound)
		}
		size := int64(be.Uint32(head[:]))
		if size == 0 || size > min(maxRecordSize, end-sound) {
			return sound, fmt.Errorf("%w: the record at byte %d has an impossible length", ErrDamaged, sound)
		}
		data = slices.Grow(data[:0], int(size))[:size]
		if _, err := io.ReadFull(reader, data); err != nil {
			return sound, readError(err, sound)
		}
		if checksum(data) != be.Uint32(head[4:]) || !eachOperation(data, func(operation) {}) {
			return sound, fmt.Errorf("%w: the record at byte %d fails its checksum", ErrDamaged, sound)
		}
		eachOperation(data, func(op operation) {
			if err == nil {
				err = visit(op)
			}
		})
		if err != nil {
			return sound, err
		}
	}
	return sound, nil
}

func readError(err error, at int64) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%w: the record at byte %d is cut short", ErrDamaged, at)
	}
	return err
}

// scanLive visits the pairs that the records before end leave in the map, in
// the order in which they were last written.
func scanLive(file *os.File, end int64, visit func(key, value []byte) error) error {
	lastPut, n := map[string]int64{}, int64(0)
	if _, err := scan(file, end, func(op operation) error {
		if n++; op.put {
			lastPut[string(op.key)] = n
		} else {
			delete(lastPut, string(op.key))
		}
		return nil
	}); err != nil {
		return err
	}
	live := slices.Sorted(maps.Values(lastPut))
	n = 0
	_, err := scan(file, end, func(op operation) error {
		if n++; len(live) == 0 || live[0] != n {
			return nil
		}
		live = live[1:]
		return visit(op.key, op.value)
	})
	return err
}
