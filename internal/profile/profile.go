// Package profile reads the short files that say what a chip's program holds, and
// turns one into the definitions with which p4src/chip is compiled.
package profile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/of2p4/of2p4/internal/suggest"
	"github.com/of2p4/of2p4/openflow"
)

// The chips.
const (
	Tofino  = "tofino"
	Tofino2 = "tofino2"
)

// The kinds of action, beyond output.
const (
	VLAN         = "vlan"
	SetEthernet  = "set_ethernet"
	SwapEthernet = "swap_ethernet"
	SetIPv4      = "set_ipv4"
	SetUDP       = "set_udp"
	DecrementTTL = "decrement_ttl"
	VXLAN        = "vxlan"
	Timestamps   = "timestamps"
	ActionSet    = "action_set"
)

var actionKinds = []string{VLAN, SetEthernet, SwapEthernet, SetIPv4, SetUDP, DecrementTTL, VXLAN, Timestamps, ActionSet}

// What a composed flow may do on its way to another table.
const (
	Goto     = "goto"
	PopVLAN  = "pop_vlan"
	PushVLAN = "push_vlan"
)

var composeKinds = []string{Goto, PopVLAN, PushVLAN}

// Profile is what one network asks of a chip.
type Profile struct {
	Chip string `yaml:"chip"`
	// Match names the fields that flows may match. in_port is always one.
	Match []string `yaml:"match,flow"`
	// IPv6 says that ip_proto and ports are read from IPv6 too. Any field of IPv6 implies it.
	IPv6    bool     `yaml:"ipv6,omitempty"`
	Actions []string `yaml:"actions,flow,omitempty"`
	Compose []string `yaml:"compose,flow,omitempty"`
	Sizes   Sizes    `yaml:"sizes"`
	Exact   []Exact  `yaml:"exact,omitempty"`
}

// Sizes are a profile's capacities. With no groups, meters, states or LAGs, it lacks the feature.
type Sizes struct {
	// Flows counts them all, and AnyMask those that no exact table takes.
	Flows   int `yaml:"flows"`
	AnyMask int `yaml:"any_mask"`
	// ActionLists counts different lists that end in an output, and Edits different edits of any other one kind.
	ActionLists int `yaml:"action_lists"`
	Edits       int `yaml:"edits"`
	Groups      int `yaml:"groups,omitempty"`
	Buckets     int `yaml:"buckets,omitempty"`
	Meters      int `yaml:"meters,omitempty"`
	States      int `yaml:"states,omitempty"`
	// LAGs also brings the LOCAL port, and so BFD.
	LAGs int `yaml:"lags,omitempty"`
}

// Exact is a hash table for the flows that match just these fields, each written FIELD or FIELD/MASK.
type Exact struct {
	Match []string `yaml:"match,flow"`
	Flows int      `yaml:"flows"`
}

// What the program's indexes and the chip's keys allow.
const (
	MostFlows   = 57344
	MostGroups  = 4096
	MostBuckets = 8192
	MostMeters  = 4096
	MostStates  = 65536
	LeastStates = 2048
	MostLAGs    = 128
	MostExact   = 4
	mostSteps   = 1 << 17
)

// Parse reads a profile's file, and checks it.
func Parse(text []byte) (*Profile, error) {
	p := &Profile{Chip: Tofino}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	decoder.KnownFields(true)
	if err := decoder.Decode(p); err != nil {
		return nil, fmt.Errorf("it is no profile: %w", err)
	}
	return p, p.Check()
}

// Text returns the profile's file.
func (p *Profile) Text() string {
	var text strings.Builder
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	_ = encoder.Encode(p) // it holds only strings and numbers
	return text.String()
}

func checkNames(what string, names, known []string) error {
	for _, name := range names {
		if !slices.Contains(known, name) {
			return suggest.Unknown(what, name, known)
		}
	}
	return nil
}

// Check says what is wrong with a profile, short of compiling it.
func (p *Profile) Check() error {
	err := cmp.Or(
		checkNames("chip", []string{p.Chip}, []string{Tofino, Tofino2}), checkNames("field to match", p.Match, fieldNames()),
		checkNames("kind of action", p.Actions, actionKinds), checkNames("kind of flow to compose", p.Compose, composeKinds), p.Sizes.check())
	if err != nil {
		return err
	}
	if err := p.CheckFeatures(); err != nil {
		return err
	}
	if (p.folds(PopVLAN) || p.folds(PushVLAN)) && !p.Does(VLAN) {
		return errors.New("to compose a pop or a push, actions must have vlan")
	}
	if len(p.Exact) > MostExact {
		return fmt.Errorf("there may be %d exact tables at most", MostExact)
	}
	masks := map[string]int{}
	for i, exact := range p.Exact {
		keys, err := p.exactKeys(exact)
		if err != nil {
			return fmt.Errorf("exact table %d: %w", i+1, err)
		}
		mask := strings.Join(slices.Sorted(slices.Values(keys)), "")
		if masks[mask] != 0 {
			return fmt.Errorf("exact tables %d and %d have the same mask", masks[mask], i+1)
		}
		masks[mask] = i + 1
		// Every flow of that mask goes there, so a smaller table would take room from them.
		if exact.Flows < p.Sizes.AnyMask || exact.Flows > MostFlows {
			return fmt.Errorf("exact table %d: flows must be from any_mask, which is %d, to %d", i+1, p.Sizes.AnyMask, MostFlows)
		}
	}
	return nil
}

// CheckFeatures refuses fields and actions that cannot be in one profile.
func (p *Profile) CheckFeatures() error {
	if with := p.clashWithIPv6(); with != "" {
		return fmt.Errorf("a profile that reads IPv6 cannot also have %s, which works on IPv4 alone", with)
	}
	if width := p.keyBits(); width > mostKeyBits {
		return fmt.Errorf("the fields make a key of %d bits, and a chip's has %d at most", width, mostKeyBits)
	}
	return nil
}

// Sort puts the lists in the order of the documentation.
func (p *Profile) Sort() {
	for list, order := range map[*[]string][]string{&p.Match: fieldNames(), &p.Actions: actionKinds, &p.Compose: composeKinds} {
		slices.SortFunc(*list, func(a, b string) int { return slices.Index(order, a) - slices.Index(order, b) })
	}
}

// MostOfAnyMask estimates how many flows the ternary table can have, from the stages that the rest of the program leaves it.
func (p *Profile) MostOfAnyMask() int {
	stages := 4
	if p.Does(DecrementTTL) {
		stages--
	}
	if p.Sizes.States > 0 || p.Does(ActionSet) {
		stages = 2
	} else if p.Chip == Tofino2 {
		stages += 8
	}
	return stages * p.RowsInStage()
}

func (s Sizes) check() error {
	for _, size := range []struct {
		name             string
		n, least, most   int
		optional, binary bool
	}{
		{"flows", s.Flows, 1, MostFlows, false, false}, {"any_mask", s.AnyMask, 1, s.Flows, false, false},
		{"action_lists", s.ActionLists, 1, mostSteps, false, false}, {"edits", s.Edits, 1, mostSteps, false, false},
		{"groups", s.Groups, 2, MostGroups, true, true}, {"buckets", s.Buckets, 2, MostBuckets, s.Groups == 0, true},
		{"meters", s.Meters, 2, MostMeters, true, true}, {"states", s.States, LeastStates, MostStates, true, true},
		{"lags", s.LAGs, 1, MostLAGs, true, false},
	} {
		switch {
		case size.optional && size.n == 0:
		case size.n < size.least || size.n > size.most:
			return fmt.Errorf("sizes: %s must be from %d to %d, not %d", size.name, size.least, size.most, size.n)
		case size.binary && bits.OnesCount(uint(size.n)) != 1:
			return fmt.Errorf("sizes: %s must be a power of two, not %d", size.name, size.n)
		}
	}
	return nil
}

func (p *Profile) clashWithIPv6() string {
	switch {
	case !p.readsIPv6():
		return ""
	case p.Sizes.States > 0:
		return "states"
	case p.Matches(openflow.FieldTunnelID):
		return "tunnel_id"
	}
	for _, kind := range []string{SetUDP, VXLAN, Timestamps} {
		if p.Does(kind) {
			return kind
		}
	}
	return ""
}

// Does reports whether the profile has a kind of action.
func (p *Profile) Does(kind string) bool { return slices.Contains(p.Actions, kind) }

func (p *Profile) folds(kind string) bool { return slices.Contains(p.Compose, kind) }

// scopeFields are those from which a key of states can be made.
var scopeFields = []openflow.Field{
	openflow.FieldEthDst, openflow.FieldEthSrc, openflow.FieldIPProto, openflow.FieldIPv4Src, openflow.FieldIPv4Dst,
	openflow.FieldTCPSrc, openflow.FieldTCPDst, openflow.FieldUDPSrc, openflow.FieldUDPDst,
	openflow.FieldState, openflow.FieldFlags, openflow.FieldGlobalState,
}

// Matches reports whether flows may match any of some fields.
func (p *Profile) Matches(fields ...openflow.Field) bool {
	return slices.ContainsFunc(fields, func(f openflow.Field) bool {
		return f == openflow.FieldInPort || slices.Contains(p.Match, f.String()) || p.Sizes.States > 0 && slices.Contains(scopeFields, f)
	})
}

func (p *Profile) readsIPv6() bool {
	return p.IPv6 || p.Matches(openflow.FieldIPv6Src, openflow.FieldIPv6Dst, openflow.FieldICMPv6Type, openflow.FieldICMPv6Code)
}
