package main

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"
)

// settingsOf returns what serve would print for a file, without opening the files that it names.
func settingsOf(t *testing.T, text string, args ...string) (string, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "of2p4.yaml")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	flags := newServeCommand().Flags()
	must(t, flags.Parse(args))
	if err := applyConfig(path, flags); err != nil {
		return "", err
	}
	var out strings.Builder
	must(t, printConfig(&out, flags))
	return out.String(), nil
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const everyKey = `target: 192.0.2.1:9559
port:
  - 1=eth1
  - 300=eth2@7
controller:
  - tcp:[::1]:6653
  - unix:/run/c
source-address: 192.0.2.7
listen:
  - pssl:6654
name: s1
protocols: OpenFlow10,OpenFlow15
fail-mode: standalone
dpid: 10
state-dir: /var/lib/é
profile: kilda
persona: noviflow
tables: simon
state-key-order: little-endian
mac-ageing: 10s
device-config: chip.bin
device-id: 2
election-id: 2,3
role: of
audit-interval: 1m30s
private-key: a.pem
certificate: b.pem
ca-cert: c.pem
target-private-key: d.pem
target-certificate: e.pem
target-ca-cert: f.pem
target-server-name: stratum.local
metrics: 9464
noviflow-grpc: 50051
noviflow-user: operator
noviflow-password-file: g.txt
log-level: debug
log-format: json
`

func TestAFileHoldsAllThatFlagsDo(t *testing.T) {
	var args, keys []string
	for _, m := range regexp.MustCompile(`(?m)^(?:([\w-]+):|  -) ?(.*)`).FindAllStringSubmatch(everyKey, -1) {
		if m[1] != "" {
			keys = append(keys, m[1])
		}
		if m[2] != "" {
			args = append(args, "--"+keys[len(keys)-1]+"="+m[2])
		}
	}
	if want := configKeys(newServeCommand().Flags()); !slices.Equal(keys, want) {
		t.Fatalf("everyKey should have %v", want)
	}
	if got, err := settingsOf(t, "role: other", args...); err != nil || got != everyKey {
		t.Errorf("flags gave %v and:\n%s", err, got)
	}
	utf16LE := "\xff\xfe"
	for _, unit := range utf16.Encode([]rune(everyKey)) {
		utf16LE += string([]byte{byte(unit), byte(unit >> 8)})
	}
	for name, text := range map[string]string{
		"plain":              everyKey,
		"BOM and CRLF":       "\uFEFF" + strings.ReplaceAll(everyKey, "\n", "\r\n"),
		"UTF-16":             utf16LE,
		"a legacy comment":   "# caf\xe9\n" + everyKey,
		"pasted from a page": strings.NewReplacer(": ", ":\u00A0", "kilda", "Kilda").Replace(everyKey),
		"two documents":      "---\n" + strings.Replace(everyKey, "dpid:", "---\n# more\ndpid:", 1) + "---\n",
		"ports as a map":     strings.NewReplacer("- 1=", "1: ", "- 300=", "300: ").Replace(everyKey),
		"versions as a list": strings.Replace(everyKey, "OpenFlow10,OpenFlow15", "[1.0, openflow15]", 1),
		"a list of pairs":    strings.NewReplacer("- 1=", "- 1: ", "- 300=", "- 300: ").Replace(everyKey),
		"other spellings":    strings.NewReplacer("dpid: 10", "dpid: 0x0010", "1m30s", "90", "listen:\n  -", "listen:").Replace(everyKey),
	} {
		if got, err := settingsOf(t, text); err != nil || got != everyKey {
			t.Errorf("%s gave %v and:\n%s", name, err, got)
		}
	}
}

func TestAFlagWinsOverItsKey(t *testing.T) {
	got, err := settingsOf(t, "dpid: 5\nport: [1=a, 2=b]\nrole: r\n", "--dpid", "6", "--port", "3=c")
	if err != nil || !strings.Contains(got, "port:\n  - 3=c\nfail-mode: secure\ndpid: 6\n") || !strings.Contains(got, "role: r\n") {
		t.Errorf("got %v and:\n%s", err, got)
	}
}

func TestAMistakeInAFileHasItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"state_dir: /x":                 `:2: unknown key "state_dir"; did you mean "state-dir"?`,
		"config: other.yaml":            `:2: unknown key "config"`,
		"state-dir: /caf\xe9":           ":2: state-dir: the line has bytes that are not UTF-8",
		"role: b":                       ":2: role is already set on line 1",
		"target: bmv3":                  `:2: target: bad value "bmv3": write embedded, bmv2`,
		"persona: ovs":                  `:2: persona: bad value "ovs": choose from of2p4, noviflow`,
		"device-id: one":                `:2: device-id: bad value "one": write a whole number`,
		"audit-interval: -5s":           `:2: audit-interval: bad value "-5s": write seconds`,
		"metrics: true":                 `:2: metrics: bad value "true": write PORT or HOST:PORT`,
		"dpid: [1, 2]":                  ":2: dpid: expected one value (HEX)",
		"state-dir:":                    ":2: state-dir: expected one value (DIR)",
		"port:\n  1: a\n  2: a":         `:4: port: ports "1=a" and "2=a" both use interface a`,
		"listen:\n- ptcp:1\n- tcp:6654": `:4: listen: cannot listen on "tcp:6654": write ptcp:`,
		"port:\n\t1: a":                 ":3: found character that cannot start any token; ",
	} {
		if _, err := settingsOf(t, "role: a\n"+text+"\n"); err == nil || !strings.Contains(err.Error(), "of2p4.yaml"+want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestAFileWithoutSettingsIsRefused(t *testing.T) {
	for text, want := range map[string]string{"": " holds no settings", "# none\n": " holds no settings", "```yaml\n": ":1: found character", "dpid:5": ":1: write lines such as"} {
		if _, err := settingsOf(t, text); err == nil || !strings.Contains(err.Error(), "of2p4.yaml"+want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestTheManualListsEveryKey(t *testing.T) {
	page, err := os.ReadFile("../../docs/configuration.md")
	must(t, err)
	flags := newServeCommand().Flags()
	missing := configKeys(flags)
	for _, row := range regexp.MustCompile("(?m)^\\| `([\\w-]+)` \\| ?`?([^` ]*)`? \\|(.*)").FindAllStringSubmatch(string(page), -1) {
		i := slices.Index(missing, row[1])
		if i < 0 {
			t.Errorf("%s is no key, or is listed twice", row[1])
			continue
		}
		missing = slices.Delete(missing, i, i+1)
		flag := flags.Lookup(row[1])
		if row[2] != flag.DefValue {
			t.Errorf("the default of %s is %q, not %q", row[1], flag.DefValue, row[2])
		}
		if c, ok := flag.Value.(*choice); ok && slices.ContainsFunc(c.words, func(word string) bool { return !strings.Contains(row[3], "`"+word+"`") }) {
			t.Errorf("the row of %s should name each of %v", row[1], c.words)
		}
	}
	if len(missing) > 0 {
		t.Errorf("the manual leaves out %v", missing)
	}
	if _, err := settingsOf(t, regexp.MustCompile("(?s)```yaml\n(.*?)```").FindStringSubmatch(string(page))[1]); err != nil {
		t.Errorf("its example: %v", err)
	}
}

func TestAValuesCaseDoesNotMatter(t *testing.T) {
	path := filepath.Join(t.TempDir(), "of2p4.yaml")
	settings := "target: BMv2\nprofile: Kilda\nlisten: PUNIX:/Run/X\ncontroller: TCP:127.0.0.1\naudit-interval: 2M\nlog-level: WARN\n"
	if err := os.WriteFile(path, []byte(settings), 0o600); err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	cmd := newServeCommand()
	cmd.SetOut(&out)
	cmd.SetArgs([]string{"--config", path, "--dry-run"})
	if err := cmd.Execute(); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"target: bmv2", "profile: kilda", ":/Run/X", "audit-interval: 2m0s", "log-level: warn"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no %q in\n%s", want, &out)
		}
	}
}
