package profiles

import (
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/cli/selftest"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	of "github.com/of2p4/of2p4/openflow"
)

// looped is an option that joins ports 1 and 2.
func looped(t *testing.T, wrap func(netio.Port) netio.Port) func(*server.Options) {
	return func(o *server.Options) {
		if o.Target == server.TargetEmbedded {
			out, back := netio.Pipe("out", "back")
			o.Cables[1], o.Cables[2] = wrap(out), back
		} else {
			o.Ports[0].Name, o.Ports[1].Name = rig.Veth(t)
		}
	}
}

func sound(p netio.Port) netio.Port { return p }

// runSelftest returns the checks by their verdicts.
func runSelftest(t *testing.T, s *rig.Switch, patience time.Duration) (verdicts map[string][]string, err error) {
	var report strings.Builder
	err = selftest.Run(t.Context(), s.Connect(), selftest.Options{Out: 1, Back: 2, Patience: patience}, &report)
	t.Log("\n", &report)
	verdicts = map[string][]string{}
	for _, m := range regexp.MustCompile(`(?m)^(.*?)  +(ok|skipped|FAILED)  `).FindAllStringSubmatch(report.String(), -1) {
		verdicts[m[2]] = append(verdicts[m[2]], m[1])
	}
	return verdicts, err
}

func TestSelftestPasses(t *testing.T) {
	t.Parallel()
	for profile, must := range map[string][]string{
		"full":      {"IPv4 checksum", "VXLAN lengths", "clock", "byte meter", "states"},
		"kilda":     {"UDP checksum", "VXLAN lengths", "clock", "packet meter", "byte meter"},
		"openstate": {"global flags", "states"},
		"faucet":    {"IPv4 checksum"},
		"combined":  {"clock", "states"},
	} {
		t.Run(profile, func(t *testing.T) {
			t.Parallel()
			rig.OnBothTargets(t, func(t *testing.T, target string) {
				option := func(o *server.Options) { o.Profile = load(t, profile) }
				if target == server.TargetEmbedded && slices.Contains(twins, profile) {
					option = asChip(t, profile)
				}
				s := rig.Start(t, target, option, looped(t, sound))
				verdicts, err := runSelftest(t, s, rig.Patience)
				rig.Must(t, err)
				for _, check := range append(must, "cable", "copies", "byte counts", "padding", "cut headers") {
					if !slices.Contains(verdicts["ok"], check) {
						t.Errorf("%s did not pass", check)
					}
				}
				if meters := rig.Ask[*of.MeterConfigReply](s, &of.MeterConfigRequest{ID: of.MeterAll}).Meters; len(s.Dump())+len(meters) > 0 {
					t.Errorf("it left %v and %v", s.Dump(), meters)
				}
			})
		})
	}
}

// wrongLengths is a port that adds 4 to the length in each IPv4 header, as a chip might.
type wrongLengths struct{ netio.Port }

func (p wrongLengths) Send(frames [][]byte) {
	for _, frame := range frames {
		if len(frame) > rig.UDPAt && be.Uint16(frame[12:]) == 0x0800 && be.Uint16(frame[rig.UDPAt+2:]) == 4789 {
			frame[rig.IPAt+3] += 4
		}
	}
	p.Port.Send(frames)
}

func TestSelftestFindsAFault(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, server.TargetEmbedded, asChip(t, "kilda"), looped(t, func(p netio.Port) netio.Port { return wrongLengths{p} }))
	if verdicts, err := runSelftest(t, s, rig.Patience); err == nil || !slices.Equal(verdicts["FAILED"], []string{"VXLAN lengths"}) {
		t.Errorf("got %v and %v", verdicts, err)
	}
}

func TestSelftestWithoutALoop(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, server.TargetEmbedded, asChip(t, "openstate"))
	if verdicts, err := runSelftest(t, s, 500*time.Millisecond); err == nil || !slices.Contains(verdicts["FAILED"], "cable") {
		t.Errorf("got %v and %v", verdicts, err)
	}
	s.Add("actions=flood")
	if _, err := runSelftest(t, s, rig.Patience); err == nil || !strings.Contains(err.Error(), "has 1 flows") || len(s.Dump()) != 1 {
		t.Errorf("with a flow in the way, got %v", err)
	}
}
