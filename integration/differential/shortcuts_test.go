package differential

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch"
	"github.com/of2p4/of2p4/internal/softswitch/engine"
)

// Each packet is followed by its near neighbours, which meet its shortcut and must be told from it where it matters.
func TestShortcutsAgainstRunsInFull(t *testing.T) {
	full, short := rig.Start(t, server.TargetEmbedded, rig.NoviFlow), rig.Start(t, server.TargetEmbedded, rig.NoviFlow)
	full.Embedded.UseShortcuts(engine.Never)
	short.Embedded.UseShortcuts(engine.Always)
	for n := *seed; n < *seed+*programs; n++ {
		g := &generator{Rand: rand.New(rand.NewPCG(n, 0)), unbounded: n%3 != 0}
		rules := g.program()
		for i := range rules { // nobody would read so many packet-ins
			rules[i] = strings.ReplaceAll(rules[i], "controller", "output:3")
		}
		for _, s := range []*rig.Switch{full, short} {
			s.Reset()
			s.Add(rules...)
		}
		for range packetsPerProgram {
			first := rig.Packet(t, g.packet())
			for round := range 40 {
				if round == 20 {
					rules = append(rules, strings.ReplaceAll(g.flow(0, 7+len(rules), tables[1:]), "controller", "output:3"))
					full.Add(rules[len(rules)-1])
					short.Add(rules[len(rules)-1])
				}
				frame, port := neighbour(g.Rand, first), uint32(1+g.IntN(2))
				want, got := full.Embedded.Process(port, frame), short.Embedded.Process(port, frame)
				if !slices.EqualFunc(want, got, func(a, b softswitch.Output) bool { return a.Port == b.Port && bytes.Equal(a.Frame, b.Frame) }) {
					t.Fatalf("seed %d, port %d, frame %x:\n got %x\nwant %x\n%s", n, port, frame, got, want, strings.Join(rules, "\n"))
				}
			}
		}
		if diff := cmp.Diff(counters(full, true), counters(short, true)); diff != "" {
			t.Fatalf("flow counters differ for seed %d (-in full +by shortcut):\n%s\n%s", n, diff, strings.Join(rules, "\n"))
		}
	}
	stats := short.Embedded.Stats()
	if t.Logf("%+v", stats); stats.Shortcuts < stats.Packets/2 {
		t.Error("too few frames took a shortcut")
	}
}

func neighbour(r *rand.Rand, frame []byte) []byte {
	frame = slices.Clone(frame)
	for range r.IntN(3) {
		switch i := r.IntN(min(len(frame), 80)); r.IntN(4) {
		case 0:
			frame[i] = []byte{0, 1, 0xff}[r.IntN(3)]
		case 1:
			frame[i] = byte(r.Uint32())
		default:
			frame[i] ^= 1 << r.IntN(8)
		}
	}
	switch r.IntN(10) {
	case 0:
		return frame[:r.IntN(len(frame))]
	case 1:
		return append(frame, make([]byte, r.IntN(1400))...)
	}
	return frame
}
