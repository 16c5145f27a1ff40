package trace

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/of2p4/of2p4/cookies"
	"github.com/of2p4/of2p4/internal/frames"
	"github.com/of2p4/of2p4/internal/p4/p4text"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/softswitch"
	"github.com/of2p4/of2p4/openflow"
)

// walk turns what the P4 program did with one frame into a report.
type walk struct {
	*Copy
	*asker
	frame    []byte
	inPass   []byte // the frame as the present pass got it
	report   Report
	events   []Event // of the present pass
	deferred deferred
	lessons  []*p4v1.PacketIn
	// ranBuckets says, for each group that the frame met, which buckets ran.
	ranBuckets map[uint32][]int
	absent     []uint32 // ports that have been said not to exist
}

// Trace runs one frame.
func (c *Copy) Trace(ctx context.Context, frame []byte) (*Report, error) {
	w := &walk{Copy: c, asker: c.asker(ctx), frame: frame, ranBuckets: map[uint32][]int{}}
	w.report = Report{InPort: c.inPort, Frame: describe(frame), Outputs: []Output{}}
	var passes []softswitch.Pass
	for target, port := range c.ports {
		if port.Number == c.inPort {
			passes = c.server.Embedded.Trace(target, slices.Clone(frame)).Passes
		}
	}
	w.report.Passes = make([]Pass, len(passes))
	courses := make([]course, len(passes))
	for i, pass := range passes {
		w.events, w.deferred, w.inPass = []Event{}, deferred{}, pass.Frame
		w.follow(pass.Ingress, &courses[i])
		for _, replica := range pass.Copies {
			own := courses[i].clone()
			action := w.follow(replica.Egress, &own)
			if _, leaves := c.ports[replica.Port]; !leaves && replica.PacketIn == nil {
				w.noteChipRows(replica.Egress, &own)
			}
			if w.finish(replica, action); replica.Next != 0 && replica.Next < len(passes) {
				courses[replica.Next], w.report.Passes[replica.Next].From = own, i+1
			}
		}
		w.noteEnd(pass.Copies)
		w.report.Passes[i].Events = w.events
	}
	w.learn()
	w.countFaults()
	return &w.report, w.err
}

func describe(frame []byte) Frame {
	return Frame{frames.Describe(frame), len(frame), hex.EncodeToString(frame)}
}

func (w *walk) note(event Event, format string, args ...any) {
	event.Text = fmt.Sprintf(format, args...)
	w.events = append(w.events, event)
}

// follow tells of the steps of one ingress or egress, and returns the action of the last.
func (w *walk) follow(steps []softswitch.Step, c *course) (action string) {
	var outPort uint64
	for i, step := range steps {
		if step.Lookup == nil {
			continue
		}
		entry := w.printer.Entry(step.Lookup.Entry)
		if w.defers(entry, step.Lookup.Hit, c) {
			continue
		}
		if strings.HasSuffix(entry.Table, ".flows") || strings.HasSuffix(entry.Table, ".rules") {
			w.noteHops()
			w.noteFlow(entry, c.enterTable(entry))
			w.noteMatches()
		}
		c.advance(entry)
		if id, isGroup := entry.Args.Number("group_id"); isGroup {
			w.noteGroup(uint32(id))
		} else if index, isGroup := entry.Args.Number("group_index"); isGroup {
			w.noteGroup(w.server.Datapath.GroupOfIndex(int(index)))
		}
		if step.Lookup.Hit {
			w.note(Event{Kind: KindP4}, "%v", entry)
		}
		w.noteState(entry, accessesAfter(steps[i+1:]))
		w.noteChipLookup(entry, step.Lookup.Hit, c)
		switch action = entry.Action; {
		case action == "normal":
			w.noteNormal(steps[i+1:])
		case action == "output":
			outPort, _ = entry.Args.Number("port")
		case action == "nowhere" && outPort != 0:
			w.noteAbsent(uint32(outPort))
		case action == "drop" && strings.HasSuffix(entry.Table, ".bands"):
			w.note(Event{Kind: KindDrop}, "dropped by the meter")
		case !step.Lookup.Hit && strings.HasPrefix(entry.Table, "ingress.") && strings.HasSuffix(entry.Table, ".ports"):
			w.note(Event{Kind: KindDrop}, "dropped: port %d is down or does not receive", w.inPort)
		}
	}
	return action
}

func (w *walk) noteFlow(entry p4text.Entry, table uint8) {
	rule, hit := entry.Args.Number("rule")
	flow := w.server.Datapath.FlowOfRule(rule)
	if !hit || flow == nil {
		w.note(Event{Kind: KindMiss, Table: &table}, "table %d: no flow matches", table)
		return
	}
	event := Event{
		Kind: KindFlow, Table: &table, Priority: &flow.Priority, Match: flow.Match.String(),
		Cookie: fmt.Sprintf("%#x", flow.Cookie), CookieName: cookies.Cookie(flow.Cookie).Summary(),
	}
	var applied []openflow.Action
	for _, instruction := range flow.Instructions {
		if apply, ok := instruction.(openflow.ApplyActions); ok {
			applied, event.Actions = apply.Actions, append(event.Actions, actionTexts(apply.Actions)...)
		} else {
			event.Actions = append(event.Actions, fmt.Sprint(instruction))
		}
	}
	if event.Actions == nil {
		event.Actions = []string{"drop"}
	}
	text := strings.TrimSuffix(fmt.Sprintf("priority=%d,%s", flow.Priority, event.Match), ",")
	if flow.Cookie != 0 {
		text += "  cookie=" + event.Cookie
	}
	if event.CookieName != "" {
		text += " (" + event.CookieName + ")"
	}
	w.note(event, "table %d: %s", table, text)
	w.checkOutputs(applied)
}

// checkOutputs tells of outputs that make no copy at all, and so leave no mark in the P4 program.
func (w *walk) checkOutputs(actions []openflow.Action) {
	for _, action := range actions {
		if output, ok := action.(openflow.Output); ok && output.Port <= openflow.PortMax && !w.hasPort(output.Port) {
			w.noteAbsent(output.Port)
		}
	}
}

func (w *walk) noteAbsent(port uint32) {
	if !slices.Contains(w.absent, port) {
		w.absent = append(w.absent, port)
		w.note(Event{Kind: KindDrop}, "not sent: there is no port %s", openflow.FormatPortNumber(port))
	}
}

func actionTexts(actions []openflow.Action) (texts []string) {
	for _, action := range actions {
		texts = append(texts, fmt.Sprint(action))
	}
	return texts
}

// noteGroup finds the buckets that ran by their counters.
func (w *walk) noteGroup(id uint32) {
	group := w.groups[id]
	if _, met := w.ranBuckets[id]; !met {
		w.ranBuckets[id] = nil
		for _, stats := range ask[openflow.GroupStatsReply](w.asker, &openflow.GroupStatsRequest{ID: id}).Groups {
			for i, count := range stats.Buckets {
				before := w.buckets[id]
				if group.Type == openflow.GroupTypeAll || count.Packets > 0 && (i >= len(before) || count != before[i]) {
					w.ranBuckets[id] = append(w.ranBuckets[id], i)
				}
			}
			w.buckets[id] = stats.Buckets
		}
	}
	event := Event{Kind: KindGroup}
	for _, i := range w.ranBuckets[id] {
		event.Actions = append(event.Actions, fmt.Sprintf("bucket %d: %s", i, openflow.FormatActions(group.Buckets[i].Actions)))
	}
	if event.Actions == nil {
		event.Actions = []string{"no live bucket"}
	}
	w.note(event, "group %d: type=%v", id, group.Type)
	for _, i := range w.ranBuckets[id] {
		w.checkOutputs(group.Buckets[i].Actions)
	}
}

// finish tells what became of a copy, whose last action in egress is given.
func (w *walk) finish(replica softswitch.Copy, action string) {
	port, isPort := w.ports[replica.Port]
	switch {
	case replica.Next != 0:
		w.note(Event{Kind: KindRecirculate}, "goes on in pass %d", replica.Next+1)
	case replica.PacketIn != nil:
		w.sendUp(replica.PacketIn)
	case !isPort:
	case replica.Output != nil && port.State&openflow.PortStateLinkDown != 0:
		w.note(Event{Kind: KindDrop}, "not sent: the link of port %d is down", port.Number)
	case replica.Output != nil:
		w.noteLAG(port.Number)
		w.output(Output{Port: fmt.Sprint(port.Number)}, replica.Output.Frame)
	case action == "transmit" && w.lagOf(port.Number) != nil:
		w.note(Event{Kind: KindDrop}, "not sent by port %d: LAG %d takes another member, or is where it came in", port.Number, w.lagOf(port.Number).Number)
	case action == "transmit":
		w.note(Event{Kind: KindDrop}, "not sent: port %d is where it came in", port.Number)
	default:
		w.note(Event{Kind: KindDrop}, "not sent: port %d is down or does not forward", port.Number)
	}
}

func (w *walk) output(out Output, frame []byte) {
	out.Frame, out.Changes = describe(frame), append([]string{}, frames.Changes(w.frame, frame)...)
	w.report.Outputs = append(w.report.Outputs, out)
	w.note(Event{Kind: KindOutput}, "to %v", out)
}

func (w *walk) sendUp(packet *p4v1.PacketIn) {
	switch datapath := w.server.Datapath; {
	case datapath.Teaches(packet):
		w.lessons = append(w.lessons, packet)
		w.note(Event{Kind: KindLearn}, "its fields go to of2p4, for the learning actions")
	case datapath.IsLocal(packet):
		w.output(Output{Port: openflow.FormatPortNumber(openflow.PortLocal), PacketIn: "for the BFD sessions"}, packet.GetPayload())
	case !datapath.Absorb(packet):
		w.note(Event{Kind: KindDrop}, "not sent: the port has packet-ins turned off")
	case w.err == nil:
		select {
		case <-w.ctx.Done():
			w.err = context.Cause(w.ctx)
		case m := <-w.asker.client.Async():
			in, ok := m.(*openflow.PacketIn)
			if !ok {
				w.err = errors.New("the copy of the switch lost a packet-in")
				return
			}
			about := fmt.Sprintf("reason=%v table=%d cookie=%#x %v", in.Reason, in.Table, in.Cookie, in.Match)
			w.output(Output{Port: openflow.FormatPortNumber(openflow.PortController), PacketIn: about}, in.Data)
		}
	}
}

// learn runs the learning actions that the frame met, and finds what they changed.
func (w *walk) learn() {
	if len(w.lessons) == 0 {
		return
	}
	before, counters := w.flowTexts(), w.setup()
	for _, packet := range w.lessons {
		w.server.Datapath.Absorb(packet)
	}
	after := w.flowTexts()
	for _, change := range []struct {
		verb     string
		has, not map[string]bool
	}{{"delete ", before, after}, {"add ", after, before}} {
		for _, flow := range slices.Sorted(maps.Keys(change.has)) {
			if !change.not[flow] {
				w.report.Learned = append(w.report.Learned, change.verb+flow)
			}
		}
	}
	if now := w.setup(); now.IngressCounter != counters.IngressCounter || now.EgressCounter != counters.EgressCounter {
		w.report.Learned = append(w.report.Learned, fmt.Sprintf("the ingress counter is %d and the egress counter %d", now.IngressCounter, now.EgressCounter))
	}
}

func (w *walk) flowTexts() map[string]bool {
	texts := map[string]bool{}
	for _, f := range ask[openflow.FlowStatsReply](w.asker, everyFlow).Flows {
		m := openflow.FlowMod{
			Table: f.Table, Priority: f.Priority, Cookie: f.Cookie, IdleTimeout: f.IdleTimeout, HardTimeout: f.HardTimeout,
			BufferID: openflow.NoBuffer, Match: f.Match, Instructions: f.Instructions,
		}
		texts[m.String()] = true
	}
	return texts
}

func (w *walk) countFaults() {
	if w.err != nil {
		return
	}
	before := w.faults
	w.faults, w.err = w.server.Datapath.ReadFaults(w.ctx)
	for _, cause := range slices.Sorted(maps.Keys(w.faults)) {
		if w.faults[cause] > before[cause] {
			w.report.Faults = append(w.report.Faults, cause)
		}
	}
}
