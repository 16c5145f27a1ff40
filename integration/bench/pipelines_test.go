package bench

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/openflow"
)

func hostMAC(i int) string { return fmt.Sprintf("02:00:00:%02x:%02x:%02x", i>>16, i>>8&255, i&255) }

// overTables spreads flows over four tables. Each has its own set-field, and those of the first three go on to the next.
func overTables(t testing.TB, n int) []byte {
	return encodeEach(t, n, func(i int) openflow.Message {
		table, then := i%4, "output:2"
		if table < 3 {
			then = fmt.Sprint("goto_table:", table+1)
		}
		return rig.Mod(t, fmt.Sprintf("table=%d,ip,nw_dst=%s,actions=set_field:%s->eth_dst,%s", table, address(i), hostMAC(i), then))
	})
}

// BenchmarkSetUp adds those flows in this process, with the store on. It is for -cpuprofile.
func BenchmarkSetUp(b *testing.B) {
	const count = 10_000
	flows := overTables(b, count)
	round := afresh(b, func(t testing.TB) float64 {
		dir := shortDir(t)
		socket := filepath.Join(dir, "openflow")
		rig.Start(t, server.TargetEmbedded, func(o *server.Options) { o.StateDir, o.Listeners = dir, []string{"punix:" + socket} })
		c, before := connect(t, "unix:"+socket), ownProcessorTime()
		c.do(flows)
		return float64(ownProcessorTime()-before) / count
	})
	var costs []float64
	for b.Loop() {
		costs = append(costs, round())
	}
	reportSpread(b, "cpu-ns/flow", costs)
}

func BenchmarkFlowModsOverTables(b *testing.B) {
	rate := func(b *testing.B, start starter, n int) func() float64 {
		flows := overTables(b, n)
		return afresh(b, func(t testing.TB) float64 { return perSecond(n, start(t).do(flows)) })
	}
	b.Run("10k/beside=OVS", func(b *testing.B) { compare(b, "flows/s", rate(b, embedded, 10_000), rate(b, openVSwitch, 10_000)) })
	b.Run("100k/beside=10k", func(b *testing.B) { compare(b, "flows/s", rate(b, embedded, 100_000), rate(b, embedded, 10_000)) })
}

// A pipeline carries UDP from port 1 to each of so many hosts behind port 2.
const pipelineHosts = 100

const routerMAC = "0e:00:00:00:00:01"

func oneTable(host int) []string { return []string{"ip,nw_dst=" + address(host) + ",actions=output:2"} }

// tenTables looks at the host's address in every table.
func tenTables(host int) (flows []string) {
	for table := range 10 {
		actions := fmt.Sprint("goto_table:", table+1)
		switch table {
		case 0:
			actions = "push_vlan:0x8100,set_field:4196->vlan_vid," + actions
		case 9:
			actions = "pop_vlan,output:2"
		}
		tag := map[bool]string{true: "vlan_tci=0/0x1000", false: "dl_vlan=100"}[table == 0]
		flows = append(flows, fmt.Sprintf("table=%d,ip,%s,nw_dst=%s,actions=%s", table, tag, address(host), actions))
	}
	return flows
}

// faucetRouted has the tables by which Faucet routes between two VLANs: port ACL, VLAN, source, FIB and destination.
func faucetRouted(host int) []string {
	return []string{
		"table=0,priority=20480,in_port=1,tcp,tp_dst=23,actions=drop",
		"table=0,priority=20479,in_port=1,actions=goto_table:1",
		"table=1,priority=4096,in_port=1,vlan_tci=0/0x1000,actions=push_vlan:0x8100,set_field:4196->vlan_vid,goto_table:2",
		"table=2,priority=20490,dl_type=0x9000,actions=drop",
		"table=2,priority=20480,dl_src=" + routerMAC + ",actions=drop",
		"table=2,priority=16384,arp,dl_vlan=100,actions=goto_table:4",
		"table=2,priority=16384,ip,dl_vlan=100,dl_dst=" + routerMAC + ",actions=goto_table:3",
		"table=2,priority=8191,in_port=2,dl_vlan=200,dl_src=" + hostMAC(host) + ",actions=goto_table:5",
		"table=2,priority=4096,dl_vlan=100,actions=controller:96,goto_table:5",
		"table=3,priority=12296,ip,dl_vlan=100,nw_dst=10.0.0.0/8,actions=goto_table:4",
		"table=3,priority=12320,ip,dl_vlan=100,nw_dst=" + address(host) + ",actions=set_field:4296->vlan_vid,set_field:" + routerMAC +
			"->eth_src,set_field:" + hostMAC(host) + "->eth_dst,dec_ttl,goto_table:5",
		"table=5,priority=8192,dl_vlan=200,dl_dst=" + hostMAC(host) + ",actions=pop_vlan,output:2",
		"table=5,priority=0,actions=goto_table:6",
	}
}

type pipeline struct {
	name  string
	flows func(host int) []string
}

var pipelines = []pipeline{{"one_table", oneTable}, {"ten_tables", tenTables}, {"faucet_routed", faucetRouted}}

func (p pipeline) load(t testing.TB) (flows []string, frames [][]byte) {
	for host := range pipelineHosts {
		flows = append(flows, p.flows(host)...)
		frames = append(frames, rig.Packet(t, "udp,dl_src=02:00:00:01:00:00,dl_dst="+routerMAC+",nw_src=192.0.2.1,nw_dst="+address(host)))
	}
	return slices.Compact(slices.Sorted(slices.Values(flows))), frames
}

// sink is a port that only counts what it is given.
type sink struct {
	netio.Port
	sent chan int
}

func (s sink) Send(frames [][]byte) { s.sent <- len(frames) }

// BenchmarkProgram is the embedded target without the kernel, in this process: the one to run with -cpuprofile.
func BenchmarkProgram(b *testing.B) {
	const rounds = 200
	for _, pipeline := range pipelines {
		b.Run(pipeline.name, func(b *testing.B) {
			flows, frames := pipeline.load(b)
			sent := make(chan int, len(frames))
			s := rig.Start(b, server.TargetEmbedded, func(o *server.Options) { o.Cables[2] = sink{o.Cables[2], sent} })
			s.Add(flows...)
			var costs []float64
			for b.Loop() {
				before := ownProcessorTime()
				for range rounds {
					s.Inject(1, frames...)
					for n := 0; n < len(frames); {
						n += <-sent
					}
				}
				costs = append(costs, float64(ownProcessorTime()-before)/float64(rounds*len(frames)))
			}
			reportSpread(b, "cpu-ns/packet", costs)
			stats := s.Embedded.Stats()
			b.ReportMetric(float64(stats.Passes)/float64(stats.Packets), "passes")
		})
	}
}

func ownProcessorTime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &now) // every Unix has this clock
	return time.Duration(now.Nano())
}

// processorTime returns how long the switch's process has run, and how many of its clock ticks found it in the kernel and outside.
func (s *subject) processorTime() (total time.Duration, kernel, user float64) {
	threads, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", s.process.Pid))
	rig.Must(s.t, err)
	for _, thread := range threads {
		var nanoseconds time.Duration
		text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%s/schedstat", s.process.Pid, thread.Name()))
		_, _ = fmt.Sscan(string(text), &nanoseconds) // a thread that has just ended adds nothing
		total += nanoseconds
	}
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", s.process.Pid))
	rig.Must(s.t, err)
	fields := strings.Fields(string(text[strings.LastIndexByte(string(text), ')')+1:]))
	user, _ = strconv.ParseFloat(fields[11], 64)
	kernel, _ = strconv.ParseFloat(fields[12], 64)
	return total, kernel, user
}

// BenchmarkPacketCost counts packets for each second of the switch's processor time. That includes
// the kernel's work on its sockets, and on the veth pair up to the host's socket.
func BenchmarkPacketCost(b *testing.B) {
	for _, pipeline := range pipelines {
		b.Run(pipeline.name+"/beside=OVS", func(b *testing.B) {
			flows, frames := pipeline.load(b)
			cost := func(s *subject, side string) func() float64 {
				s.do(encodeEach(b, len(flows), func(i int) openflow.Message { return rig.Mod(b, flows[i]) }))
				forward := s.forwarding(frames)
				_, kernelAtFirst, userAtFirst := s.processorTime()
				return func() float64 {
					before, _, _ := s.processorTime()
					started := time.Now()
					packets := forward() * time.Since(started).Seconds()
					after, kernel, user := s.processorTime()
					kernel, user = kernel-kernelAtFirst, user-userAtFirst
					b.ReportMetric(100*kernel/(kernel+user), side+"-%kernel")
					return packets / (after - before).Seconds()
				}
			}
			compare(b, "packets/cpu-s", cost(embedded(b), "ours"), cost(openVSwitch(b), "peer"))
		})
	}
}

// BenchmarkFailOver runs from a link's going down until ten groups, spread over all that watch it, have moved their traffic.
func BenchmarkFailOver(b *testing.B) {
	const probed = 10
	moving := func(b *testing.B, groups int) func() float64 {
		s := embedded(b)
		s.do(encodeEach(b, 2*groups, func(i int) openflow.Message {
			if i%2 == 0 {
				return rig.Mod(b, fmt.Sprintf("group_id=%d,type=ff,bucket=watch_port:2,actions=output:2,bucket=watch_port:3,actions=output:3", i/2))
			}
			return rig.Mod(b, fmt.Sprintf("ip,nw_dst=%s,actions=group:%d", address(i/2), i/2))
		}))
		var probes [][]byte
		for i := range probed {
			probes = append(probes, rig.Packet(b, "udp,nw_dst="+address(i*(groups-1)/(probed-1))))
		}
		arrivals := map[uint32]chan string{2: make(chan string, 1<<16), 3: make(chan string, 1<<16)}
		for port, frames := range arrivals {
			go func() {
				for burst, err := s.hosts[port].Receive(); err == nil; burst, err = s.hosts[port].Receive() {
					for _, frame := range burst {
						frames <- string(frame)
					}
				}
			}()
		}
		setLink := func(up bool, port uint32) time.Duration {
			for len(arrivals[port]) > 0 {
				<-arrivals[port]
			}
			started, seen := time.Now(), map[string]bool{}
			rig.Must(b, s.hosts[2].SetEnabled(up))
			for len(seen) < probed {
				select {
				case frame := <-arrivals[port]:
					seen[frame] = true
				case <-time.After(100 * time.Microsecond):
					if s.hosts[1].Send(probes); time.Since(started) > rig.Patience {
						b.Fatalf("the traffic has not moved to port %d", port)
					}
				}
			}
			return time.Since(started)
		}
		return func() float64 {
			took := setLink(false, 3)
			time.Sleep(silence)
			setLink(true, 2)
			time.Sleep(silence)
			return milliseconds(took)
		}
	}
	b.Run("10k_groups/beside=10", func(b *testing.B) { compare(b, "ms", moving(b, 10_000), moving(b, probed)) })
}
