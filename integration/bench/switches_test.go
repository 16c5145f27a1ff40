package bench

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/internal/target/ports"
)

// subject is a switch to measure, with its controller and the hosts on its ports.
type subject struct {
	*controller
	hosts   map[uint32]netio.Port
	process *os.Process
}

// usualWindow is how many frames are on their way at once.
const usualWindow = 128

// starter starts one kind of switch.
type starter func(testing.TB) *subject

func embedded(t testing.TB) *subject { return onTarget(server.TargetEmbedded)(t) }

func onTarget(target string, flags ...string) starter {
	return func(t testing.TB) *subject {
		declared, hosts := rig.Cables(t)
		s := serve(t, declared, append([]string{"--target", target}, flags...)...)
		s.hosts = hosts
		return s
	}
}

// serve runs of2p4 with its store on.
func serve(t testing.TB, declared []ports.Declared, flags ...string) *subject {
	dir := shortDir(t)
	socket := filepath.Join(dir, "openflow")
	flags = append(flags, "--state-dir", dir, "--listen", "punix:"+socket)
	command := spawn(t, "serve", declared, flags...)
	return &subject{controller: connect(t, "unix:"+socket), process: command.Process}
}

func spawn(t testing.TB, subcommand string, declared []ports.Declared, flags ...string) *exec.Cmd {
	for _, port := range declared {
		flags = append(flags, "--port", fmt.Sprintf("%d=%s", port.Number, port.Name))
	}
	return rig.Spawn(t, exec.Command(rig.Binary(t), append([]string{subcommand}, flags...)...))
}

// shortDir makes a folder whose path leaves room for a socket's name.
func shortDir(t testing.TB) string {
	dir, err := os.MkdirTemp("", "bench-")
	rig.Must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func openVSwitch(t testing.TB) *subject {
	declared, hosts := rig.Cables(t)
	peer := rig.StartOpenVSwitch(t, declared)
	return &subject{controller: connect(t, peer.Address), hosts: hosts, process: peer.Process}
}

func needBMv2(t testing.TB) { rig.Need(t, "simple_switch_grpc") }
