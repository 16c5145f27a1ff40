// Package metrics serves a switch's figures to Prometheus, and its health to a supervisor.
//
// Every metric is declared in this file. A request reads only what the datapath has
// already published, so it never waits for the datapath or for the target.
package metrics

import (
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/of2p4/of2p4/internal/bfd"
	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/datapath"
	"github.com/of2p4/of2p4/openflow"
)

// Switch is what the figures are of.
type Switch struct {
	Version, Profile, Hash string
	// Controllers are the addresses that it connects to.
	Controllers []string
}

// Reading is a running switch's figures at one moment.
type Reading struct {
	datapath.Status
	channel.Stats
	FailedLogins uint64
}

// sample takes one value of a metric, with the values of its labels.
type sample = func(value float64, labels ...string)

// metric is a counter if its name ends in _total, and else a gauge.
type metric struct {
	name, labels, help string
	read               func(s *Switch, r *Reading, put sample)
}

var declared = []metric{
	{"of2p4_build_info", "version profile hash", "Always 1. The labels name the release and the P4 program",
		func(s *Switch, _ *Reading, put sample) { put(1, s.Version, s.Profile, s.Hash) }},
	{"of2p4_target_up", "", "1 while of2p4 controls the target",
		func(_ *Switch, r *Reading, put sample) { put(bit(r.TargetUp)) }},
	{"of2p4_target_reconnects_total", "", "Times that the target came back",
		count(func(r *Reading) uint64 { return r.Reconnects })},
	{"of2p4_status_age_seconds", "", "Age of the datapath's figures. It grows while a regained target is audited, or one request keeps all others waiting",
		func(_ *Switch, r *Reading, put sample) { put(r.age().Seconds()) }},
	{"of2p4_controller_up", "controller", "1 while a controller that of2p4 dials is connected",
		func(s *Switch, r *Reading, put sample) {
			for _, address := range slices.Compact(slices.Sorted(slices.Values(s.Controllers))) {
				put(bit(r.connected(func(c channel.ConnStats) bool { return c.Controller == address }) > 0), address)
			}
		}},
	{"of2p4_connections", "role", "Open OpenFlow connections, whoever dialled",
		func(_ *Switch, r *Reading, put sample) {
			for role := openflow.RoleEqual; role <= openflow.RoleSlave; role++ {
				put(float64(r.connected(func(c channel.ConnStats) bool { return c.Role == role })), role.String())
			}
		}},
	{"of2p4_resource_used", "resource", "Flows, groups, meters, states, multicast nodes, and the entries of each P4 table",
		func(_ *Switch, r *Reading, put sample) {
			for _, usage := range r.Usage {
				put(float64(usage.Used), usage.Name)
			}
		}},
	{"of2p4_resource_capacity", "resource", "How many of each fit",
		func(_ *Switch, r *Reading, put sample) {
			for _, usage := range r.Usage {
				put(float64(usage.Capacity), usage.Name)
			}
		}},
	{"of2p4_errors_total", "error", "OpenFlow errors sent, by the specification's name",
		func(_ *Switch, r *Reading, put sample) {
			for code, n := range r.ErrorsSent {
				put(float64(n), code.String())
			}
		}},
	{"of2p4_packet_ins_total", "", "Packet-ins for controllers",
		count(func(r *Reading) uint64 { return r.PacketIns })},
	{"of2p4_packet_ins_shed_total", "", "Packet-ins dropped because a controller was behind, once for each such controller",
		count(func(r *Reading) uint64 { return r.ShedPacketIns })},
	{"of2p4_packet_outs_total", "", "Packet-outs sent to the target",
		count(func(r *Reading) uint64 { return r.PacketOuts })},
	{"of2p4_packet_outs_refused_total", "", "Packet-outs that the target refused",
		count(func(r *Reading) uint64 { return r.RefusedPacketOuts })},
	{"of2p4_learns_shed_total", "", "Packets that taught nothing, because too many were waiting",
		count(func(r *Reading) uint64 { return r.ShedLearns })},
	{"of2p4_learns_failed_total", "", "Learned flows and timeouts that could not be applied",
		count(func(r *Reading) uint64 { return r.FailedLearns })},
	{"of2p4_table_counter_overruns_total", "", "Increments of a Simon table counter that was at the end of its block",
		count(func(r *Reading) uint64 { return r.CounterOverruns })},
	{"of2p4_recirculated_packets_total", "", "Packets sent round for a further pass through the pipeline",
		count(func(r *Reading) uint64 { return r.Recirculated })},
	{"of2p4_pipeline_faults_total", "cause", "Packets dropped in a loop, and states that found no row",
		func(_ *Switch, r *Reading, put sample) {
			for _, cause := range slices.Sorted(maps.Keys(r.Faults)) {
				put(float64(r.Faults[cause]), cause)
			}
		}},
	{"of2p4_lag_members", "port", "Members of each LAG",
		eachLogical(openflow.LogicalLAG, func(p openflow.LogicalPort) float64 { return float64(len(p.Members)) })},
	{"of2p4_lag_live_members", "port", "Members of each LAG that can carry traffic",
		eachLogical(openflow.LogicalLAG, func(p openflow.LogicalPort) float64 { return float64(len(p.Live)) })},
	{"of2p4_bfd_up", "port", "1 while the BFD session of a logical port is up",
		eachLogical(openflow.LogicalBFD, func(p openflow.LogicalPort) float64 { return bit(bfd.State(p.Session.State) == bfd.Up) })},
	{"of2p4_bfd_downs_total", "port", "Times that the BFD session of a logical port went down",
		eachLogical(openflow.LogicalBFD, func(p openflow.LogicalPort) float64 { return float64(p.Session.Downs) })},
	{"of2p4_bfd_ignored_total", "", "Frames sent to LOCAL that were malformed, or for no BFD session",
		count(func(r *Reading) uint64 { return r.IgnoredBFDFrames })},
	{"of2p4_noviflow_failed_logins_total", "", "Wrong logins to the NoviFlow service",
		count(func(r *Reading) uint64 { return r.FailedLogins })},
	{"of2p4_audit_repairs_total", "", "Entries that an audit found changed on the target, and put right",
		count(func(r *Reading) uint64 { return r.Repairs })},
}

// eachLogical reads a value of each LAG, or of each BFD port that has a session.
func eachLogical(kind openflow.LogicalPortType, read func(openflow.LogicalPort) float64) func(*Switch, *Reading, sample) {
	return func(_ *Switch, r *Reading, put sample) {
		for _, p := range r.LogicalPorts {
			if p.Type == kind && (kind == openflow.LogicalLAG || p.Session != nil) {
				put(read(p), openflow.FormatPortNumber(p.Number))
			}
		}
	}
}

// Monitor holds one switch's metrics. It is safe for concurrent use.
type Monitor struct {
	of           Switch
	source       atomic.Pointer[func() Reading]
	descriptions []*prometheus.Desc // in the order of declared
	writeSeconds prometheus.Histogram
	updates      prometheus.Counter
}

// New returns the monitor of a switch that is still starting.
func New(of Switch) *Monitor {
	m := &Monitor{
		of: of,
		writeSeconds: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "of2p4_write_seconds", Help: "Time that each round of writes to the target took",
			Buckets: prometheus.ExponentialBuckets(100e-6, 4, 10),
		}),
		updates: prometheus.NewCounter(prometheus.CounterOpts{Name: "of2p4_write_updates_total", Help: "P4Runtime updates in those rounds"}),
	}
	for _, d := range declared {
		m.descriptions = append(m.descriptions, prometheus.NewDesc(d.name, d.help, strings.Fields(d.labels), nil))
	}
	return m
}

// Watch says that the switch has started. source must not block.
func (m *Monitor) Watch(source func() Reading) { m.source.Store(&source) }

// ObserveWrite records a round of writes to the target.
func (m *Monitor) ObserveWrite(updates int, took time.Duration) {
	m.updates.Add(float64(updates))
	m.writeSeconds.Observe(took.Seconds())
}

func (m *Monitor) read() (r Reading, started bool) {
	if source := m.source.Load(); source != nil {
		return (*source)(), true
	}
	return Reading{Status: datapath.Status{At: time.Now()}}, false
}

// collector turns a reading into the declared metrics.
type collector struct{ *Monitor }

func (c collector) Describe(out chan<- *prometheus.Desc) {
	for _, description := range c.descriptions {
		out <- description
	}
}

func (c collector) Collect(out chan<- prometheus.Metric) {
	reading, _ := c.read()
	for i, d := range declared {
		kind := prometheus.GaugeValue
		if strings.HasSuffix(d.name, "_total") {
			kind = prometheus.CounterValue
		}
		d.read(&c.of, &reading, func(value float64, labels ...string) {
			for i, label := range labels {
				labels[i] = strings.ToValidUTF8(label, "\uFFFD") // a socket's path may be any bytes
			}
			out <- prometheus.MustNewConstMetric(c.descriptions[i], kind, value, labels...)
		})
	}
}

func count(of func(*Reading) uint64) func(*Switch, *Reading, sample) {
	return func(_ *Switch, r *Reading, put sample) { put(float64(of(r))) }
}

func bit(is bool) float64 {
	if is {
		return 1
	}
	return 0
}

func (r *Reading) age() time.Duration { return time.Since(r.At) }

func (r *Reading) connected(counts func(channel.ConnStats) bool) (n int) {
	for _, c := range r.Connections {
		if c.State == channel.StateConnected && counts(c) {
			n++
		}
	}
	return n
}
