package cli

import (
	"fmt"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
)

type checkReport struct {
	Held, Refused int
	Statements    []struct {
		Line, Entries int
		Held          bool
		Error, Reason string
		Passes        int
		MostPasses    int `json:"most_passes"`
		Why           []string
	}
	Usage []struct {
		Resource       string
		Used, Capacity int
	}
}

func check(t *testing.T, lines []string, args ...string) checkReport {
	t.Helper()
	p := of2p4(t, append([]string{"ctl", "check", "-", "--json"}, args...)...)
	p.Stdin = strings.NewReader(strings.Join(lines, "\n"))
	err := p.Run()
	if p.stdout.String() == "" {
		t.Fatalf("%v\n%s", err, &p.stderr)
	}
	report := decode[checkReport](t, p.stdout.String())
	if (err == nil) != (report.Refused == 0) || report.Held+report.Refused != len(lines) {
		t.Errorf("%d held and %d refused, of %d, with the status %v", report.Held, report.Refused, len(lines), err)
	}
	return report
}

var network = []string{
	"in_port=1,actions=output:2",
	"in_port=3,actions=output:2",
	"meter=1,kbps,band=type=drop,rate=1000",
	"group_id=1,type=all,bucket=output:2,bucket=output:3",
	"group_id=2,type=select,bucket=output:2,bucket=output:3",
	"dl_vlan=5,actions=meter:1,pop_vlan,group:1",
	"ipv6,ipv6_dst=2001:db8::1,actions=output:2",
	"arp,actions=group:2",
	"ip,actions=group:3",
	"table=1,actions=resubmit(,2),output:1",
	"tcp,state=1,actions=set_state(2)",
}

func TestCheckAgreesWithARunningSwitch(t *testing.T) {
	for _, name := range p4src.Names() {
		t.Run(name, func(t *testing.T) {
			report := check(t, network, "--profile", name)
			if first, second := report.Statements[0], report.Statements[1]; !first.Held || second.Entries != first.Entries-1 {
				t.Errorf("a second flow with the same actions should share their step: got %+v and %+v", first, second)
			}
			profile, err := p4src.Load(name)
			if rig.Must(t, err); profile.DeviceConfig == nil {
				return
			}
			s := rig.Start(t, server.TargetEmbedded, withProfile(t, name))
			for i, said := range report.Statements {
				var code string
				if err := s.Try(rig.Mod(t, network[i])); err != nil {
					code = openflow.AsError(err, 0).ErrorCode().String()
				}
				if said.Line != i+1 || said.Error != code || said.Held != (code == "") || said.Held != (said.Reason == "") {
					t.Errorf("%s: check says %+v, and the switch %q", network[i], said, code)
				}
			}
			rig.Eventually(t, "the switch is as full as check said", func() bool {
				used := map[string]int{}
				for _, u := range s.Datapath.Status().Usage {
					used[u.Name] = u.Used
				}
				for _, u := range report.Usage {
					if used[u.Resource] != u.Used && u.Resource != "multicast" { // ports take some of that
						return false
					}
				}
				return len(report.Usage) > 0
			})
		})
	}
}

func TestCheckFindsWhereAProfileIsFull(t *testing.T) {
	capacity := 1 << 30
	for _, u := range check(t, []string{"actions=drop"}, "--profile", "kilda").Usage {
		if strings.HasSuffix(u.Resource, "flows") {
			capacity = min(capacity, u.Capacity)
		}
	}
	var lines []string
	for i := range capacity + 1 {
		lines = append(lines, fmt.Sprintf("dl_dst=02:00:00:00:%02x:%02x,actions=drop", i>>8, i&0xff))
	}
	report := check(t, append(lines, "delete_strict dl_dst=02:00:00:00:00:00", lines[capacity]), "--profile", "kilda", "--refused")
	if s := report.Statements; len(s) != 1 || s[0].Line != capacity+1 || s[0].Error != "OFPFMFC_TABLE_FULL" {
		t.Errorf("with room for %d, got %+v", capacity, s[:min(len(s), 3)])
	}
}

func TestCheckGoesOnAfterAMistake(t *testing.T) {
	file := writeFile(t, "dump.txt", "ip,actions=ct(commit)\nudp_src=7,actions=drop\nin_port=\"eth1\" actions=drop\n")
	strict := of2p4(t, "ctl", "check", file)
	strict.fails("profile full cannot hold 3 of 3")
	contains(t, strict.stdout.String(), "dump.txt:1: refused: ", "ct", "dump.txt:2: refused: ", "--persona noviflow", "dump.txt:3: refused: ", "eth1")
	lenient := of2p4(t, "ctl", "check", file, "--persona", "noviflow", "--port", "5=eth1", "--entries")
	lenient.fails("cannot hold 1 of 3")
	contains(t, lenient.stdout.String(), "dump.txt:2: held", "dump.txt:3: held", "insert ", "in_port=5", "Profile full holds 2 of 3")
}

func TestCheckTellsPasses(t *testing.T) {
	rules, customers := rig.KildaSwitch(40)
	rules = append(rules, "priority=9,in_port=9,actions=mod_dl_src:02:00:00:00:00:01,goto_table:6", "table=6,actions=output:1")
	for _, name := range []string{"full", "kilda", "tofino-kilda"} {
		statements := check(t, rules, "--profile", name, "--persona", "noviflow").Statements
		for i, c := range customers {
			// LLDP and ARP take an ingress flow too, and table 3 has them sent up.
			most := map[bool]int{true: 2, false: 1}[c.In == rig.KildaCustomer]
			if s := statements[len(rules)-2-len(customers)+i]; s.Passes != 1 || s.MostPasses != most {
				t.Errorf("%s, %s: got %+v", name, c.Rule, s)
			}
		}
		if s := statements[len(rules)-1]; s.Passes != 2 || len(s.Why) != 1 || !strings.Contains(s.Why[0], "from table 0 to table 6") {
			t.Errorf("%s, after a goto that takes a pass: got %+v", name, s)
		}
	}
}
