package link

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"google.golang.org/grpc/codes"

	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/target"
)

// ErrFull is in the error for updates that the target refused for want of room alone.
var ErrFull = errors.New("the target has no room")

type fault struct{ error }

func (f fault) Unwrap() error { return f.error }

// IsFault tells a failure of the target, or of the way to it, from a fault of a request.
func IsFault(err error) bool {
	_, is := errors.AsType[fault](err)
	return is
}

// IsRefusal reports whether the target has said which updates it would not take.
func IsRefusal(err error) bool {
	_, is := errors.AsType[*target.WriteError](err)
	return is
}

// Fail loses the target over an error that came from it, and returns that as a fault.
func (l *Link) Fail(err error) error {
	l.Lose(err)
	return fault{err}
}

// Write sends one phase of updates, and returns the indexes of those that the target refused.
// A target that does not answer, or that disagrees with the records, is dropped to be audited afresh.
func (l *Link) Write(updates []*p4v1.Update) (refused []int, err error) {
	if !l.Up() {
		return nil, l.Away()
	}
	if len(updates) == 0 {
		return nil, nil
	}
	if l.patrol != nil {
		l.patrol.Overlook(updates)
	}
	started := time.Now()
	err = l.session.Write(l.ctx, updates)
	if l.config.OnWrite != nil {
		l.config.OnWrite(len(updates), time.Since(started))
	}
	if err == nil {
		return nil, nil
	}
	failure, answered := errors.AsType[*target.WriteError](err)
	if !answered {
		l.lostWrite = true
		return nil, l.Fail(err)
	}
	onlyFull := true
	for _, cause := range failure.Failed {
		code := codes.Code(cause.GetCanonicalCode())
		if onlyFull = onlyFull && code == codes.ResourceExhausted; code == codes.AlreadyExists || code == codes.NotFound {
			l.Lose(err)
		}
	}
	if onlyFull {
		err = fmt.Errorf("%w: %w", ErrFull, err)
	}
	return slices.Sorted(maps.Keys(failure.Failed)), fault{err}
}

// Flush writes all that the translator has pending.
func (l *Link) Flush() error {
	for _, phase := range l.translator.Plan() {
		refused, err := l.Write(phase.Updates)
		if (err == nil || refused != nil) && !phase.Confirm(refused...) {
			l.Lose(err)
		}
		if err != nil {
			return err
		}
	}
	l.translator.Recycle() // only now: a write that has failed may still be under way
	return nil
}

// Insist flushes what is a fact rather than a request. A target that will not have it is audited afresh.
func (l *Link) Insist() {
	if !l.Up() {
		return
	}
	if err := l.Flush(); err != nil {
		l.Lose(err)
	}
}

// Read visits the entities that match the patterns.
func (l *Link) Read(patterns []*p4v1.Entity, visit func(*p4v1.Entity)) error {
	if !l.Up() {
		return l.Away()
	}
	if err := l.readFrom(l.session, patterns, visit); err != nil {
		return l.Fail(err)
	}
	return nil
}

func (l *Link) readFrom(session Session, patterns []*p4v1.Entity, visit func(*p4v1.Entity)) error {
	if len(patterns) == 0 {
		return nil
	}
	return session.Read(l.ctx, patterns, func(entity *p4v1.Entity) error {
		visit(entity)
		return nil
	})
}

// PacketOut sends a packet to the pipeline. Any goroutine may call it.
func (l *Link) PacketOut(packet *p4v1.PacketOut) error {
	session := l.outlet.Load()
	if session == nil {
		return fault{errors.New("the target is away")}
	}
	return (*session).PacketOut(packet)
}

// MeasureEpoch finds the Unix time, in microseconds, at which the data plane's clock read zero.
func (l *Link) MeasureEpoch() (uint64, error) {
	var epoch time.Time
	quickest := time.Duration(1 << 62)
	for range 3 {
		asked := time.Now()
		clock, err := l.Registers().Clock(l.ctx)
		if err != nil {
			return 0, err
		}
		if took := time.Since(asked); took < quickest {
			quickest, epoch = took, asked.Add(took/2-clock)
		}
	}
	return uint64(epoch.UnixMicro()), nil
}

// AwaitPasses has the loop call then once every packet that is in the pipeline now has
// had time for so many passes, or patience has run out. A frame that is sent through
// ingress queues behind those packets, so each round trip stands for one pass of theirs.
func (l *Link) AwaitPasses(passes int, patience time.Duration, then func(error)) {
	client, deadline := l.Registers(), time.Now().Add(patience)
	var err error
	l.config.Chores.Go(func() {
		for pass := 0; err == nil && pass < passes && (pass == 0 || time.Now().Before(deadline)); pass++ {
			_, err = client.Clock(l.ctx)
		}
	}, func() { then(err) })
}
