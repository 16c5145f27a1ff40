package engine

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
)

const (
	probePath = "../testdata/probe.json"
	fullPath  = "../../../p4src/compiled/full.json"
)

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func hidden(string) bool { return false }

func load(t testing.TB, data []byte) *Program {
	t.Helper()
	p, err := Load(data, hidden)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

type tally struct{ frames int }

func (t *tally) Emit(uint32, []byte) { t.frames++ }

func stopped() uint64 { return 1 }

// command returns a frame for probe.p4.
func command(op, layout, n byte) []byte {
	return append([]byte{op, layout, 1, n, 0, 0, 0, 1}, make([]byte, 70)...)
}

func probe(t testing.TB) *Program {
	p := load(t, readFile(t, probePath))
	if err := p.Multicast.Set(1, []Replica{{Port: 1}, {Port: 2}}); err != nil {
		t.Fatal(err)
	}
	return p
}

func TestForwardingAllocatesNothing(t *testing.T) {
	p, sink := probe(t), new(tally)
	for op := range byte(20) {
		frame := command(op, 1, 1)
		p.Forward(1, frame, stopped, sink) // buffers grow to their size
		if n := testing.AllocsPerRun(10, func() { p.Forward(1, frame, stopped, sink) }); n != 0 {
			t.Errorf("op %d allocates %v times", op, n)
		}
	}
}

func TestMeterRefillsUpToItsBurst(t *testing.T) {
	m := probe(t).Meters["In.byte_meters"]
	m.Set(0, Rate{PerSecond: 1000, Burst: 100}, Rate{PerSecond: 2000, Burst: 200})
	for _, c := range []struct {
		milliseconds, colour uint64
	}{{0, green}, {0, yellow}, {0, red}, {49, red}, {50, yellow}, {100, green}, {9000, green}, {9000, yellow}, {9000, red}} {
		if got := m.mark(0, 100, 1000*c.milliseconds); got != c.colour {
			t.Fatalf("at %d ms: got colour %d, want %d", c.milliseconds, got, c.colour)
		}
	}
}

type transcript struct{ strings.Builder }

func (t *transcript) Emit(port uint32, frame []byte) { fmt.Fprintf(t, "%d:%x ", port, frame) }

// agree gives a frame to two copies of a program, of which the second takes every shortcut that it can.
func agree(t *testing.T, full, short *Program, port uint32, frame []byte) {
	full.Shortcuts, short.Shortcuts = Never, Always
	var want, got transcript
	wanted, outcome := full.Forward(port, frame, stopped, &want), short.Forward(port, frame, stopped, &got)
	if wanted.Shortcuts = 1; outcome.Shortcuts == 1 && (outcome != wanted || got.String() != want.String()) {
		t.Errorf("frame %x:\n got %+v, %s\nwant %+v, %s", frame, outcome, got.String(), wanted, want.String())
	}
}

func FuzzFrames(f *testing.F) {
	full, short := probe(f), probe(f)
	programs := []*Program{probe(f), load(f, readFile(f, fullPath))}
	for op := range byte(20) {
		f.Add(uint8(1), command(op, op%4, 2))
	}
	f.Add(uint8(255), []byte{})
	f.Fuzz(func(t *testing.T, port uint8, frame []byte) {
		original := bytes.Clone(frame)
		agree(t, full, short, uint32(port), frame)
		for _, p := range programs {
			sink := new(tally)
			outcome := p.Forward(uint32(port), frame, stopped, sink)
			if sink.frames+outcome.Dropped+outcome.Overrun == 0 || !bytes.Equal(frame, original) {
				t.Errorf("the frame was changed, or is not accounted for in %+v", outcome)
			}
		}
	})
}

// places returns a setter for each value in a JSON document, with the values.
func places(v any, setters *[]func(any), values *[]any) {
	*values = append(*values, v)
	switch v := v.(type) {
	case []any:
		for i := range v {
			*setters = append(*setters, func(x any) { v[i] = x })
			places(v[i], setters, values)
		}
	case map[string]any:
		delete(v, "source_info")
		for _, key := range slices.Sorted(maps.Keys(v)) {
			*setters = append(*setters, func(x any) { v[key] = x })
			places(v[key], setters, values)
		}
	}
}

// FuzzLoad replaces one value of a good program, since changing bytes at random
// seldom gets past the syntax. The new value is raw JSON, or if that is not
// valid, a value from elsewhere in the program.
func FuzzLoad(f *testing.F) {
	good := readFile(f, probePath)
	for i, raw := range []string{"null", "-1", "0", "1e30", `""`, `"0x"`, "[]", "{}", "", "", "", ""} {
		f.Add(uint16(271*i), uint16(97*i), []byte(raw))
	}
	f.Fuzz(func(t *testing.T, to, from uint16, raw []byte) {
		var document any
		var setters []func(any)
		var values []any
		if err := json.Unmarshal(good, &document); err != nil {
			t.Fatal(err)
		}
		places(document, &setters, &values)
		if !json.Valid(raw) {
			raw, _ = json.Marshal(values[int(from)%len(values)])
		}
		setters[int(to)%len(setters)](json.RawMessage(raw))
		changed, _ := json.Marshal(document)
		for _, data := range [][]byte{changed, raw} {
			p, err := Load(data, hidden)
			if (p == nil) == (err == nil) {
				t.Fatalf("got a program: %t, and the error %v", p != nil, err)
			}
			if p == nil {
				continue
			}
			short := load(t, data)
			for op := range byte(80) {
				agree(t, p, short, 1, command(op/4, op%4, 1))
			}
		}
	})
}

func BenchmarkLoad(b *testing.B) {
	data := readFile(b, fullPath)
	b.ReportAllocs()
	for b.Loop() {
		load(b, data)
	}
}
