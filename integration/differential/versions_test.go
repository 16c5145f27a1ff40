package differential

import (
	"math/rand/v2"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/openflow"
)

// ways are how ovs-ofctl is told to write, and then to read. Without -O it speaks 1.0, and a bundle needs more.
var ways = []string{"", "-OOpenFlow13", "-OOpenFlow14", "-OOpenFlow15", "--bundle", "--bundle -OOpenFlow13", "--bundle -OOpenFlow15"}

// beyond10 is what ovs-ofctl cannot say in OpenFlow 1.0.
var beyond10 = regexp.MustCompile(`write_actions|clear_actions|push_vlan`)

// unprintable10 is what Open vSwitch dumps in OpenFlow 1.0 in a form that its own tool refuses.
var unprintable10 = regexp.MustCompile(`write_metadata:./1,goto_table`)

func ofctl(t *testing.T, way, command, address string, input []string) []string {
	t.Helper()
	run := exec.Command("ovs-ofctl", append(strings.Fields(way), "--no-names", "--no-stats", command, address)...)
	if input != nil {
		run.Args, run.Stdin = append(run.Args, "-"), strings.NewReader(strings.Join(input, "\n"))
	}
	output, err := run.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", run.Args, err, output)
	}
	return slices.Sorted(strings.Lines(string(output)))
}

func TestEachVersionAgainstOpenVSwitch(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		declared, hosts := rig.Cables(t)
		ovs := rig.StartOpenVSwitch(t, declared)
		theirs := rig.Attach(t, rig.DialWhenUp(t, ovs.Address), hosts)
		theirs.Send(&openflow.SetConfig{MissSendLen: openflow.MaxLenNoBuffer})
		ours := rig.Start(t, target, func(o *server.Options) { o.Listeners = []string{"ptcp:0"} })
		address := "tcp:" + ours.Addresses[0].String()
		for n := *seed; n < *seed+max(*programs/2, uint64(len(ways))); n++ {
			way := ways[n%uint64(len(ways))]
			g := &generator{Rand: rand.New(rand.NewPCG(n, 1)), habits: true, in10: way == ""}
			rules := g.program()
			for i, rule := range rules {
				rules[i] = unprintable10.ReplaceAllString(rule, "goto_table")
			}
			if way == "" {
				rules = slices.DeleteFunc(rules, beyond10.MatchString)
			}
			ours.Reset()
			theirs.Reset()
			for _, on := range []string{address, ovs.Address} {
				ofctl(t, way, "add-groups", on, rules[:groups])
				ofctl(t, way, "add-flows", on, rules[groups:])
			}
			for _, reading := range ways[:4] {
				for _, dump := range []string{"dump-flows", "dump-groups"} {
					if diff := cmp.Diff(ofctl(t, reading, dump, address, nil), ofctl(t, reading, dump, ovs.Address, nil)); diff != "" {
						t.Errorf("seed %d, written with %q: %s %s differs (-ours +theirs):\n%s", n, way, reading, dump, diff)
					}
				}
			}
			ovs.Run("ovs-appctl", "revalidator/purge")
			sendBoth(t, g, n, rules, ours, theirs)
		}
	})
}
