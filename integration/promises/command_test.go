package promises

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"math/big"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	of "github.com/of2p4/of2p4/openflow"
)

var (
	flagInHelp    = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)`)
	commandInHelp = regexp.MustCompile(`(?m)^  ([a-z][\w-]*) +[A-Z]`)
)

// flagsOf lists the commands and flags in a binary's help.
func flagsOf(t *testing.T, binary string, command ...string) (facts []string) {
	name := strings.Join(append([]string{"of2p4"}, command...), " ")
	_, help, _ := strings.Cut(output(t, "", binary, append(slices.Clone(command), "--help")...), "Usage:")
	facts = append(facts, name)
	for _, m := range flagInHelp.FindAllStringSubmatch(help, -1) {
		if facts = append(facts, name+" "+m[2]); m[1] != "" {
			facts = append(facts, name+" "+m[1])
		}
	}
	for _, m := range commandInHelp.FindAllStringSubmatch(help, -1) {
		if m[1] != "help" && m[1] != "of2p4" {
			facts = append(facts, flagsOf(t, binary, append(slices.Clone(command), m[1])...)...)
		}
	}
	return facts
}

func TestCommandsAndFlags(t *testing.T) {
	t.Parallel()
	today := flagsOf(t, rig.Binary(t))
	forEachRelease(t, "flags.txt", func(t *testing.T, path string) { checkKept(t, path, today) })
}

func TestDefaults(t *testing.T) {
	t.Parallel()
	today := lines(output(t, "", rig.Binary(t), "serve", "--dry-run"))
	forEachRelease(t, "defaults.yaml", func(t *testing.T, path string) { checkKept(t, path, today) })
}

// settings has values for config keys, each as --dry-run prints it.
var settings = map[string][]string{
	"target": {"embedded", "bmv2", "127.0.0.1:9559", "unix:/run/p4"}, "port": {"1=eth1", "2=eth2@7"},
	"controller": {"tcp:127.0.0.1:6653", "ssl:127.0.0.1", "unix:/run/of"}, "listen": {"ptcp:6654", "pssl:6655:127.0.0.1", "punix:/run/of"},
	"dpid": {"2a"}, "state-dir": {"/var/lib/of2p4"}, "profile": {"full", "kilda", "openstate", "tofino-kilda", "tofino-openstate"},
	"persona": {"of2p4", "noviflow"}, "tables": {"standard", "simon"}, "state-key-order": {"network", "little-endian"},
	"device-config": {"both.pem"}, "device-id": {"3"}, "election-id": {"2,5"}, "role": {"edge"}, "audit-interval": {"1m0s"},
	"private-key": {"both.pem"}, "certificate": {"both.pem"}, "ca-cert": {"both.pem"},
	"target-private-key": {"both.pem"}, "target-certificate": {"both.pem"}, "target-ca-cert": {"both.pem"},
	"metrics": {"9464", "127.0.0.1:9464"}, "log-level": {"debug", "info", "warn", "error"}, "log-format": {"text", "json"},
}

func keyAndCertificate(t *testing.T) []byte {
	public, private, err := ed25519.GenerateKey(nil)
	rig.Must(t, err)
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	rig.Must(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	rig.Must(t, err)
	return append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
}

// A release's config keys are the flags of its serve command.
func TestConfigKeys(t *testing.T) {
	t.Parallel()
	forEachRelease(t, "flags.txt", func(t *testing.T, path string) {
		dir := t.TempDir()
		rig.Must(t, os.WriteFile(filepath.Join(dir, "both.pem"), keyAndCertificate(t), 0o600))
		for round := range len(settings["profile"]) {
			var config []string
			for _, line := range readLines(t, path) {
				key, isKey := strings.CutPrefix(line, "of2p4 serve --")
				if !isKey || key == "config" || key == "dry-run" || key == "help" {
					continue
				}
				if len(settings[key]) == 0 {
					t.Fatalf("this test has no value for %s", key)
				}
				config = append(config, key+": "+settings[key][round%len(settings[key])])
			}
			writeLines(t, filepath.Join(dir, "of2p4.yaml"), config)
			taken := lines(strings.ReplaceAll(output(t, dir, rig.Binary(t), "serve", "--config", "of2p4.yaml", "--dry-run"), "\n  -", ""))
			checkKept(t, filepath.Join(dir, "of2p4.yaml"), taken)
		}
	})
}

// running is a binary's serve command, with a controller's connection.
type running struct {
	*rig.Switch
	process *exec.Cmd
	http    string
}

func serve(t *testing.T, binary string, flags ...string) running {
	dir, err := os.MkdirTemp("", "promise-") // short, for the sake of its socket
	rig.Must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	log, err := os.Create(filepath.Join(dir, "log"))
	rig.Must(t, err)
	defer log.Close()
	process := exec.Command(binary, append([]string{"serve", "--listen", "punix:" + dir + "/of", "--metrics", "127.0.0.1:0"}, flags...)...)
	process.Stderr = log
	rig.Spawn(t, process)
	s := rig.Attach(t, rig.DialWhenUp(t, "unix:"+dir+"/of"), nil)
	address := regexp.MustCompile(`serving metrics" address=(\S+)`).FindStringSubmatch(strings.Join(readLines(t, log.Name()), "\n"))
	if address == nil {
		t.Fatalf("the log has no address for the metrics: %v", readLines(t, log.Name()))
	}
	r := running{s, process, "http://" + address[1]}
	rig.Eventually(t, "the switch is ready", func() bool { status, _ := r.get(t, "/readyz"); return status == http.StatusOK })
	return r
}

func (r running) get(t *testing.T, route string) (status int, body string) {
	response, err := http.Get(r.http + route)
	rig.Must(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	rig.Must(t, err)
	return response.StatusCode, string(text)
}

var (
	sample = regexp.MustCompile(`^(of2p4_\w+)(?:\{(.*)\})? `)
	label  = regexp.MustCompile(`(\w+)="(.*?)"`)
	// The other values of labels are addresses, versions, and the names of P4 tables.
	lastingValue = regexp.MustCompile(`^(resource|cause|role|error)="\w+"$`)
)

// metricsOf lists a binary's routes, and its metrics with their types and labels.
func metricsOf(t *testing.T, binary string) (facts []string) {
	controller, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Must(t, err)
	defer controller.Close()
	s := serve(t, binary, "--controller", "tcp:"+controller.Addr().String())
	s.Refuses(of.BadActionBadOutGroup, rig.Mod(t, "actions=group:77"))
	s.Send(&of.TableMod{Config: of.TableConfigStateful}, &of.ScopeMod{Scope: of.ScopeLookup, Fields: []of.Field{of.FieldEthSrc}})
	var page string
	rig.Eventually(t, "the figures that are polled are there", func() bool {
		_, page = s.get(t, "/metrics")
		return strings.Contains(page, "cause=") && strings.Contains(page, `resource="states"`)
	})
	for _, route := range []string{"/", "/metrics", "/healthz", "/readyz"} {
		status, _ := s.get(t, route)
		facts = append(facts, fmt.Sprint("GET ", route, " ", status))
	}
	for _, line := range lines(page) {
		if strings.HasPrefix(line, "# TYPE of2p4_") {
			facts = append(facts, strings.TrimPrefix(line, "# TYPE "))
		} else if m := sample.FindStringSubmatch(line); m != nil {
			for _, pair := range label.FindAllStringSubmatch(m[2], -1) {
				if facts = append(facts, m[1]+" has "+pair[1]); lastingValue.MatchString(pair[0]) {
					facts = append(facts, m[1]+" has "+pair[0])
				}
			}
		}
	}
	slices.Sort(facts)
	return slices.Compact(facts)
}

func TestMetricsAndRoutes(t *testing.T) {
	t.Parallel()
	today := metricsOf(t, rig.Binary(t))
	forEachRelease(t, "metrics.txt", func(t *testing.T, path string) { checkKept(t, path, today) })
}
