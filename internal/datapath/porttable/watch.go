package porttable

import (
	"fmt"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/chores"
	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/internal/target/ports"
)

// Watch starts following a source, and waits for its first list, which holds from the next [Table.Apply]. Call it once.
func (t *Table) Watch(source ports.Source, queue *chores.Queue) error {
	t.source = source
	failures := make(chan error, 1)
	queue.Go(func() {
		for t.ctx.Err() == nil {
			err := source.Watch(t.ctx, t.offer)
			select {
			case failures <- err:
			default:
			}
			select {
			case <-t.ctx.Done():
			case <-time.After(limits.TargetRetry):
			}
		}
	}, nil)
	select {
	case list := <-t.events:
		t.list = list
		return nil
	case err := <-failures:
		return fmt.Errorf("reading the ports: %w", err)
	case <-t.ctx.Done():
		return t.ctx.Err()
	}
}

func (t *Table) offer(list []ports.Port) {
	select {
	case <-t.events: // only the latest matters
	default:
	}
	t.events <- list
}

// Events delivers the list of ports each time that it changes, for [Table.Update].
func (t *Table) Events() <-chan []ports.Port { return t.events }
