package channel

import (
	"errors"
	"net"
	"testing"
	"time"

	"github.com/of2p4/of2p4/internal/limits"
	of "github.com/of2p4/of2p4/openflow"
)

// settled sends an echo in a version, and checks that it is answered in that one.
func (p peer) settled(t *testing.T, v of.Protocol) {
	t.Helper()
	must(p.Write(must(of.Wire{Protocol: v}.Append(nil, 1, &of.EchoRequest{}))))
	if reply := must(p.in.Next()); reply[0] != v.Number() || of.TypeOf(reply) != of.TypeEchoReply {
		t.Errorf("got %x, want an echo reply of %v", reply, v)
	}
}

func TestWhoeverCanSpeak13GetsIt(t *testing.T) {
	chosen := []of.Protocol{of.OpenFlow10, of.OpenFlow13, of.OpenFlow14}
	for _, c := range []struct {
		offered []of.Protocol
		hello   of.Hello
		want    of.Protocol
	}{
		{nil, of.Hello{Version: 6, Versions: 0x72}, of.OpenFlow13},
		{nil, of.Hello{Version: 6}, of.OpenFlow13},
		{nil, of.Hello{Version: 255}, of.OpenFlow13},
		{nil, of.Hello{Version: 1}, of.OpenFlow10},
		{nil, of.Hello{Version: 3}, of.OpenFlow10},
		{nil, of.Hello{Version: 5, Versions: 0x22}, of.OpenFlow14},
		{nil, of.Hello{Version: 6, Versions: 0x60}, of.OpenFlow15},
		{chosen, of.Hello{Version: 6, Versions: 0x72}, of.OpenFlow14},
		{chosen, of.Hello{Version: 4}, of.OpenFlow13},
		{chosen[:1], of.Hello{Version: 6}, of.OpenFlow10},
	} {
		o := newOffer(c.offered)
		if got, ok := o.choose(&c.hello); !ok || got != c.want {
			t.Errorf("offering %v to %+v: got %v, want %v", c.offered, c.hello, got, c.want)
		}
	}
	if got, ok := newOffer(chosen[1:]).choose(&of.Hello{Version: 1}); ok {
		t.Errorf("1.0 was not on offer, and got %v", got)
	}
}

func TestAPeerMayWaitForTheSwitchsHello(t *testing.T) {
	p := silentPeer(t, startHub(t, Config{}))
	if hello := p.next().(*of.Hello); hello.Version != 4 || hello.Versions != 0x12 {
		t.Fatalf("got %+v, want 1.0 and 1.3", hello)
	}
	p.send(&of.Hello{Version: 6, Versions: 0x72})
	p.settled(t, of.OpenFlow13)
}

// The controller's hello names only its one version, as Ryu's does.
func TestTheOfferWidensAfterARefusal(t *testing.T) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	check(t, startHub(t, Config{}).Connect("tcp:"+listener.Addr().String()))
	greet := func(wantOffered uint32) peer {
		conn := must(listener.Accept())
		t.Cleanup(func() { _ = conn.Close() })
		p := peer{conn, of.NewReader(conn)}
		p.send(&of.Hello{Version: 5})
		if hello := p.next().(*of.Hello); hello.Versions&0x70 == 0 || hello.Versions&wantOffered == 0 {
			t.Fatalf("got %+v, want versions %#x", hello, wantOffered)
		}
		return p
	}
	greet(1 << 4).send(of.HelloFailedIncompatible.Errorf(""))
	p := greet(1 << 5)
	p.settled(t, of.OpenFlow14)
	check(t, p.Close())
	greet(1<<4).settled(t, of.OpenFlow13) // it may be another controller by now
}

func TestBundlesAreGathered(t *testing.T) {
	h := startHub(t, Config{})
	c := connect(t, h)
	control := func(id uint32, command of.BundleCommand, flags uint16) error {
		_, err := c.Request(t.Context(), &of.BundleControl{ID: id, Command: command, Flags: flags})
		return err
	}
	add := func(id, xid uint32, m of.Message) error {
		check(t, c.SendXID(1, &of.BundleAdd{ID: id, Frame: must(of.Append(nil, xid, m))}))
		if refusals := must(c.Barrier(t.Context())); len(refusals) > 0 {
			return refusals[0].Err
		}
		return nil
	}
	flow := &of.FlowMod{}
	for i, step := range []struct{ got, want error }{
		{control(1, of.BundleCommit, 0), of.BundleBadID},
		{control(1, of.BundleOpen, 0x80), of.BundleBadFlags},
		{control(1, of.BundleOpen+1, 0), of.BundleBadType},
		{control(1, of.BundleOpen, 0), nil},
		{add(1, 2, flow), of.BundleMsgBadXID},
		{add(1, 1, &of.EchoRequest{}), of.BundleMsgUnsup},
		{add(1, 1, flow), nil},
		{control(1, of.BundleClose, 0), nil},
		{add(1, 1, flow), of.BundleClosed},
		{control(1, of.BundleCommit, 0), of.BundleBadID},
		{add(2, 1, flow), nil},
		{control(2, of.BundleCommit, of.BundleOrdered), of.BundleBadFlags},
		{add(3, 1, flow), nil},
		{add(3, 1, flow), nil},
	} {
		if !errors.Is(step.got, step.want) {
			t.Errorf("step %d: got %v, want %v", i+1, step.got, step.want)
		}
	}
	if n := must(c.Request(t.Context(), &of.BundleControl{ID: 3, Command: of.BundleCommit})).(*of.BundleControl).ID; n != 2 {
		t.Errorf("the datapath got %d messages, want 2", n)
	}

	h.bundleBytes.Add(limits.BundleBytes)
	tooLarge := add(4, 1, flow)
	h.bundleBytes.Add(-limits.BundleBytes)
	for _, err := range []error{tooLarge, add(4, 1, flow), control(4, of.BundleCommit, 0)} {
		if !errors.Is(err, of.BundleMsgTooMany) {
			t.Errorf("past the limit: got %v", err)
		}
	}
	for id := range uint32(limits.Bundles) {
		check(t, add(id, 1, flow))
	}
	if err := control(99, of.BundleOpen, 0); !errors.Is(err, of.BundleOutOfBundles) {
		t.Errorf("one bundle too many: got %v", err)
	}
	check(t, c.Close())
	eventually(t, "the bundles were given up", func() bool { return h.bundleBytes.Load() == 0 })
}

func TestAnIdleBundleIsDiscarded(t *testing.T) {
	p := greetedPeer(t, startHub(t, Config{BundleIdle: time.Millisecond}))
	p.send(&of.BundleControl{ID: 1})
	p.next()
	p.wantError(t, of.BundleTimeout)
	p.send(&of.BundleControl{ID: 1, Command: of.BundleCommit})
	p.wantError(t, of.BundleBadID)
}

func TestAFormerMasterOf14IsTold(t *testing.T) {
	h := startHub(t, Config{Protocols: of.Protocols})
	p := silentPeer(t, h)
	must(p.Write(must(of.Wire{Protocol: of.OpenFlow14}.Append(frames(&of.Hello{Version: 5}), 1, &of.RoleRequest{Role: of.RoleMaster, Generation: 1}))))
	must(p.in.Next())
	must(p.in.Next())
	must(connect(t, h).Request(t.Context(), &of.RoleRequest{Role: of.RoleMaster, Generation: 2}))
	if status := must(p.in.Next()); status[1] != 30 || of.Role(status[11]) != of.RoleSlave || status[23] != 2 {
		t.Errorf("got %x, want a role status", status)
	}
}
