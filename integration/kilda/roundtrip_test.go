package kilda

import (
	"bytes"
	"encoding/json"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/of2p4/of2p4/cookies"
	"github.com/of2p4/of2p4/integration/internal/rig"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	p4target "github.com/of2p4/of2p4/internal/target"
	"github.com/of2p4/of2p4/p4src"
	"github.com/of2p4/of2p4/server42"
	"github.com/of2p4/of2p4/translate"
)

// flows share the line's customer ports: a VLAN, QinQ and the rest of the port, in each encapsulation.
var flows = []server42.Flow{
	{ID: 1, A: server42.Tags{Outer: 100}, Z: server42.Tags{Outer: 300}, TransitID: 501},
	{ID: 2, A: server42.Tags{Outer: 101, Inner: 200}, Z: server42.Tags{Outer: 301, Inner: 201}, TransitID: 502},
	{ID: 3, A: server42.Tags{Outer: 102}, Z: server42.Tags{Outer: 302, Inner: 202}, TransitID: 0xabcdef, Encapsulation: server42.VXLAN},
	{ID: 4, A: server42.Tags{Outer: 101, Inner: 203}, Z: server42.Tags{Outer: 303}, TransitID: 7, Encapsulation: server42.VXLAN},
	{ID: 5, TransitID: 503},
}

func withTags(frame []byte, tags server42.Tags) []byte {
	return tagged(frame, slices.DeleteFunc([]uint16{tags.Outer, tags.Inner}, func(vlan uint16) bool { return vlan == 0 })...)
}

func TestThreeSwitchesInALine(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		l := startLine(t, target, 3)
		for _, dialect := range []server42.Dialect{server42.DesignDocument, server42.OpenKilda} {
			for _, s := range l.switches {
				s.Reset()
			}
			var installed []server42.Flow
			for _, flow := range flows {
				flow.Dialect = dialect
				installed = append(installed, l.install(t, flow))
			}
			for _, flow := range installed {
				t.Log("dialect", dialect, flow.Name)
				carries(t, flow, cookies.Forward, l.first(), l.last(), flow.A, flow.Z)
				carries(t, flow, cookies.Reverse, l.last(), l.first(), flow.Z, flow.A)
			}
		}
		probesLinks(t, l)
		for _, flow := range []server42.Flow{flows[0], flows[2]} {
			measuresDelay(t, l, l.install(t, flow))
		}
		for _, s := range l.switches {
			s.Leaves() // no probe has strayed
		}
	})
}

// carries sends a probe and then traffic. A probe that reached the customer would come out ahead of that.
func carries(t *testing.T, flow server42.Flow, direction cookies.Direction, near, far *rig.Switch, nearTags, farTags server42.Tags) {
	t.Helper()
	probe, err := flow.Probe(direction)
	rig.Must(t, err)
	sent := time.Now()
	back := roundTrip(t, near, probe)
	if rtt := back.T1.Sub(back.T0); !back.T0.Valid() || rtt <= 0 || rtt > time.Since(sent) || back.T1.Time().Sub(sent).Abs() > time.Since(sent)+epochError {
		t.Errorf("a probe sent at %v has the stamps %v and %v", sent, back.T0, back.T1)
	}
	frame := rig.Packet(t, "udp,dl_dst=02:00:00:00:00:0b,tp_src=4700,tp_dst=4700")
	near.Inject(customer, withTags(frame, nearTags))
	far.Leaves(rig.On(customer, withTags(frame, farTags)))
}

func probesLinks(t *testing.T, l *line) {
	for i, s := range l.switches {
		all, err := l.path[i].ISLRules(west, east)
		rig.Must(t, err)
		for _, rule := range all {
			s.Send(rule)
		}
	}
	for _, port := range []uint32{west, east} {
		probe, err := server42.NewISLProbe(probeServer, l.path[1].MAC, port)
		rig.Must(t, err)
		if back := roundTrip(t, l.switches[1], probe); back.T0 != 0 || back.T1 != 0 {
			t.Errorf("an ISL probe was stamped: %+v", back)
		}
	}
}

// measuresDelay holds round trips between what the far link and the whole exchange took. BenchmarkRoundTripError has their error.
func measuresDelay(t *testing.T, l *line, flow server42.Flow) {
	const delay = 10 * time.Millisecond
	probe, err := flow.Probe(cookies.Forward)
	rig.Must(t, err)
	slow := l.links[1]
	slow.delay.Store(int64(delay))
	defer slow.delay.Store(0)
	for range 3 {
		slow.held.Store(0)
		sent := time.Now()
		back := roundTrip(t, l.first(), probe)
		if rtt, held := back.T1.Sub(back.T0), time.Duration(slow.held.Load()); held < 2*delay || rtt < held || rtt > time.Since(sent) {
			t.Errorf("%s: a round trip of %v is stamped as %v, of which the link claims %v", flow.Name, time.Since(sent), rtt, held)
		}
	}
}

// stampRules write the first stamp between ports 1 and 2, and the second between 3 and 4.
var stampRules = []string{
	"in_port=1,actions=" + rig.CopyClock("rx", "udp_payload", 0) + ",output:2", "in_port=3,actions=" + rig.CopyClock("tx", "udp_payload", 8) + ",output:4",
}

// timeAround lets something happen between a frame's two stamps, and holds their difference against the host's clock.
func timeAround(t *testing.T, s *rig.Switch, meanwhile func(first server42.Timestamp)) (first, second server42.Timestamp) {
	t.Helper()
	frame, started := datagram(t, "", 32), time.Now()
	s.Inject(1, frame)
	frame = leavesStamped(t, s, rig.On(2, frame), started, rig.PayloadAt)[0].Bytes
	first, paused := stampAt(t, frame, rig.PayloadAt, started), time.Now()
	meanwhile(first)
	least := time.Since(paused)
	s.Inject(3, frame)
	frame = leavesStamped(t, s, rig.On(4, frame), started, rig.PayloadAt+8)[0].Bytes
	second = stampAt(t, frame, rig.PayloadAt+8, started)
	if took, most := second.Sub(first), time.Since(started); took < least || took > most {
		t.Errorf("the stamps are %v apart, and must be from %v to %v", took, least, most)
	}
	return first, second
}

func TestStampsAcrossASecond(t *testing.T) {
	t.Parallel()
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s := rig.Start(t, target, rig.NoviFlow)
		s.Add(stampRules...)
		first, second := timeAround(t, s, func(first server42.Timestamp) {
			time.Sleep(time.Second - time.Duration(first.Time().Nanosecond()))
		})
		if second.Time().Unix() <= first.Time().Unix() {
			t.Errorf("%v and %v are in the same second", first, second)
		}
	})
}

// settingsOf reads the entry that holds a target's epoch.
func settingsOf(t *testing.T, address string) *p4v1.ReadResponse {
	profile, err := p4src.Load(p4src.Default)
	rig.Must(t, err)
	pipeline, err := translate.NewPipeline(profile.Info)
	rig.Must(t, err)
	conn, err := p4target.Dial(address, nil)
	rig.Must(t, err)
	defer conn.Close()
	stream, err := p4v1.NewP4RuntimeClient(conn).Read(t.Context(), &p4v1.ReadRequest{DeviceId: 1, Entities: pipeline.SettingsPatterns()})
	rig.Must(t, err)
	response, err := stream.Recv()
	rig.Must(t, err)
	return response
}

func TestStampsAcrossARestart(t *testing.T) {
	t.Parallel()
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		lone := rig.StartLone(t, target, rig.NoviFlow)
		lone.Add(stampRules...)
		before := settingsOf(t, lone.Options.Target)
		timeAround(t, lone.Switch, func(server42.Timestamp) { lone.StopAdapter() })
		timeAround(t, lone.Switch, func(server42.Timestamp) { lone.StartAdapter() })
		// An epoch that was measured anew would be off by less than the bounds above can show.
		if after := settingsOf(t, lone.Options.Target); len(before.GetEntities()) != 1 || !proto.Equal(before, after) {
			t.Errorf("the settings were %v, and are %v", before, after)
		}

		// A new target's clock starts again, and gets a new epoch.
		lone.StopAdapter()
		lone.ReplaceTarget()
		lone.StartAdapter()
		timeAround(t, lone.Switch, func(server42.Timestamp) {})
		if after := settingsOf(t, lone.Options.Target); proto.Equal(before, after) {
			t.Error("the new target has the old one's epoch")
		}
	})
}

func TestRTTCommand(t *testing.T) {
	t.Parallel()
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		switchEnd, hostEnd := rig.Veth(t)
		l := startLine(t, target, 2, func(o *server.Options) {
			if target == server.TargetEmbedded {
				var err error
				o.Cables[probes], err = netio.Open(switchEnd)
				rig.Must(t, err)
			} else {
				o.Ports[probes-1].Name = switchEnd
			}
		})
		l.install(t, flows[3])
		const delay = 5 * time.Millisecond
		l.links[0].delay.Store(int64(delay))
		rtt := func(args string) ([]byte, error) {
			common := []string{"rtt", "-I", hostEnd, "--mac", serverMAC, "--switch", "00:00:00:00:00:02", "--port", "1", "--vlan", "101", "-c", "3", "-i", "20ms"}
			return exec.Command(rig.Binary(t), append(common, strings.Fields(args)...)...).CombinedOutput()
		}

		output, err := rtt("--inner-vlan 203 -W 20s --json")
		lines := bytes.Split(bytes.TrimSpace(output), []byte("\n"))
		var summary struct {
			Sent, Received int
			Min            time.Duration `json:"min_ns"`
		}
		if err != nil || json.Unmarshal(lines[len(lines)-1], &summary) != nil || bytes.Count(output, []byte(`"clock":"switch"`)) != 3 ||
			summary.Sent != 3 || summary.Received != 3 || summary.Min < 2*delay {
			t.Errorf("%v:\n%s", err, output)
		}
		if output, err = rtt("--inner-vlan 203 -W 20s"); err != nil || !bytes.Contains(output, []byte("3 sent, 3 received, 0% loss\nmin/median/p99/max = ")) {
			t.Errorf("%v:\n%s", err, output)
		}
		if output, err = rtt("--inner-vlan 204 -W 50ms"); err == nil || !bytes.Contains(output, []byte("100% loss")) {
			t.Errorf("a flow that does not exist gave %v:\n%s", err, output)
		}
		l.last().Leaves()
	})
}
