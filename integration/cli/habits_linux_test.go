package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/openflow"
)

// ownRunDir keeps the sockets of named switches apart from the machine's.
func ownRunDir(t *testing.T) string {
	dir, err := os.MkdirTemp("", "run-") // short, for the sake of its sockets
	rig.Must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	t.Setenv("OVS_RUNDIR", filepath.Join(dir, "ovs"))
	return os.Getenv("OVS_RUNDIR")
}

func TestANameIsNeverTakenOver(t *testing.T) {
	rig.NeedNamespace(t)
	dir := ownRunDir(t)
	start := func(name string) *process {
		p := of2p4(t, "serve", "--name", name).spawn()
		p.logs(`listening for OpenFlow.*` + name + `\.mgmt`)
		return p
	}
	of2p4(t, "ctl", "show", "s1").fails(`no switch is named "s1"`, dir, "--name s1")
	first := start("s1")
	start("s2")
	of2p4(t, "ctl", "add-flow", "s1", "cookie=5,actions=drop").succeeds()
	second := of2p4(t, "serve", "--name", "s1")
	if err := second.Run(); err == nil {
		t.Error("a second s1 started")
	}
	contains(t, second.stderr.String(), "--name s1", "address already in use")
	contains(t, of2p4(t, "ctl", "dump-flows", "s1").succeeds(), "cookie=0x5")
	contains(t, of2p4(t, "ctl", "dump-aggregate", "s2").succeeds(), "flow_count=0")

	rig.Must(t, first.Process.Kill())
	_ = first.Wait() // it was killed
	start("s1")
}

func TestPortsComeAndGo(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		needTarget(t, target)
		ownRunDir(t)
		s := startSwitch(t, target, func(o *server.Options) { o.Name = "s1" })
		name, host := rig.Cable(t)
		for strings.Contains(s.ctl("dump-ports-desc"), name) { // the embedded target's pipes have such names too
			name, host = rig.Cable(t)
		}
		late, frame := rig.Attach(t, s.Connect(), map[uint32]netio.Port{700: host}), rig.Packet(t, "ip")
		s.Add("actions=flood")
		of2p4(t, "ctl", "add-port", s.address, "700="+name).fails("only through a Unix socket")
		of2p4(t, "ctl", "add-port", "s1", "1="+name).fails("already has a port 1")
		of2p4(t, "ctl", "add-port", "s1", "700=absent0").fails("absent0")
		of2p4(t, "ctl", "del-port", "s1", "700").fails("no interface is port 700")
		for range 2 {
			of2p4(t, "ctl", "add-port", "s1", "700="+name).succeeds()
			of2p4(t, "ctl", "add-port", "s1", "701="+name).fails("is already port 700")
			if status := rig.Notice[*openflow.PortStatus](s.Switch); status.Reason != openflow.PortAdded || status.Port.Number != 700 || status.Port.Name != name {
				t.Errorf("the controller heard %+v", status)
			}
			late.Forwards(700, frame)
			s.Leaves(rig.On(1, frame), rig.On(2, frame), rig.On(3, frame), rig.On(4, frame))
			s.Forwards(1, frame, rig.On(2, frame), rig.On(3, frame), rig.On(4, frame))
			late.Leaves(rig.On(700, frame))

			of2p4(t, "ctl", "del-port", "s1", name).succeeds()
			for rig.Notice[*openflow.PortStatus](s.Switch).Reason != openflow.PortDeleted {
				continue
			}
			late.Forwards(700, frame)
			s.Forwards(1, frame, rig.On(2, frame), rig.On(3, frame), rig.On(4, frame))
			late.Leaves()
		}
		of2p4(t, "ctl", "del-port", "s1", "2").succeeds()
		s.Forwards(1, frame, rig.On(3, frame), rig.On(4, frame))
	})
}

func TestReplaceAndDiffFlows(t *testing.T) {
	s, frame := startSwitch(t, server.TargetEmbedded), rig.Packet(t, "udp")
	s.Add("udp,actions=output:2", "tcp,actions=output:2", "arp,actions=drop")
	s.Forwards(1, frame, rig.On(2, frame))
	file := writeFile(t, "flows", "udp,actions=output:2\ntcp,actions=output:3\ntable=1,actions=normal\n")
	diff := of2p4(t, "ctl", "diff-flows", s.address, file)
	if _ = diff.Run(); diff.ProcessState.ExitCode() != 2 || strings.Count(diff.stdout.String(), "\n") != 4 {
		t.Errorf("got status %d, want 2 and four lines:\n%s", diff.ProcessState.ExitCode(), &diff.stdout)
	}
	before := s.ctl("dump-flows", "--no-stats")
	refused := of2p4(t, "ctl", "replace-flows", "--bundle", s.address, writeFile(t, "bad", "ip,actions=drop\nipv6,actions=group:9\n"))
	if refused.Run() == nil {
		t.Error("a flow to no group was taken")
	}
	contains(t, refused.stderr.String(), "bad:2", "OFPBAC_BAD_OUT_GROUP", "nothing was changed")
	if after := s.ctl("dump-flows", "--no-stats"); after != before {
		t.Errorf("a refused bundle left:\n%s", after)
	}
	s.ctl("replace-flows", file)
	s.ctl("diff-flows", file)
	contains(t, s.ctl("dump-flows", "udp"), "n_packets=1,")
}

func TestNormalCanBeSeenInto(t *testing.T) {
	s, frame := startSwitch(t, server.TargetEmbedded), rig.Packet(t, "ip,dl_vlan=7,dl_src=02:00:00:00:00:09")
	s.Add("actions=normal")
	s.Forwards(3, frame, rig.On(1, frame), rig.On(2, frame), rig.On(4, frame))
	trace := func(packet string) string { return of2p4(t, "trace", s.address, "in_port=1,"+packet).succeeds() }
	contains(t, s.ctl("dump-macs"), "3", "7", "02:00:00:00:00:09")
	contains(t, trace("dl_vlan=7,dl_dst=02:00:00:00:00:09"), "NORMAL:", "seen on port 3")
	contains(t, trace("dl_dst=02:00:00:00:00:09"), "NORMAL:", "flooded")
	contains(t, trace("dl_dst=01:80:c2:00:00:00"), "NORMAL:", "reserved", "no frame leaves")
	s.ctl("flush-macs")
	contains(t, trace("dl_vlan=7,dl_dst=02:00:00:00:00:09"), "NORMAL:", "flooded")
}
