package chores_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/of2p4/of2p4/internal/datapath/chores"
	"github.com/of2p4/of2p4/openflow"
)

func TestSlicesTakeTurns(t *testing.T) {
	q := chores.New(t.Context())
	var order []byte
	for name, slices := range []int{3, 1, 2} {
		q.Slice(func() bool {
			order, slices = append(order, 'a'+byte(name)), slices-1
			return slices == 0
		})
	}
	for q.Busy() {
		q.RunSlice()
	}
	if string(order) != "abcaca" {
		t.Errorf("the order was %s", order)
	}
}

func TestAResultWaitsForTheLoop(t *testing.T) {
	q, worked, told := chores.New(t.Context()), false, false
	q.Go(func() { worked = true }, func() { told = worked })
	then := <-q.Results()
	if q.Join(); told {
		t.Error("the result ran by itself")
	}
	if then(); !told {
		t.Error("the result did not see the work")
	}
}

func TestGatherAnswersAfterTheLastSlice(t *testing.T) {
	var sizes []int
	broken := errors.New("broken")
	query := chores.Gather(&openflow.BarrierReply{}, make([]int, 5), 2, func(some []int) error {
		sizes = append(sizes, len(some))
		return nil
	})
	for call := range 3 {
		if reply, err := query(); err != nil || (reply != nil) != (call == 2) {
			t.Fatalf("call %d gave %v, %v", call, reply, err)
		}
	}
	if !slices.Equal(sizes, []int{2, 2, 1}) {
		t.Errorf("the slices had %v", sizes)
	}
	if reply, err := chores.Gather(&openflow.BarrierReply{}, []int{1}, 2, func([]int) error { return broken })(); reply != nil || !errors.Is(err, broken) {
		t.Errorf("a failure gave %v, %v", reply, err)
	}
}
