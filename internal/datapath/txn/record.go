package txn

import (
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/of2p4/of2p4/internal/store"
	"github.com/of2p4/of2p4/openflow"
)

// Record is an entry of the store. Each part has letters of its own.
//
// The key is the letter and a 32-bit id. The value is a 16-bit count, that many
// 64-bit numbers, and the body. All are big-endian, and times are Unix nanoseconds.
//
//	Letter  Id                 Numbers                                   Body
//	f       counter index      created; hard timeout started             a flow-mod
//	g       group id           created; counter index; the buckets'      a group-mod
//	m       meter id           created; meter index                      a meter-mod
//	p       port number        config bits
//	s       0                  1 to drop fragments; Simon's ingress
//	                           and egress counters
//	t       table id                                                     see below
//	x       0                  OpenState's global flags
//
// The body of t is a byte each for stateful, resizable and dialect; then for each
// scope a count byte, and each field's OXM header and experimenter id.
//
// These need version 2 of the journal:
//
//	F, G    as for f and g                                               a translate.Placement
//	l       logical port       1 for a LAG, 2 for BFD; the members
//	b       logical port       discriminator, interval in nanoseconds    the session's headers
//	                           and multiplier; state; the peer's
//	                           discriminator, two intervals, multiplier
type Record struct {
	Kind    byte
	ID      uint32
	Numbers []uint64
	Body    []byte
}

// ErrMalformed is the error for a record that no release has written.
var ErrMalformed = errors.New("it is malformed")

// ParseRecord reads a pair of the store.
func ParseRecord(key, value []byte) (Record, error) {
	if len(key) != 5 || len(value) < 2 || len(value) < 2+8*int(binary.BigEndian.Uint16(value)) {
		return Record{}, ErrMalformed
	}
	r := Record{Kind: key[0], ID: binary.BigEndian.Uint32(key[1:]), Body: value[2:]}
	for range binary.BigEndian.Uint16(value) {
		r.Numbers, r.Body = append(r.Numbers, binary.BigEndian.Uint64(r.Body)), r.Body[8:]
	}
	return r, nil
}

// MessageOf decodes the body of a record that has at least so many numbers.
func MessageOf[M openflow.Message](r Record, numbers int) (M, error) {
	decoded, err := openflow.Decode(r.Body)
	m, ok := decoded.(M)
	if err == nil && (!ok || len(r.Numbers) < numbers) {
		err = ErrMalformed
	}
	return m, err
}

// Nanos is a time as a record has it.
func Nanos(t time.Time) uint64 { return uint64(t.UnixNano()) }

// FromNanos returns a stored time on the monotonic clock, so that later steps of
// the wall clock do not move it. It is never in the future.
func FromNanos(n uint64) time.Time {
	now := time.Now()
	return now.Add(min(0, time.Unix(0, int64(n)).Sub(now)))
}

func recordKey(kind byte, id uint32) []byte {
	return binary.BigEndian.AppendUint32(append(make([]byte, 0, 5), kind), id)
}

// version1Kinds are those that every release reads.
const version1Kinds = "fgmpstx"

func put(batch *store.Batch, kind byte, id uint32, value []byte) {
	if batch.Put(recordKey(kind, id), value); strings.IndexByte(version1Kinds, kind) < 0 {
		batch.Needs(2)
	}
}

func (m *Manager) encode(r Record) []byte {
	value := binary.BigEndian.AppendUint16(m.scratch[:0], uint16(len(r.Numbers)))
	for _, n := range r.Numbers {
		value = binary.BigEndian.AppendUint64(value, n)
	}
	m.scratch = append(value, r.Body...)
	return m.scratch
}

// Save puts a record in the open transaction.
func (m *Manager) Save(r Record) {
	if m.config.Store != nil {
		put(&m.batch, r.Kind, r.ID, m.encode(r))
	}
}

// SaveMessage saves a record whose body is the OpenFlow message that would make it.
func (m *Manager) SaveMessage(kind byte, id uint32, message openflow.Message, numbers ...uint64) {
	if m.config.Store == nil {
		return
	}
	// A modify can give a flow more instructions than fit in one message with its match.
	var err error
	if m.scratch, err = openflow.Append(m.encode(Record{Numbers: numbers}), 0, message); err != nil {
		m.unsaved = err
	}
	put(&m.batch, kind, id, m.scratch)
}

// Forget deletes a record in the open transaction.
func (m *Manager) Forget(kind byte, id uint32) {
	if m.config.Store != nil {
		m.batch.Delete(recordKey(kind, id))
	}
}

// SaveFact records, outside any transaction, what is so whether or not the disk has room for it yet.
func (m *Manager) SaveFact(r Record) {
	if m.config.Store != nil {
		m.facts[factKey{r.Kind, r.ID}] = r
		m.CatchUp()
	}
}

type factKey struct {
	kind byte
	id   uint32
}

// Amend notes, while the store is being restored, that a record needs another body, or with none must go.
// [Manager.KeepAmendments] stores that, so that a start that fails leaves the store as it was.
func (m *Manager) Amend(kind byte, id uint32, body []byte) {
	if len(body) == 0 {
		m.amendments.Delete(recordKey(kind, id))
	} else {
		put(&m.amendments, kind, id, m.encode(Record{Body: body}))
	}
}

// KeepAmendments stores what [Manager.Amend] has noted, now or when the disk has room.
func (m *Manager) KeepAmendments() {
	if m.amendments.Len() > 0 {
		m.overdue, m.amendments = append(m.overdue, m.amendments), store.Batch{}
		m.CatchUp()
	}
}

// persist commits the open transaction's records. Timeouts must not wait for a
// full disk, so theirs are kept for when it has room, ahead of any later change.
func (m *Manager) persist() error {
	if m.batch.Len() == 0 {
		return nil
	}
	err := m.persistOverdue()
	if err == nil {
		err = m.config.Store.Commit(&m.batch)
	}
	if err != nil && !slices.ContainsFunc(m.changes, func(c Change) bool { return !c.Expiry }) {
		m.config.Logger.Warn("the store cannot record a timeout yet", "cause", err)
		m.overdue = append(m.overdue, m.batch)
		m.batch = store.Batch{}
		return nil
	}
	return err
}

// CatchUp stores what a full disk has kept out, if it can. Call it now and then.
func (m *Manager) CatchUp() { _ = m.persistOverdue() }

func (m *Manager) persistOverdue() error {
	for ; len(m.overdue) > 0; m.overdue = m.overdue[1:] {
		if err := m.config.Store.Commit(&m.overdue[0]); err != nil {
			return err
		}
	}
	if len(m.facts) == 0 {
		return nil
	}
	var batch store.Batch
	for _, r := range m.facts {
		put(&batch, r.Kind, r.ID, m.encode(r))
	}
	err := m.config.Store.Commit(&batch)
	if err == nil {
		clear(m.facts)
	}
	return err
}
