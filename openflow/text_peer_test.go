package openflow

import (
	"encoding/hex"
	"encoding/json"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// ofctlSays runs ovs-ofctl and returns what it prints of a message's body.
func ofctlSays(t *testing.T, args ...string) string {
	t.Helper()
	out, err := exec.Command("ovs-ofctl", append([]string{"-O", "OpenFlow13"}, args...)...).CombinedOutput()
	body := regexp.MustCompile(`(?s)\(xid=0x\w+\):(.*)`).FindSubmatch(out)
	if err != nil || body == nil {
		t.Errorf("ovs-ofctl %s: %v\n%s", strings.Join(args, " "), err, out)
		return ""
	}
	return strings.TrimSpace(string(body[1]))
}

func ofctlPrints(t *testing.T, m Message) string {
	t.Helper()
	wire, err := Append(nil, 1, m)
	if err != nil {
		t.Fatal(err)
	}
	return ofctlSays(t, "ofp-print", hex.EncodeToString(wire))
}

func TestOpenVSwitchReadsTheSame(t *testing.T) {
	if _, err := exec.LookPath("ovs-ofctl"); err != nil {
		t.Skip("ovs-ofctl is not installed")
	}
	agree := func(command, typed, printed string, m Message, err error) {
		if err != nil {
			t.Fatalf("%s: %v", typed, err)
		}
		ours := ofctlPrints(t, m)
		for _, text := range []string{typed, printed} {
			if theirs := ofctlSays(t, command, text); theirs != ours {
				t.Errorf("%s\n to Open vSwitch: %s\n to us:           %s", text, theirs, ours)
			}
		}
	}
	for _, tc := range stockFlows {
		m, err := ParseFlow(tc.typed)
		agree("parse-flow", tc.typed, m.String(), m, err)
	}
	for _, tc := range stockGroups {
		m, err := ParseGroup(tc.typed)
		agree("parse-group", tc.typed, m.String(), m, err)
	}
	for _, tc := range stockMeters {
		m, _ := ParseMeter(tc.typed)
		if theirs, err := ParseMeter(ofctlPrints(t, m)); err != nil || !cmp.Equal(theirs, m) {
			t.Errorf("Open vSwitch prints %v as %v, %v", m, theirs, err)
		}
	}
}

func TestTextOfTheNiciraVectors(t *testing.T) {
	data, err := os.ReadFile("../../shared/vectors/nicira.json")
	if err != nil {
		t.Skip("the vectors are not beside the repository")
	}
	var file struct {
		Vectors []struct{ Name, Kind, Text, Hex string }
	}
	if err := json.Unmarshal(data, &file); err != nil {
		t.Fatal(err)
	}
	// These have the layouts of other forks or versions, or are not supported.
	foreign := regexp.MustCompile(`^(of10_|simon20_)|_of10$|plain_learn|^controller_id$`)
	compared := 0
	for _, v := range file.Vectors {
		wire, _ := hex.DecodeString(v.Hex)
		var want, got any
		var decodeErr, parseErr error
		switch {
		case foreign.MatchString(v.Name):
			continue
		case v.Kind == "action":
			want, decodeErr = DecodeActions(wire)
			got, parseErr = ParseActions(v.Text)
		case strings.Contains(v.Name, "flow_mod"):
			want, decodeErr = Decode(wire)
			got, parseErr = ParseFlow(v.Text)
		default:
			continue
		}
		compared++
		if diff := cmp.Diff(want, got, sameMeaning); decodeErr != nil || parseErr != nil || diff != "" {
			t.Errorf("%s: %s: %v, %v\n%s", v.Name, v.Text, decodeErr, parseErr, diff)
		}
	}
	if compared < 30 {
		t.Errorf("compared only %d vectors", compared)
	}
}

// acceptedFlows draws flows that pass their checks, and that Open vSwitch has words for.
func acceptedFlows(n int) (flows []FlowStats) {
	r := textSampler{rand.New(rand.NewPCG(2, 2))}
	for len(flows) < n {
		m := &FlowMod{Priority: uint16(len(flows))}
		kinds := slices.Sorted(maps.Keys(shorthands))
		m.Match, _ = ParseMatch(kinds[r.IntN(len(kinds))])
		var actions []Action
		keepIfSound := func(undo func()) {
			m.Instructions = []Instruction{ApplyActions{actions}}
			wire, _ := Append(nil, 0, m)
			sent, err := Decode(wire)
			if err == nil {
				_, err = sent.(*FlowMod).Check(Options{})
			}
			if err != nil || isForeign(FlowStats{Match: m.Match, Instructions: m.Instructions}) {
				undo()
			} else {
				m = sent.(*FlowMod)
				actions = m.Instructions[0].(ApplyActions).Actions
			}
		}
		for range 12 {
			mf := MatchField{Field: r.field(), Masked: r.IntN(3) == 0}
			if mf.Value = Uint(r.number()).And(Ones(mf.Field.Bits())); mf.Masked {
				mf.Mask = mf.Value.Or(Uint(r.number())).And(Ones(mf.Field.Bits()))
			}
			before := m.Match
			m.Match = slices.Insert(slices.Clone(before), r.IntN(len(before)+1), mf)
			keepIfSound(func() { m.Match = before })

			var a Action = SetField{MatchField{Field: mf.Field, Value: mf.Value}}
			if r.IntN(3) > 0 {
				r.fill(reflect.ValueOf(&a).Elem())
			}
			actions = append(actions, a)
			keepIfSound(func() { actions = actions[:len(actions)-1] })
		}
		flows = append(flows, FlowStats{Priority: m.Priority, Match: m.Match, Instructions: []Instruction{ApplyActions{actions}}})
	}
	return flows
}

func TestWhatASwitchHoldsIsPrintedAndLoadedAgain(t *testing.T) {
	if _, err := exec.LookPath("ovs-ofctl"); err != nil {
		t.Skip("needs ovs-ofctl")
	}
	flows := acceptedFlows(1000)
	niciraRequest := []byte{1, 16, 0, 12, 0, 0, 0, 0, 0xff, 0xff, 0, 0}
	for _, x := range []answer{{Wire{Protocol: OpenFlow10}, niciraRequest}, {Wire: Wire{Protocol: OpenFlow13}}, {Wire: Wire{Protocol: OpenFlow15}}} {
		var dump []byte
		for i := range flows {
			dump, _ = x.append(dump, 0, &FlowStatsReply{Flows: flows[i : i+1]})
		}
		file := filepath.Join(t.TempDir(), "dump")
		if err := os.WriteFile(file, dump, 0o600); err != nil {
			t.Fatal(err)
		}
		printed, err := exec.Command("ovs-ofctl", "ofp-parse", file).Output()
		replies, failures := strings.Split(string(printed), "ST_FLOW reply")[1:], 0
		if err != nil || len(replies) != len(flows) {
			t.Fatalf("%v: %d flows of %d were printed: %v", x.Protocol, len(replies), len(flows), err)
		}
		for i, reply := range replies {
			_, line, _ := strings.Cut(strings.TrimSuffix(strings.TrimSuffix(reply, "OFP"), "NX"), "):")
			loaded, err := ParseFlow(line)
			var got Match
			if err == nil {
				got, err = loaded.Match.Normalize(Options{})
			}
			if want, _ := flows[i].Match.Normalize(Options{}); err != nil || !slices.Equal(got, want) {
				if t.Errorf("%v: %v\nwas printed as %.500s\nand loaded as %v, %v", x.Protocol, flows[i], line, got, err); failures == 5 {
					break
				}
				failures++
			}
		}
	}
}
