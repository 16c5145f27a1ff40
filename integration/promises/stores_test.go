package promises

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/store"
	of "github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
	"github.com/of2p4/of2p4/translate"
)

// storeKind is a switch whose store is kept as a fixture.
type storeKind struct {
	profile string
	simon   bool
	// records has the letter of each kind of record that the profile can make.
	records string
	rules   []string
}

// Every store has these. Port 3 takes nothing in, and port 4 is down.
var commonRules = []string{
	"group_id=1,type=indirect,bucket=actions=output:2",
	"group_id=2,type=all,bucket=actions=output:2,bucket=actions=output:3,bucket=actions=output:77",
	"group_id=3,type=ff,bucket=watch_port:4,actions=output:4,bucket=watch_port:3,actions=output:3",
	"cookie=0x8000000000000001,priority=100,udp,tp_dst=1,actions=group:2",
	"priority=100,udp,tp_dst=2,idle_timeout=60000,send_flow_rem,actions=group:3",
	"priority=100,udp,tp_dst=3,actions=drop", "modify udp,tp_dst=3,actions=group:1",
	"priority=100,udp,tp_dst=4,actions=output:2", "delete udp,tp_dst=4",
	"table=253,priority=0,actions=controller",
}

var meterRules = []string{
	"meter=1,kbps,burst,stats,bands=type=drop,rate=1000000,burst_size=100000",
	"meter=2,pktps,burst,bands=type=drop,rate=1,burst_size=4096",
	"priority=100,udp,tp_dst=5,actions=meter:1,push_vlan:0x8100,set_field:4103->vlan_vid,write_metadata:0x5/0xff,goto_table:8",
	"table=8,metadata=0x5/0xff,dl_vlan=7,actions=pop_vlan,output:2",
	"udp,tp_dst=4789,tun_id=7,actions=meter:2,pop_vxlan,swap_field(src=eth_src,dst=eth_dst),in_port",
	"udp,tp_dst=4700,actions=copy_field(n_bits=64,src=tx_timestamp,dst=udp_payload,dst_offset=64)," +
		"push_vxlan(eth_src=02:00:00:00:00:0a,eth_dst=02:00:00:00:00:0b,ipv4_src=127.0.0.1,ipv4_dst=127.0.0.2,udp_src=4500,vni=7),output:2",
}

const statefulTable = 7

var stateRules = []string{
	"priority=100,udp,tp_dst=6,actions=goto_table:7",
	"table=7,state=0,flags=0x50/0xff,actions=set_state(9,table=7),output:2",
	"table=7,state=9,actions=output:3",
}

var fullRules = []string{
	"meter=3,pktps,bands=type=dscp_remark,rate=100,prec_level=1,type=drop,rate=1000",
	"group_id=4,type=select,bucket=weight:1,actions=output:2,bucket=weight:3,watch_port:4,actions=output:4",
	"group_id=5,type=ff,bucket=watch_group:4,actions=group:4",
	"group_id=6,type=random,bucket=actions=push_mpls:0x8847,set_queue:3,flood",
	"tcp6,ipv6_dst=2001:db8::/32,tcp_flags=+syn,actions=meter:3,dec_ttl,move:reg0[0..7]->reg1[8..15],resubmit(,9),group:5",
	"table=9,actions=clear_actions,write_actions(set_state(1,table=7),group:6),goto_table:10",
	"arp,actions=increment_table_id(INGRESS),learn(table=11,cookie=0x11,NXM_OF_ETH_DST[]=NXM_OF_ETH_SRC[],output:NXM_OF_IN_PORT[])",
}

var storeKinds = map[string]storeKind{
	"full":             {profile: "full", records: "fgmpstx", rules: slices.Concat(commonRules, meterRules, stateRules, fullRules)},
	"kilda":            {profile: "kilda", records: "fgmps", rules: slices.Concat(commonRules, meterRules)},
	"openstate":        {profile: "openstate", records: "fgpstx", rules: slices.Concat(commonRules, stateRules)},
	"tofino-kilda":     {profile: "tofino-kilda", records: "fgmps", rules: slices.Concat(commonRules, meterRules)},
	"tofino-openstate": {profile: "tofino-openstate", records: "fgpstx", rules: slices.Concat(commonRules, stateRules)},
	"simon": {profile: "full", simon: true, records: "fgps", rules: slices.Concat(commonRules[:len(commonRules)-1], []string{
		"arp,actions=increment_table_id(INGRESS),learn_learn(use_atomic_table=INGRESS,NXM_OF_ETH_DST[]=NXM_OF_ETH_SRC[],actions={output:3})",
	})},
}

func (k storeKind) has(record string) bool { return strings.Contains(k.records, record) }

// twin names the profile whose program stands in for a chip's.
func (k storeKind) twin() string { return strings.TrimPrefix(k.profile, "tofino-") }

func recordStore(t *testing.T, binary, dir string, kind storeKind) {
	stateDir := t.TempDir()
	flags := []string{"--state-dir", stateDir, "--profile", kind.profile}
	if kind.twin() != kind.profile {
		flags = append(flags, "--device-config", filepath.Join(*releasedSource, "p4src/compiled", kind.twin()+".json"))
	}
	if kind.simon {
		flags = append(flags, "--tables", "simon")
	}
	declared, hosts := rig.Cables(t)
	for _, port := range declared {
		flags = append(flags, "--port", fmt.Sprint(port.Number, "=", port.Name))
	}
	s := serve(t, binary, flags...)
	s.Send(&of.SetConfig{Flags: of.FragDrop})
	for number, config := range map[uint32]uint32{3: of.PortConfigNoRecv | of.PortConfigNoPacketIn, 4: of.PortConfigDown} {
		port := rig.Ask[*of.PortDescReply](s.Switch, &of.PortDescRequest{}).Ports[number-1]
		s.Send(&of.PortMod{Port: number, HardwareAddr: port.HardwareAddr, Config: config, Mask: config})
	}
	if source := []of.Field{of.FieldIPv4Src}; kind.has("t") {
		s.Send(&of.TableMod{Table: statefulTable, Config: of.TableConfigStateful}, &of.FlagMod{Value: 0x50, Mask: 0xff},
			&of.ScopeMod{Table: statefulTable, Scope: of.ScopeLookup, Fields: source},
			&of.ScopeMod{Table: statefulTable, Scope: of.ScopeUpdate, Fields: source})
	}
	s.Add(kind.rules...)
	if before := len(s.Dump()); kind.profile == "full" {
		hosts[1].Send([][]byte{rig.Packet(t, "arp,dl_src=02:00:00:00:00:07")})
		rig.Eventually(t, "a flow is learned", func() bool { return len(s.Dump()) > before })
	}
	rig.Must(t, os.MkdirAll(dir, 0o755))
	writeLines(t, filepath.Join(dir, "rules.txt"), s.Rules())
	writeLines(t, filepath.Join(dir, "settings.txt"), settingsOf(s.Switch, kind))
	_, page := s.get(t, "/metrics")
	var room []string
	for _, m := range regexp.MustCompile(`of2p4_resource_capacity\{resource="(flows|groups|meters)"\} (\d+)`).FindAllStringSubmatch(page, -1) {
		room = append(room, m[1]+" "+m[2])
	}
	writeLines(t, filepath.Join(dir, "room.txt"), room)

	rig.Must(t, s.process.Process.Signal(syscall.SIGTERM))
	rig.Must(t, s.process.Wait())
	journal, err := os.ReadFile(filepath.Join(stateDir, "journal"))
	rig.Must(t, err)
	rig.Must(t, os.WriteFile(filepath.Join(dir, "journal"), journal, 0o644))
}

// settingsOf lists all else that controllers have set.
func settingsOf(s *rig.Switch, kind storeKind) []string {
	facts := []string{fmt.Sprint("fragments ", rig.Ask[*of.GetConfigReply](s, &of.GetConfigRequest{}).Flags)}
	if kind.has("x") {
		facts = append(facts, fmt.Sprintf("global flags %#x", rig.Ask[*of.GlobalStateReply](s, &of.GlobalStateRequest{}).Value))
	}
	for _, port := range rig.Ask[*of.PortDescReply](s, &of.PortDescRequest{}).Ports {
		facts = append(facts, fmt.Sprintf("port %d config %#x", port.Number, port.Config))
	}
	for _, table := range rig.Ask[*of.TableFeaturesReply](s, &of.TableFeaturesRequest{}).Tables {
		if table.Config != 0 {
			facts = append(facts, fmt.Sprintf("table %d config %#x", table.Table, table.Config))
		}
	}
	for _, word := range strings.Fields(rig.Ask[*of.DescReply](s, &of.DescRequest{}).Datapath) {
		if strings.HasPrefix(word, "simon=") || strings.HasPrefix(word, "scopes:") {
			facts = append(facts, word)
		}
	}
	return facts
}

func TestStoresOpenWhole(t *testing.T) {
	t.Parallel()
	forEachRelease(t, "stores", func(t *testing.T, stores string) {
		for name, kind := range storeKinds {
			t.Run(name, func(t *testing.T) {
				fixture, dir := filepath.Join(stores, name), t.TempDir()
				rig.Must(t, os.CopyFS(dir, os.DirFS(fixture)))
				if letters := recordLetters(t, dir); letters != kind.records {
					t.Fatalf("the fixture has the records %s, not %s", letters, kind.records)
				}
				// The second start reads whatever the first has made of the store.
				for range 2 {
					s := rig.Start(t, server.TargetEmbedded, func(o *server.Options) { o.StateDir, o.Profile, o.Simon = dir, profileOf(t, kind), kind.simon })
					checkContents(t, s, fixture, kind)
					checkForwarding(t, s, kind)
					rig.Must(t, s.Close())
				}
			})
		}
	})
}

func recordLetters(t *testing.T, dir string) string {
	records, err := store.Open(dir, 1)
	rig.Must(t, err)
	letters := map[byte]bool{}
	rig.Must(t, records.Load(func(key, _ []byte) error {
		letters[key[0]] = true
		return nil
	}))
	rig.Must(t, records.Close())
	return string(slices.Sorted(maps.Keys(letters)))
}

func profileOf(t *testing.T, kind storeKind) *p4src.Profile {
	profile, err := p4src.Load(kind.profile)
	rig.Must(t, err)
	twin, err := p4src.Load(kind.twin())
	rig.Must(t, err)
	profile.DeviceConfig = twin.DeviceConfig
	isOfOwnPort := func(annotation string) bool { return strings.Contains(annotation, "_port(") }
	profile.Info.PkgInfo.Annotations = append(slices.DeleteFunc(profile.Info.PkgInfo.Annotations, isOfOwnPort),
		slices.DeleteFunc(twin.Info.PkgInfo.Annotations, func(annotation string) bool { return !isOfOwnPort(annotation) })...)
	return profile
}

func checkContents(t *testing.T, s *rig.Switch, fixture string, kind storeKind) {
	t.Helper()
	// Parsing and printing both lists leaves out any change in how rules are printed.
	reprint := func(rules []string) (printed []string) {
		for _, rule := range rules {
			printed = append(printed, fmt.Sprint(rig.Mod(t, rule)))
		}
		return slices.Sorted(slices.Values(printed))
	}
	if got, want := reprint(s.Rules()), reprint(readLines(t, filepath.Join(fixture, "rules.txt"))); !slices.Equal(got, want) {
		t.Errorf("the switch holds\n%s\nand the store was made with\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
	checkKept(t, filepath.Join(fixture, "settings.txt"), settingsOf(s, kind))

	usage := s.Datapath.Status().Usage
	for _, line := range readLines(t, filepath.Join(fixture, "room.txt")) {
		name, number, _ := strings.Cut(line, " ")
		promised, err := strconv.Atoi(number)
		i := slices.IndexFunc(usage, func(u translate.Usage) bool { return u.Name == name })
		if err != nil || i < 0 || usage[i].Capacity < promised {
			t.Errorf("the profile held %s %s, and no longer does: %v", number, name, usage)
		}
	}
}

func checkForwarding(t *testing.T, s *rig.Switch, kind storeKind) {
	t.Helper()
	forwards := func(in uint32, udpPort int, outs ...uint32) {
		t.Helper()
		frame := rig.Packet(t, fmt.Sprint("udp,tp_dst=", udpPort))
		var want []rig.Frame
		for _, port := range outs {
			want = append(want, rig.On(port, frame))
		}
		s.Forwards(in, frame, want...)
	}
	if kind.simon { // its tables do not lead to an output by themselves
		return
	}
	forwards(1, 1, 2, 3)
	forwards(1, 2, 3)
	forwards(1, 3, 2)
	forwards(1, 4)
	forwards(3, 1)
	if kind.has("m") {
		forwards(1, 5, 2)
	}
	if kind.has("t") {
		forwards(1, 6, 2)
		forwards(1, 6, 3)
	}
}
