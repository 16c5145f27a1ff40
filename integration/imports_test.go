package integration

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
)

// TestImportsPointOneWay holds packages to what their job lets them know. Go itself forbids cycles.
func TestImportsPointOneWay(t *testing.T) {
	const module = "github.com/of2p4/of2p4/"
	mayImport := map[string][]string{
		"openflow":            {"internal/suggest"},
		"cookies":             {},
		"translate":           {"openflow", "p4runtime", "internal/p4/", "internal/idpool"},
		"internal/softswitch": {"internal/softswitch/", "internal/p4/", "internal/limits"},
		"internal/target":     {"internal/p4/", "internal/target/inproc", "internal/limits"},
		"internal/channel":    {"openflow", "internal/limits"},
		"internal/store":      {},
	}
	listing, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "../...").Output()
	rig.Must(t, err)
	for line := range strings.Lines(string(listing)) {
		names := strings.Fields(line)
		importer := strings.TrimPrefix(names[0], module)
		allowed, isRestricted := mayImport[importer]
		delete(mayImport, importer)
		for _, name := range names[1:] {
			name, isOurs := strings.CutPrefix(name, module)
			if isOurs && isRestricted && !slices.ContainsFunc(allowed, func(prefix string) bool { return strings.HasPrefix(name, prefix) }) {
				t.Errorf("%s imports %s", importer, name)
			}
		}
	}
	for name := range mayImport {
		t.Errorf("there is no package %s", name)
	}
}
