package txn_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/of2p4/of2p4/internal/datapath/flows"
	"github.com/of2p4/of2p4/internal/datapath/parttest"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/internal/p4/schema"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
)

// addFlows opens a change for each of so many flows. Their outcomes are listed as they are told.
func addFlows(b *parttest.Bench, count int) *[]error {
	var outcomes []error
	for n := range count {
		m := b.Flow(fmt.Sprintf("metadata=%d,actions=output:%d", n, 100+n))
		b.Tx.Add(txn.Change{Apply: func() error { return b.Flows.Apply(m) }, Done: func(err error) { outcomes = append(outcomes, err) }})
	}
	return &outcomes
}

func refusePort(port uint64) func(*p4v1.Update) bool {
	return func(u *p4v1.Update) bool {
		params := u.GetEntity().GetTableEntry().GetAction().GetAction().GetParams()
		return u.GetType() == p4v1.Update_INSERT && len(params) == 4 && schema.Uint(params[0].GetValue()) == port
	}
}

func checkOnlyOneFailed(t *testing.T, b *parttest.Bench, outcomes []error, count, culprit int) {
	t.Helper()
	for i, err := range outcomes {
		if failure, _ := errors.AsType[*txn.Failure](err); (err != nil) != (i == culprit) || err != nil && (failure == nil || !failure.TargetIsFull()) {
			t.Errorf("change %d got %v", i, err)
		}
	}
	if stored := len(b.Records(flows.Record)); len(outcomes) != count || b.Flows.Len() != count-1 || stored != count-1 {
		t.Errorf("of %d changes, %d were told, %d hold and %d are stored", count, len(outcomes), b.Flows.Len(), stored)
	}
}

func TestOnlyTheChangeToBlameIsRefused(t *testing.T) {
	b := parttest.New(t)
	b.Refuses = refusePort(105)
	outcomes := addFlows(b, 9)
	if len(*outcomes) > 0 || !b.Tx.Commit() {
		t.Fatal("outcomes must be told by the commit")
	}
	checkOnlyOneFailed(t, b, *outcomes, 9, 5)
}

func TestARetryWaitsForTheRoomThatItsUndoGaveBack(t *testing.T) {
	b := parttest.New(t)
	for b.Counters.Rules.Free() > 4 {
		b.Counters.Rules.Take()
	}
	b.Refuses = refusePort(102)
	outcomes := addFlows(b, 4)
	b.Tx.Commit()
	b.RunUntil(func() bool { return !b.Tx.Stalled() })
	checkOnlyOneFailed(t, b, *outcomes, 4, 2)
}

func TestChangesWaitInOrderForALostTarget(t *testing.T) {
	b := parttest.New(t)
	outcomes := addFlows(b, 3)
	b.Link.Lose(errors.New("cut"))
	if b.Tx.Commit() || b.Flows.Len() != 0 {
		t.Fatalf("without a target, %d flows hold", b.Flows.Len())
	}
	b.Add("delete metadata=1")
	b.Reconnect()
	if b.Tx.Resume(); !slices.Equal(*outcomes, []error{nil, nil, nil}) || b.Flows.Len() != 2 {
		t.Errorf("the outcomes are %v, and %d flows hold", *outcomes, b.Flows.Len())
	}
}

func TestAStoreThatFailsRefusesChangesButNotExpiries(t *testing.T) {
	b := parttest.New(t)
	b.Add("metadata=1,actions=drop")
	parttest.Must(t, b.Store.Close())
	remove := func() error { return b.Flows.Apply(b.Flow("delete metadata=1")) }
	if err := b.Try(remove); err == nil || b.Flows.Len() != 1 {
		t.Errorf("a delete got %v", err)
	}
	b.Tx.Add(txn.Change{Expiry: true, Apply: remove, Done: func(err error) { parttest.Must(t, err) }})
	if b.Tx.Commit(); b.Flows.Len() != 0 {
		t.Error("an expiry was held up")
	}
}
