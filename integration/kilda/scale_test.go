package kilda

import (
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/p4src"
)

func withProfile(t testing.TB, name string) func(*server.Options) {
	profile, err := p4src.Load(name)
	rig.Must(t, err)
	return func(o *server.Options) { o.Profile = profile }
}

func frameOf(t testing.TB, c rig.KildaCustomerFlow) []byte {
	frame := tagged(rig.Packet(t, c.Packet), c.Tags...)
	switch {
	case c.VNI != 0 && c.Ends:
		return tunnel{farID, ownID, 4500, c.VNI}.around(frame)
	case c.VNI != 0:
		return tunnel{7, farID, 4500, c.VNI}.around(frame)
	}
	return frame
}

func TestAFullSwitchForwardsCustomersInOnePass(t *testing.T) {
	for profile, flows := range map[string]int{"kilda": 30_000, "combined": 3000, "full": 3000} {
		t.Run(profile, func(t *testing.T) {
			t.Parallel()
			s := rig.Start(t, server.TargetEmbedded, rig.NoviFlow, withProfile(t, profile))
			rules, customers := rig.KildaSwitch(flows)
			s.Add(rules...)
			var ingress, sent uint64
			for i := 0; i < len(customers); i += 7 {
				c := customers[i]
				trace := s.Embedded.Trace(c.In, frameOf(t, c))
				if len(trace.Passes) != 1 || len(trace.Passes[0].Copies) != 1 || len(trace.Outputs) != 1 || trace.Outputs[0].Port != c.Out {
					t.Fatalf("%s: %d passes, and %v left", c.Rule, len(trace.Passes), trace.Outputs)
				}
				if c.In == rig.KildaCustomer {
					ingress, sent = ingress+1, sent+uint64(len(trace.Outputs[0].Frame))
				}
			}
			for _, flow := range s.Dump() {
				if flow.Table == 3 && flow.Priority == 1 && (flow.Packets != ingress || flow.Bytes != sent) {
					t.Errorf("table 3 dropped %d packets of %d bytes, want %d of %d", flow.Packets, flow.Bytes, ingress, sent)
				}
			}
			// What table 3 does act on must still come to it.
			trace := s.Embedded.Trace(rig.KildaCustomer, tagged(rig.Packet(t, "arp"), 1, 1))
			if len(trace.Passes) != 2 || len(trace.Outputs) != 1 || len(trace.PacketIns) != 1 {
				t.Errorf("a customer's ARP took %d passes, and made %d frames and %d packet-ins", len(trace.Passes), len(trace.Outputs), len(trace.PacketIns))
			}
		})
	}
}
