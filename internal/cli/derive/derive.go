// Package derive finds the smallest chip profile that holds some flows, groups and meters.
//
// What a line's actions need is found by compiling them for a profile that has them all, and
// seeing which of the P4 program's actions they become. So it cannot disagree with a switch.
package derive

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/of2p4/of2p4/internal/datapath"
	"github.com/of2p4/of2p4/internal/p4/p4text"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/profile"
	of "github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
)

// widest is the shipped profile that has every action but the decrement of a TTL.
const widest = "combined"

// kindOfAction says which kind in a profile's file brings each of the P4 program's actions.
var kindOfAction = map[string]string{
	"push_vlan": profile.VLAN, "pop_vlan": profile.VLAN, "set_vlan": profile.VLAN,
	"set_eth_dst": profile.SetEthernet, "set_eth_src": profile.SetEthernet, "swap_eth_dst_eth_src": profile.SwapEthernet,
	"set_ipv4_src": profile.SetIPv4, "set_ipv4_dst": profile.SetIPv4, "set_udp_src": profile.SetUDP, "set_udp_dst": profile.SetUDP,
	"push_vxlan": profile.VXLAN, "pop_vxlan": profile.VXLAN, "open_vxlan": profile.VXLAN,
	"stamp_rx_timestamp": profile.Timestamps, "stamp_tx_timestamp": profile.Timestamps, "write_actions": profile.ActionSet,
}

// Deriver gathers what a network asks for.
type Deriver struct {
	checks    of.Options
	rehearsal *datapath.Rehearsal
	printer   *p4text.Printer

	features profile.Profile
	// flows has the mask of each flow, by its table, priority and match.
	flows          map[string]string
	steps          map[string]int // by the P4 table
	groups, meters map[uint32]int // with each group's buckets
}

// New returns a deriver that has seen nothing. lenient reads matches as NoviFlow's switches do.
func New(lenient bool) (*Deriver, error) {
	oracle, err := p4src.Load(widest)
	if err != nil {
		return nil, err
	}
	rehearsal, err := datapath.Rehearse(datapath.Config{Profile: oracle, Lenient: true, Uncomposed: true})
	return &Deriver{
		checks: of.Options{Lenient: lenient}, rehearsal: rehearsal, printer: p4text.New(oracle.Info),
		flows: map[string]string{}, steps: map[string]int{}, groups: map[uint32]int{}, meters: map[uint32]int{},
		features: profile.Profile{Chip: profile.Tofino, Match: []string{of.FieldInPort.String()}},
	}, err
}

// AddAll takes flow-mods, group-mods and meter-mods, and says of each why no chip profile can hold it, if none can.
// A nil message is passed over. A dump of flows may come without its groups and meters, or before them.
func (d *Deriver) AddAll(messages []of.Message) []error {
	errs := make([]error, len(messages))
	for _, wantsFlows := range []bool{false, true} {
		for i, m := range messages {
			if _, isFlow := m.(*of.FlowMod); m != nil && isFlow == wantsFlows {
				errs[i] = d.add(m)
			}
		}
	}
	return errs
}

// imagine makes the groups and meters that some actions name, if the input has not.
func (d *Deriver) imagine(instructions []of.Instruction, actions []of.Action) {
	for _, instruction := range instructions {
		switch i := instruction.(type) {
		case of.Meter:
			if d.meters[i.ID] == 0 {
				if _, err := d.rehearsal.Apply(&of.MeterMod{ID: i.ID, Flags: of.MeterFlagKbps}); err == nil {
					d.meters[i.ID] = 1
				}
			}
		case of.ApplyActions:
			actions = slices.Concat(actions, i.Actions)
		case of.WriteActions:
			actions = slices.Concat(actions, i.Actions)
		}
	}
	for _, action := range actions {
		if group, is := action.(of.Group); is && d.groups[group.ID] == 0 {
			if _, err := d.rehearsal.Apply(&of.GroupMod{ID: group.ID, Type: of.GroupTypeAll}); err == nil {
				d.groups[group.ID] = 1
			}
		}
	}
}

func (d *Deriver) add(m of.Message) (err error) {
	next := d.features
	next.Match, next.Actions, next.Compose = slices.Clone(next.Match), slices.Clone(next.Actions), slices.Clone(next.Compose)
	var accept func()
	switch m := m.(type) {
	case *of.FlowMod:
		accept, err = d.addFlow(m, &next)
	case *of.GroupMod:
		bare := *m
		bare.Buckets = slices.Clone(m.Buckets)
		if d.groups[m.ID] > 0 && m.Command == of.GroupAdd {
			bare.Command = of.GroupModify // an earlier group named it
		}
		for i := range bare.Buckets {
			d.imagine(nil, bare.Buckets[i].Actions)
			bare.Buckets[i].Actions = withoutTTL(bare.Buckets[i].Actions, &next)
		}
		accept, err = func() { d.groups[m.ID] = max(1, len(m.Buckets)) }, d.compile(&bare, &next)
	case *of.MeterMod:
		accept, err = func() { d.meters[m.ID] = 1 }, d.compile(m, &next)
	default:
		err = fmt.Errorf("%T is no flow, group or meter", m)
	}
	if err != nil {
		return err
	}
	if err := next.CheckFeatures(); err != nil {
		return fmt.Errorf("beside the lines before it: %w", err)
	}
	d.features = next
	accept()
	return nil
}

func include(list *[]string, name string) {
	if !slices.Contains(*list, name) {
		*list = append(*list, name)
	}
}

func withoutTTL(actions []of.Action, p *profile.Profile) []of.Action {
	return slices.DeleteFunc(slices.Clone(actions), func(action of.Action) bool {
		_, decrements := action.(of.DecNWTTL)
		if decrements {
			include(&p.Actions, profile.DecrementTTL)
		}
		return decrements
	})
}

// compile notes the kinds of action, and the steps, that a message becomes.
func (d *Deriver) compile(m of.Message, p *profile.Profile) error {
	updates, err := d.rehearsal.Apply(m)
	if err != nil {
		return errors.New(strings.ReplaceAll(err.Error(), "this profile", "a chip profile"))
	}
	for _, update := range updates {
		if update.GetType() != p4v1.Update_INSERT || update.GetEntity().GetTableEntry() == nil {
			continue
		}
		entry := d.printer.Entry(update.GetEntity().GetTableEntry())
		if d.steps[entry.Table]++; kindOfAction[entry.Action] != "" {
			include(&p.Actions, kindOfAction[entry.Action])
		}
		switch entry.Action {
		case "set_metadata":
			include(&p.Match, of.FieldMetadata.String())
		case "write_state", "write_flags":
			p.Sizes.States = profile.MostStates
		}
	}
	return nil
}

func (d *Deriver) addFlow(m *of.FlowMod, p *profile.Profile) (accept func(), err error) {
	match, err := m.Check(d.checks)
	if err != nil || m.Command == of.FlowDelete || m.Command == of.FlowDeleteStrict {
		return func() {}, err
	}
	mask, err := addFields(match, p)
	if err != nil {
		return nil, err
	}
	d.imagine(m.Instructions, nil)
	// Every flow replaces the last, and ends in an output so that no edit is left out as useless.
	bare := &of.FlowMod{Table: m.Table, BufferID: of.NoBuffer}
	var applied []of.Action
	goesOn := false
	for _, instruction := range m.Instructions {
		switch i := instruction.(type) {
		case of.ApplyActions:
			applied = i.Actions
		case of.ClearActions:
		default:
			_, isGoto := i.(of.GotoTable)
			bare.Instructions, goesOn = append(bare.Instructions, i), goesOn || isGoto
		}
	}
	actions := withoutTTL(applied, p)
	if n := len(actions); n > 0 && !goesOn && !sends(actions[n-1]) {
		actions = append(actions, of.Output{Port: of.PortController})
	}
	if bare.Instructions = append(bare.Instructions, of.ApplyActions{Actions: actions}); goesOn {
		noteGoto(m.Table, applied, p)
	}
	if slices.ContainsFunc(m.Instructions, func(i of.Instruction) bool { return i.Type() == of.InstructionWriteMetadata }) {
		include(&p.Match, of.FieldMetadata.String())
	}
	key := string(match.AppendKey([]byte{m.Table, byte(m.Priority >> 8), byte(m.Priority)}))
	return func() { d.flows[key] = mask }, d.compile(bare, p)
}

func sends(action of.Action) bool {
	switch action.(type) {
	case of.Output, of.Group:
		return true
	}
	return false
}

// noteGoto asks for the composing that would spare a flow's packets a pass.
func noteGoto(table uint8, actions []of.Action, p *profile.Profile) {
	if len(actions) == 0 && table == 0 || slices.ContainsFunc(actions, sends) {
		include(&p.Compose, profile.Goto)
	}
	for _, kind := range []struct {
		name    string
		actions int
		first   string
	}{{profile.PopVLAN, 1, "pop_vlan"}, {profile.PushVLAN, 2, "push_vlan"}} {
		if len(actions) == kind.actions && strings.HasPrefix(of.FormatActions(actions), kind.first) && !slices.ContainsFunc(actions, sends) {
			include(&p.Compose, profile.Goto)
			include(&p.Compose, kind.name)
		}
	}
}

const (
	ethTypeIPv6   = 0x86dd
	firstHighPort = 0xff00
)

// addFields returns a match's mask, as an exact table lists it.
func addFields(match of.Match, p *profile.Profile) (mask string, err error) {
	var words []string
	ethType, _ := match.Get(of.FieldEthType)
	for _, mf := range match {
		bits, name := profile.FieldBits(mf.Field), mf.Field.String()
		switch {
		case bits == 0:
			return "", fmt.Errorf("a chip profile cannot match %s", name)
		case mf.Field == of.FieldInPort && mf.Value.Lo >= firstHighPort && mf.Value.Lo < of.PortMax:
			return "", fmt.Errorf("a chip's ports must have numbers below %d", firstHighPort)
		case mf.Field != of.FieldInPort && !mf.Value.Rsh(bits).IsZero():
			return "", fmt.Errorf("a chip profile has %d bits of %s", bits, name)
		case profile.IsOfState(mf.Field):
			p.Sizes.States = profile.MostStates
		default:
			include(&p.Match, name)
		}
		p.IPv6 = p.IPv6 || ethType.Value.Lo == ethTypeIPv6 && (mf.Field == of.FieldIPProto || mf.Field == of.FieldIPDSCP)
		if used := mf.Mask.And(of.Ones(bits)); used == of.Ones(bits) {
			words = append(words, name)
		} else if !used.IsZero() {
			words = append(words, name+"/0x"+strings.TrimLeft(fmt.Sprintf("%x", used.Bytes(16)), "0"))
		}
	}
	return strings.Join(words, " "), nil
}

const (
	// A chip's memories come in blocks of these many rows.
	ternaryRows, hashRows = 512, 1024
	// leastExact is how many flows make an exact table worth its memory, where the ternary one could take them.
	leastExact = 2048
)

func roundUp(n, unit int) int { return max(1, (n+unit-1)/unit) * unit }

// powerOfTwo returns a size with room for n things, whose indexes start at 1.
func powerOfTwo(n int) int {
	size := 0
	for n > 0 && size <= n {
		size = max(2*size, 2)
	}
	return size
}

// Profile returns the smallest that holds all that has been added.
func (d *Deriver) Profile() (*profile.Profile, error) {
	p := d.features
	s, buckets := &p.Sizes, 0
	for _, n := range d.groups {
		buckets += n
	}
	s.Flows, s.Groups, s.Buckets, s.Meters = roundUp(len(d.flows), hashRows), powerOfTwo(len(d.groups)), powerOfTwo(buckets), powerOfTwo(len(d.meters))
	lists, edits := d.steps["ingress.output_30.steps"]+d.steps["egress.fork.branches"], 0
	for table, n := range d.steps {
		if strings.HasSuffix(table, "_40.steps") {
			lists = max(lists, n)
		} else if strings.HasSuffix(table, ".steps") && !strings.HasSuffix(table, "_30.steps") && !strings.HasSuffix(table, "_26.steps") {
			edits = max(edits, n)
		}
	}
	s.ActionLists, s.Edits = roundUp(lists, hashRows), roundUp(edits, hashRows)
	// The states fill Tofino 1's egress, and leave its ingress no stage for composing.
	if s.States > 0 && (len(p.Actions) > 0 || s.Meters > 0 || p.Matches(of.FieldMetadata)) {
		p.Chip = profile.Tofino2
	} else if s.States > 0 {
		p.Compose = nil
	}
	if rest, most := d.chooseExact(&p), p.MostOfAnyMask(); rest > most {
		return nil, fmt.Errorf("no chip profile holds these flows: beside the %d commonest masks they have %d flows, and with these fields and actions a chip holds %d of any mask",
			len(p.Exact), rest, most)
	}
	p.Sort()
	if err := p.Check(); err != nil {
		return nil, fmt.Errorf("no chip profile holds these flows: %w", err)
	}
	return &p, nil
}

// chooseExact gives the commonest masks exact tables, and returns how many flows are left.
func (d *Deriver) chooseExact(p *profile.Profile) (rest int) {
	counts := map[string]int{}
	var masks []string
	for _, mask := range d.flows {
		if counts[mask]++; counts[mask] == 1 && mask != "" {
			masks = append(masks, mask)
		}
	}
	slices.SortFunc(masks, func(a, b string) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
	rest = len(d.flows)
	for _, mask := range masks[:min(len(masks), profile.MostExact)] {
		if counts[mask] >= leastExact || rest > p.MostOfAnyMask() {
			p.Exact, rest = append(p.Exact, profile.Exact{Match: strings.Fields(mask), Flows: counts[mask]}), rest-counts[mask]
		}
	}
	p.Sizes.AnyMask = roundUp(rest, ternaryRows)
	for i := range p.Exact {
		p.Exact[i].Flows = max(roundUp(p.Exact[i].Flows, ternaryRows), p.Sizes.AnyMask)
	}
	return rest
}
