//go:build linux

package peers

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/nettest"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
)

func (l *lab) ryu(application string) *daemon {
	d := l.controller(application, append(commandOf(l.t, "ryu", *ryu), "--ofp-listen-host=127.0.0.1", "ryu.app."+application)...)
	l.t.Cleanup(func() {
		if strings.Contains(d.log(), "Traceback") {
			l.t.Errorf("%s raised an exception", application)
		}
	})
	return d
}

// The application's timers are the standard's, so this takes half a minute.
func TestRyuSpanningTreeConvergesOnARing(t *testing.T) {
	t.Parallel()
	onBothTargets(t, func(l *lab, target string) {
		const switches = 3
		controller := l.ryu("simple_switch_stp_13")
		for n := range switches {
			nettest.Veth(l.t, l.Namespace, fmt.Sprint("right", n), l.Namespace, fmt.Sprint("left", (n+1)%switches))
		}
		var hosts []*host
		for n := range switches {
			hosts = append(hosts, l.addHost(fmt.Sprint("192.0.2.", n+1)))
		}
		l.portFlags = nil
		for n := range switches {
			l.t.Cleanup(l.of2p4("serve", []string{
				"--target", target, "--dpid", fmt.Sprint(n + 1), "--controller", controllerAddress,
				"--port", fmt.Sprint("1=port", n+1), "--port", fmt.Sprint("2=left", n), "--port", fmt.Sprint("3=right", n),
			}).refusedNothing)
		}
		controller.until("one port of the nine was blocked, and the rest forwarded", func() bool {
			states := map[string]string{}
			for _, m := range regexp.MustCompile(`dpid=(\w+): \[port=(\d+)\] \w+ +/ (\w+)`).FindAllStringSubmatch(controller.log(), -1) {
				states[m[1]+m[2]] = m[3]
			}
			counts := map[string]int{}
			for _, state := range states {
				counts[state]++
			}
			return counts["FORWARD"] == 8 && counts["BLOCK"] == 1
		})
		for n, h := range hosts {
			if answer := h.pings(hosts[(n+1)%switches].address); strings.Contains(answer, "DUP") {
				l.t.Errorf("the ring still loops:\n%s", answer)
			}
		}
	})
}

// wire is a port's far end, for a test that writes the frames itself.
type wire struct {
	netio.Port
	frames chan []byte
}

func (l *lab) addWire() wire {
	far, w := nettest.NewNamespace(l.t), wire{frames: make(chan []byte, 1024)}
	l.cable(far, "eth0")
	rig.Must(l.t, far.Do(func() (err error) {
		w.Port, err = netio.Open("eth0")
		return err
	}))
	l.t.Cleanup(func() { _ = w.Close() })
	go func() {
		for frames, err := w.Receive(); err == nil; frames, err = w.Receive() {
			for _, frame := range frames {
				select {
				case w.frames <- slices.Clone(frame):
				default:
				}
			}
		}
	}()
	return w
}

// got waits a moment for a frame that has some bytes at an offset.
func (w wire) got(at int, part []byte) bool {
	for {
		select {
		case frame := <-w.frames:
			if len(frame) > at && bytes.HasPrefix(frame[at:], part) {
				return true
			}
		case <-time.After(200 * time.Millisecond):
			return false
		}
	}
}

// answers sends a frame until another wire gets one with some bytes at an offset.
func (w wire) answers(controller *daemon, frame []byte, to wire, at int, part []byte) {
	controller.t.Helper()
	controller.until(fmt.Sprintf("a frame with %x came", part), func() bool {
		w.Send([][]byte{frame})
		return to.got(at, part)
	})
}

func fromHex(t *testing.T, text string) []byte {
	frame, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	rig.Must(t, err)
	return frame
}

func TestRyuLACP(t *testing.T) {
	onBothTargets(t, func(l *lab, target string) {
		members, other := []wire{l.addWire(), l.addWire()}, l.addWire()
		controller := l.ryu("simple_switch_lacp_13")
		l.t.Cleanup(l.serve(target, "--controller", controllerAddress).refusedNothing)
		for n, member := range members {
			// An active partner with the long timeout: actor, partner, collector and terminator.
			lacp := fromHex(l.t, fmt.Sprintf("0180c2000002 02000000000%d 8809 0101 0114 ffff 0200000000aa 0011 00ff 000%[1]d 45 000000", n+1)+
				"0214"+strings.Repeat("00", 18)+"0310"+strings.Repeat("00", 14)+strings.Repeat("00", 52))
			// The answer's actor is the switch, by LOCAL's address.
			member.answers(controller, lacp, member, 20, []byte{0, 0, 0, 0, 0, 1})
			controller.await(fmt.Sprintf("port: %d enabled: True", n+1))
		}
		frame := rig.Packet(l.t, "udp,dl_src=02:00:00:00:00:aa,dl_dst=02:00:00:00:00:bb")
		members[0].answers(controller, frame, other, 0, frame)
	})
}

func TestRyuIGMP(t *testing.T) {
	onBothTargets(t, func(l *lab, target string) {
		listener, server, bystander := l.addWire(), l.addWire(), l.addWire()
		controller := l.ryu("simple_switch_igmp_13")
		l.t.Cleanup(l.serve(target, "--controller", controllerAddress).refusedNothing)
		// The first query is from LOCAL's address.
		controller.until("it sent a query", func() bool { return listener.got(0, fromHex(l.t, "01005e000001 000000000001")) })
		report := fromHex(l.t, "01005e000001 0200000000aa 0800 4500001c 00000000 0102 16de c0000201 e1000001 1600 08fe e1000001")
		controller.until("it had a flow for the group", func() bool {
			listener.Send([][]byte{report})
			return strings.Contains(l.ofctl("dump-flows"), "nw_dst=225.0.0.1")
		})
		stream := rig.Packet(l.t, "udp,dl_dst=01:00:5e:00:00:01,nw_dst=225.0.0.1")
		if server.answers(controller, stream, listener, 0, stream); bystander.got(0, stream) {
			l.t.Error("a port that did not join got the stream")
		}
	})
}
