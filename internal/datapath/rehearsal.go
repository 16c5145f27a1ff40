package datapath

import (
	"context"
	"fmt"
	"log/slog"
	"slices"

	"github.com/of2p4/of2p4/internal/datapath/link"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// Rehearsal is a switch with no target. It accepts and refuses flows, groups and
// meters by the same code as a running one, and tells what it would have written.
type Rehearsal struct {
	d      *Datapath
	target link.Dry
}

// Rehearse needs only a config's profile, ports and manner of reading flows. A chip's profile will do.
func Rehearse(config Config) (*Rehearsal, error) {
	pipeline, err := config.pipeline()
	if err != nil {
		return nil, err
	}
	config.Logger = slog.New(slog.DiscardHandler)
	r := &Rehearsal{d: newDatapath(context.Background(), config, pipeline)}
	r.d.link.Use(&r.target)
	options := config.translation()
	options.ImaginePorts = true
	r.d.assemble(translate.New(pipeline, options), 0)
	var list []ports.Port
	for _, p := range config.Ports {
		list = append(list, ports.Port{Number: p.Number, TargetPort: p.TargetPort, AdminUp: true, LinkUp: true})
	}
	if err := r.d.ports.Set(list); err != nil {
		return nil, err
	}
	r.settle()
	return r, nil
}

// Apply takes a flow-mod, a group-mod or a meter-mod, and returns the updates that it becomes.
func (r *Rehearsal) Apply(m openflow.Message) (updates []*p4v1.Update, err error) {
	switch m := m.(type) {
	case *openflow.FlowMod:
		err = r.checkStateMatch(m)
	case *openflow.GroupMod, *openflow.MeterMod:
	default:
		err = fmt.Errorf("%T cannot be rehearsed", m)
	}
	if err == nil {
		r.d.tx.Add(txn.Change{Apply: r.d.changeFor(m), Done: func(outcome error) { err = outcome }})
	}
	updates = r.settle()
	return updates, err
}

// checkStateMatch gives the refusal that a running switch would give to the table-mod which the flow needs.
func (r *Rehearsal) checkStateMatch(m *openflow.FlowMod) error {
	match, _ := m.Match.Normalize(openflow.Options{Lenient: true}) // the flow-mod itself reports a bad one
	if _, matchesState := match.Get(openflow.FieldState); matchesState && m.Command == openflow.FlowAdd && r.d.states.Supported() && !r.d.pipeline.CanBeStateful(m.Table) {
		return r.d.states.SetStateful(map[uint8]bool{m.Table: true})
	}
	return nil
}

// settle commits the open transaction, and frees at once what it has put out of use.
func (r *Rehearsal) settle() []*p4v1.Update {
	r.d.tx.Commit()
	r.d.link.Insist()
	updates := append(r.target.Written, r.d.reaper.FreeAtOnce()...)
	r.target.Written = nil
	return updates
}

// Usage says how full the switch would be.
func (r *Rehearsal) Usage() []translate.Usage { return r.d.usage() }

// Passes returns a function that tells, of a flow-mod that added a flow which is still there, how many passes its packets take.
func (r *Rehearsal) Passes() func(*openflow.FlowMod) (translate.Passes, bool) {
	all := r.d.translator.CountPasses(slices.Collect(r.d.flows.All))
	return func(m *openflow.FlowMod) (translate.Passes, bool) {
		passes, isThere := all[r.d.flows.AddedBy(m)]
		return passes, isThere
	}
}
