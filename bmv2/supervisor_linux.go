package bmv2

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	checkInterval = 500 * time.Millisecond
	minBackOff    = 50 * time.Millisecond
	maxBackOff    = 5 * time.Second
	// A switch that has run for this long is restarted without back-off.
	stableAfter = 10 * time.Second
	maxLogBytes = 16 << 20
)

// supervisor keeps one switch running in a directory.
type supervisor struct {
	Options
	program program
	address string
	panel   *panel // nil if bmv2 opens the interfaces itself
	reader  reader
}

func supervise(ctx context.Context, options Options) (_ *Switch, err error) {
	s := &supervisor{Options: options}
	s.Ports = maps.Clone(s.Ports)
	if name, ok := s.Ports[s.CPUPort]; (ok || slices.Contains(s.SparePorts, s.CPUPort)) && s.CPUPort != 0 {
		return nil, fmt.Errorf("port %d is bmv2's CPU port: give %s another number", s.CPUPort, cmp.Or(name, "the spare port"))
	}
	if s.program, err = findProgram(ctx); err != nil {
		return nil, err
	}
	lock, err := s.lockDir()
	if err != nil {
		return nil, err
	}
	running, err := s.adoptOrLaunch(ctx)
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	if s.program.has(thriftFlag) {
		s.Logger.Warn("this bmv2 also serves Thrift, unauthenticated, on a random port of every address: firewall it, or use a build without Thrift")
	}

	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stopped := make(chan error, 1)
	go func() { stopped <- s.keepRunning(ctx, running) }()
	started := &Switch{address: s.address, stop: sync.OnceValue(func() error {
		cancel()
		return errors.Join(<-stopped, s.removeCables(), lock.Close())
	})}
	if s.panel != nil {
		started.ports, started.reader = s.panel, &s.reader
	}
	return started, nil
}

func (s *supervisor) removeCables() error {
	if s.panel == nil {
		return nil
	}
	return s.panel.remove()
}

func (s *supervisor) path(name string) string { return filepath.Join(s.Dir, name) }

// lockDir keeps a second supervisor from adopting or replacing our switch.
func (s *supervisor) lockDir() (lock *os.File, err error) {
	if s.Dir == "" {
		return nil, errors.New("bmv2 needs a directory for its socket and log")
	}
	if s.Dir, err = filepath.Abs(s.Dir); err == nil {
		err = os.MkdirAll(s.Dir, 0o700)
	}
	if err == nil {
		lock, err = os.OpenFile(s.path("bmv2.lock"), os.O_CREATE|os.O_RDWR, 0o600)
	}
	if err != nil {
		return nil, fmt.Errorf("bmv2 needs a directory that it can write to: %w", err)
	}
	if err := unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		_ = lock.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			return nil, fmt.Errorf("another process runs bmv2 in %s: stop it, or use another directory", s.Dir)
		}
		return nil, fmt.Errorf("locking %s: %w", s.Dir, err)
	}
	return lock, nil
}

func errNoInterface(name string) error {
	return fmt.Errorf("there is no interface %q: \"ip link\" lists them", name)
}

func (s *supervisor) adoptOrLaunch(ctx context.Context) (_ *process, err error) {
	left := findProcess(s.path(pidFile))
	// A mistyped interface must not cost a switch that is forwarding. One that the switch had may come back.
	up, down := interfaceIndexes(s.Ports)
	for _, port := range slices.Sorted(maps.Keys(s.Ports)) {
		if up[port] == 0 && down[port] == 0 && (left == nil || !s.Detached || left.Ports[port] != s.Ports[port]) {
			return nil, errNoInterface(s.Ports[port])
		}
	}
	if panel := newPanel(s.Options); len(panel.sockets) > 0 {
		s.panel = panel
	}
	if left != nil && s.adopt(left) {
		s.address, left.Ports = left.Address, s.Ports
		s.Logger.Info("adopted the running bmv2", "pid", left.PID)
		return left, left.save(s.path(pidFile))
	}
	if left != nil {
		s.Logger.Info("replacing the running bmv2, whose settings differ or which does not answer", "pid", left.PID)
		if err := left.kill(); err != nil {
			return nil, err
		}
	}
	if s.address, err = chooseAddress(s.path("bmv2.sock")); err != nil {
		return nil, err
	}
	running, err := s.launch(ctx)
	if cause, isOfCables := errors.AsType[cableFailure](err); isOfCables {
		_ = s.removeCables() // there may be none, and no right to remove any
		s.panel = nil
		if running, err = s.launch(ctx); err == nil {
			s.Logger.Warn("bmv2 will open the interfaces itself: it may lose bursts, takes in what this host sends, and is restarted when one goes down. "+
				"To avoid that it needs CAP_NET_ADMIN, and a kernel with veth, htb, u32, bpf and mirred", "cause", cause.error)
		}
	}
	if err != nil {
		return nil, errors.Join(err, s.removeCables())
	}
	return running, nil
}

// adopt reports whether a switch that was left running will do, and if so puts its ports right.
func (s *supervisor) adopt(p *process) bool {
	panel := s.panel
	if p.MTU == 0 { // it has no cables
		s.panel = nil
	}
	inner, _ := interfaceIndexes(s.captured())
	adoptable := s.Detached &&
		slices.Equal(p.Command, s.command(p.Address, p.Interfaces)) &&
		p.Network == networkNamespace() &&
		(s.panel == nil || maps.Equal(inner, p.Interfaces)) &&
		accepts(p.Address) &&
		s.trouble(p) == ""
	if !adoptable {
		s.panel = panel
	}
	return adoptable
}

// trouble says what only a restart can deal with, if there is any such thing. It mends the rest.
func (s *supervisor) trouble(p *process) string {
	if s.panel != nil {
		return s.panel.tend(p.MTU)
	}
	if name := s.staleInterface(p); name != "" {
		return name + " was set up, set down or made anew"
	}
	return ""
}

// keepRunning restarts the switch until ctx ends, and then ends it.
func (s *supervisor) keepRunning(ctx context.Context, running *process) error {
	backOff := minBackOff
	for {
		started := time.Now()
		s.watch(ctx, running)
		if err := running.kill(); err != nil {
			s.Logger.Error("no longer watching bmv2", "error", err)
			return err
		}
		if time.Since(started) > stableAfter {
			backOff = minBackOff
		}
		for running = nil; running == nil; backOff = min(2*backOff, maxBackOff) {
			select {
			case <-ctx.Done():
				return errors.Join(removeIfThere(s.path(pidFile)), removeSocket(s.address))
			case <-time.After(backOff):
			}
			var err error
			if running, err = s.launch(ctx); err != nil && ctx.Err() == nil {
				s.Logger.Error("cannot restart bmv2", "error", err)
			}
		}
	}
}

// watch returns when ctx ends or the switch needs a restart.
func (s *supervisor) watch(ctx context.Context, p *process) {
	ticker := time.NewTicker(checkInterval)
	defer ticker.Stop()
	defer s.reader.find(0)
	var helpers sync.WaitGroup
	defer helpers.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	helpers.Go(func() {
		if err := orderThreads(ctx, p.PID); err != nil {
			s.Logger.Warn(unorderedThreads, "cause", err)
		}
		s.reader.find(p.PID)
	})
	linkChanged := make(chan struct{}, 1)
	helpers.Go(func() { noticeLinks(ctx, linkChanged) })
	for {
		select {
		case <-ctx.Done():
			return
		case <-p.reaped:
		case <-linkChanged:
		case <-ticker.C:
		}
		if !p.alive() {
			s.Logger.Warn("bmv2 has died; restarting it", "pid", p.PID, "log", lastLine(s.readLog()))
			return
		}
		if reason := s.trouble(p); reason != "" {
			s.Logger.Warn("restarting bmv2", "reason", reason, "pid", p.PID)
			return
		}
		if info, err := os.Stat(s.path(logFile)); err == nil && info.Size() > maxLogBytes {
			if err := os.Truncate(s.path(logFile), 0); err != nil {
				s.Logger.Warn("cannot shorten bmv2's log", "error", err)
			}
		}
	}
}

func removeIfThere(path string) error {
	if err := os.Remove(path); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil
}
