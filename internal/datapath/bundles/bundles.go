// Package bundles makes several changes hold together or not at all. They are one change of
// one transaction, and so one append to the store.
package bundles

import (
	"fmt"

	"github.com/of2p4/of2p4/internal/datapath/txn"
)

// A Step is one message of a bundle. Any of its functions may be nil.
type Step struct {
	// Apply is as in a [txn.Change].
	Apply func() error
	// Check is asked once every step is applied, and changes nothing.
	Check func() error
	// Finish does what cannot be undone, once the bundle holds.
	Finish func()
}

// Refusal says which step kept a bundle from holding.
type Refusal struct {
	Step int
	Err  error
}

func (r *Refusal) Error() string { return fmt.Sprintf("message %d: %v", r.Step+1, r.Err) }
func (r *Refusal) Unwrap() error { return r.Err }

// Change returns the change that applies the steps in order. It must have a transaction to itself.
// done is given a [*Refusal], a [*txn.Failure], or nil.
func Change(tx *txn.Manager, steps []Step, done func(error)) txn.Change {
	each := func(part func(Step) func() error) error {
		for i, step := range steps {
			if do := part(step); do != nil {
				if err := do(); err != nil {
					tx.Abandon()
					return &Refusal{i, err}
				}
			}
		}
		return nil
	}
	return txn.Change{
		Apply: func() error {
			if err := each(func(s Step) func() error { return s.Apply }); err != nil {
				return err
			}
			return each(func(s Step) func() error { return s.Check })
		},
		Done: func(err error) {
			for _, step := range steps {
				if err == nil && step.Finish != nil {
					step.Finish()
				}
			}
			done(err)
		},
	}
}
