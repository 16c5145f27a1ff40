package cli

import (
	"net"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
)

func TestCtlAndTraceKnowLogicalPorts(t *testing.T) {
	t.Parallel()
	s := startSwitch(t, server.TargetEmbedded)
	s.ctl("add-lag", "2000", "port2,3")
	s.ctl("mod-port", "2", "down")
	contains(t, s.ctl("dump-lags"), "2000", "members=2,3", "live=3")
	s.Add("udp,tp_dst=1,actions=output:2000", "udp,tp_dst=2,actions=flood")
	s.tells(story{"udp,tp_dst=1", "port 3 is a member of LAG 2000"}, story{"udp,tp_dst=2", "port 3 is a member of LAG 2000"})

	s.ctl("add-bfd", "1004", "4", "local=192.0.2.1,peer=192.0.2.2,interval=100ms")
	if sent := s.Next(); sent.Port != 4 {
		t.Errorf("the session sends %v", sent)
	}
	contains(t, s.ctl("dump-bfd"), "1004", "state=down", "peer=192.0.2.2", "interval=100ms")
	s.Add(rig.BFDToLocal)
	contains(t, s.trace("in_port=4,udp,tp_dst=3784").succeeds(), "LOCAL", "for the BFD sessions")
	contains(t, s.trace("in_port=2000,udp,tp_dst=1").succeeds(), "no", "2000")

	for words, args := range map[string][]string{
		"is a member of LAG 2000":   {"add-lag", "2001", "3"},
		"has no LAG port 1004":      {"del-lag", "1004"},
		"NOVI_BFD_BAD_INTERVAL":     {"add-bfd", "1001", "1", "local=192.0.2.1,peer=192.0.2.2,interval=1ms"},
		"both local=IP and peer=IP": {"add-bfd", "1001", "1", "local=192.0.2.1"},
	} {
		p := of2p4(t, append([]string{"ctl", args[0], s.address}, args[1:]...)...)
		if p.Run() == nil {
			t.Errorf("%v succeeded", args)
		}
		contains(t, p.stderr.String(), words)
	}
	s.ctl("del-bfd", "1004")
	s.ctl("del-lag", "2000")
	if left := s.ctl("dump-lags") + s.ctl("dump-bfd"); left != "" {
		t.Errorf("there is still %s", left)
	}
}

func TestTheNoviFlowServiceNeedsALoginOfTheUsersOwn(t *testing.T) {
	t.Parallel()
	for words, args := range map[string][]string{
		"there is no default login": {"--noviflow-grpc", "0"},
		"need --noviflow-grpc":      {"--noviflow-user", "kilda"},
		"must hold one line":        {"--noviflow-grpc", "0", "--noviflow-user", "kilda", "--noviflow-password-file", writeFile(t, "empty", "\n")},
	} {
		p := of2p4(t, append([]string{"serve", "--dry-run"}, args...)...)
		if p.Run() == nil {
			t.Errorf("%v was taken", args)
		}
		contains(t, p.stderr.String(), words)
	}
}

func TestControllersAreDialledFromTheSourceAddress(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Must(t, err)
	defer listener.Close()
	rig.Spawn(t, of2p4(t, "serve", "--controller", "tcp:"+listener.Addr().String(), "--source-address", "127.0.0.21").Cmd)
	conn, err := listener.Accept()
	rig.Must(t, err)
	defer conn.Close()
	if from := conn.RemoteAddr().(*net.TCPAddr).IP.String(); from != "127.0.0.21" {
		t.Errorf("the connection is from %s", from)
	}
}
