package trace

import (
	"encoding/hex"
	"strings"

	"github.com/of2p4/of2p4/internal/p4/p4text"
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/internal/softswitch"
	"github.com/of2p4/of2p4/openflow"
)

// A cell of state_rows is a mark, the table, the key, the timers, and last the state.
// p4src/v1model/state.p4 has the layout.
const (
	rowKeyAt     = 2
	rowBodyBytes = 34
	stateBytes   = 4
)

// accessesAfter returns the register accesses before the next lookup: those of the last one's action.
func accessesAfter(steps []softswitch.Step) (accesses []*softswitch.Access) {
	for _, step := range steps {
		if step.Access == nil {
			break
		}
		accesses = append(accesses, step.Access)
	}
	return accesses
}

// noteState tells what an entry's action did with states and flags.
func (w *walk) noteState(entry p4text.Entry, accesses []*softswitch.Access) {
	if strings.HasPrefix(entry.Table, "egress.") { // only a chip has its registers there
		return
	}
	var last *softswitch.Access
	for _, access := range accesses {
		if access.Name == "global_flags" && access.Write {
			w.noteFlags(uint32(schema.Uint(access.Value)))
		} else if access.Name == "state_rows" {
			last = access
		}
	}
	id, _ := entry.Keys.Number("table_id")
	table := uint8(id)
	switch entry.Action {
	case "look_up":
		if last == nil {
			w.noteNull(table)
		} else {
			w.noteRow(KindStateRead, table, last.Value)
		}
	case "build_key":
		if last != nil && last.Write {
			w.noteRow(KindStateWrite, table, last.Value)
		} else {
			w.note(Event{Kind: KindStateWrite, Table: &table}, "table %d: no state changes", table)
		}
	}
}

func (w *walk) noteFlags(flags uint32) {
	w.note(Event{Kind: KindFlagsWrite, State: &flags}, "the global state becomes %#x", flags)
}

func (w *walk) noteNull(table uint8) {
	w.note(Event{Kind: KindStateRead, Table: &table}, "table %d: the state is NULL, since the frame lacks a field of the scope", table)
}

var verbs = map[Kind]string{KindStateRead: "is", KindStateWrite: "becomes"}

func (w *walk) noteRow(kind Kind, table uint8, row []byte) {
	if len(row) <= rowKeyAt+rowBodyBytes || row[1] != table {
		w.note(Event{Kind: kind, Table: &table, State: new(uint32)}, "table %d: the state %s 0 (DEFAULT)", table, verbs[kind])
		return
	}
	w.noteKey(kind, table, row[rowKeyAt:len(row)-rowBodyBytes], uint32(schema.Uint(row[len(row)-stateBytes:])))
}

func (w *walk) noteKey(kind Kind, table uint8, key []byte, state uint32) {
	event := Event{Kind: kind, Table: &table, Key: keyText(w.scopes[table], key), State: &state}
	w.note(event, "table %d: the state of %s %s %d", table, event.Key, verbs[kind], state)
}

// keyText writes a key, which has leading zeros, as the fields by which it is looked up.
func keyText(scope []openflow.Field, key []byte) string {
	if len(scope) == 0 {
		return "key=" + hex.EncodeToString(schema.Canonical(key))
	}
	words := make([]string, len(scope))
	for i := len(scope) - 1; i >= 0; i-- {
		start := max(0, len(key)-scope[i].Bytes())
		words[i], key = openflow.MatchField{Field: scope[i], Value: openflow.ValueFromBytes(key[start:])}.String(), key[:start]
	}
	return strings.Join(words, ",")
}
