package profiles

import (
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/internal/target/inproc"
)

// The program's own conversion is run, with a clock that is set to each side of each boundary.
func TestTimestampsAcrossBoundaries(t *testing.T) {
	const (
		beat, era, wrap = time.Duration(1 << 29), time.Duration(1 << 39), time.Duration(1 << 48)
		start           = wrap - 3*era
	)
	var clock atomic.Int64
	set := func(elapsed time.Duration) time.Duration {
		clock.Store(elapsed.Microseconds())
		return elapsed.Truncate(time.Microsecond)
	}
	first := set(start)
	port, host := netio.Pipe("port", "host")
	target := softswitch.New(softswitch.Options{
		CPUPort: server.CPUPort, Ports: map[uint32]netio.Port{1: port}, Clock: func() uint64 { return uint64(clock.Load()) },
	})
	t.Cleanup(func() { rig.Must(t, target.Close()) })
	conn := new(inproc.Conn)
	target.Register(conn)
	before := time.Now()
	s := rig.Start(t, server.TargetEmbedded, asChip(t, "kilda"), func(o *server.Options) {
		o.Intercept = func(grpc.ClientConnInterface) grpc.ClientConnInterface { return conn }
	})
	s.Add("udp,actions=" + rig.CopyClock("rx", "udp_payload", 0) + "," + rig.CopyClock("tx", "udp_payload", 8) + ",in_port")
	frame := datagram(t, "udp", 32)
	read := func() time.Time {
		host.Send([][]byte{frame})
		burst, err := host.Receive()
		rig.Must(t, err)
		received, sent := stampAt(t, burst[0], rig.PayloadAt), stampAt(t, burst[0], rig.PayloadAt+8)
		if !received.Equal(sent) {
			t.Fatalf("one instant is %v on arrival and %v on leaving", received, sent)
		}
		return sent
	}
	origin := read()
	if origin.Before(before.Add(-time.Millisecond)) || origin.After(time.Now()) {
		t.Fatalf("the switch started at %v and stamps %v", before, origin)
	}

	boundaries := []time.Duration{wrap}
	for i := range time.Duration(500) {
		boundaries = append(boundaries, start+i*era)
	}
	for i := range time.Duration(1024) {
		boundaries = append(boundaries, wrap+i*beat)
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 { // where Unix time begins a second
		boundaries = append(boundaries, first-time.Duration(origin.Nanosecond())+time.Duration(random.Int64N(75*3600))*time.Second)
	}
	for _, boundary := range boundaries {
		for _, step := range []time.Duration{-time.Microsecond, 0, time.Microsecond} {
			elapsed := set(boundary + step)
			if got, want := read(), origin.Add(elapsed-first); !got.Equal(want) {
				t.Fatalf("%d ns after the clock began, the stamp is %v, want %v", elapsed, got, want)
			}
		}
	}
}
