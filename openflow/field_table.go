package openflow

// The canonical fields come first. The first 40 have their OXM numbers.
const (
	FieldInPort Field = iota
	FieldInPhyPort
	FieldMetadata
	FieldEthDst
	FieldEthSrc
	FieldEthType
	FieldVLANVID
	FieldVLANPCP
	FieldIPDSCP
	FieldIPECN
	FieldIPProto
	FieldIPv4Src
	FieldIPv4Dst
	FieldTCPSrc
	FieldTCPDst
	FieldUDPSrc
	FieldUDPDst
	FieldSCTPSrc
	FieldSCTPDst
	FieldICMPv4Type
	FieldICMPv4Code
	FieldARPOp
	FieldARPSPA
	FieldARPTPA
	FieldARPSHA
	FieldARPTHA
	FieldIPv6Src
	FieldIPv6Dst
	FieldIPv6FLabel
	FieldICMPv6Type
	FieldICMPv6Code
	FieldIPv6NDTarget
	FieldIPv6NDSLL
	FieldIPv6NDTLL
	FieldMPLSLabel
	FieldMPLSTC
	FieldMPLSBOS
	FieldPBBISID
	FieldTunnelID
	FieldIPv6ExtHdr
	FieldTCPFlags
	FieldIPTTL
	FieldMPLSTTL
	FieldIPFrag
	FieldPacketMark
	FieldPBBUCA
	FieldReg0
	FieldReg1
	FieldReg2
	FieldReg3
	FieldReg4
	FieldReg5
	FieldReg6
	FieldReg7
	FieldReg8
	FieldReg9
	FieldReg10
	FieldReg11
	FieldReg12
	FieldReg13
	FieldReg14
	FieldReg15
	FieldState
	FieldFlags
	FieldGlobalState

	// NoviFlow's pseudo-fields, valid only in a CopyField. The offset of the
	// last three counts bits forward from the place that they name.
	FieldRxTimestamp
	FieldTxTimestamp
	FieldPacketOffset
	FieldIPPayload
	FieldUDPPayload

	// Other spellings for bits of the canonical fields.
	FieldNXMInPort
	FieldVLANTCI
	FieldNWTOS
	FieldNXMEthDst
	FieldNXMEthSrc
	FieldNXMEthType
	FieldNXMIPProto
	FieldNXMIPv4Src
	FieldNXMIPv4Dst
	FieldNXMTCPSrc
	FieldNXMTCPDst
	FieldNXMUDPSrc
	FieldNXMUDPDst
	FieldNXMICMPv4Type
	FieldNXMICMPv4Code
	FieldNXMARPOp
	FieldNXMARPSPA
	FieldNXMARPTPA
	FieldNXMTunnelID
	FieldNXMARPSHA
	FieldNXMARPTHA
	FieldNXMIPv6Src
	FieldNXMIPv6Dst
	FieldNXMICMPv6Type
	FieldNXMICMPv6Code
	FieldNXMIPv6NDTarget
	FieldNXMIPv6NDSLL
	FieldNXMIPv6NDTLL
	FieldNXMIPv6FLabel
	FieldNXMIPECN
	FieldNXMTCPFlags
	FieldOF15TCPFlags
	FieldBEBATCPFlags
	FieldExpState
	FieldXReg0
	FieldXReg1
	FieldXReg2
	FieldXReg3
	FieldXReg4
	FieldXReg5
	FieldXReg6
	FieldXReg7
	FieldXXReg0
	FieldXXReg1
	FieldXXReg2
	FieldXXReg3

	fieldCount
)

// NumCanonicalFields is the length of an array indexed by canonical fields.
const NumCanonicalFields = int(FieldRxTimestamp)

// fieldTable drives the codec, the checks and the text. Its columns are the
// name, other names, wire number, bytes, bits, uses, prerequisite, text
// format, and the canonical bits that another spelling stands for.
var fieldTable = completeSpellings([256]fieldRow{
	FieldInPort:       {"in_port", names{"in_port_oxm", "OXM_OF_IN_PORT"}, basic(0), 4, 32, writable, PrereqNone, FormatPort, nil},
	FieldInPhyPort:    {"in_phy_port", names{"OXM_OF_IN_PHY_PORT"}, basic(1), 4, 32, 0, PrereqInPort, FormatPort, nil},
	FieldMetadata:     {"metadata", names{"OXM_OF_METADATA"}, basic(2), 8, 64, maskable | writable, PrereqNone, FormatHex, nil},
	FieldEthDst:       {"eth_dst", names{"dl_dst", "OXM_OF_ETH_DST"}, basic(3), 6, 48, maskable | writable, PrereqNone, FormatMAC, nil},
	FieldEthSrc:       {"eth_src", names{"dl_src", "OXM_OF_ETH_SRC"}, basic(4), 6, 48, maskable | writable, PrereqNone, FormatMAC, nil},
	FieldEthType:      {"eth_type", names{"dl_type", "OXM_OF_ETH_TYPE"}, basic(5), 2, 16, writable, PrereqNone, FormatHex, nil},
	FieldVLANVID:      {"vlan_vid", names{"OXM_OF_VLAN_VID"}, basic(6), 2, 13, maskable | writable, PrereqNone, FormatDecimal, nil},
	FieldVLANPCP:      {"vlan_pcp", names{"dl_vlan_pcp", "OXM_OF_VLAN_PCP"}, basic(7), 1, 3, writable, PrereqVLAN, FormatDecimal, nil},
	FieldIPDSCP:       {"ip_dscp", names{"OXM_OF_IP_DSCP"}, basic(8), 1, 6, writable, PrereqIP, FormatDecimal, nil},
	FieldIPECN:        {"ip_ecn", names{"nw_ecn", "OXM_OF_IP_ECN"}, basic(9), 1, 2, writable, PrereqIP, FormatDecimal, nil},
	FieldIPProto:      {"ip_proto", names{"nw_proto", "OXM_OF_IP_PROTO"}, basic(10), 1, 8, writable, PrereqIP, FormatDecimal, nil},
	FieldIPv4Src:      {"ipv4_src", names{"ip_src", "nw_src", "OXM_OF_IPV4_SRC"}, basic(11), 4, 32, maskable | writable, PrereqIPv4, FormatIPv4, nil},
	FieldIPv4Dst:      {"ipv4_dst", names{"ip_dst", "nw_dst", "OXM_OF_IPV4_DST"}, basic(12), 4, 32, maskable | writable, PrereqIPv4, FormatIPv4, nil},
	FieldTCPSrc:       {"tcp_src", names{"OXM_OF_TCP_SRC"}, basic(13), 2, 16, maskable | writable, PrereqTCP, FormatDecimal, nil},
	FieldTCPDst:       {"tcp_dst", names{"OXM_OF_TCP_DST"}, basic(14), 2, 16, maskable | writable, PrereqTCP, FormatDecimal, nil},
	FieldUDPSrc:       {"udp_src", names{"OXM_OF_UDP_SRC"}, basic(15), 2, 16, maskable | writable, PrereqUDP, FormatDecimal, nil},
	FieldUDPDst:       {"udp_dst", names{"OXM_OF_UDP_DST"}, basic(16), 2, 16, maskable | writable, PrereqUDP, FormatDecimal, nil},
	FieldSCTPSrc:      {"sctp_src", names{"OXM_OF_SCTP_SRC"}, basic(17), 2, 16, maskable | writable, PrereqSCTP, FormatDecimal, nil},
	FieldSCTPDst:      {"sctp_dst", names{"OXM_OF_SCTP_DST"}, basic(18), 2, 16, maskable | writable, PrereqSCTP, FormatDecimal, nil},
	FieldICMPv4Type:   {"icmpv4_type", names{"icmp_type", "OXM_OF_ICMPV4_TYPE"}, basic(19), 1, 8, writable, PrereqICMPv4, FormatDecimal, nil},
	FieldICMPv4Code:   {"icmpv4_code", names{"icmp_code", "OXM_OF_ICMPV4_CODE"}, basic(20), 1, 8, writable, PrereqICMPv4, FormatDecimal, nil},
	FieldARPOp:        {"arp_op", names{"OXM_OF_ARP_OP"}, basic(21), 2, 16, writable, PrereqARP, FormatDecimal, nil},
	FieldARPSPA:       {"arp_spa", names{"OXM_OF_ARP_SPA"}, basic(22), 4, 32, maskable | writable, PrereqARP, FormatIPv4, nil},
	FieldARPTPA:       {"arp_tpa", names{"OXM_OF_ARP_TPA"}, basic(23), 4, 32, maskable | writable, PrereqARP, FormatIPv4, nil},
	FieldARPSHA:       {"arp_sha", names{"OXM_OF_ARP_SHA"}, basic(24), 6, 48, maskable | writable, PrereqARP, FormatMAC, nil},
	FieldARPTHA:       {"arp_tha", names{"OXM_OF_ARP_THA"}, basic(25), 6, 48, maskable | writable, PrereqARP, FormatMAC, nil},
	FieldIPv6Src:      {"ipv6_src", names{"OXM_OF_IPV6_SRC"}, basic(26), 16, 128, maskable | writable, PrereqIPv6, FormatIPv6, nil},
	FieldIPv6Dst:      {"ipv6_dst", names{"OXM_OF_IPV6_DST"}, basic(27), 16, 128, maskable | writable, PrereqIPv6, FormatIPv6, nil},
	FieldIPv6FLabel:   {"ipv6_flabel", names{"ipv6_label", "OXM_OF_IPV6_FLABEL"}, basic(28), 4, 20, maskable | writable, PrereqIPv6, FormatHex, nil},
	FieldICMPv6Type:   {"icmpv6_type", names{"OXM_OF_ICMPV6_TYPE"}, basic(29), 1, 8, writable, PrereqICMPv6, FormatDecimal, nil},
	FieldICMPv6Code:   {"icmpv6_code", names{"OXM_OF_ICMPV6_CODE"}, basic(30), 1, 8, writable, PrereqICMPv6, FormatDecimal, nil},
	FieldIPv6NDTarget: {"ipv6_nd_target", names{"nd_target", "OXM_OF_IPV6_ND_TARGET"}, basic(31), 16, 128, maskable | writable, PrereqND, FormatIPv6, nil},
	FieldIPv6NDSLL:    {"ipv6_nd_sll", names{"nd_sll", "OXM_OF_IPV6_ND_SLL"}, basic(32), 6, 48, maskable | writable, PrereqNDSolicit, FormatMAC, nil},
	FieldIPv6NDTLL:    {"ipv6_nd_tll", names{"nd_tll", "OXM_OF_IPV6_ND_TLL"}, basic(33), 6, 48, maskable | writable, PrereqNDAdvert, FormatMAC, nil},
	FieldMPLSLabel:    {"mpls_label", names{"OXM_OF_MPLS_LABEL"}, basic(34), 4, 20, writable, PrereqMPLS, FormatDecimal, nil},
	FieldMPLSTC:       {"mpls_tc", names{"OXM_OF_MPLS_TC"}, basic(35), 1, 3, writable, PrereqMPLS, FormatDecimal, nil},
	FieldMPLSBOS:      {"mpls_bos", names{"OXM_OF_MPLS_BOS"}, basic(36), 1, 1, writable, PrereqMPLS, FormatDecimal, nil},
	FieldPBBISID:      {"pbb_isid", names{"OXM_OF_PBB_ISID"}, basic(37), 3, 24, maskable | writable, PrereqPBB, FormatDecimal, nil},
	FieldTunnelID:     {"tunnel_id", names{"tun_id", "OXM_OF_TUNNEL_ID"}, basic(38), 8, 64, maskable | writable, PrereqNone, FormatHex, nil},
	FieldIPv6ExtHdr:   {"ipv6_exthdr", names{"OXM_OF_IPV6_EXTHDR"}, basic(39), 2, 9, maskable, PrereqIPv6, FormatHex, nil},
	FieldTCPFlags:     {"tcp_flags", names{"ONFOXM_ET_TCP_FLAGS"}, vendor(ExperimenterONF, 42), 2, 12, maskable, PrereqTCP, FormatTCPFlags, nil},
	FieldIPTTL:        {"ip_ttl", names{"nw_ttl", "NXM_NX_IP_TTL"}, nxm1(29), 1, 8, writable, PrereqIP, FormatDecimal, nil},
	FieldMPLSTTL:      {"mpls_ttl", names{"NXM_NX_MPLS_TTL"}, nxm1(30), 1, 8, writable, PrereqMPLS, FormatDecimal, nil},
	FieldIPFrag:       {"ip_frag", names{"nw_frag", "NXM_NX_IP_FRAG"}, nxm1(26), 1, 2, maskable, PrereqIP, FormatFragment, nil},
	FieldPacketMark:   {"pkt_mark", names{"NXM_NX_PKT_MARK"}, nxm1(33), 4, 32, maskable | writable, PrereqNone, FormatHex, nil},
	FieldPBBUCA:       {"pbb_uca", names{"OXM_OF_PBB_UCA"}, basic(41), 1, 1, writable, PrereqPBB, FormatDecimal, nil},
	FieldReg0:         {"reg0", names{"NXM_NX_REG0"}, nxm1(0), 4, 32, maskable | writable, PrereqNone, FormatHex, nil},
	FieldReg1:         {"reg1", names{"NXM_NX_REG1"}, nxm1(1), 4, 32, maskable | writable, PrereqNone, FormatHex, nil},
	FieldReg2:         {"reg2", names{"NXM_NX_REG2"}, nxm1(2), 4, 32, maskable | writable, PrereqNone, FormatHex, nil},
	FieldReg3:         {"reg3", names{"NXM_NX_REG3"}, nxm1(3), 4, 32, maskable | writable, PrereqNone, FormatHex, nil},
	FieldReg4:         {"reg4", names{"NXM_NX_REG4"}, nxm1(4), 4, 32, maskable | writable, PrereqNone, FormatHex, nil},
	FieldReg5:         {"reg5", names{"NXM_NX_REG5"}, nxm1(5), 4, 32, maskable | writable, PrereqNone, FormatHex, nil},
	FieldReg6:         {"reg6", names{"NXM_NX_REG6"}, nxm1(6), 4, 32, maskable | writable, PrereqNone, FormatHex, nil},
	FieldReg7:         {"reg7", names{"NXM_NX_REG7"}, nxm1(7), 4, 32, maskable | writable, PrereqNone, FormatHex, nil},
	FieldReg8:         {"reg8", names{"NXM_NX_REG8"}, nxm1(8), 4, 32, maskable | writable, PrereqNone, FormatHex, nil},
	FieldReg9:         {"reg9", names{"NXM_NX_REG9"}, nxm1(9), 4, 32, maskable | writable, PrereqNone, FormatHex, nil},
	FieldReg10:        {"reg10", names{"NXM_NX_REG10"}, nxm1(10), 4, 32, maskable | writable, PrereqNone, FormatHex, nil},
	FieldReg11:        {"reg11", names{"NXM_NX_REG11"}, nxm1(11), 4, 32, maskable | writable, PrereqNone, FormatHex, nil},
	FieldReg12:        {"reg12", names{"NXM_NX_REG12"}, nxm1(12), 4, 32, maskable | writable, PrereqNone, FormatHex, nil},
	FieldReg13:        {"reg13", names{"NXM_NX_REG13"}, nxm1(13), 4, 32, maskable | writable, PrereqNone, FormatHex, nil},
	FieldReg14:        {"reg14", names{"NXM_NX_REG14"}, nxm1(14), 4, 32, maskable | writable, PrereqNone, FormatHex, nil},
	FieldReg15:        {"reg15", names{"NXM_NX_REG15"}, nxm1(15), 4, 32, maskable | writable, PrereqNone, FormatHex, nil},
	FieldState:        {"state", names{"OXM_OF_STATE"}, basic(41), 4, 32, maskable, PrereqNone, FormatDecimal, nil},
	FieldFlags:        {"flags", names{"OXM_OF_FLAGS"}, basic(40), 4, 32, maskable, PrereqNone, FormatHex, nil},
	FieldGlobalState:  {"global_state", nil, vendor(ExperimenterOpenState, 0), 4, 32, maskable, PrereqNone, FormatHex, nil},

	FieldRxTimestamp:  {"rx_timestamp", nil, vendor(ExperimenterNoviFlow, 6), 0, 64, copyOnly, PrereqNone, FormatHex, nil},
	FieldTxTimestamp:  {"tx_timestamp", nil, vendor(ExperimenterNoviFlow, 7), 0, 64, copyOnly, PrereqNone, FormatHex, nil},
	FieldPacketOffset: {"packet_offset", nil, vendor(ExperimenterNoviFlow, 8), 0, maxOffsetBits, copyOnly | writable, PrereqNone, FormatHex, nil},
	FieldIPPayload:    {"ip_payload", nil, vendor(ExperimenterNoviFlow, 2), 0, maxOffsetBits, copyOnly | writable, PrereqNone, FormatHex, nil},
	FieldUDPPayload:   {"udp_payload", nil, vendor(ExperimenterNoviFlow, 1), 0, maxOffsetBits, copyOnly | writable, PrereqNone, FormatHex, nil},

	FieldNXMInPort:       {"NXM_OF_IN_PORT", nil, nxm0(0), 2, 16, writable, PrereqNone, FormatPort, []Piece{bitsOf(FieldInPort, 16, 0)}},
	FieldVLANTCI:         {"vlan_tci", names{"NXM_OF_VLAN_TCI"}, nxm0(4), 2, 16, maskable | writable, PrereqNone, FormatHex, []Piece{bitsOf(FieldVLANVID, 13, 0), bitsOf(FieldVLANPCP, 3, 13)}},
	FieldNWTOS:           {"nw_tos", names{"NXM_OF_IP_TOS"}, nxm0(5), 1, 8, writable, PrereqIP, FormatDecimal, []Piece{bitsOf(FieldIPDSCP, 6, 2)}},
	FieldNXMEthDst:       spelling("NXM_OF_ETH_DST", nxm0(1), FieldEthDst),
	FieldNXMEthSrc:       spelling("NXM_OF_ETH_SRC", nxm0(2), FieldEthSrc),
	FieldNXMEthType:      spelling("NXM_OF_ETH_TYPE", nxm0(3), FieldEthType),
	FieldNXMIPProto:      spelling("NXM_OF_IP_PROTO", nxm0(6), FieldIPProto),
	FieldNXMIPv4Src:      spelling("NXM_OF_IP_SRC", nxm0(7), FieldIPv4Src),
	FieldNXMIPv4Dst:      spelling("NXM_OF_IP_DST", nxm0(8), FieldIPv4Dst),
	FieldNXMTCPSrc:       spelling("NXM_OF_TCP_SRC", nxm0(9), FieldTCPSrc),
	FieldNXMTCPDst:       spelling("NXM_OF_TCP_DST", nxm0(10), FieldTCPDst),
	FieldNXMUDPSrc:       spelling("NXM_OF_UDP_SRC", nxm0(11), FieldUDPSrc),
	FieldNXMUDPDst:       spelling("NXM_OF_UDP_DST", nxm0(12), FieldUDPDst),
	FieldNXMICMPv4Type:   spelling("NXM_OF_ICMP_TYPE", nxm0(13), FieldICMPv4Type),
	FieldNXMICMPv4Code:   spelling("NXM_OF_ICMP_CODE", nxm0(14), FieldICMPv4Code),
	FieldNXMARPOp:        spelling("NXM_OF_ARP_OP", nxm0(15), FieldARPOp),
	FieldNXMARPSPA:       spelling("NXM_OF_ARP_SPA", nxm0(16), FieldARPSPA),
	FieldNXMARPTPA:       spelling("NXM_OF_ARP_TPA", nxm0(17), FieldARPTPA),
	FieldNXMTunnelID:     spelling("NXM_NX_TUN_ID", nxm1(16), FieldTunnelID),
	FieldNXMARPSHA:       spelling("NXM_NX_ARP_SHA", nxm1(17), FieldARPSHA),
	FieldNXMARPTHA:       spelling("NXM_NX_ARP_THA", nxm1(18), FieldARPTHA),
	FieldNXMIPv6Src:      spelling("NXM_NX_IPV6_SRC", nxm1(19), FieldIPv6Src),
	FieldNXMIPv6Dst:      spelling("NXM_NX_IPV6_DST", nxm1(20), FieldIPv6Dst),
	FieldNXMICMPv6Type:   spelling("NXM_NX_ICMPV6_TYPE", nxm1(21), FieldICMPv6Type),
	FieldNXMICMPv6Code:   spelling("NXM_NX_ICMPV6_CODE", nxm1(22), FieldICMPv6Code),
	FieldNXMIPv6NDTarget: spelling("NXM_NX_ND_TARGET", nxm1(23), FieldIPv6NDTarget),
	FieldNXMIPv6NDSLL:    spelling("NXM_NX_ND_SLL", nxm1(24), FieldIPv6NDSLL),
	FieldNXMIPv6NDTLL:    spelling("NXM_NX_ND_TLL", nxm1(25), FieldIPv6NDTLL),
	FieldNXMIPv6FLabel:   spelling("NXM_NX_IPV6_LABEL", nxm1(27), FieldIPv6FLabel),
	FieldNXMIPECN:        spelling("NXM_NX_IP_ECN", nxm1(28), FieldIPECN),
	FieldNXMTCPFlags:     spelling("NXM_NX_TCP_FLAGS", nxm1(34), FieldTCPFlags),
	FieldOF15TCPFlags:    spelling("OXM_OF_TCP_FLAGS", basic(42), FieldTCPFlags),
	FieldBEBATCPFlags:    spelling("beba_tcp_flags", basic(40), FieldTCPFlags),
	FieldExpState:        spelling("exp_state", vendor(ExperimenterOpenState, 1), FieldState),
	FieldXReg0:           {"xreg0", names{"OXM_OF_PKT_REG0"}, packetReg(0), 8, 64, maskable | writable, PrereqNone, FormatHex, registers(FieldReg0, 2)},
	FieldXReg1:           {"xreg1", names{"OXM_OF_PKT_REG1"}, packetReg(1), 8, 64, maskable | writable, PrereqNone, FormatHex, registers(FieldReg2, 2)},
	FieldXReg2:           {"xreg2", names{"OXM_OF_PKT_REG2"}, packetReg(2), 8, 64, maskable | writable, PrereqNone, FormatHex, registers(FieldReg4, 2)},
	FieldXReg3:           {"xreg3", names{"OXM_OF_PKT_REG3"}, packetReg(3), 8, 64, maskable | writable, PrereqNone, FormatHex, registers(FieldReg6, 2)},
	FieldXReg4:           {"xreg4", names{"OXM_OF_PKT_REG4"}, packetReg(4), 8, 64, maskable | writable, PrereqNone, FormatHex, registers(FieldReg8, 2)},
	FieldXReg5:           {"xreg5", names{"OXM_OF_PKT_REG5"}, packetReg(5), 8, 64, maskable | writable, PrereqNone, FormatHex, registers(FieldReg10, 2)},
	FieldXReg6:           {"xreg6", names{"OXM_OF_PKT_REG6"}, packetReg(6), 8, 64, maskable | writable, PrereqNone, FormatHex, registers(FieldReg12, 2)},
	FieldXReg7:           {"xreg7", names{"OXM_OF_PKT_REG7"}, packetReg(7), 8, 64, maskable | writable, PrereqNone, FormatHex, registers(FieldReg14, 2)},
	FieldXXReg0:          {"xxreg0", names{"NXM_NX_XXREG0"}, nxm1(111), 16, 128, maskable | writable, PrereqNone, FormatHex, registers(FieldReg0, 4)},
	FieldXXReg1:          {"xxreg1", names{"NXM_NX_XXREG1"}, nxm1(112), 16, 128, maskable | writable, PrereqNone, FormatHex, registers(FieldReg4, 4)},
	FieldXXReg2:          {"xxreg2", names{"NXM_NX_XXREG2"}, nxm1(113), 16, 128, maskable | writable, PrereqNone, FormatHex, registers(FieldReg8, 4)},
	FieldXXReg3:          {"xxreg3", names{"NXM_NX_XXREG3"}, nxm1(114), 16, 128, maskable | writable, PrereqNone, FormatHex, registers(FieldReg12, 4)},
})
