package testgen

import (
	"encoding/hex"
	"fmt"
	"math/big"
	"regexp"
	"strings"
)

// A generated is one pass through the chip's program, as the generator predicts it.
type generated struct {
	name    string
	trace   string
	given   map[string]uint64
	cells   []cell
	entries []entry
	in      packet
	out     *packet // nil for a drop
	ignored []byte  // the bits of out that the model leaves undefined
}

// visits reports whether a parser came to a state whose name begins so.
func (g *generated) visits(state string) bool { return strings.Contains(g.trace, "[State] "+state) }

type packet struct {
	port  uint32
	bytes []byte
}

type cell struct {
	register string
	index    int
	value    *big.Int
}

type entry struct {
	table, action string
	keys, masks   map[string]*big.Int // for a range, its two ends
	params        map[string]*big.Int
}

// The tests are Python for PTF, the only form in which the generator sets registers.
var (
	testStart = regexp.MustCompile(`(?m)^class (Test\d+)\(`)
	givenCall = regexp.MustCompile(`table_get\('([^']+)'\)[^']+'value', (\w+)`)
	cellCall  = regexp.MustCompile(`setRegisterValue\('([^']+)', (\w+), (\d+)\)`)
	entryCall = regexp.MustCompile(`insertTableEntry\(\s*'([^']+)',\s*\[([^\x00]*?)\n\s*\],\s*'([^']+)',\s*\[([^\]]*)\]`)
	tuple     = regexp.MustCompile(`Tuple\('([^']+)', (?:low=)?(\w+)(?:, (?:high=)?(\w+))?\)`)
	sent      = regexp.MustCompile(`ig_port = (\d+)\s+pkt = b'([^']*)'`)
	expected  = regexp.MustCompile(`eg_port = (\d+)\s+exp_pkt = b'([^']*)'`)
	dontCare  = regexp.MustCompile(`set_do_not_care\((\d+), (\d+)\)`)
)

func readTests(text string) ([]*generated, error) {
	var tests []*generated
	names := testStart.FindAllStringSubmatch(text, -1)
	for i, body := range testStart.Split(text, -1)[1:] {
		test, err := readTest(body)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", names[i][1], err)
		}
		test.name, tests = names[i][1], append(tests, test)
	}
	return tests, nil
}

func readTest(text string) (*generated, error) {
	var r reader
	parts := strings.Split(text, "'''")
	if len(parts) != 3 || !sent.MatchString(parts[2]) || !strings.Contains(parts[2], "def runTest") {
		return nil, fmt.Errorf("it is not whole, or not in the form that is known: %.200q", text)
	}
	g, code := &generated{trace: parts[1], given: map[string]uint64{}}, parts[2]
	for _, m := range givenCall.FindAllStringSubmatch(code, -1) {
		g.given[m[1]] = r.number(m[2]).Uint64()
	}
	for _, m := range cellCall.FindAllStringSubmatch(code, -1) {
		g.cells = append(g.cells, cell{m[1], int(r.number(m[3]).Int64()), r.number(m[2])})
	}
	for _, m := range entryCall.FindAllStringSubmatch(code, -1) {
		e := entry{table: m[1], action: m[3]}
		e.keys, e.masks = r.tuples(m[2])
		e.params, _ = r.tuples(m[4])
		g.entries = append(g.entries, e)
	}
	// Whatever else it calls for would be left undone.
	if calls := strings.Count(code, "        self.") - 1 - len(g.given); calls != len(g.cells)+len(g.entries) {
		return nil, fmt.Errorf("only %d of its %d settings are understood", len(g.cells)+len(g.entries), calls)
	}
	g.in = r.packet(sent.FindStringSubmatch(code))
	if m := expected.FindStringSubmatch(code); m != nil {
		g.out = new(r.packet(m))
		g.ignored = make([]byte, len(g.out.bytes))
	}
	for _, m := range dontCare.FindAllStringSubmatch(code, -1) {
		first, count := r.number(m[1]).Int64(), r.number(m[2]).Int64()
		for bit := first; bit < first+count; bit++ {
			g.ignored[bit/8] |= 0x80 >> (bit % 8)
		}
	}
	return g, r.err
}

// A reader keeps an error for later.
type reader struct{ err error }

func (r *reader) number(text string) *big.Int {
	n, ok := new(big.Int).SetString(text, 0)
	if !ok {
		r.err = fmt.Errorf("%q is not a number", text)
		return new(big.Int)
	}
	return n
}

func (r *reader) tuples(text string) (values, masks map[string]*big.Int) {
	values, masks = map[string]*big.Int{}, map[string]*big.Int{}
	for _, m := range tuple.FindAllStringSubmatch(text, -1) {
		if values[m[1]] = r.number(m[2]); m[3] != "" {
			masks[m[1]] = r.number(m[3])
		}
	}
	return values, masks
}

func (r *reader) packet(m []string) packet {
	bytes, err := hex.DecodeString(strings.ReplaceAll(m[2], `\x`, ""))
	if err != nil {
		r.err = err
	}
	return packet{uint32(r.number(m[1]).Uint64()), bytes}
}
