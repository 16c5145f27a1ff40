// Package keyparts lays out OpenState keys for a chip, which cannot join fields at will.
//
// There a key has fixed parts: two addresses, two ports and a protocol. A scope's
// fields take them in order, and an Ethernet address takes an address and a port.
// p4src/chip/state/scopes.p4 is the other side.
package keyparts

import (
	"slices"

	"github.com/of2p4/of2p4/openflow"
)

// Bytes is the length of all the parts together.
const Bytes = 13

const (
	portsAt = 8
	protoAt = 12
)

// Layout says which fields fill the parts.
type Layout struct {
	// Addresses and Ports have two fields at most. Ethernet addresses are in both.
	Addresses, Ports []openflow.Field
	HasProto         bool
	// places has, for each byte of a key as OpenState writes it, its place among the parts.
	places []int
}

// Of returns a scope's layout, or false if its fields do not fit the parts.
func Of(scope []openflow.Field) (l Layout, ok bool) {
	take := func(at, bytes int) {
		for i := range bytes {
			l.places = append(l.places, at+i)
		}
	}
	address := func(f openflow.Field) { take(4*len(l.Addresses), 4); l.Addresses = append(l.Addresses, f) }
	port := func(f openflow.Field) { take(portsAt+2*len(l.Ports), 2); l.Ports = append(l.Ports, f) }
	macs := 0
	for i, f := range scope {
		if slices.Contains(scope[:i], f) {
			return Layout{}, false
		}
		switch f {
		case openflow.FieldEthSrc, openflow.FieldEthDst:
			macs++
			address(f)
			port(f)
		case openflow.FieldIPv4Src, openflow.FieldIPv4Dst:
			address(f)
		case openflow.FieldTCPSrc, openflow.FieldTCPDst, openflow.FieldUDPSrc, openflow.FieldUDPDst:
			port(f)
		case openflow.FieldIPProto:
			l.HasProto = true
			take(protoAt, 1)
		default:
			return Layout{}, false
		}
	}
	isTCP := func(f openflow.Field) bool { return f == openflow.FieldTCPSrc || f == openflow.FieldTCPDst }
	isUDP := func(f openflow.Field) bool { return f == openflow.FieldUDPSrc || f == openflow.FieldUDPDst }
	if macs > 0 && macs < len(scope) || slices.ContainsFunc(scope, isTCP) && slices.ContainsFunc(scope, isUDP) {
		return Layout{}, false
	}
	return l, true
}

// Agrees reports whether two layouts put every key in the same places.
func (l Layout) Agrees(other Layout) bool { return slices.Equal(l.places, other.places) }

// Spread puts a key into the parts.
func (l Layout) Spread(key []byte) []byte {
	parts := make([]byte, Bytes)
	for i, place := range l.places {
		parts[place] = key[i]
	}
	return parts
}

// Gather reverses Spread.
func (l Layout) Gather(parts []byte) []byte {
	key := make([]byte, len(l.places))
	for i, place := range l.places {
		key[i] = parts[place]
	}
	return key
}
