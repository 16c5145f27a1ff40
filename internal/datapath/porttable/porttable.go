// Package porttable has the switch's ports: what their source reports, what
// controllers have set on them, and their statistics.
package porttable

import (
	"context"
	"encoding/binary"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/cells"
	"github.com/of2p4/of2p4/internal/datapath/link"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// Record has a port's number for its id, and the port's config bits for its one number.
const Record = 'p'

// Translator puts the ports on the target.
type Translator interface {
	SetAllPorts([]translate.Port, []translate.LogicalPort) (physicalErr, logicalErr error)
	ReservePort(number uint32) error
}

// Config is what the ports need.
type Config struct {
	// DatapathID gives LOCAL its address.
	DatapathID uint64
	Queues     int
	Translator Translator
	Tx         *txn.Manager
	Link       *link.Link
	Counters   *cells.Counters
	Announce   func(openflow.Message)
	Logger     *slog.Logger
}

// Table is the ports.
type Table struct {
	// OnLiveness is told which ports have become live or ceased to be, before the target is written.
	OnLiveness func(numbers []uint32)

	config  Config
	ctx     context.Context
	source  ports.Source
	events  chan []ports.Port
	list    []ports.Port
	logical []Logical
	local   ports.Port
	// bits has PortConfigDown even if the source has turned the port off, since a target that restarts forgets that.
	bits      map[uint32]uint32
	live      map[uint32]bool
	since     map[uint32]time.Time
	announced []openflow.Port
	// quiet is the ports whose table misses are not reported.
	quiet atomic.Pointer[[]uint32]
}

// New returns a table with no ports but LOCAL.
func New(ctx context.Context, config Config) *Table {
	// LOCAL leads nowhere, but controllers take the switch's own address from it.
	local := ports.Port{Number: openflow.PortLocal, Name: "local", AdminUp: true}
	copy(local.MAC[:], binary.BigEndian.AppendUint64(nil, config.DatapathID)[2:])
	if local.MAC[0] &^= 1; local.MAC == [6]byte{} {
		local.MAC[0] = 2
	}
	return &Table{
		config: config, ctx: ctx, events: make(chan []ports.Port, 1), local: local,
		bits: map[uint32]uint32{}, since: map[uint32]time.Time{},
	}
}

// all lists the ports as controllers see them. A logical port hides a physical one that comes with its number.
func (t *Table) all() []ports.Port {
	all := slices.DeleteFunc(slices.Clone(t.list), func(p ports.Port) bool {
		return slices.ContainsFunc(t.logical, func(l Logical) bool { return l.Number == p.Number })
	})
	for _, l := range t.logical {
		all = append(all, t.asPort(l))
	}
	return append(all, t.local)
}

func (t *Table) find(number uint32) (ports.Port, bool) {
	all := t.all()
	if i := slices.IndexFunc(all, func(p ports.Port) bool { return p.Number == number }); i >= 0 {
		return all[i], true
	}
	return ports.Port{}, false
}

// IsLive reports whether a port exists and can forward.
func (t *Table) IsLive(number uint32) bool { return t.live[number] }

// ReportsMisses reports whether table misses on a port reach controllers. Any goroutine may ask.
func (t *Table) ReportsMisses(number uint32) bool {
	quiet := t.quiet.Load()
	return quiet == nil || !slices.Contains(*quiet, number)
}

// speedFeatures names the speeds, in kbit/s, that OpenFlow has a bit for.
var speedFeatures = map[uint32]uint32{
	1e4: openflow.PortFeature10MbFull, 1e5: openflow.PortFeature100MbFull, 1e6: openflow.PortFeature1GbFull,
	1e7: openflow.PortFeature10GbFull, 4e7: openflow.PortFeature40GbFull, 1e8: openflow.PortFeature100GbFull, 1e9: openflow.PortFeature1TbFull,
}

func (t *Table) describe(p ports.Port) openflow.Port {
	port := openflow.Port{
		Number: p.Number, HardwareAddr: p.MAC, Name: p.Name, Config: t.bits[p.Number], State: openflow.PortStateLive,
		Current: speedFeatures[p.SpeedKbps], CurrentSpeed: p.SpeedKbps, MaxSpeed: p.SpeedKbps,
	}
	if port.Current == 0 && p.SpeedKbps != 0 {
		port.Current = openflow.PortFeatureOther
	}
	if !p.AdminUp {
		port.Config |= openflow.PortConfigDown
	}
	if !p.LinkUp || port.Config&openflow.PortConfigDown != 0 {
		port.State = openflow.PortStateLinkDown
	}
	return port
}

// Set replaces the list of ports, without a word to the target or to controllers.
func (t *Table) Set(list []ports.Port) error {
	t.list = list
	return t.Apply()
}

// Apply gives the translator the ports as they are now. Its error names those that cannot be used.
func (t *Table) Apply() error { return errors.Join(t.apply()) }

func behaviourOf(port openflow.Port, targetPort uint32) translate.Port {
	return translate.Port{
		Number: port.Number, TargetPort: targetPort,
		Receives: port.Config&(openflow.PortConfigDown|openflow.PortConfigNoRecv) == 0,
		Forwards: port.Config&(openflow.PortConfigDown|openflow.PortConfigNoFwd) == 0,
		NoFlood:  port.Config&openflow.PortConfigNoFlood != 0,
	}
}

func (t *Table) apply() (physicalErr, logicalErr error) {
	var physical []translate.Port
	var logical []translate.LogicalPort
	var quiet []uint32
	wasLive := t.live
	t.live = map[uint32]bool{}
	for _, p := range t.all() {
		port := t.describe(p)
		if port.Config&openflow.PortConfigNoPacketIn != 0 {
			quiet = append(quiet, p.Number)
		}
		if port.State&openflow.PortStateLive != 0 {
			t.live[p.Number] = true
		}
	}
	t.quiet.Store(&quiet)
	for _, p := range t.list {
		physical = append(physical, behaviourOf(t.describe(p), p.TargetPort))
	}
	for _, l := range t.logical {
		logical = append(logical, t.forTranslator(l))
	}
	physicalErr, logicalErr = t.config.Translator.SetAllPorts(physical, logical)
	changed := slices.DeleteFunc(slices.AppendSeq(slices.Collect(maps.Keys(wasLive)), maps.Keys(t.live)),
		func(number uint32) bool { return wasLive[number] == t.live[number] })
	if len(changed) > 0 && t.OnLiveness != nil {
		t.OnLiveness(changed)
	}
	return physicalErr, logicalErr
}

// Update takes in a list from [Table.Events]. It is a fact, and so no transaction; none may be open.
func (t *Table) Update(list []ports.Port) {
	if err := t.Set(list); err != nil {
		t.config.Logger.Error("a port cannot be used", "reason", err)
	}
	t.config.Link.Insist()
	t.Announce()
}

// Announce tells controllers how the ports differ from when they last heard.
func (t *Table) Announce() {
	before := map[uint32]openflow.Port{}
	for _, port := range t.announced {
		before[port.Number] = port
	}
	t.announced = nil
	for _, p := range t.all() {
		port := t.describe(p)
		t.announced = append(t.announced, port)
		if old, known := before[p.Number]; !known {
			t.since[p.Number] = time.Now()
			t.config.Announce(&openflow.PortStatus{Reason: openflow.PortAdded, Port: port})
		} else if old != port {
			t.config.Announce(&openflow.PortStatus{Reason: openflow.PortModified, Port: port})
		}
		delete(before, p.Number)
	}
	for _, port := range before {
		t.config.Announce(&openflow.PortStatus{Reason: openflow.PortDeleted, Port: port})
	}
}

// Descriptions answers a port description request.
func (t *Table) Descriptions() *openflow.PortDescReply {
	return &openflow.PortDescReply{Ports: t.announced}
}

// Restore takes in a record. It holds from the next [Table.Apply].
func (t *Table) Restore(r txn.Record) error {
	if len(r.Numbers) < 1 {
		return txn.ErrMalformed
	}
	t.bits[r.ID] = uint32(r.Numbers[0])
	return nil
}
