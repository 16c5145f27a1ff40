//go:build linux

package peers

import (
	"os"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
)

// TestLookingInsideAsTheManualSays types the manual's own words.
func TestLookingInsideAsTheManualSays(t *testing.T) {
	rig.Need(t, "ovs-ofctl")
	python(t, "pygnmi")
	interpreter := python(t, "p4runtime_sh")
	t.Parallel()
	page, err := os.ReadFile("../../docs/controllers.md")
	rig.Must(t, err)
	l := newLab(t)
	l.withPythonCommands(interpreter)
	l.cable(l.Namespace, "host1")
	l.cable(l.Namespace, "host2")
	l.softswitch()
	l.serve(targetAddress, "--name", "s1").await("s1.mgmt")
	typed := func(pattern, more string) string {
		return l.run("sh", "-e", "-c", `sudo() { "$@"; }; cd; `+find(t, string(page), pattern)+more) // pygnmicli leaves a log where it runs
	}

	contains(t, typed(`(?s)\n(sudo ovs-ofctl .*?)\n`+"```", ""), "2(port2)", "in_port=1 actions=output:2")
	contains(t, typed(`(?m)^(pygnmicli .*)`, ""), "interface[name=port2]/state/oper-status", `"UP"`)
	input := l.write("input", []byte(find(t, string(page), "(?s)```python\n(.*?)```")))
	matches(t, typed(`(?m)^(python3 -m p4runtime_sh .*)`, " <"+input),
		`not the primary`, `\("ingress\.stage_\d+\.flows"\)`, `\("in_port"\)`, `\("rule_counts"\)`, `egress_port: 2`)
}
