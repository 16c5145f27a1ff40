package groups

import (
	"github.com/of2p4/of2p4/internal/datapath/cells"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// A group's records have its id.
const (
	// Record has when the group was created, its index and its buckets' counters, and a group-mod.
	Record = 'g'
	// PlacementRecord has a [translate.Placement] for its body. Only groups that met a full slot have one.
	PlacementRecord = 'G'
)

// save stores g in place of old. Either may be nil.
func (t *Table) save(old, g *group) {
	tx := t.config.Tx
	if old != nil && old.placement != "" {
		tx.Forget(PlacementRecord, old.ID)
	}
	if g == nil {
		tx.Forget(Record, old.ID)
		return
	}
	numbers := []uint64{txn.Nanos(g.created), uint64(g.Index)}
	for _, cell := range g.BucketCells {
		numbers = append(numbers, uint64(cell))
	}
	tx.SaveMessage(Record, g.ID, &openflow.GroupMod{Type: g.Type, ID: g.ID, Buckets: g.Buckets}, numbers...)
	if g.placement != "" {
		tx.Save(txn.Record{Kind: PlacementRecord, ID: g.ID, Body: []byte(g.placement)})
	}
}

// Restore takes in all the groups. With an error it returns the id of the one to blame.
func (t *Table) Restore(records []txn.Record, placements map[uint32]translate.Placement) (uint32, error) {
	stored := map[uint32]*group{}
	for _, r := range records {
		g, err := t.read(r)
		if err != nil {
			return r.ID, err
		}
		g.placement, stored[g.ID] = placements[g.ID], g
	}
	for _, g := range targetsFirst(stored) {
		if err := t.config.Translator.Readopt(func() error { return t.compile(g) }); err != nil {
			return g.ID, err
		}
		if t.swap(nil, g); g.placement != placements[g.ID] {
			t.config.Tx.Amend(PlacementRecord, g.ID, []byte(g.placement))
		}
	}
	return 0, nil
}

func (t *Table) read(r txn.Record) (*group, error) {
	m, err := txn.MessageOf[*openflow.GroupMod](r, 2)
	if err != nil {
		return nil, err
	}
	g := newGroup(m)
	g.created, g.Index = txn.FromNanos(r.Numbers[0]), int(r.Numbers[1])
	claimed := t.indexes.Claim(g.Index)
	for _, cell := range r.Numbers[2:] {
		g.BucketCells, claimed = append(g.BucketCells, int(cell)), claimed && t.buckets.Claim(int(cell))
	}
	if !claimed {
		return nil, cells.ErrNoCell
	}
	return g, nil
}
