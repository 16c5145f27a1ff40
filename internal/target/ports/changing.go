package ports

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
)

// Changing is a Source to which ports can be added, each with a source of its own, and from which any can be removed.
type Changing struct {
	mu      sync.Mutex
	first   Source
	removed map[uint32]bool // of the first source's ports
	added   map[uint32]Source
	last    []Port
	// restart ends the present round of watching.
	restart context.CancelFunc
}

// Around makes source the one that reports the ports which the switch starts with.
func (c *Changing) Around(source Source) Source {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.first, c.removed, c.added, c.restart = source, map[uint32]bool{}, map[uint32]Source{}, func() {}
	return c
}

// Add takes in a source that reports one port, with this number.
func (c *Changing) Add(number uint32, source Source) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.added[number], c.removed[number] = source, true
	c.restart()
}

// Remove hides a port.
func (c *Changing) Remove(number uint32) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.added, number)
	c.removed[number] = true
	c.restart()
}

// Ports returns the list that was last reported.
func (c *Changing) Ports() []Port {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.last)
}

// Watch reports the ports of all the sources as one list.
func (c *Changing) Watch(ctx context.Context, report func([]Port)) error {
	changes := &reporter{report: report}
	for {
		if err := c.watchRound(ctx, changes); ctx.Err() != nil || !errors.Is(err, errRestart) {
			return cmp.Or(ctx.Err(), err)
		}
	}
}

var errRestart = errors.New("the set of ports has changed")

func (c *Changing) watchRound(ctx context.Context, changes *reporter) error {
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	c.mu.Lock()
	c.restart = func() { end(errRestart) }
	sources, removed := slices.AppendSeq([]Source{c.first}, maps.Values(c.added)), maps.Clone(c.removed)
	c.mu.Unlock()

	var watchers sync.WaitGroup
	var reporting sync.Mutex
	lists := map[int][]Port{}
	for i, source := range sources {
		watchers.Go(func() {
			end(source.Watch(ctx, func(list []Port) {
				reporting.Lock()
				defer reporting.Unlock()
				lists[i] = slices.DeleteFunc(list, func(p Port) bool { return i == 0 && removed[p.Number] })
				if len(lists) == len(sources) && ctx.Err() == nil {
					all := slices.Concat(slices.Collect(maps.Values(lists))...)
					c.mu.Lock()
					c.last = all
					c.mu.Unlock()
					changes.offer(all)
				}
			}))
		})
	}
	watchers.Wait()
	return context.Cause(ctx)
}

func (c *Changing) sourceOf(port Port) Source {
	c.mu.Lock()
	defer c.mu.Unlock()
	if source := c.added[port.Number]; source != nil {
		return source
	}
	return c.first
}

// Counters asks the port's own source.
func (c *Changing) Counters(ctx context.Context, port Port) (Counters, error) {
	return c.sourceOf(port).Counters(ctx, port)
}

// SetEnabled asks the port's own source.
func (c *Changing) SetEnabled(ctx context.Context, port Port, enabled bool) error {
	return c.sourceOf(port).SetEnabled(ctx, port, enabled)
}

// FreeTargetPort returns a number for the P4 program that none of the ports has: the wish if that will do.
func FreeTargetPort(taken []Declared, wish uint32) (uint32, error) {
	list := append(slices.Clone(taken), Declared{TargetPort: unassigned})
	if wish != 0 && wish != cpuPort && wish < firstReserved && !slices.ContainsFunc(taken, func(d Declared) bool { return d.TargetPort == wish }) {
		return wish, nil
	}
	if assignTargetPorts(list) != nil {
		return 0, errors.New("no target port is left")
	}
	return list[len(taken)].TargetPort, nil
}
