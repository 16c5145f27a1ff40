package bmv2

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const killTimeout = 10 * time.Second

// process is one run of the switch, started or adopted. The exported fields are
// the pid file.
type process struct {
	PID        int
	Birth      string // tells the process from a later one with its pid
	Command    []string
	Address    string
	Network    string            // the network namespace
	Ports      map[uint32]string // as in Options
	Interfaces map[uint32]int    // the interface index of each port
	MTU        int               // the largest that it captures whole, if it has cables

	handle *os.Process
	reaped chan struct{}    // nil unless the process is our child
	exit   *os.ProcessState // set before reaped is closed
}

// mallocSetting has glibc merge small blocks as they are freed. Otherwise it merges all that a large
// read has left at one go, for 100 ms or more, under a lock that the forwarding threads may share.
// The user's own tunables come later, and so prevail.
func mallocSetting() string {
	return strings.TrimSuffix("GLIBC_TUNABLES=glibc.malloc.mxfast=0:"+os.Getenv("GLIBC_TUNABLES"), ":")
}

func (p *process) start(log *os.File, detached bool) error {
	cmd := exec.Command(p.Command[0], p.Command[1:]...)
	cmd.Stdout, cmd.Stderr = log, log // a file outlives us; a pipe would not
	cmd.Env = append(os.Environ(), mallocSetting())
	cmd.SysProcAttr = &syscall.SysProcAttr{}
	if !detached {
		cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	}
	if os.Geteuid() != 0 && hasCapability(unix.CAP_NET_RAW) {
		cmd.SysProcAttr.AmbientCaps = []uintptr{unix.CAP_NET_RAW}
	}

	p.reaped = make(chan struct{})
	started := make(chan error)
	go func() {
		// The death signal follows the thread that forked, not the process.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		if err := cmd.Start(); err != nil {
			started <- err
			return
		}
		p.handle, p.PID = cmd.Process, cmd.Process.Pid
		p.Birth = birthOf(p.PID)
		started <- nil
		_ = cmd.Wait() // ProcessState says the same
		p.exit = cmd.ProcessState
		close(p.reaped)
	}()
	return <-started
}

func (p *process) save(path string) error {
	record, err := json.Marshal(p)
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(record, '\n'), 0o600)
}

// findProcess returns the process of a pid file, or nil unless that very process
// still runs.
func findProcess(path string) *process {
	p := new(process)
	record, err := os.ReadFile(path)
	if err != nil || json.Unmarshal(record, p) != nil || p.PID <= 0 || p.Birth == "" {
		return nil
	}
	// Taken before the check, the handle cannot come to mean another process.
	if p.handle, err = os.FindProcess(p.PID); err != nil || !p.alive() {
		return nil
	}
	return p
}

// statOf returns a process's status from its state on, or nothing if it has gone.
func statOf(pid int) []string {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	// The command's name, which comes before, may hold spaces.
	return strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
}

// birthOf returns the boot and the tick at which a process started, or "" if it has ended.
func birthOf(pid int) string {
	const state, threads, startTime = 0, 17, 19
	fields := statOf(pid)
	if len(fields) <= startTime || fields[state] == "Z" && fields[threads] == "1" {
		return ""
	}
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id") // the tick serves without it
	return string(bytes.TrimSpace(boot)) + "/" + fields[startTime]
}

func (p *process) alive() bool {
	if p.reaped == nil {
		return birthOf(p.PID) == p.Birth
	}
	select {
	case <-p.reaped:
		return false
	default:
		return true
	}
}

// kill ends the process and waits for that. bmv2 has nothing to save first.
func (p *process) kill() error {
	if !p.alive() {
		return nil
	}
	if err := p.handle.Kill(); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return fmt.Errorf("ending bmv2, process %d: %w", p.PID, err)
	}
	for deadline := time.Now().Add(killTimeout); p.alive(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			return fmt.Errorf("bmv2, process %d, still runs %v after SIGKILL", p.PID, killTimeout)
		}
	}
	return nil
}

func hasCapability(capability uint) bool {
	var sets [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	return err == nil && sets[capability/32].Effective&(1<<(capability%32)) != 0
}
