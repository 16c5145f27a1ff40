package rig

import (
	"slices"

	of "github.com/of2p4/of2p4/openflow"
)

// Rules lists flows, groups and meters, as the mods that would add them.
func (s *Switch) Rules() (rules []string) {
	for _, f := range s.Dump() {
		rules = append(rules, (&of.FlowMod{
			Table: f.Table, Priority: f.Priority, Cookie: f.Cookie, IdleTimeout: f.IdleTimeout, HardTimeout: f.HardTimeout, Flags: f.Flags,
			BufferID: of.NoBuffer, OutPort: of.PortAny, OutGroup: of.GroupAny, Match: f.Match, Instructions: f.Instructions,
		}).String())
	}
	for _, g := range Ask[*of.GroupDescReply](s, &of.GroupDescRequest{}).Groups {
		rules = append(rules, (&of.GroupMod{ID: g.ID, Type: g.Type, Buckets: g.Buckets}).String())
	}
	for _, m := range Ask[*of.MeterConfigReply](s, &of.MeterConfigRequest{ID: of.MeterAll}).Meters {
		rules = append(rules, (&of.MeterMod{ID: m.ID, Flags: m.Flags, Bands: m.Bands}).String())
	}
	slices.Sort(rules)
	return rules
}
