package trace

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/of2p4/of2p4/internal/frames"
	"github.com/of2p4/of2p4/internal/p4/keyparts"
	"github.com/of2p4/of2p4/internal/p4/p4text"
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/internal/softswitch"
	"github.com/of2p4/of2p4/openflow"
)

// A chip's profile has ingress choose a key, and egress meet one row of each way.
// A row is a state and the words of its key. p4src/chip/state/rows.p4 has the layout.
var keyWords = []struct {
	name  string
	bytes int
}{{"first_words", 4}, {"second_words", 4}, {"third_words", 4}, {"last_words", 2}}

// cellUse is what one egress found in a register, and what it left there.
type cellUse struct{ found, left uint64 }

func cellUses(steps []softswitch.Step) map[string]cellUse {
	uses := map[string]cellUse{}
	for _, step := range steps {
		if a := step.Access; a != nil {
			name := a.Name[strings.LastIndexByte(a.Name, '.')+1:]
			use, seen := uses[name]
			if use.left = schema.Uint(a.Value); !seen {
				use.found = use.left
			}
			uses[name] = use
		}
	}
	return uses
}

// noteChipLookup remembers the table whose state the next egress will fetch.
func (w *walk) noteChipLookup(entry p4text.Entry, hit bool, c *course) {
	if table := uint8(c.next.ID()); !strings.HasSuffix(entry.Table, ".lookup.scopes") || w.scopes[table] == nil {
		return
	} else if hit {
		c.fetches = &table
	} else {
		w.noteNull(table)
	}
}

// noteChipRows tells what an egress on the way round did with states and flags.
func (w *walk) noteChipRows(steps []softswitch.Step, c *course) {
	uses := cellUses(steps)
	if _, isChip := uses["states_0"]; !isChip {
		return
	}
	if flags := uses["global_flags"]; flags.found != flags.left {
		w.noteFlags(uint32(flags.left))
	}
	var wanted []byte
	var fetched uint64
	if c.fetches != nil {
		wanted = w.chipKey(*c.fetches)
	}
	for way := 0; ; way++ {
		state, exists := uses[fmt.Sprint("states_", way)]
		if !exists {
			break
		}
		var held []byte
		for _, word := range keyWords {
			held = openflow.Value{Lo: uses[fmt.Sprint(word.name, "_", way)].left}.AppendBytes(held, word.bytes)
		}
		if state.found != state.left {
			w.noteChipRow(KindStateWrite, held, state.left)
		} else if state.found != 0 && bytes.Equal(held, wanted) {
			fetched = state.found
		}
	}
	if c.fetches != nil {
		w.noteChipRow(KindStateRead, wanted, fetched)
		c.fetches = nil
	}
}

// chipKey is the key of the present pass's frame, as a row would hold it.
func (w *walk) chipKey(table uint8) []byte {
	var key []byte
	for _, field := range w.scopes[table] {
		key = frames.Value(w.inPass, field).AppendBytes(key, field.Bytes())
	}
	layout, _ := keyparts.Of(w.scopes[table]) // the copy has accepted the scope
	return append(layout.Spread(key), table)
}

func (w *walk) noteChipRow(kind Kind, held []byte, state uint64) {
	table, key := held[keyparts.Bytes], held[:keyparts.Bytes]
	if layout, fits := keyparts.Of(w.scopes[table]); fits && w.scopes[table] != nil {
		key = layout.Gather(key)
	}
	w.noteKey(kind, table, key, uint32(state))
}
