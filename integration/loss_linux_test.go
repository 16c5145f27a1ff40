package integration

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/openflow"
)

// onInterfaces runs a test on both targets, with interfaces for ports. It names them from port 1 on, and the log's file.
func onInterfaces(t *testing.T, mtu int, test func(t *testing.T, s *rig.Switch, interfaces []string, log string)) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		if target == server.TargetBMv2 {
			rig.Need(t, "simple_switch_grpc")
		}
		log, err := os.Create(filepath.Join(t.TempDir(), "log"))
		rig.Must(t, err)
		t.Cleanup(func() { _ = log.Close() })
		declared, hosts := rig.Cables(t)
		for _, port := range declared {
			rig.Must(t, netlink.LinkSetMTU(interfaceNamed(t, port.Name), mtu))
		}
		running, err := server.Start(t.Context(), server.Options{Target: target, Ports: declared, Logger: slog.New(slog.NewTextHandler(log, nil))})
		rig.Must(t, err)
		t.Cleanup(func() { rig.Must(t, running.Close()) })
		client, err := running.Dial()
		rig.Must(t, err)
		s := rig.Attach(t, client, hosts)
		s.Server = running
		interfaces := []string{""}
		for _, port := range declared {
			interfaces = append(interfaces, port.Name)
		}
		test(t, s, interfaces, log.Name())
	})
}

func numberedFrames(t *testing.T, n, size int) (frames [][]byte) {
	head := rig.Packet(t, "")[:14]
	for i := range n {
		frames = append(frames, slices.Concat(head, binary.BigEndian.AppendUint32(nil, uint32(i)), make([]byte, size-18)))
	}
	return frames
}

func TestBurstsCrossWholeAndInOrder(t *testing.T) {
	for mtu, count := range map[int]int{1500: 1000, 9000: 200} {
		t.Run(fmt.Sprint("MTU ", mtu), func(t *testing.T) {
			onInterfaces(t, mtu, func(t *testing.T, s *rig.Switch, _ []string, _ string) {
				s.Add("in_port=1,actions=output:2", "in_port=3,actions=output:4,goto_table:1", "table=1,actions=output:1")
				for _, size := range []int{60, 14 + mtu} {
					burst := numberedFrames(t, count, size)
					s.Inject(1, burst...)
					for i, frame := range burst {
						if !bytes.Equal(s.Next().Bytes, frame) {
							t.Fatalf("frame %d of %d bytes is lost or late", i, size)
						}
					}
				}
				s.Inject(3, numberedFrames(t, count, 60)...)
				for range 2 * count { // each takes two passes, and leaves twice
					s.Next()
				}
				s.Leaves()
			})
		})
	}
}

func TestChainedAllGroupsGiveEveryCopy(t *testing.T) {
	onInterfaces(t, 9000, func(t *testing.T, s *rig.Switch, _ []string, _ string) {
		for _, widths := range [][]int{{1, 300}, {300, 1}, {20, 20}, {6, 7, 8}} {
			s.Reset()
			copies, bucket := 1, "output:2"
			for i, width := range widths {
				s.Add(fmt.Sprintf("group_id=%d,type=all", i+1) + strings.Repeat(",bucket=actions="+bucket, width))
				copies, bucket = copies*width, fmt.Sprint("group:", i+1)
			}
			s.Add("actions=" + bucket)
			s.Inject(1, rig.Packet(t, "udp"))
			if got := s.Collect(copies); len(got) != copies {
				t.Errorf("groups of %v buckets gave %d copies", widths, len(got))
			}
		}
	})
}

func TestWhatTheHostSendsStaysOutOfThePipeline(t *testing.T) {
	onInterfaces(t, 9000, func(t *testing.T, s *rig.Switch, interfaces []string, _ string) {
		s.Add("actions=controller")
		own, err := netio.Open(interfaces[1])
		rig.Must(t, err)
		defer own.Close()
		outgoing, incoming := rig.Packet(t, "ipv6"), rig.Packet(t, "arp")
		own.Send([][]byte{outgoing})
		s.Forwards(1, incoming, rig.On(1, outgoing), rig.On(rig.Controller, incoming))
	})
}

func interfaceNamed(t *testing.T, name string) netlink.Link {
	link, err := netlink.LinkByName(name)
	rig.Must(t, err)
	return link
}

func TestOneInterfaceCostsTheOthersNothing(t *testing.T) {
	onInterfaces(t, 9000, func(t *testing.T, s *rig.Switch, interfaces []string, _ string) {
		scope := []openflow.Field{openflow.FieldIPv4Src}
		s.Send(&openflow.TableMod{Config: openflow.TableConfigStateful}, &openflow.ScopeMod{Scope: openflow.ScopeLookup, Fields: scope},
			&openflow.ScopeMod{Scope: openflow.ScopeUpdate, Fields: scope}, &openflow.StateMod{Key: make([]byte, 4), State: 1, Mask: 1})
		s.Add("in_port=1,state=1,actions=output:2", "in_port=3,actions=output:4", "in_port=4,actions=output:3")
		frame, name, peer := rig.Packet(t, "ip"), interfaces[3], s.Hosts[3].Name()
		isLive := func() bool {
			return slices.ContainsFunc(rig.Ask[*openflow.PortDescReply](s, &openflow.PortDescRequest{}).Ports, func(p openflow.Port) bool {
				return p.Number == 3 && p.State == openflow.PortStateLive
			})
		}
		sent := uint64(0)
		for i, change := range []func(){
			func() { rig.Must(t, netlink.LinkSetDown(interfaceNamed(t, name))) },
			func() { rig.SetUp(t, name) },
			func() { rig.Must(t, netlink.LinkDel(interfaceNamed(t, name))) },
			func() {
				pair := &netlink.Veth{LinkAttrs: netlink.NewLinkAttrs(), PeerName: peer}
				pair.Name = name
				rig.Must(t, netlink.LinkAdd(pair))
				t.Cleanup(func() { _ = netlink.LinkDel(pair) })
				rig.SetUp(t, name)
				rig.SetUp(t, peer)
			},
		} {
			change()
			rig.Eventually(t, "the port follows its interface", func() bool {
				s.Forwards(1, frame, rig.On(2, frame))
				sent++
				host, _ := s.Hosts[3].Status()
				return isLive() == (i%2 == 1) && host.LinkUp == (i%2 == 1)
			})
		}
		s.Forwards(3, frame, rig.On(4, frame))
		s.Forwards(4, frame, rig.On(3, frame))
		if !slices.ContainsFunc(s.Dump(), func(f openflow.FlowStats) bool { return f.Packets == sent }) || s.Datapath.Status().Reconnects != 0 {
			t.Errorf("after %d frames, the flows are %v", sent, s.Dump())
		}
	})
}

func TestAFrameTooLongForItsPortIsCountedAndLogged(t *testing.T) {
	onInterfaces(t, 9000, func(t *testing.T, s *rig.Switch, interfaces []string, log string) {
		s.Add("actions=output:2,output:3")
		rig.Must(t, netlink.LinkSetMTU(interfaceNamed(t, interfaces[2]), 1500))
		long, fitting := numberedFrames(t, 1, 2000)[0], numberedFrames(t, 1, 1514)[0]
		rig.Eventually(t, "the long frame leaves by one port", func() bool {
			s.Inject(1, long)
			return len(s.Collect(1)) == 1
		})
		s.Forwards(1, fitting, rig.On(2, fitting), rig.On(3, fitting))
		if ports := rig.Ask[*openflow.PortStatsReply](s, &openflow.PortStatsRequest{Port: openflow.PortAny}).Ports; ports[1].TxErrors != 1 || ports[2].TxErrors != 0 || ports[0].RxDropped != 0 {
			t.Errorf("the ports have counted %+v", ports)
		}
		rig.Eventually(t, "it is logged", func() bool {
			text, _ := os.ReadFile(log)
			return bytes.Contains(text, []byte(`longer than the port's MTU" interface=`+interfaces[2]))
		})
	})
}
