package ctl

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/cli/flowfile"
	"github.com/of2p4/of2p4/openflow"
)

// run carries out a command, whose name is the first of args.
func run(ctx context.Context, target string, opts Options, args ...string) (string, error) {
	var out bytes.Buffer
	if opts.Stdout == nil {
		opts.Stdout = &out
	}
	if opts.Stderr == nil {
		opts.Stderr = io.Discard
	}
	c := Commands[slices.IndexFunc(Commands, func(c Command) bool { return c.Name == args[0] })]
	err := c.Run(ctx, append([]string{target}, args[1:]...), opts)
	return out.String(), err
}

func mustRun(t *testing.T, target string, opts Options, args ...string) string {
	t.Helper()
	out, err := run(t.Context(), target, opts, args...)
	if err != nil {
		t.Fatalf("%v: %v", args, err)
	}
	if opts.JSON && !json.Valid([]byte(out)) {
		t.Fatalf("%v prints no JSON:\n%s", args, out)
	}
	return out
}

func wantError(t *testing.T, target string, opts Options, want string, args ...string) {
	t.Helper()
	if _, err := run(t.Context(), target, opts, args...); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%v\n got  %v\n want %s", args, err, want)
	}
}

func wantText(t *testing.T, got string, want ...string) {
	t.Helper()
	if diff := cmp.Diff(strings.Join(want, "\n"), strings.TrimSuffix(got, "\n")); diff != "" {
		t.Error(diff)
	}
}

func input(text string) Options { return Options{Stdin: strings.NewReader(text)} }

// fakeSwitch has one stateful table, and records the changes that it is sent.
type fakeSwitch struct {
	target       string
	manufacturer string
	barrierDelay time.Duration

	mu      sync.Mutex
	changes []string
}

func (f *fakeSwitch) start(t *testing.T) *fakeSwitch {
	hub := channel.NewHub(channel.Config{Logger: slog.New(slog.DiscardHandler)})
	address, err := hub.Listen("ptcp:0:127.0.0.1")
	if err != nil {
		t.Fatal(err)
	}
	f.target = "tcp:" + address.String()
	var serving sync.WaitGroup
	serving.Go(func() {
		for batch := range hub.Requests() {
			for _, r := range batch {
				r.Conn.Reply(r.XID, f.answer(r.Message)...)
			}
		}
	})
	t.Cleanup(func() { _ = hub.Close(); serving.Wait() })
	return f
}

func (f *fakeSwitch) answer(m openflow.Message) []openflow.Message {
	var reply openflow.Message
	scope := []openflow.Field{openflow.FieldIPv4Src, openflow.FieldUDPSrc}
	switch m.(type) {
	case *openflow.BarrierRequest:
		time.Sleep(f.barrierDelay)
		reply = &openflow.BarrierReply{}
	case *openflow.DescRequest:
		reply = &openflow.DescReply{Manufacturer: f.manufacturer}
	case *openflow.GlobalStateRequest:
		reply = &openflow.GlobalStateReply{Value: 5}
	case *openflow.StateStatsRequest:
		reply = &openflow.StateStatsReply{States: []openflow.StateStats{
			{Fields: scope, Key: []byte{10, 0, 0, 2, 0, 80}, State: 4, IdleTimeout: 10000, IdleRollback: 2, Duration: time.Second},
			{Fields: scope, Key: []byte{10, 0, 0, 1, 0, 53}, State: 1},
			{Fields: scope},
		}}
	default:
		f.mu.Lock()
		defer f.mu.Unlock()
		f.changes = append(f.changes, openflow.FormatMessage(m))
		return nil
	}
	return []openflow.Message{reply}
}

// sent returns the changes since the last call.
func (f *fakeSwitch) sent() string {
	f.mu.Lock()
	defer f.mu.Unlock()
	defer func() { f.changes = nil }()
	return strings.Join(f.changes, "\n")
}

func TestOpenStateCommands(t *testing.T) {
	sw := new(fakeSwitch).start(t)
	for _, tc := range []struct {
		opts          Options
		command, want string
	}{
		{Options{}, "mod-table 2 stateful", "STATEFUL_MOD dialect=openstate table=2 stateful=true"},
		{Options{Dialect: "0.x"}, "mod-table 2 stateful", "TABLE_MOD table=2 config=0x10"},
		{Options{Dialect: "0.x"}, "set-scope 1 both nw_src,tcp_dst",
			"SCOPE_MOD dialect=0.x table=1 scope=lookup fields=[ipv4_src,tcp_dst]\nSCOPE_MOD dialect=0.x table=1 scope=update fields=[ipv4_src,tcp_dst]"},
		{Options{}, "set-scope 1 second-update eth_src", "SCOPE_MOD dialect=beba table=1 scope=second-update fields=[eth_src]"},
		{Options{}, "set-state udp_src=53,ip_src=10.0.0.1,state=4/0xf,idle_timeout=10ms",
			"STATE_MOD dialect=openstate table=0 key=0a0000010035 state=4 mask=0xf idle_timeout=10000 "},
		{Options{LittleEndianKeys: true}, "del-state ipv4_src=10.0.0.1,udp_src=53", "STATE_MOD dialect=openstate table=0 delete=true key=0a0000013500 "},
		{Options{}, "del-state table=3 key=0xBEEF", "STATE_MOD dialect=openstate table=3 delete=true key=beef "},
		{Options{}, "set-flags 4/5", "FLAG_MOD dialect=openstate value=0x4 mask=0x5"},
		{Options{Dialect: "0.x"}, "reset-flags", "FLAG_MOD dialect=0.x reset=true "},
	} {
		mustRun(t, sw.target, tc.opts, strings.Fields(tc.command)...)
		if got := sw.sent(); !strings.HasPrefix(got, tc.want) {
			t.Errorf("%s\n sent %s\n want %s", tc.command, got, tc.want)
		}
	}

	wantText(t, mustRun(t, sw.target, Options{}, "dump-flags"), "flags=0x5")
	wantText(t, mustRun(t, sw.target, Options{NoStats: true}, "dump-states", "state=1/1"), "table=0,ipv4_src=10.0.0.1,udp_src=53,state=1")
	line := mustRun(t, sw.target, Options{}, "dump-states", "key=0a0000020050")
	wantText(t, line, "table=0,ipv4_src=10.0.0.2,udp_src=80,state=4,idle_timeout=10ms,idle_rollback=2 duration=1.000s")
	mustRun(t, sw.target, Options{}, "set-state", line)
	wantText(t, sw.sent(), "STATE_MOD dialect=openstate table=0 key=0a0000020050 state=4 mask=0xffffffff "+
		"idle_timeout=10000 hard_timeout=0 idle_rollback=2 hard_rollback=0")
	mustRun(t, sw.target, Options{JSON: true}, "dump-states")
}

func TestMistakesSendNothing(t *testing.T) {
	sw := new(fakeSwitch).start(t)
	for command, want := range map[string]string{
		"set-state ipv4_dst=10.0.0.1,udp_src=53,state=1":              "looks its keys up by [ipv4_src udp_src]",
		"set-state ipv4_src=10.0.0.0/8,state=1":                       "whole fields",
		"set-state key=01":                                            "state= is missing",
		"del-state table=1":                                           "write the key",
		"set-scope 0 both ipv4_scr":                                   `did you mean "ipv4_src"?`,
		"set-scope 0 lookup ipv6_src ipv6_dst ipv6_nd_target tcp_src": "more than 48",
		"mod-table 254 stateful":                                      "not a table",
		"mod-port 1 dwon":                                             `did you mean "down"?`,
		"add-flow udp_src=10,actions=drop":                            "--persona noviflow",
		"del-flows priority=5":                                        "strict",
		"dump-flows priority=5":                                       "cannot select",
		"packet-out packet=00 actions=1":                              "no Ethernet frame",
		"add-flows":                                                   "usage: of2p4 ctl add-flows SWITCH FILE",
		"add-flows " + filepath.Join("no", "such"):                    "no such file",
	} {
		wantError(t, sw.target, Options{}, want, strings.Fields(command)...)
	}
	wantError(t, sw.target, input("actions=1\npriorty=1,actions=1\n"), "<stdin>:2: unknown field \"priorty\"; did you mean \"priority\"?\nnothing was sent", "add-flows", "-")
	wantText(t, sw.sent())
}

func TestMistakesAreReportedWithoutASwitch(t *testing.T) {
	target := "unix:" + filepath.Join(t.TempDir(), "absent")
	wantError(t, target, Options{}, `did you mean "flood"?`, "add-flow", "actions=flod")
	wantError(t, target, Options{}, "connect to "+target, "add-flow", "actions=flood")
}

func TestNoviFlowPersonaTakesItsCommands(t *testing.T) {
	sw := (&fakeSwitch{manufacturer: "of2p4 (NoviFlow-compatible)"}).start(t)
	mustRun(t, sw.target, Options{}, strings.Fields("add-flow set config flow tableid 0 command add priority 5 "+
		"matchfields udp_src valuesmasks 4503 instruction apply_actions action pop_vlan")...)
	wantText(t, sw.sent(), "FLOW_MOD priority=5,udp_src=4503 actions=pop_vlan")
}

func TestSlowSwitch(t *testing.T) {
	sw := (&fakeSwitch{barrierDelay: quietTime}).start(t)
	var progress strings.Builder
	opts := input(strings.Repeat("actions=1\n", batchSize+1))
	opts.Progress, opts.Stderr = true, &progress
	mustRun(t, sw.target, opts, "add-flows", "-")
	if want := "\r500 of 501 (99%)\r501 of 501 (100%)\r\x1b[K"; progress.String() != want {
		t.Errorf("progress is %q, want %q", progress.String(), want)
	}
	wantError(t, sw.target, Options{Timeout: quietTime / 10}, "no answer from "+sw.target, "add-flow", "actions=1")
}

func TestTheManual(t *testing.T) {
	page, err := os.ReadFile("../../../docs/ctl.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range Commands {
		if !bytes.Contains(page, []byte("`"+c.Name+"`")) {
			t.Errorf("the manual leaves out %s", c.Name)
		}
	}
	blocks := regexp.MustCompile("(?s)```flows\n.*?```").FindAll(page, -1)
	if entries, err := (flowfile.Reader{}).Read("docs/ctl.md", bytes.Join(blocks, []byte("\n"))); err != nil || len(entries) == 0 {
		t.Errorf("its examples give %d flows and %v", len(entries), err)
	}
}
