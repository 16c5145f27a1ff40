package ctl

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// startOVS runs a private Open vSwitch with two ports and no real datapath.
func startOVS(t *testing.T) (target string) {
	if _, err := exec.LookPath("ovs-vswitchd"); err != nil {
		t.Skip("Open vSwitch is not installed")
	}
	dir := t.TempDir()
	command := func(line string) *exec.Cmd {
		words := strings.Fields(line)
		cmd := exec.Command(words[0], words[1:]...)
		cmd.Env = os.Environ()
		for _, name := range []string{"RUN", "DB", "LOG", "SYSCONF"} {
			cmd.Env = append(cmd.Env, "OVS_"+name+"DIR="+dir)
		}
		return cmd
	}
	finish := func(line string) {
		if out, err := command(line).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", line, err, out)
		}
	}
	start := func(line string) {
		cmd := command(line)
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = cmd.Process.Kill(); _ = cmd.Wait() })
	}
	finish("ovsdb-tool create")
	start("ovsdb-server --remote=punix:db.sock")
	finish("ovs-vsctl --retry --timeout=30 --no-wait init")
	start("ovs-vswitchd --enable-dummy=override --disable-system --disable-system-route")
	finish("ovs-vsctl --timeout=30 add-br br0 -- set bridge br0 datapath_type=dummy fail_mode=secure other_config:datapath-id=00000000000000ab " +
		"-- add-port br0 p1 -- set interface p1 type=dummy ofport_request=1 -- add-port br0 p2 -- set interface p2 type=dummy ofport_request=2")
	return "unix:" + filepath.Join(dir, "br0.mgmt")
}

const rules = `meter=1 kbps burst bands=type=drop rate=100 burst_size=10
group_id=9,type=indirect,bucket=actions=output:1
group_id=1,type=select,bucket=weight:2,actions=group:9,bucket=actions=output:2
cookie=0x8090000000000007,priority=9,in_port=1 actions=meter:1,group:1,goto_table:1  # SERVER_42_FLOW_RTT_INPUT port=7
priority=5,tcp,nw_dst=10.0.0.0/8,tcp_flags=+syn-ack actions=load:0x5->NXM_NX_REG0[0..3],resubmit(,1)
table=1,hard_timeout=900,priority=7,arp actions=CONTROLLER:65535
table=1,priority=7,ip actions=output:2
`

func TestOpenVSwitch(t *testing.T) {
	target := startOVS(t)
	plain := Options{NoStats: true}
	do := func(t *testing.T, args ...string) string { t.Helper(); return mustRun(t, target, plain, args...) }
	reload := func(t *testing.T, text string) {
		for _, command := range []string{"del-flows", "del-groups", "del-meters"} {
			do(t, command)
		}
		mustRun(t, target, input(text), "add-flows", "-")
	}

	t.Run("dumps load again unchanged", func(t *testing.T) {
		dump := func(opts Options) string {
			return do(t, "dump-meters") + do(t, "dump-groups") + mustRun(t, target, opts, "dump-flows")
		}
		reload(t, rules)
		reload(t, dump(Options{Cookies: true}))
		wantText(t, dump(Options{NoStats: true, Cookies: true})+"\n", rules)
	})

	t.Run("what ovs-ofctl dumps loads", func(t *testing.T) {
		reload(t, rules)
		want := do(t, "dump-flows")
		var dumped []byte
		for _, command := range []string{"dump-meters", "dump-flows"} {
			out, err := exec.Command("ovs-ofctl", "-O", "OpenFlow13", "--names", command, target).Output()
			if err != nil {
				t.Fatal(err)
			}
			dumped = append(dumped, out...)
		}
		do(t, "del-flows")
		do(t, "del-meters", "1")
		mustRun(t, target, input(string(dumped)), "add-flows", "-")
		wantText(t, do(t, "dump-flows")+"\n", want)
	})

	t.Run("filters", func(t *testing.T) {
		reload(t, rules)
		do(t, "mod-flows", "table=1,arp,actions=p1")
		mustRun(t, target, Options{Strict: true}, "del-flows", "table=1,priority=7")
		mustRun(t, target, Options{Strict: true}, "del-flows", "table=1,priority=7,ip")
		wantText(t, do(t, "dump-flows", "table=1"), "table=1,hard_timeout=900,priority=7,arp actions=output:1")
		wantText(t, do(t, "dump-aggregate", "cookie=0x8090000000000007"), "packet_count=0 byte_count=0 flow_count=1")
		do(t, "del-groups", "1")
		wantText(t, do(t, "dump-groups"), "group_id=9,type=indirect,bucket=actions=output:1")
	})

	t.Run("a refusal names its line", func(t *testing.T) {
		reload(t, "")
		wantError(t, target, input("ip,actions=1\n\narp,actions=group:77\nipv6,actions=2\n"),
			"<stdin>:3: the switch says OFPBAC_BAD_OUT_GROUP to FLOW_MOD arp actions=group:77\nthe switch refused 1 of 3", "add-flows", "-")
		wantText(t, do(t, "dump-flows"), "ip actions=output:1", "ipv6 actions=output:2")
		wantError(t, target, plain, "the switch says OFPBRC_BAD_", "dump-flags")
	})

	t.Run("ports", func(t *testing.T) {
		do(t, "mod-port", "p2", "no-forward")
		var shown struct {
			DPID  string
			Ports []struct {
				Port   uint32
				Name   string
				Config []string
			}
		}
		err := json.Unmarshal([]byte(mustRun(t, target, Options{JSON: true}, "show")), &shown)
		if err != nil || shown.DPID != "00000000000000ab" || len(shown.Ports) != 3 || strings.Join(shown.Ports[1].Config, " ") != "NO_FWD" {
			t.Errorf("show gives %+v, %v", shown, err)
		}
		wantError(t, target, plain, "no port 7", "mod-port", "7", "down")
	})

	t.Run("monitor sees a packet-out", func(t *testing.T) {
		ctx, stop := context.WithCancel(t.Context())
		r, w := io.Pipe()
		go func() {
			_, err := run(ctx, target, Options{Stdout: w, Stderr: w}, "monitor")
			w.CloseWithError(err)
		}()
		lines := bufio.NewScanner(r)
		lines.Scan()
		do(t, "packet-out", "in_port=p1 packet=ffffffffffff02000000000188b5 actions=controller")
		for lines.Scan() && !strings.Contains(lines.Text(), "PACKET_IN") {
		}
		if want := "in_port=1 (14 bytes: 02:00:00:00:00:01 > ff:ff:ff:ff:ff:ff, type 0x88b5)"; !strings.HasSuffix(lines.Text(), want) {
			t.Errorf("got %q, want %q", lines.Text(), want)
		}
		stop()
		if _, err := io.Copy(io.Discard, r); err != nil {
			t.Error(err)
		}
	})

	t.Run("the examples in the help", func(t *testing.T) {
		reload(t, "")
		fake := new(fakeSwitch).start(t)
		for _, c := range Commands {
			if c.Name == "monitor" || strings.HasPrefix(c.args, "FILE") || c.NeedsName() || strings.HasSuffix(c.Name, "-macs") || c.Topic == "Logical ports" {
				continue
			}
			args := append([]string{c.Name}, regexp.MustCompile(`"[^"]*"|\S+`).FindAllString(c.Example, -1)...)
			opts, on := Options{Strict: strings.Contains(c.Example, "--strict"), JSON: len(c.Flags) > 0 && c.Flags[0] == "json"}, target
			if c.Topic == "OpenState" {
				on = fake.target
			}
			var words []string
			for _, arg := range args {
				if !strings.HasPrefix(arg, "--") {
					words = append(words, strings.Trim(arg, `"`))
				}
			}
			mustRun(t, on, opts, words...)
		}
	})
}
