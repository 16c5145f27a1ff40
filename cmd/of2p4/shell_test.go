package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/spf13/cobra"
	"mvdan.cc/sh/v3/expand"
	"mvdan.cc/sh/v3/syntax"

	"github.com/of2p4/of2p4/internal/cli/ctl"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/p4src"
)

// shell follows a page's shell blocks, in an empty directory. It runs no program
// but of2p4, and that in this process:
//
//   - serve, softswitch, rtt and selftest need interfaces or peers, and are only parsed. But a serve
//     decides the profile, persona and tables of the switch for the commands after it.
//   - ctl and trace go to that switch, an embedded one, whichever address they name.
//   - "cat > FILE" with a here-document makes a file. A flow file or a capture that nothing made is a small sample.
type shell struct {
	t           *testing.T
	repository  string
	variables   []string
	options     server.Options
	running     *server.Server
	ran, parsed int
}

func newShell(t *testing.T) *shell {
	repository, err := filepath.Abs("../..")
	must(t, err)
	s := &shell{t: t, repository: repository, variables: []string{"HOME=home"}}
	t.Chdir(t.TempDir())
	t.Cleanup(s.stopSwitch)
	return s
}

func (s *shell) stopSwitch() {
	if s.running != nil {
		must(s.t, s.running.Close())
		s.running = nil
	}
}

func (s *shell) switchAddress() string {
	if s.running == nil {
		o := s.options
		o.DatapathID, o.Listeners, o.Logger, o.Cables = 1, []string{"ptcp:0"}, slog.New(slog.DiscardHandler), map[uint32]netio.Port{}
		for port := uint32(1); port <= 8; port++ {
			o.Cables[port], _ = netio.Pipe(fmt.Sprint("eth", port), "host")
		}
		var err error
		s.running, err = server.Start(s.t.Context(), o)
		must(s.t, err)
	}
	return "tcp:" + s.running.Addresses[0].String()
}

// replay runs the commands of a console block, which follow "$ ", and compares their
// output with the lines under each. There, "..." stands for anything.
func (s *shell) replay(block string) {
	for _, turn := range strings.Split("\n"+block, "\n$ ")[1:] {
		command := commandLines.FindString(turn + "\n")
		if start := hereDocument.FindStringSubmatch(command); start != nil {
			command = strings.SplitAfter(turn+"\n", "\n"+start[1]+"\n")[0]
		}
		before := s.ran
		got, want := s.run(command), strings.TrimSpace((turn + "\n")[len(command):])
		pattern := `(?s)^` + strings.ReplaceAll(regexp.QuoteMeta(want), `\.\.\.`, `.*`) + `$`
		if s.ran > before && want != "" && !regexp.MustCompile(pattern).MatchString(strings.TrimSpace(got)) {
			s.t.Errorf("%sprints:\n%s\nand not:\n%s", command, got, want)
		}
	}
}

var (
	commandLines = regexp.MustCompile(`^(.*\\\n)*.*\n`)
	hereDocument = regexp.MustCompile(`<<['"]?(\w+)`)
)

// run returns what a script's of2p4 commands print.
func (s *shell) run(script string) (output string) {
	file, err := syntax.NewParser().Parse(strings.NewReader(script), "")
	if err != nil {
		s.t.Errorf("%v, in:\n%s", err, script)
		return ""
	}
	syntax.Walk(file, func(node syntax.Node) bool {
		if statement, ok := node.(*syntax.Stmt); ok {
			if call, ok := statement.Cmd.(*syntax.CallExpr); ok {
				output += s.call(call, statement.Redirs)
			}
		}
		return true
	})
	return output
}

func (s *shell) call(call *syntax.CallExpr, redirects []*syntax.Redirect) (output string) {
	config := &expand.Config{Env: expand.ListEnviron(s.variables...)}
	for _, assignment := range call.Assigns {
		if value, err := expand.Literal(config, assignment.Value); err == nil {
			s.variables = append(s.variables, assignment.Name.Value+"="+value)
		}
	}
	var input, outputFile string
	for _, redirect := range redirects {
		if name := redirect.Word.Lit(); redirect.Hdoc != nil {
			input, _ = expand.Document(config, redirect.Hdoc) // it is empty if it needs another program
		} else if redirect.Op == syntax.RdrOut && redirect.N == nil && name == filepath.Base(name) {
			outputFile = name
		}
	}
	if words, found := argumentsOfOf2p4(call.Args); found {
		args, err := expand.Fields(config, words...)
		if err == nil {
			output, err = s.of2p4(args, input)
		}
		if err != nil && !errors.Is(err, ctl.ErrNotHeld) {
			s.t.Errorf("of2p4 %s: %v", strings.Join(args, " "), err)
		}
	} else if len(call.Args) == 1 && call.Args[0].Lit() == "cat" {
		output = input
	}
	if outputFile != "" && output != "" {
		must(s.t, os.WriteFile(outputFile, []byte(output), 0o600))
		return ""
	}
	return output
}

// argumentsOfOf2p4 finds it at the start of some words, or with one of its commands after it, as under "docker run".
func argumentsOfOf2p4(words []*syntax.Word) ([]*syntax.Word, bool) {
	for i, word := range words {
		isNext := func(sub *cobra.Command) bool { return i+1 < len(words) && words[i+1].Lit() == sub.Name() }
		var text strings.Builder
		_ = syntax.NewPrinter().Print(&text, word) // a builder cannot fail
		if filepath.Base(strings.Trim(text.String(), `"'`)) == "of2p4" && (i == 0 || i == 1 && words[0].Lit() == "sudo" || slices.ContainsFunc(newRootCommand().Commands(), isNext)) {
			return words[i+1:], true
		}
	}
	return nil, false
}

// parseOnly has the real parser read a command line.
func parseOnly(args []string) (*cobra.Command, error) {
	root := newRootCommand()
	root.InitDefaultHelpCmd()
	cmd, rest, err := root.Find(args)
	if err != nil || cmd.DisableFlagParsing {
		return cmd, err
	}
	cmd.InitDefaultHelpFlag()
	cmd.InitDefaultVersionFlag()
	if err := cmd.ParseFlags(rest); err != nil || cmd.Flags().Changed("help") {
		return cmd, err
	}
	return cmd, cmp.Or(cmd.ValidateArgs(cmd.Flags().Args()), cmd.ValidateFlagGroups())
}

// demosRun keeps each demo to one run.
var demosRun = map[string]string{}

func (s *shell) of2p4(args []string, input string) (string, error) {
	cmd, err := parseOnly(args)
	if err != nil {
		return "", err
	}
	flags, line := cmd.Flags(), strings.Join(args, " ")
	switch name := cmd.Name(); {
	case flags.Changed("help"), flags.Changed("dry-run") && !flags.Changed("config"):
	case name == "serve":
		s.parsed++
		return "", s.chooseSwitch(cmd)
	case name == "softswitch", name == "rtt", name == "add-port", name == "del-port", name == "selftest", flags.Changed("ca-cert"):
		s.parsed++
		return "", nil
	case demosRun[line] != "":
		s.ran++
		return demosRun[line], nil
	case strings.Contains(cmd.Use, "SWITCH") && flags.NArg() > 0:
		if !regexp.MustCompile(`^(tcp:|unix:|s1$)`).MatchString(flags.Arg(0)) {
			return "", fmt.Errorf("%s is no switch's address", flags.Arg(0))
		}
		args = slices.Clone(args)
		args[slices.Index(args, flags.Arg(0))] = s.switchAddress()
	}
	for _, arg := range flags.Args() {
		s.provide(arg)
	}
	ctx, cancel := context.WithCancel(s.t.Context())
	defer cancel()
	var output strings.Builder
	root := newRootCommand()
	root.SetArgs(append([]string{}, args...))
	root.SetIn(strings.NewReader(input))
	root.SetOut(&output)
	root.SetErr(interrupter(cancel))
	s.ran++
	if err = root.ExecuteContext(ctx); err == nil && cmd.Name() == "demo" {
		demosRun[line] = output.String()
	}
	return output.String(), err
}

// interrupter ends a monitor once it has started.
type interrupter func()

func (interrupt interrupter) Write(line []byte) (int, error) {
	if bytes.HasPrefix(line, []byte("monitoring ")) {
		interrupt()
	}
	return len(line), nil
}

func (s *shell) chooseSwitch(serve *cobra.Command) (err error) {
	value := func(name string) string { return serve.Flags().Lookup(name).Value.String() }
	if _, statErr := os.Stat(value("config")); statErr == nil && filepath.IsLocal(value("config")) {
		if err := applyConfig(value("config"), serve.Flags()); err != nil {
			return err
		}
	}
	s.stopSwitch()
	s.options = server.Options{NoviFlow: value("persona") == "noviflow", Simon: value("tables") == "simon", LittleEndianKeys: value("state-key-order") != "network"}
	s.options.Profile, err = p4src.Load(strings.TrimPrefix(value("profile"), "tofino-"))
	return err
}

// provide makes a file that an argument names: the repository's, or a sample.
func (s *shell) provide(name string) {
	if _, err := os.Stat(name); err == nil || !filepath.IsLocal(name) {
		return
	}
	content, err := os.ReadFile(filepath.Join(s.repository, name))
	switch extension := filepath.Ext(name); {
	case err == nil:
	case extension == ".pcap":
		var capture bytes.Buffer
		writer, frame := pcapgo.NewWriter(&capture), make([]byte, 60)
		must(s.t, writer.WriteFileHeader(1500, layers.LinkTypeEthernet))
		must(s.t, writer.WritePacket(gopacket.CaptureInfo{Length: len(frame), CaptureLength: len(frame)}, frame))
		content = capture.Bytes()
	case name == "groups.txt":
		content = []byte("group_id=900,type=all,bucket=output:1\n")
	case extension == ".txt", extension == ".flows":
		content = []byte("priority=7,in_port=8,actions=output:7\n")
	default:
		return
	}
	must(s.t, os.MkdirAll(filepath.Dir(name), 0o700))
	must(s.t, os.WriteFile(name, content, 0o600))
}

func TestTheShellFindsMistakes(t *testing.T) {
	s := newShell(t)
	for line, want := range map[string]string{
		"sevre":                              `did you mean "serve"?`,
		"serve --prot 1=a":                   "unknown flag",
		"serve --target nowhere":             "write embedded",
		"softswitch now":                     "unexpected argument",
		"ctl dump-flows br0":                 "no switch's address",
		"ctl add-flow tcp:a actions=goot":    "goot",
		"ctl add-flow tcp:a actions=group:9": "OFPBAC_BAD_OUT_GROUP",
	} {
		if _, err := s.of2p4(strings.Fields(line), ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", line, err, want)
		}
	}
	got := s.run("V=version; sudo \"$(go env GOPATH)/bin/of2p4\" $V | cat && go run ./cmd/of2p4 \\\n version\ndocker build -t of2p4 .")
	if strings.Count(got, "profile full ") != 2 {
		t.Errorf("got:\n%s", got)
	}
}
