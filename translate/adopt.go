package translate

import (
	"maps"
	"slices"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/p4runtime"
)

// AdoptionPatterns returns what to read from a running target and pass to [Adopt].
func (p *Pipeline) AdoptionPatterns() []*p4runtime.Entity {
	return p.patterns(func(table *schema.Table) bool {
		return !p.holdsFlows(table.ID) && table != p.stages[0].rules || table.Action("hit_more") != nil
	})
}

// Adopt returns a translator that knows the steps and multicast groups that an
// earlier one left on the target, and the epoch that it set, or 0. Given the same
// flows again, it finds them at the same addresses, so nothing has to be written.
// What is not asked for is collected.
func Adopt(pipeline *Pipeline, options Options, entities []*p4runtime.Entity) (t *Translator, epoch uint64) {
	// Simon's misses are steps, and so must wait for those on the target.
	t = New(pipeline, Options{Compose: options.Compose && !options.Simon, HashMasks: options.HashMasks})
	t.adoptedTrees = map[string][]int{}
	rows := map[uint32][]row{}
	for _, entity := range entities {
		if group := entity.GetPacketReplicationEngineEntry().GetMulticastGroupEntry(); group != nil {
			if id := int(group.GetMulticastGroupId()); t.multicast.ids.Claim(id) {
				key := replicasKey(group.GetReplicas())
				t.adoptedTrees[key] = append(t.adoptedTrees[key], id)
			}
			continue
		}
		entry := entity.GetTableEntry()
		table := pipeline.schema.TableByID(entry.GetTableId())
		if table == nil {
			continue
		}
		if table.Action("configure") != nil {
			epoch, t.adoptedWhole = pipeline.epochOf(entry), true
		}
		if table == pipeline.ends {
			t.adoptEnd(entry)
		} else if table == pipeline.shares {
			t.adoptShare(entry)
		} else if table.Action("hit_more") != nil {
			t.adoptOverflow(entry)
		} else if table.Action("use_mask") != nil {
			t.adoptMask(table, entry)
		}
		// What is no step is left for an audit to find.
		if address, r, err := t.readRow(table, entry); err == nil && t.holdsStep(table, address) {
			rows[address] = append(rows[address], r)
		}
	}
	t.statePipes.epoch = epoch
	// Of groups with the same replicas, those made first are asked for first.
	for _, ids := range t.adoptedTrees {
		slices.Sort(ids)
	}
	for _, address := range slices.Sorted(maps.Keys(rows)) {
		p, id, content := t.steps[int(address>>stepIDBits)], int(address&(1<<stepIDBits-1)), string(joinRows(rows[address]))
		if !p.ids.Claim(id) {
			continue
		}
		first := p.byContent[content]
		s := p.add(content, id, len(rows[address]))
		s.written, s.adopted = first == nil, true
		if t.listIfUnused(s); first != nil {
			// An audit deletes a second copy. Until then, no other step may have its address.
			p.byContent[content] = first
		}
	}
	if t.options = options; options.Simon {
		t.chainSimonMisses()
	}
	return t, epoch
}

// Readopt runs compile, which must compile one flow or group that an earlier
// run accepted, so that it finds its adopted steps in whichever slots they are.
func (t *Translator) Readopt(compile func() error) error {
	t.readopting = true
	defer func() { t.readopting = false }()
	return compile()
}

// holdsStep reports whether a table is where a step with this address has entries.
func (t *Translator) holdsStep(table *schema.Table, address uint32) bool {
	return slices.ContainsFunc(t.pipeline.slots, func(s *slot) bool {
		isOwner := s.table == table || table == t.branches && s.table.Action("fork") != nil
		return isOwner && s.number == int(address>>stepIDBits) && t.steps[s.number] != nil
	})
}

// claimAdoptedMulticast gives a group the id of one on the target that has the same replicas.
func (t *Translator) claimAdoptedMulticast(content string, nodes int) {
	if len(t.adoptedTrees) == 0 {
		return
	}
	key := replicasKey(t.targetReplicas(content, 0))
	if ids := t.adoptedTrees[key]; len(ids) > 0 {
		s := t.multicast.add(content, ids[0], nodes)
		s.written = true
		t.listIfUnused(s)
		t.adoptedTrees[key] = ids[1:]
	}
}

// dropUnclaimedMulticast frees the ids of adopted groups that an audit has deleted as strays.
func (t *Translator) dropUnclaimedMulticast() {
	for _, ids := range t.adoptedTrees {
		for _, id := range ids {
			t.multicast.ids.Release(id)
		}
	}
	t.adoptedTrees = nil
}
