// Package differential sends the same random programs and packets to two switches, and compares what they do.
package differential

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/openflow"
)

var (
	seed     = flag.Uint64("seed", 1, "of the first program")
	programs = flag.Uint64("programs", 15, "how many programs to draw")
)

const packetsPerProgram = 12

func TestMain(m *testing.M) { rig.Main(m) }

func TestAgainstOpenVSwitch(t *testing.T) {
	declared, hosts := rig.Cables(t)
	ovs := rig.StartOpenVSwitch(t, declared)
	theirs := rig.Attach(t, rig.DialWhenUp(t, ovs.Address), hosts)
	theirs.Send(&openflow.SetConfig{MissSendLen: openflow.MaxLenNoBuffer})
	// Its cache of flows lags behind barriers, and holds counts until it is emptied.
	compare(t, false, rig.Start(t, server.TargetEmbedded), theirs, func() { ovs.Run("ovs-appctl", "revalidator/purge") })
}

func TestEmbeddedAgainstBMv2(t *testing.T) {
	theirs := rig.Start(t, server.TargetBMv2, rig.NoviFlow)
	compare(t, true, rig.Start(t, server.TargetEmbedded, rig.NoviFlow), theirs, func() {})
}

func compare(t *testing.T, unbounded bool, ours, theirs *rig.Switch, settle func()) {
	frames := 0
	for n := *seed; n < *seed+*programs; n++ {
		g := &generator{Rand: rand.New(rand.NewPCG(n, 0)), unbounded: unbounded}
		rules := g.program()
		for _, s := range []*rig.Switch{ours, theirs} {
			s.Reset()
			s.Add(rules...)
		}
		settle()
		frames += sendBoth(t, g, n, rules, ours, theirs)
		settle()
		withBytes := unbounded || !g.resizes
		if diff := cmp.Diff(counters(ours, withBytes), counters(theirs, withBytes)); diff != "" {
			t.Fatalf("flow counters differ for seed %d (-ours +theirs):\n%s\n%s", n, diff, strings.Join(rules, "\n"))
		}
	}
	if t.Logf("%d frames left alike", frames); frames == 0 {
		t.Error("no program forwarded anything")
	}
}

// sendBoth gives both switches the same random packets, and returns how many frames left each.
func sendBoth(t *testing.T, g *generator, n uint64, rules []string, ours, theirs *rig.Switch) (frames int) {
	for range packetsPerProgram {
		text, port := g.packet(), uint32(1+g.IntN(2))
		frame := rig.Packet(t, text)
		if g.unbounded && g.oneIn(4) {
			frame = damage(g.Rand, frame)
		}
		ours.Inject(port, frame)
		theirs.Inject(port, frame)
		got, want := rig.CollectBoth(ours, theirs)
		frames += len(got)
		if diff := cmp.Diff(got, want); diff != "" {
			t.Fatalf("frames differ for seed %d and in_port=%d,%s (%x) (-ours +theirs):\n%s\n%s", n, port, text, frame, diff, strings.Join(rules, "\n"))
		}
	}
	return frames
}

// damage cuts a frame short or changes one of its headers' bytes.
func damage(r *rand.Rand, frame []byte) []byte {
	if r.IntN(2) == 0 {
		return frame[:32+r.IntN(len(frame)-32)]
	}
	frame[12+r.IntN(48)] = byte(r.Uint32())
	return frame
}

func counters(s *rig.Switch, withBytes bool) map[string]openflow.Counts {
	counts := map[string]openflow.Counts{}
	for _, flow := range s.Dump() {
		if !withBytes {
			flow.Bytes = 0
		}
		counts[fmt.Sprintf("table=%d,priority=%d", flow.Table, flow.Priority)] = openflow.Counts{Packets: flow.Packets, Bytes: flow.Bytes}
	}
	maps.DeleteFunc(counts, func(_ string, c openflow.Counts) bool { return c.Packets == 0 })
	return counts
}
