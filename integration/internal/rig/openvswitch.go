package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/of2p4/of2p4/internal/target/ports"
)

// OpenVSwitch is a private Open vSwitch with one bridge, br0, on its userspace datapath.
// A network namespace can have only one at a time.
type OpenVSwitch struct {
	// Address takes OpenFlow connections.
	Address string
	// Process is the one that forwards.
	Process *os.Process
	t       testing.TB
	env     []string
}

// StartOpenVSwitch runs one until the test ends.
func StartOpenVSwitch(t testing.TB, declared []ports.Declared) *OpenVSwitch {
	t.Helper()
	NeedNamespace(t)
	Need(t, "ovs-vswitchd", "ovsdb-server")
	dir, err := os.MkdirTemp("", "ovs-") // short, for the sake of its sockets
	Must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	socket := filepath.Join(dir, "br0.openflow") // it allows no other names
	o := &OpenVSwitch{Address: "unix:" + socket, t: t, env: os.Environ()}
	for _, name := range []string{"RUN", "DB", "LOG", "SYSCONF"} {
		o.env = append(o.env, "OVS_"+name+"DIR="+dir)
	}
	o.Run("ovsdb-tool", "create")
	Spawn(t, o.command("ovsdb-server", "-vconsole:err", "--remote=punix:"+filepath.Join(dir, "db.sock")))
	o.Run("ovs-vsctl", "--retry", "--timeout=20", "--no-wait", "init", "--", "set", "open", ".", "other_config:vlan-limit=2")
	o.Process = Spawn(t, o.command("ovs-vswitchd", "-vconsole:err", "--disable-system", "--pidfile")).Process
	args := []string{"--timeout=20", "add-br", "br0", "--", "set", "bridge", "br0", "datapath_type=netdev", "fail_mode=secure",
		"other_config:disable-in-band=true", "--", "set-controller", "br0", "punix:" + socket}
	for _, port := range declared {
		args = append(args, "--", "add-port", "br0", port.Name, "--", "set", "interface", port.Name, fmt.Sprint("ofport_request=", port.Number))
	}
	o.Run("ovs-vsctl", args...)
	// Its tap interfaces would outlive it, and stop the next one.
	t.Cleanup(func() { _ = o.command("ovs-appctl", "exit", "--cleanup").Run() })
	return o
}

func (o *OpenVSwitch) command(name string, args ...string) *exec.Cmd {
	command := exec.Command(name, args...)
	command.Env = o.env
	return command
}

// Run runs one of its tools.
func (o *OpenVSwitch) Run(name string, args ...string) {
	o.t.Helper()
	if output, err := o.command(name, args...).CombinedOutput(); err != nil {
		o.t.Fatalf("%s %v: %v\n%s", name, args, err, output)
	}
}
