//go:build linux

package peers

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
)

// TestP4RuntimeShell follows a flow through the target's tables, as an operator would.
func TestP4RuntimeShell(t *testing.T) {
	rig.Need(t, "ovs-ofctl")
	interpreter := python(t, "p4runtime_sh")
	t.Parallel()
	onBothTargets(t, func(l *lab, target string) {
		t := l.t
		for _, name := range []string{"host1", "host2", "host3"} {
			l.cable(l.Namespace, name)
		}
		var adapter *daemon
		address, flags := targetAddress, "global_flags[0] = 0x5"
		if target == server.TargetBMv2 {
			adapter = l.serve(target)
			address, flags = find(t, adapter.log(), `"started bmv2".* address=(\S+)`), "global_flags UNIMPLEMENTED"
		} else {
			l.softswitch()
			adapter = l.serve(address)
		}
		l.ofctl("add-group", "group_id=7,type=all,bucket=output:2,bucket=output:3")
		l.ofctl("add-meter", "meter=1,pktps,band=type=drop,rate=1000")
		l.ofctl("add-flow", "udp,actions=meter:1,goto_table:4")
		l.ofctl("add-flow", "table=4,udp,nw_dst=198.51.100.0/24,udp_dst=53,actions=group:7")
		l.ofctl("add-flow", "table=5,arp,actions=output:3")
		l.run(rig.Binary(t), "ctl", "set-flags", switchAddress, "0x5")
		l.ofctl("packet-out", fmt.Sprintf("in_port=1 packet=%x actions=table", rig.Packet(t, "udp,nw_dst=198.51.100.1,udp_dst=53")))
		rig.Eventually(t, "the flow has counted the frame", func() bool { return strings.Contains(l.ofctl("dump-flows", "table=4"), "n_packets=1,") })

		read := l.run(interpreter, "testdata/read_entities.py", address)
		contains(t, read, "You are not the primary client", "write PERMISSION_DENIED", flags, "table_hits[0x4] packets=1\n")

		const dns = `\.flows .*ipv4_dst=0xc6336400/0xffffff00 .*table_id=0x4 udp_dst=0x35/0xffff -> offer .*`
		contains(t, read, "rule_counts["+find(t, read, dns+`rule=(\w+)`)+"] packets=1\n")
		buckets := find(t, read, `\.steps step=\w+ -> run_buckets group_id=0x7 .*next=(\w+)`)
		multicast := find(t, read, `\.steps step=`+buckets+` -> fork multicast_group=(\w+)`)
		contains(t, read, "multicast group "+multicast+": ports 2 3\n")
		matches(t, read, `\.steps step=`+find(t, read, `\.flows .*table_id=0x5 -> offer .*next=(\w+)`)+` -> output port=0x3 `, `\.bands .* -> drop`)
		if strings.Contains(adapter.log(), "lost the target") {
			t.Error("the shell, with its default election id, displaced the switch")
		}
	})
}

// find returns what the first group of a regular expression matches in a program's output.
func find(t *testing.T, output, pattern string) string {
	t.Helper()
	found := regexp.MustCompile(pattern).FindStringSubmatch(output)
	if found == nil {
		t.Fatalf("nothing matches %q in:\n%s", pattern, output)
	}
	return found[1]
}
