package openflow

import (
	"math"
	"math/bits"
	"slices"
)

// OpenFlow 1.0's fixed match, and Nicira's extensible one. Both decode to the spellings of later versions.

// The wildcard bits of the fixed match.
const (
	wildInPort = 1 << iota
	wildVLAN
	wildEthSrc
	wildEthDst
	wildEthType
	wildProtocol
	wildTransportSrc
	wildTransportDst

	wildIPSrcShift = 8
	wildIPDstShift = 14
	wildIPBits     = 63
	wildPriority   = 1 << 20
	wildTOS        = 1 << 21
	wildAll        = 1<<22 - 1

	noVLAN10 = 0xffff
)

// match10 reads the fixed match. As the specification says, it ignores the fields of headers that the match
// does not require. It also reports whether nothing is wildcarded.
func (c *cursor) match10() (m Match, exact bool) {
	wild, inPort := c.u32()&wildAll, c.port10()
	src, dst := ValueFromBytes(c.take(6)).Lo, ValueFromBytes(c.take(6)).Lo
	vlan, priority, etherType, tos, protocol := c.u16(), c.paddedU8(1), uint64(c.u16()), c.u8(), uint64(c.paddedU8(2))
	ipSrc, ipDst, transportSrc, transportDst := c.u32(), c.u32(), c.u16(), c.u16()

	add := func(bit uint32, f Field, value uint64) bool {
		if wild&bit == 0 {
			m = append(m, Exact(f, value))
		}
		return wild&bit == 0
	}
	addPrefix := func(shift int, f Field, address uint32) {
		if ignored := wild >> shift & wildIPBits; ignored == 0 {
			m = append(m, Exact(f, uint64(address)))
		} else if mask := ^uint32(0) << ignored; mask != 0 {
			m = append(m, Masked(f, uint64(address&mask), uint64(mask)))
		}
	}
	add(wildInPort, FieldInPort, uint64(inPort))
	add(wildEthDst, FieldEthDst, dst)
	add(wildEthSrc, FieldEthSrc, src)
	if !add(wildEthType, FieldEthType, etherType) {
		etherType = 0
	}
	if wild&wildVLAN == 0 && vlan == noVLAN10 {
		m = append(m, untagged10)
	} else {
		if !add(wildVLAN, FieldVLANVID, uint64(vlan&0xfff|VLANPresent)) && wild&wildPriority == 0 {
			m = append(m, Masked(FieldVLANVID, VLANPresent, VLANPresent))
		}
		add(wildPriority, FieldVLANPCP, uint64(priority&7))
	}

	// Open vSwitch also reads IPv6's protocol and ports here. Its tools then wildcard the
	// addresses, unlike a controller which counts on all of those being ignored.
	isIPv6 := etherType == etherIPv6 && wild>>wildIPSrcShift&wildIPBits >= 32
	switch {
	case etherType == etherARP:
		add(wildProtocol, FieldARPOp, protocol)
		addPrefix(wildIPSrcShift, FieldARPSPA, ipSrc)
		addPrefix(wildIPDstShift, FieldARPTPA, ipDst)
	case etherType == etherIPv4 || isIPv6:
		add(wildTOS, FieldIPDSCP, uint64(tos>>2))
		hasProtocol := add(wildProtocol, FieldIPProto, protocol)
		if !isIPv6 {
			addPrefix(wildIPSrcShift, FieldIPv4Src, ipSrc)
			addPrefix(wildIPDstShift, FieldIPv4Dst, ipDst)
		}
		f, hasPorts := sourcePorts[protocol]
		if wrongICMP := f == FieldICMPv6Type && !isIPv6 || f == FieldICMPv4Type && isIPv6; hasProtocol && hasPorts && !wrongICMP {
			add(wildTransportSrc, f, uint64(transportSrc))
			add(wildTransportDst, f+1, uint64(transportDst))
		}
	}
	return m, wild == 0
}

// meaningOrSent is the normalized match, for a flow that may have been accepted leniently.
func (m Match) meaningOrSent() Match {
	if normal, err := m.Normalize(Options{Lenient: true}); err == nil {
		return normal
	}
	return m
}

// match10 writes as much of m as the fixed match can say, and wildcards the rest.
func (w writer) match10(m Match) writer {
	m = m.meaningOrSent()
	wild := uint32(wildAll)
	get := func(bit uint32, fields ...Field) uint64 {
		for _, f := range fields {
			if mf, ok := m.Get(f); ok && !mf.Masked {
				wild &^= bit
				return mf.Value.Lo
			}
		}
		return 0
	}
	prefix := func(shift int, fields ...Field) uint32 {
		for _, f := range fields {
			if mf, ok := m.Get(f); ok {
				ignored := 32 - bits.LeadingZeros32(^uint32(mf.Mask.Lo))
				wild = wild&^(wildIPBits<<shift) | uint32(ignored)<<shift
				return uint32(mf.Value.Lo) >> ignored << ignored
			}
		}
		wild = wild&^(wildIPBits<<shift) | 32<<shift
		return 0
	}
	start := len(w)
	w = w.pad(4).port10(uint32(get(wildInPort, FieldInPort)))
	w = w.raw(Uint(get(wildEthSrc, FieldEthSrc)).Bytes(6)).raw(Uint(get(wildEthDst, FieldEthDst)).Bytes(6))
	if m.contradicts(PrereqVLAN) {
		w, wild = w.u16(noVLAN10).pad(2), wild&^(wildVLAN|wildPriority)
	} else {
		w = w.u16(uint16(get(wildVLAN, FieldVLANVID) & 0xfff)).u8(uint8(get(wildPriority, FieldVLANPCP))).pad(1)
	}
	w = w.u16(uint16(get(wildEthType, FieldEthType))).u8(uint8(get(wildTOS, FieldIPDSCP) << 2))
	w = w.u8(uint8(get(wildProtocol, FieldIPProto, FieldARPOp))).pad(2)
	w = w.u32(prefix(wildIPSrcShift, FieldIPv4Src, FieldARPSPA)).u32(prefix(wildIPDstShift, FieldIPv4Dst, FieldARPTPA))
	w = w.u16(uint16(get(wildTransportSrc, FieldTCPSrc, FieldUDPSrc, FieldSCTPSrc, FieldICMPv4Type, FieldICMPv6Type)))
	w = w.u16(uint16(get(wildTransportDst, FieldTCPDst, FieldUDPDst, FieldSCTPDst, FieldICMPv4Code, FieldICMPv6Code)))
	if len(m) == 0 {
		wild = wildAll
	}
	be.PutUint32(w[start:], wild)
	return w
}

// The headers of the entry by which an NXM match selects on cookies.
const nxmCookie, nxmMaskedCookie = 0x00013c08, 0x00013d10

// nxmMatch reads n bytes of NXM entries, and their padding.
func (c *cursor) nxmMatch(n int) (m Match, cookie, cookieMask uint64, err error) {
	entries := c.part(n)
	if c.skip(padding(n)); c.short {
		return nil, 0, 0, BadMatchBadLen.Errorf("a match of %d bytes does not fit the message", n)
	}
	for entries.more() {
		switch ahead := entries; ahead.u32() {
		case nxmCookie:
			entries.skip(4)
			cookie, cookieMask = entries.u64(), math.MaxUint64
		case nxmMaskedCookie:
			entries.skip(4)
			cookie, cookieMask = entries.u64(), entries.u64()
		default:
			mf, err := entries.matchField(BadMatchBadField, BadMatchBadLen)
			if err != nil {
				return nil, 0, 0, err
			}
			m = append(m, mf.fromNXM()...)
		}
	}
	if entries.short {
		err = BadMatchBadLen.Errorf("the cookie in a match is cut off")
	}
	return m, cookie, cookieMask, err
}

// fromNXM returns the OXM entries that say the same, or mf if there are none.
func (mf MatchField) fromNXM() Match {
	value, mask, err := mf.meaning()
	switch {
	case err != nil || mask.IsZero():
	case mf.Field == FieldNXMInPort:
		mf = Exact(FieldInPort, uint64(WidenPort(uint16(value.Lo))))
	case mf.Field == FieldNWTOS:
		mf = Exact(FieldIPDSCP, value.Lo>>2)
	case mf.Field != FieldVLANTCI:
		mf.Field = mf.Field.canonicalSpelling()
	case value.IsZero() && mask == Ones(16):
		mf = untagged10
	case mask.Lo>>13 == 0 || mask.Lo>>13 == 7 && value.Lo&VLANPresent != 0:
		vid := Masked(FieldVLANVID, value.Lo&0x1fff, mask.Lo&0x1fff)
		if vid.Mask == Ones(13) {
			vid = Exact(FieldVLANVID, vid.Value.Lo)
		}
		if mask.Lo>>13 == 0 {
			return Match{vid}
		}
		return Match{vid, Exact(FieldVLANPCP, value.Lo>>13)}
	}
	return Match{mf}
}

// nxmMatch writes m as NXM entries with their padding, and stores their length at an earlier offset.
func (w writer) nxmMatch(m Match, lengthAt int) writer {
	start, normal := len(w), m.meaningOrSent()
	vid, _ := normal.Get(FieldVLANVID)
	pcp, _ := normal.Get(FieldVLANPCP)
	tci := Masked(FieldVLANTCI, vid.Value.Lo|pcp.Value.Lo<<13, vid.Mask.Lo|pcp.Mask.Lo<<13)
	if slices.Contains(m, untagged10) || slices.Contains(m, Exact(FieldVLANTCI, 0)) || tci.Mask == Ones(16) {
		tci = Exact(FieldVLANTCI, tci.Value.Lo)
	}
	for _, mf := range normal {
		switch {
		case mf.Field == FieldInPort && fitsPort10(uint32(mf.Value.Lo)):
			mf = Exact(FieldNXMInPort, mf.Value.Lo&0xffff)
		case mf.Field == FieldIPDSCP:
			mf = Exact(FieldNWTOS, mf.Value.Lo<<2)
		case mf.Field == FieldVLANPCP && !vid.Mask.IsZero():
			continue
		case mf.Field == FieldVLANVID, mf.Field == FieldVLANPCP:
			mf = tci
		default:
			mf.Field = mf.Field.nxmTwin()
		}
		w = w.matchField(mf)
	}
	return w.length(start, lengthAt).align(start)
}
