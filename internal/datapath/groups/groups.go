// Package groups has the groups: their chains, the liveness of their buckets,
// their statistics and their records in the store.
package groups

import (
	"log/slog"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/cells"
	"github.com/of2p4/of2p4/internal/datapath/flows"
	"github.com/of2p4/of2p4/internal/datapath/porttable"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// Translator puts groups on the target. Only compiling needs room, or can fail.
type Translator interface {
	Readopt(compile func() error) error
	Place(known translate.Placement, compile func() error) (translate.Placement, error)
	CompileGroup(translate.Group) (*translate.CompiledGroup, error)
	InstallGroup(g *translate.CompiledGroup, live []bool)
	DeleteGroup(id uint32)
	SetLiveness(watchKey string, live []bool)
}

// Config is what the groups need.
type Config struct {
	Checks     openflow.Options
	Pipeline   *translate.Pipeline
	Translator Translator
	Tx         *txn.Manager
	Counters   *cells.Counters
	Flows      *flows.Table
	Ports      *porttable.Table
	// OnDelete is called when a group has gone.
	OnDelete func()
	Logger   *slog.Logger
}

// group is a group as it was sent. A change makes a new one.
type group struct {
	translate.Group
	compiled  *translate.CompiledGroup
	placement translate.Placement
	created   time.Time
	targets   []uint32 // the groups that its buckets send to
}

func newGroup(m *openflow.GroupMod) *group {
	g := &group{Group: translate.Group{ID: m.ID, Type: m.Type, Buckets: m.Buckets}, created: time.Now()}
	for _, bucket := range m.Buckets {
		for _, action := range bucket.Actions {
			if to, ok := action.(openflow.Group); ok && !slices.Contains(g.targets, to.ID) {
				g.targets = append(g.targets, to.ID)
			}
		}
	}
	return g
}

// Table is the groups.
type Table struct {
	config           Config
	indexes, buckets *cells.Pool
	byID             map[uint32]*group
	senders          relation[uint32, uint32] // to a group, from others
	liveness         *liveness
}

// New returns an empty table, which follows the ports' liveness.
func New(config Config) *Table {
	t := &Table{
		config: config, indexes: config.Counters.Groups, buckets: config.Counters.Buckets,
		byID: map[uint32]*group{}, senders: relation[uint32, uint32]{},
		liveness: newLiveness(config.Ports.IsLive, config.Translator.SetLiveness),
	}
	config.Ports.OnLiveness = t.liveness.portsChanged
	return t
}

// Usage says how many groups there are, and could be.
func (t *Table) Usage() translate.Usage {
	return translate.Usage{Name: "groups", Used: len(t.byID), Capacity: t.indexes.Capacity()}
}

// OfIndex returns the id of the group that the P4 program knows by an index, or GroupAny.
func (t *Table) OfIndex(index int) uint32 {
	for id, g := range t.byID {
		if g.Index == index {
			return id
		}
	}
	return openflow.GroupAny
}

// Apply takes a group-mod, in a transaction.
func (t *Table) Apply(m *openflow.GroupMod) error {
	if err := m.Check(t.config.Checks); err != nil {
		return err
	}
	old := t.byID[m.ID]
	switch {
	case m.Command == openflow.GroupDelete:
		return t.delete(m.ID)
	case m.Command == openflow.GroupAdd && old != nil:
		return openflow.GroupModGroupExists.Errorf("group %d exists", m.ID)
	case m.Command == openflow.GroupModify && old == nil:
		return openflow.GroupModUnknownGroup.Errorf("there is no group %d", m.ID)
	}
	return t.put(old, newGroup(m))
}

// AsModify returns the group-mod that inserts or removes the buckets.
func (t *Table) AsModify(m *openflow.BucketMod) (*openflow.GroupMod, error) {
	g := t.byID[m.Group]
	if g == nil {
		return nil, openflow.GroupModUnknownGroup.Errorf("there is no group %d", m.Group)
	}
	return m.Modify(openflow.GroupDesc{Type: g.Type, ID: g.ID, Buckets: g.Buckets})
}

// put adds a group, or replaces old.
func (t *Table) put(old, g *group) error {
	if len(g.Buckets) > limits.Buckets {
		return openflow.GroupModOutOfBuckets.Errorf("a group may have %d buckets at most", limits.Buckets)
	}
	if err := t.checkChain(g); err != nil {
		return err
	}
	var spare []int
	if old == nil {
		if !t.indexes.Has(1) {
			return openflow.GroupModOutOfGroups.Errorf("this profile has room for %d groups", t.indexes.Capacity())
		}
		g.Index, _ = t.indexes.Take()
	} else {
		if g.Index, g.created, spare = old.Index, old.created, old.BucketCells; reflect.DeepEqual(old.Buckets, g.Buckets) {
			g.placement = old.placement
		}
	}
	// Fresh counters change with the buckets. Where there is no room for that, the old ones are zeroed afterwards.
	err := t.compileWithCells(g, nil)
	if txn.IsFull(err) && len(spare) > 0 {
		err = t.compileWithCells(g, spare)
	}
	if err != nil {
		if old == nil {
			t.indexes.Release(g.Index)
		}
		return err
	}
	t.replace(old, g)
	return nil
}

// compileWithCells gives a group's buckets counters, the spare ones first, and compiles it.
func (t *Table) compileWithCells(g *group, spare []int) error {
	wanted := min(1, len(g.Buckets))
	if t.buckets.Capacity() == 0 {
		wanted = 0
	} else if g.ChoosesBucket() {
		wanted = len(g.Buckets)
	}
	kept := min(wanted, len(spare))
	if !t.buckets.Has(wanted - kept) {
		return openflow.GroupModOutOfBuckets.Errorf("the switch has counters for %d buckets", t.buckets.Capacity())
	}
	g.BucketCells = slices.Clone(spare[:kept])
	for range wanted - kept {
		cell, _ := t.buckets.Take()
		g.BucketCells = append(g.BucketCells, cell)
	}
	err := t.compile(g)
	if err == nil {
		return nil
	}
	for _, cell := range g.BucketCells[kept:] {
		t.buckets.Release(cell)
	}
	if txn.IsFull(err) {
		return openflow.GroupModOutOfBuckets.Errorf("%v", err)
	}
	return err
}

func (t *Table) compile(g *group) error {
	placement, err := t.config.Translator.Place(g.placement, func() (err error) {
		g.compiled, err = t.config.Translator.CompileGroup(g.Group)
		return err
	})
	if err == nil {
		g.placement = placement
	}
	return err
}

func (t *Table) delete(id uint32) error {
	if len(t.senders[id]) > 0 {
		return openflow.GroupModChainedGroup.Errorf("group %d sends to group %d", slices.Min(slices.Collect(maps.Keys(t.senders[id]))), id)
	}
	doomed := []*group{t.byID[id]}
	if id == openflow.GroupAll {
		doomed = targetsFirst(t.byID)
	}
	for _, g := range slices.Backward(doomed) {
		if g != nil {
			t.config.Flows.DeleteUsersOfGroup(g.ID)
			t.replace(g, nil)
		}
	}
	return nil
}

// replace is the one way in which a transaction changes groups. Either may be nil.
func (t *Table) replace(old, g *group) {
	shared := 0 // the counters that both have come first
	for old != nil && g != nil && shared < min(len(old.BucketCells), len(g.BucketCells)) && old.BucketCells[shared] == g.BucketCells[shared] {
		shared++
	}
	// retire gives back the counters of one version that the other does not keep.
	retire := func(gone, kept *group) {
		if gone != nil {
			if t.buckets.Retire(gone.BucketCells[shared:]...); kept == nil {
				t.indexes.Retire(gone.Index)
			}
		}
	}
	t.swap(old, g)
	t.config.Tx.OnUndo(func() {
		t.swap(g, old)
		retire(g, old)
	})
	t.config.Tx.OnCommit(func() {
		if retire(old, g); shared == 0 {
			return
		}
		if err := t.buckets.Zero(g.BucketCells[:shared]...); err != nil {
			t.config.Logger.Warn("the counts of a group's buckets could not be reset", "group", g.ID, "cause", err)
		}
	})
	t.save(old, g)
}

func (t *Table) swap(old, g *group) {
	if old != nil {
		for _, target := range old.targets {
			t.senders.remove(target, old.ID)
		}
	}
	if g == nil {
		t.config.Translator.DeleteGroup(old.ID)
		t.liveness.remove(old.ID)
		delete(t.byID, old.ID)
		t.config.OnDelete()
		return
	}
	for _, target := range g.targets {
		t.senders.add(target, g.ID)
	}
	t.byID[g.ID] = g
	t.config.Translator.InstallGroup(g.compiled, t.liveness.put(g.ID, g.compiled.WatchKey(), g.Watches()))
}
