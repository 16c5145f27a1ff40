package testgen

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/of2p4/of2p4/internal/profile"
)

// A chip is one generation of Tofino. Its ports are stated here, apart from the program, which must agree.
type chip struct {
	numbering
	flags []string
}

var chips = map[string]chip{
	profile.Tofino: {
		numbering{[]uint32{192, 320}, [4]uint32{68, 196, 324, 452}},
		[]string{"--target", "tofino", "--arch", "tna", "-D__TARGET_TOFINO__=1"},
	},
	profile.Tofino2: {
		numbering{[]uint32{0}, [4]uint32{6, 134, 262, 390}},
		[]string{"--target", "tofino2", "--arch", "t2na", "-D__TARGET_TOFINO__=2"},
	},
}

// An order is what to ask of the generator.
type order struct {
	profile     *profile.Profile
	sources     string // p4src, or a copy of it
	seed, tests int
	search
}

// A search steers the generator, which left to itself seldom gets a packet through a chain of edits.
type search struct {
	name string // testdata/model.p4 has SEEK_ and this
	// avoids matches the actions and parser states that are dead ends. To learn that later is to be lost in the branches between.
	avoids string
}

const dropping = `refuse|miss|lost|no_carrier`

var (
	seekAny     = search{"any", ""}
	seekLeaving = search{"leaving", dropping} // most ways end in a drop, which shows little, and yet counts as coverage
	seekEdits   = search{"edits", dropping + `|from_adapter|from_other_port|request|window_at_\d+|option_(?:[3-9]|10)|home|fetch|write_state|write_flags`}
	seekWrites  = search{"writes", dropping + `|from_port|from_adapter|from_other_port|window_at_\d+|option_\d+|give_up`}
)

// A batch is the generator's answer.
type batch struct {
	tests     []*generated
	nodes     int            // parser states and statements
	unreached map[string]int // how many, of those that read the same
	givenUp   map[string]int // ways through the program, by reason
}

var (
	slot    = regexp.MustCompile(`(?s)(table steps \{\s*key = \{ (\S+) :.*?)steps\.apply\(\);`)
	editing = regexp.MustCompile(`if \((\S*edit > LAST_STEP)\)`)
	guarded = regexp.MustCompile(`(hdr\.\w+\.isValid\(\)) : ternary; (hdr\.[\w.]+) : ternary`)
	count   = regexp.MustCompile(`Nodes covered: \S+ \((\d+)/\d+\)`)
	node    = regexp.MustCompile(`(?m)^\t\S*?([\w.]+)\\(\d+): (.*?)(?: \{)?$`)
	standIn = regexp.MustCompile(`testgen_assume|given_`)
	serial  = regexp.MustCompile(`\w+/|\btmp(_\d+)?`) // the compiler's own names
	stop    = regexp.MustCompile(`Unimplemented compiler support: .*|Output port tainted|Concolic constraints.*|Solver timed out`)
)

func (o order) command(ctx context.Context, arguments ...string) *exec.Cmd {
	command := exec.CommandContext(ctx, "p4testgen", slices.Concat(chips[o.profile.Chip].flags, []string{"--test-backend", "PTF"}, arguments)...)
	command.Env = append(os.Environ(), "GC_INITIAL_HEAP_SIZE=1G", "GC_MARKERS=1") // or a third of its time is the collector's
	return command
}

// prepare writes the chip's program as the generator is to see it.
func (o order) prepare(ctx context.Context, file string) error {
	const program = `#include "chip/chip.p4"`
	text := strings.Replace(o.profile.Source("program", profile.ForChip), program, "#include \"model.p4\"\n"+program, 1)
	text = fmt.Sprintf("#define SEEK_%s 1\n%s", strings.ToUpper(o.name), text)
	if err := os.WriteFile(file, []byte(text), 0o644); err != nil {
		return err
	}
	expanded, err := o.command(ctx, "-E", "-I", o.sources, "-I", "testdata", fmt.Sprint("-DMICROSECONDS=", microseconds), file).Output()
	if failure, exited := errors.AsType[*exec.ExitError](err); exited && len(failure.Stderr) > 0 {
		return fmt.Errorf("p4testgen -E: %s", failure.Stderr)
	} else if !exited && err != nil { // it exits with 1 when all is well
		return err
	}
	// The adapter writes no step at the addresses that end a chain.
	text = slot.ReplaceAllString(string(expanded), "${1}if ($2 > LAST_STEP) { steps.apply(); }")
	if o.search == seekEdits { // and a chain is to last until the last slot
		text = editing.ReplaceAllString(text, "testgen_assume($1); $0")
	}
	// The generator gives up on a table whose key is undefined, even where the key before it makes that of no account.
	text = guarded.ReplaceAllString(text, `$1 : ternary; ($1 ? $2 : 0) : ternary @name("$2")`)
	if o.avoids != "" {
		text = regexp.MustCompile(`(?:action|state) (?:`+o.avoids+`)(?:\(.*?\))? \{`).ReplaceAllString(text, "$0 testgen_assume(false);")
	}
	return os.WriteFile(file, []byte(breakLines(text)), 0o644)
}

// breakLines gives each statement a line, under the number that it had. A trace quotes whole lines, and a macro's can be 20 kB.
func breakLines(text string) string {
	var broken strings.Builder
	var file string
	var number int
	for line := range strings.Lines(text) {
		if n, _ := fmt.Sscanf(line, "# %d %q", &number, &file); n == 2 {
			broken.WriteString(line)
			continue
		}
		code, _, _ := strings.Cut(line, "//")
		broken.WriteString(strings.ReplaceAll(code, "; ", fmt.Sprintf(";\n# %d %q\n", number, file)) + line[len(code):])
		number++
	}
	return broken.String()
}

// generate leaves the program and its tests in a folder.
func (o order) generate(ctx context.Context, folder string) (*batch, error) {
	source := filepath.Join(folder, "program.p4")
	if err := o.prepare(ctx, source); err != nil {
		return nil, err
	}
	shortest := 64 // the model's least
	if o.search != seekAny {
		shortest = 220 // so that none ends inside a header
	}
	said, err := o.command(ctx, "--nocpp", "--out-dir", folder, "--seed", fmt.Sprint(o.seed), "--max-tests", fmt.Sprint(o.tests),
		"--track-coverage", "PARSER_STATES", "--track-coverage", "STATEMENTS", "--path-selection", "GREEDY_STATEMENT_SEARCH", "--print-coverage",
		"--packet-size-range", fmt.Sprintf("%d:%d", 8*shortest, 8*300),
		"--port-ranges", "0:71,128:199,256:327,384:455", source).CombinedOutput()
	var python []byte
	if err == nil {
		python, err = os.ReadFile(filepath.Join(folder, "program.py"))
	}
	counts := count.FindAllSubmatchIndex(said, -1)
	if err != nil || counts == nil {
		return nil, fmt.Errorf("p4testgen did not make its tests: %w\n%s", errors.Join(err, ctx.Err()), said[max(0, len(said)-600):])
	}
	b, last := &batch{unreached: map[string]int{}, givenUp: map[string]int{}}, counts[len(counts)-1]
	b.nodes, _ = strconv.Atoi(string(said[last[2]:last[3]]))
	for _, m := range node.FindAllSubmatch(said[last[1]:], -1) {
		if b.nodes++; !standIn.Match(m[3]) {
			b.unreached[fmt.Sprintf("%s:%s: %.100s", m[1], m[2], serial.ReplaceAll(m[3], nil))]++
		}
	}
	for _, reason := range stop.FindAll(said, -1) {
		b.givenUp[string(reason)]++
	}
	b.tests, err = readTests(string(python))
	return b, err
}
