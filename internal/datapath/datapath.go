// Package datapath is the OpenFlow switch: it keeps what controllers have sent,
// answers their requests, and keeps a P4Runtime target in step.
//
// One goroutine owns all of its state. Changes gather in a transaction, which is
// committed to the target and then to the store when a barrier, a request that
// reads, or a pause in the input calls for it. Errors and notices leave only
// after that, so nothing is acknowledged before it holds. A transaction that
// fails is undone and tried again in halves, until the change to blame is alone.
//
// Packet-ins do not pass through that goroutine, and so never wait for it.
package datapath

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/internal/store"
	"github.com/of2p4/of2p4/internal/target"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
	"github.com/of2p4/of2p4/translate"
)

// Config says what switch to be, and on which target.
type Config struct {
	ID          uint64
	Description openflow.DescReply
	// Lenient accepts matches without their prerequisites, as NoviFlow switches do.
	Lenient bool
	// Simon divides the tables into Simon's blocks.
	Simon bool
	// LittleEndianKeys reads the integers in OpenState keys as the reference switch does.
	LittleEndianKeys bool

	Profile *p4src.Profile
	// Conn serves P4Runtime, and perhaps gNMI.
	Conn   grpc.ClientConnInterface
	Target target.Options
	// Ports are those that the user declared. LocalPorts says that they may be this host's interfaces.
	Ports      []ports.Declared
	LocalPorts bool
	// PriorityQueues says that the target has as many queues on a port as the profile.
	PriorityQueues bool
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
	checks   openflow.Options
	schema   *schema.Schema
	pipeline *translate.Pipeline
	ctx      context.Context // ends when the switch stops
	stop     context.CancelFunc
	workers  sync.WaitGroup

	translator   *translate.Translator
	link         link
	tx           transaction
	scratch      []byte
	overdue      []store.Batch // expiries that a full disk kept out of the store
	settings     translate.Settings
	flows        flowTable
	timers       timerHeap
	groups       map[uint32]*group
	groupUses    map[uint32]int // by other groups
	meters       map[uint32]*meter
	ports        portTable
	states       stateTables
	packetOuts   packetOuts
	capabilities []openflow.TableFeatures // found when first asked for

	rules, groupCells, bucketCells, meterCells *cellPool
	groupWatchers                              int // groups with a bucket that watches a group
	livenessIsStale                            bool
	lastCollect, lastAudit                     time.Time
	warnings                                   map[string]time.Time

	// Shared with other goroutines.
	byRule    []atomic.Pointer[flow]
	learning  chan learnEvent
	portLists chan []ports.Port
	status    statusBoard
}

// Start brings the target up to date with the store, and then serves the hub's
// requests until Close. While the target cannot be reached it waits, until ctx ends.
func Start(ctx context.Context, config Config) (*Datapath, error) {
	pipeline, err := config.pipeline()
	if err != nil {
		return nil, err
	}
	d := newDatapath(config, pipeline)
	if err = d.start(ctx); errors.Is(err, errCrowded) {
		d.log.Warn("emptying the target", "cause", err)
		d = newDatapath(config, pipeline)
		d.link.mustReload = true
		err = d.start(ctx)
	}
	if err != nil {
		return nil, err
	}
	return d, nil
}

func (d *Datapath) start(ctx context.Context) error {
	d.ctx, d.stop = context.WithCancel(context.WithoutCancel(ctx))
	abort := context.AfterFunc(ctx, d.stop)
	err := d.attach()
	if !abort() {
		err = ctx.Err()
	}
	if err != nil {
		d.Close()
		return err
	}
	d.publishStatus()
	d.workers.Go(d.run)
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

func newDatapath(config Config, pipeline *translate.Pipeline) *Datapath {
	s := schema.New(config.Profile.Info)
	d := &Datapath{
		config: config, log: config.Logger, checks: openflow.Options{Lenient: config.Lenient}, schema: s, pipeline: pipeline,
		groups: map[uint32]*group{}, groupUses: map[uint32]int{}, meters: map[uint32]*meter{},
		rules:       newCellPool(s.Counter("rule_counts"), s.Counter("rule_counts").Size, 1),
		groupCells:  newCellPool(s.Counter("group_counts"), pipeline.Groups(), 1),
		bucketCells: newCellPool(s.Counter("bucket_counts"), s.Counter("bucket_counts").Size, 1),
		meterCells:  newCellPool(s.Counter("meter_counts"), pipeline.Meters(), translate.MeterCounterCells),
		warnings:    map[string]time.Time{}, lastAudit: time.Now(),
		byRule:   make([]atomic.Pointer[flow], s.Counter("rule_counts").Size),
		learning: make(chan learnEvent, limits.LearnQueue), portLists: make(chan []ports.Port, 1),
	}
	d.settings.PriorityQueues = config.PriorityQueues
	return d
}

// Close stops the switch, and leaves the target forwarding as it is.
func (d *Datapath) Close() {
	d.stop()
	d.workers.Wait()
	d.link.close()
}

func (d *Datapath) run() {
	ticker := time.NewTicker(limits.Tick)
	defer ticker.Stop()
	for {
		select {
		case <-d.ctx.Done():
			return
		case requests, open := <-d.config.Hub.Requests():
			if !open {
				return
			}
			d.serve(requests)
			d.serveWaiting()
		case event := <-d.learning:
			d.learnFrom(event)
		case list := <-d.portLists:
			d.updatePorts(list)
		case <-d.link.done():
			d.loseTarget(d.link.session.Err())
		case now := <-ticker.C:
			d.tick(now)
		}
		d.commit()
	}
}

// serveWaiting lets requests that have already come join the open transaction.
func (d *Datapath) serveWaiting() {
	for n := len(d.tx.changes); n > 0 && n < limits.ChangesPerCommit; n = len(d.tx.changes) {
		select {
		case requests := <-d.config.Hub.Requests():
			if d.serve(requests); len(d.tx.changes) <= n {
				return
			}
		default:
			return
		}
	}
}

func (d *Datapath) tick(now time.Time) {
	defer d.publishStatus()
	_ = d.persistOverdue() // the next tick tries again
	if !d.reconnect(now) {
		return
	}
	d.expireFlows(now)
	d.tickStates(now)
	if now.Sub(d.lastCollect) >= limits.Grace {
		d.packetOuts.evict(d.translator, now.Add(-limits.PacketOutRest))
		d.collect()
		d.watchFaults()
	}
	d.zeroCells(limits.CounterCellsPerTick)
	d.sweepCells(false)
	if d.auditIsDue(now) {
		d.periodicAudit()
	}
}

// warn logs at most once a second for each message, since packets can cause them.
func (d *Datapath) warn(message string, args ...any) {
	if now := time.Now(); now.Sub(d.warnings[message]) >= time.Second {
		d.warnings[message] = now
		d.log.Warn(message, args...)
	}
}
