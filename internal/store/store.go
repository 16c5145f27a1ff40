package store

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"
)

// syncDelay gathers commits into one fsync, and leaves the disk most of a second.
const syncDelay = 250 * time.Millisecond

// A Store is an open journal. It is safe for concurrent use.
type Store struct {
	path string
	dir  *os.File // holds the lock

	unsynced, bloated chan struct{} // wake the workers
	closing           chan struct{}
	workers           sync.WaitGroup

	// The locks are taken in this order. Commits take only the last, and
	// nothing waits for an fsync while holding it.
	scanMu sync.Mutex // keeps the file from being replaced under a scan
	syncMu sync.Mutex // the same, for a sync
	mu     sync.Mutex // guards what follows

	journal journal
	live    census
	fault   error // why the file cannot be trusted, until it has been rewritten
	closed  bool
}

// Load calls visit for every pair, in the order in which they were last
// written, and stops at its first error. The slices are visit's to keep. Commits
// made meanwhile, even by visit, are not seen.
func (s *Store) Load(visit func(key, value []byte) error) error {
	s.scanMu.Lock()
	defer s.scanMu.Unlock()
	j := s.current()
	return scanLive(j.file, j.committed, func(key, value []byte) error {
		pair := slices.Concat(key, value)
		return visit(slices.Clip(pair[:len(key)]), pair[len(key):])
	})
}

// Commit applies all of a batch or, if it fails, none. The batch keeps its
// contents either way.
func (s *Store) Commit(b *Batch) error {
	if b.Len() == 0 {
		return nil
	}
	if len(b.record) > maxRecordSize {
		return fmt.Errorf("a batch of %d bytes is over the store's limit of %d", len(b.record), maxRecordSize)
	}
	record := b.seal()
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closed:
		return fmt.Errorf("%s: %w", s.path, os.ErrClosed)
	case s.fault != nil:
		return fmt.Errorf("%s takes no changes after a failure: %w", s.path, s.fault)
	}
	before := s.journal.version
	s.journal.version = max(before, b.version)
	if err := s.journal.append(record); err != nil {
		s.journal.version = before
		return err
	}
	eachOperation(record[recordHeaderSize:], s.live.note)
	signal(s.unsynced)
	if s.needsRewrite() {
		signal(s.bloated)
	}
	return nil
}

// Close puts everything on disk and releases the store.
func (s *Store) Close() error {
	s.mu.Lock()
	wasClosed := s.closed
	s.closed = true
	s.mu.Unlock()
	if wasClosed {
		return nil
	}
	close(s.closing)
	s.workers.Wait()
	// The second sync is for the synced length that the first one records.
	return errors.Join(s.sync(), s.journal.file.Sync(), s.journal.file.Close(), s.dir.Close())
}

func (s *Store) current() journal {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.journal
}

func signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// await reports false if the store closes before event comes.
func await[T any](s *Store, event <-chan T) bool {
	select {
	case <-event:
		return true
	case <-s.closing:
		return false
	}
}

func (s *Store) syncLoop() {
	for await(s, s.unsynced) && await(s, time.After(syncDelay)) {
		_ = s.sync() // kept as the fault, which the next Commit reports
	}
}

func (s *Store) sync() error {
	s.syncMu.Lock()
	defer s.syncMu.Unlock()
	j := s.current()
	var err error
	if j.synced != j.committed {
		err = j.file.Sync()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if h := s.journal.header; err == nil && s.fault == nil && h.synced != j.committed {
		h.synced = j.committed
		err = s.journal.setHeader(h)
	}
	if err != nil {
		// The kernel reports a lost write once. A later fsync would succeed
		// without it, so only a new file will do.
		s.fault = err
		signal(s.bloated)
	}
	return s.fault
}
