// Package monitors tells controllers of changes to the flows that they watch.
package monitors

import (
	"cmp"
	"maps"
	"slices"

	"github.com/of2p4/of2p4/internal/datapath/flows"
	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
)

// Peer is a controller's connection.
type Peer interface {
	Reply(xid uint32, messages ...openflow.Message)
	// Backlog is how many bytes the peer has still to take.
	Backlog() int
	Ended() bool
}

// Cause is the request that changes flows. The zero value is the switch itself.
type Cause struct {
	Peer Peer
	XID  uint32
}

// Monitors are those of all peers.
type Monitors struct {
	flows    *flows.Table
	checks   openflow.Options
	watchers map[Peer]*watcher
	// Cause is to be set while a request is applied.
	Cause Cause
	// changes are those since the last Flush, less those that were undone.
	changes []change
}

type change struct {
	old, flow *flows.Flow
	cause     Cause
}

// watcher is a peer that has monitors, whose matches are normalized.
type watcher struct {
	monitors map[uint32]openflow.Monitor
	// waiting are the updates that come after a reply which is still being written.
	waiting    []openflow.FlowUpdate
	isAnswered bool
	// deferred has, while updates are paused, the latest for each flow that was added or modified.
	deferred map[string]openflow.FlowUpdate
}

// New returns a part with no monitors, which follows the flows.
func New(table *flows.Table, checks openflow.Options) *Monitors {
	m := &Monitors{flows: table, checks: checks, watchers: map[Peer]*watcher{}}
	table.Observe(m)
	return m
}

// Any reports whether any peer has a monitor.
func (m *Monitors) Any() bool { return len(m.watchers) > 0 }

// Request changes a peer's monitors, all of them or none, outside any transaction.
// No update goes to the peer until the caller has sent the reply, and called Answered.
func (m *Monitors) Request(peer Peer, request *openflow.MonitorRequest) (*openflow.FlowUpdates, error) {
	m.Flush()
	w := cmp.Or(m.watchers[peer], &watcher{monitors: map[uint32]openflow.Monitor{}})
	monitors := maps.Clone(w.monitors)
	initial := map[uint32]openflow.Monitor{}
	for _, one := range request.Monitors {
		var err error
		if one.Match, err = one.Check(m.checks); err != nil {
			return nil, err
		}
		switch _, exists := monitors[one.ID]; {
		case exists && one.Command == openflow.MonitorAdd:
			return nil, openflow.MonitorExists.Errorf("monitor %d exists", one.ID)
		case !exists && one.Command != openflow.MonitorAdd:
			return nil, openflow.MonitorUnknownMonitor.Errorf("there is no monitor %d", one.ID)
		case !exists && len(monitors) == limits.Monitors:
			return nil, openflow.MonitorUnknown.Errorf("a connection may have %d monitors", limits.Monitors)
		}
		if monitors[one.ID], initial[one.ID] = one, one; one.Command == openflow.MonitorDelete {
			delete(monitors, one.ID)
			delete(initial, one.ID)
		}
	}
	w.monitors, w.isAnswered, m.watchers[peer] = monitors, false, w

	reply, places := &openflow.FlowUpdates{}, map[*flows.Flow]int{}
	for _, id := range slices.Sorted(maps.Keys(initial)) {
		if one := initial[id]; one.Flags&openflow.MonitorInitial != 0 {
			for _, f := range m.flows.Select(selector(one)) {
				if _, listed := places[f]; !listed {
					places[f], reply.Updates = len(reply.Updates), append(reply.Updates, f.Update(openflow.FlowEventInitial))
				}
				if one.Flags&openflow.MonitorInstructions != 0 {
					reply.Updates[places[f]].Instructions = f.Instructions
				}
			}
		}
	}
	return reply, nil
}

// Answered lets a peer's updates go again.
func (m *Monitors) Answered(peer Peer) {
	if w := m.watchers[peer]; w != nil {
		w.isAnswered = true
		if w.send(peer); len(w.monitors) == 0 {
			delete(m.watchers, peer)
		}
	}
}

func selector(m openflow.Monitor) openflow.FlowStatsRequest {
	return openflow.FlowStatsRequest{Table: m.Table, OutPort: m.OutPort, OutGroup: m.OutGroup, Match: m.Match}
}

// Swapped notes a change. An undo is the last change in reverse, and cancels it.
func (m *Monitors) Swapped(old, f *flows.Flow) {
	if last := len(m.changes) - 1; last >= 0 && m.changes[last].old == f && m.changes[last].flow == old {
		m.changes = m.changes[:last]
	} else if m.Any() {
		m.changes = append(m.changes, change{old, f, m.Cause})
	}
}

// Replaced completes [flows.Observer].
func (*Monitors) Replaced(*flows.Flow) {}

// Expired completes [flows.Observer].
func (*Monitors) Expired(*flows.Flow) {}

// Flush sends the updates for the changes so far, which must all hold.
func (m *Monitors) Flush() {
	if len(m.changes) == 0 {
		return
	}
	for peer, w := range m.watchers {
		if w.deferred == nil && w.isAnswered && peer.Backlog() > limits.MonitorBacklogBytes {
			w.deferred = map[string]openflow.FlowUpdate{}
			peer.Reply(0, &openflow.FlowUpdates{Updates: []openflow.FlowUpdate{{Event: openflow.FlowEventPaused}}})
		}
		for _, c := range m.changes {
			w.tell(peer, c)
		}
		w.send(peer)
	}
	m.changes = nil
}

// Tick forgets the peers that have gone, and resumes the updates of those that have caught up.
func (m *Monitors) Tick() {
	for peer, w := range m.watchers {
		switch {
		case peer.Ended():
			delete(m.watchers, peer)
		case w.deferred != nil && w.isAnswered && peer.Backlog() == 0:
			w.waiting, w.deferred = slices.AppendSeq(w.waiting, maps.Values(w.deferred)), nil
			w.send(peer)
			peer.Reply(0, &openflow.FlowUpdates{Updates: []openflow.FlowUpdate{{Event: openflow.FlowEventResumed}}})
		}
	}
}

func (w *watcher) send(peer Peer) {
	if w.isAnswered && len(w.waiting) > 0 {
		peer.Reply(0, &openflow.FlowUpdates{Updates: w.waiting})
		w.waiting = nil
	}
}

// tell queues one update for a change, however many of the peer's monitors ask for it.
func (w *watcher) tell(peer Peer, c change) {
	f, event, wanted := c.flow, openflow.FlowEventAdded, uint16(openflow.MonitorAdded)
	if f == nil {
		f, event, wanted = c.old, openflow.FlowEventRemoved, openflow.MonitorRemoved
	} else if c.old != nil && f.Continues(c.old) {
		event, wanted = openflow.FlowEventModified, openflow.MonitorModified
	}
	isOwn := c.cause.Peer == peer
	var flags uint16
	for _, m := range w.monitors {
		selects := f.IsSelected(selector(m)) || c.old != nil && c.old.IsSelected(selector(m))
		if selects && m.Flags&wanted != 0 && (isOwn || m.Flags&openflow.MonitorOnlyOwn == 0) {
			flags |= m.Flags
		}
	}
	earlier, isDeferred := w.deferred[f.Key()]
	if event == openflow.FlowEventRemoved {
		delete(w.deferred, f.Key())
	}
	if flags == 0 {
		return
	}
	update := f.Update(event)
	if flags&openflow.MonitorInstructions != 0 && event != openflow.FlowEventRemoved {
		update.Instructions = f.Instructions
	}
	switch isNew := isDeferred && earlier.Event == openflow.FlowEventAdded; {
	case isOwn && flags&openflow.MonitorOwnInFull == 0:
		delete(w.deferred, f.Key())
		if n := len(w.waiting) - 1; n < 0 || w.waiting[n].Event != openflow.FlowEventAbbreviated || w.waiting[n].XID != c.cause.XID {
			w.waiting = append(w.waiting, openflow.FlowUpdate{Event: openflow.FlowEventAbbreviated, XID: c.cause.XID})
		}
	case event == openflow.FlowEventRemoved && isNew: // the peer never heard of it
	case event == openflow.FlowEventRemoved || w.deferred == nil:
		w.waiting = append(w.waiting, update)
	default:
		// A flow that the peer knows must not pass for new, or its removal would go untold.
		if update.Event = openflow.FlowEventModified; isNew || c.old == nil {
			update.Event = openflow.FlowEventAdded
		}
		w.deferred[f.Key()] = update
	}
}
