package bfd

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

const (
	controlPort = 3784
	// RFC 5881 wants a source port from here up, and a TTL that no router has lowered.
	leastSourcePort = 49152
	singleHopTTL    = 255
	controlBytes    = 24
)

// headers are a frame's, down to UDP.
type headers struct {
	ethernet layers.Ethernet
	tag      layers.Dot1Q
	ipv4     layers.IPv4
	ipv6     layers.IPv6
	udp      layers.UDP
	decoded  []gopacket.LayerType
}

func parseHeaders(frame []byte) (*headers, error) {
	h := &headers{}
	parser := gopacket.NewDecodingLayerParser(layers.LayerTypeEthernet, &h.ethernet, &h.tag, &h.ipv4, &h.ipv6, &h.udp)
	parser.IgnoreUnsupported = true
	if err := parser.DecodeLayers(frame, &h.decoded); err != nil {
		return nil, err
	}
	network := 1
	if h.has(layers.LayerTypeDot1Q) {
		network++
	}
	switch {
	case parser.Truncated:
		return nil, errors.New("it is cut short")
	case len(h.decoded) != network+2 || h.decoded[network+1] != layers.LayerTypeUDP || h.decoded[network] == layers.LayerTypeDot1Q:
		return nil, errors.New("it is not UDP over IP, with one tag at most")
	case h.udp.DstPort != controlPort:
		return nil, fmt.Errorf("it is for UDP port %d, not %d", h.udp.DstPort, controlPort)
	}
	return h, h.udp.SetNetworkLayerForChecksum(h.network())
}

func (h *headers) has(layer gopacket.LayerType) bool { return slices.Contains(h.decoded, layer) }

type networkLayer interface {
	gopacket.NetworkLayer
	gopacket.SerializableLayer
}

func (h *headers) network() networkLayer {
	if h.has(layers.LayerTypeIPv4) {
		return &h.ipv4
	}
	return &h.ipv6
}

func address(end gopacket.Endpoint) netip.Addr {
	addr, _ := netip.AddrFromSlice(end.Raw())
	return addr
}

// Template is the headers with which a session's packets are sent.
type Template struct{ frame []byte }

// ParseTemplate takes Ethernet, perhaps a tag, IPv4 or IPv6, and UDP to port 3784.
// Lengths, checksums, the TTL and any payload are not kept.
func ParseTemplate(frame []byte) (Template, error) {
	_, err := parseHeaders(frame)
	return Template{slices.Clone(frame)}, err
}

// NewTemplate makes the frame for [ParseTemplate]. The IP addresses must be of one family.
func NewTemplate(fromMAC, toMAC [6]byte, from, to netip.Addr) []byte {
	h := &headers{
		ethernet: layers.Ethernet{SrcMAC: fromMAC[:], DstMAC: toMAC[:], EthernetType: layers.EthernetTypeIPv6},
		ipv4:     layers.IPv4{Version: 4, Protocol: layers.IPProtocolUDP, SrcIP: from.AsSlice(), DstIP: to.AsSlice()},
		ipv6:     layers.IPv6{Version: 6, NextHeader: layers.IPProtocolUDP, SrcIP: from.AsSlice(), DstIP: to.AsSlice()},
		udp:      layers.UDP{DstPort: controlPort},
	}
	if from.Is4() {
		h.ethernet.EthernetType, h.decoded = layers.EthernetTypeIPv4, []gopacket.LayerType{layers.LayerTypeIPv4}
	}
	_ = h.udp.SetNetworkLayerForChecksum(h.network()) // it takes either
	return h.serialize(gopacket.Payload{})
}

// Bytes returns the frame that the template was made from.
func (t Template) Bytes() []byte { return t.frame }

func (t Template) headers() *headers {
	h, _ := parseHeaders(t.frame) // it has parsed before
	return h
}

// Ends returns the session's own address and its peer's.
func (t Template) Ends() (own, peer netip.Addr) {
	flow := t.headers().network().NetworkFlow()
	return address(flow.Src()), address(flow.Dst())
}

// PeerMAC is where the frames are sent.
func (t Template) PeerMAC() net.HardwareAddr { return t.headers().ethernet.DstMAC }

func (h *headers) serialize(payload gopacket.SerializableLayer) []byte {
	h.ipv4.TTL, h.ipv6.HopLimit = singleHopTTL, singleHopTTL
	stack := []gopacket.SerializableLayer{&h.ethernet}
	if h.has(layers.LayerTypeDot1Q) {
		stack = append(stack, &h.tag)
	}
	buffer := gopacket.NewSerializeBuffer()
	// What has been decoded can be encoded.
	_ = gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, append(stack, h.network(), &h.udp, payload)...)
	return buffer.Bytes()
}

// control is a BFD control packet, without authentication.
type control struct {
	state               State
	diagnostic          Diagnostic
	poll, final, demand bool
	multiplier          uint8
	mine, yours         uint32
	desiredTx, leastRx  time.Duration
}

func (t Template) encode(c control) []byte {
	h := t.headers()
	if h.udp.SrcPort < leastSourcePort {
		h.udp.SrcPort = layers.UDPPort(leastSourcePort + c.mine%(1<<16-leastSourcePort))
	}
	return h.serialize(&layers.BFD{
		Version: 1, Diagnostic: layers.BFDDiagnostic(c.diagnostic), State: layers.BFDState(c.state), Poll: c.poll, Final: c.final, Demand: c.demand,
		DetectMultiplier: layers.BFDDetectMultiplier(c.multiplier),
		MyDiscriminator:  layers.BFDDiscriminator(c.mine), YourDiscriminator: layers.BFDDiscriminator(c.yours),
		DesiredMinTxInterval:  layers.BFDTimeInterval(c.desiredTx.Microseconds()),
		RequiredMinRxInterval: layers.BFDTimeInterval(c.leastRx.Microseconds()),
	})
}

// decode makes the checks of RFC 5880, section 6.8.6, and of RFC 5881 that need no session.
func decode(frame []byte) (c control, from, to netip.Addr, err error) {
	h, err := parseHeaders(frame)
	if err != nil {
		return c, from, to, err
	}
	if err := h.checkArrival(); err != nil {
		return c, from, to, err
	}
	const hasAuthentication = 0x04
	payload := h.udp.Payload
	if len(payload) < controlBytes || int(payload[3]) < controlBytes || int(payload[3]) > len(payload) || payload[1]&hasAuthentication != 0 {
		return c, from, to, errors.New("its length is wrong, or it is authenticated")
	}
	var b layers.BFD
	if err := b.DecodeFromBytes(payload[:payload[3]], gopacket.NilDecodeFeedback); err != nil {
		return c, from, to, err
	}
	c = control{
		state: State(b.State), diagnostic: Diagnostic(b.Diagnostic), poll: b.Poll, final: b.Final, demand: b.Demand,
		multiplier: uint8(b.DetectMultiplier), mine: uint32(b.MyDiscriminator), yours: uint32(b.YourDiscriminator),
		desiredTx: time.Duration(b.DesiredMinTxInterval) * time.Microsecond, leastRx: time.Duration(b.RequiredMinRxInterval) * time.Microsecond,
	}
	if b.Version != 1 || c.multiplier == 0 || b.Multipoint || c.mine == 0 || c.poll && c.final || c.yours == 0 && c.state > Down {
		return c, from, to, errors.New("it breaks the protocol")
	}
	flow := h.network().NetworkFlow()
	return c, address(flow.Src()), address(flow.Dst()), nil
}

func (h *headers) checkArrival() error {
	isIPv4 := h.has(layers.LayerTypeIPv4)
	if isIPv4 && h.ipv4.TTL != singleHopTTL || !isIPv4 && h.ipv6.HopLimit != singleHopTTL {
		return errors.New("it has passed a router")
	}
	if err, result := h.udp.VerifyChecksum(); err != nil || !result.Valid || !isIPv4 && h.udp.Checksum == 0 {
		return errors.New("its UDP checksum is wrong")
	}
	if !isIPv4 {
		return nil
	}
	if err, result := h.ipv4.VerifyChecksum(); err != nil || !result.Valid {
		return errors.New("its IP checksum is wrong")
	}
	return nil
}
