package datapath

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// Status is what an operator would ask of a switch.
type Status struct {
	// At is when Usage was found: a tick ago at most, unless the datapath is held up.
	At       time.Time
	TargetUp bool
	// Usage is how full the switch and each of the target's tables are.
	Usage []translate.Usage

	PacketIns, PacketOuts uint64
	// RefusedPacketOuts counts those that the target reported as bad.
	RefusedPacketOuts uint64
	// ShedLearns counts learning packets that found the queue full, and FailedLearns flows that could not be learned.
	ShedLearns, FailedLearns uint64
	// CounterOverruns counts increments of a Simon counter that was at its block's end.
	CounterOverruns uint64
	// Repairs counts entries that a periodic audit found changed.
	Repairs    uint64
	Reconnects uint64
	// LogicalPorts are as they were At. IgnoredBFDFrames counts frames to LOCAL that no session took.
	LogicalPorts     []openflow.LogicalPort
	IgnoredBFDFrames uint64
	// Recirculated counts the passes through the pipeline that were not a packet's first.
	Recirculated uint64
	// Faults counts what the P4 program could not do, by cause.
	Faults map[string]uint64
}

// statusBoard is where the datapath's goroutines leave figures for others.
type statusBoard struct {
	refusedPacketOuts, repairs, reconnects, recirculated atomic.Uint64

	faults    map[string]uint64 // replaced, never changed
	mu        sync.Mutex
	published Status
}

// Status is safe to call from any goroutine.
func (d *Datapath) Status() Status {
	b := &d.status
	b.mu.Lock()
	s := b.published
	b.mu.Unlock()
	s.PacketIns, s.PacketOuts, s.RefusedPacketOuts = d.packetIns.Announced.Load(), d.packetOuts.Sent.Load(), b.refusedPacketOuts.Load()
	s.ShedLearns, s.FailedLearns, s.CounterOverruns = d.learner.Shed.Load()+d.packetIns.Unlearned.Load(), d.learner.Failed.Load(), d.learner.Overruns.Load()
	s.TargetUp, s.Repairs, s.Reconnects = d.link.Trusted(), b.repairs.Load(), b.reconnects.Load()
	s.IgnoredBFDFrames = d.bfd.Ignored.Load()
	s.Recirculated = b.recirculated.Load()
	return s
}

func (d *Datapath) usage() []translate.Usage {
	usage := append(d.translator.Usage(), d.flows.Usage(), d.groups.Usage(), d.meters.Usage())
	return append(usage, d.states.Usage()...)
}

func (d *Datapath) publishStatus() {
	usage, logicalPorts := d.usage(), d.logical.Describe().Ports
	d.status.mu.Lock()
	defer d.status.mu.Unlock()
	d.status.published = Status{At: time.Now(), Usage: usage, LogicalPorts: logicalPorts, Faults: d.status.faults}
}

// faultCauses are the cells of the program's faults counter.
var faultCauses = []struct{ name, warning string }{
	{"too_many_passes", "packets were dropped at the limit on passes through the pipeline"},
	{"calls_too_deep", "packets were dropped at the limit on nested resubmits"},
	{"state_table_full", "packets could not set their state, since no row was free"},
}

// watchFaults reads the counters of recirculated packets and of faults, and logs the faults that have risen.
func (d *Datapath) watchFaults() {
	if counts, err := d.counters.Read("recirculated", []int{0}); err == nil {
		d.status.recirculated.Store(counts[0].Packets)
	}
	cells := make([]int, len(faultCauses))
	for i := range cells {
		cells[i] = i
	}
	counts, err := d.counters.Read("faults", cells)
	if err != nil {
		return
	}
	faults := map[string]uint64{}
	for i, cause := range faultCauses {
		if faults[cause.name] = counts[i].Packets; counts[i].Packets > d.status.faults[cause.name] {
			d.log.Warn(cause.warning, "total", counts[i].Packets)
		}
	}
	d.status.faults = faults
}
