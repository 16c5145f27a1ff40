package p4src

import (
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/p4src/internal/sources"
)

func TestCompilerOutputIsFresh(t *testing.T) {
	files, err := filepath.Glob("profiles/*.yaml")
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		if name := strings.TrimSuffix(filepath.Base(file), ".yaml"); !slices.Contains(Names(), name) {
			t.Errorf("%s has not been compiled: run make p4 PROFILES=%s", file, name)
		}
	}
	for _, name := range Names() {
		remedy := "make p4 PROFILES=" + name
		isForChip := strings.HasPrefix(name, "tofino-")
		if isForChip {
			remedy = "make tofino TOFINO_PROFILES=" + name
		}
		program, err := sources.Shipped(name)
		if err != nil {
			t.Fatal(err)
		}
		want, err := program.Digest()
		if err != nil {
			t.Fatal(err)
		}
		if got, _ := compiled.ReadFile("compiled/" + name + ".sources"); strings.TrimSpace(string(got)) != strings.TrimSpace(want) {
			t.Errorf("the sources of %s have changed since it was compiled: run %s", name, remedy)
		}
		if profile, err := Load(name); err != nil {
			t.Error(err)
		} else if hasConfig := profile.DeviceConfig != nil; hasConfig == isForChip {
			t.Errorf("%s has a device config: %v", name, hasConfig)
		}
	}
}

func TestCompilerOutputNamesNoMachine(t *testing.T) {
	absolutePath := regexp.MustCompile(`["' (](/[\w.-]+){2,}|[A-Za-z]:\\\\`)
	files, err := fs.Glob(compiled, "compiled/*")
	if err != nil || len(files) == 0 {
		t.Fatalf("no compiled files (%v)", err)
	}
	for _, file := range files {
		text, err := compiled.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		if path := absolutePath.Find(text); path != nil {
			t.Errorf("%s holds the path %s", file, path)
		}
	}
}
