package store

import (
	"errors"
	"fmt"
	"hash/maphash"
	"log/slog"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// slack is how far the file may outgrow twice its live data.
	slack = 4 << 20

	chunkSize  = 256 << 10
	retryDelay = 5 * time.Second
)

// A census knows how many of the journal's bytes are live. It only decides when
// to rewrite, so a hash will do for a key, and the collector has nothing to trace.
type census struct {
	seed  maphash.Seed
	sizes map[uint64]uint32
	bytes int64
}

func (c *census) note(op operation) {
	key := maphash.Bytes(c.seed, op.key)
	c.bytes -= int64(c.sizes[key])
	if op.put {
		c.sizes[key] = uint32(op.size)
		c.bytes += int64(op.size)
	} else {
		delete(c.sizes, key)
	}
}

func (s *Store) needsRewrite() bool {
	return s.fault != nil || s.journal.committed > 2*s.live.bytes+slack
}

func (s *Store) compactLoop() {
	for failing := false; await(s, s.bloated); {
		s.mu.Lock()
		needed, size := s.needsRewrite(), s.live.bytes
		s.mu.Unlock()
		if !needed {
			continue
		}
		err := s.checkRoom(size)
		if err == nil {
			err = s.compact()
		}
		if err != nil && !failing && !errors.Is(err, os.ErrClosed) {
			slog.Warn("cannot compact the store; will keep trying", "journal", s.path, "error", err)
		}
		if failing = err != nil; failing && !await(s, time.After(retryDelay)) {
			return
		}
		signal(s.bloated)
	}
}

// checkRoom keeps a rewrite that cannot fit from taking the space that commits need.
func (s *Store) checkRoom(size int64) error {
	var disk unix.Statfs_t
	if unix.Fstatfs(int(s.dir.Fd()), &disk) != nil || disk.Blocks == 0 {
		return nil // the file system does not say
	}
	if need := size + chunkSize; float64(disk.Bavail)*float64(disk.Bsize) < float64(need) {
		return fmt.Errorf("it needs %d bytes: %w", need, unix.ENOSPC)
	}
	return nil
}

func (s *Store) draftPath() string { return s.path + ".new" }

// newDraft starts an empty journal with h's owner.
func (s *Store) newDraft(h header) (draft journal, err error) {
	_ = os.Remove(s.draftPath()) // O_EXCL reports a failure that matters
	if draft.file, err = os.OpenFile(s.draftPath(), os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600); err != nil {
		return draft, err
	}
	h.synced, h.committed = headerSize, headerSize
	err = draft.setHeader(h)
	return draft, err
}

// promote makes a draft the journal.
func (s *Store) promote(draft *journal) error {
	if err := os.Rename(s.draftPath(), s.path); err != nil {
		return err
	}
	// Errors quote the name that a file was opened by.
	if file, err := os.OpenFile(s.path, os.O_RDWR, 0); err == nil {
		_ = draft.file.Close()
		draft.file = file
	}
	return nil
}

// compact rewrites the journal without its garbage, while commits go on.
func (s *Store) compact() error {
	s.scanMu.Lock()
	defer s.scanMu.Unlock()
	old := s.current()
	draft, err := s.newDraft(old.header)
	if err == nil {
		err = s.copyLive(&draft, old)
	}
	if err == nil {
		err = s.replace(&draft, old.committed)
	}
	if s.current().file != old.file {
		_ = old.file.Close() // freeing its blocks is slow, so no lock that commits need is held
		return err
	}
	_ = draft.file.Close()
	_ = os.Remove(s.draftPath())
	if errors.Is(err, ErrDamaged) {
		s.setFault(err) // what is committed from now on could never be read back
	}
	return err
}

func (s *Store) setFault(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fault = err
}

func (s *Store) copyLive(draft *journal, old journal) error {
	var b Batch
	flush := func() error {
		defer b.Reset()
		select {
		case <-s.closing:
			return os.ErrClosed
		default:
			return draft.append(b.seal())
		}
	}
	err := scanLive(old.file, old.committed, func(key, value []byte) error {
		if len(b.record)+len(key)+len(value) > chunkSize && b.Len() > 0 {
			if err := flush(); err != nil {
				return err
			}
		}
		b.Put(key, value)
		return nil
	})
	if err == nil && b.Len() > 0 {
		err = flush()
	}
	if err != nil {
		return err
	}
	return draft.file.Sync()
}

// replace adds to the draft the records from offset copied on, and puts it in
// the journal's place. Commits wait only for the last few records and the rename.
func (s *Store) replace(draft *journal, copied int64) error {
	buf := make([]byte, chunkSize)
	catchUp := func(from journal) error {
		draft.version = from.version
		for copied < from.committed {
			n, err := from.file.ReadAt(buf[:min(chunkSize, from.committed-copied)], copied)
			if err == nil {
				err = draft.append(buf[:n])
			}
			if err != nil {
				return err
			}
			copied += int64(n)
		}
		return nil
	}

	// With syncs held off, the draft can get on disk all that the old file has there.
	s.syncMu.Lock()
	defer s.syncMu.Unlock()
	if err := catchUp(s.current()); err != nil {
		return err
	}
	h := draft.header
	h.synced = h.committed // true by the time that the draft is the journal
	if err := errors.Join(draft.setHeader(h), draft.file.Sync(), catchUp(s.current())); err != nil {
		return err
	}

	s.mu.Lock()
	err := catchUp(s.journal)
	if err == nil {
		err = s.promote(draft)
	}
	if err == nil {
		s.journal, s.fault = *draft, nil
	}
	s.mu.Unlock()
	if err != nil {
		return err
	}
	if err = s.dir.Sync(); err != nil {
		s.setFault(err)
	}
	return err
}
