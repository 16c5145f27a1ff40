package openflow

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
)

const (
	noviPushTunnel = 2
	noviPopTunnel  = 3
	noviCopyField  = 5
	noviSwapField  = 9

	// noviCustomer is the customer byte and the reserved byte before a subtype.
	noviCustomer    = 0xff00
	noviTunnelVXLAN = 0
	noviTunnelData  = 1
)

func noviFlow(subtype uint32) actionCode {
	return experimenter(ExperimenterNoviFlow, noviCustomer<<16|subtype)
}

func init() {
	noviFlow(noviCopyField).mayDecode(func(c *cursor) (Action, error) {
		src, dst, err := c.subfieldPair(2)
		return CopyField{src, dst}, err
	})
	syntax(oneAction(parseCopyField), "copy_field")
	noviFlow(noviSwapField).mayDecode(func(c *cursor) (Action, error) {
		src, dst, err := c.subfieldPair(2)
		return SwapField{src, dst}, err
	})
	syntax(oneAction(parseSwapField), "swap_field")

	noviFlow(noviPushTunnel).mayDecode(decodePushVXLAN)
	syntax(oneAction(parsePushVXLAN), "push_vxlan")
	noviFlow(noviPopTunnel).mayDecode(func(c *cursor) (Action, error) { return PopVXLAN{}, c.vxlanTunnel() })
	syntax(bareAction(PopVXLAN{}), "pop_vxlan")
}

func (w writer) noviFlow(subtype uint16) writer {
	return w.action(ActionExperimenter).u32(ExperimenterNoviFlow).u16(noviCustomer).u16(subtype)
}

// CopyField copies bits between fields of the same width. Its source may also
// be a timestamp, and either end may be an offset in the frame.
type CopyField struct{ Src, Dst Subfield }

func (a CopyField) encodeAction(w writer) writer {
	return w.noviFlow(noviCopyField).subfieldPair(a.Src, a.Dst, 2)
}

func (a CopyField) check(c *checker) error {
	if err := sameWidth(a.Src, a.Dst); err != nil {
		return err
	}
	var err error
	if a.Src.Field.CopyOnly() {
		err = a.Src.checkRange()
	} else {
		err = c.read(a.Src)
	}
	switch {
	case err != nil:
		return err
	case a.Dst.Field.CopyOnly() && a.Dst.Field.Writable():
		return a.Dst.checkRange()
	}
	return c.write(a.Dst)
}

func (a CopyField) String() string { return bitTransferText("copy_field", a.Src, a.Dst) }

func parseCopyField(_ *actionParser, argument string) (Action, error) {
	src, dst, err := parseBitTransfer(argument)
	return CopyField{src, dst}, err
}

// SwapField exchanges bits between two fields. Both have the same width.
type SwapField struct{ Src, Dst Subfield }

func (a SwapField) encodeAction(w writer) writer {
	return w.noviFlow(noviSwapField).subfieldPair(a.Src, a.Dst, 2)
}

func (a SwapField) check(c *checker) error {
	if err := c.transfer(a.Src, a.Dst); err != nil {
		return err
	}
	return c.write(a.Src)
}

func (a SwapField) String() string { return bitTransferText("swap_field", a.Src, a.Dst) }

func parseSwapField(_ *actionParser, argument string) (Action, error) {
	src, dst, err := parseBitTransfer(argument)
	return SwapField{src, dst}, err
}

func parseAnyField(name string) (Field, error) {
	f, ok := FieldByName(name)
	if ok {
		return f, nil
	}
	var pseudo []string
	for f := range Fields() {
		if f.CopyOnly() {
			pseudo = append(pseudo, f.String())
		}
	}
	return 0, unknownField("field", name, pseudo...)
}

// parseBitTransfer reads the arguments that copy_field and swap_field share.
// Without n_bits, all of the narrower field from its offset on is meant.
func parseBitTransfer(argument string) (src, dst Subfield, err error) {
	var srcOffset, dstOffset uint16
	bits := -1
	err = keywords{
		"src": into(&src.Field, parseAnyField), "src_offset": intoNumber(&srcOffset),
		"dst": into(&dst.Field, parseAnyField), "dst_offset": intoNumber(&dstOffset),
		"n_bits": func(text string) error {
			n, err := parseNumber[uint16](text)
			bits = int(n)
			return err
		},
	}.parse(argument, "src", "dst")
	src.Offset, dst.Offset = int(srcOffset), int(dstOffset)
	if bits < 0 && err == nil {
		if bits = min(src.Field.Bits()-src.Offset, dst.Field.Bits()-dst.Offset); bits < 1 || bits > 128 {
			err = errors.New("n_bits= is missing")
		}
	}
	src.Bits, dst.Bits = bits, bits
	return src, dst, err
}

func bitTransferText(name string, src, dst Subfield) string {
	words := wordList{fmt.Sprintf("n_bits=%d,src=%v", src.Bits, src.Field)}
	words.addNumber("src_offset", uint64(src.Offset))
	words.add("dst=" + dst.Field.String())
	words.addNumber("dst_offset", uint64(dst.Offset))
	return name + "(" + words.String() + ")"
}

// VXLANPort is the UDP destination of the header that [PushVXLAN] adds.
const VXLANPort = 4789

// PushVXLAN wraps the frame in Ethernet, IPv4, UDP and VXLAN headers.
type PushVXLAN struct {
	EthSrc, EthDst   [6]byte
	IPv4Src, IPv4Dst [4]byte
	UDPSrc           uint16
	VNI              uint32
}

func (a PushVXLAN) encodeAction(w writer) writer {
	w = w.noviFlow(noviPushTunnel).u8(noviTunnelVXLAN).u8(noviTunnelData)
	return w.raw(a.EthSrc[:]).raw(a.EthDst[:]).raw(a.IPv4Src[:]).raw(a.IPv4Dst[:]).u16(a.UDPSrc).u32(a.VNI)
}

func (a PushVXLAN) check(c *checker) error {
	if a.VNI >= 1<<24 {
		return BadActionBadArgument.Errorf("VNI %d does not fit 24 bits", a.VNI)
	}
	c.become(etherIPv4, MatchField{Field: FieldIPProto, Value: Uint(protocolUDP), Mask: Ones(8)})
	c.tagged = false
	return nil
}

func (a PushVXLAN) String() string {
	return fmt.Sprintf("push_vxlan(eth_src=%v,eth_dst=%v,ipv4_src=%v,ipv4_dst=%v,udp_src=%d,vni=%d)",
		net.HardwareAddr(a.EthSrc[:]), net.HardwareAddr(a.EthDst[:]),
		netip.AddrFrom4(a.IPv4Src), netip.AddrFrom4(a.IPv4Dst), a.UDPSrc, a.VNI)
}

func (c *cursor) vxlanTunnel() error {
	if kind := c.u8(); kind != noviTunnelVXLAN {
		return BadActionBadArgument.Errorf("tunnel type %d is not VXLAN", kind)
	}
	return nil
}

func decodePushVXLAN(c *cursor) (Action, error) {
	if err := c.vxlanTunnel(); err != nil {
		return nil, err
	}
	if c.u8() != noviTunnelData {
		return nil, BadActionBadArgument.Errorf("a VXLAN push must carry its addresses")
	}
	a := PushVXLAN{EthSrc: c.mac(), EthDst: c.mac()}
	copy(a.IPv4Src[:], c.take(4))
	copy(a.IPv4Dst[:], c.take(4))
	a.UDPSrc, a.VNI = c.u16(), c.u32()
	return a, nil
}

func parsePushVXLAN(p *actionParser, argument string) (Action, error) {
	address := func(f Field, to []byte) func(string) error {
		return func(text string) error {
			v, err := p.fieldValue(f, text)
			copy(to, v.Bytes(len(to)))
			return err
		}
	}
	var a PushVXLAN
	err := keywords{
		"eth_src": address(FieldEthSrc, a.EthSrc[:]), "eth_dst": address(FieldEthDst, a.EthDst[:]),
		"ipv4_src": address(FieldIPv4Src, a.IPv4Src[:]), "ipv4_dst": address(FieldIPv4Dst, a.IPv4Dst[:]),
		"udp_src": intoNumber(&a.UDPSrc), "vni": intoNumber(&a.VNI),
	}.parse(argument, "eth_src", "eth_dst", "ipv4_src", "ipv4_dst", "udp_src", "vni")
	return a, err
}

// PopVXLAN removes one layer of VXLAN encapsulation.
type PopVXLAN struct{}

func (PopVXLAN) encodeAction(w writer) writer { return w.noviFlow(noviPopTunnel).u8(noviTunnelVXLAN) }

func (PopVXLAN) check(c *checker) error { return c.forget() }

func (PopVXLAN) String() string { return "pop_vxlan" }
