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
	tests = flag.Int("tests", 5, "how many tests a search makes from a program; the lesser searches make a third as many")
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

// A record is what the tests from one program have shown.
type record struct {
	alike, passedOver, givenUp map[string]int
	entries, bytes             int
	differences                []string // that nothing explains
	nodes                      int
	unreached                  map[string]int // by any search
}

func newRecord() *record {
	return &record{alike: map[string]int{}, passedOver: map[string]int{}, givenUp: map[string]int{}}
}

func folderFor(t *testing.T, name string) string {
	if *keep == "" {
		return t.TempDir()
	}
	folder := filepath.Join(*keep, t.Name(), name)
	rig.Must(t, os.MkdirAll(folder, 0o755))
	return folder
}

// try generates tests and replays them.
func (r *record) try(t *testing.T, o order, w *twin) {
	t.Helper()
	ctx := t.Context()
	if deadline, ok := t.Deadline(); ok { // so that no generator outlives the test
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, deadline.Add(-5*time.Second))
		defer cancel()
	}
	b, err := o.generate(ctx, folderFor(t, o.name))
	rig.Must(t, err)
	if 2*len(b.tests) < o.tests {
		t.Errorf("search %q made only %d of %d tests", o.name, len(b.tests), o.tests)
	}
	if r.unreached == nil {
		r.unreached = b.unreached
	}
	for node, n := range r.unreached {
		if r.unreached[node] = min(n, b.unreached[node]); b.unreached[node] == 0 {
			delete(r.unreached, node)
		}
	}
	r.nodes = b.nodes
	for reason, n := range b.givenUp {
		r.givenUp[reason] += n
	}
	for _, g := range b.tests {
		replayed, err := w.run(g)
		if err != nil {
			t.Fatalf("%s of search %q: %v", g.name, o.name, err)
		}
		if difference := w.differ(g, replayed); difference == "" {
			r.alike[w.fate(g)]++
			if r.entries += len(g.entries); g.out != nil {
				r.bytes += len(g.out.bytes)
			}
		} else if reason := w.explain(g); reason != "" {
			r.passedOver[reason]++
		} else {
			r.differences = append(r.differences, fmt.Sprintf("%s of search %q, from port %d: %s", g.name, o.name, g.in.port, difference))
		}
	}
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
		t.Run(name, func(t *testing.T) {
			p, w := load(t, name)
			r := newRecord()
			r.try(t, order{p, sources, *seed, *tests, seekLeaving}, w)
			if *tests >= thorough {
				if w.table("egress.last_43.steps") != nil {
					r.try(t, order{p, sources, *seed, *tests, seekEdits}, w)
				}
				if w.schema.Register("versions").Size > 0 {
					r.try(t, order{p, sources, *seed, *tests / 3, seekWrites}, w)
				}
				r.try(t, order{p, sources, *seed, *tests / 3, seekAny}, w)
			}
			states := maps.Clone(r.unreached)
			maps.DeleteFunc(states, func(node string, _ int) bool { return !strings.Contains(node, ": state ") })
			rig.Must(t, os.WriteFile(filepath.Join(folderFor(t, ""), "unreached.txt"), []byte(tally(r.unreached)+"\n"), 0o644))
			t.Logf("\nalike, with %d entries hit and %d bytes sent: %s\npassed over: %s\ngiven up by the generator: %s\nnot reached: %d of %d statements and parser states",
				r.entries, r.bytes, tally(r.alike), tally(r.passedOver), tally(r.givenUp), sum(r.unreached), r.nodes)
			if *tests >= thorough {
				t.Logf("parser states among those: %s", tally(states))
			}
			if n := len(r.differences); n > 0 {
				t.Errorf("%d differences, which begin:\n%s", n, strings.Join(r.differences[:min(5, n)], "\n"))
			}
		})
	}
}

func TestFaultInTheChipIsSeen(t *testing.T) {
	rig.Need(t, "p4testgen")
	if *tests < thorough {
		t.Skip("runs in make testgen")
	}
	p, w := load(t, "kilda")
	for name, fault := range map[string]struct {
		file, right, wrong string
		search
	}{
		"ingress parser":   {"tna/switch.p4", "packet.advance(PORT_METADATA_SIZE);", "packet.advance(PORT_METADATA_SIZE + 8);", seekLeaving},
		"ingress deparser": {"emit.p4", "packet.emit(hdr.option_##n);", "if (IS_TWIN == 1 || n != 2) { packet.emit(hdr.option_##n); }", seekLeaving},
		"egress parser":    {"egress_states.p4", "0x45, PROTO_UDP): udp;", "0x45, PROTO_TCP): udp;", seekEdits},
		"egress deparser":  {"checksums.p4", " PLUS WORD(hdr.tunnel.ip_dst)", "", seekEdits},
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
			r := newRecord()
			if r.try(t, order{p, scratch, 1, 60, fault.search}, w); len(r.differences) == 0 {
				t.Fatal("the fault was not seen")
			}
			first, _, _ := strings.Cut(r.differences[0], "\n")
			t.Logf("%d tests see the fault, as they should; %s", len(r.differences), first)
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
