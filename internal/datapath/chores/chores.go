// Package chores lets the event loop get long work done without being held up by
// it. Work that only waits goes to another goroutine. Work on the switch's
// records is cut into slices, of which the loop runs one in each turn.
package chores

import (
	"context"
	"sync"

	"github.com/of2p4/of2p4/openflow"
)

// Wait reports whether what something waits for has come. The loop asks in each turn.
type Wait func() (over bool)

// Queue is the unfinished work. It belongs to the event loop.
type Queue struct {
	ctx     context.Context
	workers sync.WaitGroup
	results chan func()
	sliced  []func() bool
}

// New returns a queue whose results are dropped once ctx ends.
func New(ctx context.Context) *Queue { return &Queue{ctx: ctx, results: make(chan func())} }

// Go runs work on another goroutine. The loop then runs then, unless that is nil.
func (q *Queue) Go(work, then func()) {
	q.workers.Go(func() {
		if work(); then != nil {
			q.Post(q.ctx, then)
		}
	})
}

// Post has the loop run something, unless ctx or the queue ends first. Any goroutine but the loop's may call it.
func (q *Queue) Post(ctx context.Context, do func()) {
	select {
	case q.results <- do:
	case <-ctx.Done():
	case <-q.ctx.Done():
	}
}

// Results delivers what the loop must run for work that has ended.
func (q *Queue) Results() <-chan func() { return q.results }

// Slice has the loop call step until it reports that it is done. No transaction is open then.
func (q *Queue) Slice(step func() (done bool)) { q.sliced = append(q.sliced, step) }

// Busy reports whether a slice is waiting.
func (q *Queue) Busy() bool { return len(q.sliced) > 0 }

// RunSlice runs the slice that has waited longest, if there is one.
func (q *Queue) RunSlice() {
	if !q.Busy() {
		return
	}
	step := q.sliced[0]
	if q.sliced[0], q.sliced = nil, q.sliced[1:]; !step() {
		q.Slice(step)
	}
}

// Join waits for the other goroutines.
func (q *Queue) Join() { q.workers.Wait() }

// Query gathers a reply, a slice in each call. Until the last, both results are nil.
type Query func() (openflow.Message, error)

// Gather returns a query that has add put each slice of items into reply.
func Gather[T any](reply openflow.Message, items []T, size int, add func([]T) error) Query {
	return func() (openflow.Message, error) {
		n := min(size, len(items))
		err := add(items[:n])
		if items = items[n:]; err != nil || len(items) > 0 {
			return nil, err
		}
		return reply, nil
	}
}

// Known returns a query whose outcome is already there.
func Known(reply openflow.Message, err error) Query {
	return func() (openflow.Message, error) { return reply, err }
}
