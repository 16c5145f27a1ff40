//go:build linux

package peers

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/target/ports"
)

var patternFolder = flag.String("patterns", "", "the `folder` tests/switch/of13 of os-ken or Ryu, for TestSwitchTester")

// TestSwitchTester has os-ken's switch test tool run its patterns. Those
// for groups and meters each send packets for 30 s, and measure what comes back.
func TestSwitchTester(t *testing.T) {
	folder := *patternFolder
	if folder == "" {
		t.Skip("takes half an hour: set -patterns to os-ken's tests/switch/of13 folder")
	}
	rig.Need(t, "ovs-vswitchd", "ovs-ofctl")
	var files []string
	rig.Must(t, fs.WalkDir(os.DirFS(folder), ".", func(file string, _ fs.DirEntry, err error) error {
		if filepath.Ext(file) == ".json" {
			files = append(files, file)
		}
		return err
	}))
	if len(files) == 0 {
		t.Fatalf("%s has no patterns", folder)
	}
	for _, file := range files {
		t.Run(strings.ReplaceAll(strings.TrimSuffix(file, ".json"), "/", "-"), func(t *testing.T) {
			t.Parallel()
			runPatterns(newLab(t), filepath.Join(folder, file))
		})
	}
}

// verdict is what the tool prints after each pattern.
var verdict = regexp.MustCompile(`(?m)^    \S.* (OK$|ERROR\n.*\n)`)

func runPatterns(l *lab, file string) {
	testerPorts := []ports.Declared{{Number: 1, Name: "tester1"}, {Number: 2, Name: "tester2"}, {Number: 3, Name: "tester3"}}
	for _, port := range testerPorts {
		l.cable(l.Namespace, port.Name)
	}
	l.serve(server.TargetEmbedded, "--controller", controllerAddress)
	tester := l.osKen("--test-switch-dir", file, "os_ken.tests.switch.tester")
	// The tool sends and counts packets with a second switch, whose datapath id is 2.
	rig.Must(l.t, l.Do(func() error {
		rig.StartOpenVSwitch(l.t, testerPorts).Run("ovs-vsctl", "set", "bridge", "br0", "other_config:datapath-id=0000000000000002",
			"--", "set-controller", "br0", controllerAddress)
		return nil
	}))

	var sentBefore, returnedBefore, lostBefore int
	for i, asked := range packetsAskedFor(l.t, file) {
		var verdicts [][]string
		tester.until("it judged a pattern", func() bool {
			verdicts = verdict.FindAllStringSubmatch(tester.log(), -1)
			return len(verdicts) > i
		})
		// The tool paces itself by sleeping, and does not check what rate it reached.
		var sent, returned int
		for _, port := range testerPorts {
			l.Configure(l.t, port.Name, func(link netlink.Link) error {
				sent += int(link.Attrs().Statistics.TxPackets)
				returned += int(link.Attrs().Statistics.RxPackets)
				return nil
			})
		}
		lost, err := strconv.Atoi(find(l.t, l.ofctl("dump-ports", "1"), `rx pkts=\d+, bytes=\d+, drop=(\d+)`))
		rig.Must(l.t, err)
		l.t.Run(fmt.Sprint(i+1), func(t *testing.T) {
			if asked > 0 {
				t.Logf("the tester sent %d of the %d packets asked for; of2p4 returned %d, and had no time for %d",
					sent-sentBefore, asked, returned-returnedBefore, lost-lostBefore)
			}
			if verdicts[i][1] != "OK" {
				t.Error(verdicts[i][0])
			}
		})
		sentBefore, returnedBefore, lostBefore = sent, returned, lost
	}
}

// packetsAskedFor returns how many packets each of a file's patterns means to send as a stream.
func packetsAskedFor(t *testing.T, file string) (counts []int) {
	text, err := os.ReadFile(file)
	rig.Must(t, err)
	var items []json.RawMessage // a title, then the patterns
	rig.Must(t, json.Unmarshal(text, &items))
	for _, item := range items[1:] {
		var pattern struct {
			Tests []struct{ Ingress json.RawMessage }
		}
		rig.Must(t, json.Unmarshal(item, &pattern))
		ingress := pattern.Tests[0].Ingress
		if !bytes.HasPrefix(ingress, []byte("{")) { // a packet, not a stream
			counts = append(counts, 0)
			continue
		}
		var stream struct {
			Packets struct {
				Rate    int `json:"pktps"`
				Seconds int `json:"duration_time"`
			}
		}
		rig.Must(t, json.Unmarshal(ingress, &stream))
		counts = append(counts, stream.Packets.Rate*stream.Packets.Seconds)
	}
	return counts
}
