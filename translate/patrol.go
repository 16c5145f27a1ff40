package translate

import (
	"iter"
	"slices"

	"github.com/of2p4/of2p4/p4runtime"
)

// Patrol is an [Audit] that lets changes go on, and can be done in slices. It judges
// only the entries to which nothing is written while it lasts: those stay as they
// should be, so it does not matter when each was listed and when it was read.
//
// Call Expect until it is done, read Patterns into See, call Compare, and then call
// Repairs until it is done. See and Compare may run on another goroutine. Before
// each of the other calls, the target must have had all that the translator planned.
type Patrol struct {
	audit  *Audit
	keyer  Audit // hashes for Overlook, while See uses the audit's buffer
	meters map[uint64]*p4runtime.MeterEntry

	next     func() (wantedEntity, bool)
	stop     func()
	stopping bool

	written  map[uint64]struct{}
	suspects map[uint64]bool // whether each was found at all
	repairs  [phases][]*p4runtime.Update
}

type wantedEntity struct {
	entity *p4runtime.Entity
	phase  int
	cell   *cell
}

// NewPatrol starts a patrol. flows must stay valid while flows change, and yield each that is there throughout.
func (t *Translator) NewPatrol(flows iter.Seq[*Flow]) *Patrol {
	p := &Patrol{meters: map[uint64]*p4runtime.MeterEntry{}, written: map[uint64]struct{}{}}
	p.audit = t.emptyAudit(func(yield func(*Flow) bool) {
		flows(func(f *Flow) bool { return !p.stopping && yield(f) })
	})
	p.keyer = Audit{t: t, seed: p.audit.seed}
	return p
}

// walk visits the next so many of the entities that the target should hold, and reports whether there may be more.
func (p *Patrol) walk(most int, visit func(wantedEntity)) (more bool) {
	if p.next == nil {
		p.next, p.stop = iter.Pull(func(yield func(wantedEntity) bool) {
			goesOn := true
			p.audit.each(func(entity *p4runtime.Entity, phase int, c *cell) {
				goesOn = goesOn && yield(wantedEntity{entity, phase, c})
			})
		})
	}
	for range most {
		w, ok := p.next()
		if !ok {
			p.Stop()
			return false
		}
		visit(w)
	}
	return true
}

// Stop must be called for a patrol that is given up.
func (p *Patrol) Stop() {
	if p.next != nil {
		p.stopping = true
		p.stop()
		p.next, p.stopping = nil, false
	}
}

func (p *Patrol) keyOf(entity *p4runtime.Entity) (key, value uint64) {
	if meter := entity.GetMeterEntry(); meter != nil {
		return uint64(meter.GetMeterId())<<32 | uint64(meter.GetIndex().GetIndex()), 0
	}
	return p.keyer.hash(entity)
}

// Overlook must be told of every update that is written while the patrol lasts.
func (p *Patrol) Overlook(updates []*p4runtime.Update) {
	for _, update := range updates {
		if update.GetEntity().GetCounterEntry() == nil {
			key, _ := p.keyOf(update.GetEntity())
			p.written[key] = struct{}{}
		}
	}
}

func (p *Patrol) isOverlooked(update *p4runtime.Update) bool {
	key, _ := p.keyOf(update.GetEntity())
	_, is := p.written[key]
	return is
}

// Expect lists up to so many more entities, and reports whether there may be more.
func (p *Patrol) Expect(most int) (more bool) {
	return p.walk(most, func(w wantedEntity) {
		if key, value := p.keyOf(w.entity); w.entity.GetMeterEntry() != nil {
			p.meters[key] = w.entity.GetMeterEntry()
		} else {
			p.audit.wanted[key] = finding{value: value}
		}
	})
}

// Patterns returns what to read from the target and pass to See.
func (p *Patrol) Patterns() []*p4runtime.Entity { return p.audit.Patterns() }

// See takes note of an entity that the target holds.
func (p *Patrol) See(entity *p4runtime.Entity) { p.audit.See(entity) }

// Compare finds what was not seen as it was expected.
func (p *Patrol) Compare() {
	p.suspects, p.repairs = map[uint64]bool{}, p.audit.strays
	for key, f := range p.audit.wanted {
		if !f.intact {
			p.suspects[key] = f.found
		}
	}
	for key, meter := range p.meters {
		if !p.audit.t.pipeline.sameRates(meter.GetMeterId(), meter.GetConfig(), p.audit.meters[meterKey(meter)]) {
			p.suspects[key] = true
		}
	}
	// Strays go first, since they may have the room. No wanted entry points to one.
	p.repairs[phaseShared], p.repairs[phaseModify], p.repairs[phaseDelete] = slices.Concat(p.repairs[phaseModify], p.repairs[phaseDelete]), nil, nil
	p.audit.wanted, p.meters = nil, nil
}

// Repairs returns up to so many updates that may be written together, perhaps none, and whether there may be more.
func (p *Patrol) Repairs(most int) (updates []*p4runtime.Update, more bool) {
	if p.suspects != nil {
		if p.next == nil {
			for key := range p.written {
				delete(p.suspects, key)
			}
		}
		if len(p.suspects) == 0 || !p.walk(most, p.plan) {
			p.Stop()
			p.suspects = nil
		}
		return nil, true
	}
	for phase, pending := range p.repairs {
		if n := min(most, len(pending)); n > 0 {
			p.repairs[phase] = pending[n:]
			return slices.DeleteFunc(pending[:n], p.isOverlooked), true
		}
	}
	return nil, false
}

func (p *Patrol) plan(w wantedEntity) {
	key, _ := p.keyOf(w.entity)
	found, isSuspect := p.suspects[key]
	if !isSuspect {
		return
	}
	delete(p.suspects, key)
	update, phase := insertion(w.entity), w.phase
	if w.cell != nil {
		update, phase = w.cell.update(found)
	} else if found {
		update = modification(w.entity)
	}
	p.repairs[phase] = append(p.repairs[phase], update)
}
