// Package onepass holds composed tables and exact tables against the same switch without them.
package onepass

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"

	"google.golang.org/grpc"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/p4/p4text"
	"github.com/of2p4/of2p4/internal/p4/schema"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/internal/target/inproc"
	of "github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
)

func TestMain(m *testing.M) { rig.Main(m) }

// ports are in three of a twin's pipes.
var ports = []uint32{1, 2, 130, 260}

// lab is an adapter that can be restarted, and a target that stays.
type lab struct {
	*rig.Switch
	grpc.ClientConnInterface
	t       *testing.T
	target  *softswitch.Switch
	options server.Options
	printer *p4text.Printer

	mu     sync.Mutex
	writes []string // but for counters, registers and deletes
	// between, if set, is called after each update, and shuffle orders the updates of a batch.
	between func()
	shuffle func(n int, swap func(i, j int))
}

func newLab(t *testing.T, profile string, option func(*server.Options)) *lab {
	l := &lab{t: t}
	cables := map[uint32]netio.Port{}
	for _, port := range ports {
		cables[port], _ = netio.Pipe(fmt.Sprint("port", port), "host")
	}
	// The clock stands still, so that no meter refills.
	l.target = softswitch.New(softswitch.Options{CPUPort: server.CPUPort, Ports: cables, Clock: func() uint64 { return 1 }})
	t.Cleanup(func() { rig.Must(t, l.target.Close()) })
	conn := new(inproc.Conn)
	l.target.Register(conn)
	l.ClientConnInterface = conn
	l.options = server.Options{
		DatapathID: 1, NoviFlow: true, StateDir: t.TempDir(), Logger: rig.Logger(t),
		Intercept: func(grpc.ClientConnInterface) grpc.ClientConnInterface { return l },
	}
	var err error
	l.options.Profile, err = p4src.Load(profile)
	rig.Must(t, err)
	l.printer = p4text.New(l.options.Profile.Info)
	if option != nil {
		option(&l.options)
	}
	l.start()
	t.Cleanup(func() { rig.Must(t, l.Close()) })
	return l
}

func uncomposed(o *server.Options) { o.Uncomposed = true }
func hashed(o *server.Options)     { o.HashMasks = true }

func (l *lab) start() {
	running, err := server.Start(l.t.Context(), l.options)
	rig.Must(l.t, err)
	client, err := running.Dial()
	rig.Must(l.t, err)
	l.Switch = rig.Attach(l.t, client, nil)
	l.Server = running
}

// restart fails the test if the new adapter writes to a target that is as the old one left it.
func (l *lab) restart() {
	l.t.Helper()
	rig.Must(l.t, l.Close())
	l.mu.Lock()
	l.writes = nil
	l.mu.Unlock()
	l.start()
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.writes) > 0 {
		l.t.Errorf("a restart wrote %q", l.writes)
	}
}

func (l *lab) Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error {
	write, isWrite := request.(*p4v1.WriteRequest)
	if !isWrite {
		return l.ClientConnInterface.Invoke(ctx, method, request, reply, options...)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	updates := slices.Clone(write.GetUpdates())
	for _, u := range updates {
		// What was deleted just before a restart is still to be collected after it.
		if e := u.GetEntity(); e.GetCounterEntry() == nil && e.GetRegisterEntry() == nil && u.GetType() != p4v1.Update_DELETE {
			l.writes = append(l.writes, l.printer.Update(u))
		}
	}
	if l.between == nil || len(updates) > 0 && updates[0].GetEntity().GetCounterEntry() != nil {
		return l.ClientConnInterface.Invoke(ctx, method, request, reply, options...)
	}
	l.shuffle(len(updates), func(i, j int) { updates[i], updates[j] = updates[j], updates[i] })
	for _, update := range updates {
		one := &p4v1.WriteRequest{DeviceId: write.GetDeviceId(), ElectionId: write.GetElectionId(), Updates: []*p4v1.Update{update}}
		if err := l.ClientConnInterface.Invoke(ctx, method, one, reply, options...); err != nil {
			l.t.Errorf("the target refused %v: %v", update, err)
			return err
		}
		l.between()
	}
	return nil
}

// watch calls between after each update that sending some messages makes.
func (l *lab) watch(shuffle func(int, func(i, j int)), between func(), messages ...of.Message) {
	set := func(f func()) {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.between, l.shuffle = f, shuffle
	}
	set(between)
	defer set(nil)
	l.Send(messages...)
}

type probe struct {
	port  uint32
	frame []byte
}

// run describes all that leaves for a frame, and counts its passes.
func (l *lab) run(p probe) (outcome string, passes int) {
	trace := l.target.Trace(p.port, slices.Clone(p.frame))
	var lines []string
	for _, out := range trace.Outputs {
		lines = append(lines, fmt.Sprintf("%d:%x", out.Port, out.Frame))
	}
	header := schema.New(l.options.Profile.Info).PacketHeader("packet_in")
	for _, in := range trace.PacketIns {
		line := fmt.Sprintf("controller:%x", in.GetPayload())
		for _, field := range in.GetMetadata() {
			value := schema.Uint(field.GetValue())
			if header[field.GetMetadataId()-1].GetName() == "rule" {
				value = l.Datapath.FlowOfRule(value).Cookie
			}
			line += fmt.Sprintf(" %#x", value)
		}
		lines = append(lines, line)
	}
	slices.Sort(lines)
	return fmt.Sprint(lines), len(trace.Passes)
}

// counts returns every count that a controller can ask for.
func (l *lab) counts() map[string]of.Counts {
	counts := map[string]of.Counts{}
	for _, f := range l.Dump() {
		counts[fmt.Sprintf("table=%d,priority=%d,%v", f.Table, f.Priority, f.Match)] = of.Counts{Packets: f.Packets, Bytes: f.Bytes}
	}
	for _, m := range rig.Ask[*of.MeterStatsReply](l.Switch, &of.MeterStatsRequest{ID: of.MeterAll}).Meters {
		counts[fmt.Sprint("meter ", m.ID)] = of.Counts{Packets: m.Packets, Bytes: m.Bytes}
		counts[fmt.Sprint("band of meter ", m.ID)] = m.Bands[0]
	}
	for _, g := range rig.Ask[*of.GroupStatsReply](l.Switch, &of.GroupStatsRequest{ID: of.GroupAll}).Groups {
		counts[fmt.Sprint("group ", g.ID)] = of.Counts{Packets: g.Packets, Bytes: g.Bytes}
		counts[fmt.Sprint("bucket of group ", g.ID)] = g.Buckets[0]
	}
	for _, table := range rig.Ask[*of.TableStatsReply](l.Switch, &of.TableStatsRequest{}).Tables[:tables] {
		counts[fmt.Sprint("lookups and matches in table ", table.Table)] = of.Counts{Packets: table.Lookups, Bytes: table.Matches}
	}
	return counts
}
