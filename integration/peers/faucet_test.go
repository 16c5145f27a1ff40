//go:build linux

package peers

import (
	"bytes"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/of2p4/of2p4/integration/internal/rig"
)

func TestFaucet(t *testing.T) {
	rig.Need(t, "ovs-ofctl")
	python(t, "faucet")
	t.Parallel()
	// GenericTFM first tells the switch what its tables must be able to do.
	for _, hardware := range []string{"Open vSwitch", "GenericTFM"} {
		t.Run(hardware, func(t *testing.T) {
			onBothTargets(t, func(l *lab, target string) { runFaucet(l, target, hardware) })
		})
	}
	t.Run("on its chip profile", func(t *testing.T) {
		onBothTargets(t, func(l *lab, target string) { runFaucet(l, target, "GenericTFM", "--profile", "faucet") })
	})
}

func runFaucet(l *lab, target, hardware string, flags ...string) {
	t := l.t
	office, colleague := l.addHost("192.0.2.1"), l.addHost("192.0.2.2")
	guest := l.addHost("198.51.100.3")
	stranger := l.addHost("192.0.2.4") // in the office's subnet, but the guests' VLAN
	office.routeVia("192.0.2.254")
	guest.routeVia("198.51.100.254")

	faucet := l.faucet(hardware)
	wire := l.capture()
	l.serve(target, append(flags, "--controller", controllerAddress)...)
	faucet.await("Cold start configuring DP")

	contains(t, office.pings(colleague.address), "ttl=64")
	office.pings("192.0.2.254")
	contains(t, office.pings(guest.address), "ttl=63")
	office.sendsFile(colleague)
	guest.sendsFile(office)
	stranger.cannotPing(colleague.address)

	telnet := guest.listen("23")
	if _, err := office.dial(telnet, 500*time.Millisecond); !os.IsTimeout(err) {
		t.Errorf("telnet against the ACL: got %v, want a timeout", err)
	}
	matches(t, l.ofctl("dump-flows", "tcp,tp_dst=23"), `n_packets=[1-9].*actions=drop`)

	for line := range strings.Lines(faucet.log()) {
		if strings.Contains(line, "OFError") || strings.Contains(line, "Traceback") {
			t.Errorf("Faucet logged: %.1000s", line)
		}
	}
	wire.isWellFormed(featuresReply, packetIn, multipartReply)
}

// faucet runs the faucet command, on loopback, and returns once it listens.
func (l *lab) faucet(hardware string) *daemon {
	interpreter := python(l.t, "faucet")
	config, err := os.ReadFile("testdata/faucet.yaml")
	rig.Must(l.t, err)
	config = bytes.Replace(config, []byte("Open vSwitch"), []byte(hardware), 1)
	l.env = append(l.env, "FAUCET_CONFIG="+l.write("faucet.yaml", config), "FAUCET_LOG=STDERR", "FAUCET_EXCEPTION_LOG=STDERR",
		"FAUCET_PROMETHEUS_ADDR=127.0.0.1")
	l.withPythonCommands(interpreter) // it runs osken-manager
	return l.controller("Faucet", interpreter, "-m", "faucet", "--ryu-ofp-listen-host=127.0.0.1")
}
