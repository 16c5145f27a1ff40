package link_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/of2p4/of2p4/internal/datapath/link"
	"github.com/of2p4/of2p4/internal/datapath/parttest"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
)

func edits(from, to int) (flows []string) {
	for n := from; n < to; n++ {
		flows = append(flows, fmt.Sprintf("metadata=%d,actions=output:%d", n, 100+n))
	}
	return flows
}

func TestAPatrolRepairsWhatOthersChangedAndNothingElse(t *testing.T) {
	b := parttest.New(t)
	b.Add(edits(0, 1500)...)
	lost := b.Entries("output")[:3]
	for _, e := range lost {
		parttest.Must(t, b.Target.Write(t.Context(), []*p4v1.Update{{Type: p4v1.Update_DELETE, Entity: e}}))
	}
	repairs, turn := -1, 0
	b.Link.Patrol(func(entries int) { repairs = entries })
	b.RunUntil(func() bool {
		// Flows come, change and go between any two slices.
		turn++
		b.Add(fmt.Sprintf("metadata=%d,actions=output:%d", 5000+turn, 5000+turn), fmt.Sprintf("modify metadata=%d,actions=output:2", 5000+turn/2))
		b.Add(fmt.Sprintf("delete metadata=%d", 5000+turn/3))
		return repairs >= 0
	})
	if repairs != len(lost) || turn < 4 {
		t.Errorf("%d entries were repaired in %d turns, want %d in several", repairs, turn, len(lost))
	}
	if left, err := b.Link.Audit(); left != 0 || err != nil {
		t.Errorf("an audit then found %d differences: %v", left, err)
	}
}

func TestARefusalKeepsTheSessionAndADisagreementEndsIt(t *testing.T) {
	b := parttest.New(t)
	again := []*p4v1.Update{{Type: p4v1.Update_INSERT, Entity: b.Entries("admit")[0]}}
	b.Refuses = parttest.RefuseAll
	if refused, err := b.Link.Write(again); len(refused) != 1 || !errors.Is(err, link.ErrFull) || !b.Link.Up() {
		t.Errorf("a full target gave %v, %v", refused, err)
	}
	b.Refuses = nil
	if _, err := b.Link.Write(again); !link.IsFault(err) || b.Link.Up() || b.Link.Trusted() || !b.Link.Awaited() {
		t.Errorf("an entry in the way gave %v, and the link is up: %v", err, b.Link.Up())
	}
}
