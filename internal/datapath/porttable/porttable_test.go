package porttable_test

import (
	"slices"
	"testing"

	"github.com/of2p4/of2p4/internal/datapath/parttest"
	of "github.com/of2p4/of2p4/openflow"
)

func TestChangesAreAnnouncedAndLivenessFollows(t *testing.T) {
	b := parttest.New(t)
	var changed []uint32
	b.Ports.OnLiveness = func(numbers []uint32) { changed = append(changed, numbers...) }
	b.Ports.Update(parttest.PortsBut(2)[:3])
	var reasons []of.PortReason
	for _, m := range b.Announced {
		reasons = append(reasons, m.(*of.PortStatus).Reason)
	}
	if slices.Sort(changed); !slices.Equal(changed, []uint32{2, 4}) || !slices.Equal(reasons, []of.PortReason{of.PortModified, of.PortDeleted}) {
		t.Errorf("the liveness of %v changed, and controllers heard %v", changed, reasons)
	}
	if len(b.Entries("admit")) != 3 {
		t.Error("the target still admits the deleted port")
	}
}

func TestARefusedPortModLeavesThePortAsItWas(t *testing.T) {
	b := parttest.New(t)
	parttest.Must(t, b.Store.Close())
	const bits = of.PortConfigDown | of.PortConfigNoPacketIn
	err := b.Try(func() error { return b.Ports.Modify(&of.PortMod{Port: 2, Config: bits, Mask: bits}) })
	if err == nil || !b.Ports.IsLive(2) || !b.Ports.ReportsMisses(2) || len(b.Announced) > 0 || len(b.Entries("admit")) != 4 {
		t.Errorf("got %v, and the port is live: %v", err, b.Ports.IsLive(2))
	}
}

func TestLocalIsListedWithTheSwitchsAddress(t *testing.T) {
	b := parttest.New(t)
	local := b.Ports.Descriptions().Ports[4]
	if local.Number != of.PortLocal || local.HardwareAddr != [6]byte{4: 0xaa, 5: 0xbb} || b.Ports.IsLive(of.PortLocal) {
		t.Errorf("the last port is %+v", local)
	}
	if stats := parttest.Answer[*of.PortStatsReply](t, b.Ports.Stats(of.PortLocal)); len(stats.Ports) != 1 {
		t.Errorf("its statistics are %v", stats)
	}
}
