package ctl

import (
	"bufio"
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// A record is one entry of a dump. It prints as a JSON object, or as a line of
// key=value words unless it has a line of its own.
type record struct {
	members []member
	line    string
}

type member struct {
	key   string
	value any
}

// newRecord takes keys and values in turn.
func newRecord(keysAndValues ...any) record { return record{}.with(keysAndValues...) }

func (r record) with(keysAndValues ...any) record {
	for i := 0; i < len(keysAndValues); i += 2 {
		r.members = append(r.members, member{fmt.Sprint(keysAndValues[i]), keysAndValues[i+1]})
	}
	return r
}

func (r record) shownAs(line string) record {
	r.line = line
	return r
}

func (r record) String() string {
	if r.line != "" {
		return r.line
	}
	words := make([]string, len(r.members))
	for i, m := range r.members {
		words[i] = m.key + "=" + valueText(m.value)
	}
	return strings.Join(words, " ")
}

func valueText(value any) string {
	switch v := value.(type) {
	case string:
		// The switch chose these bytes, and a terminal must not obey them.
		if quoted := strconv.Quote(v); v == "" || strings.Contains(v, " ") || quoted[1:len(quoted)-1] != v {
			return quoted
		}
	case []string:
		if len(v) == 0 {
			return "none"
		}
		return strings.Join(v, ",")
	case []record:
		var text string
		for _, r := range v {
			text += "[" + r.String() + "]"
		}
		return text
	case nil:
		return "?"
	}
	return fmt.Sprint(value)
}

// MarshalJSON keeps the members in order.
func (r record) MarshalJSON() ([]byte, error) {
	var out strings.Builder
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	for i, m := range r.members {
		if i > 0 {
			out.WriteByte(',')
		}
		out.WriteString(strconv.Quote(m.key) + ":")
		if err := encoder.Encode(m.value); err != nil {
			return nil, err
		}
	}
	return []byte("{" + out.String() + "}"), nil
}

// counter is n, or nil for a counter that the switch does not keep.
func counter(n uint64) any {
	if n == math.MaxUint64 {
		return nil
	}
	return n
}

// seconds is a duration that JSON shows as a number.
type seconds float64

func inSeconds(d time.Duration) seconds { return seconds(d.Round(time.Millisecond).Seconds()) }
func (s seconds) String() string        { return fmt.Sprintf("%.3fs", float64(s)) }

// hexNumber is text, since not every JSON reader can hold 64 bits.
func hexNumber[T uint32 | uint64](n T) string { return fmt.Sprintf("%#x", n) }

// bitNames names the bits of n. The names are those of bit 0 and up, with "-"
// for a bit that has none.
func bitNames[T uint16 | uint32](n T, names string) []string {
	set := []string{}
	for i, name := range strings.Fields(names) {
		if n>>i&1 != 0 && name != "-" {
			set = append(set, name)
		}
	}
	return set
}

func recordsOf[T any](items []T, describe func(T) record) []record {
	records := make([]record, len(items))
	for i, item := range items {
		records[i] = describe(item)
	}
	return records
}

// print writes a line for each record, or one JSON array.
func (s *session) print(records []record) error {
	if s.JSON {
		return s.printJSON(records, "  ")
	}
	out := bufio.NewWriter(s.Stdout)
	for _, r := range records {
		fmt.Fprintln(out, r)
	}
	return out.Flush()
}

// printOne writes a line, or one JSON object.
func (s *session) printOne(r record) error {
	if s.JSON {
		return s.printJSON(r, "  ")
	}
	return s.print([]record{r})
}

func (s *session) printJSON(value any, indent string) error {
	encoder := json.NewEncoder(s.Stdout)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", indent)
	return encoder.Encode(value)
}
