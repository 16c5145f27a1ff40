package softswitch

import (
	"time"

	"github.com/of2p4/of2p4/internal/limits"
)

const lossCheck = 250 * time.Millisecond

// A loss is a kind of drop that no rule asked for, on a port or in the whole switch.
type loss struct{ warning, port string }

// warnOfLosses logs each total that has risen, until the switch closes.
func (s *Switch) warnOfLosses() {
	totals, warnedAt := map[loss]uint64{}, map[loss]time.Time{}
	check := func(l loss, total uint64) {
		if total <= totals[l] || time.Since(warnedAt[l]) < limits.LossWarning {
			return
		}
		totals[l], warnedAt[l] = total, time.Now()
		if l.port == "" {
			s.options.Logger.Warn(l.warning, "total", total)
		} else {
			s.options.Logger.Warn(l.warning, "interface", l.port, "total", total)
		}
	}
	ticker := time.NewTicker(lossCheck)
	defer ticker.Stop()
	for {
		select {
		case <-s.closed:
			return
		case <-ticker.C:
		}
		check(loss{warning: "copies were dropped at the limits on what one frame may make"}, s.overruns.Load())
		for _, port := range *s.ports.Load() {
			counters := port.Counters()
			check(loss{"frames were dropped for being longer than the port's MTU", port.Name()}, counters.Out.TooLong)
			check(loss{"frames were dropped for being too long to take in", port.Name()}, counters.In.TooLong)
		}
	}
}
