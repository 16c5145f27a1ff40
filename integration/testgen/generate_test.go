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
	// Most ways through the program end in a drop, which shows little, and yet counts as coverage.
	withDrops bool
}

// A batch is the generator's answer.
type batch struct {
	tests     []*generated
	reached   int // parser states and statements
	unreached []string
	givenUp   map[string]int // ways through the program, by reason
}

var (
	slot    = regexp.MustCompile(`(?s)(table steps \{\s*key = \{ (\S+) :.*?)steps\.apply\(\);`)
	guarded = regexp.MustCompile(`(hdr\.\w+\.isValid\(\)) : ternary; (hdr\.[\w.]+) : ternary`)
	doom    = regexp.MustCompile(`action (refuse|miss|lost|no_carrier)\(\) \{`)
	count   = regexp.MustCompile(`Nodes covered: \S+ \((\d+)/\d+\)`)
	node    = regexp.MustCompile(`(?m)^\t\S*?([\w.]+)\\\d+: (.*?)(?: \{)?$`)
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
	if !o.withDrops {
		text = "#define NO_DROPS\n" + text
	}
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
	// The generator gives up on a table whose key is undefined, even where the key before it makes that of no account.
	text = guarded.ReplaceAllString(text, `$1 : ternary; ($1 ? $2 : 0) : ternary @name("$2")`)
	if !o.withDrops { // a search that learns of a drop late is lost in the branches between
		text = doom.ReplaceAllString(text, "$0 testgen_assume(false);")
	}
	// A trace quotes the whole line of every statement, and a macro's can be 20 kB.
	var broken strings.Builder
	for line := range strings.Lines(text) {
		code, _, _ := strings.Cut(line, "//")
		broken.WriteString(strings.ReplaceAll(code, "; ", ";\n") + line[len(code):])
	}
	return os.WriteFile(file, []byte(broken.String()), 0o644)
}

// generate leaves the program and its tests in a folder.
func (o order) generate(ctx context.Context, folder string) (*batch, error) {
	source := filepath.Join(folder, "program.p4")
	if err := o.prepare(ctx, source); err != nil {
		return nil, err
	}
	shortest := 64 // the model's least
	if !o.withDrops {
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
	b, last := &batch{givenUp: map[string]int{}}, counts[len(counts)-1]
	b.reached, _ = strconv.Atoi(string(said[last[2]:last[3]]))
	for _, m := range node.FindAllSubmatch(said[last[1]:], -1) {
		b.unreached = append(b.unreached, fmt.Sprintf("%s: %.100s", m[1], m[2]))
	}
	for _, reason := range stop.FindAll(said, -1) {
		b.givenUp[string(reason)]++
	}
	b.tests, err = readTests(string(python))
	return b, err
}
