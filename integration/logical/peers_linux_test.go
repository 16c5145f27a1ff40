package logical

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/bfd"
	"github.com/of2p4/of2p4/internal/nettest"
	"github.com/of2p4/of2p4/internal/target/ports"
	of "github.com/of2p4/of2p4/openflow"
)

// meet starts a session with the peer behind an interface, waits until both ends say that it is up, and then until its silence is noticed.
func meet(t *testing.T, target, cable string, peerMAC [6]byte, peerIsUp func() bool, silence func()) {
	s := startOn(t, target, []string{cable}, nil)
	s.Add(rig.BFDToLocal)
	template := bfd.NewTemplate([6]byte{2, 5: 1}, peerMAC, netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2"))
	s.Send(&of.SetLogicalPort{Number: 1001, Type: of.LogicalBFD, Members: []uint32{1}},
		rig.BFDCommand(of.BFD{Port: 1001, Discriminator: 9, Interval: 300 * time.Millisecond, Multiplier: 3}, template))
	rig.Eventually(t, "both ends are up", func() bool { return isLive(s, 1001) && peerIsUp() })
	silence()
	rig.Eventually(t, "the silence is noticed", func() bool { return !isLive(s, 1001) })
}

func TestBFDWithOpenVSwitch(t *testing.T) {
	t.Parallel()
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		ours, theirs := rig.Veth(t)
		ovs := rig.StartOpenVSwitch(t, []ports.Declared{{Number: 1, Name: theirs}})
		ovs.Run("ovs-vsctl", "set", "interface", theirs, "bfd:enable=true", "bfd:min_rx=300", "bfd:min_tx=300", "bfd:bfd_src_ip=192.0.2.2", "bfd:bfd_dst_ip=192.0.2.1")
		meet(t, target, ours, [6]byte{0x00, 0x23, 0x20, 5: 1}, func() bool {
			ovs.Run("ovs-vsctl", "--timeout=20", "wait-until", "interface", theirs, "bfd_status:state=up")
			return true
		}, func() { ovs.Run("ovs-vsctl", "del-port", theirs) })
	})
}

const frrDaemons = "/usr/lib/frr/"

func TestBFDWithFRR(t *testing.T) {
	t.Parallel()
	rig.Need(t, frrDaemons+"bfdd", "vtysh")
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		ours, theirs := rig.Veth(t)
		router := nettest.NewNamespace(t)
		resident := exec.Command("sleep", "600")
		rig.Must(t, router.Do(func() error { rig.Spawn(t, resident); return nil }))
		link, err := netlink.LinkByName(theirs)
		rig.Must(t, err)
		rig.Must(t, netlink.LinkSetNsPid(link, resident.Process.Pid))
		router.AddAddress(t, theirs, "192.0.2.2/24")
		router.SetLink(t, theirs, true)
		router.Configure(t, theirs, func(link netlink.Link) error { // the switch answers no ARP
			return netlink.NeighSet(&netlink.Neigh{
				LinkIndex: link.Attrs().Index, State: netlink.NUD_PERMANENT, IP: net.ParseIP("192.0.2.1"), HardwareAddr: net.HardwareAddr{2, 0, 0, 0, 0, 1},
			})
		})

		dir, err := os.MkdirTemp("", "frr-")
		rig.Must(t, err)
		t.Cleanup(func() { _ = os.RemoveAll(dir) })
		rig.Must(t, os.Chmod(dir, 0o777)) //nolint:gosec // the daemons run as a user of their own
		var bfdd *exec.Cmd
		for _, daemon := range [][]string{{"zebra", ""}, {"bfdd", "bfd\n peer 192.0.2.1 local-address 192.0.2.2\n", "--bfdctl", filepath.Join(dir, "bfdctl")}} {
			path := filepath.Join(dir, daemon[0])
			rig.Must(t, os.WriteFile(path+".conf", []byte(daemon[1]), 0o644))
			bfdd = exec.Command(frrDaemons+daemon[0], append(daemon[2:],
				"-f", path+".conf", "-i", path+".pid", "-z", filepath.Join(dir, "zserv"), "--vty_socket", dir, "-P", "0")...)
			rig.Must(t, router.Do(func() error { rig.Spawn(t, bfdd); return nil }))
			rig.Eventually(t, daemon[0]+" listens", func() bool {
				_, err := os.Stat(fmt.Sprint(path, ".vty"))
				return err == nil
			})
		}
		meet(t, target, ours, [6]byte(link.Attrs().HardwareAddr), func() bool {
			shown, _ := router.Run("vtysh", "--vty_socket", dir, "-d", "bfdd", "-c", "show bfd peers")
			return strings.Contains(shown, "Status: up")
		}, func() { rig.Must(t, bfdd.Process.Kill()) })
	})
}
