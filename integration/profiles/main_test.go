// Package profiles tests the profiles for Tofino, as nearly as can be done without a chip.
package profiles

import (
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc"

	"github.com/of2p4/of2p4/integration/internal/rig"
	p4configv1 "github.com/of2p4/of2p4/internal/p4/config/v1"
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
	// With these, a dump need not take a pass for every row.
	for _, register := range twin.Info.GetRegisters() {
		if marksBlocks(register) {
			chip.Info.Registers = append(chip.Info.Registers, register)
		}
	}
	return func(o *server.Options) {
		o.Profile, o.NoviFlow = chip, true
		o.Intercept = func(conn grpc.ClientConnInterface) grpc.ClientConnInterface { return stratum{newQuirks(conn, o), t} }
	}
}

func marksBlocks(r *p4configv1.Register) bool {
	return strings.HasPrefix(r.GetPreamble().GetAlias(), "used_blocks")
}

// searchingEveryRow is an option that follows asChip, and has states dumped just as a chip's are.
func searchingEveryRow(o *server.Options) {
	o.Profile.Info.Registers = slices.DeleteFunc(o.Profile.Info.Registers, marksBlocks)
}

// asTwin is asChip for the embedded target, and the twin itself for bmv2.
func asTwin(t testing.TB, target, twinName string) func(*server.Options) {
	if target == server.TargetEmbedded {
		return asChip(t, twinName)
	}
	return func(o *server.Options) { o.Profile, o.NoviFlow = load(t, twinName), true }
}

// onTwins runs a test on the embedded target as the chip, and on bmv2 where that can run. What kilda or openstate does, combined must do too.
func onTwins(t *testing.T, twinName string, test func(t *testing.T, s *rig.Switch)) {
	t.Helper()
	rig.OnBothTargets(t, func(t *testing.T, target string) { test(t, rig.Start(t, target, asTwin(t, target, twinName))) })
	if twinName == "kilda" || twinName == "openstate" {
		t.Run("combined", func(t *testing.T) { test(t, rig.Start(t, server.TargetEmbedded, asChip(t, "combined"))) })
	}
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
