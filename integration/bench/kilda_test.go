package bench

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/openflow"
)

const kildaFlows = 30_000

func encodeRules(t testing.TB, rules []string) []byte {
	return encodeEach(t, len(rules), func(i int) openflow.Message { return rig.Mod(t, rules[i]) })
}

// kildaRules returns the rules of a switch of OpenKilda's: all but the customers', and theirs.
func kildaRules(t testing.TB, n int) (services, customers []byte) {
	rules, _ := rig.KildaSwitch(n)
	return encodeRules(t, rules[:len(rules)-n]), encodeRules(t, rules[len(rules)-n:])
}

// BenchmarkKildaShapes sets up OpenKilda's customer rules, which are composed, beside flows that are not.
func BenchmarkKildaShapes(b *testing.B) {
	services, customers := kildaRules(b, kildaFlows)
	for _, profile := range []string{"full", "kilda"} {
		flags := []string{"--persona", "noviflow", "--profile", profile}
		b.Run(profile+"/beside=routes", func(b *testing.B) {
			compare(b, "flows/s", afresh(b, func(t testing.TB) float64 {
				s := onTarget(server.TargetEmbedded, flags...)(t)
				s.do(services)
				return perSecond(kildaFlows, s.do(customers))
			}), flowModRate(b, embedded, kildaFlows))
		})
		// What the flows add to the peak of the adapter, alone and with the embedded target.
		for name, target := range map[string]string{"adapter": "127.0.0.1:9559", "embedded": server.TargetEmbedded} {
			b.Run(profile+"/memory/"+name, func(b *testing.B) {
				rig.NeedNamespace(b)
				measure := afresh(b, func(t testing.TB) float64 {
					if target != server.TargetEmbedded {
						spawn(t, "softswitch", nil, "--listen", target)
					}
					declared, _ := rig.Cables(t)
					s := serve(t, declared, append(flags, "--target", target)...)
					s.do(services)
					before := s.peakKiB()
					s.do(customers)
					return (s.peakKiB() - before) / kildaFlows
				})
				var sizes []float64
				for b.Loop() {
					sizes = append(sizes, measure())
				}
				reportSpread(b, "KiB/flow", sizes)
			})
		}
	}
}

// BenchmarkKildaOnBMv2 sends QinQ frames, each for another customer, into a switch with flows of three shapes.
func BenchmarkKildaOnBMv2(b *testing.B) {
	for _, profile := range []string{"full", "kilda"} {
		start := onTarget(server.TargetBMv2, "--persona", "noviflow", "--profile", profile)
		b.Run(profile+"/packets/beside=12", func(b *testing.B) {
			needBMv2(b)
			rate := func(n int) func() float64 {
				rules, customers := rig.KildaSwitch(n)
				var frames [][]byte
				for i := range customers {
					if c := customers[i*7919%n]; c.In == rig.KildaCustomer {
						frame := rig.Packet(b, c.Packet)
						tags := binary.BigEndian.AppendUint64(nil, 0x8100_0000_8100_0000|uint64(c.Tags[0])<<32|uint64(c.Tags[1]))
						frames = append(frames, slices.Concat(frame[:12], tags, frame[12:]))
					}
				}
				for i := range rules {
					rules[i] = strings.Replace(rules[i], "output:3,goto", "output:2,goto", 1) // where the host counts
				}
				s := start(b)
				s.do(encodeRules(b, rules))
				return s.forwarding(frames)
			}
			compare(b, "packets/s", rate(kildaFlows), rate(12))
		})
		// Flows of every shape are deleted and added again.
		b.Run(profile+"/flow-mods/beside=1000", func(b *testing.B) {
			needBMv2(b)
			rate := func(n int) func() float64 {
				rules, customers := rig.KildaSwitch(n)
				const changed = 900
				each := func(command openflow.FlowCommand) []byte {
					return encodeEach(b, changed, func(i int) openflow.Message {
						m := rig.Mod(b, customers[i*n/changed].Rule).(*openflow.FlowMod)
						m.Command, m.OutPort, m.OutGroup = command, openflow.PortAny, openflow.GroupAny
						return m
					})
				}
				s, deletes, adds := start(b), each(openflow.FlowDeleteStrict), each(openflow.FlowAdd)
				s.do(encodeRules(b, rules))
				return func() float64 { return perSecond(2*changed, s.do(deletes)+s.do(adds)) }
			}
			compare(b, "mods/s", rate(kildaFlows), rate(1000))
		})
	}
}
