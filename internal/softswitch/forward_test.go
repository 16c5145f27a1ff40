package softswitch_test

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/testing/protocmp"

	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/softswitch"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
)

// word pads hexadecimal digits to 256 bits.
func word(digits string) string { return strings.Repeat("0", 64-len(digits)) + digits }

// Frames are op, layout, port and n, then a and b, then the rest: see probe.p4.
func TestProgramRunsAsOnBmv2(t *testing.T) {
	cases := []struct{ name, in, want string }{
		{"payload", "00000000 00000000 00000000 abcdef", "00000000 00000000 00000000 abcdef"},
		{"short header", "00010000 00000000 00000000 abcdef", "00010000 00000000 00000001 abcdef"},
		{"full stack", "00020000 00000000 00000000 8001 8002 8003 0004", "00020000 00000000 00000002 8001 8002 8003 0004"},
		{"varbit too long", "00030000 00000000 00000000 28 0102030405", "00030000 00000000 00000003 28 0102030405"},
		{"varbit of odd bits", "00030000 00000000 00000000 09 0102", "00030000 00000000 00000004 09 0102"},
		{"lookahead past the end", "00030000 00000000 00000000 08 01", "00030000 00000000 00000001 08 01"},
		{"verify", "00ff0000 00000000 00000000", "00ff0000 00000000 00000005"},
		{"advance", "00550010 00000000 00000000 010203", "00550010 00000000 00000000 03"},
		{"masked select misses", "00550090 00000000 00000000 010203", "00550090 00000000 00000000 010203"},

		{"exact hit", "01000000 00000005 00000000", "01000000 00000001 00000002"},
		{"exact miss", "01000000 00000006 00000000", "010000ee 00000006 00000000"},
		{"higher priority", "02010001 00000013 00000000" + word("1") + word(""), "02010001 00000002 00000000" + word("1") + word("")},
		{"invalid header is zero in a key", "02000001 00000013 00000000", "02000001 00000003 00000000"},
		{"other exact key", "02000002 00000013 00000000", "02000002 00000013 00000000"},
		{"end of a range", "03000001 00000009 00000000", "03000001 00000001 00000002"},
		{"past a range", "03000001 0000000a 00000000", "03000001 0000000a 00000000"},
		{"longest prefix", "04000000 0a010203 00000000", "04000000 00000010 00000000"},
		{"shorter prefix", "04000000 0a020203 00000000", "04000000 00000008 00000000"},
		{"first constant entry", "05000000 00000003 00000000", "05000000 00000001 00000001"},

		{"wide arithmetic", "06010040 00000003 80000000" + word("1") + word("10000000000000001"), "06010040 00000000 80000000" + word("2") + word("20000000000000003")},
		{"packet meter, green", "09000001 00000009 00000000", "09000001 00000000 00000000"},
		{"packet meter, yellow", "09000001 00000009 00000000", "09000001 00000001 00000000"},
		{"packet meter, red", "09000001 00000009 00000000", "09000001 00000002 00000000"},
		{"unconfigured meter", "09000002 00000009 00000000", "09000002 00000000 00000000"},
		{"byte meter counts the packet-out header", "08000001 00000009 00000000", "08000001 00000001 00000000"},
		{"register starts at zero", "0a010000 000f423f 00000000" + word("") + word("123456789abcdef012"), "0a010000 000f423f 00000000" + word("") + word("")},
		{"register remembers", "0a010000 000f423f 00000000" + word("") + word(""), "0a010000 000f423f 00000000" + word("") + word("123456789abcdef012")},
		{"random in a range of one", "0c000000 00000007 00000007", "0c000000 00000007 00000007"},
		{"truncate", "0d000000 00000018 00000000 010203", "0d000000 00000018 00000000 01"},
		{"push", "0f020000 00000000 00000000 8001 0002 ff", "0f020000 00000000 00000013 0007 8001 0002 ff"},
		{"pop leaves the length", "10020000 00000000 00000000 8001 0002 ff", "10020000 00000000 00000011 0002 ff"},
		{"assigning a varbit", "11030000 00000000 00000000 08aa 10bbcc 00", "11030000 00000000 00000000 10bbcc 00"},
		{"count", "07000003 00000000 00000000 ff", "07000003 00000000 00000000 ff"},
		{"recirculation keeps only its field list", "1200ff03 00000000 00000000", "1200ff03 00000000 03000000"},
	}
	onBoth(t, func(t *testing.T, r *rig) {
		r.mustWrite(insert,
			entry("exact_table", exact(1, `\5`)+anAction),
			entry("ternary_table", exact(1, `\1`)+ternary(2, `\3`, `\x0f`)+"priority: 1"+set(`\1`, `\0`)),
			entry("ternary_table", exact(1, `\1`)+ternary(3, `\1`, `\1`)+"priority: 2"+set(`\2`, `\0`)),
			entry("ternary_table", exact(1, `\1`)+ternary(3, `\0`, `\xff`)+"priority: 3"+set(`\3`, `\0`)),
			entry("range_table", exact(1, `\1`)+between(2, `\5`, `\x09`)+"priority: 1"+anAction),
			entry("prefix_table", prefix(`\x0a\0\0\0`, 8)+set(`\x08`, `\0`)),
			entry("prefix_table", prefix(`\x0a\1\0\0`, 16)+set(`\x10`, `\0`)))
		r.mustWrite(modify,
			meterCell("packet_meters", 1, "config { cburst: 1 pburst: 2 }"),
			meterCell("byte_meters", 1, "config { cburst: 13 pburst: 14 }"))
		for _, c := range cases {
			if got := r.bounce(unhex(t, c.in)); !bytes.Equal(got, unhex(t, c.want)) {
				t.Errorf("%s:\n got %x\nwant %x", c.name, got, unhex(t, c.want))
			}
		}
		r.wantRead(counterCell(3, ""), counterCell(3, "data { packet_count: 1 byte_count: 15 }"))
	})
}

func TestHashes(t *testing.T) {
	onBoth(t, func(t *testing.T, r *rig) {
		// Leading zeros do not change CRC-16/ARC, whose check value is 0xbb3d.
		got := r.bounce(unhex(t, "0b0100ff 00000000 00000000"+word("1")+word("313233343536373839")))
		joined := unhex(t, word("f")+"f8") // 253 bits of x, 8 of n, and padding
		if a, b := binary.BigEndian.Uint32(got[4:]), binary.BigEndian.Uint32(got[8:]); a != crc32.ChecksumIEEE(joined) || b != 7+0xbb3d {
			t.Errorf("got %#x and %#x", a, b)
		}
	})
}

func randomFrame(random *rand.Rand) []byte {
	frame := make([]byte, 12+random.IntN(120))
	for i := range frame {
		frame[i] = []byte{0, 0xff, 8, 16, byte(random.Uint32())}[random.IntN(5)]
	}
	frame[0] = []byte{0, 5, 6, 6, 6, 11, 15, 16, 17}[random.IntN(9)]
	frame[1] = []byte{1, 1, 1, 2, 3, 0x40}[random.IntN(6)]
	return frame
}

func TestRandomFramesAgreeWithBmv2(t *testing.T) {
	want, got := reference(t), embedded(t, softswitch.Options{})
	random := rand.New(rand.NewPCG(1, 2))
	for range 1500 {
		frame := randomFrame(random)
		if g, w := got.bounce(frame), want.bounce(frame); !bytes.Equal(g, w) {
			t.Fatalf("frame %x\n got %x\nwant %x", frame, g, w)
		}
	}
}

func TestEachCopyStartsFromIngress(t *testing.T) {
	onBoth(t, func(t *testing.T, r *rig) {
		r.mustWrite(insert, group(1, cpuPort, 2, cpuPort, 13, cpuPort, 20))
		must(t, r.stream.Send(toCPU(unhex(t, "0e000001 00000100 00000000"))))
		got := [][]byte{r.packetIn().GetPayload(), r.packetIn().GetPayload()}
		slices.SortFunc(got, bytes.Compare) // bmv2 makes instances in no fixed order
		if want := "0e000001 00000102 0005000c 0e000001 00000114 0005000c"; !bytes.Equal(slices.Concat(got...), unhex(t, want)) {
			t.Errorf("got %x, want %s", got, want)
		}
	})
}

func TestEndlessRecirculationIsCutOff(t *testing.T) {
	r := embedded(t, softswitch.Options{})
	r.mustWrite(insert, group(1, 1, 0, 1, 1))
	outputs := r.sw.Process(1, unhex(t, "12040100 00000001 00000000"))
	if stats := r.sw.Stats(); len(outputs) != 0 || stats.Passes != 1<<16 || stats.Overruns != 1<<16+1 {
		t.Errorf("got %d outputs and %+v", len(outputs), stats)
	}
}

func TestPortsCarryFramesInOrder(t *testing.T) {
	inside1, outside1 := netio.Pipe("a", "b")
	inside2, outside2 := netio.Pipe("c", "d")
	r := embedded(t, softswitch.Options{Ports: map[uint32]netio.Port{1: inside1, 2: inside2}})
	frames := [][]byte{unhex(t, "13000200 00000000 00000000 0000"), unhex(t, "00000900 00000000 00000000 0000")}
	for n := range byte(50) {
		frames = append(frames, append(unhex(t, "00000200 00000000 00000000 00"), n))
	}
	outside1.Send(frames)
	for want := frames[2:]; len(want) > 0; {
		got, err := outside2.Receive()
		must(t, err)
		if len(got) > len(want) || !slices.EqualFunc(got, want[:len(got)], bytes.Equal) {
			t.Fatalf("got %x, want %x", got, want)
		}
		want = want[len(got):]
	}
	must(t, r.sw.Close())
	if got, want := r.sw.Stats(), (softswitch.Stats{Packets: 52, Passes: 52, Drops: 2}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestTrace(t *testing.T) {
	r := embedded(t, softswitch.Options{})
	hit := entry("exact_table", exact(1, `\5`)+anAction)
	r.mustWrite(insert, hit, group(1, 3, 0, cpuPort, 1))
	check := func(got, want any) {
		t.Helper()
		if diff := cmp.Diff(want, got, protocmp.Transform()); diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
	}

	frame, out := unhex(t, "01000200 00000005 00000000"), softswitch.Output{Port: 2, Frame: unhex(t, "01000200 00000001 00000002")}
	e := r.entity(hit).GetTableEntry()
	check(r.sw.Trace(1, frame), softswitch.Trace{
		Passes: []softswitch.Pass{{
			Frame:   frame,
			Ingress: []softswitch.Step{{Lookup: &softswitch.Lookup{TableID: e.GetTableId(), Hit: true, Entry: e}}},
			Copies:  []softswitch.Copy{{Port: 2, Output: &out}},
		}},
		Outputs: []softswitch.Output{out},
	})

	check(r.sw.Trace(1, unhex(t, "0a010200 00000004 00000000"+word("")+word("1ff"))).Passes[0].Ingress, []softswitch.Step{
		{Access: &softswitch.Access{Name: "In.cells", Index: 4, Value: []byte{0}}},
		{Access: &softswitch.Access{Name: "In.cells", Index: 4, Value: []byte{1, 0xff}, Write: true}},
	})

	trace := r.sw.Trace(1, unhex(t, "1200ff01 00000001 00000000"))
	check(trace.Passes[0].Copies, []softswitch.Copy{{Port: 3, Next: 1}, {Port: cpuPort, Instance: 1, Next: 2}})
	check(trace.PacketIns, []*p4v1.PacketIn{trace.Passes[1].Copies[0].PacketIn, trace.Passes[2].Copies[0].PacketIn})
	check(r.sw.Stats(), softswitch.Stats{})
}

// counting is a port that keeps nothing, and notes the most that it was given at once.
type counting struct {
	netio.Port
	frames, mostBytes atomic.Int64
}

func (c *counting) Send(frames [][]byte) {
	c.mostBytes.Store(max(c.mostBytes.Load(), int64(len(frames)*len(frames[0]))))
	c.frames.Add(int64(len(frames)))
}

func TestOneFramesCopiesLeaveAsTheyAreMade(t *testing.T) {
	inside1, outside1 := netio.Pipe("a", "b")
	inside2, _ := netio.Pipe("c", "d")
	out := &counting{Port: inside2}
	r := embedded(t, softswitch.Options{Ports: map[uint32]netio.Port{1: inside1, 2: out}})
	const copies = 2000
	var replicas []int
	for instance := range copies {
		replicas = append(replicas, 2, 100+instance)
	}
	r.mustWrite(insert, group(1, replicas...))
	outside1.Send([][]byte{append(unhex(t, "0e000001 00000001 00000000"), make([]byte, 9000)...)})
	for deadline := time.Now().Add(20 * time.Second); out.frames.Load() < copies && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
	if out.frames.Load() != copies || out.mostBytes.Load() > 1<<20 {
		t.Errorf("%d copies left, up to %d bytes at once", out.frames.Load(), out.mostBytes.Load())
	}
}
