package faults

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"

	"github.com/of2p4/of2p4/bmv2"
	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/channel"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/internal/target"
	"github.com/of2p4/of2p4/internal/target/faultproxy"
	"github.com/of2p4/of2p4/internal/target/ports"
)

func TestMain(m *testing.M) { rig.Main(m) }

// lab is an adapter and a target, each a process, with a proxy between them.
type lab struct {
	*rig.Switch
	t        *testing.T
	kind     string // of target
	dir      string
	declared []ports.Declared
	hosts    map[uint32]netio.Port
	log      *logBook

	targetAddress string
	conn          *grpc.ClientConn // straight to the target
	killTarget    func()

	proxy *faultproxy.Proxy
	// via is the address that the adapter takes for its target. The proxy's has no gNMI.
	via         string
	flags       []string
	adapter     *exec.Cmd
	killAdapter func()
}

// newLab starts the target and the proxy. flags are for the adapter.
func newLab(t *testing.T, kind string, flags ...string) *lab {
	t.Helper()
	if kind == server.TargetBMv2 {
		rig.Need(t, "simple_switch_grpc")
	}
	l := &lab{t: t, kind: kind, flags: flags, dir: shortTempDir(t), log: newLogBook(t)}
	l.declared, l.hosts = rig.Cables(t)
	l.targetAddress = reservedAddress()
	l.startTarget()
	var err error
	l.conn, err = target.Dial(l.targetAddress, nil)
	rig.Must(t, err)
	t.Cleanup(func() { _ = l.conn.Close() })

	listener := listen(t)
	l.proxy, l.via = faultproxy.New(l.conn, *seed), listener.Addr().String()
	var serving sync.WaitGroup
	serving.Go(func() { _ = l.proxy.Serve(t.Context(), listener) })
	t.Cleanup(serving.Wait)
	return l
}

// shortTempDir leaves room in a socket's path.
func shortTempDir(t *testing.T) string {
	dir, err := os.MkdirTemp("", "faults-")
	rig.Must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func listen(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

var labs atomic.Int32

// reservedAddress stays free while its target is down: the network namespace
// is ours alone, and the kernel hands out no port this low.
func reservedAddress() string { return fmt.Sprint("127.0.0.1:", 10000+labs.Add(1)) }

// spawn runs of2p4. kill sends it SIGKILL, and fails the test if it had ended by itself.
func spawn(t *testing.T, log *logBook, args ...string) (command *exec.Cmd, kill func()) {
	command = exec.Command(rig.Binary(t), append(args, "--log-format", "json")...)
	command.Stderr = log
	rig.Spawn(t, command)
	return command, func() {
		_ = command.Process.Kill()
		if err := command.Wait(); command.ProcessState.Exited() {
			t.Fatalf("of2p4 %s ended by itself: %v", args[0], err)
		}
	}
}

func (l *lab) portFlags() (flags []string) {
	for _, port := range l.declared {
		flags = append(flags, "--port", fmt.Sprint(port.Number, "=", port.Name))
	}
	return flags
}

func (l *lab) startTarget() {
	if l.kind == server.TargetEmbedded {
		_, l.killTarget = spawn(l.t, l.log, append([]string{"softswitch", "--listen", l.targetAddress}, l.portFlags()...)...)
		return
	}
	options := bmv2.Options{Dir: filepath.Join(l.dir, "bmv2"), CPUPort: server.CPUPort, DeviceID: 1, Ports: map[uint32]string{}, Logger: rig.Logger(l.t)}
	for _, port := range l.declared {
		options.Ports[port.TargetPort] = port.Name
	}
	running, err := bmv2.Start(l.t.Context(), options)
	rig.Must(l.t, err)
	l.targetAddress, l.killTarget = running.Address(), func() { rig.Must(l.t, running.Close()) }
	l.t.Cleanup(l.killTarget)
}

func (l *lab) stateDir() string { return filepath.Join(l.dir, "state") }
func (l *lab) socket() string   { return filepath.Join(l.dir, "openflow") }

func (l *lab) serveArgs() []string {
	return slices.Concat([]string{"serve", "--target", l.via, "--state-dir", l.stateDir(), "--listen", "punix:" + l.socket()}, l.portFlags(), l.flags)
}

func (l *lab) spawnAdapter() { l.adapter, l.killAdapter = spawn(l.t, l.log, l.serveArgs()...) }

// startAdapter returns once the lab's controller is connected to a new adapter.
func (l *lab) startAdapter() *lab {
	l.t.Helper()
	starts := len(l.log.find("listening for OpenFlow"))
	l.spawnAdapter()
	afterALoad(l.t, "the adapter listens", func() bool { return len(l.log.find("listening for OpenFlow")) > starts })
	l.control(rig.DialWhenUp(l.t, "unix:"+l.socket()))
	return l
}

func (l *lab) control(client *channel.Client) {
	if l.Switch == nil {
		l.Switch = rig.Attach(l.t, client, l.hosts)
	} else {
		l.Use(client)
	}
}

// afterALoad is rig.Eventually for what may wait for a program to load, at which bmv2 is slow.
func afterALoad(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(10 * rig.Patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain until %s", what)
		}
	}
}

// refusesToStart runs an adapter that must fail, and checks what it says.
func refusesToStart(t *testing.T, args []string, words ...string) {
	t.Helper()
	binary := rig.Binary(t)
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	defer cancel()
	command := exec.CommandContext(ctx, binary, args...)
	output, err := command.CombinedOutput()
	if command.ProcessState.ExitCode() != 1 {
		t.Fatalf("%v: got %v, want status 1\n%s", args, err, output)
	}
	for _, word := range words {
		if !strings.Contains(string(output), word) {
			t.Errorf("%q is not in: %s", word, output)
		}
	}
}

// settle waits until the adapter accepts a change, and so has brought the target up to date.
func (l *lab) settle() {
	l.t.Helper()
	add, remove := rig.Mod(l.t, "table=253,actions=drop"), rig.Mod(l.t, "delete table=253")
	afterALoad(l.t, "changes are accepted", func() bool { return l.Try(add) == nil && l.Try(remove) == nil })
}

// writesDuring returns the updates that reach the target, but for the zeroing of free counters.
func (l *lab) writesDuring(f func()) (updates []*p4v1.Update) {
	l.proxy.Record(func(request *p4v1.WriteRequest) { updates = append(updates, request.Updates...) })
	f()
	l.proxy.Record(nil)
	return slices.DeleteFunc(updates, func(u *p4v1.Update) bool { return u.GetEntity().GetCounterEntry() != nil })
}

// logBook holds what processes log. A test that fails shows the end of it.
type logBook struct {
	mu   sync.Mutex
	text strings.Builder
}

func newLogBook(t *testing.T) *logBook {
	book := &logBook{}
	t.Cleanup(func() {
		if lines := book.lines(); t.Failed() {
			t.Logf("at %v, the log ends:\n%s", time.Now(), strings.Join(lines[max(0, len(lines)-40):], ""))
		}
	})
	return book
}

func (b *logBook) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBook) lines() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Collect(strings.Lines(b.text.String()))
}

type logLine struct {
	Address string
	Entries int
}

// find returns the lines whose message starts with prefix.
func (b *logBook) find(prefix string) (found []logLine) {
	for _, text := range b.lines() {
		var line logLine
		if strings.Contains(text, `"msg":"`+prefix) && json.Unmarshal([]byte(text), &line) == nil {
			found = append(found, line)
		}
	}
	return found
}

func (b *logBook) await(t *testing.T, prefix string) logLine {
	t.Helper()
	afterALoad(t, fmt.Sprintf("%q is logged", prefix), func() bool { return len(b.find(prefix)) > 0 })
	return b.find(prefix)[0]
}
