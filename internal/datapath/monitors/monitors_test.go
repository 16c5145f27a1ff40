package monitors_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/of2p4/of2p4/internal/datapath/monitors"
	"github.com/of2p4/of2p4/internal/datapath/parttest"
	"github.com/of2p4/of2p4/internal/limits"
	of "github.com/of2p4/of2p4/openflow"
)

type peer struct {
	backlog int
	heard   []string
}

var events = []string{"initial", "added", "removed", "modified", "own", "paused", "resumed"}

func (p *peer) Backlog() int { return p.backlog }
func (*peer) Ended() bool    { return false }

func (p *peer) Reply(_ uint32, messages ...of.Message) {
	for _, u := range messages[0].(*of.FlowUpdates).Updates {
		p.heard = append(p.heard, fmt.Sprint(events[u.Event], " ", u.Cookie+uint64(u.XID)))
	}
}

func (p *peer) hears(t *testing.T, want ...string) {
	t.Helper()
	if !slices.Equal(p.heard, want) {
		t.Errorf("the peer heard %q, want %q", p.heard, want)
	}
	p.heard = nil
}

func watch(m *monitors.Monitors, p *peer, command of.MonitorCommand, ids ...uint32) error {
	request := &of.MonitorRequest{}
	for _, id := range ids {
		request.Monitors = append(request.Monitors, of.Monitor{
			ID: id, Command: command, Flags: of.MonitorAdded | of.MonitorRemoved | of.MonitorModified, Table: of.TableAll, OutPort: of.PortAny, OutGroup: of.GroupAny,
		})
	}
	_, err := m.Request(p, request)
	m.Answered(p)
	return err
}

func start(t *testing.T) (m *monitors.Monitors, p *peer, change func(...string)) {
	b := parttest.New(t)
	m, p = monitors.New(b.Flows, of.Options{}), &peer{}
	parttest.Must(t, watch(m, p, of.MonitorAdd, 1, 2))
	return m, p, func(texts ...string) { b.Add(texts...); m.Flush() }
}

func TestASlowPeerIsPausedAndThenToldTheNetChange(t *testing.T) {
	m, p, change := start(t)
	change("cookie=1,metadata=1,actions=drop", "cookie=2,metadata=2,actions=drop")
	p.hears(t, "added 1", "added 2")
	p.backlog = limits.MonitorBacklogBytes + 1
	change("cookie=3,metadata=3,actions=drop", "modify metadata=2,actions=output:1", "modify metadata=2,actions=output:2")
	change("delete metadata=3", "delete metadata=1")
	m.Tick()
	p.hears(t, "paused 0", "removed 1")
	p.backlog = 0
	m.Tick()
	p.hears(t, "modified 2", "resumed 0")
}

func TestAPeersOwnRequestIsToldByItsXID(t *testing.T) {
	m, p, change := start(t)
	m.Cause = monitors.Cause{Peer: p, XID: 9}
	change("metadata=1,actions=drop", "metadata=2,actions=drop")
	p.hears(t, "own 9")
}

func TestARequestChangesAllItsMonitorsOrNone(t *testing.T) {
	m, p, change := start(t)
	var many []uint32
	for id := range uint32(limits.Monitors - 1) {
		many = append(many, 3+id)
	}
	for want, err := range map[of.ErrorCode]error{
		of.MonitorExists:         watch(m, p, of.MonitorAdd, 3, 1),
		of.MonitorUnknown:        watch(m, p, of.MonitorAdd, many...),
		of.MonitorUnknownMonitor: watch(m, p, of.MonitorDelete, 1, 2, 3),
	} {
		if !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
	change("cookie=1,actions=drop")
	p.hears(t, "added 1")
	if parttest.Must(t, watch(m, p, of.MonitorDelete, 1, 2)); m.Any() {
		t.Error("a monitor is left")
	}
}
