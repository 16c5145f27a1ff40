package bmv2

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

const (
	programName  = "simple_switch_grpc"
	thriftFlag   = "--thrift-port"
	logFile      = "bmv2.log"
	pidFile      = "bmv2.pid"
	startTimeout = 30 * time.Second
	// bmv2 logs this, and carries on without the port.
	portFailure = "Add port operation failed"

	unorderedThreads = "bmv2 may drop frames in a burst, or copies where one frame makes over 64 for a port"
)

// program is the installed simple_switch_grpc, whose flags vary with its version and build.
type program struct {
	path, help string
}

func findProgram(ctx context.Context) (program, error) {
	path, err := exec.LookPath(programName)
	if err != nil {
		return program{}, fmt.Errorf("%s is not on PATH: install bmv2 with gRPC support, or use the embedded target", programName)
	}
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	help, err := exec.CommandContext(ctx, path, "--help").CombinedOutput()
	if err != nil {
		return program{}, fmt.Errorf("%s does not run (%w): %s", path, err, lastLine(string(help)))
	}
	return program{path, string(help)}, nil
}

func (p program) has(flag string) bool { return strings.Contains(p.help, flag) }

// command returns the command line for those ports that have an interface index.
func (s *supervisor) command(address string, interfaces map[uint32]int) []string {
	args := []string{s.program.path, "--no-p4", "--device-id", fmt.Sprint(s.DeviceID), "--log-console", "--log-level", "warn"}
	names := s.captured()
	for _, port := range slices.Sorted(maps.Keys(interfaces)) {
		args = append(args, "--interface", fmt.Sprintf("%d@%s", port, names[port]))
	}
	if s.program.has(thriftFlag) {
		args = append(args, thriftFlag, "0") // any free port, so that switches do not collide
	}
	args = append(args, "--", "--grpc-server-addr", address, "--priority-queues", "8")
	if s.CPUPort != 0 {
		args = append(args, "--cpu-port", fmt.Sprint(s.CPUPort))
	}
	if s.program.has("--max-mc-groups") {
		// The defaults allow only 4,096 replicas in all; v1model has 16 bits of group id.
		args = append(args, "--max-mc-groups", "65536", "--max-l1-entries", "262144", "--max-l2-entries", "262144")
	}
	return args
}

// launch starts a switch on the interfaces that are up, and waits until it serves.
func (s *supervisor) launch(ctx context.Context) (*process, error) {
	if err := removeSocket(s.address); err != nil {
		return nil, err
	}
	log, err := s.newLog()
	if err != nil {
		return nil, err
	}
	defer log.Close()

	p := &process{Address: s.address, Network: networkNamespace(), Ports: s.Ports}
	if s.panel != nil {
		if p.MTU, err = s.panel.prepare(); err != nil {
			return nil, cableFailure{err}
		}
	}
	p.Interfaces, _ = interfaceIndexes(s.captured())
	p.Command = s.command(s.address, p.Interfaces)
	if err := p.start(log, s.Detached); err != nil {
		return nil, fmt.Errorf("starting %s: %w", s.program.path, err)
	}
	if err = p.save(s.path(pidFile)); err == nil {
		err = s.awaitReady(ctx, p)
	}
	// It forwards nothing until it has a program, and a start that fails should change no interface.
	if err == nil {
		err = s.connect(p)
	}
	if err != nil {
		return nil, errors.Join(err, p.kill(), removeIfThere(s.path(pidFile)))
	}
	if err := markThreadsToCome(p.PID); err != nil {
		s.Logger.Warn(unorderedThreads, "cause", err)
	}
	s.Logger.Info("started bmv2", "pid", p.PID, "address", s.address, "log", s.path(logFile))
	return p, nil
}

// cableFailure says that this host, or this user, cannot have cables.
type cableFailure struct{ error }

// captured names the interfaces that bmv2 opens.
func (s *supervisor) captured() map[uint32]string {
	if s.panel != nil {
		return s.panel.captured()
	}
	return s.Ports
}

func (s *supervisor) connect(p *process) error {
	if s.panel == nil {
		for port := range p.Interfaces {
			s.stopOffloads(s.Ports[port])
		}
	} else if err := s.panel.connect(); err != nil {
		return cableFailure{err}
	}
	return nil
}

func (s *supervisor) awaitReady(ctx context.Context, p *process) error {
	timeout := time.After(startTimeout)
	for !accepts(s.address) {
		select {
		case <-p.reaped:
			return fmt.Errorf("bmv2 ended as it started (%v): %s; see %s", p.exit, lastLine(s.readLog()), s.path(logFile))
		case <-timeout:
			return fmt.Errorf("bmv2 is not listening on %s after %v: see %s", s.address, startTimeout, s.path(logFile))
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(10 * time.Millisecond):
		}
	}
	// Only the outcome tells, as the program may have capabilities of its own.
	if !strings.Contains(s.readLog(), portFailure) {
		return nil
	}
	if !hasCapability(unix.CAP_NET_RAW) {
		// We pass the capability on. Set on bmv2's file, it would cancel the death signal.
		self, _ := os.Executable()
		return fmt.Errorf("bmv2 cannot open its interfaces without CAP_NET_RAW: run as root, or run \"sudo setcap cap_net_raw,cap_net_admin+ep %s\"", self)
	}
	return fmt.Errorf("bmv2 cannot open one of the interfaces %q: check that tcpdump can", slices.Sorted(maps.Values(s.Ports)))
}

// newLog keeps the previous run's log, which may explain a crash.
func (s *supervisor) newLog() (*os.File, error) {
	path := s.path(logFile)
	if err := os.Rename(path, path+".1"); err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, err
	}
	return os.OpenFile(path, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
}

func (s *supervisor) readLog() string {
	text, err := os.ReadFile(s.path(logFile))
	if err != nil {
		return err.Error()
	}
	return string(text)
}

func lastLine(text string) string {
	text = strings.TrimSpace(text)
	if text == "" {
		return "no output"
	}
	return text[strings.LastIndexByte(text, '\n')+1:]
}
