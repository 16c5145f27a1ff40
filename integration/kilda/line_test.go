package kilda

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/server42"
)

// link joins two switches, and can hold their frames back.
type link struct {
	delay atomic.Int64 // each way
	// held is for how long frames were in fact held back, which on a loaded machine is longer.
	held atomic.Int64
}

func (l *link) carry(from, to netio.Port) {
	for burst, err := from.Receive(); err == nil; burst, err = from.Receive() {
		arrived := time.Now()
		time.Sleep(time.Duration(l.delay.Load()))
		l.held.Add(int64(time.Since(arrived)))
		to.Send(burst)
	}
}

// plug is an option that leads one of a switch's ports to *end, instead of to the rig's host.
func plug(t testing.TB, number uint32, end *netio.Port) func(*server.Options) {
	return func(o *server.Options) {
		if o.Target == server.TargetEmbedded {
			o.Cables[number], *end = netio.Pipe(fmt.Sprint("isl", number), "link")
			t.Cleanup(func() { _ = (*end).Close() })
		} else {
			o.Ports[number-1].Name, *end = rig.Cable(t)
		}
	}
}

// line is switches in a row, each one's east port linked to the next one's west port.
type line struct {
	switches []*rig.Switch
	links    []*link
	path     []server42.Hop
}

var probeServer = server42.Server{Port: probes, MAC: server42.MAC{0x42, 0x42, 0x42, 0x42, 0x42, 0x42}}

// startLine applies the options to the first switch.
func startLine(t testing.TB, target string, length int, options ...func(*server.Options)) *line {
	l := &line{}
	var carrying sync.WaitGroup
	t.Cleanup(carrying.Wait)
	var previous netio.Port
	for i := range length {
		var westEnd, eastEnd netio.Port
		l.switches = append(l.switches, rig.Start(t, target, append(options, rig.NoviFlow, plug(t, west, &westEnd), plug(t, east, &eastEnd))...))
		l.path = append(l.path, server42.Hop{Switch: server42.Switch{MAC: server42.SwitchMAC(uint64(i + 1)), Server: &probeServer}, TowardA: west, TowardZ: east})
		if from := previous; from != nil {
			next := &link{}
			l.links = append(l.links, next)
			carrying.Go(func() { next.carry(from, westEnd) })
			carrying.Go(func() { next.carry(westEnd, from) })
		}
		previous, options = eastEnd, nil
	}
	l.path[0].TowardA, l.path[length-1].TowardZ = customer, customer
	return l
}

func (l *line) first() *rig.Switch { return l.switches[0] }
func (l *line) last() *rig.Switch  { return l.switches[len(l.switches)-1] }

// install lays a flow along the line.
func (l *line) install(t testing.TB, flow server42.Flow) server42.Flow {
	t.Helper()
	flow.Path, flow.Name = slices.Clone(l.path), fmt.Sprint("flow-", flow.ID)
	all, err := flow.Rules()
	rig.Must(t, err)
	for i, s := range l.switches {
		for _, rule := range all[i] {
			_, err := s.Client.Send(rule)
			rig.Must(t, err)
		}
		s.Send()
	}
	return flow
}

// roundTrip sends a probe from a switch's server, and returns it as it comes back.
func roundTrip(t *testing.T, s *rig.Switch, probe server42.Probe) server42.Probe {
	t.Helper()
	frame, err := probe.MarshalBinary()
	rig.Must(t, err)
	s.Inject(probes, frame)
	got := s.Collect(1)
	if len(got) != 1 || got[0].Port != probes || !slices.Equal(got[0].Bytes, withChecksums(got[0].Bytes)) {
		t.Fatalf("got %v, want the probe back at its server with right checksums", got)
	}
	back, err := server42.ParseProbe(got[0].Bytes)
	rig.Must(t, err)
	if !back.Returned() || back.Dst != probeServer.MAC || back.Subject != probe.Subject {
		t.Fatalf("%+v came back as %+v", probe, back)
	}
	return back
}
