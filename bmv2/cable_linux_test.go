package bmv2

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"log/slog"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/of2p4/of2p4/internal/nettest"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
)

// These tests play bmv2 on the cables' inner ends, so they need none installed.

// tap is an open interface.
type tap struct {
	netio.Port
	t      *testing.T
	frames chan []byte
}

func openTap(t *testing.T, name string) *tap {
	t.Helper()
	port, err := netio.Open(name)
	must(t, err)
	t.Cleanup(func() { _ = port.Close() })
	eventually(t, name+" has a link", func() bool { status, _ := port.Status(); return status.LinkUp })
	tap := &tap{port, t, make(chan []byte, 1<<14)}
	go func() {
		for burst, err := port.Receive(); err == nil; burst, err = port.Receive() {
			for _, frame := range burst {
				tap.frames <- bytes.Clone(frame)
			}
		}
	}()
	return tap
}

func numbered(n, size int) []byte {
	frame := append([]byte("\x02\x00\x00\x00\x00\x02\x02\x00\x00\x00\x00\x01\x88\xb5"), make([]byte, size-14)...)
	binary.BigEndian.PutUint32(frame[14:], uint32(n))
	return frame
}

func (p *tap) gets(frames ...[]byte) {
	p.t.Helper()
	for i, want := range frames {
		select {
		case got := <-p.frames:
			if !bytes.Equal(got, want) {
				p.t.Fatalf("frame %d on %s is %.40x, not %.40x", i, p.Name(), got, want)
			}
		case <-time.After(20 * time.Second):
			p.t.Fatalf("frame %d did not reach %s", i, p.Name())
		}
	}
}

func passes(from, to *tap, frames ...[]byte) {
	to.t.Helper()
	from.Send(frames)
	to.gets(frames...)
}

// innerName is the interface that the running switch was told to open for a port.
func innerName(t *testing.T, options Options, port uint32) string {
	for _, word := range running(t, options).Command {
		if name, ok := strings.CutPrefix(word, fmt.Sprint(port, "@")); ok {
			return name
		}
	}
	t.Fatalf("the switch has no port %d", port)
	return ""
}

func link(t *testing.T, name string) netlink.Link {
	t.Helper()
	found, err := netlink.LinkByName(name)
	must(t, err)
	return found
}

func isPlugged(t *testing.T, name string) bool {
	mirrors, err := mirrorsOf(link(t, name))
	must(t, err)
	return len(mirrors) > 0
}

// describeNetwork lists all that plugging may change.
func describeNetwork(t *testing.T) (lines []string) {
	links, err := netlink.LinkList()
	must(t, err)
	for _, l := range links {
		qdiscs, err := netlink.QdiscList(l)
		must(t, err)
		lines = append(lines, fmt.Sprint(l.Attrs().Name, l.Attrs().Promisc, len(qdiscs)))
	}
	return lines
}

type logBook struct {
	sync.Mutex
	text strings.Builder
}

func (b *logBook) Write(p []byte) (int, error) {
	b.Lock()
	defer b.Unlock()
	return b.text.Write(p)
}

func (b *logBook) has(words string) bool {
	b.Lock()
	defer b.Unlock()
	return strings.Contains(b.text.String(), words)
}

// withTwoPorts runs a test in a network of its own, with port1 cabled to host1 and port2 to host2.
func withTwoPorts(t *testing.T, test func(*testing.T, *nettest.Namespace, Options)) {
	t.Parallel()
	nettest.Isolate(t, func(t *testing.T, ns *nettest.Namespace) {
		self, err := os.Executable()
		must(t, err)
		dir := t.TempDir()
		must(t, os.Symlink(self, dir+"/"+programName))
		must(t, os.Setenv("PATH", dir)) // the process is this test's alone
		nettest.Veth(t, ns, "port1", ns, "host1")
		nettest.Veth(t, ns, "port2", ns, "host2")
		test(t, ns, Options{Dir: t.TempDir(), Ports: map[uint32]string{1: "port1", 2: "port2"}})
	})
}

func TestCablesCarryOnlyWhatComesIn(t *testing.T) {
	withTwoPorts(t, func(t *testing.T, _ *nettest.Namespace, options Options) {
		before := describeNetwork(t)
		s := start(t, options)
		host, port, inner := openTap(t, "host1"), openTap(t, "port1"), openTap(t, innerName(t, options, 1))
		passes(port, host, numbered(0, 60))
		tagged := slices.Concat(numbered(0, 60)[:12], []byte{0x88, 0xa8, 0, 7, 0x81, 0, 0, 9}, numbered(0, 60)[12:])
		passes(host, inner, tagged, numbered(1, 14+nettest.MTU))
		passes(inner, host, tagged, numbered(2, 14+nettest.MTU))

		var burst [][]byte
		for n := range 3000 {
			burst = append(burst, numbered(n, 60))
		}
		passes(host, inner, burst...)

		must(t, port.Close())
		must(t, host.Close())
		must(t, s.Close())
		if after := describeNetwork(t); !slices.Equal(after, before) {
			t.Errorf("the network was %v, and is left as %v", before, after)
		}
	})
}

func TestCablesFinishChecksumsAndKeepThisHostOut(t *testing.T) {
	withTwoPorts(t, func(t *testing.T, ns *nettest.Namespace, options Options) {
		far := nettest.NewNamespace(t)
		nettest.Veth(t, ns, "port3", far, "eth0")
		far.AddAddress(t, "eth0", "192.0.2.1/24")
		options.Ports[3] = "port3"
		start(t, options)
		name := innerName(t, options, 3)
		inner := openTap(t, name)
		// A socket on the inner end would hear the datagram if the host's stack got it there.
		listener, err := (&net.ListenConfig{}).ListenPacket(t.Context(), "udp4", ":9999")
		must(t, err)
		defer listener.Close()
		raw, err := listener.(*net.UDPConn).SyscallConn()
		must(t, err)
		must(t, raw.Control(func(fd uintptr) { must(t, unix.BindToDevice(int(fd), name)) }))
		capture, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW, 0)
		must(t, err)
		defer unix.Close(capture)
		must(t, unix.Bind(capture, &unix.SockaddrLinklayer{Ifindex: link(t, name).Attrs().Index, Protocol: binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})}))

		must(t, far.Do(func() error {
			conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 1})
			if err == nil {
				defer conn.Close()
				_, err = conn.WriteToUDP([]byte("hi"), &net.UDPAddr{IP: net.IPv4bcast, Port: 9999})
			}
			return err
		}))
		finished := <-inner.frames // a port finishes what is unfinished, and a plain capture does not
		captured := make([]byte, 100)
		n, err := unix.Read(capture, captured)
		if must(t, err); !bytes.Equal(captured[:n], finished) {
			t.Errorf("bmv2 would get %x, and a wire would carry %x", captured[:n], finished)
		}
		must(t, listener.SetReadDeadline(time.Now().Add(50*time.Millisecond)))
		if _, _, err := listener.ReadFrom(captured); err == nil {
			t.Error("this host took the datagram in by the cable")
		}
	})
}

func TestInterfacesComeAndGoWithoutARestart(t *testing.T) {
	withTwoPorts(t, func(t *testing.T, ns *nettest.Namespace, options Options) {
		ns.SetLink(t, "port2", false)
		start(t, options)
		first := running(t, options)
		host1, inner1, inner2 := openTap(t, "host1"), openTap(t, innerName(t, options, 1)), openTap(t, innerName(t, options, 2))
		for n, change := range []func(){
			func() { ns.SetLink(t, "port2", true) },
			func() { ns.SetLink(t, "port2", false); ns.SetLink(t, "port2", true) },
			func() { ns.Configure(t, "port2", netlink.LinkDel); nettest.Veth(t, ns, "port2", ns, "host2") },
			func() { must(t, netlink.QdiscDel(ingressHook(link(t, "port2")))) },
		} {
			change()
			passes(host1, inner1, numbered(n, 60))
			eventually(t, "port2 is plugged in and running", func() bool {
				return isPlugged(t, "port2") && link(t, "port2").Attrs().OperState == netlink.OperUp
			})
			host2 := openTap(t, "host2")
			passes(host2, inner2, numbered(n, 60))
			passes(inner2, host2, numbered(n, 61))
			must(t, host2.Close())
		}
		if running(t, options).PID != first.PID {
			t.Error("the switch was restarted")
		}
	})
}

func TestLongFramesAreCountedAndLogged(t *testing.T) {
	withTwoPorts(t, func(t *testing.T, ns *nettest.Namespace, options Options) {
		var log logBook
		options.Logger = slog.New(slog.NewTextHandler(&log, nil))
		s := start(t, options)
		name := innerName(t, options, 1)
		setMTU := func(mtu int) { must(t, netlink.LinkSetMTU(link(t, "port1"), mtu)) }
		setMTU(1500)
		eventually(t, "the cable has the new MTU", func() bool { return link(t, strings.TrimSuffix(name, innerEnd)+outerEnd).Attrs().MTU == 1500 })
		host, inner := openTap(t, "host1"), openTap(t, name)
		inner.Send([][]byte{numbered(0, 1600), numbered(1, 20000)})
		passes(inner, host, numbered(2, 1514))
		eventually(t, "the loss is logged", func() bool { return log.has(`longer than the port's MTU" interface=port1 mtu=1500`) })
		if got := s.Losses(1); got != (Losses{TooLong: 2}) {
			t.Errorf("counted %+v", got)
		}

		first := running(t, options)
		setMTU(nettest.MTU + 1)
		awaitRestart(t, options, first)
		if mtu := running(t, options).MTU; mtu != nettest.MTU+1 || s.Losses(1).TooLong != 2 {
			t.Errorf("after the restart it captures %d bytes, and has counted %+v", mtu, s.Losses(1))
		}
	})
}

func TestPlugAndUnplug(t *testing.T) {
	withTwoPorts(t, func(t *testing.T, _ *nettest.Namespace, options Options) {
		delete(options.Ports, 2)
		options.SparePorts = []uint32{8, 7}
		s := start(t, options)
		for want, err := range map[string]error{
			"has no port 9": s.Plug(9, "port2"), "port1 is on bmv2's port 1": s.Plug(7, "port1"),
			"is on bmv2's port 1 already": s.Plug(1, "port2"), "no interface": s.Plug(7, "port9"),
		} {
			if !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
		must(t, s.Plug(7, "port2"))
		passes(openTap(t, "host2"), openTap(t, innerName(t, options, 7)), numbered(0, 60))
		must(t, s.Unplug(1))
		if free := s.FreePorts(); !slices.Equal(free, []uint32{1, 8}) || isPlugged(t, "port1") || link(t, "port1").Attrs().Promisc != 0 {
			t.Errorf("the free ports are %v, and port1 is %+v", free, link(t, "port1").Attrs())
		}
	})
}

func TestCablesOutliveAKilledParent(t *testing.T) {
	withTwoPorts(t, func(t *testing.T, _ *nettest.Namespace, options Options) {
		before := describeNetwork(t)
		options.Detached = true
		left := orphan(t, options)
		host1, host2, inner := openTap(t, "host1"), openTap(t, "host2"), openTap(t, innerName(t, options, 1))
		passes(host1, inner, numbered(0, 60))

		options.Ports = map[uint32]string{1: "port2"}
		s := start(t, options)
		if running(t, options).PID != left.PID || isPlugged(t, "port1") {
			t.Error("the switch was replaced, or has kept a port that is no longer wanted")
		}
		passes(host2, inner, numbered(1, 60))
		must(t, s.Close())

		// What a switch that died with its parent has left goes at any next start.
		options.Detached = false
		orphan(t, options)
		must(t, start(t, Options{Dir: t.TempDir()}).Close())
		must(t, host1.Close())
		must(t, host2.Close())
		if after := describeNetwork(t); !slices.Equal(after, before) {
			t.Errorf("the network was %v, and is left as %v", before, after)
		}
	})
}

func TestADeletedCableIsMadeAgain(t *testing.T) {
	withTwoPorts(t, func(t *testing.T, ns *nettest.Namespace, options Options) {
		start(t, options)
		first, name := running(t, options), innerName(t, options, 1)
		ns.Configure(t, name, netlink.LinkDel)
		awaitRestart(t, options, first)
		eventually(t, "port1 is plugged in", func() bool { return isPlugged(t, "port1") })
		passes(openTap(t, "host1"), openTap(t, name), numbered(0, 60))
	})
}
