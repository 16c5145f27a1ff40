package store

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"hash/maphash"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// The reasons for which Open refuses a store.
var (
	ErrDamaged       = errors.New("the journal is damaged")
	ErrNewer         = errors.New("the journal was written by a newer of2p4")
	ErrLocked        = errors.New("another process is using it")
	ErrOtherDatapath = errors.New("the journal belongs to another datapath")
)

// Open opens the store in dir, making both if need be. A store that it refuses
// is left exactly as it is, and the error says what to do about it.
func Open(dir string, datapathID uint64) (*Store, error) {
	var boot bootID
	if name, err := bootName(); err == nil {
		sum := sha256.Sum256([]byte(name))
		boot = bootID(sum[:])
	}
	return open(dir, datapathID, boot)
}

func open(dir string, datapathID uint64, boot bootID) (*Store, error) {
	s := &Store{
		path:     filepath.Join(dir, "journal"),
		live:     census{seed: maphash.MakeSeed(), sizes: map[uint64]uint32{}},
		unsynced: make(chan struct{}, 1),
		bloated:  make(chan struct{}, 1),
		closing:  make(chan struct{}),
	}
	err := s.lock(dir)
	if err == nil {
		err = s.attach(header{datapathID: datapathID, boot: boot})
	}
	if err != nil {
		_ = s.journal.file.Close() // a nil file closes harmlessly
		_ = s.dir.Close()
		return nil, fmt.Errorf("state directory %s: %w%s", dir, err, s.wayOut(err))
	}
	s.workers.Go(s.syncLoop)
	s.workers.Go(s.compactLoop)
	signal(s.bloated)
	return s, nil
}

func (s *Store) wayOut(err error) string {
	switch {
	case errors.Is(err, ErrDamaged):
		return fmt.Sprintf("; restore %s from a backup, or move it away to start empty", s.path)
	case errors.Is(err, ErrNewer):
		return fmt.Sprintf("; run the newer of2p4, or move %s away to start empty", s.path)
	case errors.Is(err, ErrLocked):
		return "; stop that process, or give this one another --state-dir"
	case errors.Is(err, ErrOtherDatapath):
		return fmt.Sprintf("; run with --dpid %016x, or with another --state-dir", s.journal.datapathID)
	}
	return ""
}

func (s *Store) lock(dir string) (err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	if s.dir, err = os.Open(dir); err != nil {
		return err
	}
	err = unix.Flock(int(s.dir.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	if errors.Is(err, unix.EWOULDBLOCK) {
		return ErrLocked
	}
	return os.NewSyscallError("flock", err)
}

// attach opens or makes the journal, and marks it as want's.
func (s *Store) attach(want header) (err error) {
	s.journal.file, err = os.OpenFile(s.path, os.O_RDWR, 0)
	if errors.Is(err, os.ErrNotExist) {
		return s.create(want)
	} else if err != nil {
		return err
	}
	j := &s.journal
	sameBoot, err := j.readHeader(want.boot)
	if err != nil {
		return err
	}
	if j.datapathID != want.datapathID {
		return fmt.Errorf("%w: %016x, not %016x", ErrOtherDatapath, j.datapathID, want.datapathID)
	}
	info, err := j.file.Stat()
	if err != nil {
		return err
	}
	required, end := j.synced, info.Size()
	if sameBoot {
		required, end = j.committed, j.committed
	}
	if info.Size() < required {
		return fmt.Errorf("%w: it is cut down to %d bytes of %d", ErrDamaged, info.Size(), required)
	}
	sound, err := scan(j.file, end, func(op operation) error {
		s.live.note(op)
		return nil
	})
	if err != nil && (sound < required || !errors.Is(err, ErrDamaged)) {
		return err
	}

	// The store is accepted, and only from here on is anything changed.
	_ = os.Remove(s.draftPath()) // from a rewrite that was interrupted
	want.version, want.synced, want.committed = j.version, sound, sound
	if j.header == want && info.Size() == sound {
		return nil
	}
	if err := errors.Join(j.file.Truncate(sound), j.file.Sync()); err != nil {
		return err
	}
	return j.setHeader(want)
}

// create makes the journal appear whole, so that an empty file is always damage.
func (s *Store) create(h header) (err error) {
	if s.journal, err = s.newDraft(h); err != nil {
		return err
	}
	if err := s.journal.file.Sync(); err != nil {
		return err
	}
	if err := s.promote(&s.journal); err != nil {
		return err
	}
	if parent, err := os.Open(filepath.Join(s.dir.Name(), "..")); err == nil {
		_ = parent.Sync() // the directory may be new too
		_ = parent.Close()
	}
	return s.dir.Sync()
}
