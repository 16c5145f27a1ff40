package datapath

import (
	"fmt"
	"log/slog"

	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// Rehearsal is a switch with no target. It accepts and refuses flows, groups and
// meters by the same code as a running one, and tells what it would have written.
type Rehearsal struct{ d *Datapath }

// Rehearse needs only a config's profile, ports and manner of reading flows. A chip's profile will do.
func Rehearse(config Config) (*Rehearsal, error) {
	pipeline, err := config.pipeline()
	if err != nil {
		return nil, err
	}
	config.Logger = slog.New(slog.DiscardHandler)
	d := newDatapath(config, pipeline)
	d.translator = translate.New(pipeline, translate.Options{Simon: config.Simon})
	for _, p := range config.Ports {
		d.ports.list = append(d.ports.list, ports.Port{Number: p.Number, TargetPort: p.TargetPort, AdminUp: true, LinkUp: true})
	}
	if _, err := d.applyPorts(); err != nil {
		return nil, err
	}
	r := &Rehearsal{d}
	r.settle()
	return r, nil
}

// Apply takes a flow-mod, a group-mod or a meter-mod, and returns the updates that it becomes.
func (r *Rehearsal) Apply(m openflow.Message) (updates []*p4v1.Update, err error) {
	switch m := m.(type) {
	case *openflow.FlowMod:
		if err = r.checkStateMatch(m); err == nil {
			err = r.d.flowMod(m)
		}
	case *openflow.GroupMod:
		err = r.d.groupMod(m)
	case *openflow.MeterMod:
		err = r.d.meterMod(m)
	default:
		err = fmt.Errorf("%T cannot be rehearsed", m)
	}
	return r.settle(), err
}

// checkStateMatch gives the refusal that a running switch would give to the table-mod which the flow needs.
func (r *Rehearsal) checkStateMatch(m *openflow.FlowMod) error {
	match, _ := m.Match.Normalize(learnedChecks) // flowMod reports a bad one
	if _, matchesState := match.Get(openflow.FieldState); matchesState && m.Command == openflow.FlowAdd && r.d.hasOpenState() && !r.d.pipeline.CanBeStateful(m.Table) {
		return r.d.setStateful(map[uint8]bool{m.Table: true})
	}
	return nil
}

// settle commits the open transaction, and frees at once what it has put out of use.
func (r *Rehearsal) settle() (updates []*p4v1.Update) {
	d := r.d
	d.refreshLiveness()
	for _, phase := range d.translator.Plan() {
		updates = append(updates, phase.Updates...)
		phase.Confirm()
	}
	for _, f := range d.tx.after {
		f()
	}
	d.tx.reset()
	for _, pool := range d.cellPools() {
		for _, index := range pool.retired {
			pool.Release(index)
		}
		pool.retired = nil
	}
	updates = append(updates, d.translator.Collect()...)
	return append(updates, d.translator.Collect()...)
}

// Usage says how full the switch would be.
func (r *Rehearsal) Usage() []translate.Usage { return r.d.usage() }
