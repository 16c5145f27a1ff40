package openflow

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

var (
	flowCommandNames = vocabulary[FlowCommand]{
		FlowAdd: "add", FlowModify: "modify", FlowModifyStrict: "modify_strict",
		FlowDelete: "delete", FlowDeleteStrict: "delete_strict",
	}
	flowFlagNames = vocabulary[uint16]{
		FlowSendFlowRemoved: "send_flow_rem", FlowCheckOverlap: "check_overlap", FlowResetCounts: "reset_counts",
		FlowNoPacketCounts: "no_packet_counts", FlowNoByteCounts: "no_byte_counts",
	}
	tableNames = vocabulary[uint8]{TableAll: "all"}
)

// What a dump says of a flow's past. It is read and dropped.
var flowStatistics = []string{
	"duration", "n_packets", "n_bytes", "n_offload_packets", "n_offload_bytes", "idle_age", "hard_age",
}

// parseTable also reads the names that earlier releases gave their tables, such as table3.
func parseTable(text string) (uint8, error) {
	if number := strings.TrimPrefix(strings.Trim(text, `"`), "table"); isDigits(number) {
		text = number
	}
	return tableNames.parse(text)
}

func (m *FlowMod) isDelete() bool { return m.Command == FlowDelete || m.Command == FlowDeleteStrict }

// Flow is like [ParseFlow].
func (p Parser) Flow(text string) (*FlowMod, error) {
	command, words, err := commandWords(text, flowCommandNames)
	if err != nil {
		return nil, err
	}
	m := &FlowMod{Command: command, Priority: DefaultPriority, BufferID: NoBuffer, OutPort: PortAny, OutGroup: GroupAny}
	if m.isDelete() {
		m.Table = TableAll
	}
	words, actions, hasActions := cutActions(words)
	inDump := slices.ContainsFunc(words, func(word string) bool { return strings.HasPrefix(word, "duration=") })
	k := p.flowKeywords(m)
	if words, err = k.take(words); err != nil {
		return nil, err
	}
	if m.Match, err = p.match(words, k); err != nil {
		return nil, err
	}
	switch {
	case m.isDelete() && hasActions:
		return nil, errors.New("a delete takes no actions; out_port= and out_group= select flows by theirs")
	case !m.isDelete() && !hasActions:
		return nil, errors.New(`the flow has no "actions="; write actions=drop if that is meant`)
	}
	m.Instructions, err = actionParser{Parser: p, kind: kindOf(m.Match), tagged: requiresTag(m.Match), untagged: m.Match.meaningOrSent().contradicts(PrereqVLAN), table: m.Table, inDump: inDump}.instructions(actions)
	if err != nil {
		return nil, err
	}
	return m, nil
}

func requiresTag(m Match) bool {
	vid, _ := m.Get(FieldVLANVID)
	tci, _ := m.Get(FieldVLANTCI)
	return (vid.Value.Lo|tci.Value.Lo)&VLANPresent != 0
}

func (p Parser) flowKeywords(m *FlowMod) keywords {
	refuse := func(why string) func(string) error { return func(string) error { return errors.New(why) } }
	k := keywords{
		"table": into(&m.Table, parseTable), "importance": intoNumber(&m.Importance), "priority": intoNumber(&m.Priority),
		"idle_timeout": intoNumber(&m.IdleTimeout), "hard_timeout": intoNumber(&m.HardTimeout),
		"out_port": into(&m.OutPort, p.Port), "out_group": into(&m.OutGroup, groupNames.parse),
		"buffer_id": intoNumber(&m.BufferID),
		"cookie": func(text string) error {
			err := intoMasked(&m.Cookie, &m.CookieMask)(text)
			// A delete has no other use for a cookie than to select by it.
			if !strings.Contains(text, "/") && !m.isDelete() {
				m.CookieMask = 0
			}
			return err
		},
		"actions": refuse(`it needs "=" after it`),
	}
	addBits(k, flowFlagNames, &m.Flags, "flow_flags")
	for _, key := range flowStatistics {
		k[key] = func(string) error { return nil }
	}
	// A switch would ignore these, and so change more flows than was meant.
	if m.Command == FlowDelete {
		k["priority"] = refuse("only a strict delete selects by priority")
	}
	if !m.isDelete() {
		k["out_port"], k["out_group"] = refuse("only a delete selects by port"), refuse("only a delete selects by group")
	}
	return k
}

// String writes m as [ParseFlow] reads it, without what its command ignores.
func (m *FlowMod) String() string {
	var words wordList
	switch cookie := "cookie=" + hexText(m.Cookie); {
	case m.CookieMask == math.MaxUint64:
		words.add(cookie + "/-1")
	case m.CookieMask != 0 || m.Cookie != 0 && m.isDelete():
		words.add(cookie + "/" + hexText(m.CookieMask))
	case m.Cookie != 0:
		words.add(cookie)
	}
	words.addIf(m.isDelete() && m.Table != TableAll || !m.isDelete() && m.Table != 0, "table="+tableNames.text(m.Table))
	words.addIf(m.BufferID != NoBuffer, "buffer_id="+hexText(m.BufferID))
	words.addIf(m.isDelete() && m.OutPort != PortAny, "out_port="+FormatPortNumber(m.OutPort))
	words.addIf(m.isDelete() && m.OutGroup != GroupAny, "out_group="+groupNames.text(m.OutGroup))
	words.addTimeouts(m.IdleTimeout, m.HardTimeout)
	words.add(flowFlagNames.bits(m.Flags, "flow_flags=")...)
	words.addNumber("importance", uint64(m.Importance))
	words.addIf(m.Priority != DefaultPriority && m.Command != FlowDelete, "priority="+decimalText(m.Priority))
	words.addIf(len(m.Match) > 0, m.Match.String())
	text := words.String()
	if !m.isDelete() {
		text += " actions=" + FormatInstructions(m.Instructions)
	}
	return withCommand(m.Command, flowCommandNames, text)
}

func (l *wordList) addTimeouts(idle, hard uint16) {
	l.addNumber("idle_timeout", uint64(idle))
	l.addNumber("hard_timeout", uint64(hard))
}

func secondsText(d time.Duration) string { return fmt.Sprintf("%.3fs", d.Seconds()) }

// String writes s as a line of ovs-ofctl dump-flows, which [ParseFlow] reads.
func (s FlowStats) String() string {
	flow := FlowMod{
		IdleTimeout: s.IdleTimeout, HardTimeout: s.HardTimeout, Flags: s.Flags, Priority: s.Priority,
		BufferID: NoBuffer, Match: s.Match, Instructions: s.Instructions, Importance: s.Importance,
	}
	return fmt.Sprintf("cookie=%#x, duration=%s, table=%d, n_packets=%d, n_bytes=%d, %v",
		s.Cookie, secondsText(s.Duration), s.Table, s.Packets, s.Bytes, &flow)
}
