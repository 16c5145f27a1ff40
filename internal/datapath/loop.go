package datapath

import (
	"time"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/datapath/learn"
	"github.com/of2p4/of2p4/internal/limits"
)

// run is the event loop. Each source of work has one turn in a round, and the ports have one between any two.
func (d *Datapath) run() {
	ticker := time.NewTicker(limits.Tick)
	defer ticker.Stop()
	requests := d.config.Hub.Requests()
	receive := func(batch []channel.Request, open bool) {
		if !open {
			d.stop()
		}
		d.receive(batch)
	}
	turns := []func(){
		func() {
			select {
			case <-d.link.Ended():
				d.link.NoticeEnd()
			default:
			}
			d.link.Regain(d.targetOptions(), d.refillRegained)
			d.tx.Resume()
		},
		func() { poll(d.chores.Results(), func(then func()) { then() }) },
		func() { poll(ticker.C, d.tick) },
		func() { poll(d.learningPackets(), d.learner.Run) },
		func() {
			select {
			case batch, open := <-requests:
				receive(batch, open)
			default:
			}
		},
		d.serveBacklog,
		d.chores.RunSlice,
	}
	for d.ctx.Err() == nil {
		if !d.hasWork() {
			select {
			case <-d.ctx.Done():
			case list := <-d.ports.Events():
				d.ports.Update(list)
			case event := <-d.logical.Events():
				d.logical.Update(event)
			case <-d.link.Ended():
			case then := <-d.chores.Results():
				then()
			case now := <-ticker.C:
				d.tick(now)
			case event := <-d.learningPackets():
				d.learner.Run(event)
			case batch, open := <-requests:
				receive(batch, open)
			}
		}
		for _, turn := range turns {
			d.endTurn()
			turn()
		}
		d.endTurn()
	}
}

func poll[T any](events <-chan T, handle func(T)) {
	select {
	case event := <-events:
		handle(event)
	default:
	}
}

// endTurn makes a turn's changes hold, and looks at the ports.
func (d *Datapath) endTurn() {
	d.states.Flush()
	d.tx.Commit()
	d.monitors.Flush()
	poll(d.ports.Events(), d.ports.Update)
	poll(d.logical.Events(), d.logical.Update)
}

// stalled reports whether changes that have been taken on are waiting for the target. Later requests wait behind them.
func (d *Datapath) stalled() bool { return d.tx.Stalled() || d.states.Stalled() }

func (d *Datapath) hasWork() bool {
	return d.chores.Busy() || !d.stalled() && d.backlog.anyReady() || d.tx.CanResume()
}

// learningPackets is nil while they could only wait for the target.
func (d *Datapath) learningPackets() <-chan learn.Event {
	if d.stalled() || d.link.Awaited() {
		return nil
	}
	return d.learner.Events()
}

func (d *Datapath) tick(now time.Time) {
	defer d.publishStatus()
	if d.tx.CatchUp(); !d.link.Up() {
		return
	}
	d.followMisses()
	d.monitors.Tick()
	d.macs.Tick()
	d.flows.Tick(now)
	d.states.Tick(now)
	d.reaper.Tick(now)
	if now.Sub(d.tidiedAt) >= limits.Grace {
		d.tidiedAt = now
		d.translator.SetTime(now)
		d.packetOuts.Tick(now)
		d.link.Insist()
		d.watchFaults()
	}
	if d.link.PatrolIsDue(now, d.config.AuditInterval) {
		d.link.Patrol(func(entries int) {
			d.status.repairs.Add(uint64(entries))
			d.config.Logger.Warn("repaired entries that someone else changed on the target", "entries", entries)
		})
	}
}

// followMisses has the target report table misses while a controller wants them. No transaction may be open.
func (d *Datapath) followMisses() {
	if settings := d.settings.Get(); settings.ReportsMisses != d.config.Hub.WantsMisses() {
		settings.ReportsMisses = !settings.ReportsMisses
		d.settings.Install(settings)
		d.link.Insist()
	}
}

// lend has another goroutine do work that needs all the parts to itself. Meanwhile
// the loop answers what needs none of them, and other requests wait.
func (d *Datapath) lend(work func() error) error {
	nothingIsOwed := !d.stalled()
	done := make(chan error, 1)
	go func() { done <- work() }()
	for requests := d.config.Hub.Requests(); ; {
		select {
		case err := <-done:
			return err
		case batch, open := <-requests:
			if !open {
				requests = nil
			} else if p := d.backlog.add(batch); p != nil {
				for nothingIsOwed && p.isFree() && len(p.requests) > 0 && d.answerAtOnce(&p.requests[0]) {
					p.advance()
				}
				d.backlog.settle(p)
			}
		}
	}
}
