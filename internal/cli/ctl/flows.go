package ctl

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/of2p4/of2p4/cookies"
	"github.com/of2p4/of2p4/openflow"
)

// filter reads what selects flows for a dump, which is what does for a delete.
func (s *session) filter(ctx context.Context, args []string) (*openflow.FlowStatsRequest, error) {
	m, err := s.parser(ctx).Flow("delete_strict " + strings.Join(args, " "))
	if err != nil {
		return nil, s.explain(err)
	}
	if m.Priority != openflow.DefaultPriority {
		return nil, errors.New("OpenFlow cannot select the flows of a dump by priority")
	}
	return &openflow.FlowStatsRequest{
		Table: m.Table, OutPort: m.OutPort, OutGroup: m.OutGroup, Cookie: m.Cookie, CookieMask: m.CookieMask, Match: m.Match,
	}, nil
}

func (s *session) dumpFlows(ctx context.Context, args []string) error {
	request, err := s.filter(ctx, args)
	if err != nil {
		return err
	}
	reply, err := ask[*openflow.FlowStatsReply](ctx, s, request)
	if err != nil {
		return err
	}
	type sortable struct {
		openflow.FlowStats
		match string
	}
	flows := make([]sortable, len(reply.Flows))
	for i, f := range reply.Flows {
		flows[i] = sortable{f, f.Match.String()}
	}
	slices.SortFunc(flows, func(a, b sortable) int {
		return cmp.Or(cmp.Compare(a.Table, b.Table), cmp.Compare(b.Priority, a.Priority), strings.Compare(a.match, b.match))
	})
	return s.print(recordsOf(flows, func(f sortable) record { return s.flowRecord(f.FlowStats, f.match) }))
}

func flowModOf(f openflow.FlowStats) *openflow.FlowMod {
	return &openflow.FlowMod{
		Cookie: f.Cookie, Table: f.Table, IdleTimeout: f.IdleTimeout, HardTimeout: f.HardTimeout, Priority: f.Priority,
		BufferID: openflow.NoBuffer, Flags: f.Flags, Importance: f.Importance, Match: f.Match, Instructions: f.Instructions,
	}
}

func (s *session) flowRecord(f openflow.FlowStats, match string) record {
	var line fmt.Stringer = f
	flow := flowModOf(f)
	if s.NoStats {
		line = flow
	}
	if !s.JSON {
		return s.withCookieName(record{line: line.String()}, f.Cookie)
	}
	r := newRecord("table", f.Table, "priority", f.Priority, "cookie", hexNumber(f.Cookie),
		"match", match, "actions", openflow.FormatInstructions(f.Instructions),
		"idle_timeout", f.IdleTimeout, "hard_timeout", f.HardTimeout, "flow", flow.String())
	if !s.NoStats {
		r = r.with("duration", inSeconds(f.Duration), "packets", counter(f.Packets), "bytes", counter(f.Bytes))
	}
	return s.withCookieName(r, f.Cookie)
}

// withCookieName adds OpenKilda's name for a cookie, if that was asked for. On a
// line it is a comment, so that the line still parses.
func (s *session) withCookieName(r record, cookie uint64) record {
	if !s.Cookies {
		return r
	}
	if name := cookies.Cookie(cookie).Summary(); name != "" {
		return r.with("cookie_name", name).shownAs(r.line + "  # " + name)
	}
	return r
}

func (s *session) dumpAggregate(ctx context.Context, args []string) error {
	request, err := s.filter(ctx, args)
	if err != nil {
		return err
	}
	reply, err := ask[*openflow.AggregateStatsReply](ctx, s, (*openflow.AggregateStatsRequest)(request))
	if err != nil {
		return err
	}
	return s.printOne(newRecord("packet_count", counter(reply.Packets), "byte_count", counter(reply.Bytes), "flow_count", reply.Flows))
}

func (s *session) dumpTables(ctx context.Context, _ []string) error {
	reply, err := ask[*openflow.TableStatsReply](ctx, s, &openflow.TableStatsRequest{})
	if err != nil {
		return err
	}
	used := slices.DeleteFunc(reply.Tables, func(t openflow.TableStats) bool {
		return t.Table != 0 && t.Active == 0 && (t.Lookups == 0 || counter(t.Lookups) == nil)
	})
	return s.print(recordsOf(used, func(t openflow.TableStats) record {
		return newRecord("table", t.Table, "active", t.Active, "lookups", counter(t.Lookups), "matched", counter(t.Matches))
	}))
}
