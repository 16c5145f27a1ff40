package metrics

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/datapath"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

const oddController = "unix:/a\"} 1\n<b>\xff"

// busy has a different value for every figure.
func busy() *Monitor {
	m := New(Switch{Version: "v1", Profile: "full", Hash: "abc", Controllers: []string{"tcp:c1", "tcp:c2", "tcp:c1", oddController}})
	m.ObserveWrite(12, time.Second)
	m.Watch(func() Reading {
		return Reading{
			datapath.Status{
				At: time.Now(), TargetUp: true, Usage: []translate.Usage{{Name: "states", Used: 13, Capacity: 14}},
				PacketIns: 2, PacketOuts: 3, RefusedPacketOuts: 4, ShedLearns: 5, FailedLearns: 6, CounterOverruns: 7, Repairs: 8, Reconnects: 9,
				Faults: map[string]uint64{"too_many_passes": 15}, IgnoredBFDFrames: 16,
				LogicalPorts: []openflow.LogicalPort{
					{SetLogicalPort: openflow.SetLogicalPort{Number: 2000, Type: openflow.LogicalLAG, Members: []uint32{1, 2}}, Live: []uint32{1}},
					{SetLogicalPort: openflow.SetLogicalPort{Number: 1002, Type: openflow.LogicalBFD}, Session: &openflow.BFDStatus{State: 3, Downs: 17}},
					{SetLogicalPort: openflow.SetLogicalPort{Number: 1003, Type: openflow.LogicalBFD}},
				},
			},
			channel.Stats{ShedPacketIns: 10, ErrorsSent: map[openflow.ErrorCode]uint64{openflow.FlowModTableFull: 11}, Connections: []channel.ConnStats{
				{Address: "tcp:192.0.2.1:6653", Controller: "tcp:c1", Role: openflow.RoleMaster, State: channel.StateConnected},
				{Address: "tcp:192.0.2.2:6653", Controller: "tcp:c2", Role: openflow.RoleEqual, State: channel.StateConnecting},
			}},
			18,
		}
	})
	return m
}

func get(m *Monitor, path string) (status int, body string) {
	recorder := httptest.NewRecorder()
	m.Handler().ServeHTTP(recorder, httptest.NewRequest(http.MethodGet, path, nil))
	return recorder.Code, recorder.Body.String()
}

func TestEachFigureHasItsMetric(t *testing.T) {
	_, page := get(busy(), "/metrics")
	for line := range strings.Lines(`build_info{hash="abc",profile="full",version="v1"} 1
target_up 1
packet_ins_total 2
packet_outs_total 3
packet_outs_refused_total 4
learns_shed_total 5
learns_failed_total 6
table_counter_overruns_total 7
audit_repairs_total 8
target_reconnects_total 9
packet_ins_shed_total 10
errors_total{error="OFPFMFC_TABLE_FULL"} 11
write_updates_total 12
write_seconds_sum 1
resource_used{resource="states"} 13
resource_capacity{resource="states"} 14
pipeline_faults_total{cause="too_many_passes"} 15
bfd_ignored_total 16
bfd_downs_total{port="1002"} 17
bfd_up{port="1002"} 1
noviflow_failed_logins_total 18
lag_members{port="2000"} 2
lag_live_members{port="2000"} 1
connections{role="master"} 1
connections{role="equal"} 0
controller_up{controller="tcp:c1"} 1
controller_up{controller="tcp:c2"} 0
controller_up{controller="unix:/a\"} 1\n<b>` + "\uFFFD\"} 0\n") {
		if !strings.Contains(page, "\nof2p4_"+line) {
			t.Errorf("of2p4_%s is missing", strings.TrimSpace(line))
		}
	}
}

func TestHealth(t *testing.T) {
	m := New(Switch{})
	check := func(wantStatus int, want string) {
		t.Helper()
		if status, body := get(m, "/readyz"); status != wantStatus || !strings.HasPrefix(body, want) {
			t.Errorf("got %d %q, want %d %q", status, body, wantStatus, want)
		}
		for _, path := range []string{"/healthz", "/metrics"} {
			if status, _ := get(m, path); status != http.StatusOK {
				t.Errorf("%s, while %s: got %d", path, want, status)
			}
		}
	}
	check(http.StatusServiceUnavailable, "starting")
	var status datapath.Status
	m.Watch(func() Reading { return Reading{Status: status} })
	check(http.StatusServiceUnavailable, "the target is away")
	status.TargetUp, status.At = true, time.Now().Add(-2*stalled)
	check(http.StatusServiceUnavailable, "stalled")
	status.At = time.Now().Add(time.Hour) // however slow the test is
	check(http.StatusOK, "ready")
}

func TestTheManualListsWhatIsServed(t *testing.T) {
	_, page := get(busy(), "/metrics")
	rows := map[string]string{}
	for _, help := range regexp.MustCompile(`(?m)^# HELP (of2p4_\w+) (.*)`).FindAllStringSubmatch(page, -1) {
		var labels []string
		for _, label := range regexp.MustCompile(`(\w+)="`).FindAllStringSubmatch(regexp.MustCompile(`(?m)^`+help[1]+`{.*`).FindString(page), -1) {
			labels = append(labels, " `"+label[1]+"`")
		}
		rows[help[1]] = fmt.Sprintf("| `%s` |%s | %s |", help[1], strings.Join(labels, ","), help[2])
	}
	var want []string
	for _, name := range slices.Sorted(maps.Keys(rows)) {
		want = append(want, rows[name])
	}
	manual, err := os.ReadFile("../../../docs/monitoring.md")
	if err != nil {
		t.Fatal(err)
	}
	if got := regexp.MustCompile("(?m)^\\| `of2p4_.*\\|").FindAllString(string(manual), -1); !slices.Equal(got, want) || len(want) < len(declared) {
		t.Errorf("the table in docs/monitoring.md should be:\n%s", strings.Join(want, "\n"))
	}
	for _, name := range regexp.MustCompile(`of2p4_\w+`).FindAllString(string(manual), -1) {
		if rows[name] == "" {
			t.Errorf("docs/monitoring.md names %s, which is not served", name)
		}
	}
}
