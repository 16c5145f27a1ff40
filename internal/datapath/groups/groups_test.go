package groups_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/of2p4/of2p4/internal/datapath/groups"
	"github.com/of2p4/of2p4/internal/datapath/parttest"
	of "github.com/of2p4/of2p4/openflow"
)

func start(t *testing.T) (*parttest.Bench, *groups.Table, func(of.GroupCommand, string) error) {
	b := parttest.New(t)
	table := groups.New(groups.Config{
		Pipeline: b.Pipeline, Translator: b.Translator, Tx: b.Tx, Counters: b.Counters, Flows: b.Flows, Ports: b.Ports, OnDelete: func() {}, Logger: b.Logger,
	})
	return b, table, func(command of.GroupCommand, text string) error {
		m, err := of.ParseGroup(text)
		parttest.Must(t, err)
		m.Command = command
		return b.Try(func() error { return table.Apply(m) })
	}
}

func TestOneWriteMovesAllTheGroupsThatWatchAlike(t *testing.T) {
	b, _, mod := start(t)
	for id := range 100 {
		kind := []string{"ff", "select"}[id%2]
		parttest.Must(t, mod(of.GroupAdd, fmt.Sprintf("group_id=%d,type=%s,bucket=watch_port:2,output:%d,bucket=watch_port:3,output:3", id, kind, 100+id)))
	}
	b.Written = nil
	if b.Ports.Update(parttest.PortsBut(2)); len(b.Written) != 2 {
		t.Errorf("two kinds of group took %d updates", len(b.Written))
	}
}

func TestAGroupIsSentAgainOnASwitchWithNoFreeCounters(t *testing.T) {
	b, table, mod := start(t)
	const text = "group_id=1,type=select,bucket=output:2,bucket=output:3"
	parttest.Must(t, mod(of.GroupAdd, text))
	for b.Counters.Buckets.Free() > 0 {
		b.Counters.Buckets.Take()
	}
	b.Count("bucket_counts", 1, 4)
	parttest.Must(t, mod(of.GroupModify, text))
	if stats := parttest.Answer[*of.GroupStatsReply](t, table.Stats(1)).Groups; stats[0].Buckets[0].Packets != 0 {
		t.Errorf("the buckets keep their counts: %+v", stats)
	}
	if err := mod(of.GroupModify, text+",bucket=output:4"); !errors.Is(err, of.GroupModOutOfBuckets) {
		t.Errorf("a further bucket got %v", err)
	}
}

func TestAGroupOutlivesItsPacketsAndARefusedDeleteKeepsIt(t *testing.T) {
	b, table, mod := start(t)
	parttest.Must(t, errors.Join(mod(of.GroupAdd, "group_id=1,type=indirect,bucket=output:2"), mod(of.GroupAdd, "group_id=2,type=indirect,bucket=group:1")))
	if err := mod(of.GroupDelete, "group_id=1,type=all"); !errors.Is(err, of.GroupModChainedGroup) {
		t.Errorf("deleting a group in a chain got %v", err)
	}
	if parttest.Must(t, mod(of.GroupDelete, "group_id=2,type=all")); len(b.Entries("run_buckets")) != 2 {
		t.Error("the group left the target at once")
	}
	parttest.Must(t, b.Store.Close())
	if err := mod(of.GroupDelete, "group_id=1,type=all"); err == nil {
		t.Error("a delete was taken without a store")
	}
	_, err := b.Link.Write(b.Reaper.FreeAtOnce())
	if parttest.Must(t, err); len(b.Entries("run_buckets")) != 1 || table.Usage().Used != 1 {
		t.Errorf("the target has %d groups, and the switch %d", len(b.Entries("run_buckets")), table.Usage().Used)
	}
}
