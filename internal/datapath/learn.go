package datapath

import (
	"cmp"
	"reflect"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/learn"
	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// learnEvent is a packet that met learning actions.
type learnEvent struct {
	note   uint32
	flow   *flow // nil for a packet-out
	fields []byte
}

// learnFrom applies an event and some of those behind it, in the order of their packets.
func (d *Datapath) learnFrom(event learnEvent) {
	for turn := 1; ; turn++ {
		actions, from := d.translator.Learning(event.note), event.flow
		packet := learn.Packet(d.pipeline.LearnedFields(event.fields))
		d.change(nil, func() error {
			for _, action := range actions {
				d.runLearning(action, &packet, from)
			}
			return nil
		})
		if turn == limits.LearnsPerTurn || len(d.learning) == 0 {
			return
		}
		event = <-d.learning
	}
}

// runTimeoutActions runs a flow's timeout_acts. There is no packet: fields start as zero.
func (d *Datapath) runTimeoutActions(f *flow) {
	for outer := range actionsOf(f.instructions) {
		onTimeout, _ := outer.(openflow.TimeoutAct)
		var packet learn.Packet
		for _, action := range onTimeout.Actions {
			switch a := action.(type) {
			case openflow.Load:
				packet.Write(a.Dst, a.Value)
			case openflow.SetField:
				packet.Write(a.Field.Whole(), a.Value)
			case openflow.Move:
				packet.Write(a.Dst, packet.Read(a.Src))
			case openflow.Output:
				if a.Port == openflow.PortController {
					d.tx.after = append(d.tx.after, func() { d.reportExpiry(f) })
				}
			default:
				d.runLearning(action, &packet, f)
			}
		}
	}
}

func (d *Datapath) reportExpiry(f *flow) {
	d.config.Hub.Broadcast(&openflow.PacketIn{
		BufferID: openflow.NoBuffer, Reason: openflow.ReasonAction, Table: f.Table, Cookie: f.cookie,
		Match: openflow.Match{openflow.Exact(openflow.FieldInPort, openflow.PortController)},
	})
}

// learnedChecks lets a learned match leave out prerequisites; the headers that it implies are still required.
var learnedChecks = openflow.Options{Lenient: true}

// runLearning runs one action of a flow, or if that is nil of a packet-out. One that fails is counted, and does not stop the next.
func (d *Datapath) runLearning(action openflow.Action, packet *learn.Packet, from *flow) {
	var m *openflow.FlowMod
	var limit uint32
	switch a := action.(type) {
	case openflow.IncrementTableID:
		d.incrementCounter(a.Counter)
	case openflow.FinTimeout:
		if from != nil && packet.EndsConnection() {
			d.shortenTimeouts(from, a)
		}
	case openflow.Learn:
		if !d.wouldBeOrphan(a, from) {
			m, limit = packet.Flow(a, nil), a.Limit
		}
	case openflow.LearnLearn:
		m = packet.Flow(a.Learn, a.Actions)
		if m.Table = d.chooseTable(a.TableSpec, a.Table, from); a.AtomicCookie {
			m.Cookie = uint64(d.settings.IngressCounter)
		}
	case openflow.LearnDelete:
		m = packet.Deletion(a)
		m.Table = d.chooseTable(a.TableSpec, a.Table, from)
	}
	if m == nil {
		return
	}
	match, err := m.Check(learnedChecks)
	if err == nil && m.Command == openflow.FlowAdd {
		err = d.learnFlow(m, match, limit)
	} else if err == nil {
		d.deleteFlows(m, match)
	}
	d.report(change{err: err})
}

func (d *Datapath) chooseTable(spec openflow.TableSpec, named uint8, from *flow) uint8 {
	switch spec {
	case openflow.TableSpecRule:
		if named = 0; from != nil {
			named = from.Table
		}
	case openflow.TableSpecIngress:
		named, _ = translate.SimonTable(openflow.CounterIngress, d.settings.IngressCounter)
	case openflow.TableSpecEgress:
		named, _ = translate.SimonTable(openflow.CounterEgress, d.settings.EgressCounter)
	}
	return named
}

func (d *Datapath) incrementCounter(counter openflow.Counter) {
	settings := d.settings
	value, name := &settings.IngressCounter, "ingress"
	if counter == openflow.CounterEgress {
		value, name = &settings.EgressCounter, "egress"
	}
	if table, isLast := translate.SimonTable(counter, *value); isLast {
		d.status.counterOverruns.Add(1)
		d.warn("a table counter has reached the end of its block, and stays there", "counter", name, "table", table)
		return
	}
	*value++
	d.replaceSettings(settings)
}

// learnFlow adds a flow, or gives the one that is there new actions and restarts its hard timeout.
func (d *Datapath) learnFlow(m *openflow.FlowMod, match openflow.Match, limit uint32) error {
	old := d.flows.byKey[flowKey(m.Table, m.Priority, match)]
	switch {
	case old != nil:
	case limit != 0 && uint64(len(d.flows.ofBrood(brood{m.Table, m.Cookie}))) >= uint64(limit):
		return nil
	case d.rules.unused() <= len(d.byRule)/limits.ReservedShare || !d.translator.HasRoomToLearn(m.Table, limits.ReservedShare):
		return openflow.FlowModTableFull.Errorf("what room is left in table %d is kept for controllers", m.Table)
	default:
		return d.addFlow(m, match)
	}
	f := *old
	f.renewed = time.Now()
	if old.cookie == m.Cookie && reflect.DeepEqual(old.instructions, m.Instructions) {
		if old.hard == 0 {
			return nil
		}
	} else {
		program, err := d.translator.CompileFlow(m.Table, m.Instructions)
		if err != nil {
			return err
		}
		f.Program, f.instructions, f.cookie = program, m.Instructions, m.Cookie
	}
	d.replaceFlow(old, &f)
	return nil
}

// shortenTimeouts runs a fin_timeout, unless its flow has gone since the packet met it.
func (d *Datapath) shortenTimeouts(met *flow, a openflow.FinTimeout) {
	old := d.flows.byKey[met.key]
	if old == nil || old.Rule != met.Rule {
		return
	}
	shorter := func(timeout, most uint16) uint16 { return min(cmp.Or(timeout, most), cmp.Or(most, timeout)) }
	f := *old
	if f.idle, f.hard = shorter(f.idle, a.Idle), shorter(f.hard, a.Hard); f.idle != old.idle || f.hard != old.hard {
		f.active = time.Now()
		d.replaceFlow(old, &f)
	}
}
