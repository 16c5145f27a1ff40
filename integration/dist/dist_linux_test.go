// Package dist tests what "make dist" builds, installed outside the checkout.
package dist

import (
	"debug/elf"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func run(t *testing.T, dir string, words ...string) string {
	t.Helper()
	command := exec.Command(words[0], words[1:]...)
	command.Dir = dir
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", words, err, output)
	}
	return string(output)
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	rig.Must(t, err)
	return string(text)
}

func TestThePackage(t *testing.T) {
	rig.Need(t, "dpkg", "dpkg-deb", "make")
	dist, root := t.TempDir(), t.TempDir()
	// With whole paths, most of the build is in Go's cache already.
	run(t, "../..", "make", "dist", "DIST="+dist, "ARCHES="+runtime.GOARCH, "TRIMPATH=false")
	packages, _ := filepath.Glob(filepath.Join(dist, "*.deb"))
	if len(packages) != 1 {
		t.Fatalf("built the packages %v", packages)
	}
	rig.Must(t, os.MkdirAll(filepath.Join(root, "var/lib/dpkg/updates"), 0o755))
	dpkg := func(args ...string) {
		t.Helper()
		run(t, root, append([]string{"env", "PATH=" + os.Getenv("PATH") + ":/usr/sbin:/sbin", "dpkg", "--root", root, "--log", filepath.Join(dist, "log"),
			"--force-script-chrootless", "--force-not-root", "--force-depends"}, args...)...)
	}
	dpkg("--install", packages[0])
	binary := filepath.Join(root, "usr/bin/of2p4")

	t.Run("the binary is static, and knows its commit", func(t *testing.T) {
		file, err := elf.Open(binary)
		rig.Must(t, err)
		defer file.Close()
		if slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
			t.Error("it needs a dynamic linker")
		}
		commit := strings.TrimSuffix(strings.TrimSpace(run(t, "../..", "sh", "deploy/commit.sh")), "-dirty")
		if version := run(t, root, binary, "version"); !strings.Contains(version, commit) {
			t.Errorf("%s is not in %s", commit, version)
		}
	})
	t.Run("the demo", func(t *testing.T) { run(t, root, binary, "demo") })
	t.Run("the completions and the manual page", func(t *testing.T) {
		for _, path := range []string{"bash-completion/completions/of2p4", "zsh/vendor-completions/_of2p4", "fish/vendor_completions.d/of2p4.fish"} {
			if !strings.Contains(read(t, filepath.Join(root, "usr/share", path)), "__complete") {
				t.Errorf("%s is no completion script", path)
			}
		}
		page := run(t, root, "gzip", "-dc", "usr/share/man/man1/of2p4.1.gz")
		for _, words := range []string{".TH OF2P4 1", `of2p4 ctl dump\-flows`, `\-\-state\-dir`} {
			if !strings.Contains(page, words) {
				t.Errorf("the manual page lacks %s", words)
			}
		}
	})
	t.Run("the unit's command switches frames", func(t *testing.T) {
		declared, hosts := rig.Cables(t)
		unit := read(t, filepath.Join(root, "lib/systemd/system/of2p4.service"))
		words := strings.Fields(strings.ReplaceAll(" "+regexp.MustCompile(`(?m)^ExecStart=(.*)`).FindStringSubmatch(unit)[1], " /", " "+root+"/"))
		words = append(words, "--state-dir", filepath.Join(root, "var/lib/of2p4"))
		for _, port := range declared {
			words = append(words, fmt.Sprintf("--port=%d=%s", port.Number, port.Name))
		}
		command := exec.Command(words[0], words[1:]...)
		command.Dir = root
		rig.Spawn(t, command)
		s, frame := rig.Attach(t, rig.DialWhenUp(t, "tcp:127.0.0.1:6654"), hosts), rig.Packet(t, "ip")
		run(t, root, binary, "ctl", "add-flow", "tcp:127.0.0.1:6654", "in_port=1,actions=output:2")
		s.Forwards(1, frame, rig.On(2, frame))
	})
	t.Run("the sample's other settings are keys too", func(t *testing.T) {
		sample := regexp.MustCompile(`(?m)^#([a-z]|  )`).ReplaceAllString(read(t, filepath.Join(root, "etc/of2p4/of2p4.yaml")), "$1")
		path := filepath.Join(dist, "all.yaml")
		rig.Must(t, os.WriteFile(path, []byte(sample), 0o600))
		if settings := run(t, root, binary, "serve", "--config", path, "--device-config", path, "--dry-run"); !strings.Contains(settings, "2=eth2") {
			t.Errorf("they are read as\n%s", settings)
		}
	})

	dpkg("--purge", "of2p4")
	for _, path := range []string{"usr/bin/of2p4", "etc/of2p4", "var/lib/of2p4"} {
		if _, err := os.Stat(filepath.Join(root, path)); err == nil {
			t.Errorf("purging leaves %s", path)
		}
	}
}
