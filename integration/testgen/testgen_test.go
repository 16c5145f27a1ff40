package testgen

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/internal/profile"
	"github.com/of2p4/of2p4/p4src"
)

var (
	seed  = flag.Int("seed", 1, "for the generator")
	tests = flag.Int("tests", 5, "how many packets that leave to generate from each program; a third as many more may be dropped")
	keep  = flag.String("keep", "", "a `folder` in which to leave the tests, and a list of what they did not reach")
)

const (
	sources = "../../p4src"
	// thorough is the least number of tests of a run that is more than a glance.
	thorough = 30
)

var shipped = []string{"kilda", "openstate", "faucet", "combined"}

func load(t *testing.T, name string) (*profile.Profile, *twin) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(sources, "profiles", name+".yaml"))
	rig.Must(t, err)
	p, err := profile.Parse(text)
	rig.Must(t, err)
	w, err := newTwin(name, chips[p.Chip].numbering)
	rig.Must(t, err)
	return p, w
}

// try generates tests and replays them. It logs what was compared, and returns the differences that nothing explains.
func try(t *testing.T, o order, w *twin) (differences []string) {
	t.Helper()
	folder := t.TempDir()
	if *keep != "" {
		folder = filepath.Join(*keep, t.Name())
		rig.Must(t, os.MkdirAll(folder, 0o755))
	}
	ctx := t.Context()
	if deadline, ok := t.Deadline(); ok { // so that no generator outlives the test
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, deadline.Add(-5*time.Second))
		defer cancel()
	}
	b, err := o.generate(ctx, folder)
	rig.Must(t, err)
	rig.Must(t, os.WriteFile(filepath.Join(folder, "unreached.txt"), []byte(strings.Join(b.unreached, "\n")+"\n"), 0o644))

	alike, passedOver := map[string]int{}, map[string]int{}
	var entries, bytes int
	for _, g := range b.tests {
		r, err := w.run(g)
		if err != nil {
			t.Fatalf("%s: %v", g.name, err)
		}
		if difference := w.differ(g, r); difference == "" {
			alike[w.fate(g)]++
			if entries += len(g.entries); g.out != nil {
				bytes += len(g.out.bytes)
			}
		} else if reason := w.explain(g); reason != "" {
			passedOver[reason]++
		} else {
			differences = append(differences, fmt.Sprintf("%s, from port %d: %s", g.name, g.in.port, difference))
		}
	}
	states := slices.DeleteFunc(slices.Clone(b.unreached), func(node string) bool { return !strings.Contains(node, ": state ") })
	t.Logf("%d tests reach %d of %d statements and parser states; states not reached: %q\nalike, with %d entries hit and %d bytes sent: %s\n"+
		"passed over: %s\ngiven up by the generator: %s",
		len(b.tests), b.reached, b.reached+len(b.unreached), states, entries, bytes, tally(alike), tally(passedOver), tally(b.givenUp))
	if len(differences) == 0 && 2*(len(b.tests)-sum(passedOver)) < o.tests {
		t.Errorf("under half of the %d tests that were asked for were compared", o.tests)
	}
	return differences
}

func sum(counts map[string]int) (total int) {
	for _, n := range counts {
		total += n
	}
	return total
}

func tally(counts map[string]int) string {
	text := fmt.Sprint(sum(counts))
	for _, what := range slices.Sorted(maps.Keys(counts)) {
		text += fmt.Sprintf("\n  %4d %s", counts[what], what)
	}
	return text
}

func TestChipAndTwinAgree(t *testing.T) {
	rig.Need(t, "p4testgen")
	for _, name := range shipped {
		p, w := load(t, name)
		run := func(search string, tests int, withDrops bool) {
			t.Run(name+"/"+search, func(t *testing.T) {
				if differences := try(t, order{p, sources, *seed, tests, withDrops}, w); len(differences) > 0 {
					t.Errorf("%d differences, of which the first:\n%s", len(differences), strings.Join(differences[:min(5, len(differences))], "\n"))
				}
			})
		}
		run("leaving", *tests, false)
		if *tests >= thorough {
			run("any", *tests/3, true)
		}
	}
}

func TestFaultInTheChipIsSeen(t *testing.T) {
	rig.Need(t, "p4testgen")
	if *tests < thorough {
		t.Skip("runs in make testgen")
	}
	p, w := load(t, "kilda")
	for name, fault := range map[string]struct{ file, right, wrong string }{
		"ingress parser":   {"tna/switch.p4", "packet.advance(PORT_METADATA_SIZE);", "packet.advance(PORT_METADATA_SIZE + 8);"},
		"ingress deparser": {"emit.p4", "packet.emit(hdr.option_##n);", "if (IS_TWIN == 1 || n != 2) { packet.emit(hdr.option_##n); }"},
		"egress parser":    {"egress_states.p4", "0x45, PROTO_UDP): udp;", "0x45, PROTO_TCP): udp;"},
		"egress deparser":  {"checksums.p4", " PLUS WORD(hdr.tunnel.ip_dst)", ""},
	} {
		t.Run(name, func(t *testing.T) {
			scratch := t.TempDir()
			for _, folder := range []string{"chip", "shared"} {
				rig.Must(t, os.CopyFS(filepath.Join(scratch, folder), os.DirFS(filepath.Join(sources, folder))))
			}
			file := filepath.Join(scratch, "chip", fault.file)
			text, err := os.ReadFile(file)
			if err != nil || !strings.Contains(string(text), fault.right) {
				t.Fatalf("%s no longer has %q (%v)", fault.file, fault.right, err)
			}
			rig.Must(t, os.WriteFile(file, []byte(strings.Replace(string(text), fault.right, fault.wrong, 1)), 0o644))
			differences := try(t, order{p, scratch, 1, 40, false}, w)
			if len(differences) == 0 {
				t.Fatal("the fault was not seen")
			}
			first, _, _ := strings.Cut(differences[0], "\n")
			t.Logf("%d tests see the fault, as they should; %s", len(differences), first)
		})
	}
}

// TestOpenedTwinGoesRoundAsTheChipDoes needs no generator, so that a change which breaks the replay is soon noticed.
func TestOpenedTwinGoesRoundAsTheChipDoes(t *testing.T) {
	for _, name := range shipped {
		_, w := load(t, name)
		size := w.passBytes()
		if compiled, err := p4src.Load("tofino-" + name); err == nil {
			if want, _ := schema.Number(compiled.Info.GetPkgInfo().GetAnnotations(), "pass_bytes"); size != want {
				t.Errorf("%s: the pass header has %d bytes, and the chip's %d", name, size, want)
			}
		}
		// A request for the clock goes round once, and is then answered.
		in := packet{w.chip.cpu[0], make([]byte, 64)}
		in.bytes[8] = 1
		r, err := w.run(&generated{in: in})
		rig.Must(t, err)
		if len(r.outputs) != 1 || r.outputs[0].port != w.own.recirculation[0] || len(r.outputs[0].bytes) != size+64-9 {
			t.Fatalf("%s: a request became %x", name, r.outputs)
		}
		r, err = w.run(&generated{in: packet{w.chip.recirculation[0], r.outputs[0].bytes}})
		rig.Must(t, err)
		clock := string(schema.Bytes(uint64(microseconds) * 1000 % (1 << 48)))
		if len(r.outputs) != 1 || r.outputs[0].port != w.own.cpu[0] || !strings.Contains(string(r.outputs[0].bytes), clock) {
			t.Errorf("%s: its answer is %x", name, r.outputs)
		}
	}
}
