package logical

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/vishvananda/netlink"
	"google.golang.org/grpc"

	"github.com/of2p4/of2p4/integration/internal/rig"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	of "github.com/of2p4/of2p4/openflow"
)

const connections = 24

func connection(t *testing.T, n int) []byte {
	return rig.Packet(t, fmt.Sprintf("udp,nw_src=10.0.0.%d,tp_src=%d", n, 1000+7*n))
}

// paths sends each connection in by port 1, and returns by which member of 2 and 3 it left. It must also leave by some others.
func paths(t *testing.T, s *rig.Switch, others ...uint32) (members []uint32) {
	t.Helper()
	members = make([]uint32, connections)
	for n := range connections {
		s.Inject(1, connection(t, n))
	}
	copies := make([][]uint32, connections)
	for _, f := range s.Collect(connections * (1 + len(others))) {
		n := f.Bytes[rig.IPAt+15]
		if f.Port == 2 || f.Port == 3 {
			members[n] += f.Port
		} else {
			copies[n] = append(copies[n], f.Port)
		}
	}
	for n := range connections {
		if slices.Sort(copies[n]); members[n] != 2 && members[n] != 3 || !slices.Equal(copies[n], others) {
			t.Fatalf("connection %d left by members that sum to %d, and by %v; want one member, and %v", n, members[n], copies[n], others)
		}
	}
	return members
}

// writeCounter counts the updates of table entries and multicast groups.
type writeCounter struct {
	grpc.ClientConnInterface
	updates *atomic.Int64
}

func (w writeCounter) Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error {
	if write, ok := request.(*p4v1.WriteRequest); ok {
		for _, u := range write.GetUpdates() {
			if u.GetEntity().GetCounterEntry() == nil && u.GetEntity().GetRegisterEntry() == nil && u.GetType() != p4v1.Update_DELETE {
				w.updates.Add(1)
			}
		}
	}
	return w.ClientConnInterface.Invoke(ctx, method, request, reply, options...)
}

func TestALAGIsAPortLikeAnyOther(t *testing.T) {
	onEach(t, func(t *testing.T, target string, withProfile func(*server.Options)) {
		var updates atomic.Int64
		s := rig.StartLone(t, target, withProfile, withService, func(o *server.Options) {
			o.Intercept = func(conn grpc.ClientConnInterface) grpc.ClientConnInterface { return writeCounter{conn, &updates} }
		})
		s.Add("in_port=1,actions=output:2000")
		loggedIn(t, s.Switch).set(0, lag, 2000, 2, 3)
		awaitStatus(s.Switch, of.PortAdded, 2000, of.PortStateLive)
		before := paths(t, s.Switch)
		if !slices.Contains(before, 2) || !slices.Contains(before, 3) {
			t.Fatalf("the connections took %v", before)
		}
		s.Add("group_id=1,type=all,bucket=output:2000,bucket=output:4", "group_id=2,type=ff,bucket=watch_port:2000,output:2000,bucket=watch_port:4,output:4", "table=1,actions=output:4")
		for actions, others := range map[string][]uint32{
			"flood": {4}, "group:1": {4}, "group:2": nil, "output:2000,goto_table:1": {4}, "output:2000,controller": {rig.Controller},
		} {
			if s.Add("in_port=1,actions=" + actions); !slices.Equal(paths(t, s.Switch, others...), before) {
				t.Errorf("with %s the connections change members", actions)
			}
		}
		checkMembersFrames(t, s.Switch)
		if stats := rig.Ask[*of.PortStatsReply](s.Switch, &of.PortStatsRequest{Port: 2000}).Ports; stats[0].TxPackets < 6*connections {
			t.Errorf("the LAG has counted %+v", stats)
		}

		s.Add("in_port=1,actions=group:1")
		s.StopAdapter()
		updates.Store(0)
		if s.StartAdapter(); updates.Load() != 0 || !slices.Equal(paths(t, s.Switch, 4), before) {
			t.Errorf("a restart wrote %d updates, or moved connections", updates.Load())
		}
		configure(s.Switch, 2, of.PortConfigNoFwd, of.PortConfigNoFwd)
		if after := paths(t, s.Switch, 4); slices.Contains(after, 2) {
			t.Errorf("without member 2, the connections take %v", after)
		}
		configure(s.Switch, 3, of.PortConfigNoFwd, of.PortConfigNoFwd)
		awaitStatus(s.Switch, of.PortModified, 2000, of.PortStateLinkDown)
		frame := connection(t, 0)
		for _, actions := range []string{"group:1", "group:2", "output:2000,goto_table:1"} {
			s.Add("in_port=1,actions=" + actions)
			s.Forwards(1, frame, rig.On(4, frame))
		}

		configure(s.Switch, 2, 0, of.PortConfigNoFwd)
		configure(s.Switch, 3, 0, of.PortConfigNoFwd)
		loggedIn(t, s.Switch).delete(0, 2000)
		awaitStatus(s.Switch, of.PortDeleted, 2000, of.PortStateLive)
		s.Add("in_port=2,actions=flood")
		s.Forwards(2, frame, rig.On(1, frame), rig.On(3, frame), rig.On(4, frame))
	})
}

// checkMembersFrames follows OpenKilda's LACP, and sends frames back towards the LAG that they came by.
func checkMembersFrames(t *testing.T, s *rig.Switch) {
	t.Helper()
	lacp, frame := rig.Packet(t, "dl_dst=01:80:c2:00:00:02,dl_type=0x8809"), connection(t, 0)
	s.Add("meter=1,pktps,bands=type=drop,rate=1000", "priority=60000,in_port=2000,dl_dst=01:80:c2:00:00:02,dl_type=0x8809,actions=meter:1,controller")
	for _, member := range []uint32{2, 3} {
		match := s.Forwards(member, lacp, rig.On(rig.Controller, lacp))[0].PacketIn.Match
		inPort, _ := match.Get(of.FieldInPort)
		if physical, _ := match.Get(of.FieldInPhyPort); inPort.Value.Lo != 2000 || physical.Value.Lo != uint64(member) {
			t.Errorf("a frame on port %d came as %v", member, match)
		}
		s.Send(rig.PacketOut(t, fmt.Sprint("output:", member), lacp))
		s.Leaves(rig.On(member, lacp))
	}
	s.Send(rig.PacketOut(t, "output:2,output:3,output:4", frame))
	s.Leaves(rig.On(2, frame), rig.On(3, frame), rig.On(4, frame))
	for actions, want := range map[string][]rig.Frame{"flood": {rig.On(1, frame), rig.On(4, frame)}, "output:2000": nil} {
		s.Add("in_port=2000,actions=" + actions)
		s.Forwards(3, frame, want...)
	}
	s.Add("in_port=2000,actions=in_port")
	if s.Inject(3, frame); len(s.Collect(1)) != 1 {
		t.Error("IN_PORT did not send one frame back")
	}
	// A profile either tells the members apart, or says that it cannot.
	if err := s.Try(rig.Mod(t, "priority=50000,in_port=2000,in_phy_port=3,actions=output:4")); err == nil {
		s.Add("in_port=2000,actions=output:1")
		s.Forwards(3, frame, rig.On(4, frame))
		s.Forwards(2, frame, rig.On(1, frame))
	} else if !errors.Is(err, of.BadMatchBadField) {
		t.Errorf("a match on the member got %v", err)
	}
}

func TestALAGThatTheMulticastEngineCannotHoldIsRefused(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, server.TargetEmbedded)
	s.Add("in_port=1,actions=output:2,output:2000", "in_port=4,actions=output:1,output:2,output:2000")
	var filling []of.Message
	for n := range 4100 {
		filling = append(filling, rig.Mod(t, fmt.Sprintf("table=1,metadata=%d,actions=output:1,output:%d", n, 5000+n)))
	}
	s.Send(&of.SetLogicalPort{Number: 2000, Type: of.LogicalLAG, Members: []uint32{3}})
	if err := s.Try(filling...); !errors.Is(err, of.FlowModTableFull) {
		t.Fatalf("the engine was not filled: %v", err)
	}
	// The first flows would have to tell member 2 from the LAG.
	if err := s.Try(&of.SetLogicalPort{Number: 2000, Type: of.LogicalLAG, Members: []uint32{2, 3}}); err == nil || !strings.Contains(err.Error(), "multicast") {
		t.Errorf("got %v", err)
	}
	frame := connection(t, 0)
	s.Forwards(1, frame, rig.On(2, frame), rig.On(3, frame))
	s.Send(&of.SetLogicalPort{Number: 2000, Type: of.LogicalLAG, Members: []uint32{3, 4}}, &of.DeleteLogicalPort{Number: 2000})
}

func TestTrafficOverALAGSurvivesTheLossOfAMember(t *testing.T) {
	onEach(t, func(t *testing.T, target string, withProfile func(*server.Options)) {
		var ends [2][]string
		for range 2 {
			a, b := rig.Veth(t)
			ends[0], ends[1] = append(ends[0], a), append(ends[1], b)
		}
		var switches [2]*rig.Switch
		for i := range switches {
			name, host := rig.Cable(t)
			switches[i] = startOn(t, target, append([]string{name}, ends[i]...), map[uint32]netio.Port{1: host}, withProfile)
			switches[i].Send(&of.SetLogicalPort{Number: 2000, Type: of.LogicalLAG, Members: []uint32{2, 3}})
			switches[i].Add("in_port=1,actions=output:2000", "in_port=2000,actions=output:1")
		}
		carriesAll := func(members int) {
			t.Helper()
			for i, s := range switches {
				for _, end := range switches {
					rig.Eventually(t, "the members are as they were set", func() bool {
						return len(rig.Ask[*of.LogicalPortsReply](end, &of.LogicalPortsRequest{}).Ports[0].Live) == members
					})
				}
				for n := range connections {
					s.Inject(1, connection(t, n))
				}
				got := switches[1-i].Collect(connections)
				if len(got) != connections || !slices.ContainsFunc(got, func(f rig.Frame) bool { return bytes.Equal(f.Bytes, connection(t, 0)) }) {
					t.Fatalf("over %d members, %d of %d frames arrived", members, len(got), connections)
				}
			}
		}
		carriesAll(2)
		for _, name := range ends[0] {
			link, err := netlink.LinkByName(name)
			rig.Must(t, err)
			rig.Must(t, netlink.LinkSetDown(link))
			carriesAll(1)
			rig.Must(t, netlink.LinkSetUp(link))
			carriesAll(2)
		}
	})
}
