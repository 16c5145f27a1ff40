// Package nettest builds private networks for tests.
//
// A [Namespace] is a Linux network namespace without a name: nothing outside
// the test can reach it, and it vanishes with the test. Its loopback is up and
// its interfaces send nothing of their own accord, since IPv6 autoconfiguration
// is off. [Veth] cables two namespaces together, and [Isolate] moves a whole
// test into one. Without Linux and root, tests that use them skip.
package nettest

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
)

// A Namespace is a private network stack: a host, or the box a switch runs in.
type Namespace struct {
	handle netns.NsHandle
}

// NewNamespace makes a namespace that lasts until the test ends.
func NewNamespace(t testing.TB) *Namespace {
	t.Helper()
	if runtime.GOOS != "linux" || os.Geteuid() != 0 {
		t.Skip("needs root on Linux, to make network namespaces")
	}
	ns := new(Namespace)
	err := onThread(func() (err error) {
		ns.handle, err = netns.New()
		return err
	})
	if errors.Is(err, os.ErrPermission) {
		t.Skipf("needs CAP_SYS_ADMIN, to make network namespaces: %v", err)
	} else if err != nil {
		t.Fatalf("making a network namespace: %v", err)
	}
	t.Cleanup(func() { _ = ns.handle.Close() })
	ns.must(t, "quieting IPv6", quietIPv6)
	ns.SetLink(t, "lo", true)
	return ns
}

// quietIPv6 stops link-local addresses, solicitations and duplicate address
// detection. Addresses added by hand still work.
func quietIPv6() error {
	for name, value := range map[string]string{
		"addr_gen_mode": "1", "accept_ra": "0", "accept_dad": "0", "autoconf": "0", "router_solicitations": "0",
	} {
		err := os.WriteFile("/proc/sys/net/ipv6/conf/default/"+name, []byte(value), 0)
		if err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	return nil
}

// onThread lets f change its thread's namespace, and changes it back.
func onThread(f func() error) error {
	runtime.LockOSThread()
	home, err := netns.Get()
	if err != nil {
		runtime.UnlockOSThread()
		return err
	}
	defer func() {
		// A thread that cannot go home stays locked, and ends with its goroutine.
		if netns.Set(home) == nil {
			runtime.UnlockOSThread()
		}
		_ = home.Close()
	}()
	return f()
}

// Do calls f inside the namespace. Sockets that f opens and processes that it
// starts stay there; goroutines that it starts are outside.
func (ns *Namespace) Do(f func() error) error {
	return onThread(func() error {
		if err := netns.Set(ns.handle); err != nil {
			return fmt.Errorf("entering the network namespace: %w", err)
		}
		return f()
	})
}

// Start starts cmd inside the namespace. The caller waits for it.
func (ns *Namespace) Start(cmd *exec.Cmd) error { return ns.Do(cmd.Start) }

// Run runs a command inside the namespace and returns all that it printed.
func (ns *Namespace) Run(name string, args ...string) (string, error) {
	return ns.output(exec.Command(name, args...))
}

func (ns *Namespace) output(cmd *exec.Cmd) (string, error) {
	var out bytes.Buffer
	cmd.Stdout, cmd.Stderr = &out, &out
	if err := ns.Start(cmd); err != nil {
		return "", err
	}
	err := cmd.Wait()
	return out.String(), err
}

func (ns *Namespace) must(t testing.TB, doing string, f func() error) {
	t.Helper()
	if err := ns.Do(f); err != nil {
		t.Fatalf("%s: %v", doing, err)
	}
}

// Configure calls f inside the namespace with the named interface, and fails
// the test if f fails.
func (ns *Namespace) Configure(t testing.TB, iface string, f func(netlink.Link) error) {
	t.Helper()
	ns.must(t, "configuring "+iface, func() error {
		link, err := netlink.LinkByName(iface)
		if err != nil {
			return err
		}
		return f(link)
	})
}

// SetLink brings an interface up or down.
func (ns *Namespace) SetLink(t testing.TB, iface string, up bool) {
	t.Helper()
	if up {
		ns.Configure(t, iface, netlink.LinkSetUp)
	} else {
		ns.Configure(t, iface, netlink.LinkSetDown)
	}
}

// noDuplicateDetection is IFA_F_NODAD, without which an IPv6 address cannot be bound for a moment.
const noDuplicateDetection = 0x02

// AddAddress gives an interface an address such as "192.0.2.1/24".
func (ns *Namespace) AddAddress(t testing.TB, iface, prefix string) {
	t.Helper()
	ns.Configure(t, iface, func(link netlink.Link) error {
		addr, err := netlink.ParseAddr(prefix)
		if err != nil {
			return err
		}
		addr.Flags = noDuplicateDetection
		return netlink.AddrAdd(link, addr)
	})
}

// MTU is that of the interfaces that [Veth] makes: room for jumbo frames.
const MTU = 9600

// Veth joins two namespaces, or one to itself, with a veth pair, and returns
// once both ends can carry frames. Offloads are left as the kernel sets them.
func Veth(t testing.TB, a *Namespace, nameA string, b *Namespace, nameB string) {
	t.Helper()
	a.must(t, "making veth "+nameA, func() error {
		attrs := netlink.NewLinkAttrs()
		attrs.Name, attrs.MTU = nameA, MTU
		return netlink.LinkAdd(&netlink.Veth{LinkAttrs: attrs, PeerName: nameB, PeerNamespace: netlink.NsFd(b.handle)})
	})
	a.SetLink(t, nameA, true)
	b.SetLink(t, nameB, true)
	a.must(t, "waiting for "+nameA, func() error { return awaitRunning(nameA) })
	b.must(t, "waiting for "+nameB, func() error { return awaitRunning(nameB) })
}

func awaitRunning(iface string) error {
	for deadline := time.Now().Add(10 * time.Second); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		link, err := netlink.LinkByName(iface)
		if err != nil || link.Attrs().Flags&net.FlagRunning != 0 {
			return err
		}
	}
	return os.ErrDeadlineExceeded
}

const isolatedVariable = "OF2P4_ISOLATED_TEST"

// Isolate runs body with every goroutine, socket and child process in a fresh
// namespace, which it is given. It does so by running the test again in a
// process of its own, so it must be all that the test or subtest does.
func Isolate(t *testing.T, body func(t *testing.T, ns *Namespace)) {
	t.Helper()
	if os.Getenv(isolatedVariable) == t.Name() {
		handle, err := netns.Get()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = handle.Close() })
		body(t, &Namespace{handle: handle})
		return
	}
	ns := NewNamespace(t)
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	cmd := exec.Command(self, "-test.v", "-test.run="+pattern)
	if deadline, ok := t.Deadline(); ok {
		// The child times out first, so that its stacks are the ones shown.
		cmd.Args = append(cmd.Args, "-test.timeout="+(time.Until(deadline)*9/10).String())
	}
	cmd.Env = append(os.Environ(), isolatedVariable+"="+t.Name())
	out, err := ns.output(cmd)
	switch {
	case err == nil && strings.Contains(out, "--- SKIP: "+t.Name()+" ("):
		t.Skip(out)
	case err == nil && strings.Contains(out, "--- PASS: "+t.Name()+" ("):
		t.Log(out)
	default:
		t.Fatalf("the test did not pass in its own namespace (%v):\n%s", err, out)
	}
}
