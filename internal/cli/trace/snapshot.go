// Package trace tells what a running switch would do with a frame.
//
// A [Snapshot] is read from the switch with OpenFlow requests that change nothing.
// A [Copy] loads it into a private switch with the embedded target, runs frames
// through the compiled P4 program there, and turns the table lookups and register
// accesses that it sees back into flows, groups and states.
package trace

import (
	"context"
	"errors"
	"fmt"
	"maps"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/server/setup"
	"github.com/of2p4/of2p4/openflow"
)

// Snapshot is all of a switch that bears on forwarding.
type Snapshot struct {
	setup   setup.Setup
	config  uint16
	ports   []openflow.Port
	flows   []openflow.FlowStats
	groups  []openflow.GroupDesc
	meters  []openflow.MeterConfig
	states  []openflow.StateStats
	flags   uint32
	macs    []openflow.MACEntry
	logical []openflow.LogicalPort
}

// asker makes requests until one fails.
type asker struct {
	ctx    context.Context
	client *channel.Client
	err    error
}

func ask[Reply any](a *asker, request openflow.Message) *Reply {
	if a.err == nil {
		var m openflow.Message
		m, a.err = a.client.Request(a.ctx, request)
		if reply, ok := any(m).(*Reply); ok {
			return reply
		}
		if a.err == nil {
			a.err = fmt.Errorf("the answer was %s", openflow.FormatMessage(m))
		}
		a.err = fmt.Errorf("asking the switch %s: %w", openflow.FormatMessage(request), a.err)
	}
	return new(Reply)
}

// askIfSupported takes "no such request" for "none of those".
func askIfSupported[Reply any](a *asker, request openflow.Message) *Reply {
	reply := ask[Reply](a, request)
	if errors.Is(a.err, openflow.BadRequestBadMultipart) || errors.Is(a.err, openflow.BadRequestBadExperimenter) {
		a.err = nil
	}
	return reply
}

var everyFlow = &openflow.FlowStatsRequest{Table: openflow.TableAll, OutPort: openflow.PortAny, OutGroup: openflow.GroupAny}

// Take reads a switch. Changes that it makes meanwhile may or may not be seen.
func Take(ctx context.Context, client *channel.Client) (*Snapshot, error) {
	a := &asker{ctx: ctx, client: client}
	s := &Snapshot{
		config: ask[openflow.GetConfigReply](a, &openflow.GetConfigRequest{}).Flags & openflow.FragMask,
		ports:  ask[openflow.PortDescReply](a, &openflow.PortDescRequest{}).Ports,
		flows:  ask[openflow.FlowStatsReply](a, everyFlow).Flows,
		groups: askIfSupported[openflow.GroupDescReply](a, &openflow.GroupDescRequest{}).Groups,
		meters: askIfSupported[openflow.MeterConfigReply](a, &openflow.MeterConfigRequest{ID: openflow.MeterAll}).Meters,
	}
	if ask[openflow.FeaturesReply](a, &openflow.FeaturesRequest{}).Capabilities&openflow.CapabilityOpenState != 0 {
		s.states = ask[openflow.StateStatsReply](a, &openflow.StateStatsRequest{Table: openflow.TableAll}).States
		s.flags = ask[openflow.GlobalStateReply](a, &openflow.GlobalStateRequest{}).Value
	}
	if s.setup = a.setup(); s.setup.Profile != "" {
		s.macs = askIfSupported[openflow.MACTableReply](a, &openflow.MACTableRequest{}).Entries
		s.logical = askIfSupported[openflow.LogicalPortsReply](a, &openflow.LogicalPortsRequest{}).Ports
	}
	if a.err != nil {
		return nil, a.err
	}
	return s, nil
}

func (a *asker) setup() (s setup.Setup) {
	if description := ask[openflow.DescReply](a, &openflow.DescRequest{}); a.err == nil {
		s, a.err = setup.Parse(description.Datapath)
	}
	return s
}

// PortNumbers returns the ports' numbers by their names.
func (s *Snapshot) PortNumbers() map[string]uint32 {
	numbers := map[string]uint32{}
	for _, port := range s.ports {
		numbers[port.Name] = port.Number
	}
	return numbers
}

// scopes returns the description's and, for the tables that it had no room for, what state
// statistics tell. Every table that looks states up has a record, but BEBA's have no fields.
func (s *Snapshot) scopes() map[uint8]setup.Scopes {
	scopes := map[uint8]setup.Scopes{}
	for _, state := range s.states {
		if len(state.Fields) > 0 {
			scopes[state.Table] = setup.Plain(state.Fields)
		}
	}
	maps.Copy(scopes, s.setup.Scopes)
	return scopes
}

// messages rebuilds all but the ports. Timeouts are left out, so that the copy stays as the switch was seen.
func (s *Snapshot) messages() []openflow.Message {
	all := []openflow.Message{&openflow.SetConfig{Flags: s.config}}
	scopes := s.scopes()
	for table := range scopes {
		all = append(all, scopeMods(table, scopes[table])...)
	}
	for _, m := range s.meters {
		all = append(all, &openflow.MeterMod{Flags: m.Flags, ID: m.ID, Bands: m.Bands})
	}
	for _, g := range s.groups {
		all = append(all, &openflow.GroupMod{Type: g.Type, ID: g.ID, Buckets: g.Buckets})
	}
	for _, f := range s.flows {
		all = append(all, &openflow.FlowMod{
			Table: f.Table, Priority: f.Priority, Cookie: f.Cookie, Match: f.Match, Instructions: f.Instructions, BufferID: openflow.NoBuffer,
		})
	}
	for _, state := range s.states {
		if _, known := scopes[state.Table]; known && len(state.Key) > 0 {
			all = append(all, &openflow.StateMod{Table: state.Table, Key: state.Key, State: state.State, Mask: ^uint32(0)})
		}
	}
	if s.flags != 0 {
		all = append(all, &openflow.FlagMod{Value: s.flags, Mask: s.flags})
	}
	return all
}

func scopeMods(table uint8, scopes setup.Scopes) (mods []openflow.Message) {
	// Only 0.x uses one scope without the other, and only BEBA has a third.
	dialect := openflow.Dialect0x
	if scopes[openflow.ScopeSecondUpdate] != nil {
		dialect = openflow.DialectBEBA
	}
	for scope, fields := range scopes {
		if len(fields) > 0 {
			mods = append(mods, &openflow.ScopeMod{Dialect: dialect, Table: table, Scope: openflow.Scope(scope), Fields: fields})
		}
	}
	return append([]openflow.Message{&openflow.TableMod{Table: table, Config: openflow.TableConfigStateful}}, mods...)
}
