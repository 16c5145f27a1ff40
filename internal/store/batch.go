package store

import "encoding/binary"

// A Batch is a list of changes that are committed together, in order. The zero
// Batch is empty and ready. It copies the keys and values that it is given.
type Batch struct {
	record  []byte // room for a record's header, then the operations
	count   int
	version uint32
}

// Put sets the value of key. An empty value is still a value.
func (b *Batch) Put(key, value []byte) {
	b.add(key, uint64(len(value))+1)
	b.record = append(b.record, value...)
}

// Delete removes key, if it is there.
func (b *Batch) Delete(key []byte) { b.add(key, 0) }

func (b *Batch) add(key []byte, tag uint64) {
	if b.count == 0 {
		b.record = append(b.record[:0], make([]byte, recordHeaderSize)...)
	}
	b.record = binary.AppendUvarint(b.record, uint64(len(key)))
	b.record = append(b.record, key...)
	b.record = binary.AppendUvarint(b.record, tag)
	b.count++
}

// Needs raises the journal's format version when the batch is committed, so that older releases refuse it.
func (b *Batch) Needs(version uint32) { b.version = max(b.version, version) }

// Len is the number of puts and deletes in the batch.
func (b *Batch) Len() int { return b.count }

// Reset empties the batch, keeping its memory for reuse.
func (b *Batch) Reset() { b.record, b.count, b.version = b.record[:0], 0, 0 }

// seal returns a batch that is not empty as a record.
func (b *Batch) seal() []byte {
	operations := b.record[recordHeaderSize:]
	be.PutUint32(b.record, uint32(len(operations)))
	be.PutUint32(b.record[4:], checksum(operations))
	return b.record
}

// An operation is one put or delete, decoded.
type operation struct {
	key, value []byte
	put        bool
	size       int // as encoded
}

// eachOperation visits the operations in data, and reports whether they fill it exactly.
func eachOperation(data []byte, visit func(operation)) bool {
	for len(data) > 0 {
		keySize, n := binary.Uvarint(data)
		if n <= 0 || keySize > uint64(len(data)-n) {
			return false
		}
		op, rest := operation{key: data[n:][:keySize]}, data[n:][keySize:]
		tag, n := binary.Uvarint(rest)
		if n <= 0 || tag > uint64(len(rest)-n)+1 {
			return false
		}
		if rest = rest[n:]; tag > 0 {
			op.put, op.value, rest = true, rest[:tag-1], rest[tag-1:]
		}
		op.size, data = len(data)-len(rest), rest
		visit(op)
	}
	return true
}
