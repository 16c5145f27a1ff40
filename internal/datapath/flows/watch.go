package flows

import "github.com/of2p4/of2p4/openflow"

// What those who follow the flows may ask of them.

// Key stands for the flow's table, priority and match.
func (f *Flow) Key() string { return f.key }

// Continues reports whether f came from old by a modify, and did not replace it by an add.
func (f *Flow) Continues(old *Flow) bool { return f.created.Equal(old.created) }

// IsSelected reports whether a request, whose match is normalized, selects the flow.
func (f *Flow) IsSelected(request openflow.FlowStatsRequest) bool {
	return (&selection{FlowStatsRequest: request}).has(f)
}

// Select returns the flows that such a request selects.
func (t *Table) Select(request openflow.FlowStatsRequest) []*Flow {
	return t.index.find(selection{FlowStatsRequest: request})
}

// Update describes the flow for a monitor, without its instructions.
func (f *Flow) Update(event openflow.FlowEvent) openflow.FlowUpdate {
	update := openflow.FlowUpdate{
		Event: event, Table: f.Table, Priority: f.Priority, IdleTimeout: f.idle, HardTimeout: f.hard, Cookie: f.Cookie, Match: f.SentMatch,
	}
	if event == openflow.FlowEventRemoved {
		update.Reason = f.removedFor
	}
	return update
}
