package datapath

import (
	"errors"
	"fmt"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/of2p4/of2p4/internal/datapath/link"
	"github.com/of2p4/of2p4/internal/datapath/packets"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/internal/limits"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/target"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/translate"
)

var errCrowded = errors.New("the store's rules do not fit beside the entries that are there")

func (d *Datapath) targetOptions() target.Options {
	options := d.config.Target
	options.OnPacketIn = d.packetIns.Read
	options.OnStreamError = func(*p4v1.StreamError) { d.status.refusedPacketOuts.Add(1) }
	return options
}

// attach takes over the target for the first time. reload says that what an earlier run left there is of no use.
func (d *Datapath) attach(reload bool) error {
	first := d.targetOptions()
	first.BeforeLoad, first.Reload = d.rehearseRestore, reload
	var left []*p4v1.Entity
	err := d.insist(first, func() error {
		if d.pipeline.FindsCPUPort() {
			if _, err := d.link.Registers().Clock(d.ctx); err != nil {
				return err
			}
			d.pipeline.UseCPUPort(d.packetIns.CPUPort.Load())
		}
		if left = nil; d.link.Emptied() {
			return nil
		}
		return d.link.Read(d.pipeline.AdoptionPatterns(), func(e *p4v1.Entity) { left = append(left, e) })
	})
	if err != nil {
		return err
	}
	// An epoch that is there stays, so that a round trip under way is not corrupted.
	d.assemble(translate.Adopt(d.pipeline, d.config.translation(), left))
	d.link.SetEmptied(d.settings.Get().Epoch == 0)
	// BFD peers must hear from us again as soon as the sessions are restored, which is before the flows are.
	d.chores.Go(func() { d.bfd.Run(d.ctx) }, nil)
	if d.config.Valve != nil {
		throttle := &link.Throttle{Valve: d.config.Valve, Patience: d.bfd.Patience, Probe: d.link.Probe, Logger: d.log}
		d.chores.Go(func() { throttle.Run(d.ctx) }, nil)
	}
	if err = d.watchPorts(); err == nil {
		err = d.restore()
	}
	if txn.IsFull(err) && len(left) > 0 && !reload && d.rehearseRestore() == nil {
		return errCrowded
	} else if err != nil {
		return err
	}
	d.ports.Announce()
	d.packetIns.Open(packets.Receivers{
		FlowOfRule: d.flows.OfRule, ReportsMisses: d.ports.ReportsMisses, Announce: d.announce, Learn: d.learner.Offer, Local: d.bfd.Receive,
		Controller: d.translator.Controller,
	})
	if err := d.insist(d.targetOptions(), func() error { return d.firstAudit(len(left) > 0) }); err != nil {
		return err
	}
	d.bfd.StartListening()
	if d.tx.KeepAmendments(); len(left) > 0 {
		d.counters.Distrust()
	}
	return nil
}

func (d *Datapath) watchPorts() error {
	var source ports.Source
	err := d.insist(d.targetOptions(), func() (err error) {
		if source, err = ports.Detect(d.ctx, d.config.Conn, d.config.Ports, d.config.LocalPorts); err != nil {
			return fmt.Errorf("finding the ports: %w", err)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if d.config.AroundPorts != nil {
		source = d.config.AroundPorts(source)
	}
	source = ports.WithOwnAddresses(ports.WithLosses(source, d.config.PortLosses), d.config.ID)
	return d.ports.Watch(source, d.chores)
}

// insist runs one step of attach with a session. It waits out a target that
// cannot be reached, and gives up on one that keeps refusing.
func (d *Datapath) insist(options target.Options, step func() error) error {
	var logged string
	for refusals := 0; ; {
		var err error
		if !d.link.Up() {
			err = d.link.Connect(options)
		}
		reached := d.link.Up()
		if err == nil {
			if err = step(); err == nil {
				return nil
			}
		}
		d.link.Lose(err)
		if code := status.Code(err); reached && code != codes.Unavailable && code != codes.DeadlineExceeded && !errors.Is(err, target.ErrNotPrimary) {
			if refusals++; refusals == link.Attempts {
				return err
			}
		} else if err.Error() != logged && d.ctx.Err() == nil {
			logged = err.Error()
			d.config.Logger.Warn("waiting for the target", "cause", err)
		}
		select {
		case <-d.ctx.Done():
			return err
		case <-time.After(limits.TargetRetry):
		}
	}
}

func (d *Datapath) firstAudit(targetWasInUse bool) error {
	writes, err := d.refill()
	if err == nil && targetWasInUse {
		err = d.states.ForgetStrays(d.flows.Len() > 0)
	}
	if err != nil {
		return fmt.Errorf("bringing the target up to date: %w", err)
	}
	d.log.Info("the target is ready", "profile", d.config.Profile.Name, "kept", !d.link.Emptied(), "flows", d.flows.Len(), "writes", writes)
	d.flows.RestartIdleTimers()
	d.link.Trust()
	return nil
}

// refillRegained is refill for a target that was lost while the switch ran.
func (d *Datapath) refillRegained() error {
	var repairs int
	err := d.lend(func() (err error) {
		repairs, err = d.refill()
		return err
	})
	if err != nil {
		return err
	}
	if d.link.Emptied() {
		d.config.Logger.Warn("the target restarted: its program and entries are back, but its counters and the states that packets set are lost", "entries", repairs)
		d.flows.RestartIdleTimers()
	} else {
		d.log.Info("the target is back", "repairs", repairs)
	}
	d.status.reconnects.Add(1)
	d.link.Trust()
	return nil
}

// refill brings the target of a new session up to date, and returns how many updates that took.
func (d *Datapath) refill() (repairs int, err error) {
	// A target with the right program may still have lost all else, as when it loads the program by itself.
	configured := false
	if err := d.link.Read(d.pipeline.SettingsPatterns(), func(*p4v1.Entity) { configured = true }); err != nil {
		return 0, err
	}
	settings := d.settings.Get()
	if d.link.SetEmptied(d.link.Emptied() || !configured); d.link.Emptied() {
		if settings.Epoch, err = d.link.MeasureEpoch(); err != nil {
			return 0, err
		}
		if err := d.states.Refill(); err != nil {
			return 0, err
		}
	}
	d.translator.SetTime(time.Now())
	d.settings.Install(settings)
	return d.link.Audit()
}
