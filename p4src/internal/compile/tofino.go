package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/of2p4/of2p4/internal/profile"
	"github.com/of2p4/of2p4/p4src/internal/sources"
)

// pipeName is that of the Pipeline in chip/tna/switch.p4.
const pipeName = "pipe"

// The assembler only warns when the compiler has lost the conditions of the parser's branches.
const (
	deadBranch   = "Can't match parser state due to previous match"
	unsafeSuffix = ".do-not-load.pb"
	parserAdvice = `WARNING: the program fits, but this p4c-barefoot has miscompiled its parser, and a chip would misread packets.
p4c did that to every program from February to September 2026. Use one that has its pull request 5753, or the SDE's.`
)

// chips has each one's architecture and stages.
var chips = map[string]struct {
	arch   string
	stages int
}{profile.Tofino: {"tna", 12}, profile.Tofino2: {"t2na", 20}}

func compileForTofino(program sources.Program, source, info string) error {
	for _, tool := range []string{"p4c-barefoot", "bfas"} {
		if _, err := exec.LookPath(tool); err != nil {
			return fmt.Errorf("put %s on PATH: it is part of p4c's Tofino back end, and of the SDE", tool)
		}
	}
	out := filepath.Join(*build, program.Name)
	pipe, schema := filepath.Join(out, pipeName), filepath.Join(out, "bfrt.json")
	if err := errors.Join(os.RemoveAll(out), os.RemoveAll(out+".pb"), os.RemoveAll(out+unsafeSuffix)); err != nil {
		return err
	}
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	compiler := exec.Command("p4c-barefoot", "--target", program.Chip, "--arch", chips[program.Chip].arch, "-g", "-o", out,
		"--Wdisable=unknown",                                                 // our own annotations
		"--Wdisable=uninitialized-use", "--Wdisable=uninitialized-out-param", // @pa_auto_init_metadata zeroes it
		"--Werror=table-placement", // a table that was shrunk to fit would hold less than its P4Info says
		"--bf-rt-schema", schema, "--p4runtime-files", info, "--p4runtime-force-std-externs", source)
	compiler.Args = append(append(compiler.Args, quiet...), map[string]string{profile.Tofino: "-D__TARGET_TOFINO__=1", profile.Tofino2: "-D__TARGET_TOFINO__=2"}[program.Chip])
	if said, err := compiler.CombinedOutput(); err != nil {
		return fmt.Errorf("p4c-barefoot: %w\n%s%s", err, errorsOf(said), advise(program.Profile, program.Chip, errorsOf(said)))
	}
	warnings, err := exec.Command("bfas", "--target", program.Chip, "-o", pipe, filepath.Join(pipe, program.Name+".bfa")).CombinedOutput()
	if err != nil {
		return fmt.Errorf("bfas: %w\n%s%s", err, errorsOf(warnings), advise(program.Profile, program.Chip, errorsOf(warnings)))
	}
	var schemaText, context, binary, resources []byte
	for file, content := range map[string]*[]byte{
		schema: &schemaText, filepath.Join(pipe, "context.json"): &context,
		filepath.Join(pipe, program.Chip+".bin"): &binary, filepath.Join(pipe, "logs", "resources.json"): &resources,
	} {
		if *content, err = os.ReadFile(file); err != nil {
			return err
		}
	}
	summary, err := summarize(resources, chips[program.Chip].stages)
	if err != nil {
		return fmt.Errorf("reading resources.json: %w", err)
	}
	config := out + ".pb"
	if bytes.Contains(warnings, []byte(deadBranch)) {
		// The P4Info and the figures are still right, and are all that a developer needs.
		config = out + unsafeSuffix
		log.Print(parserAdvice)
	}
	if err := os.WriteFile(config, deviceConfig(program.Name, schemaText, context, binary), 0o644); err != nil {
		return err
	}
	fmt.Printf("%s: %s\n", shown(filepath.Base(config)), summary)
	return nil
}

// deviceConfig encodes Stratum's BfPipelineConfig, with one program in every pipe.
func deviceConfig(name string, schema, context, binary []byte) []byte {
	fields := func(values ...[]byte) (message []byte) {
		for i, value := range values {
			message = protowire.AppendBytes(protowire.AppendTag(message, protowire.Number(i+1), protowire.BytesType), value)
		}
		return message
	}
	everyPipe := []byte{0, 1, 2, 3}
	return fields([]byte(name), schema, fields([]byte(pipeName), context, binary, everyPipe))
}

// summarize totals what the compiler's resources.json says of each stage, against what the chip has.
func summarize(text []byte, has int) (string, error) {
	var report struct {
		Resources struct {
			MAU struct {
				Stages []struct {
					RAMs    struct{ SRAMs []any }
					MapRAMs struct{ MapRAMs []any } `json:"map_rams"`
					TCAMs   struct{ TCAMs []any }
					Tables  struct{ IDs []any } `json:"logical_tables"`
				} `json:"mau_stages"`
			}
		}
	}
	if err := json.Unmarshal(text, &report); err != nil {
		return "", err
	}
	var stages, srams, mapRAMs, tcams, tables int
	for i, stage := range report.Resources.MAU.Stages {
		if len(stage.Tables.IDs) > 0 {
			stages = i + 1
		}
		srams += len(stage.RAMs.SRAMs)
		mapRAMs += len(stage.MapRAMs.MapRAMs)
		tcams += len(stage.TCAMs.TCAMs)
		tables += len(stage.Tables.IDs)
	}
	return fmt.Sprintf("%d of %d stages, %d of %d SRAMs, %d of %d map RAMs, %d of %d TCAMs, %d of %d logical tables",
		stages, has, srams, 80*has, mapRAMs, 48*has, tcams, 24*has, tables, 16*has), nil
}
