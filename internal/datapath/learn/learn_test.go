package learn_test

import (
	"testing"

	"github.com/of2p4/of2p4/internal/datapath/learn"
	"github.com/of2p4/of2p4/internal/datapath/packets"
	"github.com/of2p4/of2p4/internal/datapath/parttest"
	of "github.com/of2p4/of2p4/openflow"
)

func TestABroodKeepsToItsLimitAndGoesWithItsLastParent(t *testing.T) {
	b := parttest.New(t)
	learner := learn.New(learn.Config{Pipeline: b.Pipeline, Translator: b.Translator, Tx: b.Tx, Flows: b.Flows, Settings: b.Settings, Announce: b.Announce, Logger: b.Logger})
	b.PacketIns.Open(packets.Receivers{FlowOfRule: b.Flows.OfRule, Learn: learner.Offer})
	out := packets.NewOut(packets.OutConfig{Schema: b.Schema, Translator: b.Translator, Link: b.Link, Logger: b.Logger})
	const action = ",actions=learn(table=1,cookie=5,limit=2,delete_learned,NXM_OF_ETH_SRC[])"
	b.Add("in_port=1"+action, "in_port=2"+action)
	for host := range byte(3) {
		frame := make([]byte, 60)
		frame[11] = host
		parttest.Must(t, out.Send(&of.PacketOut{BufferID: of.NoBuffer, InPort: 1, Actions: []of.Action{of.Output{Port: of.PortTable}}, Data: frame}, 0))
		learner.Run(<-learner.Events())
		b.Tx.Commit()
	}
	for i, want := range []int{4, 3, 0} {
		if b.Flows.Len() != want {
			t.Fatalf("with %d parents gone, there are %d flows, want %d", i, b.Flows.Len(), want)
		}
		b.Add("delete table=0,in_port=" + string(rune('1'+i)))
	}
}
