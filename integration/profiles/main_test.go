// Package profiles tests the profiles for Tofino, as nearly as can be done without a chip.
package profiles

import (
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/p4src"
)

func TestMain(m *testing.M) { rig.Main(m) }

func load(t testing.TB, name string) *p4src.Profile {
	t.Helper()
	profile, err := p4src.Load(name)
	rig.Must(t, err)
	return profile
}

// asChip is an option that gives both the adapter and the embedded target the chip's
// P4Info, over the twin's program. The target holds every entity against that P4Info,
// and the test fails for any that Stratum would refuse.
func asChip(t testing.TB, twinName string) func(*server.Options) {
	twin, chip := load(t, twinName), load(t, "tofino-"+twinName)
	chip.DeviceConfig = twin.DeviceConfig
	isOfOwnTarget := func(annotation string) bool {
		return strings.Contains(annotation, "_port") || strings.HasPrefix(annotation, "@pass_bytes")
	}
	chip.Info.PkgInfo.Annotations = slices.DeleteFunc(chip.Info.PkgInfo.Annotations, isOfOwnTarget)
	for _, annotation := range twin.Info.GetPkgInfo().GetAnnotations() {
		if isOfOwnTarget(annotation) {
			chip.Info.PkgInfo.Annotations = append(chip.Info.PkgInfo.Annotations, annotation)
		}
	}
	return func(o *server.Options) {
		o.Profile, o.NoviFlow = chip, true
		o.Intercept = func(conn grpc.ClientConnInterface) grpc.ClientConnInterface { return stratum{newQuirks(conn, o), t} }
	}
}

// onTwins runs a test on the embedded target as the chip, and on bmv2 where that can run.
func onTwins(t *testing.T, twinName string, test func(t *testing.T, s *rig.Switch)) {
	t.Helper()
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		option := func(o *server.Options) { o.Profile, o.NoviFlow = load(t, twinName), true }
		if target == server.TargetEmbedded && slices.Contains(twins, twinName) {
			option = asChip(t, twinName)
		}
		test(t, rig.Start(t, target, option))
	})
}

// story is a few rules, a packet that arrives on port 1, and what leaves.
type story struct {
	name   string
	rules  []string
	packet string
	out    map[uint32]string
}

func tell(t *testing.T, s *rig.Switch, stories []story) {
	for _, story := range stories {
		t.Log(story.name)
		s.Reset()
		s.Add(story.rules...)
		var want []rig.Frame
		for port, packet := range story.out {
			want = append(want, rig.On(port, rig.Packet(t, packet)))
		}
		s.Forwards(1, rig.Packet(t, story.packet), want...)
	}
	s.Reset()
}
