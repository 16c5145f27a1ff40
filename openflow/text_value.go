package openflow

import (
	"fmt"
	"maps"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/of2p4/of2p4/internal/suggest"
)

var portNames = vocabulary[uint32]{
	PortInPort: "IN_PORT", PortTable: "TABLE", PortNormal: "NORMAL", PortFlood: "FLOOD",
	PortAll: "ALL", PortController: "CONTROLLER", PortLocal: "LOCAL", PortAny: "ANY",
}

// portAliases are read and never printed.
var portAliases = vocabulary[uint32]{PortAny: "NONE", PortEgress: "EGRESS"}

// Open vSwitch reads these numbers as the reserved ports, whatever the version.
func isShortReserved(port uint32) bool { return port >= PortInPort&0xffff && port <= 0xffff }

// Port reads a port's number or name. As in Open vSwitch, the decimal numbers
// from 65528 to 65535 stand for the reserved ports.
func (p Parser) Port(text string) (uint32, error) {
	for _, names := range []vocabulary[uint32]{portNames, portAliases} {
		if port, ok := names.find(text); ok {
			return port, nil
		}
	}
	if isDigits(text) {
		port, err := parseNumber[uint32](strings.TrimLeft(text[:len(text)-1], "0") + text[len(text)-1:])
		if isShortReserved(port) {
			port = WidenPort(uint16(port))
		}
		return port, err
	}
	if text == "" || strings.HasPrefix(strings.ToLower(text), "0x") {
		return parseNumber[uint32](text)
	}
	name, known := strings.Trim(text, `"`), p.ports()
	if port, ok := known[name]; ok {
		return port, nil
	}
	return 0, unknownWord("port", name, known, slices.Collect(maps.Values(portNames))...)
}

func (p Parser) ports() map[string]uint32 {
	if p.Ports == nil {
		return nil
	}
	return p.Ports()
}

// FormatPortNumber writes a port as its number, or a reserved one as its name.
func FormatPortNumber(port uint32) string {
	if isShortReserved(port) {
		return hexText(port)
	}
	return portNames.text(port)
}

// fieldValue reads a value of f. It need only fit the field's bytes.
func (p Parser) fieldValue(f Field, text string) (Value, error) {
	if len(text) > 2 && strings.EqualFold(text[:2], "0x") {
		return parseWide(text, 8*f.Bytes())
	}
	switch f.Format() {
	case FormatPort:
		port, err := p.Port(text)
		if f.Bytes() == 2 && port > 0xffff && port < PortMax {
			return Value{}, numberError(text, 16, true)
		}
		return Uint(uint64(port)).And(Ones(f.Bits())), err
	case FormatMAC:
		return parseMAC(text)
	case FormatIPv4, FormatIPv6:
		address, err := netip.ParseAddr(text)
		if err != nil || address.BitLen() != f.Bits() || address.Zone() != "" {
			return Value{}, fmt.Errorf("%q is not an %s address", clip(text), map[int]string{32: "IPv4", 128: "IPv6"}[f.Bits()])
		}
		return ValueFromBytes(address.AsSlice()), nil
	}
	return parseWide(text, 8*f.Bytes())
}

var (
	shortMAC    = regexp.MustCompile(`^([[:xdigit:]]{1,2}:){5}[[:xdigit:]]{1,2}$`)
	singleDigit = regexp.MustCompile(`\b[[:xdigit:]]\b`)
)

func parseMAC(text string) (Value, error) {
	if len(text) < 17 && shortMAC.MatchString(text) {
		text = singleDigit.ReplaceAllString(text, "0$0")
	}
	mac, err := net.ParseMAC(text)
	if err != nil || len(mac) != 6 {
		return Value{}, fmt.Errorf("%q is not a MAC address", clip(text))
	}
	return ValueFromBytes(mac), nil
}

func valueText(f Field, v Value) string {
	switch f.Format() {
	case FormatDecimal:
		return decimalText(v.Lo)
	case FormatPort:
		if f.Bytes() == 2 {
			return FormatPortNumber(WidenPort(uint16(v.Lo)))
		}
		return FormatPortNumber(uint32(v.Lo))
	case FormatMAC:
		return net.HardwareAddr(v.Bytes(6)).String()
	case FormatIPv4, FormatIPv6:
		address, _ := netip.AddrFromSlice(v.Bytes(f.Bytes()))
		return address.String()
	}
	if f == FieldEthType || f == FieldNXMEthType {
		return etherTypeText(uint16(v.Lo))
	}
	return wideText(v)
}

func etherTypeText(etherType uint16) string { return fmt.Sprintf("0x%04x", etherType) }

func wideText(v Value) string {
	if v.Hi == 0 {
		return hexText(v.Lo)
	}
	return fmt.Sprintf("%#x%016x", v.Hi, v.Lo)
}

// maskedValue reads VALUE, VALUE/MASK or ADDRESS/LENGTH, and clears the bits
// that the mask leaves out. VALUE//MASK keeps them: that is how a message that
// is wrong in this way is printed.
func (p Parser) maskedValue(f Field, text string) (MatchField, error) {
	if f.Format() == FormatTCPFlags && text != "" && !isDigits(text[:1]) {
		return parseTCPFlags(f, text)
	}
	if f.Format() == FormatFragment && text != "" && !isDigits(text[:1]) {
		return parseFragment(text)
	}
	mf := MatchField{Field: f}
	text, maskText, masked := strings.Cut(text, "/")
	maskText, verbatim := strings.CutPrefix(maskText, "/")
	var err error
	if mf.Value, err = p.fieldValue(f, text); err != nil || !masked {
		return mf, err
	}
	if mf.Masked = true; isAddress(f) && isDigits(maskText) {
		length, err := strconv.Atoi(maskText)
		if err != nil || length > f.Bits() {
			return mf, fmt.Errorf("a prefix has at most %d bits, not %s", f.Bits(), clip(maskText))
		}
		mf.Mask = Ones(length).Lsh(f.Bits() - length)
	} else if mf.Mask, err = p.fieldValue(f, maskText); err != nil {
		return mf, err
	}
	if !verbatim {
		mf.Value = mf.Value.And(mf.Mask)
	}
	return mf, nil
}

func isAddress(f Field) bool { return f.Format() == FormatIPv4 || f.Format() == FormatIPv6 }

// maskedValueText is the inverse of maskedValue.
func maskedValueText(mf MatchField, verbatim bool) string {
	f := mf.Field
	verbatim = mf.Masked && (verbatim || !mf.Value.AndNot(mf.Mask).IsZero())
	if f.Format() == FormatTCPFlags && !verbatim {
		if text := tcpFlagsText(mf); text != "" {
			return text
		}
	}
	if i := slices.IndexFunc(fragmentKinds, func(k fragmentKind) bool { return k.match == mf || !mf.Masked && k.match == Exact(f, mf.Value.Lo) }); i >= 0 {
		return fragmentKinds[i].name
	}
	if !mf.Masked {
		return valueText(f, mf.Value)
	}
	value, slash, mask := wideText(mf.Value), "/", wideText(mf.Mask)
	if isAddress(f) || f.Format() == FormatMAC {
		value, mask = valueText(f, mf.Value), valueText(f, mf.Mask)
	}
	if offset, length, ok := mf.Mask.run(); isAddress(f) && (length == 0 || ok && offset+length == f.Bits()) {
		mask = strconv.Itoa(length)
	}
	if verbatim {
		slash = "//"
	}
	return value + slash + mask
}

var (
	tcpFlagNames = []string{"fin", "syn", "rst", "psh", "ack", "urg", "ece", "cwr", "ns", "[200]", "[400]", "[800]"}
	tcpFlagWord  = regexp.MustCompile(`^([-+|]?)([^-+|]*)`)
)

// parseTCPFlags reads syn|ack, which is exact, or +syn-ack, which is masked.
func parseTCPFlags(f Field, text string) (MatchField, error) {
	mf := MatchField{Field: f, Masked: text[0] == '+' || text[0] == '-'}
	var named Value
	for rest := strings.ToLower(text); rest != ""; {
		m := tcpFlagWord.FindStringSubmatch(rest)
		rest = rest[len(m[0]):]
		sign, i := m[1], slices.Index(tcpFlagNames, m[2])
		if i < 0 {
			return mf, suggest.Unknown("TCP flag", m[2], tcpFlagNames)
		}
		bit := Uint(1 << i)
		if mf.Masked != (sign == "+" || sign == "-") || !named.And(bit).IsZero() {
			return mf, fmt.Errorf("%q must name each flag once, as in +syn-ack or syn|ack", clip(text))
		}
		if named = named.Or(bit); sign != "-" {
			mf.Value = mf.Value.Or(bit)
		}
	}
	if mf.Masked {
		mf.Mask = named
	}
	return mf, nil
}

// tcpFlagsText returns "" for flags that only numbers can show.
func tcpFlagsText(mf MatchField) string {
	if !mf.Value.Or(mf.Mask).fits(len(tcpFlagNames)) {
		return ""
	}
	var text string
	for i, name := range tcpFlagNames {
		switch set := mf.Value.Lo>>i&1 != 0; {
		case set && mf.Masked:
			text += "+" + name
		case set:
			text += "|" + name
		case mf.Masked && mf.Mask.Lo>>i&1 != 0:
			text += "-" + name
		}
	}
	return strings.TrimPrefix(text, "|")
}

type fragmentKind struct {
	name  string
	match MatchField
}

var fragmentKinds = []fragmentKind{
	{"no", Exact(FieldIPFrag, 0)}, {"yes", Masked(FieldIPFrag, FragmentAny, FragmentAny)},
	{"first", Exact(FieldIPFrag, FragmentAny)}, {"later", Exact(FieldIPFrag, FragmentAny|FragmentLater)},
	{"not_later", Masked(FieldIPFrag, 0, FragmentLater)},
}

func parseFragment(text string) (MatchField, error) {
	var names []string
	for _, kind := range fragmentKinds {
		if names = append(names, kind.name); strings.EqualFold(kind.name, text) {
			return kind.match, nil
		}
	}
	return MatchField{}, suggest.Unknown("kind of fragment", text, names)
}

// ordinaryField finds a field that can be matched and read.
func ordinaryField(name string) (Field, bool) {
	f, ok := FieldByName(name)
	return f, ok && f.ordinary()
}

// unknownField is the error for a name that is no field's, and not among more.
func unknownField(kind, name string, more ...string) error {
	for f := range Fields() {
		if f.ordinary() {
			more = append(append(more, f.String()), fieldTable[f].others...)
		}
	}
	return unknown(kind, name, more)
}

// subfieldNamed reads a name as Open vSwitch does in its own actions. There a
// short name means the NXM spelling, so that in_port has 16 bits, and the whole
// of vlan_vid leaves out the "present" bit.
func subfieldNamed(name string) (Subfield, bool) {
	name = strings.ToLower(name)
	f, ok := shorthands["tcp"].field(name)
	switch {
	case !ok:
		f, ok = FieldByName(name)
	case f == FieldVLANVID:
		return Subfield{f, 0, 12}, true
	case !strings.Contains(name, "oxm"):
		f = f.nxmSpelling()
	}
	return f.Whole(), ok
}

func (f Field) nxmSpelling() Field {
	for other := range Fields() {
		if row := &fieldTable[other]; row.pieces[0].Field == f && strings.HasPrefix(row.name, "NXM_") {
			return other
		}
	}
	return f
}

func isSubfield(text string) bool {
	name, _, bracketed := strings.Cut(text, "[")
	_, ok := subfieldNamed(name)
	return ok || bracketed && name != "" && !strings.ContainsAny(name, `+-|"`)
}

// parseSubfield reads FIELD, FIELD[], FIELD[BIT] or FIELD[LOW..HIGH].
func parseSubfield(text string) (Subfield, error) {
	name, span, bracketed := strings.Cut(strings.Trim(text, textSpace), "[")
	s, ok := subfieldNamed(name)
	if !ok {
		return s, unknownField("field", name)
	}
	if !bracketed || span == "]" {
		return s, nil
	}
	span, closed := strings.CutSuffix(span, "]")
	lowText, highText, ranged := strings.Cut(strings.ReplaceAll(span, " ", ""), "..")
	if !ranged {
		highText = lowText
	}
	low, lowErr := strconv.ParseUint(lowText, 10, 16)
	high, highErr := strconv.ParseInt(highText, 10, 18)
	s.Offset, s.Bits = int(low), int(high)-int(low)+1
	if !closed || lowErr != nil || highErr != nil || s.Bits < 0 || s.Bits > 0xffff {
		return s, fmt.Errorf("%q must be FIELD[], FIELD[BIT] or FIELD[LOW..HIGH]", clip(text))
	}
	return s, nil
}

// String writes s as Open vSwitch does: NXM_NX_REG1[0..15].
func (s Subfield) String() string {
	name := s.Field.String()
	for _, other := range fieldTable[s.Field].others {
		if other == strings.ToUpper(other) {
			name = other
		}
	}
	switch whole, _ := subfieldNamed(name); {
	case s == whole:
		return name + "[]"
	case s.Bits == 1:
		return fmt.Sprintf("%s[%d]", name, s.Offset)
	}
	return fmt.Sprintf("%s[%d..%d]", name, s.Offset, s.Offset+s.Bits-1)
}

// constant reads a value for s: a number or, for a whole field, its own format.
func (p Parser) constant(s Subfield, text string) (Value, error) {
	v, err := parseWide(text, 128)
	if err != nil && s == s.Field.Whole() && s.Field.ordinary() {
		return p.fieldValue(s.Field, text)
	}
	return v, err
}

func cutArrow(text string) (from, to string, err error) {
	from, to, ok := strings.Cut(text, "->")
	if !ok {
		return "", "", fmt.Errorf(`%q lacks "->" and a field; a shell eats these unless the flow is in quotes`, clip(text))
	}
	return strings.Trim(from, textSpace), strings.Trim(to, textSpace), nil
}

// parseSubfieldPair reads a source and a destination of equal width.
func parseSubfieldPair(from, to string) (src, dst Subfield, err error) {
	if src, err = parseSubfield(from); err != nil {
		return src, dst, err
	}
	if dst, err = parseSubfield(to); err == nil && src.Bits != dst.Bits {
		err = fmt.Errorf("%v has %d bits but %v has %d", src, src.Bits, dst, dst.Bits)
	}
	return src, dst, err
}
