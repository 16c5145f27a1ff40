package faults

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
	"unicode"

	"go.uber.org/goleak"
	"google.golang.org/grpc"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/limits"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/target/faultproxy"
	of "github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

func encode(t *testing.T, messages ...of.Message) (wire []byte) {
	for _, m := range messages {
		var err error
		wire, err = of.Append(wire, 1, m)
		rig.Must(t, err)
	}
	return wire
}

// deafPeer says hello and more, and never reads.
func deafPeer(t *testing.T, s *rig.Switch, says []byte) {
	ours, theirs := net.Pipe()
	t.Cleanup(func() { _ = ours.Close() })
	s.Hub.Serve(theirs)
	_, err := ours.Write(append(encode(t, &of.Hello{}), says...))
	rig.Must(t, err)
}

// tap calls a function before each write to the target.
type tap struct {
	grpc.ClientConnInterface
	onWrite func()
}

func (t tap) Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error {
	if method == p4v1.P4Runtime_Write_FullMethodName {
		t.onWrite()
	}
	return t.ClientConnInterface.Invoke(ctx, method, request, reply, options...)
}

func beforeEachWrite(f func()) func(*server.Options) {
	return func(o *server.Options) {
		o.Intercept = func(conn grpc.ClientConnInterface) grpc.ClientConnInterface { return tap{conn, f} }
	}
}

func TestASlaveChangesNothing(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, server.TargetEmbedded)
	furnish(t, s)
	checkFurnishedForwarding(t, s)
	states := func() int {
		return len(rig.Ask[*of.StateStatsReply](s, &of.StateStatsRequest{Table: statefulTable}).States)
	}
	before, statesBefore, writes := contentsOf(s), states(), everyKindOfWrite(t, s)
	for _, dialect := range []of.Dialect{of.Dialect0x, of.DialectOpenState, of.DialectBEBA} {
		writes = append(writes,
			&of.StateMod{Dialect: dialect, Table: statefulTable, Key: []byte{10, 0, 0, 9}, State: 1, Mask: 1},
			&of.ScopeMod{Dialect: dialect, Table: 9, Fields: []of.Field{of.FieldIPv4Dst}},
			&of.StatefulMod{Dialect: dialect, Table: 3, Stateful: true},
			&of.FlagMod{Dialect: dialect, Reset: true})
	}
	rig.Ask[*of.RoleReply](s, &of.RoleRequest{Role: of.RoleSlave})
	for _, m := range writes {
		s.Refuses(of.BadRequestIsSlave, m)
	}
	s.Leaves()
	checkSame(t, "the contents", contentsOf(s), before)
	checkSame(t, "the states", states(), statesBefore)
}

func TestAFormerMastersWaitingChangesAreRefused(t *testing.T) {
	t.Parallel()
	writing, resume := make(chan struct{}), make(chan struct{})
	var holding atomic.Bool
	s := rig.Start(t, server.TargetEmbedded, beforeEachWrite(func() {
		if holding.Swap(false) {
			close(writing)
			<-resume
		}
	}))
	send := func(text string) {
		_, err := s.Client.Send(rig.Mod(t, text))
		rig.Must(t, err)
		rig.Ask[*of.EchoReply](s, &of.EchoRequest{})
	}
	rig.Ask[*of.RoleReply](s, &of.RoleRequest{Role: of.RoleMaster, Generation: 1})
	holding.Store(true)
	send("udp,actions=drop")
	<-writing
	send("tcp,actions=drop")
	_, err := s.Connect().Request(t.Context(), &of.RoleRequest{Role: of.RoleMaster, Generation: 2})
	close(resume)
	rig.Must(t, err)
	if err := s.Try(); !errors.Is(err, of.BadRequestIsSlave) || len(s.Dump()) != 1 {
		t.Errorf("got %v and the flows %v", err, s.Dump())
	}
}

func TestStalledPeersHoldUpNobody(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, server.TargetEmbedded)
	var flows []string
	for port := range 2000 {
		flows = append(flows, fmt.Sprintf("tcp,tp_dst=%d,actions=output:2", port))
	}
	s.Add(flows...)
	oneDump := len(encode(t, &of.FlowStatsReply{Flows: s.Dump()}))
	deafPeer(t, s, bytes.Repeat(encode(t, &of.FlowStatsRequest{Table: of.TableAll, OutPort: of.PortAny, OutGroup: of.GroupAny}), 500))
	deafPeer(t, s, encode(t, rig.Mod(t, "delete"))[:20])
	unsent := func() int { return s.Hub.Stats().Connections[1].UnsentBytes }
	rig.Eventually(t, "dumps pile up", func() bool { return unsent() > limits.BacklogBytes })
	for range 20 {
		s.Add("udp,actions=output:3")
	}
	s.Forwards(1, udp(t, 1), rig.On(3, udp(t, 1)))
	if unsent() > limits.BacklogBytes+oneDump+of.HeaderLen*2 {
		t.Errorf("%d bytes are held for dumps of %d", unsent(), oneDump)
	}
}

func TestAFloodOfPacketInsAndLearningIsShed(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, server.TargetEmbedded)
	s.Add("udp,actions=controller,learn(table=1,hard_timeout=60,NXM_OF_ETH_DST[])")
	deafPeer(t, s, nil)
	burst := slices.Repeat([][]byte{append(udp(t, 1), make([]byte, 1000)...)}, 64)
	var flooding sync.WaitGroup
	var stopped atomic.Bool
	defer flooding.Wait()
	defer stopped.Store(true)
	flooding.Go(func() {
		for ; !stopped.Load(); time.Sleep(time.Millisecond) {
			s.Inject(1, burst...)
		}
	})
	rig.Eventually(t, "packet-ins are shed", func() bool { return s.Hub.Stats().ShedPacketIns > 0 })
	for port := range 20 {
		rig.Ask[*of.EchoReply](s, &of.EchoRequest{})
		s.Send(rig.Mod(t, fmt.Sprintf("tcp,tp_dst=%d,actions=drop", port)), rig.PacketOut(t, "output:2", udp(t, 1)), &of.FlagMod{Value: 1, Mask: 1})
	}
	checkSame(t, "the flows", len(s.Dump()), 22)
	if unsent := s.Hub.Stats().Connections[1].UnsentBytes; unsent > limits.PacketInQueueBytes+of.HeaderLen*2 {
		t.Errorf("%d bytes are held for a peer that does not read", unsent)
	}
}

func TestLimitsAreReachedAndNotPassed(t *testing.T) {
	t.Parallel()
	const room = 50
	var writes atomic.Int64
	s := rig.Start(t, server.TargetEmbedded, func(o *server.Options) {
		o.Profile, o.Listeners = cramped(t, room, func(name string) bool { return strings.HasSuffix(name, ".flows") }), []string{"ptcp:0"}
	}, beforeEachWrite(func() { writes.Add(1) }))
	flow := func(n int) of.Message { return rig.Mod(t, fmt.Sprintf("udp,tp_dst=%d,actions=output:2", n)) }
	group := func(id int, buckets int, actions string) of.Message {
		return rig.Mod(t, fmt.Sprintf("group_id=%d,type=select%s", id, strings.Repeat(",bucket=actions="+actions, buckets)))
	}
	for n := range room {
		s.Send(flow(n))
	}
	s.Send(group(1, limits.Buckets, "output:2"))
	for id := 2; id <= limits.GroupChain; id++ {
		s.Send(group(id, 1, fmt.Sprint("group:", id-1)))
	}

	// A refusal is quick because it never troubles the target.
	before := writes.Load()
	s.Refuses(of.FlowModTableFull, flow(room))
	s.Refuses(of.GroupModOutOfBuckets, group(100, limits.Buckets+1, "output:2"))
	s.Refuses(of.GroupModChainingUnsupported, group(100, 1, fmt.Sprint("group:", limits.GroupChain)))
	checkSame(t, "the writes", writes.Load(), before)
	s.Send(rig.Mod(t, "delete udp,tp_dst=0"), flow(room))

	for peers := 1; peers <= limits.Connections; peers++ {
		conn, err := net.Dial("tcp", s.Addresses[0].String())
		rig.Must(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		_, _ = conn.Write(encode(t, &of.Hello{})) // The one that is turned away may be closed already.
		if _, err = conn.Read(make([]byte, 1)); (err != nil) != (peers == limits.Connections) {
			t.Fatalf("beside %d connections, another got %v", peers, err)
		}
	}
	checkSame(t, "the flows", len(s.Dump()), room)
}

func TestTheManualHasTheCapacities(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile("../../docs/operations.md")
	rig.Must(t, err)
	usage := rig.Start(t, server.TargetEmbedded).Datapath.Status().Usage
	for suffix, format := range map[string]string{"flows": "| flows | %d |", "groups": "| groups | %d |", "meters": "| meters | %d |", ".flows": "room for %d of"} {
		if !slices.ContainsFunc(usage, func(u translate.Usage) bool {
			return strings.HasSuffix(u.Name, suffix) && bytes.Contains(manual, fmt.Appendf(nil, format, u.Capacity))
		}) {
			t.Errorf("the manual lacks %q; the switch has %v", format, usage)
		}
	}
}

func TestPeersTextStaysTextInLogs(t *testing.T) {
	t.Parallel()
	const text = "\x1b[2J\r\nlevel=ERROR msg=forged \xff%s\x00"
	log := newLogBook(t)
	s := rig.Start(t, server.TargetEmbedded, func(o *server.Options) {
		o.Logger = slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	})
	ours, theirs := net.Pipe()
	s.Hub.Serve(theirs)
	_, err := ours.Write(encode(t, &of.Error{Data: []byte(text)})) // in place of a hello
	rig.Must(t, err)
	_, err = io.ReadAll(ours)
	rig.Must(t, err)
	began := time.Now()
	s.Send(slices.Repeat([]of.Message{&of.Error{Type: 1, Data: []byte(text)}}, 1000)...)
	most := (limits.LogsPerSecond+1)*(2+int(time.Since(began).Seconds())) + 10
	rig.Eventually(t, "both peers are quoted", func() bool {
		all := strings.Join(log.lines(), "")
		return strings.Contains(all, "refused the connection") && strings.Contains(all, "sent an error") && strings.Contains(all, "forged")
	})
	for n, line := range log.lines() {
		if !strings.HasPrefix(line, "time=") || strings.ContainsFunc(line[:len(line)-1], unicode.IsControl) || n > most {
			t.Fatalf("line %d is %q", n, line)
		}
	}
}

// It is not parallel, so that every new goroutine is its own.
func TestNoGoroutineOutlivesTheSwitch(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	t.Run("embedded", func(t *testing.T) {
		s := rig.Start(t, server.TargetEmbedded, func(o *server.Options) {
			o.StateDir, o.Listeners, o.Controllers = t.TempDir(), []string{"ptcp:0"}, []string{"tcp:" + listen(t).Addr().String()}
		})
		furnish(t, s)
		deafPeer(t, s, encode(t, &of.TableFeaturesRequest{}))
	})
	t.Run("remote", func(t *testing.T) {
		l := newLab(t, server.TargetEmbedded)
		l.startWithin(nil, l.stateDir())
		furnish(t, l.Switch)
		l.proxy.SetFaults(faultproxy.Faults{Cut: 1})
		l.Refuses(of.FlowModUnknown, rig.Mod(t, "actions=drop"))
		l.proxy.SetFaults(faultproxy.Faults{})
		l.settle()
		l.killTarget()
	})
}
