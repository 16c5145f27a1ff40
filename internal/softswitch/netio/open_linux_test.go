package netio

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"go.uber.org/goleak"
	"golang.org/x/sys/unix"

	"github.com/of2p4/of2p4/internal/nettest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func open(t testing.TB, ns *nettest.Namespace, iface string) (p Port) {
	t.Helper()
	check(t, ns.Do(func() (err error) {
		p, err = Open(iface)
		return err
	}))
	t.Cleanup(func() { check(t, p.Close()) })
	return p
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func vethPorts(t testing.TB) (ns *nettest.Namespace, a, b Port) {
	ns = nettest.NewNamespace(t)
	nettest.Veth(t, ns, "a", ns, "b")
	return ns, open(t, ns, "a"), open(t, ns, "b")
}

func TestVeth(t *testing.T) {
	testCable(t, func(t *testing.T) (a, b Port) {
		_, a, b = vethPorts(t)
		return a, b
	})
}

func TestTagsArriveAsSent(t *testing.T) {
	_, a, b := vethPorts(t)
	for _, tags := range []string{"\x81\x00\x00\x00", "\x81\x00\xb0\x64", "\x88\xa8\x00\x07\x81\x00\x00\x08", "\x91\x00\x00\x09"} {
		frame := slices.Insert(testFrame(60, 1), 12, []byte(tags)...)
		a.Send([][]byte{frame})
		expect(t, b, frame)
	}
}

func TestAnImpossibleFrameDoesNotHoldUpOthers(t *testing.T) {
	_, a, b := vethPorts(t)
	a.Send([][]byte{testFrame(60, 1), testFrame(20000, 2), nil, testFrame(5, 3), testFrame(60, 4)})
	expect(t, b, testFrame(60, 1), testFrame(60, 4))
	if got, want := a.Counters().Out, (Traffic{Octets: 120, Unicast: 2, Errors: 3, TooLong: 1}); got != want {
		t.Errorf("counted %+v, want %+v", got, want)
	}
}

func TestOpenDescribesTheInterfaceAndLeavesItDown(t *testing.T) {
	ns := nettest.NewNamespace(t)
	nettest.Veth(t, ns, "a", ns, "b")
	ns.SetLink(t, "a", false)
	got, _ := open(t, ns, "a").Status()
	ns.Configure(t, "a", func(link netlink.Link) error {
		want := Status{MAC: [6]byte(link.Attrs().HardwareAddr), Speed: 10e9, LastChange: got.LastChange}
		if got != want || link.Attrs().Promisc != 1 {
			t.Errorf("status %+v and promiscuity %d, want %+v and 1", got, link.Attrs().Promisc, want)
		}
		return nil
	})
}

func TestAPortFollowsItsName(t *testing.T) {
	for name, remove := range map[string]func(netlink.Link) error{
		"deleted": netlink.LinkDel,
		"renamed": func(link netlink.Link) error {
			return errors.Join(netlink.LinkSetDown(link), netlink.LinkSetName(link, "old-"+link.Attrs().Name), netlink.LinkSetUp(link))
		},
	} {
		t.Run(name, func(t *testing.T) {
			ns, a, b := vethPorts(t)
			ns.Configure(t, "a", remove)
			if name == "renamed" {
				ns.Configure(t, "b", remove)
			}
			awaitLink(t, a, false, false)
			awaitLink(t, b, false, false)
			nettest.Veth(t, ns, "a", ns, "b")
			awaitLink(t, a, true, true)
			awaitLink(t, b, true, true)
			a.Send(testFrames(60, 2))
			expect(t, b, testFrames(60, 2)...)
		})
	}
}

func TestOpenSaysHowToMend(t *testing.T) {
	ns, _, _ := vethPorts(t)
	refused := func(iface string, words ...string) {
		err := ns.Do(func() error {
			_, err := Open(iface)
			return err
		})
		for _, word := range words {
			if err == nil || !strings.Contains(err.Error(), word) || strings.Contains(err.Error(), "\n") {
				t.Errorf("Open(%q) = %v, want one line with %q", iface, err, word)
			}
		}
	}
	refused("typo", `no interface is named "typo"`, "lo, ", ", a", ", b")
	refused(strings.Repeat("x", 200), "no interface is named")
	refused("lo", "not Ethernet")

	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread() // for good: the thread loses a capability
		header, sets := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, [2]unix.CapUserData{}
		err := unix.Capget(&header, &sets[0])
		sets[0].Effective &^= 1 << unix.CAP_NET_RAW
		if err := errors.Join(err, unix.Capset(&header, &sets[0])); err != nil {
			t.Error(err)
		}
		refused("a", "run as root", "setcap cap_net_raw,cap_net_admin")
	}()
	<-done
}

// joinedHosts returns hosts 192.0.2.1 and .2, also 2001:db8::1 and ::2, with
// their offloads on and two ports repeating frames between them.
func joinedHosts(t *testing.T) (hosts [2]*nettest.Namespace) {
	box := nettest.NewNamespace(t)
	var ports [2]Port
	for i, n := range []string{"1", "2"} {
		hosts[i] = nettest.NewNamespace(t)
		nettest.Veth(t, box, "port"+n, hosts[i], "eth0")
		hosts[i].Configure(t, "eth0", func(link netlink.Link) error { return netlink.LinkSetMTU(link, 1500) })
		hosts[i].AddAddress(t, "eth0", "192.0.2."+n+"/24")
		hosts[i].AddAddress(t, "eth0", "2001:db8::"+n+"/64")
		ports[i] = open(t, box, "port"+n)
	}
	for i, from := range ports {
		go func() {
			for frames, err := from.Receive(); err == nil; frames, err = from.Receive() {
				ports[1-i].Send(frames)
			}
		}()
		t.Cleanup(func() {
			// Retransmission would hide frames that were lost here.
			if c := from.Counters(); c.In.Errors+c.Out.Errors != 0 {
				t.Errorf("%s counted errors: %+v", from.Name(), c)
			}
		})
	}
	return hosts
}

func TestTCPWithOffloadsOn(t *testing.T) {
	for name, c := range map[string]struct {
		server  string
		overlay func(parent int, peer net.IP) netlink.Link
	}{
		"IPv4": {server: "192.0.2.2:80"},
		"IPv6": {server: "[2001:db8::2]:80"},
		"VLAN": {"198.51.100.2:80", func(parent int, _ net.IP) netlink.Link {
			return &netlink.Vlan{LinkAttrs: netlink.LinkAttrs{Name: "over", ParentIndex: parent}, VlanId: 5}
		}},
		"VXLAN": {"198.51.100.2:80", func(parent int, peer net.IP) netlink.Link {
			return &netlink.Vxlan{LinkAttrs: netlink.LinkAttrs{Name: "over"}, VtepDevIndex: parent, VxlanId: 5, Group: peer, Port: 4789, UDPCSum: true}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			hosts := joinedHosts(t)
			for i := 0; c.overlay != nil && i < 2; i++ {
				hosts[i].Configure(t, "eth0", func(link netlink.Link) error {
					err := netlink.LinkAdd(c.overlay(link.Attrs().Index, net.IPv4(192, 0, 2, byte(2-i))))
					if errors.Is(err, unix.EOPNOTSUPP) {
						t.Skipf("the kernel has no %s driver", name)
					}
					return err
				})
				hosts[i].AddAddress(t, "over", []string{"198.51.100.1/24", "198.51.100.2/24"}[i])
				hosts[i].SetLink(t, "over", true)
			}
			transfer(t, hosts, c.server)
		})
	}
}

func transfer(t *testing.T, hosts [2]*nettest.Namespace, address string) {
	var listener net.Listener
	var client net.Conn
	check(t, hosts[1].Do(func() (err error) { listener, err = net.Listen("tcp", address); return err }))
	defer listener.Close()
	check(t, hosts[0].Do(func() (err error) { client, err = net.DialTimeout("tcp", address, 10*time.Second); return err }))
	defer client.Close()
	server, err := listener.Accept()
	check(t, err)
	defer server.Close()
	sent := make([]byte, 4<<20+1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	go func() {
		_, _ = client.Write(sent)
		_ = client.Close()
	}()
	check(t, server.SetDeadline(time.Now().Add(20*time.Second)))
	if got, err := io.ReadAll(server); err != nil || !bytes.Equal(got, sent) {
		t.Errorf("received %d of %d bytes: %v", len(got), len(sent), err)
	}
}

func TestUDPAggregatesArriveAsDatagrams(t *testing.T) {
	hosts := joinedHosts(t)
	address := &net.UDPAddr{IP: net.IPv4(192, 0, 2, 2), Port: 7}
	var server, client *net.UDPConn
	check(t, hosts[1].Do(func() (err error) { server, err = net.ListenUDP("udp", address); return err }))
	defer server.Close()
	check(t, hosts[0].Do(func() (err error) { client, err = net.DialUDP("udp", nil, address); return err }))
	defer client.Close()
	raw, err := client.SyscallConn()
	check(t, err)
	check(t, raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_SEGMENT, 1000) }))
	check(t, os.NewSyscallError("UDP_SEGMENT", err))
	sent := testFrame(3501, 1)
	_, err = client.Write(sent)
	check(t, err)
	check(t, server.SetDeadline(time.Now().Add(10*time.Second)))
	got := make([]byte, 4000)
	for want := range slices.Chunk(sent, 1000) {
		if n, err := server.Read(got); err != nil || !bytes.Equal(got[:n], want) {
			t.Fatalf("received %d bytes, want %d: %v", n, len(want), err)
		}
	}
}

func BenchmarkVeth(b *testing.B) {
	_, from, to := vethPorts(b)
	frames := testFrames(60, batchSize)
	for b.Loop() {
		exchange(b, from, to, frames)
	}
	b.ReportMetric(float64(b.N*len(frames))/b.Elapsed().Seconds(), "frames/s")
}
