package bmv2

import (
	"log/slog"
	"os/exec"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/of2p4/of2p4/internal/nettest"
)

// preventCables takes the name that port 1's cable needs.
func preventCables(t *testing.T, options Options) {
	must(t, netlink.LinkAdd(&netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: newPanel(options).cableName(1) + innerEnd}}))
}

func TestOffloadsAreTurnedOffOrWarnedOf(t *testing.T) {
	ethtool, err := exec.LookPath("ethtool")
	if err != nil {
		t.Skip("needs ethtool on PATH")
	}
	nettest.Isolate(t, func(t *testing.T, ns *nettest.Namespace) {
		// Only a namespace with a name or a process can be found.
		container, hidden := nettest.NewNamespace(t), nettest.NewNamespace(t)
		resident := exec.CommandContext(t.Context(), "sleep", "60")
		must(t, container.Start(resident))
		t.Cleanup(func() { _ = resident.Wait() })
		nettest.Veth(t, ns, "port1", ns, "host1")
		nettest.Veth(t, ns, "port2", container, "eth0")
		nettest.Veth(t, ns, "port3", hidden, "eth0")
		nettest.Veth(t, container, "eth1", hidden, "eth1")
		_, err := ns.Run(ethtool, "-K", "port1", "gro", "on")
		must(t, err)

		useFake(t)
		var log strings.Builder
		options := Options{Dir: t.TempDir(), Ports: map[uint32]string{1: "port1", 2: "port2", 3: "port3"}, Logger: slog.New(slog.NewTextHandler(&log, nil))}
		preventCables(t, options)
		must(t, start(t, options).Close())

		for _, want := range []struct {
			ns             *nettest.Namespace
			iface, feature string
		}{
			{ns, "port1", "generic-receive-offload: off"},
			{ns, "port1", "tx-tcp-segmentation: off"},
			{ns, "host1", "tx-checksumming: off"},
			{container, "eth0", "tx-checksumming: off"},
			{container, "eth0", "tx-tcp-segmentation: off"},
			{container, "eth1", "tx-checksumming: on"},
		} {
			if features, err := want.ns.Run(ethtool, "-k", want.iface); !strings.Contains(features, want.feature) {
				t.Errorf("%s lacks %q (%v)", want.iface, want.feature, err)
			}
		}
		if strings.Count(log.String(), "WARN") != 2 || !strings.Contains(log.String(), "open the interfaces itself") || !strings.Contains(log.String(), `tx off\" on the far end of port3`) {
			t.Errorf("want warnings of the fallback and of port3, in:\n%s", &log)
		}
	})
}

func TestRealSwitchWithoutCablesHoldsOnlyInterfacesThatAreUp(t *testing.T) {
	useReal(t)
	nettest.Isolate(t, func(t *testing.T, ns *nettest.Namespace) {
		// bmv2's capture is what makes an interface promiscuous.
		port := func() *netlink.LinkAttrs {
			link, err := netlink.LinkByName("port1")
			must(t, err)
			return link.Attrs()
		}
		nettest.Veth(t, ns, "port1", ns, "host1")
		ns.SetLink(t, "port1", false)
		options := Options{Dir: t.TempDir(), Ports: map[uint32]string{1: "port1"}}
		preventCables(t, options)
		start(t, options)
		for _, up := range []bool{true, false, true} {
			before := running(t, options)
			ns.SetLink(t, "port1", up)
			if awaitRestart(t, options, before); up != (port().Promisc != 0) {
				t.Errorf("with the interface up: %v, promiscuity is %d", up, port().Promisc)
			}
		}

		first := running(t, options)
		ns.Configure(t, "port1", netlink.LinkDel)
		nettest.Veth(t, ns, "port1", ns, "host1")
		awaitRestart(t, options, first)
		if port().Promisc == 0 {
			t.Error("the new interface is not open")
		}
	})
}
