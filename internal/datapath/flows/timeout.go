package flows

import (
	"container/heap"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/openflow"
)

// timer is what a flow's timeouts need. Idleness is found by polling the flow's
// counter, which every target has; a flow may so expire late, but never early.
type timer struct {
	active  time.Duration // when packets was last seen to change, from timerEpoch: a third of a time's size
	packets uint64
	due     int64 // in the heap's clock
	place   int   // in the heap, from 1
}

// timerHeap orders the flows that have timeouts by when each must next be looked at.
type timerHeap []*Flow

// timerEpoch turns times into numbers that still follow the monotonic clock.
var timerEpoch = time.Now()

func (h timerHeap) Len() int           { return len(h) }
func (h timerHeap) Less(i, j int) bool { return h[i].due < h[j].due }

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].place, h[j].place = i+1, j+1
}

func (h *timerHeap) Push(x any) {
	f := x.(*Flow)
	*h = append(*h, f)
	f.place = len(*h)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	f := (*h)[last]
	(*h)[last], *h, f.place = nil, (*h)[:last], 0
	return f
}

func (h *timerHeap) cancel(f *Flow) {
	if f.place != 0 {
		heap.Remove(h, f.place-1)
	}
}

func (h timerHeap) isDue(now time.Time) bool {
	return len(h) > 0 && h[0].due <= int64(now.Sub(timerEpoch))
}

func seconds(n uint16) time.Duration { return time.Duration(n) * time.Second }

// A counter is polled ten times a timeout, but less often when there are very many.
const (
	leastPollPeriod   = 200 * time.Millisecond
	pollPeriodPerFlow = 100 * time.Microsecond
)

// idleAt is when a flow idles out, unless a packet is seen first.
func (t *Table) idleAt(f *Flow) time.Time {
	active := timerEpoch.Add(f.active)
	if active.Before(t.watchedSince) {
		return t.watchedSince.Add(seconds(f.idle))
	}
	return active.Add(seconds(f.idle))
}

func (t *Table) schedule(f *Flow) {
	if f.place = 0; f.idle == 0 && f.hard == 0 {
		return
	}
	now, wait := time.Now(), time.Duration(1<<62)
	if f.hard != 0 {
		wait = f.renewed.Add(seconds(f.hard)).Sub(now)
	}
	if f.idle != 0 {
		period := max(leastPollPeriod, seconds(f.idle)/10, time.Duration(len(t.timers))*pollPeriodPerFlow)
		wait = min(wait, period, t.idleAt(f).Sub(now))
	}
	// One that is overdue but cannot go yet is not looked at again in the same round.
	f.due = int64(now.Sub(timerEpoch) + max(wait, 1))
	heap.Push(&t.timers, f)
}

// startTimers counts new flows' timeouts from when the target has them, however long the commit took.
func (t *Table) startTimers(added []*Flow) {
	now := time.Now()
	for _, f := range added {
		if f = t.index.byKey[f.key]; f != nil {
			f.active, f.renewed = now.Sub(timerEpoch), now
		}
	}
}

// RestartIdleTimers is for when packets may have gone uncounted, or could not come.
func (t *Table) RestartIdleTimers() { t.watchedSince = time.Now() }

// Tick starts looking at the flows whose timers are due.
func (t *Table) Tick(now time.Time) {
	if t.index.dropUnusedViews(now); t.expiring || !t.timers.isDue(now) {
		return
	}
	t.expiring = true
	t.config.Chores.Slice(func() bool {
		t.expiring = !t.tx.Stalled() && t.expireSome(now) && t.timers.isDue(now)
		return !t.expiring
	})
}

// expireSome polls a slice of the flows that were due at a time. It reports false if it could not.
func (t *Table) expireSome(dueAt time.Time) bool {
	var due []*Flow
	for t.timers.isDue(dueAt) && len(due) < t.config.Counters.Slice() {
		due = append(due, heap.Pop(&t.timers).(*Flow))
	}
	asked := time.Now()
	counts, err := t.readCounts(due)
	answered := time.Now()
	for _, f := range due {
		if packets := counts[int(f.Rule)].Packets; err == nil && packets != f.packets {
			f.packets, f.active = packets, answered.Sub(timerEpoch)
		}
		t.schedule(f)
	}
	if err != nil {
		return false
	}
	for _, f := range due {
		if f.hard != 0 && asked.Sub(f.renewed) >= seconds(f.hard) {
			t.expire(f, openflow.RemovedHardTimeout)
		} else if f.idle != 0 && !asked.Before(t.idleAt(f)) {
			t.expire(f, openflow.RemovedIdleTimeout)
		}
	}
	return t.tx.Commit()
}

func (t *Table) expire(f *Flow, reason openflow.RemovedReason) {
	polled := time.Now()
	t.tx.Add(txn.Change{
		Expiry: true,
		Apply: func() error {
			// An earlier flow's timeout_act may have replaced it. If the change has had to wait, packets may have come: the next poll decides.
			isOutdated := reason == openflow.RemovedIdleTimeout && time.Since(polled) > leastPollPeriod
			if f.listed && !isOutdated {
				t.removeAll([]*Flow{f}, reason)
				for _, o := range t.observers {
					o.Expired(f)
				}
			}
			return nil
		},
		Done: func(err error) {
			if err != nil {
				t.config.Logger.Warn("a flow could not be timed out yet", "cause", err)
			}
		},
	})
}
