package softswitch_test

import (
	"math/rand/v2"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/of2p4/of2p4/internal/softswitch"
	"github.com/of2p4/of2p4/internal/softswitch/engine"
)

func TestShortcutsChangeNothing(t *testing.T) {
	still := softswitch.Options{Clock: func() uint64 { return 7 }}
	full, short := embedded(t, still), embedded(t, still)
	full.sw.UseShortcuts(engine.Never)
	short.sw.UseShortcuts(engine.Always)
	random := rand.New(rand.NewPCG(1, 2))
	hit := entry("exact_table", exact(1, `\10`)+anAction)
	for round := range 200 {
		for _, r := range []*rig{full, short} {
			if round%2 == 0 {
				r.mustWrite(insert, hit, group(1, 3, 0, 4, 1))
			} else {
				r.mustWrite(remove, hit, group(1))
			}
		}
		first := randomFrame(random)
		if first[0], first[3] = byte(round/2%20), 1; first[0] == 0x0c { // which draws a random number
			continue
		}
		for range 50 {
			frame := append([]byte(nil), first...)
			frame[1+random.IntN(len(frame)-1)] ^= 1 << random.IntN(8)
			if frame[0] == 0x12 { // which would recirculate for long
				frame[1] &= 3
			}
			if random.IntN(5) == 0 {
				frame = frame[:random.IntN(len(frame))]
			}
			if diff := cmp.Diff(full.sw.Process(1, frame), short.sw.Process(1, frame)); diff != "" {
				t.Fatalf("frame %x (-in full +by shortcut):\n%s", frame, diff)
			}
		}
	}
	want, got := full.sw.Stats(), short.sw.Stats()
	if want.Shortcuts = got.Shortcuts; got != want || got.Shortcuts < got.Packets/8 {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestShortcutsComeWithTrafficAndGoWithAChange(t *testing.T) {
	r, frame := embedded(t, softswitch.Options{}), unhex(t, "01000200 00000005 00000000")
	for range 1000 {
		r.sw.Process(1, frame)
	}
	if n := r.sw.Stats().Shortcuts; n < 400 || n > 600 {
		t.Errorf("%d frames took a shortcut", n)
	}
	r.mustWrite(insert, entry("exact_table", exact(1, `\5`)+anAction))
	want := []softswitch.Output{{Port: 2, Frame: unhex(t, "01000200 00000001 00000002")}}
	if diff := cmp.Diff(want, r.sw.Process(1, frame)); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
