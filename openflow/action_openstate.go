package openflow

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
)

const (
	openStateSetState = iota
	openStateSetGlobalState
	openStateIncrementState
)

func init() {
	// Later versions give the numbers of 0.x to other actions.
	standard(ActionSetState).in(OpenFlow13).decodes(func(c *cursor) Action { return SetState{State: c.u32(), Mask: c.u32(), Table: c.u8()} })
	openStateDecodes(openStateSetState, func(c *cursor) Action { return decodeSetState(c) })
	syntax(setStateAction(Dialect0x), "set_state")
	syntax(setStateAction(DialectOpenState), "exp_set_state")

	openStateDecodes(openStateIncrementState, func(c *cursor) Action { return IncrementState{c.u8()} })
	syntax(oneAction((*actionParser).incrementState), "inc_state")

	standard(ActionSetFlags).in(OpenFlow13).decodes(func(c *cursor) Action { return SetFlags{Value: c.u32(), Mask: c.u32()} })
	openStateDecodes(openStateSetGlobalState, func(c *cursor) Action { return SetFlags{DialectOpenState, c.u32(), c.u32()} })
	syntax(setFlagsAction(Dialect0x), "set_flags")
	syntax(setFlagsAction(DialectOpenState), "set_global_state")
}

// openStateDecodes declares an action whose wrong length has OpenState's own error.
func openStateDecodes(kind uint32, decode func(*cursor) Action) {
	experimenter(ExperimenterOpenState, kind).mayDecode(func(c *cursor) (Action, error) {
		body := c.part(len(c.b))
		body.skip(4)
		a := decode(&body)
		if body.short || len(body.b) >= 8 {
			return nil, OpenStateBadExpLen.Errorf("OpenState action %d has the wrong length", kind)
		}
		return a, nil
	})
}

func (w writer) openStateAction(kind uint32) writer {
	return w.action(ActionExperimenter).u32(ExperimenterOpenState).u32(kind).pad(4)
}

// Dialect is one of the three wire forms of OpenState.
type Dialect uint8

// Pick returns the code with which the dialect refuses something: standard in
// 0.x, and experimenter in the others.
func (d Dialect) Pick(standard, experimenter ErrorCode) ErrorCode {
	if d == Dialect0x {
		return standard
	}
	return experimenter
}

func (d Dialect) checkTable(table uint8) error {
	if table > TableMax {
		return d.Pick(BadRequestBadTableID, OpenStateBadTableID).Errorf("there is no table %d", table)
	}
	return nil
}

// The dialects. What BEBA spells as OpenState does decodes as DialectOpenState.
const (
	Dialect0x        Dialect = iota // the 0.x specification, with numbers of its own
	DialectOpenState                // experimenter 0xBEBABEBA
	DialectBEBA                     // the same id, with BEBA's changes
)

// SetState writes the masked bits of the state that the packet's update scope
// selects in a table.
type SetState struct {
	Dialect     Dialect
	Table       uint8
	State, Mask uint32
	// The timeouts are in microseconds, zero for none. When one passes, the
	// state becomes its rollback. The 0.x dialect has neither.
	IdleTimeout, HardTimeout   uint32
	IdleRollback, HardRollback uint32
	// SecondScope selects BEBA's second update scope.
	SecondScope bool
}

func (a SetState) encodeAction(w writer) writer {
	if a.Dialect == Dialect0x {
		return w.action(ActionSetState).u32(a.State).u32(a.Mask).u8(a.Table)
	}
	w = w.openStateAction(openStateSetState).u32(a.State).u32(a.Mask).u8(a.Table).pad(3)
	return w.u32(a.HardRollback).u32(a.IdleRollback).u32(a.HardTimeout).u32(a.IdleTimeout).flag(a.SecondScope)
}

func (a SetState) check(*checker) error {
	if a.Dialect == Dialect0x && a != (SetState{Table: a.Table, State: a.State, Mask: a.Mask}) {
		return BadActionBadArgument.Errorf("OpenState 0.x has no timeouts and no second scope")
	}
	return a.Dialect.checkTable(a.Table)
}

func (a SetState) String() string {
	words := wordList{stateText(a.State, a.Mask), "table=" + decimalText(a.Table)}
	if a.Dialect == Dialect0x {
		return "set_state(" + words.String() + ")"
	}
	words.addStateTimer("idle", a.IdleTimeout, a.IdleRollback)
	words.addStateTimer("hard", a.HardTimeout, a.HardRollback)
	words.addIf(a.SecondScope, "second_scope")
	return "exp_set_state(" + words.String() + ")"
}

func decodeSetState(c *cursor) SetState {
	a := SetState{Dialect: DialectOpenState, State: c.u32(), Mask: c.u32(), Table: c.u8()}
	c.skip(3)
	a.HardRollback, a.IdleRollback, a.HardTimeout, a.IdleTimeout = c.u32(), c.u32(), c.u32(), c.u32()
	if c.u8() != 0 {
		a.Dialect, a.SecondScope = DialectBEBA, true
	}
	return a
}

func (a SetState) encodeIn(w writer, v Protocol) (writer, bool) {
	a.Dialect = max(a.Dialect, DialectOpenState)
	return a.encodeAction(w), v >= OpenFlow14
}

func setStateAction(dialect Dialect) actionSyntax {
	return oneAction(func(p *actionParser, argument string) (Action, error) {
		if argument != "" && isDigits(argument[:1]) {
			argument = "state=" + argument
		}
		a := SetState{Dialect: dialect, Table: p.table}
		err := keywords{
			"state": intoMasked(&a.State, &a.Mask), "table": intoNumber(&a.Table),
			"idle_timeout": into(&a.IdleTimeout, parseStateTimeout), "idle_rollback": intoNumber(&a.IdleRollback),
			"hard_timeout": into(&a.HardTimeout, parseStateTimeout), "hard_rollback": intoNumber(&a.HardRollback),
			"second_scope": into(&a.SecondScope, parseSwitch),
		}.parse(argument, "state")
		if err == nil && dialect == Dialect0x && a != (SetState{Table: a.Table, State: a.State, Mask: a.Mask}) {
			err = errors.New("OpenState 0.x has no timeouts and no second scope; use exp_set_state")
		}
		if a.SecondScope {
			a.Dialect = DialectBEBA
		}
		return a, err
	})
}

func stateText(state, mask uint32) string {
	if mask == math.MaxUint32 {
		return "state=" + decimalText(state)
	}
	return "state=" + maskedText(hexText(state), mask)
}

func (l *wordList) addStateTimer(name string, timeout, rollback uint32) {
	l.addIf(timeout != 0, name+"_timeout="+stateTimeoutText(timeout))
	l.addNumber(name+"_rollback", uint64(rollback))
}

// parseStateTimeout reads a duration such as 10ms, or seconds, as microseconds.
func parseStateTimeout(text string) (uint32, error) {
	d, err := time.ParseDuration(strings.ToLower(text))
	if err != nil {
		d, err = time.ParseDuration(text + "s")
	}
	if err != nil || d < 0 || d%time.Microsecond != 0 || d.Microseconds() > math.MaxUint32 {
		return 0, fmt.Errorf("%q is not a time from 1us to 4294s, such as 10ms or 5s", clip(text))
	}
	return uint32(d.Microseconds()), nil
}

func stateTimeoutText(microseconds uint32) string {
	switch {
	case microseconds%1e6 == 0:
		return decimalText(microseconds/1e6) + "s"
	case microseconds%1e3 == 0:
		return decimalText(microseconds/1e3) + "ms"
	}
	return decimalText(microseconds) + "us"
}

// IncrementState is BEBA's action that adds one to a state.
type IncrementState struct{ Table uint8 }

func (a IncrementState) encodeAction(w writer) writer {
	return w.openStateAction(openStateIncrementState).u8(a.Table)
}

func (a IncrementState) check(*checker) error { return DialectBEBA.checkTable(a.Table) }

func (a IncrementState) String() string { return "inc_state(table=" + decimalText(a.Table) + ")" }

func (p *actionParser) incrementState(argument string) (Action, error) {
	a := IncrementState{p.table}
	err := keywords{"table": intoNumber(&a.Table)}.parse(argument)
	return a, err
}

// SetFlags writes the masked bits of the global state.
type SetFlags struct {
	Dialect     Dialect
	Value, Mask uint32
}

func (a SetFlags) encodeAction(w writer) writer {
	if a.Dialect == Dialect0x {
		return w.action(ActionSetFlags).u32(a.Value).u32(a.Mask)
	}
	return w.openStateAction(openStateSetGlobalState).u32(a.Value).u32(a.Mask)
}

func (SetFlags) check(*checker) error { return nil }

func (a SetFlags) String() string {
	if a.Dialect == Dialect0x {
		return "set_flags:" + maskedText(hexText(a.Value), a.Mask)
	}
	return "set_global_state:" + maskedText(hexText(a.Value), a.Mask)
}

func (a SetFlags) encodeIn(w writer, v Protocol) (writer, bool) {
	a.Dialect = DialectOpenState
	return a.encodeAction(w), v >= OpenFlow14
}

func setFlagsAction(dialect Dialect) actionSyntax {
	return oneAction(func(_ *actionParser, argument string) (Action, error) {
		a := SetFlags{Dialect: dialect}
		err := intoMasked(&a.Value, &a.Mask)(argument)
		return a, err
	})
}
