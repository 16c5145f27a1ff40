package macs_test

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/macs"
	"github.com/of2p4/of2p4/internal/datapath/parttest"
	of "github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/registers"
)

func TestAddressesGoWithTheirPortOrAFlush(t *testing.T) {
	b := parttest.New(t)
	table, client := macs.New(t.Context(), b.Link, b.Chores, time.Hour), b.Link.Registers()
	now, err := client.Clock(t.Context())
	parttest.Must(t, err)
	var cell []byte
	for _, port := range []byte{1, 2} {
		cell = append(cell, 0, 7, 2, 0, 0, 0, 0, port, 0, 0, 0, port)
		cell = append(cell, binary.BigEndian.AppendUint64(nil, uint64(now.Microseconds()))[2:]...)
	}
	parttest.Must(t, client.Write(t.Context(), "mac_cells", registers.Change{Index: 0, Value: cell}))
	parttest.Must(t, client.Write(t.Context(), "mac_cells_used", registers.Change{Index: 0, Value: []byte{1}}))
	ports := func() (ports []uint32) {
		var reply *of.MACTableReply
		table.List(func(r *of.MACTableReply, err error) { parttest.Must(t, err); reply = r })
		b.RunUntil(func() bool { return reply != nil })
		for _, e := range reply.Entries {
			ports = append(ports, e.Port)
		}
		return ports
	}
	if got := ports(); !slices.Equal(got, []uint32{1, 2}) {
		t.Fatalf("addresses are on ports %v", got)
	}
	table.Notice(&of.PortStatus{Reason: of.PortDeleted, Port: of.Port{Number: 1}})
	table.Tick()
	b.RunUntil(func() bool { return slices.Equal(ports(), []uint32{2}) })
	table.Flush(func(err error) { parttest.Must(t, err) })
	b.RunUntil(func() bool { return len(ports()) == 0 })
}
