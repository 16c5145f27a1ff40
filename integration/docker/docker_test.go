// Package docker tests bmv2/compose.yaml on a real engine. "make docker-test" runs it.
package docker

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/channel"
	of "github.com/of2p4/of2p4/openflow"
)

var wanted = flag.Bool("docker", false, "build the images and run the containers")

// setUp is a copy of the Compose set-up under a name of its own, on ports that are free.
type setUp struct {
	t   *testing.T
	env []string
}

func (s setUp) try(input string, words ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Minute)
	defer cancel()
	command := exec.CommandContext(ctx, words[0], words[1:]...)
	command.Dir, command.Env, command.Stdin = "../..", s.env, strings.NewReader(input)
	output, err := command.CombinedOutput()
	return string(output), err
}

func (s setUp) run(words ...string) string {
	s.t.Helper()
	output, err := s.try("", words...)
	if err != nil {
		s.t.Fatalf("%v: %v\n%s", words, err, output)
	}
	return strings.TrimSpace(output)
}

func compose(args ...string) []string {
	return append([]string{"docker", "compose", "-f", "bmv2/compose.yaml"}, args...)
}

// eventually waits longer than the rig, since bmv2 is slow to load a program.
func (s setUp) eventually(what string, holds func() bool) {
	s.t.Helper()
	for deadline := time.Now().Add(3 * time.Minute); !holds(); time.Sleep(200 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.t.Fatalf("waited in vain until %s", what)
		}
	}
}

func (s setUp) pings() bool {
	_, err := s.try("", compose("exec", "-T", "h1", "ping", "-c", "1", "-W", "3", "10.0.0.2")...)
	return err == nil
}

func (s setUp) connect() *rig.Switch {
	return rig.Attach(s.t, rig.DialWhenUp(s.t, "tcp:"+s.run(compose("port", "of2p4", "6654")...)), nil)
}

func port2(sw *rig.Switch) of.Port {
	return rig.Ask[*of.PortDescReply](sw, &of.PortDescRequest{}).Ports[1]
}

func TestCompose(t *testing.T) {
	if !*wanted {
		t.Skip("needs -docker, which make docker-test gives")
	}
	rig.Need(t, "docker", "make")
	env := append(os.Environ(), fmt.Sprint("COMPOSE_PROJECT_NAME=of2p4-test-", os.Getpid()), "OPENFLOW_PORT=0", "P4RUNTIME_PORT=0", "CONTROLLER=")
	whole := setUp{t, env}
	for lack, words := range map[string][]string{"no Docker engine answers": {"docker", "version"}, "Docker has no Compose": {"docker", "compose", "version"}} {
		if output, err := whole.try("", words...); err != nil {
			t.Skipf("%s: %s", lack, output[strings.LastIndexByte(strings.TrimSpace(output), '\n')+1:])
		}
	}
	for _, name := range []string{"GO_IMAGE", "BMV2_IMAGE", "HOST_IMAGE", "SHELL_IMAGE"} {
		t.Logf("%s is %s", name, cmp.Or(os.Getenv(name), "the public image"))
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(whole.try("", compose("logs", "--tail", "30")...))
		}
		whole.run(compose("--profile", "tools", "down", "--volumes", "--rmi", "local")...)
	})
	whole.run("make", "docker-up")
	if !whole.pings() {
		t.Fatal("the hosts cannot ping each other")
	}
	for _, step := range []struct {
		name string
		test func(setUp)
	}{{"version", version}, {"ports", ports}, {"restarts", restarts}, {"shell", shell}, {"server42", roundTrip}, {"controller", controller}} {
		t.Run(step.name, func(t *testing.T) { step.test(setUp{t, env}) })
	}
}

func version(s setUp) {
	commit := strings.TrimSuffix(s.run("sh", "deploy/commit.sh"), "-dirty")
	if got := s.run(compose("exec", "-T", "of2p4", "/usr/local/bin/of2p4", "version")...); !strings.Contains(got, commit) {
		s.t.Errorf("%s is not in %s", commit, got)
	}
}

func ports(s setUp) {
	sw := s.connect()
	counters := rig.Ask[*of.PortStatsReply](sw, &of.PortStatsRequest{Port: 2}).Ports[0]
	if counters.RxPackets == 0 || counters.TxBytes == 0 || counters.RxErrors != 0 {
		s.t.Errorf("after a ping, port 2 has counted %+v", counters)
	}
	for _, change := range []struct {
		words []string
		state uint32
	}{
		{compose("exec", "-T", "h2", "ip", "link", "set", "eth0", "down"), of.PortStateLinkDown},
		{compose("exec", "-T", "h2", "ip", "link", "set", "eth0", "up"), of.PortStateLive},
		{compose("stop", "h2"), of.PortStateLinkDown},
		{compose("start", "h2"), of.PortStateLive},
	} {
		s.run(change.words...)
		s.eventually(fmt.Sprint("port 2 follows ", change.words), func() bool { return port2(sw).State == change.state })
	}
	for _, config := range []uint32{of.PortConfigDown, 0} {
		sw.Send(&of.PortMod{Port: 2, HardwareAddr: port2(sw).HardwareAddr, Config: config, Mask: of.PortConfigDown})
		s.eventually("h2's link follows the port-mod", func() bool {
			return (s.run(compose("exec", "-T", "h2", "cat", "/sys/class/net/eth0/carrier")...) == "1") == (config == 0)
		})
	}
}

func restarts(s setUp) {
	s.connect().Add("priority=9,in_port=1,actions=output:2")
	for _, service := range []string{"bmv2", "of2p4", "h1", "h2", "flows"} {
		s.run(compose("restart", "--no-deps", service)...)
		s.eventually("the hosts ping after a restart of "+service, s.pings)
	}
	if flows := s.connect().Dump(); len(flows) != 2 {
		s.t.Errorf("the switch is left with %v", flows)
	}
}

func shell(s setUp) {
	output, err := s.try("print('entries:', len(list(TableEntry('ingress.start.ports').read())))\n", "make", "docker-shell")
	if err != nil || !strings.Contains(output, "entries: 2") {
		s.t.Errorf("%v\n%s", err, output)
	}
}

func roundTrip(s setUp) {
	if output := s.run("make", "docker-server42"); !strings.Contains(output, "10 sent, 10 received") || !strings.Contains(output, "(switch clock)") {
		s.t.Error(output)
	}
}

func controller(s setUp) {
	// On Linux, host.docker.internal is the engine's bridge. Docker Desktop leads it to loopback.
	listener, err := net.Listen("tcp", s.run("docker", "network", "inspect", "bridge", "--format", "{{(index .IPAM.Config 0).Gateway}}")+":0")
	if err != nil {
		listener, err = net.Listen("tcp", "127.0.0.1:0")
	}
	rig.Must(s.t, err)
	defer listener.Close()
	s.run("make", "docker-up", fmt.Sprint("CONTROLLER=tcp:host.docker.internal:", listener.Addr().(*net.TCPAddr).Port))
	rig.Must(s.t, listener.(*net.TCPListener).SetDeadline(time.Now().Add(time.Minute)))
	conn, err := listener.Accept()
	rig.Must(s.t, err)
	client, err := channel.NewClient(conn)
	rig.Must(s.t, err)
	sw := rig.Attach(s.t, client, nil)
	if flows := sw.Dump(); len(flows) != 0 || s.pings() {
		s.t.Errorf("the controller's switch forwards, or has the flows %v", flows)
	}
	sw.Add("in_port=1,actions=output:2", "in_port=2,actions=output:1")
	s.eventually("the hosts ping by the controller's flows", s.pings)
}
