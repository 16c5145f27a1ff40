package demo

import (
	"strings"
	"testing"
)

func TestDemosTellTheirStories(t *testing.T) {
	for i, want := range [][]string{
		{"OpenFlow < PACKET_IN", "OpenFlow > FLOW_MOD priority=1,in_port=2", "P4Runtime    insert ingress.", "h2 receives it, unchanged"},
		{"SERVER_42_FLOW_RTT_INPUT", "bob receives it, with dl_vlan=300", "round trip"},
		{"dropped; 10.0.0.1 is in state 4", "the server receives it, unchanged", "dropped; 10.0.0.2 is in state 0"},
	} {
		t.Run(All[i].Name, func(t *testing.T) {
			var out strings.Builder
			if err := All[i].Run(t.Context(), &out); err != nil {
				t.Fatalf("%v, after:\n%s", err, &out)
			}
			for _, line := range append(want, "Every frame was as expected.") {
				if !strings.Contains(out.String(), line) {
					t.Errorf("%q is missing from:\n%s", line, &out)
				}
			}
		})
	}
}

// saboteur reads a demo's story, and at one point adds a flow to its last switch.
type saboteur struct {
	strings.Builder
	lab       *lab
	cue, flow string
}

func (s *saboteur) Write(line []byte) (int, error) {
	if strings.Contains(string(line), s.cue) {
		s.lab.request(s.lab.switches[len(s.lab.switches)-1], s.lab.flow("priority=65535,%s", s.flow))
	}
	return s.Builder.Write(line)
}

func TestAWrongFrameFailsTheDemo(t *testing.T) {
	for i, c := range []struct{ cue, flow, want string }{
		{"5. From now on", "in_port=2,actions=mod_dl_src:02:00:00:00:00:09,output:1", "h1 received 020000000001020000000009"},
		{"2. The customer's traffic", "in_port=1,actions=output:8", "and should have received"},
		{"3. The port is closed", "actions=output:2", "the server received a frame that it should not have"},
	} {
		t.Run(All[i].Name, func(t *testing.T) {
			out := &saboteur{cue: c.cue, flow: c.flow}
			err := Demo{script: func(l *lab) { out.lab = l; All[i].script(l) }}.Run(t.Context(), out)
			if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(out.String(), "as expected") {
				t.Errorf("got %v, want %q, after:\n%s", err, c.want, out)
			}
		})
	}
}
