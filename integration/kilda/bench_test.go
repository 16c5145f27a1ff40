package kilda

import (
	"slices"
	"testing"
	"time"

	"github.com/of2p4/of2p4/cookies"
	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/server42"
)

// BenchmarkRoundTripError probes three switches in a line, in turn with and without a delay on the far
// link. A probe's error is how far its round trip is from that delay plus the median round trip without one.
func BenchmarkRoundTripError(b *testing.B) {
	const count, delay = 1000, time.Millisecond
	for _, target := range []string{server.TargetEmbedded, server.TargetBMv2} {
		b.Run(target, func(b *testing.B) {
			l := startLine(b, target, 3)
			probe, err := l.install(b, flows[0]).Probe(cookies.Forward)
			rig.Must(b, err)
			frame, err := probe.MarshalBinary()
			rig.Must(b, err)
			slow := l.links[1]
			// The link knows how long it took, so a sleep that overran is no error of the switch's.
			besidesLink := func(delay time.Duration) time.Duration {
				slow.delay.Store(int64(delay))
				slow.held.Store(0)
				l.first().Inject(probes, frame)
				back, err := server42.ParseProbe(l.first().Next().Bytes)
				rig.Must(b, err)
				return back.T1.Sub(back.T0) - time.Duration(slow.held.Load())
			}
			var without, errors []time.Duration
			for b.Loop() {
				without, errors = nil, nil
				for range count {
					without, errors = append(without, besidesLink(0)), append(errors, besidesLink(delay))
				}
			}
			slices.Sort(without)
			for i := range errors {
				errors[i] = (errors[i] - without[count/2]).Abs()
			}
			slices.Sort(errors)
			b.ReportMetric(0, "ns/op")
			for unit, d := range map[string]time.Duration{"µs-undelayed": without[count/2], "µs-error-median": errors[count/2], "µs-error-p99": errors[count*99/100]} {
				b.ReportMetric(d.Seconds()*1e6, unit)
			}
		})
	}
}
