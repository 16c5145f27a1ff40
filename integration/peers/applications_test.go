//go:build linux

package peers

import (
	"flag"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
)

// Neither POX nor Ryu runs on the Python that the other peers need.
var (
	pox = flag.String("pox", "", "the command that runs pox.py")
	ryu = flag.String("ryu", "", "the command that runs ryu-manager")
)

func commandOf(t *testing.T, name, value string) []string {
	if value == "" {
		t.Skipf("needs -%s", name)
	}
	return strings.Fields(value)
}

func TestStockLearningSwitches(t *testing.T) {
	for _, c := range []struct{ name, command, arguments, version string }{
		{"pox", *pox, "openflow.of_01 --address=127.0.0.1 --port=" + controllerPort + " forwarding.l2_learning", "OpenFlow10"},
		{"ryu", *ryu, "--ofp-listen-host=127.0.0.1 ryu.app.simple_switch", "OpenFlow10"},
		{"ryu", *ryu, "--ofp-listen-host=127.0.0.1 ryu.app.simple_switch_13", "OpenFlow13"},
		{"ryu", *ryu, "--ofp-listen-host=127.0.0.1 ryu.app.simple_switch_14", "OpenFlow14"},
		{"ryu", *ryu, "--ofp-listen-host=127.0.0.1 ryu.app.simple_switch_15", "OpenFlow15"},
	} {
		t.Run(c.name+"-"+c.version, func(t *testing.T) {
			argv := append(commandOf(t, c.name, c.command), strings.Fields(c.arguments)...)
			onBothTargets(t, func(l *lab, target string) {
				a, b := l.addHost("192.0.2.1"), l.addHost("192.0.2.2")
				l.controller(c.name, argv...)
				served := l.serve(target, "--controller", controllerAddress)
				a.pings(b.address)
				a.sendsFile(b)
				matches(l.t, l.ofctl("dump-flows"), `n_bytes=\d{6,},`)
				contains(l.t, served.log(), c.version)
				served.refusedNothing()
			})
		})
	}
}

func (d *daemon) refusedNothing() {
	d.t.Helper()
	if strings.Contains(d.log(), "request refused") {
		d.t.Errorf("%s refused a request", d.name)
	}
}

// restApplication runs one of Ryu's on a switch, and returns what sends it a request.
func (l *lab) restApplication(name, target string) (request func(method, path, body string)) {
	rig.Need(l.t, "curl")
	controller := l.controller(name, append(commandOf(l.t, "ryu", *ryu), "--ofp-listen-host=127.0.0.1", "--wsapi-host=127.0.0.1", "ryu.app."+name)...)
	l.t.Cleanup(l.serve(target, "--controller", controllerAddress).refusedNothing)
	controller.await("Join as")
	return func(method, path, body string) {
		contains(l.t, l.run("curl", "-sS", "--noproxy", "*", "-X", method, "-d", body, "http://127.0.0.1:8080/"+path+"/0000000000000001"), "success")
	}
}

func TestRyuFirewall(t *testing.T) {
	onBothTargets(t, func(l *lab, target string) {
		a, b, c := l.addHost("192.0.2.1"), l.addHost("192.0.2.2"), l.addHost("192.0.2.3")
		request := l.restApplication("rest_firewall", target)
		request("PUT", "firewall/module/enable", "")
		a.cannotPing(b.address)
		request("POST", "firewall/rules", `{"nw_src": "192.0.2.1/32", "nw_dst": "192.0.2.2/32"}`)
		request("POST", "firewall/rules", `{"nw_src": "192.0.2.2/32", "nw_dst": "192.0.2.1/32"}`)
		a.pings(b.address)
		a.sendsFile(b)
		a.cannotPing(c.address)
	})
}

func TestRyuRouter(t *testing.T) {
	onBothTargets(t, func(l *lab, target string) {
		a, b, c := l.addHost("192.0.2.1"), l.addHost("198.51.100.1"), l.addHost("192.0.2.3")
		a.routeVia("192.0.2.254")
		b.routeVia("198.51.100.254")
		request := l.restApplication("rest_router", target)
		request("POST", "router", `{"address": "192.0.2.254/24"}`)
		request("POST", "router", `{"address": "198.51.100.254/24"}`)
		a.pings(c.address)
		contains(l.t, a.pings(b.address), "ttl=6")
		a.sendsFile(b)
	})
}
