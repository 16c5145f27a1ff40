package learn

import (
	"github.com/of2p4/of2p4/internal/datapath/flows"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/openflow"
)

// dependentBrood returns the brood of a learn that has delete_learned.
func dependentBrood(action openflow.Action) (flows.Brood, bool) {
	a, ok := action.(openflow.Learn)
	return flows.Brood{Table: a.Table, Cookie: a.Cookie}, ok && a.Flags&openflow.LearnDeleteLearned != 0
}

// Swapped counts the parents of broods.
func (l *Learner) Swapped(old, f *flows.Flow) {
	l.countParent(old, -1)
	l.countParent(f, 1)
}

func (l *Learner) countParent(f *flows.Flow, by int) {
	if f == nil {
		return
	}
	for action := range f.Actions() {
		if b, ok := dependentBrood(action); ok {
			if l.parents[b] += by; l.parents[b] == 0 {
				delete(l.parents, b)
			}
		}
	}
}

// wouldBeOrphan reports whether a packet's learn comes after its brood was deleted along with its flow.
func (l *Learner) wouldBeOrphan(a openflow.Learn, from *flows.Flow) bool {
	b, ok := dependentBrood(a)
	return ok && from != nil && l.parents[b] == 0
}

// Replaced deletes the broods of which a flow was the last parent. That waits
// until its going holds, since the caller may be partway through a list of flows.
func (l *Learner) Replaced(gone *flows.Flow) {
	for action := range gone.Actions() {
		b, ok := dependentBrood(action)
		if !ok || l.parents[b] > 0 {
			continue
		}
		l.config.Tx.OnCommit(func() {
			l.config.Tx.Add(txn.Change{Expiry: true, Done: l.report, Apply: func() error {
				l.config.Flows.DeleteBrood(b)
				return nil
			}})
		})
	}
}
