package bmv2

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/of2p4/of2p4/internal/nettest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func start(t *testing.T, options Options) *Switch {
	t.Helper()
	s, err := Start(t.Context(), options)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func running(t *testing.T, options Options) *process {
	t.Helper()
	p := findProcess(filepath.Join(options.Dir, pidFile))
	if p == nil {
		t.Fatal("no switch is running")
	}
	return p
}

func awaitRestart(t *testing.T, options Options, old *process) {
	t.Helper()
	eventually(t, "a new switch serves the old address", func() bool {
		p := findProcess(filepath.Join(options.Dir, pidFile))
		return p != nil && p.PID != old.PID && accepts(old.Address)
	})
}

// orphan starts a switch from another process, and kills that process.
func orphan(t *testing.T, options Options) *process {
	t.Helper()
	encoded, err := json.Marshal(options)
	must(t, err)
	parent := exec.Command(os.Args[0])
	parent.Env = append(os.Environ(), parentVariable+"="+string(encoded))
	output, err := parent.StdoutPipe()
	must(t, err)
	must(t, parent.Start())
	defer func() {
		_ = parent.Process.Kill()
		_ = parent.Wait()
	}()
	if line, _ := bufio.NewReader(output).ReadString('\n'); line != "started\n" {
		t.Fatalf("the parent said %q", line)
	}
	p := running(t, options)
	t.Cleanup(func() { must(t, p.kill()) })
	return p
}

func useReal(t *testing.T) {
	t.Helper()
	if _, err := exec.LookPath(programName); err != nil {
		t.Skipf("needs %s on PATH", programName)
	}
}

// onBoth runs test against the fake and the real switch. Each run of the real one
// has a network of its own, since some builds listen on every address.
func onBoth(t *testing.T, test func(*testing.T, Options)) {
	run := func(t *testing.T) { test(t, Options{Dir: t.TempDir(), CPUPort: 255, DeviceID: 1}) }
	t.Run("fake", func(t *testing.T) {
		useFake(t)
		run(t)
	})
	t.Run("real", func(t *testing.T) {
		useReal(t)
		nettest.Isolate(t, func(t *testing.T, _ *nettest.Namespace) { run(t) })
	})
}

func TestCloseLeavesNoChild(t *testing.T) {
	onBoth(t, func(t *testing.T, options Options) {
		options.Detached = true
		s := start(t, options)
		p := running(t, options)
		if !strings.HasPrefix(s.Address(), "unix:") || !accepts(s.Address()) {
			t.Errorf("%s is not a unix socket that accepts", s.Address())
		}
		if group, _ := syscall.Getpgid(p.PID); group != syscall.Getpgrp() {
			t.Errorf("the switch is in process group %d, not ours", group)
		}
		must(t, s.Close())
		if p.alive() {
			t.Error("the switch still runs")
		}
	})
}

func TestDeadSwitchIsRestarted(t *testing.T) {
	onBoth(t, func(t *testing.T, options Options) {
		start(t, options)
		first := running(t, options)
		must(t, first.kill())
		awaitRestart(t, options, first)
	})
}

func TestSwitchDiesWithItsParent(t *testing.T) {
	onBoth(t, func(t *testing.T, options Options) {
		p := orphan(t, options)
		eventually(t, "the switch has gone", func() bool { return !p.alive() })
	})
}

func TestDetachedSwitchIsAdoptedAndWatched(t *testing.T) {
	onBoth(t, func(t *testing.T, options Options) {
		options.Detached = true
		left := orphan(t, options)
		s := start(t, options)
		if running(t, options).PID != left.PID || s.Address() != left.Address {
			t.Fatal("the switch was replaced")
		}
		must(t, left.kill())
		awaitRestart(t, options, left)
	})
}

func TestSwitchWithOtherSettingsIsReplaced(t *testing.T) {
	onBoth(t, func(t *testing.T, options Options) {
		options.Detached = true
		left := orphan(t, options)
		options.DeviceID++
		start(t, options)
		if left.alive() || running(t, options).PID == left.PID {
			t.Error("the old switch still runs")
		}
	})
}

func TestLongDirectoryFallsBackToLoopback(t *testing.T) {
	onBoth(t, func(t *testing.T, options Options) {
		options.Dir = filepath.Join(options.Dir, strings.Repeat("d", 110))
		if address := start(t, options).Address(); !strings.HasPrefix(address, "127.0.0.1:") || !accepts(address) {
			t.Errorf("%s is not a loopback port that accepts", address)
		}
	})
}

func TestMistypedInterfaceSparesARunningSwitch(t *testing.T) {
	useFake(t)
	options := Options{Dir: t.TempDir(), Detached: true}
	left := orphan(t, options)
	options.Ports = map[uint32]string{1: "no-such-link"}
	if _, err := Start(t.Context(), options); err == nil || !left.alive() {
		t.Errorf("got error %v, and the switch runs: %v", err, left.alive())
	}
}

func TestReusedPidIsLeftAlone(t *testing.T) {
	useFake(t)
	options := Options{Dir: t.TempDir(), Detached: true}
	bystander := orphan(t, Options{Dir: t.TempDir(), Detached: true})
	stale := &process{PID: bystander.PID, Birth: "an earlier boot/1"}
	must(t, stale.save(filepath.Join(options.Dir, pidFile)))
	must(t, start(t, options).Close())
	if !bystander.alive() {
		t.Error("an unrelated process was killed")
	}
}

func TestThriftIsMovedAndWarnedOf(t *testing.T) {
	useFake(t)
	t.Setenv(helpVariable, "  --thrift-port arg")
	var log bytes.Buffer
	options := Options{Dir: t.TempDir(), Logger: slog.New(slog.NewTextHandler(&log, nil))}
	s := start(t, options)
	command := strings.Join(running(t, options).Command, " ")
	must(t, s.Close())
	if !strings.Contains(command, "--thrift-port 0 -- ") || !strings.Contains(log.String(), "Thrift") {
		t.Errorf("ran %s and logged %s", command, &log)
	}
}

func TestErrorsAreOneLineThatNamesTheCause(t *testing.T) {
	for want, arrange := range map[string]func(*testing.T, *Options){
		"is not on PATH":            func(t *testing.T, _ *Options) { t.Setenv("PATH", t.TempDir()) },
		"no interface \"no-link\"":  func(_ *testing.T, o *Options) { o.Ports = map[uint32]string{1: "no-link"} },
		"is bmv2's CPU port":        func(_ *testing.T, o *Options) { o.Ports = map[uint32]string{255: "lo"} },
		"another process runs bmv2": func(t *testing.T, o *Options) { start(t, *o) },
		"bmv2 cannot open":          func(t *testing.T, _ *Options) { t.Setenv(logVariable, portFailure) },
		"(exit status 3): last words": func(t *testing.T, _ *Options) {
			t.Setenv(logVariable, "first words\nlast words")
			t.Setenv(exitVariable, "1")
		},
	} {
		t.Run(want, func(t *testing.T) {
			useFake(t)
			options := Options{Dir: t.TempDir(), CPUPort: 255}
			arrange(t, &options)
			_, err := Start(t.Context(), options)
			if text := fmt.Sprint(err); !strings.Contains(text, want) || strings.Contains(text, "\n") {
				t.Errorf("got %q", text)
			}
		})
	}
}

func TestTheSwitchRunsWithoutFastBins(t *testing.T) {
	useFake(t)
	const own = "glibc.malloc.top_pad=1"
	t.Setenv("GLIBC_TUNABLES", own)
	options := Options{Dir: t.TempDir()}
	start(t, options)
	environment, err := os.ReadFile(fmt.Sprintf("/proc/%d/environ", running(t, options).PID))
	must(t, err)
	// glibc may have cut the list at its colons.
	if !strings.Contains(strings.ReplaceAll(string(environment), "\x00", ":"), "GLIBC_TUNABLES=glibc.malloc.mxfast=0:"+own) {
		t.Error("the switch lacks our tunable, or the user's")
	}
}
