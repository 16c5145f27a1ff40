package link_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/link"
	"github.com/of2p4/of2p4/internal/datapath/parttest"
	"github.com/of2p4/of2p4/internal/limits"
)

// conditions are those of a modelled target with one queue. Rates are frames a second.
type conditions struct {
	floodedPorts, forwards, reads int
	patience                      time.Duration
	isAway                        bool
}

type model struct {
	mu sync.Mutex
	conditions
	pace             int
	at               time.Time
	queued           float64
	longest, carried float64 // a wait in seconds, and frames
}

// do brings the model up to date, and then runs f.
func (m *model) do(f func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	passed := time.Since(m.at).Seconds()
	offered := m.queued + float64(m.floodedPorts*m.pace)*passed
	m.at, m.queued = time.Now(), max(0, offered-float64(m.forwards)*passed)
	m.carried, m.longest = m.carried+offered-m.queued, max(m.longest, m.queued/float64(m.forwards))
	f()
}

func (m *model) SetPace(pace int) error {
	m.do(func() { m.pace = max(pace, limits.BMv2LeastFramesPerSecond) })
	return nil
}

func (m *model) HasFramesWaiting() (has bool) {
	m.do(func() { has = m.floodedPorts > 0 })
	return has
}

func (m *model) IsStrained() (is bool) {
	m.do(func() { is = m.floodedPorts*m.pace > m.reads })
	return is
}

func (m *model) Patience() (patience time.Duration) {
	m.do(func() { patience = m.patience })
	return patience
}

func (m *model) Probe(context.Context) (err error) {
	var wait float64
	m.do(func() {
		if wait = m.queued / float64(m.forwards); m.isAway {
			err = errors.New("away")
		}
	})
	time.Sleep(time.Duration(wait * float64(time.Second)))
	return err
}

func TestTheThrottleKeepsTheQueueShortAndTheTargetBusy(t *testing.T) {
	const patience, full, plenty = 10 * time.Millisecond, limits.BMv2FramesPerSecond, 1e6
	for name, c := range map[string]struct {
		conditions
		leastRate, mostRate float64
	}{
		"one flood":            {conditions{1, 4000, plenty, patience, false}, 3000, 4000},
		"eight floods":         {conditions{8, 4000, plenty, patience, false}, 3000, 4000},
		"a slow reader":        {conditions{1, plenty, 5000, patience, false}, 4000, 5500},
		"a target that copes":  {conditions{1, plenty, plenty, patience, false}, 0.95 * full, full},
		"no sessions":          {conditions{1, plenty, 5000, 0, false}, 0.99 * full, full},
		"a target that's away": {conditions{1, plenty, 5000, patience, true}, 0.99 * full, full},
	} {
		synctest.Test(t, func(t *testing.T) {
			m := &model{conditions: c.conditions, pace: full, at: time.Now()}
			m.floodedPorts = 0
			ctx, stop := context.WithCancel(t.Context())
			var running sync.WaitGroup
			running.Go(func() { (&link.Throttle{Valve: m, Patience: m.Patience, Probe: m.Probe}).Run(ctx) })
			time.Sleep(time.Second)
			m.do(func() { m.floodedPorts = c.floodedPorts })
			time.Sleep(10 * time.Second)
			m.do(func() {
				if rate := m.carried / 10; m.longest > 5*patience.Seconds() || rate < c.leastRate || rate > c.mostRate+1 {
					t.Errorf("with %s, %.0f frames a second waited up to %.3f s", name, rate, m.longest)
				}
			})
			stop()
			if running.Wait(); m.pace != full {
				t.Errorf("with %s, the pace is left at %d", name, m.pace)
			}
		})
	}
}

func TestAProbeComesBack(t *testing.T) {
	parttest.Must(t, parttest.New(t).Link.Probe(t.Context()))
}
