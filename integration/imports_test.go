package integration

import (
	"os/exec"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
)

// Any package may import these, which import nothing of ours but the codec.
const helpers = "limits idpool suggest ethtool"

// Any part of the datapath may import these.
const belowParts = "openflow translate p4/... datapath/chores "

// mayImport says what a package's job lets it know. A name stands for one package, or with "/..."
// for a folder too, and leaves out a leading "internal/". The longest name that fits decides.
var mayImport = map[string]string{
	"limits": "openflow", "idpool": "", "suggest": "", "ethtool": "", "sieve": "", "nettest": "", "frames": "openflow",

	"openflow": "", "cookies": "", "server42": "openflow cookies",
	"p4/...": "p4/... openflow", "p4runtime": "p4/...", "profile": "openflow",
	"p4src/...": "p4src/... p4runtime p4/... profile openflow",
	"translate": "openflow p4runtime p4/...", "registers": "p4runtime p4/...", "openstate": "openflow registers p4/...",

	"softswitch/...": "softswitch/... p4/... sieve",
	"target/...":     "target/... p4/...",
	"bmv2":           "sieve",
	"channel":        "openflow",
	"bfd":            "",
	"store":          "",

	"datapath/chores":    "openflow",
	"datapath/link":      belowParts + "target registers p4src",
	"datapath/txn":       belowParts + "datapath/link store",
	"datapath/cells":     belowParts + "datapath/link",
	"datapath/settings":  belowParts + "datapath/txn",
	"datapath/porttable": belowParts + "datapath/txn datapath/cells datapath/link target/ports",
	"datapath/flows":     belowParts + "datapath/txn datapath/cells",
	"datapath/meters":    belowParts + "datapath/txn datapath/cells datapath/flows",
	"datapath/groups":    belowParts + "datapath/txn datapath/cells datapath/flows datapath/porttable",
	"datapath/states":    belowParts + "datapath/txn datapath/link datapath/settings openstate registers",
	"datapath/packets":   belowParts + "datapath/link datapath/flows",
	"datapath/learn":     belowParts + "datapath/txn datapath/flows datapath/settings",
	"datapath/bundles":   belowParts + "datapath/txn",
	"datapath/monitors":  belowParts + "datapath/flows",
	"datapath/macs":      belowParts + "datapath/link registers",
	"datapath/logical":   belowParts + "datapath/txn datapath/porttable datapath/packets bfd",
	"datapath/parttest":  belowParts + "datapath/... target/... softswitch store p4src",
	"datapath":           belowParts + "datapath/... bfd channel store target target/ports openstate p4src",

	"server/...":      "server/... datapath bfd channel store target/... softswitch/... bmv2 translate p4src openflow",
	"cli/...":         "cli/... server/... bfd datapath channel target/ports softswitch/... translate p4src p4/... profile openflow server42 cookies frames",
	"cmd/of2p4":       "cli/... server channel target/ports softswitch/netio p4src profile openflow server42 cookies",
	"bmv2/lab":        "server target/ports openflow server42",
	"integration/...": "...",
}

func fits(pattern, name string) bool {
	folder, isFolder := strings.CutSuffix(pattern, "...")
	return pattern == name || isFolder && strings.HasPrefix(name+"/", folder)
}

// ruleFor returns the key of mayImport that decides for a package, or "".
func ruleFor(name string) string {
	if _, has := mayImport[name]; has {
		return name
	}
	for ; name != "."; name = path.Dir(name) {
		if _, has := mayImport[name+"/..."]; has {
			return name + "/..."
		}
	}
	return ""
}

// TestImportsPointOneWay holds every package to what its job lets it know. Go itself forbids cycles.
func TestImportsPointOneWay(t *testing.T) {
	shorten := func(name string) (short string, isOurs bool) {
		short, isOurs = strings.CutPrefix(name, "github.com/of2p4/of2p4/")
		return strings.TrimPrefix(short, "internal/"), isOurs
	}
	listing, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "../...").Output()
	rig.Must(t, err)
	for line := range strings.Lines(string(listing)) {
		names := strings.Fields(line)
		importer, _ := shorten(names[0])
		rule := ruleFor(importer)
		if rule == "" {
			t.Errorf("%s has no place in the layers", importer)
			continue
		}
		allowed := strings.Fields(helpers + " " + mayImport[rule])
		for _, name := range names[1:] {
			if name, isOurs := shorten(name); isOurs && !slices.ContainsFunc(allowed, func(pattern string) bool { return fits(pattern, name) }) {
				t.Errorf("%s imports %s", importer, name)
			}
		}
	}
}
