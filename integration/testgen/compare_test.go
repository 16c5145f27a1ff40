package testgen

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
)

// field returns the bytes of a field of the pass header in front of a packet.
func (w *twin) field(packet []byte, name string) []byte {
	for _, f := range w.pass {
		if end := (f.offset + f.width + 7) / 8; f.name == name && end <= len(packet) {
			return packet[f.offset/8 : end]
		}
	}
	return nil
}

func (w *twin) passBytes() int {
	last := w.pass[len(w.pass)-1]
	return (last.offset + last.width) / 8
}

func (w *twin) goesRound(chipPort uint32) bool {
	return slices.Contains(w.chip.recirculation[:], chipPort)
}

// expect returns what the twin should send, and the bits that are not to be compared.
func (w *twin) expect(g *generated) (want packet, ignored []byte) {
	want, ignored = packet{w.port(g.out.port), bytes.Clone(g.out.bytes)}, bytes.Clone(g.ignored)
	if !w.goesRound(g.out.port) {
		return want, ignored
	}
	// A request notes the port by which it came in place of a rule.
	if rule := w.field(want.bytes, "rule"); g.visits("request_from") && uint32(binary.BigEndian.Uint16(rule)) == g.in.port {
		binary.BigEndian.PutUint16(rule, uint16(w.own.cpu[0]))
	}
	// On Tofino 1 a packet without a task meets the rows too, with no key. Nothing reads what it finds.
	if g.visits("without_task") && slices.ContainsFunc(g.cells, func(c cell) bool { return strings.HasPrefix(c.register, "egress.rows.") }) {
		for _, name := range []string{"current", "version", "way"} {
			copy(w.field(ignored, name), "\xff\xff\xff\xff")
		}
	}
	return want, ignored
}

// differ says how the twin differs from the chip, or returns "".
func (w *twin) differ(g *generated, r *replay) string {
	for _, e := range g.entries {
		if !r.hit[e.table] {
			return fmt.Sprintf("only the chip hits the entry of %s", e.table)
		}
	}
	switch {
	case g.out == nil && len(r.outputs) == 0:
		return ""
	case g.out == nil:
		return fmt.Sprintf("the chip drops what the twin sends to its port %d", r.outputs[0].port)
	case len(r.outputs) != 1:
		return fmt.Sprintf("the chip sends a packet to port %d, and the twin sends %d", g.out.port, len(r.outputs))
	}
	got := r.outputs[0]
	want, ignored := w.expect(g)
	if got.port != want.port {
		return fmt.Sprintf("the twin sends to its port %d, not to %d", got.port, want.port)
	}
	for i := range max(len(want.bytes), len(got.bytes)) {
		if i == min(len(want.bytes), len(got.bytes)) || (want.bytes[i]^got.bytes[i])&^ignored[i] != 0 {
			return fmt.Sprintf("what leaves by port %d differs at byte %d\nchip %x\ntwin %x", g.out.port, i, want.bytes, got.bytes)
		}
	}
	return ""
}

// fate sorts the tests for the count.
func (w *twin) fate(g *generated) string {
	switch {
	case g.out == nil:
		return "dropped"
	case slices.Max(g.ignored) != 0:
		return "sent with bits that the model leaves undefined"
	case w.goesRound(g.out.port):
		return "sent round"
	case slices.Contains(w.chip.cpu, g.out.port):
		return "sent to the CPU"
	}
	return "sent to a front port"
}

// explain gives the reason for which the twin is meant to differ in a test, or "".
func (w *twin) explain(g *generated) string {
	const read = 1
	if w.goesRound(g.in.port) && g.visits("request") && len(g.cells) > 0 && len(g.in.bytes) > w.passBytes() && g.in.bytes[w.passBytes()] == read {
		return "a request to read a register, which only the twin answers"
	}
	return ""
}
