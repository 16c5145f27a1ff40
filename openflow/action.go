package openflow

import "fmt"

// Action is one of the action structs of this package, by value.
type Action interface {
	encodeAction(w writer) writer
	check(c *checker) error
}

// respelled is an action that some version spells otherwise than encodeAction does.
type respelled interface {
	// encodeIn writes one open action, or any number of whole ones. If it
	// reports false, what it wrote is dropped and encodeAction serves.
	encodeIn(w writer, v Protocol) (writer, bool)
}

// ActionType is an action's number on the wire, and its bit in a bitmap.
type ActionType uint16

// The action types.
const (
	ActionOutput       ActionType = 0
	ActionCopyTTLOut   ActionType = 11
	ActionCopyTTLIn    ActionType = 12
	ActionSetMPLSTTL   ActionType = 15
	ActionDecMPLSTTL   ActionType = 16
	ActionPushVLAN     ActionType = 17
	ActionPopVLAN      ActionType = 18
	ActionPushMPLS     ActionType = 19
	ActionPopMPLS      ActionType = 20
	ActionSetQueue     ActionType = 21
	ActionGroup        ActionType = 22
	ActionSetNWTTL     ActionType = 23
	ActionDecNWTTL     ActionType = 24
	ActionSetField     ActionType = 25
	ActionPushPBB      ActionType = 26
	ActionPopPBB       ActionType = 27
	ActionSetState     ActionType = 28 // OpenState 0.x
	ActionSetFlags     ActionType = 29 // OpenState 0.x
	ActionExperimenter ActionType = 0xffff
)

// Subtypes of the actions that only [Native] has.
const (
	ownModify = iota + 1
	ownEnqueue
	ownMeter
)

// An actionCode is an action's number, in some versions. Each family of actions
// has a file, whose init declares its codes and its words.
type actionCode struct {
	experimenter, number uint32
	versions             []Protocol
}

func standard(t ActionType) actionCode {
	return actionCode{0, uint32(t), []Protocol{OpenFlow13, OpenFlow14, OpenFlow15}}
}

func experimenter(id, subtype uint32) actionCode { return actionCode{id, subtype, Protocols} }
func nicira(subtype uint32) actionCode           { return experimenter(ExperimenterNicira, subtype) }
func own(subtype uint32) actionCode              { return experimenter(ExperimenterOf2p4, subtype).in(OpenFlow13) }

func (code actionCode) in(versions ...Protocol) actionCode {
	code.versions = versions
	return code
}

// An actionDecoder reads what follows an action's code, and stops short of the padding that ends it.
type actionDecoder func(c *cursor) (Action, error)

var actionDecoders [OpenFlow15 + 1]map[uint64]actionDecoder

func (code actionCode) key() uint64 { return uint64(code.experimenter)<<32 | uint64(code.number) }

func (code actionCode) mayDecode(decode actionDecoder) {
	for _, v := range code.versions {
		if actionDecoders[v] == nil {
			actionDecoders[v] = map[uint64]actionDecoder{}
		}
		actionDecoders[v][code.key()] = decode
	}
}

func (code actionCode) decodes(decode func(*cursor) Action) {
	code.mayDecode(func(c *cursor) (Action, error) { return decode(c), nil })
}

// bare declares an action without arguments, and its words.
func (code actionCode) bare(a Action, names ...string) {
	code.decodes(func(*cursor) Action { return a })
	syntax(bareAction(a), names...)
}

// open starts a standard action or one of Nicira's.
func (code actionCode) open(w writer) writer {
	if code.experimenter == ExperimenterNicira {
		return w.nicira(uint16(code.number))
	}
	return w.action(ActionType(code.number))
}

// action starts an action. Its length and final padding are added by actions.
func (w writer) action(t ActionType) writer { return w.open(uint16(t)) }

func (w writer) nicira(subtype uint16) writer {
	return w.action(ActionExperimenter).u32(ExperimenterNicira).u16(subtype)
}

func (w writer) own(subtype uint16) writer {
	return w.action(ActionExperimenter).u32(ExperimenterOf2p4).u16(subtype)
}

// DecodeActions decodes a bare list of actions.
func DecodeActions(b []byte) ([]Action, error) { return (&cursor{b: b}).actions(len(b)) }

// AppendActions appends a bare list of actions.
func AppendActions(buf []byte, actions []Action) ([]byte, error) {
	w := writer(buf).actions(Native, actions...)
	if n := len(w) - len(buf); n > MaxMessageLen {
		return buf, BadActionTooMany.Errorf("%d bytes of actions fit no message", n)
	}
	return w, nil
}

// actions writes a list for a version. An action that the version cannot say becomes a note with its text.
func (w writer) actions(v Protocol, actions ...Action) writer {
	for _, a := range actions {
		start := len(w)
		if other, ok := a.(respelled); ok && v != Native {
			if out, done := other.encodeIn(w, v); done {
				if w = out; len(w) > start && be.Uint16(w[start+2:]) == 0 {
					w = w.end(start)
				}
				continue
			}
		}
		if w = a.encodeAction(w).end(start); !v.canSay(w[start:]) {
			w = Note{fmt.Append(nil, a)}.encodeAction(w[:start]).end(start)
		}
	}
	return w
}

// canSay reports whether an action's native bytes mean the same in v.
func (v Protocol) canSay(action []byte) bool {
	if v == Native {
		return true
	}
	code := (&cursor{b: action}).actionCode()
	return code.experimenter == ExperimenterNicira || v != OpenFlow10 && code.experimenter != ExperimenterOf2p4
}

func errTooDeep() error {
	return BadActionTooMany.Errorf("actions are nested more than %d deep", MaxNesting)
}

// nestedActions is actions for a list within an action.
func (c *cursor) nestedActions(n int) ([]Action, error) {
	inner := c.part(n)
	if inner.depth++; inner.depth > MaxNesting {
		return nil, errTooDeep()
	}
	return inner.actions(len(inner.b))
}

// actions reads a list of n bytes.
func (c *cursor) actions(n int) ([]Action, error) {
	list := c.part(n)
	if !list.more() {
		return nil, nil
	}
	actions := make([]Action, 0, countRecords(list.b))
	one := new(cursor)
	for list.more() {
		var ok bool
		if *one, ok = list.record(2, 8, 8); !ok {
			return nil, BadActionBadLen.Errorf("action %d has a length that does not fit its list", len(actions)+1)
		}
		t, length := be.Uint16(one.b), len(one.b)
		a, err := one.action()
		if one.short || err == nil && len(one.b) >= 8 {
			return nil, BadActionBadLen.Errorf("action %d, of type %d, cannot have %d bytes", len(actions)+1, t, length)
		}
		if err != nil {
			return nil, err
		}
		actions = append(actions, a)
	}
	return actions, nil
}

func (c *cursor) actionCode() actionCode {
	if t := ActionType(c.u32() >> 16); t != ActionExperimenter {
		return actionCode{number: uint32(t)}
	}
	switch id := c.u32(); id {
	case ExperimenterNicira, ExperimenterONF, ExperimenterOf2p4:
		return actionCode{experimenter: id, number: uint32(c.u16())}
	case ExperimenterNoviFlow, ExperimenterOpenState:
		return actionCode{experimenter: id, number: c.u32()}
	default:
		return actionCode{experimenter: id, number: uint32(ActionExperimenter)}
	}
}

func (c *cursor) action() (Action, error) {
	code := c.actionCode()
	if decode := actionDecoders[c.version.Number()][code.key()]; decode != nil {
		return decode(c)
	}
	switch code.experimenter {
	case ExperimenterNicira:
		return nil, BadActionBadExpType.Errorf("Nicira action %s is not supported", unsupportedNiciraActions.text(code.number))
	case ExperimenterOpenState:
		return nil, OpenStateBadExpAction.Errorf("unknown OpenState action %d", code.number)
	case ExperimenterNoviFlow, ExperimenterONF, ExperimenterOf2p4:
		return nil, BadActionBadExpType.Errorf("action %#x of experimenter %#x is not supported", code.number, code.experimenter)
	}
	if code.number == uint32(ActionExperimenter) {
		return nil, BadActionBadExperimenter.Errorf("unknown experimenter %#x", code.experimenter)
	}
	return nil, BadActionBadType.Errorf("unknown action type %d", code.number)
}
