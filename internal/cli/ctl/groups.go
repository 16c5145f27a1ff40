package ctl

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/of2p4/of2p4/openflow"
)

// idText lets a bare id stand for key=id.
func idText(key string, args []string) string {
	text := strings.Join(args, " ")
	if text != "" && text != "-" && !strings.ContainsAny(text, "=:") {
		return key + "=" + text
	}
	return text
}

func groupID(args []string) (uint32, error) {
	m, err := openflow.ParseGroup("delete " + idText("group_id", args))
	if err != nil {
		return 0, err
	}
	return m.ID, nil
}

func (s *session) dumpGroups(ctx context.Context, args []string) error {
	id, err := groupID(args)
	if err != nil {
		return err
	}
	reply, err := ask[*openflow.GroupDescReply](ctx, s, &openflow.GroupDescRequest{})
	if err != nil {
		return err
	}
	groups := slices.DeleteFunc(reply.Groups, func(g openflow.GroupDesc) bool { return id != openflow.GroupAll && g.ID != id })
	return s.print(recordsOf(chainedFirst(groups), func(g openflow.GroupDesc) record {
		buckets := recordsOf(g.Buckets, bucketRecord)
		return newRecord("group_id", g.ID, "type", g.Type.String(), "buckets", buckets, "group", g.String()).shownAs(g.String())
	}))
}

// chainedFirst orders groups by id, but each after those that it sends to, so
// that a dump can be loaded again.
func chainedFirst(groups []openflow.GroupDesc) (ordered []openflow.GroupDesc) {
	slices.SortFunc(groups, func(a, b openflow.GroupDesc) int { return cmp.Compare(a.ID, b.ID) })
	waiting := map[uint32]openflow.GroupDesc{}
	for _, g := range groups {
		waiting[g.ID] = g
	}
	var visit func(id uint32)
	visit = func(id uint32) {
		g, ok := waiting[id]
		if !ok {
			return
		}
		delete(waiting, id)
		for _, b := range g.Buckets {
			visit(b.WatchGroup)
			for _, a := range b.Actions {
				if next, ok := a.(openflow.Group); ok {
					visit(next.ID)
				}
			}
		}
		ordered = append(ordered, g)
	}
	for _, g := range groups {
		visit(g.ID)
	}
	return ordered
}

func bucketRecord(b openflow.Bucket) record {
	r := newRecord("weight", b.Weight)
	if b.WatchPort != openflow.PortAny {
		r = r.with("watch_port", b.WatchPort)
	}
	if b.WatchGroup != openflow.GroupAny {
		r = r.with("watch_group", b.WatchGroup)
	}
	return r.with("actions", openflow.FormatActions(b.Actions))
}

func countsRecord(c openflow.Counts) record {
	return newRecord("packets", counter(c.Packets), "bytes", counter(c.Bytes))
}

func (s *session) dumpGroupStats(ctx context.Context, args []string) error {
	id, err := groupID(args)
	if err != nil {
		return err
	}
	reply, err := ask[*openflow.GroupStatsReply](ctx, s, &openflow.GroupStatsRequest{ID: id})
	if err != nil {
		return err
	}
	slices.SortFunc(reply.Groups, func(a, b openflow.GroupStats) int { return cmp.Compare(a.ID, b.ID) })
	return s.print(recordsOf(reply.Groups, func(g openflow.GroupStats) record {
		return newRecord("group_id", g.ID, "duration", inSeconds(g.Duration), "references", g.References,
			"packets", counter(g.Packets), "bytes", counter(g.Bytes), "buckets", recordsOf(g.Buckets, countsRecord))
	}))
}
