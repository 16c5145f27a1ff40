package openflow

import (
	"fmt"
	"net"
	"net/netip"
	"reflect"
	"regexp"
	"strings"
	"time"
)

var (
	packetInReasonNames = vocabulary[PacketInReason]{
		ReasonNoMatch: "no_match", ReasonAction: "action", ReasonInvalidTTL: "invalid_ttl",
		ReasonActionSet: "action_set", ReasonGroup: "group", ReasonPacketOut: "packet_out",
	}
	portReasonNames    = vocabulary[PortReason]{PortAdded: "add", PortDeleted: "delete", PortModified: "modify"}
	dialectNames       = vocabulary[Dialect]{Dialect0x: "0.x", DialectOpenState: "openstate", DialectBEBA: "beba"}
	scopeNames         = vocabulary[Scope]{ScopeLookup: "lookup", ScopeUpdate: "update", ScopeSecondUpdate: "second-update"}
	removedReasonNames = vocabulary[RemovedReason]{
		RemovedIdleTimeout: "idle", RemovedHardTimeout: "hard", RemovedDelete: "delete", RemovedGroupDelete: "group_delete",
		RemovedMeterDelete: "meter_delete",
	}
)

func (r PacketInReason) String() string { return packetInReasonNames.text(r) }
func (r PortReason) String() string     { return portReasonNames.text(r) }
func (r RemovedReason) String() string  { return removedReasonNames.text(r) }
func (d Dialect) String() string        { return dialectNames.text(d) }
func (s Scope) String() string          { return scopeNames.text(s) }

// FormatMessage describes any message on one line, for people: its type, such
// as FLOW_MOD, and then what it says. Long lists and data are cut short.
func FormatMessage(m Message) string {
	v := reflect.Indirect(reflect.ValueOf(m))
	if !v.IsValid() {
		return "<nil>"
	}
	var body string
	switch m := m.(type) {
	case *FlowMod, *GroupMod, *MeterMod, *Error:
		body = strings.Join(strings.Fields(fmt.Sprint(m)), " ")
	case *PacketIn:
		body = fmt.Sprintf("table=%d cookie=%#x reason=%v total_len=%d %v %s",
			m.Table, m.Cookie, m.Reason, m.TotalLen, m.Match, frameText(m.Data))
		if len(m.UserData) > 0 {
			body += " userdata=" + dottedHex(m.UserData)
		}
	case *PacketOut:
		body = fmt.Sprintf("in_port=%s actions=%s %s", FormatPortNumber(m.InPort), FormatActions(m.Actions), frameText(m.Data))
	default:
		body = membersText(v)
	}
	return strings.TrimSpace(strings.ToUpper(snakeCase(v.Type().Name())) + " " + body)
}

// frameText sums a frame up by its length and its outermost addresses.
func frameText(frame []byte) string {
	c := cursor{b: frame}
	dst, src, etherType := c.take(6), c.take(6), c.u16()
	if c.short {
		return fmt.Sprintf("(%d bytes)", len(frame))
	}
	text := fmt.Sprintf("%v > %v", net.HardwareAddr(src), net.HardwareAddr(dst))
	for tags := 0; (etherType == etherVLAN || etherType == etherQinQ) && tags < 4; tags++ {
		text += fmt.Sprintf(" vlan %d", c.u16()&0xfff)
		etherType = c.u16()
	}
	if ip := c.take(20); etherType == etherIPv4 && ip != nil {
		text += fmt.Sprintf(", %v > %v proto %d", netip.AddrFrom4([4]byte(ip[12:])), netip.AddrFrom4([4]byte(ip[16:])), ip[9])
	} else {
		text += ", type " + etherTypeText(etherType)
	}
	return fmt.Sprintf("(%d bytes: %s)", len(frame), text)
}

var (
	wordStart = regexp.MustCompile(`([a-z])([A-Z])`)
	hexMember = regexp.MustCompile(`Cookie|Mask|Flags|Config|Capabilities|Types|Versions|DatapathID|Metadata|Value`)
)

func snakeCase(name string) string {
	return strings.ToLower(wordStart.ReplaceAllString(name, "${1}_$2"))
}

// membersText writes a struct as name=value words. It serves every message
// that has no syntax of its own.
func membersText(v reflect.Value) string {
	var words wordList
	for member, value := range v.Fields() {
		if kind := value.Kind(); kind != reflect.Bool && kind != reflect.Slice || !value.IsZero() {
			words.add(snakeCase(member.Name) + "=" + memberText(member.Name, value))
		}
	}
	return strings.Join(words, " ")
}

func memberText(name string, v reflect.Value) string {
	const mostItems = 6
	switch x := v.Interface().(type) {
	case time.Duration:
		return secondsText(x)
	case [6]byte:
		return net.HardwareAddr(x[:]).String()
	case []byte:
		if len(x) > MaxStateKeyLen {
			return fmt.Sprintf("%x...(%d bytes)", x[:MaxStateKeyLen], len(x))
		}
		return fmt.Sprintf("%x", x)
	case string:
		return fmt.Sprintf("%q", x)
	case fmt.Stringer:
		if v.CanUint() {
			return x.String()
		}
		return "{" + x.String() + "}"
	case uint32:
		if name == "Number" || strings.HasSuffix(name, "Port") {
			return FormatPortNumber(x)
		}
	}
	switch v.Kind() {
	case reflect.Struct:
		return "{" + membersText(v) + "}"
	case reflect.Slice, reflect.Array:
		var items wordList
		for i := range min(v.Len(), mostItems) {
			items.add(memberText(name, v.Index(i)))
		}
		items.addIf(v.Len() > mostItems, fmt.Sprintf("and %d more", v.Len()-mostItems))
		return "[" + items.String() + "]"
	}
	if v.CanUint() && hexMember.MatchString(name) {
		return hexText(v.Uint())
	}
	return fmt.Sprint(v)
}
