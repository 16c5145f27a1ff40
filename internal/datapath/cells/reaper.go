package cells

import (
	"slices"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/chores"
	"github.com/of2p4/of2p4/internal/limits"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/translate"
)

// Translator has the entries that are no longer used.
type Translator interface {
	Age()
	Free(most int) (deletes []*p4v1.Update, more bool)
	WouldRelieve(released ...translate.Program) bool
}

// Reaper frees what has been deleted, once no packet can be on its way there.
//
// It works in rounds. One begins by marking all that is out of use, rests for
// [limits.Grace], and then frees what it marked, in slices. A hurried round
// rests only until the packets that were in the pipeline have left it.
type Reaper struct {
	counters   *Counters
	translator Translator
	chores     *chores.Queue

	markedAt          time.Time
	marks             int
	freeing, sweeping bool
	// ended counts the rounds. Those before the wanted one are hurried.
	ended, wanted int
}

// NewReaper begins the first round.
func NewReaper(counters *Counters, translator Translator, queue *chores.Queue) *Reaper {
	return &Reaper{counters: counters, translator: translator, chores: queue}
}

// Tick keeps the rounds going. No transaction may be open.
func (r *Reaper) Tick(now time.Time) {
	if now.Sub(r.markedAt) >= limits.Grace {
		r.startFreeing()
	}
	if !r.sweeping && slices.ContainsFunc(r.counters.pools(), (*Pool).runsLow) {
		r.sweeping = true
		r.chores.Slice(func() bool {
			more, err := r.tendPools()
			r.sweeping = more && err == nil
			return !r.sweeping
		})
	}
}

// Hurry frees all that is out of use as soon as that is safe. It returns nil if
// none of that is what the latest change lacked. No transaction may be open.
func (r *Reaper) Hurry() chores.Wait {
	link, mayHelp := r.counters.link, r.translator.WouldRelieve()
	for _, p := range r.counters.pools() {
		mayHelp, p.lacked = mayHelp || p.lacked && p.Pending() > 0, false
	}
	if link.Insist(); !mayHelp || !link.Up() {
		return nil
	}
	wanted := r.ended + 1
	if r.freeing {
		wanted++ // the round under way has not marked the latest
	}
	if r.wanted = wanted; !r.freeing {
		r.mark()
	}
	return func() bool { return r.ended >= wanted || !link.Up() }
}

func (r *Reaper) mark() {
	r.translator.Age()
	for _, p := range r.counters.pools() {
		p.resting, p.retired = append(p.resting, p.retired...), nil
	}
	r.markedAt = time.Now()
	if r.marks++; r.wanted > r.ended && r.counters.link.Up() {
		mark := r.marks
		r.counters.link.AwaitPasses(limits.Passes, limits.Grace, func(err error) {
			if err == nil && mark == r.marks {
				r.startFreeing()
			}
		})
	}
}

func (r *Reaper) startFreeing() {
	if r.freeing {
		return
	}
	r.freeing = true
	for _, p := range r.counters.pools() {
		p.stale, p.resting = append(p.stale, p.resting...), nil
	}
	entriesLeft := true
	r.chores.Slice(func() bool {
		var more bool
		var err error
		if entriesLeft {
			entriesLeft, err = r.freeEntries()
		}
		// An index comes free after the entries that name it.
		if err == nil && !entriesLeft {
			more, err = r.tendPools()
		}
		if err == nil && (entriesLeft || more) {
			return false
		}
		r.freeing = false
		r.ended++
		r.mark()
		return true
	})
}

func (r *Reaper) freeEntries() (more bool, err error) {
	link := r.counters.link
	if link.Insist(); !link.Up() {
		return false, link.Away()
	}
	deletes, more := r.translator.Free(limits.Slice)
	if _, err = link.Write(deletes); err != nil {
		link.Lose(err)
	}
	return more, err
}

// tendPools does one slice of zeroing or sweeping.
func (r *Reaper) tendPools() (more bool, err error) {
	for _, p := range r.counters.pools() {
		if len(p.stale) > 0 && (r.freeing || p.runsLow()) {
			return true, p.zeroStale()
		} else if p.runsLow() {
			return true, p.sweep()
		}
	}
	return false, nil
}

// FreeAtOnce frees all that is out of use, for a switch that no packet passes. It returns the deletes.
func (r *Reaper) FreeAtOnce() (deletes []*p4v1.Update) {
	r.translator.Age()
	for more := true; more; {
		var some []*p4v1.Update
		some, more = r.translator.Free(limits.Slice)
		deletes = append(deletes, some...)
	}
	for _, p := range r.counters.pools() {
		p.free(p.retired)
		p.retired = nil
	}
	return deletes
}
