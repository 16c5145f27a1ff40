package integration

import (
	"fmt"
	"slices"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
)

var prerequisites = map[openflow.Prerequisite]string{
	openflow.PrereqInPort: "in_port=1", openflow.PrereqVLAN: "dl_vlan=1", openflow.PrereqIP: "ip", openflow.PrereqIPv4: "ip", openflow.PrereqIPv6: "ipv6",
	openflow.PrereqARP: "arp", openflow.PrereqMPLS: "mpls", openflow.PrereqPBB: "dl_type=0x88e7", openflow.PrereqTCP: "tcp", openflow.PrereqUDP: "udp",
	openflow.PrereqSCTP: "sctp", openflow.PrereqICMPv4: "icmp", openflow.PrereqICMPv6: "icmp6", openflow.PrereqND: "icmp6,icmp_type=135",
	openflow.PrereqNDSolicit: "icmp6,icmp_type=135", openflow.PrereqNDAdvert: "icmp6,icmp_type=136",
}

// actionSamples has a match and an action for each standard type.
var actionSamples = map[openflow.ActionType][2]string{
	openflow.ActionOutput: {"", "output:1"}, openflow.ActionCopyTTLOut: {"mpls", "copy_ttl_out"}, openflow.ActionCopyTTLIn: {"mpls", "copy_ttl_in"},
	openflow.ActionSetMPLSTTL: {"mpls", "set_mpls_ttl:9"}, openflow.ActionDecMPLSTTL: {"mpls", "dec_mpls_ttl"},
	openflow.ActionPushVLAN: {"", "push_vlan:0x8100"}, openflow.ActionPopVLAN: {"dl_vlan=1", "pop_vlan"},
	openflow.ActionPushMPLS: {"", "push_mpls:0x8847"}, openflow.ActionPopMPLS: {"mpls", "pop_mpls:0x800"},
	openflow.ActionSetQueue: {"", "set_queue:0"}, openflow.ActionGroup: {"", "group:1"},
	openflow.ActionSetNWTTL: {"ip", "mod_nw_ttl:9"}, openflow.ActionDecNWTTL: {"ip", "dec_ttl"},
	openflow.ActionSetField: {"", "set_field:02:00:00:00:00:01->eth_dst"},
	openflow.ActionPushPBB:  {"", "push_pbb:0x88e7"}, openflow.ActionPopPBB: {"dl_type=0x88e7", "pop_pbb"},
}

// TestTableFeaturesAreTrue installs each thing that is advertised, and sees each other thing refused.
func TestTableFeaturesAreTrue(t *testing.T) {
	for _, name := range p4src.Names() {
		profile, err := p4src.Load(name)
		if rig.Must(t, err); profile.DeviceConfig == nil {
			continue
		}
		t.Run(name, func(t *testing.T) {
			s := rig.Start(t, server.TargetEmbedded, func(o *server.Options) { o.Profile = profile })
			// A profile may lack either, and must then refuse the flows that name them.
			_, _ = s.Try(rig.Mod(t, "group_id=1,type=all")), s.Try(rig.Mod(t, "meter=1,kbps,bands=type=drop,rate=1"))
			tables := rig.Ask[*openflow.TableFeaturesReply](s, &openflow.TableFeaturesRequest{}).Tables
			if announced := rig.Ask[*openflow.FeaturesReply](s, &openflow.FeaturesRequest{}).Tables; int(announced) != len(tables) {
				t.Errorf("%d tables have features, of %d", len(tables), announced)
			}
			for _, table := range append(tables[:3:3], tables[len(tables)-1]) {
				checkFeatures(t, s, table)
			}
		})
	}
}

func checkFeatures(t *testing.T, s *rig.Switch, table openflow.TableFeatures) {
	// A profile that cannot match a prerequisite can advertise nothing that needs it.
	try := func(advertised bool, match, actions string, complete func(*openflow.FlowMod)) {
		t.Helper()
		m := rig.Mod(t, fmt.Sprintf("table=%d,%s,actions=%s", table.Table, match, actions)).(*openflow.FlowMod)
		if complete != nil {
			complete(m)
		}
		if err := s.Try(m); advertised != (err == nil) {
			t.Errorf("%v is advertised: %v, but draws: %v", m, advertised, err)
		}
	}
	for kind, text := range map[openflow.InstructionType]string{
		openflow.InstructionGotoTable: fmt.Sprint("goto_table:", int(table.Table)+1), openflow.InstructionWriteMetadata: "write_metadata:1/1",
		openflow.InstructionWriteActions: "write_actions(output:1)", openflow.InstructionApplyActions: "output:1",
		openflow.InstructionClearActions: "clear_actions", openflow.InstructionMeter: "meter:1",
	} {
		try(slices.Contains(table.Instructions, kind), "", text, nil)
	}
	for kind, sample := range actionSamples {
		try(slices.Contains(table.ApplyActions, openflow.ActionID{Type: kind}), sample[0], sample[1], nil)
		try(slices.Contains(table.WriteActions, openflow.ActionID{Type: kind}), sample[0], "write_actions("+sample[1]+")", nil)
	}
	for field := range openflow.FieldState {
		if field == openflow.FieldPBBUCA {
			continue // listed from OpenFlow 1.4 on
		}
		match, one := prerequisites[field.Prerequisite()], openflow.Exact(field, 1)
		if field == openflow.FieldVLANVID {
			one.Value.Lo |= openflow.VLANPresent
		}
		i := slices.IndexFunc(table.Match, func(mf openflow.MatchField) bool { return mf.Field == field })
		try(i >= 0, match, "drop", func(m *openflow.FlowMod) { m.Match = append(m.Match, one) })
		if field.Bits() > 1 {
			try(i >= 0 && table.Match[i].Masked, match, "drop", func(m *openflow.FlowMod) { m.Match = append(m.Match, openflow.Masked(field, 1, 1)) })
		}
		set := []openflow.Action{openflow.SetField{MatchField: one}}
		try(slices.Contains(table.ApplySetFields, field), match, "drop", func(m *openflow.FlowMod) {
			m.Instructions = []openflow.Instruction{openflow.ApplyActions{Actions: set}}
		})
		try(slices.Contains(table.WriteSetFields, field), match, "drop", func(m *openflow.FlowMod) {
			m.Instructions = []openflow.Instruction{openflow.WriteActions{Actions: set}}
		})
	}
}
