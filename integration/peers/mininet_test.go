//go:build linux

package peers

import (
	"slices"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
)

// confine runs a command where it can reach no process, socket or kernel setting
// of the machine's. mn raises limits as it starts, and after an error it kills
// processes by name, deletes files from /tmp and removes Open vSwitch's bridges.
// Files that it needs come as descriptors, since they may be in /tmp.
const confine = `exec 3<"$1" 4<"$2" && shift 2 &&
mount --bind -o ro /proc/sys /proc/sys && mount -t tmpfs none /run && mount -t tmpfs none /tmp &&
cat <&3 >/tmp/of2p4 && cat <&4 >/tmp/custom.py && chmod +x /tmp/of2p4 && cd /tmp && echo "$SCRIPT" >script &&
OVS_RUNDIR=/run/openvswitch HOME=/tmp TMPDIR=/tmp PATH=/tmp:$PATH exec "$@" 2>&1`

func (l *lab) mininet(arguments ...string) string {
	l.t.Helper()
	rig.Need(l.t, "mn", "unshare")
	unshare := []string{"unshare", "--pid", "--kill-child", "--mount-proc"}
	if _, err := l.try(append(unshare, "true")...); err != nil {
		l.t.Skipf("needs to make process and mount namespaces: %v", err)
	}
	argv := append(unshare, "sh", "-c", confine, "sh", rig.Binary(l.t), "../../deploy/mininet_of2p4.py", "mn", "--custom", "/tmp/custom.py")
	if !slices.Contains(arguments, "--controller") {
		argv = append(argv, "--controller", "remote")
	}
	return l.run(append(argv, arguments...)...)
}

func TestMininet(t *testing.T) {
	rig.Need(t, "mn")
	t.Parallel()
	onBothTargets(t, func(l *lab, target string) {
		l.osKen(learningSwitch)
		l.env = append(l.env, "SCRIPT=dpctl dump-flows")
		out := l.mininet("--switch", "of2p4,target="+target, "--topo", "linear,2", "--test", "pingall", "--post", "script")
		contains(l.t, out, "*** Results: 0% dropped (2/2 received)", "priority=1,in_port=2,", "completed in")
	})
}

func TestMininetTellsWhyTheSwitchDidNotStart(t *testing.T) {
	t.Parallel()
	contains(t, newLab(t).mininet("--switch", "of2p4,target=nonsense", "--test", "pingall"), "s1 did not start", "HOST:PORT")
}

func TestMininetHabits(t *testing.T) {
	rig.Need(t, "mn", "ovs-ofctl")
	t.Parallel()
	onBothTargets(t, func(l *lab, target string) {
		l.env = append(l.env, `SCRIPT=sh ovs-ofctl dump-flows s1
py s1.detach("s1-eth2")
h1 ping -c1 -W0.2 h2
py s1.attach("s1-eth2")
py net.addLink(net.addHost("h3"), s1) and s1.attach("s1-eth3")
py h3.setIP("10.0.0.3")
pingall`)
		out := l.mininet("--controller", "none", "--switch", "of2p4,failMode=standalone,target="+target, "--test", "none", "--post", "script")
		contains(l.t, out, "priority=0 actions=NORMAL", "100% packet loss", "*** Results: 0% dropped (6/6 received)")
	})
}

func TestMininetTellsWhyAControllerWasTurnedAway(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	l.osKen(learningSwitch)
	l.env = append(l.env, "SCRIPT=sh timeout 60 sh -c 'until grep -qs OFPHFC /tmp/of2p4-s1-*/log; do sleep 0.1; done'")
	out := l.mininet("--switch", "of2p4,protocols=OpenFlow15", "--test", "none", "--post", "script")
	contains(t, out, "s1 and its controller did not agree", "OpenFlow15")
}
