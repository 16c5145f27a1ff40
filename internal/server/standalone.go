package server

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
	"github.com/of2p4/of2p4/translate"
)

// failOpenCookie marks the flow that forwards while no controller does.
const failOpenCookie = 0x6f66327034000001 // "of2p4"

func normalFlow(priority uint16, cookie uint64) *openflow.FlowMod {
	return &openflow.FlowMod{
		Priority: priority, Cookie: cookie, BufferID: openflow.NoBuffer,
		Instructions: []openflow.Instruction{openflow.ApplyActions{Actions: []openflow.Action{openflow.Output{Port: openflow.PortNormal}}}},
	}
}

func deleteFlows(cookie, mask uint64) *openflow.FlowMod {
	return &openflow.FlowMod{
		Command: openflow.FlowDelete, Table: openflow.TableAll, Cookie: cookie, CookieMask: mask, OutPort: openflow.PortAny, OutGroup: openflow.GroupAny,
	}
}

func checkStandalone(profile *p4src.Profile) error {
	pipeline, err := translate.NewPipeline(profile.Info)
	if err != nil {
		return err
	}
	if _, err := translate.New(pipeline, translate.Options{}).CompileFlow(0, normalFlow(0, 0).Instructions); err != nil {
		return fmt.Errorf("--fail-mode standalone needs the NORMAL port, which profile %s lacks", profile.Name)
	}
	return nil
}

// change makes changes as one bundle, through a connection of the switch's own.
func (s *Server) change(ctx context.Context, changes ...openflow.Message) error {
	client, err := s.Dial()
	if err != nil {
		return err
	}
	defer client.Close()
	_, refusals, err := client.Bundle(ctx, changes)
	if len(refusals) > 0 {
		return refusals[0].Err
	}
	return err
}

// startStandalone does what Open vSwitch does in that fail mode. Without controllers, an empty switch gets a
// flow to NORMAL. With them, it gives up its flows for one when they have all been away for a while.
func (s *Server) startStandalone(ctx context.Context, o Options) error {
	if len(o.Controllers) == 0 {
		if slices.ContainsFunc(s.Datapath.Status().Usage, func(u translate.Usage) bool { return u.Name == "flows" && u.Used > 0 }) {
			return nil
		}
		return s.change(ctx, normalFlow(0, 0))
	}
	ctx, stop := context.WithCancel(context.WithoutCancel(ctx))
	var watcher sync.WaitGroup
	watcher.Go(func() { s.watchControllers(ctx, o) })
	s.closers = append(s.closers, func() error { stop(); watcher.Wait(); return nil })
	return nil
}

func (s *Server) watchControllers(ctx context.Context, o Options) {
	ticker := time.NewTicker(limits.Tick)
	defer ticker.Stop()
	// The store may hold the flow from an earlier run.
	isOpen, mayBeOpen, lastSeen := false, true, time.Now()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		var err error
		if slices.ContainsFunc(s.Hub.Stats().Connections, isControlling) {
			if lastSeen = time.Now(); mayBeOpen {
				if err = s.change(ctx, deleteFlows(failOpenCookie, math.MaxUint64)); err == nil && isOpen {
					o.Logger.Info("a controller is back; no longer switching alone")
				}
				isOpen, mayBeOpen = false, err != nil
			}
		} else if !isOpen && time.Since(lastSeen) >= cmp.Or(o.FailOpenAfter, limits.FailOpenAfter) {
			o.Logger.Warn("no controller; deleting all flows, and switching as a learning switch", "since", lastSeen)
			err = s.change(ctx, deleteFlows(0, 0), normalFlow(math.MaxUint16, failOpenCookie))
			isOpen, mayBeOpen = err == nil, true
		}
		if err != nil && ctx.Err() == nil {
			o.Logger.Warn("cannot change the flow of --fail-mode standalone; will keep trying", "error", err)
			ticker.Reset(time.Second)
		} else {
			ticker.Reset(limits.Tick)
		}
	}
}

// isControlling leaves out a controller that connects only to turn the switch away.
func isControlling(c channel.ConnStats) bool {
	return c.Controller != "" && c.State == channel.StateConnected && c.HasAsked
}
