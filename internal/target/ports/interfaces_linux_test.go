package ports

import (
	"errors"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/of2p4/of2p4/internal/nettest"
	"github.com/of2p4/of2p4/internal/target/inproc"
)

func sendFrame(t *testing.T, name string, size int) {
	t.Helper()
	link, err := findLink(name)
	must(t, err)
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW, 0)
	must(t, err)
	defer unix.Close(fd)
	must(t, unix.Sendto(fd, make([]byte, size), 0, &unix.SockaddrLinklayer{Ifindex: link.Index}))
}

func TestLocalInterfaces(t *testing.T) {
	nettest.Isolate(t, func(t *testing.T, ns *nettest.Namespace) {
		nettest.Veth(t, ns, "port1", ns, "host1")
		sendFrame(t, "host1", 1000) // before the start, so not counted
		source, err := Detect(t.Context(), new(inproc.Conn), []Declared{{300, 1, "port1"}}, true)
		must(t, err)
		next := watch(t, source)

		link, err := findLink("port1")
		must(t, err)
		port := Port{300, 1, "port1", [6]byte(link.HardwareAddr), true, true, 10_000_000}
		if list := next(); len(list) != 1 || list[0] != port {
			t.Fatalf("got %v, want %v", list, port)
		}

		sendFrame(t, "host1", 60)
		sendFrame(t, "port1", 100)
		c, err := source.Counters(t.Context(), port)
		if err != nil || c.RxPackets != 1 || c.RxBytes != 60 || c.TxPackets != 1 || c.TxBytes != 100 {
			t.Errorf("got %+v, %v", c, err)
		}

		ns.SetLink(t, "host1", false)
		if got := next()[0]; got.LinkUp || !got.AdminUp {
			t.Errorf("with the cable out: %+v", got)
		}
		if err := source.SetEnabled(t.Context(), port, false); !errors.Is(err, ErrNoControl) {
			t.Errorf("turning it off gave %v", err)
		}
		ns.SetLink(t, "port1", false)
		if got := next()[0]; got.AdminUp {
			t.Errorf("set down: %+v", got)
		}
		must(t, source.SetEnabled(t.Context(), port, true))
		if got := next()[0]; !got.AdminUp {
			t.Errorf("turned on: %+v", got)
		}
		ns.Configure(t, "port1", netlink.LinkDel)
		if list := next(); len(list) != 0 {
			t.Errorf("deleted: %v", list)
		}
		nettest.Veth(t, ns, "port1", ns, "host1")
		if list := next(); len(list) != 1 {
			t.Errorf("made again: %v", list)
		}
	})
}
