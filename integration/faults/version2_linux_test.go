package faults

import (
	"fmt"
	"maps"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/bfd"
	"github.com/of2p4/of2p4/internal/server"
	of "github.com/of2p4/of2p4/openflow"
)

// version2 is a state directory with the kinds of record that version 1 lacks. Like that one, it must never be made again.
const version2 = "testdata/version2"

func logicalContentsOf(s *rig.Switch) []string {
	lines := s.Rules()
	for _, p := range rig.Ask[*of.LogicalPortsReply](s, &of.LogicalPortsRequest{}).Ports {
		if lines = append(lines, fmt.Sprint(p.Type, " ", p.Number, " ", p.Members)); p.Session != nil {
			lines = append(lines, fmt.Sprintf("%v %x", p.Session.BFD, p.Session.Template))
		}
	}
	return lines
}

func formatVersion(t *testing.T, dir string) byte { return filesIn(t, dir)["journal"][11] }

func TestAJournalStaysAtVersion1UntilItNeedsMore(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := rig.Start(t, server.TargetEmbedded, func(o *server.Options) { o.StateDir, o.Profile = dir, crampedProfile(t) })
	s.Add("udp,actions=set_field:1->reg0,output:2000", "group_id=1,type=indirect,bucket=set_field:1->reg1,resubmit(,1)")
	checkSame(t, "the version", formatVersion(t, dir), 1)
	// The slots that these would take first are full.
	s.Add("tcp,actions=set_field:2->reg0,group:1", "group_id=2,type=indirect,bucket=set_field:2->reg1,resubmit(,1)")
	checkSame(t, "the version", formatVersion(t, dir), 2)
	template := bfd.NewTemplate([6]byte{5: 1}, [6]byte{5: 2}, netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2"))
	s.Send(&of.SetLogicalPort{Number: 2000, Type: of.LogicalLAG, Members: []uint32{3}}, &of.SetLogicalPort{Number: 1004, Type: of.LogicalBFD, Members: []uint32{4}},
		rig.BFDCommand(of.BFD{Port: 1004, Discriminator: 7, Interval: time.Hour, Multiplier: 3}, template))
	if *newFixture != "" {
		rig.Must(t, os.WriteFile(*newFixture+".txt", []byte(strings.Join(logicalContentsOf(s), "\n")+"\n"), 0o644))
		rig.Must(t, s.Close())
		rig.Must(t, os.CopyFS(*newFixture, os.DirFS(dir)))
	}
}

func TestAVersion2DirectoryStillOpens(t *testing.T) {
	t.Parallel()
	dir, kinds := t.TempDir(), map[byte]bool{}
	rig.Must(t, os.CopyFS(dir, os.DirFS(version2)))
	records := openStore(t, dir)
	rig.Must(t, records.Load(func(key, _ []byte) error {
		kinds[key[0]] = true
		return nil
	}))
	rig.Must(t, records.Close())
	checkSame(t, "the kinds of record", string(slices.Sorted(maps.Keys(kinds))), "FGbfgl")

	want, err := os.ReadFile(version2 + ".txt")
	rig.Must(t, err)
	s := rig.Start(t, server.TargetEmbedded, func(o *server.Options) { o.StateDir = dir })
	checkSame(t, "the contents", logicalContentsOf(s), strings.Split(strings.TrimSpace(string(want)), "\n"))
	if first := s.Next(); first.Port != 4 {
		t.Errorf("the session sends %v", first)
	}
	s.Collect(0) // The session may have sent twice.
	s.Forwards(1, udp(t, 1), rig.On(3, udp(t, 1)))
}
