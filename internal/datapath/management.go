package datapath

import (
	"context"
	"errors"

	"github.com/of2p4/of2p4/internal/datapath/logical"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/openflow"
)

// The methods here serve what manages the switch by other means than OpenFlow. Any goroutine may call them.

var errStopped = errors.New("the switch has stopped")

// onLoop has the loop call ask, and waits until that gives its result.
func onLoop[T any](ctx context.Context, d *Datapath, ask func(answer func(T))) (result T, err error) {
	results := make(chan T, 1)
	d.chores.Post(ctx, func() { ask(func(result T) { results <- result }) })
	select {
	case result = <-results:
		return result, nil
	case <-ctx.Done():
		return result, ctx.Err()
	case <-d.ctx.Done():
		return result, errStopped
	}
}

// ChangeLogicalPort takes an [*openflow.SetLogicalPort] or an [*openflow.DeleteLogicalPort], and
// returns once it holds. If it is refused, the status is NoviFlow's for that.
func (d *Datapath) ChangeLogicalPort(ctx context.Context, m openflow.Message) (status uint32, err error) {
	outcome, err := onLoop(ctx, d, func(done func(error)) { d.tx.Add(txn.Change{Apply: d.changeFor(m), Done: done}) })
	if refusal, is := errors.AsType[logical.Refusal](outcome); is {
		return uint32(refusal.Status), outcome
	}
	return 0, errors.Join(err, outcome)
}

// LogicalPorts returns them as they are now.
func (d *Datapath) LogicalPorts(ctx context.Context) ([]openflow.LogicalPort, error) {
	return onLoop(ctx, d, func(answer func([]openflow.LogicalPort)) { answer(d.logical.Describe().Ports) })
}
