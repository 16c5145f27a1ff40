package ctl

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/of2p4/of2p4/internal/cli/flowfile"
	"github.com/of2p4/of2p4/openflow"
)

// ErrFlowsDiffer is diff-flows's way to say that it printed something.
var ErrFlowsDiffer = errors.New("the flows differ")

// A flowSet is flows by their table, priority and the meaning of their match.
type flowSet map[string]flowfile.Entry

func (set flowSet) add(e flowfile.Entry, m *openflow.FlowMod) {
	match, err := m.Match.Normalize(openflow.Options{Lenient: true})
	key := string(match.AppendKey([]byte{m.Table, byte(^m.Priority >> 8), byte(^m.Priority)})) // sorts as a dump does
	if err != nil {
		key += m.Match.String()
	}
	set[key] = e
}

// differs reports whether the set lacks the flow with a key, or has it otherwise than e does.
func (set flowSet) differs(key string, e flowfile.Entry) bool {
	describe := func(e flowfile.Entry) string {
		m := *e.Message.(*openflow.FlowMod)
		m.Match, m.BufferID, m.CookieMask = nil, openflow.NoBuffer, 0
		m.Flags &^= openflow.FlowResetCounts | openflow.FlowCheckOverlap // these concern only the adding
		// Through the wire, so that what it pads is padded on both sides.
		if wire, err := openflow.Append(nil, 0, &m); err == nil {
			if sent, err := openflow.Decode(wire); err == nil {
				return fmt.Sprint(sent)
			}
		}
		return m.String()
	}
	own, ok := set[key]
	return !ok || describe(own) != describe(e)
}

func (set flowSet) keys() []string { return slices.Sorted(maps.Keys(set)) }

func (s *session) switchFlows(ctx context.Context) (flowSet, error) {
	every := &openflow.FlowStatsRequest{Table: openflow.TableAll, OutPort: openflow.PortAny, OutGroup: openflow.GroupAny}
	reply, err := ask[*openflow.FlowStatsReply](ctx, s, every)
	if err != nil {
		return nil, err
	}
	set := flowSet{}
	for _, f := range reply.Flows {
		m := flowModOf(f)
		set.add(flowfile.Entry{Message: m}, m)
	}
	return set, nil
}

func (s *session) fileFlows(r flowfile.Reader, name string) (flowSet, error) {
	entries, err := s.readFile(r, name)
	set := flowSet{}
	for _, e := range entries {
		m, isFlow := e.Message.(*openflow.FlowMod)
		if !isFlow || m.Command != openflow.FlowAdd {
			return nil, e.Blame(errors.New("this file must only list flows; nothing was sent"))
		}
		set.add(e, m)
	}
	return set, err
}

// replaceFlows adds before it deletes, so that traffic always finds the old flow or the new.
// A bundle has no moment in between, and deletes first to make room.
func (s *session) replaceFlows(ctx context.Context, args []string) error {
	wanted, err := s.fileFlows(s.reader(ctx, "flow", "add"), args[0])
	if err != nil {
		return err
	}
	held, err := s.switchFlows(ctx)
	if err != nil {
		return err
	}
	var adds, deletes []flowfile.Entry
	for _, key := range wanted.keys() {
		if held.differs(key, wanted[key]) {
			adds = append(adds, wanted[key])
		}
	}
	for _, key := range held.keys() {
		if _, stays := wanted[key]; !stays {
			f := held[key].Message.(*openflow.FlowMod)
			deletes = append(deletes, flowfile.Entry{Message: &openflow.FlowMod{
				Command: openflow.FlowDeleteStrict, Table: f.Table, Priority: f.Priority, Match: f.Match,
				BufferID: openflow.NoBuffer, OutPort: openflow.PortAny, OutGroup: openflow.GroupAny,
			}})
		}
	}
	if s.Bundle {
		return s.apply(ctx, append(deletes, adds...))
	}
	if err := s.apply(ctx, adds); err != nil {
		return errors.Join(err, errors.New("no flow was deleted"))
	}
	return s.apply(ctx, deletes)
}

func isFile(source string) bool {
	info, err := os.Stat(source)
	if err != nil {
		return source == "-" || strings.Contains(source, "/") && !strings.Contains(source, ":")
	}
	return info.Mode().Type() != os.ModeSocket && !info.IsDir()
}

func (s *session) diffFlows(ctx context.Context, args []string) error {
	sides := [2]*session{s, {Options: s.Options, target: args[0]}}
	defer func() {
		if client := sides[1].client; client != nil {
			_ = client.Close()
		}
	}()
	// A file's port names are those of the switch that it is held against.
	reader := flowfile.Reader{Lenient: func() bool { return true }}
	for _, side := range sides {
		if !isFile(side.target) {
			reader.Parser = side.parser(ctx)
		}
	}
	var sets [2]flowSet
	for i, side := range sides {
		var err error
		if isFile(side.target) {
			sets[i], err = side.fileFlows(reader, side.target)
		} else {
			sets[i], err = side.switchFlows(ctx)
		}
		if err != nil {
			return err
		}
	}
	all := maps.Clone(sets[0])
	maps.Copy(all, sets[1])
	var lines []record
	for _, key := range all.keys() {
		for i, sign := range []string{"-", "+"} {
			if e, has := sets[i][key]; has && sets[1-i].differs(key, e) {
				lines = append(lines, record{line: fmt.Sprint(sign, e.Message)})
			}
		}
	}
	if err := s.print(lines); err != nil || len(lines) == 0 {
		return err
	}
	return ErrFlowsDiffer
}
