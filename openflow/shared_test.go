package openflow_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	of "github.com/of2p4/of2p4/openflow"
)

func sharedFiles(t *testing.T, pattern string) []string {
	t.Helper()
	files, _ := filepath.Glob(filepath.Join("..", "..", "shared", pattern))
	if len(files) == 0 {
		t.Skip("needs the recorded material in ../shared")
	}
	return files
}

func readFile(t *testing.T, name string) []byte {
	t.Helper()
	b, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// A recorded message is either refused with an error that its step expects,
// or encodes to the bytes that it came from.
func TestRecordedCases(t *testing.T) {
	for _, file := range sharedFiles(t, "cases/*.jsonl") {
		for line := range bytes.Lines(readFile(t, file)) {
			var c struct {
				Name  string
				Flags []string
				Steps []struct {
					Send   []string
					Errors [][2]uint16
				}
			}
			if err := json.Unmarshal(line, &c); err != nil {
				t.Fatal(err)
			}
			opts := of.Options{Lenient: slices.Contains(c.Flags, "noviflow")}
			for _, step := range c.Steps {
				for _, text := range step.Send {
					frame := unhex(t, text)
					m, err := admit(frame, opts)
					if e := of.AsError(err, 0); e != nil {
						if !slices.Contains(step.Errors, [2]uint16{e.Type, e.Code}) {
							t.Errorf("%s: %v, want %v\n%s", c.Name, err, step.Errors, text)
						}
					} else if got := encode(t, of.XID(frame), m); !bytes.Equal(got, frame) {
						t.Errorf("%s:\n got %x\nwant %x", c.Name, got, frame)
					}
				}
			}
		}
	}
}

type vector struct {
	ID, Name, Kind, Dialect, OpenFlow, Hex string
	Decoded                                struct{ Error string }
}

// refused reports whether the vector is of something that we do not take.
func (v vector) refused(b []byte) bool {
	switch {
	case strings.HasSuffix(v.ID, "/bad-table"):
		return false // Table 200 is beyond the 64 of other switches, but we have it.
	case v.Kind != "action" && b[0] != of.Version:
		return of.MessageType(b[1]) != of.TypeHello
	case v.Dialect == "simon-2.0":
		// Its packet-outs are ordinary ones, and its increments have the bytes of a fin_timeout.
		return !strings.Contains(v.Name, "packet_out") && !strings.Contains(v.Name, "increment")
	}
	unsupported := []string{
		"_of10", "plain_learn",
		"kilda_ovs", "vxlan_short", "_int", "hash_fields", "pkttmp",
	}
	return v.Decoded.Error != "" || slices.ContainsFunc(unsupported, func(s string) bool { return strings.Contains(v.ID+v.Name, s) })
}

func TestRecordedVectors(t *testing.T) {
	for _, file := range sharedFiles(t, "vectors/*.json") {
		var all struct{ Vectors []vector }
		if err := json.Unmarshal(readFile(t, file), &all); err != nil || len(all.Vectors) == 0 {
			t.Fatalf("%s has no vectors: %v", file, err)
		}
		for _, v := range all.Vectors {
			want := unhex(t, v.Hex)
			var got []byte
			var err error
			switch v.Kind {
			case "action":
				var actions []of.Action
				if actions, err = of.DecodeActions(want); err == nil {
					got, _ = of.AppendActions(nil, actions)
					err = of.CheckActions(actions, of.Options{})
				}
			case "message", "":
				var m of.Message
				if m, err = admit(want, of.Options{}); err == nil {
					got = encode(t, of.XID(want), m)
				}
			default:
				continue
			}
			if refused := v.refused(want); refused != (err != nil) || !refused && !bytes.Equal(got, want) {
				t.Errorf("%s%s: error %v, want refusal %v\n got %x\nwant %x", v.ID, v.Name, err, refused, got, want)
			}
		}
	}
}
