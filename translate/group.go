package translate

import (
	"slices"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
)

// Group is a group as the target needs it.
type Group struct {
	ID      uint32
	Type    openflow.GroupType
	Buckets []openflow.Bucket
	// Index is the group's cell in the counters, from 1, and stays the same while it exists.
	Index int
	// BucketCells are the buckets' cells in the counters. Where every bucket
	// sees every packet, they share the first.
	BucketCells []int
	// Live says for each bucket whether what it watches is up. Groups that watch alike share the latest.
	Live []bool
}

// ChoosesBucket reports whether a packet meets only one of the group's buckets.
func (g Group) ChoosesBucket() bool {
	return g.Type != openflow.GroupTypeAll && g.Type != openflow.GroupTypeIndirect
}

func (p *Pipeline) groupRef(index int) ref {
	return ref{address: p.offered["run_buckets"][0].address(index)}
}

// GroupTypes returns the types of group that the profile has.
func (p *Pipeline) GroupTypes() []openflow.GroupType {
	var types []openflow.GroupType
	if p.offered["run_buckets"] != nil {
		types = append(types, openflow.GroupTypeAll, openflow.GroupTypeIndirect, openflow.GroupTypeFastFailover)
	}
	if p.offered["run_bucket"] != nil {
		types = append(types, openflow.GroupTypeSelect, openflow.GroupTypeRandom)
	}
	return types
}

// CompiledGroup has all the steps that a group can ever need, whichever of its buckets are live.
type CompiledGroup struct {
	id       uint32
	index    int
	cells    []int
	watchKey string
	watch    *shared // nil if every bucket is always live

	// Either the data plane chooses a bucket by this action, or the adapter chooses among the programs.
	action          string
	buckets, shares ref
	programs        []ref
}

// WatchKey is the same for groups whose buckets live and die together, and are chosen alike.
func (c *CompiledGroup) WatchKey() string { return c.watchKey }

// SetGroup adds or replaces a group that has passed its Check. On an error nothing changes.
func (t *Translator) SetGroup(g Group) error {
	compiled, err := t.CompileGroup(g)
	if err == nil {
		t.InstallGroup(compiled, g.Live)
	}
	return err
}

var choosingActions = map[openflow.GroupType]string{
	openflow.GroupTypeSelect: "select_by_flow", openflow.GroupTypeRandom: "select_at_random", openflow.GroupTypeFastFailover: "fail_over",
}

// CompileGroup compiles a group that has passed its Check. The result lasts until the next Plan unless it is installed.
func (t *Translator) CompileGroup(g Group) (c *CompiledGroup, err error) {
	if !slices.Contains(t.pipeline.GroupTypes(), g.Type) {
		return nil, openflow.GroupModBadType.Errorf("this profile has no groups of type %d", g.Type)
	}
	c = &CompiledGroup{id: g.ID, index: g.Index, cells: g.BucketCells}
	if err := t.watchFor(c, g); err != nil {
		return nil, err
	}
	action := choosingActions[g.Type]
	hasChoice := c.watch != nil || len(g.Buckets) > 1 && g.Type != openflow.GroupTypeFastFailover
	switch {
	case g.Type == openflow.GroupTypeAll && len(g.Buckets) > 1:
		c.programs = make([]ref, 1)
		c.programs[0], err = t.compileAllBuckets(g.Buckets)
	case hasChoice && t.pipeline.offered[action] != nil:
		c.action = action
		err = t.compileChoice(c, g)
	default:
		c.programs, err = t.compileBuckets(g.Buckets, t.pipeline.slotNumber("run_buckets"))
	}
	return c, err
}

// InstallGroup adds or replaces a group. It needs no room, and may be called again for one that was replaced since the last [Translator.Age].
func (t *Translator) InstallGroup(c *CompiledGroup, live []bool) {
	t.leaveWatch(c.id)
	t.groups[c.id] = c.index
	t.joinWatch(c, live)
	t.writeGroup(c, live)
}

func (t *Translator) writeGroup(c *CompiledGroup, live []bool) {
	args := schema.Args{"group_id": schema.Bytes(c.id), "group_index": schema.Bytes(c.index)}
	action, next, chosen := c.action, c.buckets, 0
	if c.watch != nil {
		args["watch"], chosen = watchID(c.watchKey), slices.Index(live, true)
	}
	if action != "" {
		args["shares"] = schema.Bytes(c.shares.address)
	} else if action = "run_buckets"; chosen >= 0 && chosen < len(c.programs) {
		if next = c.programs[chosen]; chosen < len(c.cells) {
			args["bucket_index"] = schema.Bytes(c.cells[chosen])
		}
	}
	args["next"] = schema.Bytes(next.address)
	// Buckets that are not in use stay on the target too, so that a fail-over needs no room.
	holds := []*shared{c.watch, c.buckets.shared, c.shares.shared}
	for _, program := range c.programs {
		holds = append(holds, program.shared)
	}
	key := schema.Bytes(t.pipeline.groupRef(c.index).address)
	t.setCell(kindGroup, uint64(c.index), t.pipeline.offered[action][0].table.Entry(action, args, key), holds...)
}

// DeleteGroup deletes a group, to which nothing may send any longer. It stays on the target until it is collected.
func (t *Translator) DeleteGroup(id uint32) {
	t.leaveWatch(id)
	t.retireCell(kindGroup, uint64(t.groups[id]))
	delete(t.groups, id)
}

func (t *Translator) lowerBucket(bucket openflow.Bucket) *listing {
	l := &listing{t: t, table: noTable, inBucket: true, note: NoteGroup}
	for _, member := range l.actionSet(bucket.Actions) {
		l.actions(member.actions)
	}
	return l
}

func (t *Translator) compileBuckets(buckets []openflow.Bucket, after int) ([]ref, error) {
	programs := make([]ref, len(buckets))
	for i, bucket := range buckets {
		var err error
		if programs[i], err = t.lowerBucket(bucket).compile(after, stop); err != nil {
			return nil, err
		}
	}
	return programs, nil
}

// compileChoice makes a step with a row for each bucket, and one that divides the selector among them.
func (t *Translator) compileChoice(c *CompiledGroup, g Group) error {
	bucketSlot, shareSlot := t.pipeline.offered["run_bucket"][0], t.pipeline.offered["pick_bucket"][0]
	programs, err := t.compileBuckets(g.Buckets, bucketSlot.number)
	if err != nil {
		return err
	}
	var buckets, shares stepBuilder
	for i, program := range programs {
		buckets.add(bucketSlot.table, false, "run_bucket", []arg{number("bucket_index", g.BucketCells[i]), pointer("next", program)}, schema.Bytes(i))
	}
	if c.buckets, err = t.finish(&buckets, bucketSlot); err != nil || g.Type == openflow.GroupTypeFastFailover {
		return err
	}
	for _, s := range divide(selectorValues, g.weights()) {
		shares.add(shareSlot.table, false, "pick_bucket", []arg{number("bucket", s.bucket)}, schema.Bytes(s.low), schema.Bytes(s.high))
	}
	c.shares, err = t.finish(&shares, shareSlot)
	return err
}

// compileAllBuckets makes a copy for each bucket. One that egress can finish goes
// straight to its port; any other goes round again.
func (t *Translator) compileAllBuckets(buckets []openflow.Bucket) (ref, error) {
	var items []item
	var branches []branch
	crowd := map[uint32]int{}
	for _, bucket := range buckets {
		l := t.lowerBucket(bucket)
		var b branch
		var doesNothing bool
		_, err := l.place(t.pipeline.slotNumber("output"), stop, func(s *schedule, last ref) (ref, error) {
			b, doesNothing = branch{port: recirculation}, len(s.items) == 0 && last == stop
			if len(s.items) == 1 && len(s.items[0].branches) == 1 && s.items[0].branches[0].port != openflow.PortInPort {
				b = s.items[0].branches[0]
			}
			return t.chainEdits(b.edits)
		})
		if err == nil && !doesNothing && b.port == recirculation && b.next == stop {
			b.edits = nil
			b.next, err = l.compile(passStart, stop)
		}
		if err != nil {
			return stop, err
		} else if doesNothing {
			continue
		}
		// Past a queue's worth of copies for one port, the packet comes round for the rest.
		if crowd[b.port]++; crowd[b.port] > maxBranches {
			items, branches, crowd = append(items, item{branches: branches}), nil, map[uint32]int{b.port: 1}
		}
		branches = append(branches, b)
	}
	if len(branches) > 0 {
		items = append(items, item{branches: branches})
	}
	return t.chain(items, stop)
}
