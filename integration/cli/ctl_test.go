package cli

import (
	"encoding/hex"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
)

type object = map[string]any

// has checks some members of the one object in a JSON dump.
func has(t *testing.T, dump string, want object) {
	t.Helper()
	objects := decode[[]object](t, dump)
	for key, value := range want {
		if len(objects) != 1 || fmt.Sprint(objects[0][key]) != fmt.Sprint(value) {
			t.Errorf("want one object with %s: %v, got:\n%s", key, value, dump)
		}
	}
}

func TestCtl(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s := startSwitch(t, target)
		for _, test := range []func(*testing.T, listening){testRules, testPorts, testStates, testMonitor} {
			s.Reset()
			test(t, s)
		}
	})
}

func testRules(t *testing.T, s listening) {
	s.ctl("add-flows", writeFile(t, "rules.txt", "\uFEFF# rules\r\nmeter=1,pktps,band=type=drop,rate=1000\r\n"+
		"group_id=1,type=all,bucket=output:2,bucket=output:3\r\ncookie=0X8000000000000001,priority=1,actions=drop\r\n"+
		"priority=9,udp,\\\r\n  actions=meter:1,group:1\r\n"))
	udp := rig.Packet(t, "udp")
	s.Forwards(1, udp, rig.On(2, udp), rig.On(3, udp))
	has(t, s.ctl("dump-flows", "udp", "--json"), object{"priority": 9, "actions": "meter:1,group:1", "packets": 1, "bytes": len(udp)})
	has(t, s.ctl("dump-group-stats", "--json"), object{"group_id": 1, "packets": 1, "references": 1})
	has(t, s.ctl("meter-stats", "--json"), object{"meter_id": 1, "packets": 1, "flows": 1})
	contains(t, s.ctl("dump-flows", "--cookies"), "priority=9", "priority=1", "# DROP_RULE")
	contains(t, s.ctl("dump-aggregate"), "packet_count=1", "flow_count=2")

	dump := func(args ...string) string {
		return s.ctl("dump-meters") + s.ctl("dump-groups") + s.ctl("dump-flows", args...)
	}
	before, reload := dump("--no-stats"), of2p4(t, "ctl", "add-flows", s.address, "-")
	reload.Stdin = strings.NewReader(dump("--cookies"))
	s.Reset()
	if reload.succeeds(); dump("--no-stats") != before {
		t.Errorf("a dump, loaded again, is not:\n%s", before)
	}

	s.ctl("mod-group", "group_id=1,type=indirect,bucket=output:4")
	s.ctl("mod-meter", "meter=1,kbps,band=type=drop,rate=5000")
	s.Forwards(1, udp, rig.On(4, udp))
	has(t, s.ctl("dump-meters", "--json"), object{"flags": "[kbps]"})
	s.ctl("mod-flows", "--strict", "priority=1,actions=output:2")
	s.ctl("del-groups", "1")
	s.Forwards(1, udp, rig.On(2, udp))
	of2p4(t, "ctl", "add-flow", s.address, "actions=group:1").fails("OFPBAC_BAD_OUT_GROUP")
	of2p4(t, "ctl", "add-flow", s.address, "actions=set_queue:8").fails("OFPBAC_BAD_QUEUE", "there is no queue 8")
	s.ctl("del-meters")
	s.ctl("del-flows")
	if left := dump(); left != "" {
		t.Errorf("these are left:\n%s", left)
	}
}

func testPorts(t *testing.T, s listening) {
	ports := decode[struct{ Ports []object }](t, s.ctl("show", "--json")).Ports
	if len(ports) != rig.Ports+1 { // with LOCAL
		t.Fatalf("got the ports %v", ports)
	}
	s.ctl("add-flow", fmt.Sprintf("in_port=%s,actions=output:%s,output:3", ports[0]["name"], ports[1]["name"]))
	s.ctl("mod-port", "3", "no-forward")
	has(t, s.ctl("dump-ports-desc", "3", "--json"), object{"config": "[NO_FWD]"})
	sent := func() float64 {
		return decode[[]object](t, s.ctl("dump-ports", "2", "--json"))[0]["tx_packets"].(float64)
	}
	arp, before := rig.Packet(t, "arp"), sent()
	s.Forwards(1, arp, rig.On(2, arp))
	if after := sent(); after != before+1 {
		t.Errorf("port 2 had sent %v, and then %v", before, after)
	}
	s.ctl("mod-port", "3", "forward")
	s.ctl("packet-out", "packet="+hex.EncodeToString(arp)+" actions=output:3")
	s.Leaves(rig.On(3, arp))
}

func testStates(t *testing.T, s listening) {
	s.ctl("mod-table", "0", "stateful")
	s.ctl("set-scope", "0", "both", "ipv4_src,udp_src")
	s.Add("state=4,actions=output:2", "state=0,flags=4/4,actions=set_state(9),output:3")
	s.ctl("set-state", "udp_src=53,ipv4_src=10.0.0.1,state=4")
	known, other := rig.Packet(t, "udp,nw_src=10.0.0.1,tp_src=53"), rig.Packet(t, "udp,nw_src=10.0.0.2")
	s.Forwards(1, known, rig.On(2, known))
	s.ctl("set-flags", "0x4/0x5")
	contains(t, s.ctl("dump-flags"), "flags=0x4")
	s.Forwards(1, other, rig.On(3, other))
	contains(t, s.ctl("dump-states", "--no-stats"), "table=0,ipv4_src=10.0.0.1,udp_src=53,state=4\n", "table=0,ipv4_src=10.0.0.2,udp_src=0,state=9\n")
	s.ctl("del-state", "key=0a0000010035")
	has(t, s.ctl("dump-states", "--json"), object{"key": "0a0000020000", "state": 9})
	s.ctl("reset-flags")
	s.Forwards(1, known)
	s.ctl("mod-table", "0", "stateless")
}

func testMonitor(t *testing.T, s listening) {
	p := of2p4(t, "ctl", "monitor", s.address, "--json", "--cookies").spawn()
	p.logs("monitoring")
	event := func(n int, want object) {
		t.Helper()
		rig.Eventually(t, "the monitor prints a line", func() bool { return strings.Count(p.stdout.String(), "\n") > n })
		has(t, "["+strings.Split(p.stdout.String(), "\n")[n]+"]", want)
	}
	s.Add("cookie=0x8000000000000001,send_flow_rem,arp,actions=controller")
	arp := rig.Packet(t, "arp")
	s.Forwards(2, arp, rig.On(rig.Controller, arp))
	event(0, object{"type": "PACKET_IN", "match": "in_port=2", "cookie_name": "DROP_RULE", "data": hex.EncodeToString(arp)})
	s.Reset()
	event(1, object{"type": "FLOW_REMOVED", "reason": "delete", "packets": 1})
	s.ctl("mod-port", "4", "no-packet-in")
	event(2, object{"type": "PORT_STATUS"})
	rig.Must(t, p.Process.Signal(os.Interrupt))
	rig.Must(t, p.Wait())
}
