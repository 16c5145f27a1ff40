package logical_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/of2p4/of2p4/internal/bfd"
	"github.com/of2p4/of2p4/internal/datapath/logical"
	"github.com/of2p4/of2p4/internal/datapath/parttest"
	of "github.com/of2p4/of2p4/openflow"
)

type bench struct {
	*parttest.Bench
	table *logical.Table
}

func start(t *testing.T) bench {
	b := parttest.New(t)
	return bench{b, logical.New(logical.Config{Tx: b.Tx, Ports: b.Ports, Engine: bfd.NewEngine(), MostLAGs: 2, Logger: b.Logger})}
}

func (b bench) set(number uint32, kind of.LogicalPortType, members ...uint32) error {
	return b.Try(func() error { return b.table.Set(&of.SetLogicalPort{Number: number, Type: kind, Members: members}) })
}

func TestARefusalHasItsStatusAndChangesNothing(t *testing.T) {
	b := start(t)
	parttest.Must(t, errors.Join(b.set(100, of.LogicalLAG, 1, 2), b.set(101, of.LogicalLAG, 3)))
	for want, err := range map[logical.Status]error{
		logical.BadNumber:      b.set(99, of.LogicalBFD, 4),
		logical.TooMany:        b.set(102, of.LogicalLAG, 4),
		logical.InUse:          b.set(101, of.LogicalLAG, 2, 3),
		logical.BadMember:      b.set(101, of.LogicalLAG, 3, 9),
		logical.RepeatedMember: b.set(101, of.LogicalLAG, 3, 3),
		logical.TypeChanged:    b.set(101, of.LogicalBFD, 3),
		logical.NoSuchPort:     b.Try(func() error { return b.table.Delete(102) }),
	} {
		if refusal, _ := errors.AsType[logical.Refusal](err); refusal.Status != want {
			t.Errorf("status %d came in place of %d: %v", refusal.Status, want, err)
		}
	}
	if ports := b.table.Describe().Ports; len(ports) != 2 || !slices.Equal(ports[1].Members, []uint32{3}) {
		t.Errorf("the ports are %+v", ports)
	}
}

func TestALAGThatTheTargetRefusesLeavesNothing(t *testing.T) {
	b := start(t)
	b.Refuses = parttest.RefuseAll
	if err := b.set(100, of.LogicalLAG, 1, 2); err == nil || len(b.table.Describe().Ports)+len(b.Records(logical.PortRecord))+len(b.Announced) > 0 {
		t.Errorf("the outcome is %v, with the ports %+v and the news %v", err, b.table.Describe().Ports, b.Announced)
	}
}

func TestTheRecordsGiveThePortsBack(t *testing.T) {
	b, restored := start(t), start(t)
	parttest.Must(t, errors.Join(b.set(100, of.LogicalLAG, 1, 2), b.set(101, of.LogicalBFD, 3), b.Try(func() error { return b.table.Delete(101) })))
	for _, r := range b.Records(logical.PortRecord) {
		parttest.Must(t, restored.table.Restore(r))
	}
	parttest.Must(t, errors.Join(restored.table.Resume(), restored.Ports.Set(parttest.PortsBut(1))))
	if ports := restored.table.Describe().Ports; len(ports) != 1 || !slices.Equal(ports[0].Members, []uint32{1, 2}) || !slices.Equal(ports[0].Live, []uint32{2}) {
		t.Errorf("the ports are %+v", ports)
	}
}
