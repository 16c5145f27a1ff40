package profiles

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
)

// mine needs what no shipped profile has together: DSCP, ARP's opcode, and a router that rewrites addresses.
var mine = []string{
	"in_port=1,dl_vlan=7,actions=pop_vlan,goto_table:1",
	"table=1,priority=9,tcp,ip_dscp=46,nw_dst=10.0.0.0/24,actions=dec_ttl,mod_nw_dst:192.168.0.9,output:2",
	"table=1,priority=8,arp,arp_op=2,actions=output:3",
}

func run(t *testing.T, input []string, args ...string) (string, error) {
	command := exec.Command(rig.Binary(t), args...)
	command.Stdin = strings.NewReader(strings.Join(input, "\n"))
	said, err := command.CombinedOutput()
	return string(said), err
}

func TestAProfileIsDerivedFromFlows(t *testing.T) {
	t.Parallel()
	const want = `chip: tofino
match: [in_port, eth_type, vlan_vid, ip_dscp, ip_proto, ipv4_dst, arp_op]
actions: [vlan, set_ipv4, decrement_ttl]
compose: [goto, pop_vlan]
sizes:
  flows: 1024
  any_mask: 512
  action_lists: 1024
  edits: 1024
`
	text, err := run(t, mine, "profile", "-")
	if err != nil || text != want {
		t.Fatalf("got %v and\n%s\nwant\n%s", err, text, want)
	}

	rig.Need(t, "p4c-bm2-ss")
	folder := t.TempDir()
	file, built := filepath.Join(folder, "mine.yaml"), filepath.Join(folder, "mine")
	rig.Must(t, os.WriteFile(file, []byte(text), 0o644))
	compiler := exec.Command("go", "run", "./internal/compile", "-twin", "-out", folder, file)
	compiler.Dir = "../../p4src"
	if said, err := compiler.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, said)
	}
	if said, err := run(t, mine, "ctl", "check", "--profile", built, "-"); err != nil || strings.Count(said, "; 1 pass\n") != len(mine) {
		t.Errorf("%v: %s", err, said)
	}
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		tell(t, rig.Start(t, target, func(o *server.Options) { o.Profile = load(t, built) }), []story{
			{"it routes", mine, "tcp,dl_vlan=7,ip_dscp=46,nw_ttl=9,nw_dst=10.0.0.5", map[uint32]string{2: "tcp,ip_dscp=46,nw_ttl=8,nw_dst=192.168.0.9"}},
			{"another DSCP misses", mine, "tcp,dl_vlan=7,nw_dst=10.0.0.5", nil},
			{"a reply passes", mine, "arp,dl_vlan=7,arp_op=2", map[uint32]string{3: "arp,arp_op=2"}},
		})
	})
}

func TestLinesThatNoChipHoldsAreNamed(t *testing.T) {
	t.Parallel()
	said, err := run(t, []string{
		"udp6,tp_dst=53,actions=meter:4,group:5", "mpls,mpls_label=3,actions=drop", "actions=resubmit(,2)", "actions=set_state(1)", "nonsense",
	}, "profile", "-")
	for _, want := range []string{":2: a chip profile cannot match mpls_label", ":3: ", ":4: beside the lines before it", ":5: ", "4 of 5"} {
		if err == nil || !strings.Contains(said, want) {
			t.Errorf("got %v, and no %q in\n%s", err, want, said)
		}
	}
}

func TestAProfileForManyFlowsHasExactTables(t *testing.T) {
	t.Parallel()
	rules, _ := rig.KildaSwitch(10_000)
	said, err := run(t, rules, "profile", "--persona", "noviflow", "-")
	for _, want := range []string{"match: [in_port, metadata/0xe000fff8, vlan_vid]", "meters: 4096", "timestamps"} {
		if err != nil || !strings.Contains(said, want) {
			t.Errorf("got %v, and no %q in\n%s", err, want, said)
		}
	}
}
