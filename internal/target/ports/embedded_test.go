package ports

import (
	"testing"

	"github.com/of2p4/of2p4/internal/softswitch/gnmiserver"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
)

func TestEmbeddedTargetsGNMI(t *testing.T) {
	inner, outer := netio.Pipe("port1", "host1")
	t.Cleanup(func() {
		must(t, inner.Close())
		must(t, outer.Close())
	})
	source, err := detect(t, gnmiserver.New(map[uint32]netio.Port{3: inner}), Declared{1000, 3, "port1"})
	must(t, err)
	next := watch(t, source)
	port := next()[0]
	if port.Number != 1000 || port.TargetPort != 3 || !port.AdminUp || !port.LinkUp {
		t.Errorf("got %+v", port)
	}
	if c, err := source.Counters(t.Context(), port); err != nil || c.RxPackets|c.TxPackets|c.RxBytes|c.TxBytes != 0 {
		t.Errorf("an idle port has counters %+v, and error %v", c, err)
	}
	must(t, source.SetEnabled(t.Context(), port, false))
	for port.AdminUp || port.LinkUp {
		port = next()[0]
	}
}
