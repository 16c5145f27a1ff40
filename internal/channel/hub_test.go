package channel

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/of2p4/of2p4/internal/limits"
	of "github.com/of2p4/of2p4/openflow"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never saw that %s", what)
		}
	}
}

const dumpFlows = 100_000

// idleHub has no datapath behind it.
func idleHub(t *testing.T, config Config) *Hub {
	config.Logger = slog.New(slog.DiscardHandler)
	h := NewHub(config)
	t.Cleanup(func() { check(t, h.Close()) })
	return h
}

// startHub has a datapath that answers a few requests and accepts all others.
func startHub(t *testing.T, config Config) *Hub {
	var datapath sync.WaitGroup
	t.Cleanup(datapath.Wait)
	h := idleHub(t, config)
	datapath.Go(func() {
		for batch := range h.Requests() {
			for _, req := range batch {
				answer(req)
			}
		}
	})
	return h
}

func answer(req Request) {
	switch m := req.Message.(type) {
	case nil:
		req.Conn.Refuse(req, req.Err)
	case *of.BarrierRequest:
		req.Conn.Reply(req.XID, &of.BarrierReply{})
	case *of.GetConfigRequest:
		req.Conn.Reply(req.XID, &of.GetConfigReply{MissSendLen: req.Conn.MissSendLen()})
	case *of.FlowStatsRequest:
		req.Conn.Reply(req.XID, &of.FlowStatsReply{Flows: make([]of.FlowStats, dumpFlows)})
	case *of.TableFeaturesRequest:
		req.Conn.Reply(req.XID, &of.TableFeaturesReply{Tables: m.Tables})
	case *of.BundleControl:
		req.Reply(&of.BundleControl{ID: uint32(len(req.Bundle)), Command: m.Command + 1})
	case *of.MeterMod:
		req.Conn.Refuse(req, m.Check())
	}
}

func pipe(h *Hub) net.Conn {
	ours, theirs := net.Pipe()
	h.Serve(theirs)
	return ours
}

func own(t *testing.T, c *Client) *Client {
	t.Cleanup(func() { check(t, c.Close()) })
	must(c.Request(t.Context(), &of.EchoRequest{}))
	return c
}

func connect(t *testing.T, h *Hub) *Client { return own(t, must(NewClient(pipe(h)))) }

// peer is a controller that reads and writes only when a test says so.
type peer struct {
	net.Conn
	in *of.Reader
}

func silentPeer(t *testing.T, h *Hub) peer {
	conn := pipe(h)
	t.Cleanup(func() { _ = conn.Close() })
	return peer{conn, of.NewReader(conn)}
}

func greetedPeer(t *testing.T, h *Hub) peer {
	p := silentPeer(t, h)
	p.send(&of.Hello{}, &of.EchoRequest{})
	p.next()
	p.next()
	return p
}

func frames(messages ...of.Message) (b []byte) {
	for _, m := range messages {
		b = must(of.Append(b, 1, m))
	}
	return b
}

func (p peer) send(messages ...of.Message) { must(p.Write(frames(messages...))) }
func (p peer) next() of.Message            { return must(of.Decode(must(p.in.Next()))) }

func (p peer) wantError(t *testing.T, code of.ErrorCode) {
	t.Helper()
	if e, ok := p.next().(*of.Error); !ok || e.ErrorCode() != code {
		t.Fatalf("got %v, want %v", e, code)
	}
}

func (p peer) wantEnd(t *testing.T) {
	t.Helper()
	if frame, err := p.in.Next(); !errors.Is(err, io.EOF) {
		t.Fatalf("got %x and %v, want the end", frame, err)
	}
}

func connections(h *Hub, n int) func() bool {
	return func() bool { return len(h.Stats().Connections) == n }
}

func TestOtherVersionsAreTurnedAway(t *testing.T) {
	h := startHub(t, Config{})
	for _, first := range []of.Message{&of.Hello{Version: 3, Versions: 1<<2 | 1<<3}, &of.BarrierRequest{}} {
		p := silentPeer(t, h)
		p.send(first)
		p.next()
		p.wantError(t, of.HelloFailedIncompatible)
		p.wantEnd(t)
	}
}

func TestErrorsKeepTheirOrderAndTheConnection(t *testing.T) {
	h := startHub(t, Config{})
	c := connect(t, h)
	unknown := []byte{4, 99, 0, 8, 0, 0, 0, 1}
	check(t, c.SendRaw(unknown))
	check(t, c.SendXID(2, &of.MeterMod{}))
	check(t, c.SendXID(3, &of.BarrierReply{}))
	check(t, c.SendXID(4, &of.RoleRequest{Role: 9}))
	check(t, c.SendXID(5, &of.SetConfig{Flags: of.FragReasm}))
	check(t, c.SendXID(6, &of.Error{}))
	got := must(c.Barrier(t.Context()))
	want := []of.ErrorCode{of.BadRequestBadType, of.MeterModInvalidMeter, of.BadRequestBadType, of.RoleRequestBadRole, of.SwitchConfigBadFlags}
	if len(got) != len(want) || !bytes.Equal(got[0].Err.Data, unknown) {
		t.Fatalf("got %v", got)
	}
	for i, r := range got {
		if r.XID != uint32(i+1) || r.Err.ErrorCode() != want[i] {
			t.Errorf("refusal %d is %v, want %v", i+1, r, want[i])
		}
	}
	eventually(t, "errors are counted", func() bool { return h.Stats().ErrorsSent[of.BadRequestBadType] == 2 })
}

func TestLostFramingEndsTheConnection(t *testing.T) {
	p := greetedPeer(t, startHub(t, Config{}))
	must(p.Write([]byte{4, 14, 0, 3, 0, 0, 0, 1}))
	p.wantError(t, of.BadRequestBadLen)
	p.wantEnd(t)
}

func TestHalfAMessageHoldsUpNothing(t *testing.T) {
	h := startHub(t, Config{})
	p := greetedPeer(t, h)
	both := frames(&of.BarrierRequest{}, &of.MeterMod{})
	must(p.Write(both[:18]))
	if m, ok := p.next().(*of.BarrierReply); !ok {
		t.Fatalf("got %T", m)
	}
	must(connect(t, h).Barrier(t.Context()))
	must(p.Write(both[18:]))
	p.wantError(t, of.MeterModInvalidMeter)
}

func TestRoles(t *testing.T) {
	h := startHub(t, Config{})
	a, b := connect(t, h), connect(t, h)
	must(a.Request(t.Context(), &of.RoleRequest{Role: of.RoleMaster, Generation: 1<<64 - 1}))
	must(b.Request(t.Context(), &of.RoleRequest{Role: of.RoleMaster, Generation: 2}))
	if _, err := a.Request(t.Context(), &of.RoleRequest{Role: of.RoleMaster, Generation: 1}); !errors.Is(err, of.RoleRequestStale) {
		t.Errorf("an old generation gave %v", err)
	}
	if got := must(a.Request(t.Context(), &of.RoleRequest{})).(*of.RoleReply); *got != (of.RoleReply{Role: of.RoleSlave, Generation: 2}) {
		t.Errorf("the former master is %+v", got)
	}
	for _, change := range []of.Message{
		&of.FlowMod{}, &of.GroupMod{}, &of.MeterMod{}, &of.PortMod{}, &of.TableMod{}, &of.PacketOut{}, &of.SetConfig{},
		&of.FlagMod{}, &of.StateMod{Key: []byte{1}}, &of.StatefulMod{Dialect: of.DialectOpenState},
		&of.StateStatsRequest{Delete: true}, &of.TableFeaturesRequest{Tables: make([]of.TableFeatures, 1)},
	} {
		if _, err := a.Request(t.Context(), change); !errors.Is(err, of.BadRequestIsSlave) {
			t.Errorf("a slave's %T gave %v", change, err)
		}
	}
	must(a.Request(t.Context(), &of.TableFeaturesRequest{}))
}

func TestARoleRequestWaitsForTheBarrierBeforeIt(t *testing.T) {
	p := greetedPeer(t, startHub(t, Config{}))
	p.send(&of.BarrierRequest{}, &of.RoleRequest{})
	if m, ok := p.next().(*of.BarrierReply); !ok {
		t.Fatalf("got %T first", m)
	}
	p.next()
}

func TestAsyncMessagesFollowRoleAndConfig(t *testing.T) {
	h := startHub(t, Config{})
	equal, slave, choosy := connect(t, h), connect(t, h), connect(t, h)
	must(slave.Request(t.Context(), &of.RoleRequest{Role: of.RoleSlave}))
	config := of.AsyncConfig{PacketIn: [2]uint32{1 << of.ReasonInvalidTTL}}
	must(choosy.Send(&of.SetAsync{AsyncConfig: config}))
	if got := must(choosy.Request(t.Context(), &of.GetAsyncRequest{})).(*of.GetAsyncReply); got.AsyncConfig != config {
		t.Errorf("the config is %v", got)
	}
	all := []of.Message{&of.PacketIn{}, &of.PacketIn{Reason: of.ReasonInvalidTTL}, &of.FlowRemoved{}, &of.PortStatus{}}
	for _, m := range all {
		h.Broadcast(m)
	}
	for c, want := range map[*Client][]byte{equal: frames(all[0], all[2], all[3]), slave: frames(all[3]), choosy: frames(all[1])} {
		must(c.Barrier(t.Context()))
		var got []byte
		for len(c.Async()) > 0 {
			got = append(got, frames(<-c.Async())...)
		}
		if !bytes.Equal(got, want) {
			t.Errorf("got %x\nwant %x", got, want)
		}
	}
}

func TestMissSendLenIsPerConnection(t *testing.T) {
	h := startHub(t, Config{})
	a, b := connect(t, h), connect(t, h)
	must(a.Send(&of.SetConfig{MissSendLen: 9}))
	for c, want := range map[*Client]uint16{a: 9, b: of.DefaultMissSendLen} {
		if got := must(c.Request(t.Context(), &of.GetConfigRequest{})).(*of.GetConfigReply); got.MissSendLen != want {
			t.Errorf("got %d, want %d", got.MissSendLen, want)
		}
	}
}

func TestMultipartRequestsAreJoinedWithinALimit(t *testing.T) {
	c := connect(t, startHub(t, Config{}))
	_, err := c.Request(t.Context(), &of.TableFeaturesRequest{Tables: make([]of.TableFeatures, 20_000)})
	if !errors.Is(err, of.BadRequestMultipartBufferOverflow) {
		t.Errorf("a huge request gave %v", err)
	}
	reply := must(c.Request(t.Context(), &of.TableFeaturesRequest{Tables: make([]of.TableFeatures, 2000)}))
	if n := len(reply.(*of.TableFeaturesReply).Tables); n != 2000 {
		t.Errorf("%d tables arrived", n)
	}
	if refusals, n := must(c.Barrier(t.Context())), len(c.Async()); len(refusals) > 0 || n > 0 {
		t.Errorf("the rest of the huge request drew %v and %d replies", refusals, n)
	}
}

func TestTheTailOfARefusedMultipartChangesNothing(t *testing.T) {
	c := connect(t, startHub(t, Config{}))
	write := &of.TableFeaturesRequest{Tables: make([]of.TableFeatures, 1)}
	for xid := range uint32(limits.MultipartRequests + 1) {
		part := must(of.Append(nil, xid, write))
		part[11] = 1 // More parts follow.
		check(t, c.SendRaw(part))
	}
	check(t, c.SendXID(limits.MultipartRequests, write))
	if refusals, n := must(c.Barrier(t.Context())), len(c.Async()); len(refusals) != 2 || n > 0 {
		t.Errorf("got %v and %d replies, want both parts refused", refusals, n)
	}
}

func TestAPeerThatStopsReadingHoldsUpOnlyItself(t *testing.T) {
	h := startHub(t, Config{})
	p := greetedPeer(t, h)
	p.send(slices.Repeat([]of.Message{&of.FlowStatsRequest{}}, 100)...)
	unsent := func() int { return h.Stats().Connections[0].UnsentBytes }
	eventually(t, "a dump is queued", func() bool { return unsent() > limits.BacklogBytes })

	reply := must(connect(t, h).Request(t.Context(), &of.FlowStatsRequest{})).(*of.FlowStatsReply)
	if len(reply.Flows) != dumpFlows || reply.More {
		t.Errorf("another peer got %d flows", len(reply.Flows))
	}
	if oneDump := len(frames(reply)); unsent() > 2*oneDump {
		t.Errorf("%d bytes are held for dumps of %d", unsent(), oneDump)
	}
	check(t, p.Close())
}

func TestAStalledPeerIsDropped(t *testing.T) {
	h := startHub(t, Config{WriteStall: 300 * time.Millisecond})
	greetedPeer(t, h).send(&of.BarrierRequest{})
	eventually(t, "the peer is gone", connections(h, 0))
}

func TestAFloodIsShedAndOvertaken(t *testing.T) {
	h := startHub(t, Config{})
	p := greetedPeer(t, h)
	const flood = 5000
	packetIn := &of.PacketIn{Data: make([]byte, 1000)}
	for range flood {
		h.Broadcast(packetIn)
	}
	stats := h.Stats()
	kept := flood - int(stats.ShedPacketIns)
	if want := limits.PacketInQueueBytes / len(frames(packetIn)); kept != want {
		t.Fatalf("%d packet-ins were kept, want %d", kept, want)
	}
	p.send(&of.BarrierRequest{})
	eventually(t, "the reply is queued", func() bool { return h.Stats().Connections[0].UnsentBytes > stats.Connections[0].UnsentBytes })
	for i := range kept + 1 {
		if _, ok := p.next().(*of.BarrierReply); ok && i*len(packetIn.Data) > 2*writeChunk {
			t.Errorf("the reply waited behind %d packet-ins", i)
		}
	}
}

func TestSilenceDrawsAnEchoAndThenTheEnd(t *testing.T) {
	p := greetedPeer(t, startHub(t, Config{EchoInterval: 100 * time.Millisecond}))
	for range 2 {
		if m, ok := p.next().(*of.EchoRequest); !ok {
			t.Fatalf("got %T", m)
		}
		p.send(&of.EchoReply{})
	}
	p.next()
	p.wantEnd(t)
}

func TestAPeerMayWaitForItsBarrierInSilence(t *testing.T) {
	const interval = 100 * time.Millisecond
	h := idleHub(t, Config{EchoInterval: interval})
	p := silentPeer(t, h)
	p.send(&of.Hello{}, &of.BarrierRequest{})
	p.next() // the hello
	p.next() // the echo request
	time.Sleep(2 * limits.EchoIntervals * interval)
	answer((<-h.Requests())[0])
	if m, ok := p.next().(*of.BarrierReply); !ok {
		t.Fatalf("got %T", m)
	}
}

func TestABusyDatapathCostsNoConnection(t *testing.T) {
	const interval, sent = 100 * time.Millisecond, 20_000
	h := idleHub(t, Config{EchoInterval: interval})
	c := connect(t, h)
	for range 100 {
		must(c.Send(&of.FlowMod{}))
		must(c.Request(t.Context(), &of.EchoRequest{}))
	}
	check(t, c.SendRaw(bytes.Repeat(frames(&of.FlowMod{}), sent-100)))
	time.Sleep(2 * limits.EchoIntervals * interval)
	for got := 0; got < sent; {
		got += len(<-h.Requests())
	}
	must(c.Request(t.Context(), &of.EchoRequest{}))
}

func TestWhatAPeerSentBeforeLeavingArrives(t *testing.T) {
	h := idleHub(t, Config{})
	c := connect(t, h)
	must(c.Send(&of.TableMod{Table: 7}))
	check(t, c.Close())
	if got := (<-h.Requests())[0].Message.(*of.TableMod); got.Table != 7 {
		t.Errorf("got %v", got)
	}
}

func TestReconnecting(t *testing.T) {
	h := startHub(t, Config{})
	path := filepath.Join(t.TempDir(), "controller")
	check(t, h.Connect("unix:"+path))
	eventually(t, "the hub backs off", func() bool {
		return slices.ContainsFunc(h.Stats().Connections, func(c ConnStats) bool { return c.State == StateBackoff })
	})
	listener := must(net.Listen("unix", path))
	for range 2 {
		c := must(NewClient(must(listener.Accept())))
		must(c.Barrier(t.Context()))
		check(t, c.Close())
	}
	check(t, listener.Close())
}

func TestListenersTakeOverOnlyAbandonedSockets(t *testing.T) {
	path := filepath.Join(t.TempDir(), "switch")
	old := must(net.Listen("unix", path)).(*net.UnixListener)
	old.SetUnlinkOnClose(false)
	h := startHub(t, Config{})
	if _, err := h.Listen("punix:" + path); err == nil {
		t.Error("a live socket was taken over")
	}
	check(t, old.Close())
	must(h.Listen("punix:" + path))
	own(t, must(Dial(t.Context(), "unix:"+path, nil)))
}

func TestOvsOfctlMonitors(t *testing.T) {
	if _, err := exec.LookPath("ovs-ofctl"); err != nil {
		t.Skip("needs ovs-ofctl")
	}
	h := startHub(t, Config{})
	cmd := exec.CommandContext(t.Context(), "ovs-ofctl", "-O", "OpenFlow13", "--no-names", "--timeout=20",
		"monitor", "tcp:"+must(h.Listen("ptcp:0")).String(), "65534")
	cmd.Env = append(cmd.Environ(), "OVS_RUNDIR="+t.TempDir())
	stderr := must(cmd.StderrPipe())
	check(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	var printed strings.Builder
	done := make(chan struct{})
	go func() {
		defer close(done)
		for !strings.Contains(printed.String(), "cookie=0xc0ffee") {
			if _, err := io.CopyN(&printed, stderr, 1); err != nil {
				return
			}
		}
	}()
	for waiting := true; waiting; {
		select {
		case <-done:
			waiting = false
		case <-time.After(20 * time.Millisecond):
			h.Broadcast(&of.PacketIn{Cookie: 0xc0ffee, BufferID: of.NoBuffer, TotalLen: 14, Data: make([]byte, 14)})
		}
	}
	if !strings.Contains(printed.String(), "cookie=0xc0ffee") {
		t.Errorf("ovs-ofctl printed %s", &printed)
	}
}
