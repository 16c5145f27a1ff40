package softswitch_test

import (
	"fmt"
	"net"
	"slices"
	"testing"

	p4configv1 "github.com/of2p4/of2p4/internal/p4/config/v1"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/softswitch"
	"github.com/of2p4/of2p4/internal/softswitch/engine"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
)

func BenchmarkInsert(b *testing.B) {
	const entries = 100_000
	r := embedded(b, softswitch.Options{})
	inserts := ternaryUpdates(r, entries)
	deletes := make([]*p4v1.Update, entries)
	for i, u := range inserts {
		deletes[i] = &p4v1.Update{Type: remove, Entity: u.GetEntity()}
	}
	for b.Loop() {
		must(b, r.send(inserts...))
		b.StopTimer()
		must(b, r.send(deletes...))
		b.StartTimer()
	}
	b.ReportMetric(float64(b.N)*entries/b.Elapsed().Seconds(), "entries/s")
}

func BenchmarkReadCells(b *testing.B) {
	r := embedded(b, softswitch.Options{})
	request := &p4v1.ReadRequest{DeviceId: deviceID}
	for i := range 100_000 {
		request.Entities = append(request.Entities, r.entity(counterCell(i%16, "")))
	}
	for b.Loop() {
		cells, err := r.readAll(request)
		must(b, err)
		if len(cells) != len(request.GetEntities()) {
			b.Fatalf("read %d cells", len(cells))
		}
	}
}

// A treadmill is a port that receives the same burst as often as it is told to.
type treadmill struct {
	netio.Port
	burst [][]byte
	turns chan struct{}
	sent  chan int
}

func (t *treadmill) Receive() ([][]byte, error) {
	if _, open := <-t.turns; !open {
		return nil, net.ErrClosed
	}
	return t.burst, nil
}

func (t *treadmill) Send(frames [][]byte) { t.sent <- len(frames) }

func (t *treadmill) Close() error {
	close(t.turns)
	return t.Port.Close()
}

// run forwards one burst, all of which must come back.
func (t *treadmill) run() {
	t.turns <- struct{}{}
	for n := 0; n < len(t.burst); {
		n += <-t.sent
	}
}

func onTreadmill(t testing.TB, burst [][]byte) (*rig, *treadmill) {
	pipe, _ := netio.Pipe("a", "b")
	mill := &treadmill{pipe, burst, make(chan struct{}), make(chan int)}
	return embedded(t, softswitch.Options{Ports: map[uint32]netio.Port{1: mill}}), mill
}

func TestPortToPortAllocatesNothing(t *testing.T) {
	for _, policy := range []engine.Policy{engine.Never, engine.Always} {
		r, mill := onTreadmill(t, slices.Repeat([][]byte{unhex(t, "00000100 00000000 00000000")}, 64))
		r.sw.UseShortcuts(policy)
		mill.run()
		if n := testing.AllocsPerRun(20, mill.run); n != 0 {
			t.Errorf("under policy %d, a burst allocates %v times", policy, n)
		}
	}
}

// callWith returns an action whose parameters are zero unless they are named.
func callWith(info *p4configv1.P4Info, name string, values map[string]string) string {
	text := " action { action { action_id: <" + name + ">"
	for _, a := range info.GetActions() {
		for _, p := range a.GetParams() {
			if a.GetPreamble().GetAlias() == name {
				text += fmt.Sprintf(` params { param_id: %d value: "%s" }`, p.GetId(), values[p.GetName()])
			}
		}
	}
	return text + " } } "
}

// BenchmarkPass sends TCP segments through of2p4's own program: one flow table,
// with flows of four shapes, and one output.
func BenchmarkPass(b *testing.B) {
	const outputStep = `\x78\0\1`
	config := readConfig(b, "../../p4src/compiled/full")
	info := config.GetP4Info()
	field := func(name string) int {
		for _, t := range info.GetTables() {
			for _, f := range t.GetMatchFields() {
				if t.GetPreamble().GetAlias() == "stage_13.flows" && f.GetName() == name {
					return int(f.GetId())
				}
			}
		}
		b.Fatalf("there is no field %s", name)
		return 0
	}
	for _, flows := range []int{10, 30_000} {
		b.Run(fmt.Sprint(flows, "_flows"), func(b *testing.B) {
			burst := make([][]byte, 4096)
			for i := range burst {
				burst[i] = unhex(b, fmt.Sprintf("020000000002 020000000001 0800 4500002e 00000000 40060000 0a000001 0b00%04x"+
					"04000050 00000000 00000000 50100000 00000000 000000000000", i*7%flows))
			}
			r, mill := onTreadmill(b, burst)
			must(b, r.load(config))
			entries := []string{
				entry("settings", exact(1, `\1`)+callWith(info, "configure", nil)),
				entry("start.ports", exact(1, `\1`)+callWith(info, "admit", map[string]string{"in_port": `\1`})),
				entry("output_30.steps", exact(1, outputStep)+callWith(info, "output", map[string]string{"port": `\2`})),
				entry("destinations", exact(1, `\2`)+callWith(info, "to_port", map[string]string{"port": `\1`})),
				entry("deliver.ports", exact(1, `\1`)+callWith(info, "transmit", map[string]string{"out_port": `\2`})),
			}
			shapes := []string{"", ternary(field("in_port"), `\1`, `\xff`), ternary(field("tcp_dst"), `\x50`, `\xff\xff`), ternary(field("eth_src"), `\1`, `\xff`)}
			hit := callWith(info, "stage_13.hit", map[string]string{"rule": `\1`, "next": outputStep})
			for i := range flows {
				address := ternary(field("ipv4_dst"), fmt.Sprintf(`\x0b\0\x%02x\x%02x`, i>>8, i&255), `\xff\xff\xff\xff`)
				entries = append(entries, entry("stage_13.flows", exact(1, `\0`)+address+shapes[i%4]+"priority: 1"+hit))
			}
			r.mustWrite(insert, entries...)
			if len(r.sw.Process(1, burst[0])) != 1 {
				b.Fatal("the frame was not forwarded")
			}
			b.ReportAllocs()
			for b.Loop() {
				mill.run()
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(burst)), "ns/frame")
		})
	}
}
