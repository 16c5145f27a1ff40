package link

import (
	"time"

	"github.com/of2p4/of2p4/internal/limits"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
)

// Audit reads a new session's target and writes the difference from the records,
// whose size it returns. Nothing may change meanwhile.
func (l *Link) Audit() (repairs int, err error) {
	defer func() { l.auditedAt = time.Now() }()
	audit := l.translator.NewAudit(l.flows)
	if err := l.Read(audit.Patterns(), audit.See); err != nil {
		return 0, err
	}
	phases, strays := audit.Repairs()
	for _, updates := range phases {
		repairs += len(updates)
		err := l.writeRepairs(updates, func() (err error) {
			if len(strays) > 0 { // they may have the room
				repairs += len(strays)
				strays, err = nil, l.writeRepairs(strays, nil)
			}
			return err
		})
		if err != nil {
			return 0, err
		}
	}
	if err := l.writeRepairs(strays, nil); err != nil {
		return 0, err
	}
	audit.Settle()
	return repairs + len(strays), nil
}

// writeRepairs offers again what the target refuses, after calling makeRoom if that is set.
func (l *Link) writeRepairs(updates []*p4v1.Update, makeRoom func() error) error {
	for attempt := 1; ; attempt++ {
		refused, err := l.Write(updates)
		if len(refused) == 0 || !l.Up() || attempt == Attempts {
			return err
		}
		if makeRoom != nil {
			if err := makeRoom(); err != nil {
				return err
			}
		}
		again := make([]*p4v1.Update, len(refused))
		for i, index := range refused {
			again[i] = updates[index]
		}
		updates = again
	}
}

// PatrolIsDue reports whether it is time to look for others' changes. An interval of 0 means only after a lost write.
func (l *Link) PatrolIsDue(now time.Time, interval time.Duration) bool {
	isRecheck := !l.recheckAt.IsZero() && now.After(l.recheckAt)
	return l.Up() && l.patrol == nil && (isRecheck || interval > 0 && now.Sub(l.auditedAt) >= interval)
}

// Patrol audits the target in the background, while changes go on. repaired is told if it repaired any entries.
func (l *Link) Patrol(repaired func(entries int)) {
	patrol, session := l.translator.NewPatrol(l.flows), l.session
	l.patrol, l.recheckAt = patrol, time.Time{}
	repairs := 0
	end := func(err error) bool {
		if repairs > 0 {
			repaired(repairs)
		}
		if patrol.Stop(); err != nil && l.session == session {
			l.Lose(err)
		}
		l.patrol, l.auditedAt = nil, time.Now()
		return true
	}
	// Each slice starts from a target that has all that the translator wants.
	slice := func(step func() (done bool)) {
		l.config.Chores.Slice(func() bool {
			if l.Insist(); l.session != session {
				return end(nil)
			}
			return step()
		})
	}
	repair := func() bool {
		updates, more := patrol.Repairs(limits.Slice)
		if err := l.writeRepairs(updates, nil); err != nil {
			return end(err)
		}
		repairs += len(updates)
		return !more && end(nil)
	}
	slice(func() bool {
		if patrol.Expect(limits.Slice) {
			return false
		}
		var err error
		patterns := patrol.Patterns()
		l.config.Chores.Go(func() {
			if err = l.readFrom(session, patterns, patrol.See); err == nil {
				patrol.Compare()
			}
		}, func() {
			if err != nil {
				end(err)
			} else {
				slice(repair)
			}
		})
		return true
	})
}
