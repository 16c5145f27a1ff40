package link

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/of2p4/of2p4/internal/limits"
)

// Valve is the way from the ports into a target. What it holds back waits, or is lost, at its own port.
type Valve interface {
	// SetPace says how many frames a second each port may hand over. For 0 it is the least that they can.
	SetPace(framesPerSecond int) error
	HasFramesWaiting() bool
	// IsStrained reports whether taking frames in has been too much work since the last call. No probe shows that.
	IsStrained() bool
}

// Throttle keeps the queue short in a target that has one for all its ports and its
// packet-outs, as bmv2 has. Otherwise a flood on any port makes every frame late.
type Throttle struct {
	Valve Valve
	// Patience is how long a frame may take through the target, or 0 while that does not matter.
	Patience func() time.Duration
	// Probe returns once a frame has been through.
	Probe  func(context.Context) error
	Logger *slog.Logger

	warned sync.Once
}

const (
	fullPace = limits.BMv2FramesPerSecond
	// quietPace is where a flood starts from. At the full pace, it fills the queue before a probe can tell.
	quietPace = limits.BMv2QuietFramesPerSecond
)

// Run lasts until ctx ends, and leaves the ports at their full pace.
func (t *Throttle) Run(ctx context.Context) {
	const rest = 100 * time.Millisecond
	defer t.set(fullPace)
	for pace := fullPace; ctx.Err() == nil; {
		patience, next, wasHeld, began := t.Patience(), fullPace, false, time.Now()
		if patience > 0 {
			var err error
			if wasHeld, err = t.probe(ctx, patience); err == nil { // a target that is away has no queue
				next = t.nextPace(pace, wasHeld)
			}
		}
		if next != pace || wasHeld {
			pace = next
			t.set(pace)
		}
		select {
		case <-ctx.Done():
		case <-time.After(cmp.Or(patience, rest) - time.Since(began)):
		}
	}
}

func (t *Throttle) nextPace(pace int, wasLate bool) int {
	switch {
	case t.Valve.IsStrained() || wasLate:
		return max(pace-pace/4, limits.BMv2LeastFramesPerSecond)
	case pace < quietPace:
		return min(pace+pace/8, quietPace)
	case t.Valve.HasFramesWaiting():
		return min(pace+pace/8, fullPace)
	}
	return max(pace-pace/16, quietPace)
}

func (t *Throttle) set(pace int) {
	if err := t.Valve.SetPace(pace); err != nil {
		t.warned.Do(func() { t.Logger.Warn("cannot set the pace of the target's ports", "cause", err) })
	}
}

// probe holds the ports back from when the frame is late, so that the queue drains.
func (t *Throttle) probe(ctx context.Context, patience time.Duration) (wasLate bool, err error) {
	held := make(chan struct{})
	timer := time.AfterFunc(patience, func() {
		t.set(0)
		close(held)
	})
	err = t.Probe(ctx)
	if wasLate = !timer.Stop(); wasLate {
		<-held
	}
	return wasLate, err
}

// Probe sends a frame through the target's ingress, and waits for it. It waits for no other use of the registers. Any goroutine may call it.
func (l *Link) Probe(ctx context.Context) error {
	_, err := l.prober.Load().Clock(ctx)
	return err
}

// Deliver takes the answer to a control frame. Any goroutine may call it.
func (l *Link) Deliver(frame []byte) {
	l.Registers().Deliver(frame)
	l.prober.Load().Deliver(frame)
}
