package cells_test

import (
	"testing"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/parttest"
	"github.com/of2p4/of2p4/internal/limits"
)

func endRound(b *parttest.Bench) {
	b.Reaper.Tick(time.Now().Add(limits.Grace))
	b.RunUntil(func() bool { return !b.Chores.Busy() })
}

func TestWhatIsDeletedRestsForAWholeRoundAndComesBackZero(t *testing.T) {
	b := parttest.New(t)
	rules := b.Counters.Rules
	b.Add("actions=output:9")
	b.Count("rule_counts", 1, 7)
	b.Add("delete")
	for round, wantGone := range []bool{false, true} {
		endRound(b)
		if isFree, steps := !rules.Taken(1), len(b.Entries("output")); isFree != wantGone || (steps == 0) != wantGone {
			t.Fatalf("after round %d the rule is free: %v, and %d steps are left", round, isFree, steps)
		}
	}
	if counts, err := rules.Read([]int{1}); len(counts) != 0 || err != nil {
		t.Errorf("the free rule reads %v, %v", counts, err)
	}
}

func TestAHurryIsOnlyForWhatWasLacking(t *testing.T) {
	b := parttest.New(t)
	meters := b.Counters.Meters
	for meters.Free() > 0 {
		meters.Take()
	}
	b.Add("actions=output:9", "delete")
	if meters.Has(1) || b.Reaper.Hurry() != nil {
		t.Fatal("a deleted flow cannot make room for a meter")
	}
	meters.Retire(5)
	meters.Has(1)
	wait := b.Reaper.Hurry()
	if wait == nil || wait() {
		t.Fatal("a deleted meter must be waited for")
	}
	if b.RunUntil(wait); !meters.Has(1) {
		t.Error("the wait ended with no room")
	}
}

func TestCountsOfAnEarlierRunAreNotHandedOn(t *testing.T) {
	b := parttest.New(t)
	b.Count("rule_counts", 2, 7)
	b.Counters.Distrust()
	b.Add("metadata=1,actions=drop", "metadata=2,actions=drop", "metadata=3,actions=drop")
	for _, f := range b.Dump() {
		if f.Packets != 0 {
			t.Errorf("%v starts with %d packets", f.Match, f.Packets)
		}
	}
	if rules := b.Counters.Rules; rules.Unused() != rules.Capacity()-3 {
		t.Errorf("%d of %d rules are unused", rules.Unused(), rules.Capacity())
	}
}
