package bmv2

import (
	"fmt"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// reader is bmv2's thread that reads all the ports. A frame costs it as much as it costs
// ingress, and ten times that if bmv2's queue is longer than it has ever been.
type reader struct {
	mu          sync.Mutex
	pid, thread int // 0 while it is not known
	isEased     bool
	awake       time.Duration // in all, as of readAt
	readAt      time.Time
}

// find is for a switch whose threads have been ordered, or with 0 for none.
func (r *reader) find(pid int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.pid, r.thread = pid, 0
	if threads, _ := listThreads(pid, hasBeenRealTime); len(threads) > 0 {
		r.thread = threads[0]
		r.setPolicy()
	}
}

// ease has it do without real-time priority. While the ports are slowed it needs none, and
// with it could keep a processor from the very threads that would slow them further.
func (r *reader) ease(isEased bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.isEased != isEased {
		r.isEased = isEased
		r.setPolicy()
	}
}

func (r *reader) setPolicy() {
	policy := uint32(unix.SCHED_FIFO)
	if r.isEased {
		policy = unix.SCHED_NORMAL
	}
	if r.thread != 0 {
		_ = setPolicy(r.thread, policy) // as orderThreads could, unless it has just ended
	}
}

func (r *reader) isStrained() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	var ran, waited time.Duration
	times, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%d/schedstat", r.pid, r.thread))
	if _, err := fmt.Sscan(string(times), &ran, &waited); err != nil {
		return false
	}
	before, since := r.awake, r.readAt
	r.awake, r.readAt = ran+waited, time.Now()
	return r.awake-before > r.readAt.Sub(since)*2/3
}
