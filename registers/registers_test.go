package registers_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"

	"github.com/of2p4/of2p4/bmv2"
	"github.com/of2p4/of2p4/internal/nettest"
	"github.com/of2p4/of2p4/internal/softswitch"
	"github.com/of2p4/of2p4/internal/target"
	"github.com/of2p4/of2p4/internal/target/inproc"
	"github.com/of2p4/of2p4/p4runtime"
	"github.com/of2p4/of2p4/p4src"
	"github.com/of2p4/of2p4/registers"
)

const (
	cpuPort = 255
	allBits = 0xffffffff
)

var loadProfile = sync.OnceValues(func() (*p4src.Profile, error) { return p4src.Load(p4src.Default) })

func must[T any](v T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		check(t, err)
		return v
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// wire stands between a client and its target. It counts control frames, and
// loses a share of them and of their answers.
type wire struct {
	conn                grpc.ClientConnInterface
	cutAt               atomic.Int64 // the count of frames at which the session ends
	frames, lossPercent atomic.Int64

	mu     sync.Mutex
	random *rand.Rand
}

type lossyTarget struct {
	*target.Session
	wire *wire
}

func (w *wire) loses() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.random.Int64N(100) < w.lossPercent.Load()
}

func (l lossyTarget) PacketOut(p *p4runtime.PacketOut) error {
	if l.wire.frames.Add(1) == l.wire.cutAt.Load() {
		l.Close()
	} else if l.wire.loses() {
		return nil
	}
	return l.Session.PacketOut(p)
}

func connect(t testing.TB, conn grpc.ClientConnInterface) (*registers.Client, *wire) {
	t.Helper()
	profile := must(loadProfile())(t)
	w := &wire{conn: conn, random: rand.New(rand.NewPCG(1, 2))}
	var client atomic.Pointer[registers.Client]
	session := must(target.Connect(t.Context(), conn, target.Options{DeviceID: 1, ElectionID: 1, OnPacketIn: func(p *p4runtime.PacketIn) {
		if !w.loses() {
			client.Load().Deliver(p.GetPayload())
		}
	}}))(t)
	t.Cleanup(session.Close)
	must(session.EnsurePipeline(t.Context(), profile.Info, profile.DeviceConfig))(t)
	client.Store(registers.New(profile.Info, lossyTarget{session, w}))
	return client.Load(), w
}

func embedded(t testing.TB, options softswitch.Options) (*registers.Client, *wire) {
	t.Helper()
	options.DeviceID = 1
	sw := softswitch.New(options)
	t.Cleanup(func() { check(t, sw.Close()) })
	conn := new(inproc.Conn)
	sw.Register(conn)
	return connect(t, conn)
}

func TestEmbeddedWithRegisterEntries(t *testing.T) {
	client, w := embedded(t, softswitch.Options{CPUPort: cpuPort})
	exercise(t, client, w, true)
}

func TestEmbeddedWithoutRegisterEntries(t *testing.T) {
	client, w := embedded(t, softswitch.Options{CPUPort: cpuPort, NoRegisterAccess: true})
	exercise(t, client, w, false)
}

func TestBMv2(t *testing.T) {
	if _, err := exec.LookPath("simple_switch_grpc"); err != nil {
		t.Skip("needs simple_switch_grpc on PATH")
	}
	nettest.Isolate(t, func(t *testing.T, _ *nettest.Namespace) {
		sw := must(bmv2.Start(t.Context(), bmv2.Options{Dir: t.TempDir(), CPUPort: cpuPort, DeviceID: 1}))(t)
		t.Cleanup(func() { check(t, sw.Close()) })
		conn := must(target.Dial(sw.Address(), nil))(t)
		t.Cleanup(func() { check(t, conn.Close()) })
		client, w := connect(t, conn)
		exercise(t, client, w, false)
	})
}

func stateOf(row []byte) uint32 {
	if row == nil {
		return 0
	}
	return binary.BigEndian.Uint32(row[len(row)-4:])
}

// countingWrites each find their predecessor's state, unless one is repeated or out of order.
func countingWrites(table uint8) []registers.StateWrite {
	writes := make([]registers.StateWrite, 600)
	for i := range writes {
		writes[i] = registers.StateWrite{Table: table, Key: []byte{1, 2}, State: uint32(i + 1), Mask: allBits}
	}
	return writes
}

func checkCounted(t *testing.T, results []registers.StateResult) {
	t.Helper()
	for i, result := range results {
		if got := stateOf(result.Previous); got != uint32(i) {
			t.Fatalf("write %d found state %d", i, got)
		}
	}
}

func exercise(t *testing.T, c *registers.Client, w *wire, hasEntries bool) {
	ctx := t.Context()

	t.Run("whole cells take control frames only if they must", func(t *testing.T) {
		cells, width := c.Size("state_rows")
		wide := bytes.Repeat([]byte{0xa5}, width)
		check(t, c.Write(ctx, "state_rows",
			registers.Change{Index: cells - 1, Value: wide},
			registers.Change{Index: 7, Value: []byte{1}}, registers.Change{Index: 7, Value: []byte{2}}))
		got := must(c.Read(ctx, "state_rows", cells-1, 7, 8))(t)
		if !bytes.Equal(got[0], wide) || !bytes.Equal(got[1], append(make([]byte, width-1), 2)) || !bytes.Equal(got[2], make([]byte, width)) {
			t.Errorf("read %x", got)
		}
		if frames := w.frames.Load(); (frames == 0) != hasEntries {
			t.Errorf("%d control frames were sent", frames)
		}
	})

	t.Run("a masked write keeps the other bits", func(t *testing.T) {
		check(t, c.Write(ctx, "global_flags", registers.Change{Value: []byte{0x12, 0x34, 0x56, 0x78}}))
		check(t, c.Write(ctx, "global_flags", registers.Change{Value: []byte{0xff, 0xff}, Mask: []byte{0x0f, 0x00}}))
		if got := must(c.Read(ctx, "global_flags", 0))(t)[0]; !bytes.Equal(got, []byte{0x12, 0x34, 0x5f, 0x78}) {
			t.Errorf("the cell holds %x", got)
		}
	})

	t.Run("the clock advances", func(t *testing.T) {
		before := must(c.Clock(ctx))(t)
		time.Sleep(20 * time.Millisecond)
		if after := must(c.Clock(ctx))(t); after-before < 19*time.Millisecond {
			t.Errorf("it went from %v to %v", before, after)
		}
	})

	t.Run("a conditional state write", func(t *testing.T) {
		key := []byte{9}
		results := must(c.WriteStates(ctx, []registers.StateWrite{
			{Key: key, State: 5, Mask: allBits},
			{Key: key, State: 6, Mask: allBits, IfState: 4, IfMask: allBits},
			{Key: key, State: 7, Mask: allBits, IfState: 5, IfMask: allBits},
			{Key: key, Mask: allBits},
			{Key: key, Mask: allBits},
		}))(t)
		for i, want := range []uint32{0, 5, 5, 7, 0} {
			if got := results[i].Previous; stateOf(got) != want || (got == nil) != (want == 0) {
				t.Errorf("write %d found row %x, want state %d", i, got, want)
			}
		}
	})

	t.Run("under loss each change is made once, in order", func(t *testing.T) {
		w.lossPercent.Store(10)
		defer w.lossPercent.Store(0)
		checkCounted(t, must(c.WriteStates(ctx, countingWrites(3)))(t))
	})

	t.Run("changes go on after an abandoned batch", func(t *testing.T) {
		w.lossPercent.Store(100)
		brief, cancel := context.WithTimeout(ctx, 30*time.Millisecond)
		defer cancel()
		write := []registers.StateWrite{{Table: 4, Key: []byte{1}, State: 1, Mask: allBits}}
		if _, err := c.WriteStates(brief, write); err == nil {
			t.Error("a lost write succeeded")
		}
		w.lossPercent.Store(0)
		if previous := must(c.WriteStates(ctx, write))(t)[0].Previous; previous != nil {
			t.Errorf("the lost write left row %x", previous)
		}
	})

	t.Run("a new session finishes a batch without repeating it", func(t *testing.T) {
		w.cutAt.Store(w.frames.Load() + 300)
		writes := countingWrites(5)
		if _, err := c.WriteStates(ctx, writes); err == nil {
			t.Fatal("the batch outlived its session")
		}
		next, _ := connect(t, w.conn)
		next.Resume(c)
		checkCounted(t, must(next.WriteStates(ctx, writes))(t))
	})
}

// deafTarget takes packet-outs and never answers, like a switch with another CPU port.
type deafTarget struct{ registers.Target }

func (deafTarget) PacketOut(*p4runtime.PacketOut) error { return nil }

// Answers to an earlier session can arrive between connecting and making the client.
func TestAnswersBeforeTheClientExistsAreDropped(t *testing.T) {
	defer func() {
		if cause := recover(); cause != nil {
			t.Errorf("a nil client panicked: %v", cause)
		}
	}()
	var none *registers.Client
	none.Deliver(make([]byte, 128))
}

func TestSilenceNamesTheCPUPort(t *testing.T) {
	info := must(loadProfile())(t).Info
	synctest.Test(t, func(t *testing.T) {
		for _, limit := range []time.Duration{time.Second, time.Hour} {
			ctx, cancel := context.WithTimeout(t.Context(), limit)
			_, err := registers.New(info, deafTarget{}).Clock(ctx)
			cancel()
			if !errors.Is(err, registers.ErrLost) || !strings.Contains(err.Error(), "CPU port 255") {
				t.Errorf("within %v: %v", limit, err)
			}
		}
	})
}

func TestBadRequestsAreRefusedUnsent(t *testing.T) {
	c, ctx := registers.New(must(loadProfile())(t).Info, nil), t.Context()
	_, unknown := c.Read(ctx, "nonesuch", 0)
	_, outside := c.Read(ctx, "global_flags", -1)
	_, long := c.WriteStates(ctx, []registers.StateWrite{{Key: make([]byte, 49)}})
	for want, err := range map[string]error{
		"no register nonesuch": unknown,
		"no cell -1":           outside,
		"49 bytes":             long,
		"wider":                c.Write(ctx, "global_flags", registers.Change{Value: []byte{1, 0, 0, 0, 0}}),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// noisyTarget answers each frame with noise, and then as the program would.
type noisyTarget struct {
	registers.Target
	client *registers.Client
	noise  []byte
}

func (n *noisyTarget) PacketOut(p *p4runtime.PacketOut) error {
	n.client.Deliver(n.noise)
	// Noise with the frame's own sequence number gets past the first check.
	if aimed := bytes.Clone(n.noise); len(aimed) >= 6 {
		copy(aimed[2:6], p.GetPayload()[2:6])
		n.client.Deliver(aimed)
	}
	n.client.Deliver(p.GetPayload())
	return nil
}

func FuzzDeliver(f *testing.F) {
	info := must(loadProfile())(f).Info
	f.Add([]byte{})
	for operation := range byte(6) {
		for status := range byte(6) {
			f.Add(append([]byte{operation, status}, make([]byte, 200)...))
		}
	}
	f.Fuzz(func(t *testing.T, noise []byte) {
		n := &noisyTarget{noise: noise}
		n.client = registers.New(info, n)
		for range 1000 { // with nobody waiting, it must not block
			n.client.Deliver(noise)
		}
		results, err := n.client.WriteStates(t.Context(), make([]registers.StateWrite, 3))
		if err == nil && len(results) != 3 || err != nil && !strings.Contains(err.Error(), "refused") {
			t.Errorf("got %d results and %v", len(results), err)
		}
	})
}
