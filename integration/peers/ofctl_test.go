//go:build linux

package peers

import (
	"encoding/hex"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/of2p4/of2p4/integration/internal/rig"
)

func TestOVSOfctl(t *testing.T) {
	rig.Need(t, "ovs-ofctl")
	t.Parallel()
	onBothTargets(t, func(l *lab, target string) {
		a, b := l.addHost("192.0.2.1"), l.addHost("192.0.2.2")
		wire := l.capture()
		l.serve(target)

		contains(l.t, l.ofctl("show"), "dpid:0000000000000001", "n_tables:254", " 1(port1): addr:", " 2(port2): addr:", "LIVE", "frags=normal")
		ofctlDumpsFeatures(l)
		ofctlForwards(l, a, b)
		ofctlSendsPacket(l, b)
		ofctlGetsBackWhatItSent(l)
		ofctlMonitors(l, a, b)
		wire.isWellFormed(featuresReply, multipartReply, packetIn, flowRemoved, portStatus, errorMessage)
	})
}

// A tutorial's commands have a bridge's name and no -O, and so speak OpenFlow 1.0.
func TestBareOVSOfctl(t *testing.T) {
	rig.Need(t, "ovs-ofctl")
	t.Parallel()
	onBothTargets(t, func(l *lab, target string) {
		a, b := l.addHost("192.0.2.1"), l.addHost("192.0.2.2")
		l.serve(target, "--name", "s1").await("s1.mgmt")
		bare := func(command string, arguments ...string) string {
			return l.run(append([]string{"ovs-ofctl", command, "s1"}, arguments...)...)
		}
		contains(l.t, bare("show"), "dpid:0000000000000001", " 1(port1): addr:", "enqueue")
		for _, command := range []string{"dump-tables", "dump-ports", "dump-ports-desc", "dump-desc", "queue-stats", "dump-aggregate", "get-frags"} {
			bare(command)
		}
		monitor := l.spawn("ovs-ofctl monitor", "ovs-ofctl", "monitor", "s1", "65535", "watch:", "--unixctl", l.path("monitor"))
		monitor.await("NXST_FLOW_MONITOR")
		a.cannotPing(b.address)
		monitor.await("(via no_match)")

		bare("add-flow", "table=3,cookie=9,actions=controller(reason=no_match,userdata=01.02),flood")
		bare("add-flow", "actions=resubmit(,3)")
		a.pings(b.address)
		monitor.await("event=ADDED table=3 cookie=0x9")
		monitor.await("userdata=01.02")
		bare("mod-port", "port2", "no-flood")
		a.cannotPing(b.address)
		bare("mod-flows", "cookie=9/-1,table=3,actions=all")
		a.pings(b.address)
		bare("del-flows")
		monitor.await("event=DELETED reason=delete table=3")
	})
}

func ofctlDumpsFeatures(l *lab) {
	for command, phrases := range map[string][]string{
		"dump-desc":           {"Manufacturer: of2p4"},
		"dump-table-features": {"next tables: 1-253", "write_metadata goto_table", "push_mpls", "ipv6_{src,dst,label}", "table 253"},
		"dump-group-features": {"select group:", "fast failover group:"},
		"meter-features":      {"band_types: drop dscp_remark", "kbps pktps burst stats"},
		"queue-get-config":    {"queue 7:"},
		"queue-stats":         {"port 2 queue 7:"},
	} {
		contains(l.t, l.ofctl(command), phrases...)
	}
}

func ofctlForwards(l *lab, a, b *host) {
	const group = "group_id=1,type=all,bucket=actions=output:1,bucket=actions=output:2"
	l.ofctl("add-group", group)
	l.ofctl("add-meter", "meter=1,pktps,stats,band=type=drop,rate=1000")
	l.ofctl("add-flow", "arp,actions=group:1")
	l.ofctl("add-flow", "ip,in_port=1,actions=meter:1,output:2")
	l.ofctl("add-flow", "--names", "ip,in_port=port2,actions=output:port1")
	a.pings(b.address)

	const some = `[1-9]\d*`
	contains(l.t, l.ofctl("dump-groups"), group)
	contains(l.t, l.ofctl("dump-meters"), "meter=1 pktps stats", "type=drop rate=1000")
	matches(l.t, l.ofctl("dump-flows"), `n_packets=`+some+`,.* ip,in_port=2 actions=output:1`)
	matches(l.t, l.ofctl("dump-aggregate"), `packet_count=`+some+` byte_count=`+some+` flow_count=3`)
	matches(l.t, l.ofctl("dump-tables"), `active=3, lookup=`+some+`, matched=`+some)
	matches(l.t, l.ofctl("dump-group-stats"), `ref_count=1,packet_count=`+some)
	matches(l.t, l.ofctl("meter-stats"), `flow_count:1 packet_in_count:`+some)
	matches(l.t, l.ofctl("dump-ports", "1"), `rx pkts=`+some, `tx pkts=`+some)

	l.ofctl("del-flows", "ip")
	contains(l.t, l.ofctl("dump-aggregate"), "flow_count=1")
	a.cannotPing(b.address)
	l.ofctl("del-groups")
	contains(l.t, l.ofctl("dump-aggregate"), "flow_count=0")

	if _, err := l.try(ofctl("add-flow", "actions=group:1")...); err == nil || !strings.Contains(err.Error(), "OFPBAC_BAD_OUT_GROUP") {
		l.t.Errorf("a flow to a deleted group: got %v, want OFPBAC_BAD_OUT_GROUP", err)
	}
}

// ofctlSendsPacket has a host's own stack judge a rewritten datagram and its checksums.
func ofctlSendsPacket(l *lab, to *host) {
	var socket net.PacketConn
	rig.Must(l.t, to.Do(func() (err error) {
		socket, err = net.ListenPacket("udp", to.address+":7")
		return err
	}))
	defer socket.Close()
	frame := rig.Packet(l.t, "udp,eth_dst=ff:ff:ff:ff:ff:ff,nw_src=192.0.2.9,nw_dst=198.51.100.1,udp_src=1234,udp_dst=9")
	l.ofctl("packet-out", "in_port=controller packet="+hex.EncodeToString(frame)+" actions=mod_nw_dst:"+to.address+",set_field:7->udp_dst,output:2")
	rig.Must(l.t, socket.SetDeadline(time.Now().Add(patience)))
	if _, from, err := socket.ReadFrom(make([]byte, len(frame))); err != nil || from.String() != "192.0.2.9:1234" {
		l.t.Errorf("the packet-out came from %v (%v), want 192.0.2.9:1234", from, err)
	}
}

func ofctlGetsBackWhatItSent(l *lab) {
	const flows = "testdata/ofctl.flows"
	l.ofctl("add-flow", "table=9,actions=drop")
	l.ofctl("replace-flows", flows)
	l.ofctl("diff-flows", flows) // fails if they differ
	l.ofctl("del-flows")
	contains(l.t, l.ofctl("dump-aggregate"), "flow_count=0")
}

func ofctlMonitors(l *lab, a, b *host) {
	monitor := l.monitor()
	l.ofctl("add-flow", "cookie=0x5,send_flow_rem,actions=controller")
	a.cannotPing(b.address)
	monitor.await("cookie=0x5 total_len=")
	l.ofctl("del-flows")
	monitor.await("reason=delete")
	l.ofctl("mod-port", "2", "no-forward")
	monitor.await("config:     NO_FWD")
}

// monitor prints the switch's asynchronous messages from now on.
func (l *lab) monitor() *daemon {
	l.t.Helper()
	d := l.spawn("ovs-ofctl monitor", ofctl("monitor", "65535", "--packet-in-format=standard", "--unixctl", l.path("monitor"))...)
	d.until("it had an answer to a barrier", func() bool {
		_, err := l.try("ovs-appctl", "--target", l.path("monitor"), "ofctl/barrier")
		return err == nil
	})
	return d
}
