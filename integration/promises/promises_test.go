// Package promises holds the project to what its releases offered: their Go
// names, flags, config keys, metrics and routes, and the stores that they wrote.
//
// testdata has a folder for each release, made from that release's own source and
// binary. A folder is never edited: it stands for what users have. To add one:
//
//	sudo go test ./integration/promises -record NAME -source DIR -binary FILE
package promises

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
)

var (
	recording      = flag.String("record", "", "write testdata/`NAME` from a release")
	releasedSource = flag.String("source", "", "the `DIR` with that release's source")
	releasedBinary = flag.String("binary", "", "that release's of2p4, a `FILE`")
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestRecordARelease(t *testing.T) {
	if *recording == "" {
		t.Skip("needs -record")
	}
	dir := filepath.Join("testdata", *recording)
	rig.Must(t, os.Mkdir(dir, 0o755))
	writeLines(t, filepath.Join(dir, "names.txt"), exportedNames(loadPublicPackages(t, *releasedSource)))
	writeLines(t, filepath.Join(dir, "flags.txt"), flagsOf(t, *releasedBinary))
	writeLines(t, filepath.Join(dir, "defaults.yaml"), lines(output(t, "", *releasedBinary, "serve", "--dry-run")))
	writeLines(t, filepath.Join(dir, "metrics.txt"), metricsOf(t, *releasedBinary))
	for name, kind := range storeKinds {
		t.Run(name, func(t *testing.T) { recordStore(t, *releasedBinary, filepath.Join(dir, "stores", name), kind) })
	}
}

// forEachRelease runs a test with the path of a file in each release's folder.
func forEachRelease(t *testing.T, file string, test func(t *testing.T, path string)) {
	t.Helper()
	releases, err := os.ReadDir("testdata")
	if rig.Must(t, err); len(releases) == 0 {
		t.Fatal("testdata has no release")
	}
	for _, release := range releases {
		t.Run(release.Name(), func(t *testing.T) { test(t, filepath.Join("testdata", release.Name(), file)) })
	}
}

func lines(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == '\n' || r == '\r' })
}

func readLines(t *testing.T, path string) []string {
	t.Helper()
	text, err := os.ReadFile(path)
	if rig.Must(t, err); len(text) == 0 {
		t.Fatalf("%s is empty", path)
	}
	return lines(string(text))
}

func writeLines(t *testing.T, path string, list []string) {
	t.Helper()
	rig.Must(t, os.WriteFile(path, []byte(strings.Join(list, "\n")+"\n"), 0o644))
}

// checkKept fails for each line of a release's file that is not among today's.
func checkKept(t *testing.T, path string, today []string) {
	t.Helper()
	today = slices.Sorted(slices.Values(today))
	for _, line := range readLines(t, path) {
		if _, kept := slices.BinarySearch(today, line); !kept {
			t.Errorf("gone or changed: %s", line)
		}
	}
}
