// Package datapath is the OpenFlow switch: it keeps what controllers have sent,
// answers their requests, and keeps a P4Runtime target in step.
//
// Its state is in parts, a package each, which own their requests, statistics and
// records in the store. This package puts them together, and alone knows of connections.
//
// One goroutine, the event loop, runs them all. It never sleeps, and works in
// short turns, each of which begins with the ports and ends with a commit. A request
// that must wait parks its connection. Long work is cut into slices; see [chores].
package datapath

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"google.golang.org/grpc"

	"github.com/of2p4/of2p4/internal/bfd"
	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/datapath/cells"
	"github.com/of2p4/of2p4/internal/datapath/chores"
	"github.com/of2p4/of2p4/internal/datapath/flows"
	"github.com/of2p4/of2p4/internal/datapath/groups"
	"github.com/of2p4/of2p4/internal/datapath/learn"
	"github.com/of2p4/of2p4/internal/datapath/link"
	"github.com/of2p4/of2p4/internal/datapath/logical"
	"github.com/of2p4/of2p4/internal/datapath/macs"
	"github.com/of2p4/of2p4/internal/datapath/meters"
	"github.com/of2p4/of2p4/internal/datapath/monitors"
	"github.com/of2p4/of2p4/internal/datapath/packets"
	"github.com/of2p4/of2p4/internal/datapath/porttable"
	"github.com/of2p4/of2p4/internal/datapath/settings"
	"github.com/of2p4/of2p4/internal/datapath/states"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/internal/store"
	"github.com/of2p4/of2p4/internal/target"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/openstate"
	"github.com/of2p4/of2p4/p4src"
	"github.com/of2p4/of2p4/translate"
)

// Config says what switch to be, and on which target.
type Config struct {
	ID          uint64
	Description openflow.DescReply
	// DescribeSetup, if set, makes the description's last string.
	DescribeSetup func(Setup) string
	// Lenient accepts matches without their prerequisites, as NoviFlow switches do.
	Lenient bool
	// Simon divides the tables into Simon's blocks.
	Simon bool
	// LittleEndianKeys reads the integers in OpenState keys as the reference switch does.
	LittleEndianKeys bool
	// MACAgeing is how long NORMAL remembers an address, if not the default.
	MACAgeing time.Duration

	Profile *p4src.Profile
	// Conn serves P4Runtime, and perhaps gNMI.
	Conn   grpc.ClientConnInterface
	Target target.Options
	// Ports are those that the user declared. LocalPorts says that they may be this host's interfaces.
	Ports      []ports.Declared
	LocalPorts bool
	// PortLosses, if set, counts the frames that were dropped between a port's interface and the target.
	PortLosses ports.Losses
	// Valve, if set, is throttled while BFD runs.
	Valve link.Valve
	// AroundPorts, if set, comes between the datapath and what reports the ports.
	AroundPorts func(ports.Source) ports.Source
	// PriorityQueues says that the target has as many queues on a port as the profile.
	PriorityQueues bool
	// SearchesLinearly says that the target tries a ternary table's entries one by one, as bmv2 does.
	SearchesLinearly bool
	// Uncomposed leaves every table a look-up of its own. It is the reference that composing is tested against.
	Uncomposed bool
	// AuditInterval is how often the target is checked for others' changes, or 0 for never.
	AuditInterval time.Duration

	Hub    *channel.Hub
	Store  *store.Store // may be nil
	Logger *slog.Logger
	// OnWrite, if set, is told how long each round of writes to the target took.
	OnWrite func(updates int, took time.Duration)
}

// Datapath is one switch.
type Datapath struct {
	config   Config
	log      *slog.Logger
	schema   *schema.Schema
	pipeline *translate.Pipeline
	ctx      context.Context // ends when the switch stops
	stop     context.CancelFunc
	running  sync.WaitGroup

	chores    *chores.Queue
	link      *link.Link
	packetIns *packets.In
	bfd       *bfd.Engine

	// These are made once the target has been read, since the translator adopts what is there.
	translator *translate.Translator
	tx         *txn.Manager
	counters   *cells.Counters
	reaper     *cells.Reaper
	settings   *settings.Settings
	ports      *porttable.Table
	flows      *flows.Table
	meters     *meters.Table
	groups     *groups.Table
	states     *states.Tables
	packetOuts *packets.Out
	logical    *logical.Table
	learner    *learn.Learner
	monitors   *monitors.Monitors
	macs       *macs.Table

	backlog      backlog
	tidiedAt     time.Time
	capabilities func() []openflow.TableFeatures
	status       statusBoard
}

// Start brings the target up to date with the store, and then serves the hub's
// requests until Close. While the target cannot be reached it waits, until ctx ends.
func Start(ctx context.Context, config Config) (*Datapath, error) {
	pipeline, err := config.pipeline()
	if err != nil {
		return nil, err
	}
	d := newDatapath(ctx, config, pipeline)
	if err = d.start(ctx, false); errors.Is(err, errCrowded) {
		d.log.Warn("emptying the target", "cause", err)
		d = newDatapath(ctx, config, pipeline)
		err = d.start(ctx, true)
	}
	if err != nil {
		return nil, err
	}
	return d, nil
}

func (d *Datapath) start(ctx context.Context, reload bool) error {
	abort := context.AfterFunc(ctx, d.stop)
	err := d.attach(reload)
	if !abort() {
		err = ctx.Err()
	}
	if err != nil {
		d.Close()
		return err
	}
	d.publishStatus()
	d.running.Go(d.run)
	return nil
}

func (config Config) pipeline() (*translate.Pipeline, error) {
	pipeline, err := translate.NewPipeline(config.Profile.Info)
	if err == nil && config.Simon {
		err = pipeline.CheckSimon()
	}
	if err != nil {
		return nil, fmt.Errorf("profile %s: %w", config.Profile.Name, err)
	}
	return pipeline, nil
}

func (config Config) translation() translate.Options {
	return translate.Options{Simon: config.Simon, MACAgeing: config.MACAgeing, Compose: !config.Uncomposed, HashMasks: config.SearchesLinearly}
}

func newDatapath(ctx context.Context, config Config, pipeline *translate.Pipeline) *Datapath {
	d := &Datapath{
		config: config, log: warnSparingly(config.Logger), schema: schema.New(config.Profile.Info), pipeline: pipeline,
		capabilities: sync.OnceValue(pipeline.Features),
	}
	d.ctx, d.stop = context.WithCancel(context.WithoutCancel(ctx))
	d.chores = chores.New(d.ctx)
	d.link = link.New(d.ctx, link.Config{Conn: config.Conn, Profile: config.Profile, Chores: d.chores, Logger: d.log, OnWrite: config.OnWrite})
	d.packetIns, d.bfd = packets.NewIn(d.link, d.schema), bfd.NewEngine()
	return d
}

// assemble makes the parts, each after those that it calls.
func (d *Datapath) assemble(translator *translate.Translator, epoch uint64) {
	checks := openflow.Options{Lenient: d.config.Lenient}
	keyOrder := openstate.NetworkOrder
	if d.config.LittleEndianKeys {
		keyOrder = openstate.LittleEndian
	}
	d.translator = translator
	d.tx = txn.New(txn.Config{Link: d.link, Store: d.config.Store, Logger: d.log, Reclaim: d.reclaim})
	d.counters = cells.New(d.link, d.schema, d.pipeline)
	d.counters.Rules.EndCells = translator.EndCells
	d.reaper = cells.NewReaper(d.counters, translator, d.chores)
	d.settings = settings.New(d.tx, translator, d.schema, translate.Settings{Epoch: epoch, PriorityQueues: d.config.PriorityQueues})
	d.macs = macs.New(d.ctx, d.link, d.chores, cmp.Or(d.config.MACAgeing, translate.DefaultMACAgeing))
	d.ports = porttable.New(d.ctx, porttable.Config{
		DatapathID: d.config.ID, Queues: d.pipeline.Queues(), Translator: translator,
		Tx: d.tx, Link: d.link, Counters: d.counters, Announce: d.announce, Logger: d.log,
	})
	d.flows = flows.New(flows.Config{
		Checks: checks, Pipeline: d.pipeline, Translator: translator,
		Tx: d.tx, Counters: d.counters, Chores: d.chores, Announce: d.announce, Logger: d.log,
	})
	d.monitors = monitors.New(d.flows, checks)
	d.packetOuts = packets.NewOut(packets.OutConfig{Checks: checks, Schema: d.schema, Translator: translator, Link: d.link, Logger: d.log})
	d.meters = meters.New(meters.Config{
		Pipeline: d.pipeline, Translator: translator, Tx: d.tx, Counters: d.counters, Flows: d.flows, OnDelete: d.packetOuts.Forget,
	})
	d.groups = groups.New(groups.Config{
		Checks: checks, Pipeline: d.pipeline, Translator: translator,
		Tx: d.tx, Counters: d.counters, Flows: d.flows, Ports: d.ports, OnDelete: d.packetOuts.Forget, Logger: d.log,
	})
	d.states = states.New(d.ctx, states.Config{
		Supported: d.schema.TableWith("write_state") != nil, KeyOrder: keyOrder, Pipeline: d.pipeline, Translator: translator,
		Tx: d.tx, Link: d.link, Settings: d.settings, Chores: d.chores, Logger: d.log,
	})
	d.learner = learn.New(learn.Config{
		Pipeline: d.pipeline, Translator: translator, Tx: d.tx, Flows: d.flows, Settings: d.settings, Announce: d.announce, Logger: d.log,
	})
	d.logical = logical.New(logical.Config{
		Tx: d.tx, Ports: d.ports, PacketOuts: d.packetOuts, Engine: d.bfd, MostLAGs: d.pipeline.LAGs(), Logger: d.config.Logger,
	})
	d.link.Follow(translator, d.flows.All)
}

func (d *Datapath) announce(m openflow.Message) {
	if status, ok := m.(*openflow.PortStatus); ok {
		d.macs.Notice(status)
	}
	if d.config.Hub != nil {
		d.config.Hub.Broadcast(m)
	}
}

// reclaim starts freeing the room that the latest change lacked, if deleted things or packet-outs have any.
func (d *Datapath) reclaim() chores.Wait {
	d.packetOuts.MakeRoom()
	return d.reaper.Hurry()
}

// Close stops the switch, and leaves the target forwarding as it is.
func (d *Datapath) Close() {
	d.stop()
	d.running.Wait()
	d.chores.Join()
	d.link.Close()
}
