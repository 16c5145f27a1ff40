package translate

import (
	"math"
	"math/bits"

	"github.com/of2p4/of2p4/p4runtime"
)

// A chip's meter gains a whole number of tokens, up to 511 and up to its burst, for
// each 2^n cycles, with n at most 27. Its burst has 8 bits. Stratum first cuts bytes
// to whole kilobits. Each of these rounds down, and the write succeeds.
const (
	mostTokens   = 511
	longestFill  = 1 << 27
	burstBits    = 8
	kilobitBytes = 125
)

// rateStep is the least rate, in tokens a second, that the profile's chip can have. It is 0 for v1model.
func (p *Pipeline) rateStep(burst int64) float64 {
	cycles := map[string]float64{"tna": 1.22e9, "t2na": 1.5e9}[p.schema.Info.GetPkgInfo().GetArch()]
	// A very large burst takes bits from n.
	return math.Ldexp(cycles/longestFill, max(0, bits.Len64(uint64(burst))-burstBits-14))
}

// packetTokens raises a rate to one that a chip can have, since it would round one under its step down to nothing.
func (p *Pipeline) packetTokens(rate, burst int64) (int64, int64) {
	step := p.rateStep(burst)
	if step == 0 || rate == 0 {
		return rate, burst
	}
	// With a burst of one, no whole number of tokens would fit either.
	return int64(math.Ceil(math.Ceil(float64(rate)/step) * step)), max(burst, 2)
}

// byteRate does the same for bytes, whose step matters only under a burst of gigabits.
func (p *Pipeline) byteRate(rate, burst int64) int64 {
	if rate == 0 {
		return 0
	}
	return max(rate, kilobitBytes*int64(math.Ceil(p.rateStep(burst)/kilobitBytes)))
}

// sameRates reports whether a meter that was written as want can read back as have.
func (p *Pipeline) sameRates(meterID uint32, want, have *p4runtime.MeterConfig) bool {
	unit := 1.0
	if meterID == p.schema.Meter("byte_meters").ID {
		unit = kilobitBytes
	}
	near := func(want, have int64, below float64) bool {
		floating := 1 + 0.001*float64(want) // bmv2 keeps rates as floating-point numbers
		return float64(have-want) <= floating && float64(want-have) <= floating+below
	}
	same := func(wantRate, haveRate, wantBurst, haveBurst int64) bool {
		var rateLoss, burstLoss float64
		if step := p.rateStep(wantBurst); step > 0 {
			rateLoss = 2*float64(wantRate)/float64(max(1, min(wantBurst, mostTokens))) + step + unit
			burstLoss = float64(wantBurst>>(burstBits-1)) + unit
		}
		return near(wantRate, haveRate, rateLoss) && near(wantBurst, haveBurst, burstLoss)
	}
	return (want == nil) == (have == nil) &&
		same(want.GetCir(), have.GetCir(), want.GetCburst(), have.GetCburst()) &&
		same(want.GetPir(), have.GetPir(), want.GetPburst(), have.GetPburst())
}
