package bundles_test

import (
	"errors"
	"testing"

	"github.com/of2p4/of2p4/internal/datapath/bundles"
	"github.com/of2p4/of2p4/internal/datapath/flows"
	"github.com/of2p4/of2p4/internal/datapath/parttest"
)

func TestABundleHoldsWholeOrNotAtAll(t *testing.T) {
	b := parttest.New(t)
	finished := 0
	commit := func(check error) (outcome error) {
		var steps []bundles.Step
		for _, text := range []string{"in_port=1,actions=output:2", "in_port=2,actions=output:1"} {
			steps = append(steps, bundles.Step{Apply: func() error { return b.Flows.Apply(b.Flow(text)) }, Finish: func() { finished++ }})
		}
		b.Tx.Add(bundles.Change(b.Tx, append(steps, bundles.Step{Check: func() error { return check }}), func(err error) { outcome = err }))
		b.Tx.Commit()
		return outcome
	}
	want := func(when string, n int) {
		t.Helper()
		if dumped, stored := len(b.Dump()), len(b.Records(flows.Record)); dumped != n || stored != n || finished != n {
			t.Errorf("%s, %d flows are dumped, %d are stored and %d steps finished", when, dumped, stored, finished)
		}
	}

	if refusal, _ := errors.AsType[*bundles.Refusal](commit(errors.ErrUnsupported)); refusal == nil || refusal.Step != 2 {
		t.Errorf("a failed check gave %v", refusal)
	}
	want("after a failed check", 0)
	if b.Refuses = parttest.RefuseAll; commit(nil) == nil {
		t.Error("the target's refusal was not passed on")
	}
	want("after the target's refusal", 0)
	b.Refuses = nil
	parttest.Must(t, commit(nil))
	want("after a commit", 2)
}
