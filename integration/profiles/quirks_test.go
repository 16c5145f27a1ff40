package profiles

import (
	"context"
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/p4/schema"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/server"
	of "github.com/of2p4/of2p4/openflow"
)

// quirks is a connection that answers as the source of Stratum and of the chip's driver says that they do:
//
//   - a register cannot be read whole, and only its first pipe's cells can be read at all;
//   - meters read back rounded down;
//   - now and then, a read of counters times out;
//   - a change of admin-status is never announced;
//   - every port has the same multicast address.
type quirks struct {
	grpc.ClientConnInterface
	byteMeters    uint32
	registerSizes map[uint32]int64
	counterReads  atomic.Int64

	mu          sync.Mutex
	meterWrites []*p4v1.MeterConfig
	audits      int
}

const everyPortsAddress = "11:22:33:44:55:66"

func (q *quirks) Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error {
	if write, ok := request.(*p4v1.WriteRequest); ok {
		q.mu.Lock()
		for _, update := range write.GetUpdates() {
			if config := update.GetEntity().GetMeterEntry().GetConfig(); config != nil {
				q.meterWrites = append(q.meterWrites, config)
			}
		}
		q.mu.Unlock()
	}
	err := q.ClientConnInterface.Invoke(ctx, method, request, reply, options...)
	if got, ok := reply.(*gnmi.GetResponse); ok {
		got.Notification = proto.CloneOf(got).GetNotification()
		for _, notification := range got.GetNotification() {
			for _, update := range notification.GetUpdate() {
				if isLeaf(update, "mac-address") {
					update.Val.Value = &gnmi.TypedValue_StringVal{StringVal: everyPortsAddress}
				}
			}
		}
	}
	return err
}

func isLeaf(update *gnmi.Update, name string) bool {
	elems := update.GetPath().GetElem()
	return elems[len(elems)-1].GetName() == name
}

func (q *quirks) NewStream(ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption) (grpc.ClientStream, error) {
	stream, err := q.ClientConnInterface.NewStream(ctx, desc, method, options...)
	return &quirkyStream{ClientStream: stream, quirks: q}, err
}

type quirkyStream struct {
	grpc.ClientStream
	*quirks
	refusal codes.Code
	synced  bool
}

func (s *quirkyStream) SendMsg(m any) error {
	if read, ok := m.(*p4v1.ReadRequest); ok {
		has := func(is func(*p4v1.Entity) bool) bool { return slices.ContainsFunc(read.GetEntities(), is) }
		const timeoutEvery = 5
		switch {
		case has(func(e *p4v1.Entity) bool {
			return e.GetRegisterEntry() != nil && e.GetRegisterEntry().GetIndex() == nil
		}):
			s.refusal = codes.Unimplemented
		case has(func(e *p4v1.Entity) bool {
			cell := e.GetRegisterEntry()
			return cell != nil && cell.GetIndex().GetIndex() >= s.registerSizes[cell.GetRegisterId()]
		}):
			s.refusal = codes.InvalidArgument
		case has(func(e *p4v1.Entity) bool { return e.GetCounterEntry() != nil }) && s.counterReads.Add(1)%timeoutEvery == 0:
			s.refusal = codes.DeadlineExceeded
		case has(func(e *p4v1.Entity) bool { return e.GetMeterEntry() != nil }):
			s.mu.Lock()
			s.audits++
			s.mu.Unlock()
		}
	}
	return s.ClientStream.SendMsg(m)
}

func (s *quirkyStream) RecvMsg(m any) error {
	if s.refusal != codes.OK {
		return p4v1.BatchError(&p4v1.Error{CanonicalCode: int32(s.refusal)})
	}
	if err := s.ClientStream.RecvMsg(m); err != nil {
		return err
	}
	switch m := m.(type) {
	case *p4v1.ReadResponse:
		m.Entities = slices.Clone(m.GetEntities()) // a message is shared with its sender
		for i, entity := range m.GetEntities() {
			if meter := entity.GetMeterEntry(); meter.GetConfig() != nil {
				m.Entities[i] = proto.CloneOf(entity)
				c, inBytes := m.Entities[i].GetMeterEntry().GetConfig(), meter.GetMeterId() == s.byteMeters
				c.Cir, c.Cburst = rounded(c.GetCir(), c.GetCburst(), inBytes)
				c.Pir, c.Pburst = rounded(c.GetPir(), c.GetPburst(), inBytes)
			}
		}
	case *gnmi.SubscribeResponse:
		if s.synced = s.synced || m.GetSyncResponse(); s.synced && m.GetUpdate() != nil {
			kept := proto.CloneOf(m.GetUpdate())
			kept.Update = slices.DeleteFunc(kept.GetUpdate(), func(u *gnmi.Update) bool { return isLeaf(u, "admin-status") })
			m.Response = &gnmi.SubscribeResponse_Update{Update: kept}
		}
	}
	return nil
}

// rounded returns what the chip makes of a rate and a burst.
func rounded(rate, burst int64, inBytes bool) (int64, int64) {
	const cyclesPerSecond = 1_220_000_000
	unit := int64(1)
	if inBytes {
		unit = 125
	}
	rate, burst = rate-rate%unit, burst-burst%unit
	exponent := max(0, bits.Len64(uint64(burst))-8)
	burst &^= 1<<exponent - 1
	n := 27 - max(0, exponent-14)
	for n > 0 && float64(rate)*float64(int64(1)<<n) > float64(min(511, burst))*cyclesPerSecond {
		n--
	}
	rate = rate << n / cyclesPerSecond * cyclesPerSecond >> n
	return (rate + unit - 1) / unit * unit, (burst + unit - 1) / unit * unit
}

func newQuirks(conn grpc.ClientConnInterface, o *server.Options) *quirks {
	q := &quirks{ClientConnInterface: conn, byteMeters: schema.New(o.Profile.Info).Meter("byte_meters").ID, registerSizes: map[uint32]int64{}}
	for _, register := range o.Profile.Info.GetRegisters() {
		q.registerSizes[register.GetPreamble().GetId()] = int64(register.GetSize())
	}
	return q
}

// seen is an option that follows asChip, and gives the test its connection.
func seen(q **quirks) func(*server.Options) {
	return func(o *server.Options) {
		intercept := o.Intercept
		o.Intercept = func(conn grpc.ClientConnInterface) grpc.ClientConnInterface {
			conn = intercept(conn)
			*q = conn.(stratum).ClientConnInterface.(*quirks)
			return conn
		}
	}
}

func TestMetersOutlastTheChipsRounding(t *testing.T) {
	t.Parallel()
	var q *quirks
	s := rig.Start(t, server.TargetEmbedded, asChip(t, "kilda"), seen(&q), func(o *server.Options) { o.AuditInterval = 100 * time.Millisecond })
	var meters []string
	for _, rate := range []int{1, 9, 10, 18, 100, 200, 12345, 10_000_000, 100_000_000} {
		for _, burst := range []int{1, 3, 13, 4096, 10_500_000, 1 << 31} {
			for _, unit := range []string{"pktps", "kbps"} {
				meters = append(meters, fmt.Sprintf("meter=%d,%s,burst,band=type=drop,rate=%d,burst_size=%d", len(meters)+1, unit, rate, burst))
			}
		}
	}
	s.Add(meters...)
	audits := func() int {
		q.mu.Lock()
		defer q.mu.Unlock()
		return q.audits
	}
	before := audits()
	rig.Eventually(t, "the meters have been audited", func() bool { return audits() > before+3 })
	q.mu.Lock()
	writes := slices.Clone(q.meterWrites)
	q.mu.Unlock()
	if len(writes) != len(meters) || s.Datapath.Status().Repairs != 0 {
		t.Errorf("%d meters took %d writes", len(meters), len(writes))
	}
	for _, config := range writes {
		if rate, _ := rounded(config.GetCir(), config.GetCburst(), false); rate == 0 {
			t.Errorf("the chip never refills %v", config)
		}
	}
	if first := rig.Ask[*of.MeterConfigReply](s, &of.MeterConfigRequest{ID: 1}).Meters[0]; first.Bands[0].Rate != 1 || first.Bands[0].Burst != 1 {
		t.Errorf("the first meter is reported as %+v", first)
	}
}

func TestStatesOnStratumAcrossStarts(t *testing.T) {
	t.Parallel()
	lone := rig.StartLone(t, server.TargetEmbedded, asChip(t, "openstate"), searchingEveryRow)
	held := func(key ...byte) int {
		scope := []of.Field{of.FieldIPv4Src}
		lone.Send(&of.TableMod{Config: of.TableConfigStateful}, &of.ScopeMod{Scope: of.ScopeLookup, Fields: scope}, &of.ScopeMod{Scope: of.ScopeUpdate, Fields: scope})
		if key != nil {
			lone.Send(&of.StateMod{Key: key, State: 4, Mask: 4})
		}
		const defaultRecords = 1
		return len(rig.Ask[*of.StateStatsReply](lone.Switch, &of.StateStatsRequest{}).States) - defaultRecords
	}
	if n := held(10, 0, 0, 1); n != 1 {
		t.Errorf("the dump has %d states", n)
	}
	lone.StopAdapter()
	lone.Options.StateDir = ""
	lone.StartAdapter()
	if n, status := held(), lone.Datapath.Status(); n != 0 || status.Reconnects != 0 {
		t.Errorf("a new switch has %d states, and has lost its target %d times", n, status.Reconnects)
	}
}

func TestPortsOnStratum(t *testing.T) {
	t.Parallel()
	lone := rig.StartLone(t, server.TargetEmbedded, asChip(t, "kilda"))
	addresses := map[[6]byte]bool{}
	describe := func() []of.Port {
		return rig.Ask[*of.PortDescReply](lone.Switch, &of.PortDescRequest{}).Ports[:rig.Ports]
	}
	checkAddresses := func() {
		for _, port := range describe() {
			if port.HardwareAddr[0]&1 != 0 || addresses[port.HardwareAddr] {
				t.Errorf("port %d has the address %x", port.Number, port.HardwareAddr)
			}
			addresses[port.HardwareAddr] = true
		}
	}
	configure := func(config uint32) {
		lone.Send(&of.PortMod{Port: 2, HardwareAddr: describe()[1].HardwareAddr, Config: config, Mask: of.PortConfigDown})
	}
	checkAddresses()
	configure(of.PortConfigDown)
	lone.StopAdapter()
	lone.Options.StateDir, lone.Options.DatapathID = "", 2
	lone.StartAdapter()
	checkAddresses() // another switch has others
	configure(0)
	rig.Eventually(t, "the port is live", func() bool { return describe()[1].State == of.PortStateLive })
	lone.Add("actions=output:2")
	frame := rig.Packet(t, "ip")
	lone.Forwards(1, frame, rig.On(2, frame))
}

func TestCounterTimeoutsCostNoSession(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, server.TargetEmbedded, asChip(t, "kilda"))
	s.Add("actions=output:2")
	frame := rig.Packet(t, "ip")
	s.Forwards(1, frame, rig.On(2, frame))
	var counts []string
	for range 20 {
		counts = append(counts, fmt.Sprint(s.Dump()[0].Packets))
	}
	if strings.Join(counts, "") != strings.Repeat("1", 20) || s.Datapath.Status().Reconnects != 0 {
		t.Errorf("read the counts %v, with %d new sessions", counts, s.Datapath.Status().Reconnects)
	}
}

// One binary serves chips with two pipes and with four, whose CPU ports differ.
func TestTheCPUPortIsFound(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, server.TargetEmbedded, asChip(t, "kilda"), func(o *server.Options) {
		annotations := o.Profile.Info.PkgInfo.Annotations
		annotations[slices.Index(annotations, "@cpu_port(255)")] = "@cpu_port(192)"
	})
	s.Add("in_port=1,actions=controller", "in_port=2,actions=output:3,controller")
	frame := rig.Packet(t, "udp")
	for port, copies := range map[uint32]int{1: 1, 2: 2} {
		s.Inject(port, frame)
		if got := s.Collect(copies); len(got) != copies {
			t.Errorf("from port %d, got %v", port, got)
		}
	}
}
