// Package txn makes changes hold, on the target and in the store, or leaves nothing of them.
//
// A change alters the parts' records at once, and logs how to undo that. Changes
// gather until a commit, which writes the target and then the store. Outcomes are
// told only after that. A commit that fails is undone and tried again in halves,
// until the change to blame is alone.
package txn

import (
	"errors"
	"log/slog"
	"slices"

	"github.com/of2p4/of2p4/internal/datapath/chores"
	"github.com/of2p4/of2p4/internal/datapath/link"
	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/internal/store"
	"github.com/of2p4/of2p4/openflow"
)

// Change is one request's effect on the switch, or something that the switch does by itself.
type Change struct {
	// Apply changes the records and logs how to undo it. It may run again
	// after an undo, and changes nothing if it returns an error.
	Apply func() error
	// Done is given Apply's error, a [*Failure], or nil once the change holds.
	Done func(error)
	// Expiry marks a change that goes ahead even if the store cannot take it.
	Expiry bool

	err error
}

// Failure is why a sound change could not be made to hold.
type Failure struct{ Cause error }

func (f *Failure) Error() string { return f.Cause.Error() }

// TargetIsFull reports whether the target lacked room that the profile promised.
func (f *Failure) TargetIsFull() bool { return errors.Is(f.Cause, link.ErrFull) }

// IsFull reports whether an error is a refusal for want of room.
func IsFull(err error) bool {
	return err != nil && (errors.Is(err, openflow.FlowModTableFull) || errors.Is(err, openflow.GroupModOutOfGroups) ||
		errors.Is(err, openflow.GroupModOutOfBuckets) || errors.Is(err, openflow.MeterModOutOfMeters))
}

// Config is what transactions work on.
type Config struct {
	Link   *link.Link
	Store  *store.Store // may be nil
	Logger *slog.Logger
	// Reclaim starts freeing what the latest change lacked. It returns nil if deleted things have none of that.
	Reclaim func() chores.Wait
}

// Manager has the open transaction: the changes that the records have and the target has not.
type Manager struct {
	config Config

	changes []Change
	undo    []func()
	after   []func()
	batch   store.Batch
	unsaved error // why a record could not be put in the batch
	scratch []byte

	amendments store.Batch
	facts      map[factKey]Record // the latest of each, until the disk takes them
	overdue    []store.Batch      // what a full disk has kept out of the store
	// postponed are undone changes, in order, that are tried again when until is over.
	postponed []retry
	until     chores.Wait
}

// retry is changes that share a commit.
type retry struct {
	changes      []Change
	attemptsLeft int
	reclaimed    bool // they have waited for room
}

// New returns a manager with nothing open.
func New(config Config) *Manager { return &Manager{config: config, facts: map[factKey]Record{}} }

// OnUndo logs how to take back what a change has just done. undo must not fail.
func (m *Manager) OnUndo(undo func()) { m.undo = append(m.undo, undo) }

// OnCommit asks for something to be done once the open transaction holds. It may start the next.
func (m *Manager) OnCommit(do func()) { m.after = append(m.after, do) }

// Len is how many changes are open.
func (m *Manager) Len() int { return len(m.changes) }

// Stalled reports whether changes are waiting to be tried again. Later ones queue behind them.
func (m *Manager) Stalled() bool { return m.until != nil }

// Add applies a change, to be refused or committed along with its neighbours.
func (m *Manager) Add(c Change) {
	if m.Stalled() {
		m.postponed = append(m.postponed, retry{changes: []Change{c}, attemptsLeft: link.Attempts})
		return
	}
	c.err = c.Apply()
	m.changes = append(m.changes, c)
}

// Offer is Add for a change that can wait for room. If it should, nothing is
// done, and the caller adds it when the wait is over.
func (m *Manager) Offer(c Change) chores.Wait {
	if m.Stalled() {
		m.Add(c)
		return nil
	}
	if c.err = c.Apply(); IsFull(c.err) {
		if m.Commit(); m.Stalled() {
			return func() bool { return !m.Stalled() }
		}
		if wait := m.config.Reclaim(); wait != nil {
			return wait
		}
	}
	m.changes = append(m.changes, c)
	return nil
}

// Abandon undoes what the open transaction has done. It is for a change that is alone there, and fails midway.
func (m *Manager) Abandon() { m.rollBack() }

// Commit makes the open changes hold, or refuses those that cannot. It reports
// false if some are [Manager.Stalled] instead.
func (m *Manager) Commit() bool {
	for len(m.changes) > 0 { // what is done on a commit may add more
		m.commitOrSplit(retry{attemptsLeft: link.Attempts})
	}
	return !m.Stalled()
}

// CanResume reports whether there are stalled changes whose wait is over.
func (m *Manager) CanResume() bool { return m.Stalled() && m.until() }

// Resume tries them again, if there are.
func (m *Manager) Resume() {
	if !m.CanResume() {
		return
	}
	retries := m.postponed
	m.postponed, m.until = nil, nil
	for _, r := range retries {
		m.retry(r)
	}
	m.Commit()
}

func (m *Manager) retry(r retry) {
	if m.Commit() && m.config.Link.Awaited() {
		m.until = m.config.Link.Settled
	}
	for i := 0; i < len(r.changes) && !m.Stalled(); i++ {
		c := r.changes[i]
		// What the undo gave back is resting, and the change must not be refused for that.
		if c.err = c.Apply(); IsFull(c.err) && !r.reclaimed {
			m.rollBack()
			r.reclaimed = true
			if m.until = m.config.Reclaim(); !m.Stalled() {
				m.retry(r)
				return
			}
			break
		}
		m.changes = append(m.changes, c)
	}
	if m.Stalled() {
		m.postponed = append(m.postponed, r)
	} else {
		m.commitOrSplit(r)
	}
}

// commitOrSplit tries a failed transaction again in halves. Finding the change
// that the target refuses is free, but each lost answer costs an audit, and an attempt.
func (m *Manager) commitOrSplit(r retry) {
	changes, after := m.changes, m.after
	err := m.write()
	if err == nil {
		m.reset()
		for _, do := range after {
			do()
		}
		for _, c := range changes {
			c.Done(c.err)
		}
		if m.changes == nil {
			m.changes = emptied(changes)
		}
		return
	}
	hidesCulprit := len(changes) > 1 && (link.IsRefusal(err) || m.unsaved != nil)
	mayPass := link.IsFault(err) && !errors.Is(err, link.ErrFull) && r.attemptsLeft > 1
	if m.rollBack(); !hidesCulprit {
		r.attemptsLeft--
	}
	if (hidesCulprit || mayPass) && (m.config.Link.Up() || m.config.Link.Awaited()) {
		for half := range slices.Chunk(changes, (len(changes)+1)/2) {
			m.retry(retry{changes: half, attemptsLeft: r.attemptsLeft})
		}
		return
	}
	for _, c := range changes {
		if c.err == nil {
			c.err = &Failure{err}
		}
		c.Done(c.err)
	}
}

func (m *Manager) write() error {
	switch {
	case len(m.undo) == 0:
		return nil
	case m.unsaved != nil:
		return m.unsaved
	case !m.config.Link.Up(): // a target that returns is audited against what holds, so the changes must be undone first
		return m.config.Link.Away()
	}
	if err := m.config.Link.Flush(); err != nil {
		return err
	}
	return m.persist()
}

// rollBack takes the records back, and the target with them. If the target is lost, the audit on its return does that.
func (m *Manager) rollBack() {
	for _, undo := range slices.Backward(m.undo) {
		undo()
	}
	m.reset()
	m.config.Link.Insist()
}

func (m *Manager) reset() {
	m.changes, m.undo, m.after, m.unsaved = nil, emptied(m.undo), nil, nil
	m.batch.Reset()
}

// emptied keeps a list's memory for the next transaction, unless it is more than most need.
func emptied[T any](list []T) []T {
	if len(list) > 2*limits.ChangesPerCommit {
		return nil
	}
	clear(list)
	return list[:0]
}
