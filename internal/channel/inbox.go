package channel

import (
	"slices"
	"sync"

	"github.com/of2p4/of2p4/internal/limits"
)

// requestOverhead is charged for each request beside its bytes, so that tiny
// ones cannot take far more memory than they seem to.
const requestOverhead = 64

// inbox holds a connection's requests until the datapath takes them.
type inbox struct {
	mu      sync.Mutex
	changed sync.Cond
	batches [][]Request // kept apart, so that a long queue is never copied
	bytes   int
	closed  bool
}

func newInbox() *inbox {
	in := &inbox{}
	in.changed.L = &in.mu
	return in
}

// put queues copies of requests, and then waits while the inbox is over its limit.
func (in *inbox) put(requests []Request) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for batch := range slices.Chunk(requests, limits.RequestBatch) {
		if last := len(in.batches) - 1; last >= 0 && len(in.batches[last])+len(batch) <= limits.RequestBatch/2 {
			in.batches[last] = append(in.batches[last], batch...)
		} else {
			in.batches = append(in.batches, slices.Clone(batch))
		}
	}
	for i := range requests {
		in.bytes += requests[i].size + requestOverhead
	}
	in.changed.Broadcast()
	for in.bytes > limits.RequestQueueBytes && !in.closed {
		in.changed.Wait()
	}
}

// take waits for a batch. It returns nil once the inbox is closed and empty.
func (in *inbox) take() []Request {
	in.mu.Lock()
	defer in.mu.Unlock()
	for len(in.batches) == 0 && !in.closed {
		in.changed.Wait()
	}
	if len(in.batches) == 0 {
		return nil
	}
	var batch []Request
	first := in.batches[0]
	for i := range first {
		batch = first[: i+1 : i+1]
		in.bytes -= first[i].size + requestOverhead
		// A multipart's reply may be long. Ending the batch here lets the
		// backlog that it causes hold back the next.
		if first[i].isMultipart() {
			break
		}
	}
	if in.batches[0] = first[len(batch):]; len(batch) == len(first) {
		in.batches[0], in.batches = nil, in.batches[1:]
	}
	in.changed.Broadcast()
	return batch
}

func (in *inbox) close() {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.closed = true
	in.changed.Broadcast()
}
