package translate

import (
	"cmp"
	"encoding/binary"
	"hash/maphash"
	"iter"
	"slices"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/p4runtime"
)

// Audit compares what a target holds with what it should. It keeps hashes
// rather than entries, so that it costs little memory beside a full switch.
type Audit struct {
	t      *Translator
	flows  iter.Seq[*Flow]
	seed   maphash.Seed
	buffer []byte
	wanted map[uint64]finding
	meters map[[2]int64]*p4runtime.MeterConfig
	strays [phases][]*p4runtime.Update
	sawLid bool
}

type finding struct {
	value         uint64
	found, intact bool
}

// NewAudit starts an audit. flows must yield every flow that the translator
// has been given, and nothing may change until the audit is over.
func (t *Translator) NewAudit(flows iter.Seq[*Flow]) *Audit {
	t.Plan() // forgets what nothing holds
	a := t.emptyAudit(flows)
	a.each(func(entity *p4runtime.Entity, _ int, _ *cell) {
		if entity.GetMeterEntry() == nil {
			key, value := a.hash(entity)
			a.wanted[key] = finding{value: value}
		}
	})
	return a
}

func (t *Translator) emptyAudit(flows iter.Seq[*Flow]) *Audit {
	return &Audit{t: t, flows: flows, seed: maphash.MakeSeed(), wanted: map[uint64]finding{}, meters: map[[2]int64]*p4runtime.MeterConfig{}}
}

// each visits all that the target should hold. A [Patrol] lets changes happen between
// visits, so it must not miss an entity that stays as it is, or it deletes that as a stray.
func (a *Audit) each(visit func(entity *p4runtime.Entity, phase int, c *cell)) {
	for s := range a.t.everyShared() {
		for _, entity := range s.pool.entities(s, nil) {
			visit(entity, phaseShared, nil)
		}
	}
	a.eachCell(visit)
	for flow := range a.flows {
		if entity := a.t.matchEntity(flow); entity != nil {
			visit(entity, phaseFlows, nil)
		}
		if a.t.pipeline.stages[0].rules != nil {
			visit(a.t.ruleEntity(flow), phaseInsert, nil)
		}
	}
}

func (a *Audit) eachCell(visit func(entity *p4runtime.Entity, phase int, c *cell)) {
	for _, c := range a.t.cells {
		if c.want != nil {
			visit(c.want, phaseInsert, c)
		}
	}
}

func (t *Translator) everyShared() iter.Seq[*shared] {
	return func(yield func(*shared) bool) {
		pools := []*pool{t.multicast}
		if t.watches.entities != nil {
			pools = append(pools, t.watches)
		}
		for _, p := range t.steps {
			pools = append(pools, p)
		}
		for _, p := range pools {
			for _, s := range p.byContent {
				if !yield(s) {
					return
				}
			}
		}
	}
}

// Patterns returns what to read from the target and pass to See.
func (a *Audit) Patterns() []*p4runtime.Entity {
	patterns := a.t.pipeline.patterns(func(*schema.Table) bool { return true })
	wholeMeters := map[uint32]bool{}
	for _, c := range a.t.cells {
		meter := c.want.GetMeterEntry()
		if meter == nil || wholeMeters[meter.GetMeterId()] {
			continue
		}
		index := int(meter.GetIndex().GetIndex())
		if a.t.pipeline.schema.IsForChip() { // Stratum logs a line for each pattern
			index, wholeMeters[meter.GetMeterId()] = schema.EveryCell, true
		}
		patterns = append(patterns, schema.Array{ID: meter.GetMeterId()}.MeterCell(index, nil))
	}
	return patterns
}

func (p *Pipeline) patterns(wanted func(*schema.Table) bool) []*p4runtime.Entity {
	patterns := []*p4runtime.Entity{schema.MulticastEntity(0, nil)}
	for _, table := range p.schema.Tables {
		if len(table.Keys) > 0 && len(table.Actions) > 0 && wanted(table) {
			patterns = append(patterns, schema.TableEntity(&p4runtime.TableEntry{TableId: table.ID}))
		}
	}
	return patterns
}

// See takes note of an entity that the target holds.
func (a *Audit) See(entity *p4runtime.Entity) {
	if meter := entity.GetMeterEntry(); meter != nil {
		a.meters[meterKey(meter)] = meter.GetConfig()
		return
	}
	entry := entity.GetTableEntry()
	if entry.GetIsDefaultAction() || entry.GetIsConst() {
		return
	}
	key, value := a.hash(entity)
	if f, ok := a.wanted[key]; ok {
		a.wanted[key] = finding{f.value, true, f.value == value}
		return
	}
	p := a.t.pipeline
	if p.classes != nil && entry.GetTableId() == p.classes.ID && entry.GetPriority() == lidPriority && len(entry.GetMatch()) == 0 {
		a.sawLid = true
		return
	}
	// A stray flow goes before flows are added, since it may have their room, unless it may only be moving.
	phase := phaseDelete
	if p.holdsFlows(entry.GetTableId()) && !a.t.hashesMasks() || p.ends != nil && entry.GetTableId() == p.ends.ID && entry.GetPriority() == endPriority {
		phase = phaseModify
	}
	a.strays[phase] = append(a.strays[phase], deletion(entity))
}

// Repairs returns the updates that make the target right: phases to be written
// in order, and then the deletes of what nothing will point to.
func (a *Audit) Repairs() (ordered [][]*p4runtime.Update, strays []*p4runtime.Update) {
	repairs, each := a.strays, a.eachCell // meters are not among the findings
	for _, f := range a.wanted {
		if !f.intact {
			each = a.each
			break
		}
	}
	each(func(entity *p4runtime.Entity, phase int, c *cell) {
		var f finding
		if meter := entity.GetMeterEntry(); meter != nil {
			f.intact = a.t.pipeline.sameRates(meter.GetMeterId(), meter.GetConfig(), a.meters[meterKey(meter)])
		} else {
			key, _ := a.hash(entity)
			f = a.wanted[key]
		}
		if f.intact {
			return
		}
		update := insertion(entity)
		if c != nil {
			update, phase = c.update(f.found)
		} else if f.found {
			update = modification(entity)
		}
		phase = min(phase, phaseDelete)
		repairs[phase] = append(repairs[phase], update)
	})
	var zeroes Phase
	a.t.planEnders(&zeroes)
	repairs[phaseShared] = append(repairs[phaseShared], zeroes.Updates...)
	a.coverHops(&repairs)
	return repairs[:phaseDelete], repairs[phaseDelete]
}

// coverHops has the lid on while hops are repaired, and off afterwards.
func (a *Audit) coverHops(repairs *[phases][]*p4runtime.Update) {
	p := a.t.pipeline
	isHop := func(u *p4runtime.Update) bool { return p.isHopTable(u.GetEntity().GetTableEntry().GetTableId()) }
	if !a.sawLid {
		if !slices.ContainsFunc(repairs[phaseModify], isHop) && !slices.ContainsFunc(repairs[phaseFlows], isHop) {
			return
		}
		repairs[phaseShared] = append(repairs[phaseShared], insertion(p.lidEntity()))
	}
	repairs[phaseSettings] = append(repairs[phaseSettings], deletion(p.lidEntity()))
}

// Settle records that the target has applied every repair.
func (a *Audit) Settle() {
	a.t.dropUnclaimedMulticast()
	if a.t.adoptedEnders {
		a.t.dropUnclaimedEnders()
	}
	clear(a.t.overflow.adopted)
	a.t.composer.lid, a.t.pipeCopies, a.t.adoptedEnders = lid{}, nil, false
	for _, e := range a.t.composer.enders {
		if e != nil {
			e.confirm()
		}
	}
	for _, s := range slices.Concat(a.t.fresh, a.t.outdated) {
		s.confirm()
	}
	for _, c := range a.t.dirtyCells {
		c.confirm()
	}
	for _, c := range a.t.dirtyFlows {
		c.confirm()
	}
}

func meterKey(meter *p4runtime.MeterEntry) [2]int64 {
	return [2]int64{int64(meter.GetMeterId()), meter.GetIndex().GetIndex()}
}

// hash digests an entity's key and its value, whatever order and padding the target gave them.
func (a *Audit) hash(entity *p4runtime.Entity) (key, value uint64) {
	b := a.buffer[:0]
	put := func(v []byte) { b = append(binary.BigEndian.AppendUint16(b, uint16(len(v))), v...) }
	if group := entity.GetPacketReplicationEngineEntry().GetMulticastGroupEntry(); group != nil {
		b = binary.BigEndian.AppendUint32(b, group.GetMulticastGroupId())
		return maphash.Bytes(a.seed, b), maphash.String(a.seed, replicasKey(group.GetReplicas()))
	}
	entry := entity.GetTableEntry()
	b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, entry.GetTableId()), uint32(entry.GetPriority()))
	for _, match := range sortedMatches(entry) {
		if match.GetRange() != nil && a.t.pipeline.schema.TableByID(entry.GetTableId()).IsWholeRange(match) {
			continue // bmv2 reads one back that was left out, unless the key is of whole bytes
		}
		b = binary.BigEndian.AppendUint32(b, match.GetFieldId())
		for _, v := range matchValues(match) {
			put(v)
		}
	}
	key = maphash.Bytes(a.seed, b)
	call := entry.GetAction().GetAction()
	b = binary.BigEndian.AppendUint32(b[:0], call.GetActionId())
	for _, param := range sortedParams(call) {
		put(schema.Canonical(param.GetValue()))
	}
	a.buffer = b
	return key, maphash.Bytes(a.seed, b)
}

func sortedMatches(entry *p4runtime.TableEntry) []*p4runtime.FieldMatch {
	return slices.SortedFunc(slices.Values(entry.GetMatch()), func(a, b *p4runtime.FieldMatch) int { return cmp.Compare(a.GetFieldId(), b.GetFieldId()) })
}

func sortedParams(call *p4runtime.Action) []*p4runtime.Action_Param {
	return slices.SortedFunc(slices.Values(call.GetParams()), func(a, b *p4runtime.Action_Param) int { return cmp.Compare(a.GetParamId(), b.GetParamId()) })
}

func matchValues(match *p4runtime.FieldMatch) [][]byte {
	if ternary := match.GetTernary(); ternary != nil {
		return [][]byte{schema.Canonical(ternary.GetValue()), schema.Canonical(ternary.GetMask())}
	} else if span := match.GetRange(); span != nil {
		return [][]byte{schema.Canonical(span.GetLow()), schema.Canonical(span.GetHigh())}
	}
	return [][]byte{schema.Canonical(match.GetExact().GetValue())}
}
