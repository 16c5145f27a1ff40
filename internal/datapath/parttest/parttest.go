// Package parttest gives the tests of a part what lies below it: transactions, a
// store, and a link to an embedded target that can be made to refuse. The test is the event loop.
package parttest

import (
	"context"
	"log/slog"
	"slices"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"github.com/of2p4/of2p4/internal/datapath/cells"
	"github.com/of2p4/of2p4/internal/datapath/chores"
	"github.com/of2p4/of2p4/internal/datapath/flows"
	"github.com/of2p4/of2p4/internal/datapath/link"
	"github.com/of2p4/of2p4/internal/datapath/packets"
	"github.com/of2p4/of2p4/internal/datapath/porttable"
	"github.com/of2p4/of2p4/internal/datapath/settings"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/internal/p4/schema"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/softswitch"
	"github.com/of2p4/of2p4/internal/store"
	"github.com/of2p4/of2p4/internal/target"
	"github.com/of2p4/of2p4/internal/target/inproc"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
	"github.com/of2p4/of2p4/translate"
)

// Bench is the lower parts of a switch with ports 1 to 4.
type Bench struct {
	Schema     *schema.Schema
	Pipeline   *translate.Pipeline
	Translator *translate.Translator
	Logger     *slog.Logger
	Store      *store.Store
	Chores     *chores.Queue
	Link       *link.Link
	Tx         *txn.Manager
	Counters   *cells.Counters
	Reaper     *cells.Reaper
	Settings   *settings.Settings
	Ports      *porttable.Table
	Flows      *flows.Table
	PacketIns  *packets.In

	// Target reaches the target behind the link's back.
	Target *target.Session
	// Refuses, if set, picks updates that the target will not take.
	Refuses func(*p4v1.Update) bool
	// Written is the updates that the link has made, and Announced what controllers would have heard.
	Written   []*p4v1.Update
	Announced []openflow.Message

	t    *testing.T
	conn *inproc.Conn
}

// Must ends the test at an error.
func Must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// New returns a bench whose target is up to date.
func New(t *testing.T) *Bench {
	t.Helper()
	profile, err := p4src.Load(p4src.Default)
	Must(t, err)
	b := &Bench{t: t, conn: new(inproc.Conn), Schema: schema.New(profile.Info), Logger: slog.New(slog.DiscardHandler), Chores: chores.New(t.Context())}
	embedded := softswitch.New(softswitch.Options{CPUPort: 255, Logger: b.Logger})
	embedded.Register(b.conn)
	b.Pipeline, err = translate.NewPipeline(profile.Info)
	Must(t, err)
	b.Store, err = store.Open(t.TempDir(), 1)
	Must(t, err)
	b.Translator = translate.New(b.Pipeline, translate.Options{})
	b.Link = link.New(t.Context(), link.Config{Conn: b.conn, Profile: profile, Chores: b.Chores, Logger: b.Logger})
	t.Cleanup(func() {
		b.Chores.Join()
		b.Link.Close()
		_, _ = embedded.Close(), b.Store.Close()
	})
	b.PacketIns = packets.NewIn(b.Link, b.Schema)
	b.Counters = cells.New(b.Link, b.Schema, b.Pipeline)
	b.Reaper = cells.NewReaper(b.Counters, b.Translator, b.Chores)
	b.Tx = txn.New(txn.Config{Link: b.Link, Store: b.Store, Logger: b.Logger, Reclaim: b.Reaper.Hurry})
	b.Settings = settings.New(b.Tx, b.Translator, b.Schema, translate.Settings{})
	b.Ports = porttable.New(t.Context(), porttable.Config{
		DatapathID: 0xaabb, Queues: b.Pipeline.Queues(), Translator: b.Translator,
		Tx: b.Tx, Link: b.Link, Counters: b.Counters, Announce: b.Announce, Logger: b.Logger,
	})
	b.Flows = flows.New(flows.Config{
		Pipeline: b.Pipeline, Translator: b.Translator, Tx: b.Tx, Counters: b.Counters, Chores: b.Chores, Announce: b.Announce, Logger: b.Logger,
	})
	b.Link.Follow(b.Translator, b.Flows.All)
	b.Settings.Install(translate.Settings{Epoch: 1})
	Must(t, b.Ports.Set(PortsBut()))
	b.Ports.Announce()
	b.Reconnect()
	b.Written, b.Announced = nil, nil
	return b
}

// PortsBut lists the four ports, of which some have no link.
func PortsBut(down ...uint32) (list []ports.Port) {
	for number := uint32(1); number <= 4; number++ {
		list = append(list, ports.Port{Number: number, TargetPort: number, AdminUp: true, LinkUp: !slices.Contains(down, number)})
	}
	return list
}

// Reconnect gives the link a new session, and brings the target up to date.
func (b *Bench) Reconnect() {
	b.t.Helper()
	profile, err := p4src.Load(p4src.Default)
	Must(b.t, err)
	var election uint64
	if b.Target != nil {
		election = uint64(time.Now().UnixNano())
	}
	b.Target, err = target.Connect(b.t.Context(), b.conn, target.Options{ElectionID: 1 + election, OnPacketIn: b.PacketIns.Read})
	Must(b.t, err)
	_, err = b.Target.EnsurePipeline(b.t.Context(), profile.Info, profile.DeviceConfig)
	Must(b.t, err)
	b.Link.Use(tap{b.Target, b})
	_, err = b.Link.Audit()
	Must(b.t, err)
	b.Link.Trust()
}

type tap struct {
	*target.Session
	bench *Bench
}

func (s tap) Write(ctx context.Context, updates []*p4v1.Update) error {
	refusal := &target.WriteError{Failed: map[int]*p4v1.Error{}}
	var passed []*p4v1.Update
	for i, update := range updates {
		if s.bench.Refuses != nil && s.bench.Refuses(update) {
			refusal.Failed[i] = &p4v1.Error{CanonicalCode: int32(codes.ResourceExhausted)}
		} else {
			passed = append(passed, proto.CloneOf(update))
		}
	}
	s.bench.Written = append(s.bench.Written, passed...)
	if err := s.Session.Write(ctx, passed); err != nil || len(refusal.Failed) == 0 {
		return err
	}
	return refusal
}

// Announce notes a message for controllers.
func (b *Bench) Announce(m openflow.Message) { b.Announced = append(b.Announced, m) }

// Try commits one change, and returns its outcome.
func (b *Bench) Try(apply func() error) (outcome error) {
	b.Tx.Add(txn.Change{Apply: apply, Done: func(err error) { outcome = err }})
	b.Tx.Commit()
	return outcome
}

// Flow parses a flow-mod.
func (b *Bench) Flow(text string) *openflow.FlowMod {
	b.t.Helper()
	m, err := openflow.ParseFlow(text)
	Must(b.t, err)
	return m
}

// Add commits flow-mods, each of which must be accepted.
func (b *Bench) Add(texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		m := b.Flow(text)
		b.Tx.Add(txn.Change{Apply: func() error { return b.Flows.Apply(m) }, Done: func(err error) { Must(b.t, err) }})
	}
	b.Tx.Commit()
}

// RunUntil does chores until something holds.
func (b *Bench) RunUntil(holds func() bool) {
	b.t.Helper()
	for deadline := time.After(20 * time.Second); !holds(); b.Tx.Resume() {
		if b.Chores.Busy() {
			b.Chores.RunSlice()
			continue
		}
		select {
		case then := <-b.Chores.Results():
			then()
		case <-time.After(10 * time.Millisecond):
		case <-deadline:
			b.t.Fatal("waited in vain")
		}
	}
}

// Answer runs a query to its end.
func Answer[Reply openflow.Message](t *testing.T, query chores.Query) Reply {
	t.Helper()
	for {
		reply, err := query()
		if Must(t, err); reply != nil {
			return reply.(Reply)
		}
	}
}

// Dump returns every flow.
func (b *Bench) Dump() []openflow.FlowStats {
	b.t.Helper()
	every := &openflow.FlowStatsRequest{Table: openflow.TableAll, OutPort: openflow.PortAny, OutGroup: openflow.GroupAny}
	return Answer[*openflow.FlowStatsReply](b.t, b.Flows.Stats(every, func() bool { return false })).Flows
}

// Count makes a cell of a counter read so many packets.
func (b *Bench) Count(counter string, cell int, packets int64) {
	b.t.Helper()
	entity := b.Schema.Counter(counter).CounterCell(cell, &p4v1.CounterData{PacketCount: packets, ByteCount: 60 * packets})
	Must(b.t, b.Target.Write(b.t.Context(), []*p4v1.Update{{Type: p4v1.Update_MODIFY, Entity: entity}}))
}

// Entries returns the target's entries in the table that has an action.
func (b *Bench) Entries(action string) (entries []*p4v1.Entity) {
	b.t.Helper()
	pattern := schema.TableEntity(&p4v1.TableEntry{TableId: b.Schema.TableWith(action).ID})
	Must(b.t, b.Target.Read(b.t.Context(), []*p4v1.Entity{pattern}, func(e *p4v1.Entity) error {
		entries = append(entries, e)
		return nil
	}))
	return entries
}

// Records returns those of one kind in the store.
func (b *Bench) Records(kind byte) (records []txn.Record) {
	b.t.Helper()
	Must(b.t, b.Store.Load(func(key, value []byte) error {
		r, err := txn.ParseRecord(key, value)
		if r.Kind == kind {
			records = append(records, r)
		}
		return err
	}))
	return records
}

// RefuseAll is for [Bench.Refuses]: the target takes nothing new.
func RefuseAll(update *p4v1.Update) bool { return update.GetType() == p4v1.Update_INSERT }
