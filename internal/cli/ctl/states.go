package ctl

import (
	"bytes"
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/of2p4/of2p4/internal/suggest"
	"github.com/of2p4/of2p4/openflow"
)

var dialects = map[string]openflow.Dialect{
	"openstate": openflow.DialectOpenState, "0.x": openflow.Dialect0x, "beba": openflow.DialectBEBA,
}

func splitWords(args []string) []string {
	return strings.FieldsFunc(strings.Join(args, " "), func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
}

func parseTable(text string) (uint8, error) {
	table, err := strconv.ParseUint(strings.TrimPrefix(text, "table="), 0, 8)
	if err != nil || table > openflow.TableMax {
		return 0, fmt.Errorf("%q is not a table from 0 to %d", text, openflow.TableMax)
	}
	return uint8(table), nil
}

func (s *session) modTable(ctx context.Context, args []string) error {
	table, tableErr := parseTable(args[0])
	stateful, err := choose("table setting", args[1], map[string]bool{"stateful": true, "stateless": false})
	if err := errors.Join(tableErr, err); err != nil {
		return err
	}
	return s.send(ctx, &openflow.StatefulMod{Dialect: s.dialect, Table: table, Stateful: stateful})
}

var scopeChoices = map[string][]openflow.Scope{
	"lookup": {openflow.ScopeLookup}, "update": {openflow.ScopeUpdate},
	"both": {openflow.ScopeLookup, openflow.ScopeUpdate}, "second-update": {openflow.ScopeSecondUpdate},
}

func (s *session) setScope(ctx context.Context, args []string) error {
	table, tableErr := parseTable(args[0])
	scopes, scopeErr := choose("scope", args[1], scopeChoices)
	fields, err := parseFields(splitWords(args[2:]))
	if err := errors.Join(tableErr, scopeErr, err); err != nil {
		return err
	}
	var messages []openflow.Message
	for _, scope := range scopes {
		if scope == openflow.ScopeSecondUpdate && s.dialect == openflow.Dialect0x {
			return errors.New("OpenState 0.x has no second update scope")
		}
		messages = append(messages, &openflow.ScopeMod{Dialect: s.dialect, Table: table, Scope: scope, Fields: fields})
	}
	return s.send(ctx, messages...)
}

func parseFields(names []string) (fields []openflow.Field, err error) {
	for _, name := range names {
		f, ok := openflow.FieldByName(name)
		if !ok || f.CopyOnly() {
			var valid []string
			for f := range openflow.Fields() {
				if f.Canonical() {
					valid = append(valid, f.String())
				}
			}
			return nil, suggest.Unknown("field", name, valid)
		}
		fields = append(fields, f)
	}
	return fields, nil
}

// stateText is the text of a state, taken apart:
// table=0,ipv4_src=10.0.0.1,state=4,idle_timeout=5s.
type stateText struct {
	table  uint8
	fields openflow.Match // the key, as typed,
	key    []byte         // or its bytes
	write  []string       // the words that exp_set_state also has
}

var stateKeywords = []string{"state", "idle_timeout", "idle_rollback", "hard_timeout", "hard_rollback"}

func (s *session) parseState(ctx context.Context, args []string, defaultTable uint8) (t stateText, err error) {
	t.table = defaultTable
	for _, word := range splitWords(args) {
		switch key, value, _ := strings.Cut(strings.ToLower(word), "="); {
		case key == "duration":
		case key == "table":
			t.table, err = parseTable(value)
		case key == "key":
			if t.key, err = hex.DecodeString(strings.ReplaceAll(strings.TrimPrefix(value, "0x"), ":", "")); err != nil {
				err = fmt.Errorf("key %q is not whole bytes in hexadecimal", value)
			}
		case slices.Contains(stateKeywords, key):
			t.write = append(t.write, word)
		default:
			err = t.addField(s.parser(ctx), word)
		}
		if err != nil {
			return t, s.explain(err)
		}
	}
	return t, nil
}

// addField reads one field at a time, since a whole match would be sorted.
func (t *stateText) addField(p openflow.Parser, word string) error {
	m, err := p.Match(word)
	if err == nil && (len(m) != 1 || m[0].Masked || !strings.Contains(word, "=")) {
		err = fmt.Errorf("%s: a key is made of whole fields, such as ipv4_src=10.0.0.1", word)
	}
	t.fields = append(t.fields, m...)
	return err
}

// stateKey returns the bytes of t's key. Fields are put in the order of the
// table's lookup scope if the switch tells it, and stay as typed if not.
func (s *session) stateKey(ctx context.Context, t stateText) ([]byte, error) {
	if (len(t.key) == 0) == (len(t.fields) == 0) {
		return nil, errors.New("write the key either as fields, such as ipv4_src=10.0.0.1, or as key=HEX")
	}
	if len(t.key) > 0 {
		return t.key, nil
	}
	reply, err := ask[*openflow.StateStatsReply](ctx, s, &openflow.StateStatsRequest{Table: t.table, FilterByState: true})
	if _, refused := errors.AsType[*openflow.Error](err); err != nil && !refused {
		return nil, err
	}
	fields := t.fields
	if err == nil && len(reply.States) > 0 && len(reply.States[0].Fields) > 0 {
		scope := reply.States[0].Fields
		if fields = inScopeOrder(fields, scope); fields == nil {
			return nil, fmt.Errorf("table %d looks its keys up by %v: name those fields, or write key=HEX", t.table, scope)
		}
	}
	var key []byte
	for _, mf := range fields {
		key = append(key, s.keyOrder(mf.Field, mf.Value.Bytes(mf.Field.Bytes()))...)
	}
	return key, nil
}

// inScopeOrder returns nil unless m has exactly the fields of the scope.
func inScopeOrder(m openflow.Match, scope []openflow.Field) (ordered openflow.Match) {
	if len(m) != len(scope) {
		return nil
	}
	for _, f := range scope {
		i := slices.IndexFunc(m, func(mf openflow.MatchField) bool {
			return slices.Equal(mf.Field.Whole().Pieces(), f.Whole().Pieces())
		})
		if i < 0 {
			return nil
		}
		ordered = append(ordered, m[i])
	}
	return ordered
}

// keyOrder turns a field's bytes from network order to the key's, or back.
func (s *session) keyOrder(f openflow.Field, b []byte) []byte {
	address := slices.Contains([]openflow.Format{openflow.FormatMAC, openflow.FormatIPv4, openflow.FormatIPv6}, f.Format())
	if s.LittleEndianKeys && !address {
		b = slices.Clone(b)
		slices.Reverse(b)
	}
	return b
}

// parseAction reads arguments that a message shares with an action.
func parseAction[A openflow.Action](name, arguments string) (a A, err error) {
	actions, err := openflow.ParseActions(name + "(" + arguments + ")")
	if err != nil {
		return a, errors.New(strings.TrimPrefix(err.Error(), name+": "))
	}
	a, ok := actions[0].(A)
	if !ok || len(actions) > 1 {
		return a, fmt.Errorf("%q has a stray bracket", arguments)
	}
	return a, nil
}

func (s *session) setState(ctx context.Context, args []string) error {
	t, err := s.parseState(ctx, args, 0)
	if err != nil {
		return err
	}
	a, err := parseAction[openflow.SetState]("exp_set_state", strings.Join(t.write, ","))
	if err != nil {
		return err
	}
	if s.dialect == openflow.Dialect0x && a.IdleTimeout|a.HardTimeout|a.IdleRollback|a.HardRollback != 0 {
		return errors.New("OpenState 0.x has no timeouts; use --dialect openstate")
	}
	key, err := s.stateKey(ctx, t)
	if err != nil {
		return err
	}
	return s.send(ctx, &openflow.StateMod{
		Dialect: s.dialect, Table: t.table, Key: key, State: a.State, Mask: a.Mask,
		IdleTimeout: a.IdleTimeout, HardTimeout: a.HardTimeout, IdleRollback: a.IdleRollback, HardRollback: a.HardRollback,
	})
}

func (s *session) deleteState(ctx context.Context, args []string) error {
	t, err := s.parseState(ctx, args, 0)
	if err != nil {
		return err
	}
	key, err := s.stateKey(ctx, t)
	if err != nil {
		return err
	}
	return s.send(ctx, &openflow.StateMod{Dialect: s.dialect, Table: t.table, Delete: true, Key: key})
}

func (s *session) dumpStates(ctx context.Context, args []string) error {
	t, err := s.parseState(ctx, args, openflow.TableAll)
	if err != nil {
		return err
	}
	var want openflow.SetState // With no mask, it selects every state.
	if len(t.write) > 0 {
		if want, err = parseAction[openflow.SetState]("set_state", strings.Join(t.write, ",")); err != nil {
			return err
		}
	}
	reply, err := ask[*openflow.StateStatsReply](ctx, s, &openflow.StateStatsRequest{
		Table: t.table, FilterByState: want.Mask == math.MaxUint32, State: want.State, Match: t.fields,
	})
	if err != nil {
		return err
	}
	states := slices.DeleteFunc(reply.States, func(e openflow.StateStats) bool {
		return len(e.Key) == 0 || (e.State^want.State)&want.Mask != 0 || len(t.key) > 0 && !bytes.Equal(e.Key, t.key)
	})
	slices.SortFunc(states, func(a, b openflow.StateStats) int {
		return cmp.Or(cmp.Compare(a.Table, b.Table), bytes.Compare(a.Key, b.Key))
	})
	return s.print(recordsOf(states, s.stateRecord))
}

// keyText writes a key as the fields of its scope or, failing that, as bytes.
func (s *session) keyText(e openflow.StateStats) string {
	var words []string
	rest := e.Key
	for _, f := range e.Fields {
		if f.Bytes() <= len(rest) {
			value := openflow.ValueFromBytes(s.keyOrder(f, rest[:f.Bytes()]))
			words, rest = append(words, openflow.MatchField{Field: f, Value: value}.String()), rest[f.Bytes():]
		}
	}
	if len(words) != len(e.Fields) || len(rest) > 0 {
		return "key=" + hex.EncodeToString(e.Key)
	}
	return strings.Join(words, ",")
}

func (s *session) stateRecord(e openflow.StateStats) record {
	key := s.keyText(e)
	r := newRecord("table", e.Table, "key", hex.EncodeToString(e.Key), "fields", key, "state", e.State,
		"idle_timeout_us", e.IdleTimeout, "idle_rollback", e.IdleRollback, "hard_timeout_us", e.HardTimeout, "hard_rollback", e.HardRollback)
	_, timers, _ := strings.Cut(openflow.SetState{
		Dialect: openflow.DialectOpenState, IdleTimeout: e.IdleTimeout, HardTimeout: e.HardTimeout,
		IdleRollback: e.IdleRollback, HardRollback: e.HardRollback,
	}.String(), "table=0")
	line := fmt.Sprintf("table=%d,%s,state=%d%s", e.Table, key, e.State, strings.TrimSuffix(timers, ")"))
	if s.NoStats {
		return r.shownAs(line)
	}
	return r.with("duration", inSeconds(e.Duration)).shownAs(fmt.Sprintf("%s duration=%v", line, inSeconds(e.Duration)))
}

func (s *session) setFlags(ctx context.Context, args []string) error {
	a, err := parseAction[openflow.SetFlags]("set_flags", strings.TrimPrefix(args[0], "flags="))
	if err != nil {
		return err
	}
	return s.send(ctx, &openflow.FlagMod{Dialect: s.dialect, Value: a.Value, Mask: a.Mask})
}

func (s *session) resetFlags(ctx context.Context, _ []string) error {
	return s.send(ctx, &openflow.FlagMod{Dialect: s.dialect, Reset: true})
}

func (s *session) dumpFlags(ctx context.Context, _ []string) error {
	reply, err := ask[*openflow.GlobalStateReply](ctx, s, &openflow.GlobalStateRequest{})
	if err != nil {
		return err
	}
	return s.printOne(newRecord("flags", reply.Value).shownAs("flags=" + hexNumber(reply.Value)))
}
