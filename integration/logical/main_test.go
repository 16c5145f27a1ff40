// Package logical tests LAGs, BFD and the NoviFlow service that makes their ports.
package logical

import (
	"slices"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/internal/target/ports"
	of "github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
)

func TestMain(m *testing.M) { rig.Main(m) }

var profilesWithLAGs = []string{"full", "kilda", "combined"}

// onEach runs a test with each profile that has LAGs, on both targets.
func onEach(t *testing.T, test func(t *testing.T, target string, withProfile func(*server.Options))) {
	for _, name := range profilesWithLAGs {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			rig.OnBothTargets(t, func(t *testing.T, target string) {
				profile, err := p4src.Load(name)
				rig.Must(t, err)
				test(t, target, func(o *server.Options) { o.Profile, o.NoviFlow = profile, true })
			})
		})
	}
}

// startOn runs a switch whose ports, from 1, are some interfaces. The test sees the frames of the hosts that it names.
func startOn(t *testing.T, target string, interfaces []string, hosts map[uint32]netio.Port, options ...func(*server.Options)) *rig.Switch {
	if target == server.TargetBMv2 {
		rig.Need(t, "simple_switch_grpc")
	}
	o := server.Options{DatapathID: 1, Target: target, Logger: rig.Logger(t)}
	for i, name := range interfaces {
		o.Ports = append(o.Ports, ports.Declared{Number: uint32(i + 1), TargetPort: uint32(i + 1), Name: name})
	}
	for _, option := range options {
		option(&o)
	}
	running, err := server.Start(t.Context(), o)
	rig.Must(t, err)
	t.Cleanup(func() { rig.Must(t, running.Close()) })
	client, err := running.Dial()
	rig.Must(t, err)
	s := rig.Attach(t, client, hosts)
	s.Server = running
	return s
}

func describe(s *rig.Switch, number uint32) (port of.Port, exists bool) {
	all := rig.Ask[*of.PortDescReply](s, &of.PortDescRequest{}).Ports
	if i := slices.IndexFunc(all, func(p of.Port) bool { return p.Number == number }); i >= 0 {
		return all[i], true
	}
	return port, false
}

func isLive(s *rig.Switch, number uint32) bool {
	port, _ := describe(s, number)
	return port.State == of.PortStateLive
}

// awaitStatus passes over port statuses until one that is as wanted.
func awaitStatus(s *rig.Switch, reason of.PortReason, number, state uint32) {
	for {
		if m := rig.Notice[*of.PortStatus](s); m.Reason == reason && m.Port.Number == number && m.Port.State == state {
			return
		}
	}
}

func configure(s *rig.Switch, number, bits, mask uint32) {
	port, _ := describe(s, number)
	s.Send(&of.PortMod{Port: number, HardwareAddr: port.HardwareAddr, Config: bits, Mask: mask})
}
