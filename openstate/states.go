package openstate

import (
	"context"
	"crypto/rand"
	"math"
	"slices"

	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/registers"
)

const allBits = math.MaxUint32

const flagsRegister, secretRegister = "global_flags", "state_secret"

// States is one target's state rows and global flags. It is safe for concurrent use.
type States struct {
	registers *registers.Client
	order     KeyOrder
}

// NewStates returns the states that client reaches.
func NewStates(client *registers.Client, order KeyOrder) *States { return &States{client, order} }

// ChooseSecret keys the hash that places the rows, so that no host can work out
// keys that take another's. It is for a target that has no state yet. The secret
// stays there, as the states do, and one that is there already is kept.
func (s *States) ChooseSecret(ctx context.Context) error {
	_, size := s.registers.Size(secretRegister)
	if size == 0 {
		return nil // a chip has only CRCs
	}
	present, err := s.registers.Read(ctx, secretRegister, 0)
	if err != nil || slices.Max(present[0]) != 0 {
		return err
	}
	secret := make([]byte, size)
	_, _ = rand.Read(secret) // it never fails
	return s.registers.Write(ctx, secretRegister, registers.Change{Value: secret})
}

// Write is a state-mod that has passed its table's checks.
type Write struct {
	mod    *openflow.StateMod
	layout []openflow.Field
}

// Check holds a state-mod against the table's configuration.
func (t Table) Check(m *openflow.StateMod) (Write, error) {
	if m.Dialect != openflow.Dialect0x && (!t.stateful || !t.hasBothScopes()) {
		code := openflow.OpenStateSetFlowState
		if m.Delete {
			code = openflow.OpenStateDelFlowState
		}
		return Write{}, code.Errorf("table %d is not stateful, or lacks a scope", m.Table)
	}
	if want := keyLen(t.scopes[openflow.ScopeUpdate]); want == 0 || len(m.Key) != want {
		return Write{}, badLength(m.Dialect, "the key has %d bytes, and table %d's update scope gives %d", len(m.Key), m.Table, want)
	}
	return Write{m, t.Layout()}, nil
}

// Apply makes writes in order. For each it returns nil or the refusal. After an
// error, some leading part of them has been made.
func (s *States) Apply(ctx context.Context, writes []Write) (refusals []error, err error) {
	changes := make([]registers.StateWrite, len(writes))
	refusals = make([]error, len(writes))
	for i, w := range writes {
		m := w.mod
		c := registers.StateWrite{Table: m.Table, Key: s.spread(w.layout, s.order.stored(w.layout, m.Key)), Mask: allBits}
		if !m.Delete {
			c.State, c.Mask = m.State&m.Mask, m.Mask
			c.HardTimeout, c.HardRollback, c.IdleTimeout, c.IdleRollback = m.HardTimeout, m.HardRollback, m.IdleTimeout, m.IdleRollback
		}
		if c.HardTimeout|c.IdleTimeout != 0 && s.onChip() {
			refusals[i] = openflow.OpenStateStateModFailed.Errorf("this profile's states have no timeouts")
			c.State, c.Mask = 0, 0
		}
		changes[i] = c
	}
	results, err := s.writeStates(ctx, changes)
	if err != nil {
		return nil, err
	}
	for i, result := range results {
		switch m := writes[i].mod; {
		case result.Full:
			refusals[i] = m.Dialect.Pick(openflow.FlowModTableFull, openflow.OpenStateStateModFailed).
				Errorf("no state row is free for key %x of table %d", m.Key, m.Table)
		case m.Delete && result.Previous == nil && m.Dialect != openflow.Dialect0x:
			refusals[i] = openflow.OpenStateDelFlowState.Errorf("table %d has no state for key %x", m.Table, m.Key)
		}
	}
	return refusals, nil
}

// FlagBits returns the global flags that a flag-mod changes, and their new values.
func FlagBits(m *openflow.FlagMod) (value, mask uint32) {
	if m.Reset {
		return 0, allBits
	}
	return m.Value & m.Mask, m.Mask
}

// SetFlags applies flag-mods in order, each between one packet and the next.
func (s *States) SetFlags(ctx context.Context, mods ...*openflow.FlagMod) error {
	changes := make([]registers.Change, len(mods))
	for i, m := range mods {
		value, mask := FlagBits(m)
		changes[i] = registers.Change{Value: be.AppendUint32(nil, value), Mask: be.AppendUint32(nil, mask)}
	}
	if !s.onChip() {
		return s.registers.Write(ctx, flagsRegister, changes...)
	}
	for _, change := range changes { // as for one key in writeStates
		if err := s.registers.Write(ctx, flagsRegister, change); err != nil {
			return err
		}
	}
	return nil
}

// Flags returns the global flags.
func (s *States) Flags(ctx context.Context) (uint32, error) {
	// A read by RegisterEntry could overtake a packet-out that sets flags.
	if _, err := s.registers.Clock(ctx); err != nil {
		return 0, err
	}
	cells, err := s.registers.Read(ctx, flagsRegister, 0)
	if err != nil {
		return 0, err
	}
	return uint32(openflow.ValueFromBytes(cells[0]).Lo), nil
}
