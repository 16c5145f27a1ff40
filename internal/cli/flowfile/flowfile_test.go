package flowfile

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/of2p4/of2p4/openflow"
)

func read(t *testing.T, text string) []string {
	t.Helper()
	entries, err := Reader{}.Read("f", []byte(text))
	if err != nil {
		t.Errorf("%q: %v", text, err)
	}
	var lines []string
	for _, e := range entries {
		lines = append(lines, fmt.Sprint(e.Message))
	}
	return lines
}

func TestUntidyFilesReadLikeACleanOne(t *testing.T) {
	const clean = "# café\ntable=1,priority=5,arp actions=load:0xab->NXM_NX_REG0[]\nip actions=drop\n"
	want := strings.Split(clean, "\n")[1:3]
	encoded := func(e encoding.Encoding) string {
		text, _ := e.NewEncoder().String(clean)
		return text
	}
	for name, text := range map[string]string{
		"clean":          clean,
		"BOM":            encoded(unicode.UTF8BOM),
		"UTF-16LE":       encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE":       encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"UTF-16, no BOM": encoded(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"UTF-32":         encoded(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
		"Windows-1252":   encoded(charmap.Windows1252),
		"CRLF":           strings.ReplaceAll(clean, "\n", "\r\n") + "\x1a",
		"CR":             strings.ReplaceAll(clean, "\n", "\r"),
		"upper case":     strings.ToUpper(clean),
		"word processor": strings.NewReplacer(" ", "\u00a0", "-", "–", ",", ",\u200b").Replace(clean),
		"continued":      "\n  table=1, \\ \n# why\n\tpriority=5,arp, \\ # and\n actions=load:0xab->\\\nreg0[]\n\nadd ip,actions=  # none",
		"dump": "OFPST_FLOW reply (OF1.3) (xid=0x2): flags=[more]\n" +
			" \x1b[36mcookie=\x1b[m0x0, duration=1.5s, table=1, n_packets=3, n_bytes=180, idle_age=1, priority=5,arp actions=load:0xab->NXM_NX_REG0[]\n" +
			"NXST_FLOW reply (xid=0x4):\n cookie=0x0, duration=9s, table=0, n_packets=0, n_bytes=0, ip actions=drop\n",
		"commands": "```sh\novs-vsctl add-br br0\n$ sudo ovs-ofctl -O OpenFlow13 add-flow br0 “table=1,priority=5,arp\n  actions=load:0xab->NXM_NX_REG0[]”\n" +
			"mininet> sh ovs-ofctl add-flow br0 ip,actions=drop\novs-ofctl dump-flows br0\n```\n",
		"listing": "1 ovs-ofctl add-flow s1 \"table=1,priority=5,arp,actions= \\\n2   load:0xab->reg0\"\n'ip actions=drop'",
	} {
		if diff := cmp.Diff(want, read(t, text)); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
	}
}

func TestKindsAndCommands(t *testing.T) {
	got := read(t, `
OFPST_METER_CONFIG reply (OF1.3) (xid=0x2):
meter=1 kbps burst bands=
type=drop rate=10 burst_size=5

 group_id=1,type=all,bucket=actions=output:1
group delete group_id=2
delete meter=3
modify ip,actions=1 \
  2 \
  3
ovs-ofctl --strict del-flows br0 priority=1,ip
ovs-ofctl del-groups br0
`)
	want := []string{
		"meter=1 kbps burst bands=type=drop rate=10 burst_size=5",
		"group_id=1,type=all,bucket=actions=output:1",
		"delete group_id=2",
		"delete meter=3",
		"modify ip actions=output:1,output:2,output:3",
		"delete_strict priority=1,ip",
		"delete group_id=all",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestNoviFlowCommands(t *testing.T) {
	got := read(t, `
set config flow tableid 1 command add priority 7 matchfields udp_dst vlan_vid metadata valuesmasks 9 100 0x1-0x3 \
  instruction goto_table tableid 2 instruction apply_actions action pop_vlan \
  action copy_field nbits 64 srcoffset 0 dstoffset 64 srcfield expmatchfield tx_timestamp dstfield expmatchfield udp_payload \
  action set_field matchfield udp_src value 5 action output port in_port instruction write_metadata valuemask 0x2-0x6 cookie 0x42`)
	want := "cookie=0x42,table=1,priority=7,metadata=0x1/0x3,dl_vlan=100,udp_dst=9 actions=pop_vlan," +
		"copy_field(n_bits=64,src=tx_timestamp,dst=udp_payload,dst_offset=64),set_field:5->udp_src,IN_PORT,write_metadata:0x2/0x6,goto_table:2"
	if diff := cmp.Diff([]string{want}, got); diff != "" {
		t.Error(diff)
	}
}

func TestEveryMistakeIsReportedWithItsLine(t *testing.T) {
	entries, err := Reader{}.ReadFile("-", strings.NewReader(`ip,actions=1
ip,\
  actions=otuput:1
nw_dst=10.0.0.1,actions=1
table=3,actions=goto_table:2
set config flow tableid 0 priorty 5
set config flow matchfields in_port udp_src valuesmasks 1 instruction clear_actions
ovs-ofctl add-flow s1 actions=1
ovs-ofctl add-flow s2 actions=1
in_port=1`+"\xa0"+`actions=1
ovs-vsctl add-br s1; ovs-ofctl add-flow s1 actions=1
ovs-ofctl del-flows s1 -
ip,actions=1,\
`))
	if entries != nil || err == nil {
		t.Fatalf("got %v, %v", entries, err)
	}
	got := strings.Split(err.Error(), "\n")
	want := []string{
		`<stdin>:2: unknown action "otuput"; did you mean "output"?`,
		"<stdin>:4: OFPBMC_BAD_PREREQ: ipv4_dst needs a match on IPv4",
		"<stdin>:5: OFPBIC_BAD_TABLE_ID",
		`<stdin>:6: unknown keyword "priorty"; did you mean "priority"?`,
		"<stdin>:7: valuesmasks has no value for udp_src",
		"<stdin>:9: this command is for s2 and an earlier one for s1",
		"<stdin>:10: the line has bytes that are not UTF-8",
		"<stdin>:11: put each command on a line of its own",
		`<stdin>:12: unknown field "-"`,
		"<stdin>:13: the file ends after a \\",
	}
	if diff := cmp.Diff(want, got, cmp.Comparer(func(a, b string) bool { return strings.HasPrefix(a, b) || strings.HasPrefix(b, a) })); diff != "" {
		t.Error(diff)
	}
}

func TestTheSwitchDecidesOnPrerequisites(t *testing.T) {
	for _, lenient := range []bool{false, true} {
		_, err := Reader{Lenient: func() bool { return lenient }}.ReadArgument("udp_src=10,\nactions=drop")
		if (err == nil) != lenient {
			t.Errorf("lenient is %v, and the error %v", lenient, err)
		}
	}
}

func TestPublishedExamples(t *testing.T) {
	for file, want := range map[string]int{"simon-ovs.md": 6, "server42-round-trip.md": 4} {
		page, err := os.ReadFile("../../../../shared/seeds/" + file)
		if err != nil {
			t.Skip("the published examples are not beside the repository")
		}
		flows := 0
		for _, block := range regexp.MustCompile("(?s)```.*?```").FindAllString(string(page), -1) {
			if strings.Contains(block, "[FLOW_ID") {
				continue
			}
			for _, line := range read(t, block) {
				flows++
				if strings.Contains(line, "move:") && strings.Contains(line, "output:") {
					t.Errorf("line numbers were read as ports: %s", line)
				}
				if again, err := openflow.ParseFlow(line); err != nil || again.String() != line {
					t.Errorf("%s parses back as %v, %v", line, again, err)
				}
			}
		}
		if flows != want {
			t.Errorf("%s has %d flows, want %d", file, flows, want)
		}
	}
}

func TestPastedSessions(t *testing.T) {
	for text, want := range map[string]string{
		"ovs-ofctl add-flows br0 - <<'EOF'\nin_port=1,actions=2\nEOF":                                  "in_port=1 actions=output:2",
		"$ ovs-ofctl --strict del-flows s1 - <<-END\n> priority=3,ip\n> END\narp,actions=1":            "delete_strict priority=3,ip; arp actions=output:1",
		"cat <<EOF | sudo ovs-ofctl add-groups s1 -\ngroup_id=1,type=all,bucket=actions:3\nEOF":        "group_id=1,type=all,bucket=actions=output:3",
		"cat > f.txt <<EOF\ntable=table3,actions=goto_table:table4\nEOF\novs-ofctl add-flows s1 f.txt": "table=3 actions=goto_table:4",
		"mininet> dpctl dump-flows\n*** s1 --------\n duration=1s, ip actions=drop":                    "ip actions=drop",
		"mininet> dpctl add-flow in_port=3,actions=output:4":                                           "in_port=3 actions=output:4",
		"root@lab:~# ovs-ofctl add-flow s1 ip,actions=1 # why":                                         "ip actions=output:1",
		"*** s1 ---\nip,actions=1\n*** s2 ---":                                                         "f:3: this command is for s2 and an earlier one for s1, but a file goes to one switch",
		"ovs-ofctl add-flows s1 - <<EOF\nip,actions=1":                                                 "f:1: no line EOF ends this here-document; is the file cut short?",
		"ovs-ofctl add-flows s1 other.txt":                                                             "f:1: this command reads other.txt: paste that file's lines instead",
		"ovs-ofctl replace-flows s1 other.txt":                                                         "f:1: command for a file replace-flows is unsupported",
	} {
		entries, err := Reader{}.Read("f", []byte(text))
		var got []string
		for _, e := range entries {
			got = append(got, fmt.Sprint(e.Message))
		}
		if err != nil {
			got = append(got, err.Error())
		}
		if strings.Join(got, "; ") != want {
			t.Errorf("%s\n got %q\nwant %s", text, got, want)
		}
	}
}

func TestASecondTagIsWarnedOf(t *testing.T) {
	for text, want := range map[string]int{
		"actions=mod_vlan_vid:5,mod_vlan_pcp:1,2": 1, "actions=mod_vlan_pcp:1,2": 1, "dl_vlan=3,actions=mod_vlan_vid:5,2": 0,
		"dl_vlan=0xffff,actions=mod_vlan_vid:5,2": 0, "actions=push_vlan:0x8100,mod_vlan_vid:5,2": 0, "actions=of10(mod_vlan_vid:5),2": 0,
	} {
		if entries, err := (Reader{}).ReadArgument(text); err != nil || len(entries[0].Warnings) != want {
			t.Errorf("%s: got %v, %v, want %d warnings", text, entries, err, want)
		}
	}
}
