// Compile builds programs. Run it in p4src.
//
// An argument that names a shipped profile renews its files in the compiled folder. One that
// names a profile's file builds its twin and its chip's program into the checkout's build folder.
//
// For v1model it uses the p4c-bm2-ss on PATH, or else the one in the public p4lang/p4c
// image. For Tofino it needs p4c-barefoot and bfas on PATH.
package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/of2p4/of2p4/internal/profile"
	"github.com/of2p4/of2p4/p4src/internal/sources"
)

// quiet is for the shared files, of which no profile uses all, and for edits that do nothing to a header that is absent.
var quiet = []string{"--Wdisable=unused", "--Wdisable=removed", "--Wdisable=invalid-header", "-I", "."}

const (
	compiled   = "compiled"
	infoSuffix = ".p4info.txtpb"
)

var (
	build     = flag.String("out", filepath.Join("..", "build"), "the `folder` for all that is not embedded")
	chip      = flag.String("chip", "", "for a profile's file: tofino or tofino2, in place of the one that it names")
	onlyTwins = flag.Bool("twin", false, "for a profile's file: build only the twin")
)

func main() {
	log.SetFlags(0)
	if flag.Parse(); *chip != "" && *chip != profile.Tofino && *chip != profile.Tofino2 {
		log.Fatalf("there is no chip %q: choose %s or %s", *chip, profile.Tofino, profile.Tofino2)
	}
	for _, name := range flag.Args() {
		compile := compileShipped
		if filepath.Ext(name) != "" {
			compile = compileFile
		}
		if err := compile(name); err != nil {
			log.Fatalf("compiling %s: %v", name, err)
		}
	}
}

func compileShipped(name string) error {
	program, err := sources.Shipped(name)
	if err != nil {
		return err
	}
	digest, err := program.Digest()
	if err == nil {
		err = compileInto(compiled, program)
	}
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(compiled, name+".sources"), []byte(digest), 0o644)
}

func compileFile(file string) error {
	twin, err := sources.Twin(file)
	if err == nil {
		err = os.MkdirAll(*build, 0o755)
	}
	if err == nil {
		err = compileInto(*build, twin)
	}
	if err != nil {
		return err
	}
	fmt.Printf("%s: the twin\n", shown(twin.Name))
	if *onlyTwins {
		return nil
	}
	return compileInto(*build, twin.ForChip(*chip))
}

// shown is a path in the build folder, as it is from the top of the checkout.
func shown(name string) string {
	if filepath.IsAbs(*build) {
		return filepath.Join(*build, name)
	}
	return filepath.Join("p4src", *build, name)
}

// compileInto leaves a program's P4Info, and bmv2's JSON, in a folder. They change only on success.
func compileInto(folder string, program sources.Program) error {
	// Inside p4src, so that a container can write there.
	scratch, err := os.MkdirTemp(".", ".p4c-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	source, info, config := filepath.Join(scratch, program.Name+".p4"), program.Name+infoSuffix, program.Name+".json"
	if err := os.WriteFile(source, []byte(program.Text), 0o644); err != nil {
		return err
	}
	results := []string{info}
	if program.Chip != "" {
		err = compileForTofino(program, source, filepath.Join(scratch, info))
	} else {
		err, results = compileForV1model(source, filepath.Join(scratch, info), filepath.Join(scratch, config)), append(results, config)
	}
	for _, file := range results {
		var text []byte
		if err == nil {
			text, err = os.ReadFile(filepath.Join(scratch, file))
		}
		if err == nil {
			err = os.WriteFile(filepath.Join(folder, file), text, 0o644)
		}
	}
	return err
}

func compileForV1model(source, info, config string) error {
	command, err := compiler(slices.Concat(quiet, []string{"--p4runtime-files", info, "-o", config, source})...)
	if err != nil {
		return err
	}
	command.Stdout, command.Stderr = os.Stdout, os.Stderr
	if err := command.Run(); err != nil {
		return err
	}
	return stripSourceInfo(config, filepath.Base(source))
}

func compiler(args ...string) (*exec.Cmd, error) {
	if _, err := exec.LookPath("p4c-bm2-ss"); err == nil {
		return exec.Command("p4c-bm2-ss", args...), nil
	}
	if _, err := exec.LookPath("docker"); err != nil {
		return nil, errors.New("put p4c-bm2-ss on PATH, or install Docker")
	}
	here, err := os.Getwd()
	user := fmt.Sprintf("%d:%d", os.Getuid(), os.Getgid())
	docker := []string{"run", "--rm", "--network", "none", "--user", user, "-v", here + ":/p4src", "-w", "/p4src", "p4lang/p4c", "p4c-bm2-ss"}
	return exec.Command("docker", append(docker, args...)...), err
}

// stripSourceInfo removes what only a debugger reads: it is most of the file, and holds the compiler's own paths.
func stripSourceInfo(file, name string) error {
	text, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	var program map[string]any
	if err := decoder.Decode(&program); err != nil {
		return err
	}
	strip(program)
	program["program"] = name
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(program); err != nil {
		return err
	}
	return os.WriteFile(file, out.Bytes(), 0o644)
}

func strip(node any) {
	switch n := node.(type) {
	case map[string]any:
		delete(n, "source_info")
		for _, child := range n {
			strip(child)
		}
	case []any:
		for _, child := range n {
			strip(child)
		}
	}
}
