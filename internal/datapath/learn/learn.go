// Package learn runs the actions that change flows: learn, Simon's learn_learn,
// learn_delete and counters, fin_timeout, and a flow's timeout actions.
package learn

import (
	"log/slog"
	"sync/atomic"

	"github.com/of2p4/of2p4/internal/datapath/flows"
	"github.com/of2p4/of2p4/internal/datapath/settings"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// Translator knows the actions that a packet's note names.
type Translator interface {
	Learning(note uint32) []openflow.Action
}

// Config is what learning needs.
type Config struct {
	Pipeline   *translate.Pipeline
	Translator Translator
	Tx         *txn.Manager
	Flows      *flows.Table
	Settings   *settings.Settings
	Announce   func(openflow.Message)
	Logger     *slog.Logger
}

// Event is a packet that met learning actions.
type Event struct {
	note   uint32
	flow   *flows.Flow // nil for a packet-out
	fields []byte
}

// Learner has the queue of learning packets.
type Learner struct {
	// Any goroutine may read these. Shed counts packets that found the queue full, Failed flows that
	// could not be learned, and Overruns increments of a Simon counter that was at its block's end.
	Shed, Failed, Overruns atomic.Uint64

	config Config
	events chan Event
	// parents counts the flows that have a learn with delete_learned.
	parents map[flows.Brood]int
}

// New returns a learner that follows the flows.
func New(config Config) *Learner {
	l := &Learner{config: config, events: make(chan Event, limits.LearnQueue), parents: map[flows.Brood]int{}}
	config.Flows.Observe(l)
	return l
}

// Offer queues a packet, or sheds it. Any goroutine may call it.
func (l *Learner) Offer(note uint32, from *flows.Flow, fields []byte) {
	select {
	case l.events <- Event{note, from, fields}:
	default:
		l.Shed.Add(1)
	}
}

// Events delivers the queued packets, for [Learner.Run].
func (l *Learner) Events() <-chan Event { return l.events }

// Run adds to the open transaction an event and some of those behind it, in the order of their packets.
func (l *Learner) Run(event Event) {
	for turn := 1; ; turn++ {
		actions, from := l.config.Translator.Learning(event.note), event.flow
		packet := Packet(l.config.Pipeline.LearnedFields(event.fields))
		l.config.Tx.Add(txn.Change{Done: l.report, Apply: func() error {
			for _, action := range actions {
				l.run(action, &packet, from)
			}
			return nil
		}})
		if turn == limits.LearnsPerTurn || len(l.events) == 0 {
			return
		}
		event = <-l.events
	}
}

func (l *Learner) report(err error) {
	if err != nil {
		l.Failed.Add(1)
		l.config.Logger.Warn("a learned flow or a timeout could not be applied", "reason", err)
	}
}

// Expired runs a flow's timeout_acts. There is no packet: fields start as zero.
func (l *Learner) Expired(f *flows.Flow) {
	for outer := range f.Actions() {
		onTimeout, ok := outer.(openflow.TimeoutAct)
		if !ok {
			continue
		}
		var packet Packet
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
					l.config.Tx.OnCommit(func() { l.reportExpiry(f) })
				}
			default:
				l.run(action, &packet, f)
			}
		}
	}
}

func (l *Learner) reportExpiry(f *flows.Flow) {
	l.config.Announce(&openflow.PacketIn{
		BufferID: openflow.NoBuffer, Reason: openflow.ReasonAction, Table: f.Table, Cookie: f.Cookie,
		Match: openflow.Match{openflow.Exact(openflow.FieldInPort, openflow.PortController)},
	})
}

// run runs one action of a flow, or if that is nil of a packet-out. One that fails is counted, and does not stop the next.
func (l *Learner) run(action openflow.Action, packet *Packet, from *flows.Flow) {
	var m *openflow.FlowMod
	var limit uint32
	switch a := action.(type) {
	case openflow.IncrementTableID:
		l.incrementCounter(a.Counter)
	case openflow.FinTimeout:
		if from != nil && packet.EndsConnection() {
			l.config.Flows.ShortenTimeouts(from, a)
		}
	case openflow.Learn:
		if !l.wouldBeOrphan(a, from) {
			m, limit = packet.Flow(a, nil), a.Limit
		}
	case openflow.LearnLearn:
		m = packet.Flow(a.Learn, a.Actions)
		if m.Table = l.chooseTable(a.TableSpec, a.Table, from); a.AtomicCookie {
			m.Cookie = uint64(l.config.Settings.Get().IngressCounter)
		}
	case openflow.LearnDelete:
		m = packet.Deletion(a)
		m.Table = l.chooseTable(a.TableSpec, a.Table, from)
	}
	if m == nil {
		return
	}
	// A learned match may leave out prerequisites; the headers that it implies are still required.
	match, err := m.Check(openflow.Options{Lenient: true})
	if err == nil && m.Command == openflow.FlowAdd {
		err = l.config.Flows.Learn(m, match, limit)
	} else if err == nil {
		l.config.Flows.Delete(m, match)
	}
	l.report(err)
}

func (l *Learner) chooseTable(spec openflow.TableSpec, named uint8, from *flows.Flow) uint8 {
	switch s := l.config.Settings.Get(); spec {
	case openflow.TableSpecRule:
		if named = 0; from != nil {
			named = from.Table
		}
	case openflow.TableSpecIngress:
		named, _ = translate.SimonTable(openflow.CounterIngress, s.IngressCounter)
	case openflow.TableSpecEgress:
		named, _ = translate.SimonTable(openflow.CounterEgress, s.EgressCounter)
	}
	return named
}

func (l *Learner) incrementCounter(counter openflow.Counter) {
	s := l.config.Settings.Get()
	value, name := &s.IngressCounter, "ingress"
	if counter == openflow.CounterEgress {
		value, name = &s.EgressCounter, "egress"
	}
	if table, isLast := translate.SimonTable(counter, *value); isLast {
		l.Overruns.Add(1)
		l.config.Logger.Warn("a table counter has reached the end of its block, and stays there", "counter", name, "table", table)
		return
	}
	*value++
	l.config.Settings.Replace(s)
}
