package translate_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/p4runtime"
	"github.com/of2p4/of2p4/translate"
)

// lagBench has one LAG of the ports from 1, and the entries of the two tables that choose its members.
type lagBench struct {
	*translate.Translator
	t       *testing.T
	ports   []translate.Port
	members []uint32
	tables  map[uint32]map[[2]uint64]*p4runtime.TableEntry // by id, then by ring and priority
}

// setLive returns the number of updates that it took, and the member that each slot then has, or 0.
func (b *lagBench) setLive(live []uint32) (updates int, carriers [64]uint32) {
	lag := translate.LogicalPort{Port: translate.Port{Number: 2000, Forwards: true}, IsLAG: true, Members: b.members, Live: live}
	if physicalErr, logicalErr := b.SetAllPorts(b.ports, []translate.LogicalPort{lag}); physicalErr != nil || logicalErr != nil {
		b.t.Fatal(physicalErr, logicalErr)
	}
	for _, phase := range b.Plan() {
		for _, update := range phase.Updates {
			entry := update.GetEntity().GetTableEntry()
			if table := b.tables[entry.GetTableId()]; table != nil {
				key := [2]uint64{schema.Uint(entry.GetMatch()[1].GetExact().GetValue()), uint64(entry.GetPriority())}
				if table[key] = entry; update.GetType() == p4runtime.Update_DELETE {
					delete(table, key)
				}
			}
		}
		updates += len(phase.Updates)
		phase.Confirm()
	}
	var sides [][64]uint32
	for _, table := range b.tables {
		sides = append(sides, lookUpSlots(table))
	}
	if sides[0] != sides[1] {
		b.t.Fatalf("ingress and egress disagree: %v", sides)
	}
	return updates, sides[0]
}

func lookUpSlots(table map[[2]uint64]*p4runtime.TableEntry) (ports [64]uint32) {
	var best [64]int32
	for key, entry := range table {
		low, high := uint64(0), uint64(15)
		if match := entry.GetMatch(); len(match) > 2 {
			low, high = schema.Uint(match[2].GetRange().GetLow()), schema.Uint(match[2].GetRange().GetHigh())
		}
		for slot := 16*key[0] + low; slot <= 16*key[0]+high; slot++ {
			if entry.GetPriority() > best[slot] {
				best[slot], ports[slot] = entry.GetPriority(), uint32(schema.Uint(entry.GetAction().GetAction().GetParams()[0].GetValue()))
			}
		}
	}
	return ports
}

func count(carriers [64]uint32, member uint32) int {
	return len(slices.DeleteFunc(carriers[:], func(c uint32) bool { return c != member }))
}

func TestALAGOfAnySizeLosesOrRegainsAMemberIn16UpdatesAtMost(t *testing.T) {
	translator, info := newFullTranslator(t)
	random, tables := rand.New(rand.NewPCG(1, 2)), schema.New(info)
	b := &lagBench{Translator: translator, t: t, tables: map[uint32]map[[2]uint64]*p4runtime.TableEntry{
		tables.TableWith("to_member").ID: {}, tables.TableWith("carry_by").ID: {},
	}}
	for size := 1; size <= limits.LAGMembers; size++ {
		b.members = append(b.members, uint32(size))
		b.ports = append(b.ports, translate.Port{Number: uint32(size), TargetPort: uint32(size), Receives: true, Forwards: true})
		_, whole := b.setLive(b.members)
		for i, member := range b.members {
			if share := count(whole, member); share < 64/size || share > 64/size+1 {
				t.Errorf("member %d of %d has %d slots", member, size, share)
			}
			// Its load is spread: no member takes much over half, unless it is the only one.
			_, without := b.setLive(slices.Delete(slices.Clone(b.members), i, i+1))
			for _, heir := range b.members {
				if gain := count(without, heir) - count(whole, heir); size > 2 && gain > 32/size+2 {
					t.Errorf("member %d of %d leaves %d slots to member %d", member, size, gain, heir)
				}
			}
		}
		for range 4 {
			_, before := b.setLive(b.members)
			live, order := slices.Clone(b.members), random.Perm(size)
			for step, i := range slices.Concat(order, order) { // all die, then all return
				changed := b.members[i]
				if live = slices.DeleteFunc(live, func(m uint32) bool { return m == changed }); step >= size {
					live = append(live, changed)
				}
				updates, after := b.setLive(live)
				if updates > 16 {
					t.Errorf("member %d of %d took %d updates, to leave %v", changed, size, updates, live)
				}
				for slot, member := range after {
					if slices.Contains(live, member) != (len(live) > 0) || member != before[slot] && member != changed && before[slot] != changed {
						t.Fatalf("member %d of %d left %v live, and slot %d went from %d to %d", changed, size, live, slot, before[slot], member)
					}
				}
				before = after
			}
			if before != whole {
				t.Errorf("%d members had %v, and have come back to %v", size, whole, before)
			}
		}
	}
}
