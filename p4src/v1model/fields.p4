// The match fields. A row gives a field's OpenFlow name, where the program keeps it, and
// its position in fields_t. The rows make the flow tables' key, gather() and scatter();
// the adapter reads the same facts from the key's annotations.
#ifndef OF2P4_FIELDS_P4
#define OF2P4_FIELDS_P4

// Positions 0-15 hold meta.headers. Fields that scopes often use come first,
// and in descending order, so that the usual keys are one run of bits.
#define COMMON_FIELDS(ROW, needs) \
    ROW("in_port", meta.in_port, 16, needs) \
    ROW("eth_dst", hdr.ethernet.dst, 48, needs) \
    ROW("eth_src", hdr.ethernet.src, 96, needs) \
    ROW("eth_type", meta.eth_type, 240, needs)
#define IPV4_FIELDS(ROW, needs) \
    ROW("ipv4_src", hdr.ipv4.src, 208, needs) \
    ROW("ipv4_dst", hdr.ipv4.dst, 176, needs)
#define TCP_FIELDS(ROW, needs) \
    ROW("tcp_src", hdr.tcp.src, 160, needs) \
    ROW("tcp_dst", hdr.tcp.dst, 144, needs) \
    ROW("tcp_flags", hdr.tcp.flags, 328, needs)
#define UDP_FIELDS(ROW, needs) \
    ROW("udp_src", hdr.udp.src, 272, needs) \
    ROW("udp_dst", hdr.udp.dst, 256, needs)
#define VLAN_FIELDS(ROW, needs) \
    ROW("vlan_vid", meta.vlan_vid, 288, needs) \
    ROW("vlan_pcp", meta.vlan_pcp, 301, needs)
#define IP_FIELDS(ROW, needs) \
    ROW("ip_proto", meta.ip_proto, 304, needs) \
    ROW("ip_ecn", meta.ip_ecn, 312, needs) \
    ROW("ip_dscp", meta.ip_dscp, 314, needs) \
    ROW("ip_ttl", meta.ip_ttl, 320, needs) \
    ROW("ip_frag", meta.ip_frag, 1209, needs)
#define CONTEXT_FIELDS(ROW, needs) \
    ROW("metadata", meta.metadata, 340, needs) \
    ROW("tunnel_id", meta.tunnel_id, 404, needs) \
    ROW("pkt_mark", meta.pkt_mark, 1177, needs) \
    ROW("registers", meta.registers, 1216, needs)
#define ICMPV4_FIELDS(ROW, needs) \
    ROW("icmpv4_type", hdr.icmpv4.type, 468, needs) \
    ROW("icmpv4_code", hdr.icmpv4.code, 476, needs)
#define SCTP_FIELDS(ROW, needs) \
    ROW("sctp_src", hdr.sctp.src, 484, needs) \
    ROW("sctp_dst", hdr.sctp.dst, 500, needs)
#define IPV6_FIELDS(ROW, needs) \
    ROW("ipv6_src", hdr.ipv6.src, 516, needs) \
    ROW("ipv6_dst", hdr.ipv6.dst, 644, needs) \
    ROW("ipv6_flabel", hdr.ipv6.flow_label, 772, needs) \
    ROW("ipv6_exthdr", meta.ipv6_exthdr, 792, needs)
#define ICMPV6_FIELDS(ROW, needs) \
    ROW("icmpv6_type", hdr.icmpv6.type, 801, needs) \
    ROW("icmpv6_code", hdr.icmpv6.code, 809, needs)
#define MPLS_FIELDS(ROW, needs) \
    ROW("mpls_label", hdr.mpls.label, 817, needs) \
    ROW("mpls_tc", hdr.mpls.tc, 837, needs) \
    ROW("mpls_bos", hdr.mpls.bos, 840, needs) \
    ROW("mpls_ttl", hdr.mpls.ttl, 841, needs)
// A frame is never both MPLS and PBB, or both ARP and neighbour discovery, but their fields
// still have positions of their own: a write to an absent field must not reach another.
#define PBB_FIELDS(ROW, needs) \
    ROW("pbb_isid", hdr.pbb.isid, 849, needs) \
    ROW("pbb_uca", hdr.pbb.uca, 1211, needs)
#define ARP_FIELDS(ROW, needs) \
    ROW("arp_op", hdr.arp.op, 873, needs) \
    ROW("arp_spa", hdr.arp.spa, 889, needs) \
    ROW("arp_tpa", hdr.arp.tpa, 921, needs) \
    ROW("arp_sha", hdr.arp.sha, 953, needs) \
    ROW("arp_tha", hdr.arp.tha, 1001, needs)
#define ND_FIELDS(ROW, needs) \
    ROW("ipv6_nd_target", hdr.nd.target, 1049, needs)
#define ND_SLL_FIELDS(ROW, needs) \
    ROW("ipv6_nd_sll", hdr.nd_sll.address, 1728, needs)
#define ND_TLL_FIELDS(ROW, needs) \
    ROW("ipv6_nd_tll", hdr.nd_tll.address, 1776, needs)

// 64 bits that belong to no field, for values on their way between steps of one pass.
#define SPARE_POSITION 1824

// Each group with the bit of meta.headers that says it is there, and a quick test for
// whether it holds anything but zeros.
#define FIELD_GROUPS(GROUP) \
    GROUP(COMMON_FIELDS, 0, hdr.ethernet.isValid()) \
    GROUP(VLAN_FIELDS, 0, meta.vlan_vid != 0) \
    GROUP(CONTEXT_FIELDS, 0, (meta.metadata | meta.tunnel_id) != 0 || meta.pkt_mark != 0 || meta.registers != 0) \
    GROUP(IP_FIELDS, HAS_IP, (meta.headers & HAS_IP) != 0) \
    GROUP(IPV4_FIELDS, HAS_IPV4, hdr.ipv4.isValid()) \
    GROUP(TCP_FIELDS, HAS_TCP, hdr.tcp.isValid()) \
    GROUP(UDP_FIELDS, HAS_UDP, hdr.udp.isValid()) \
    GROUP(ICMPV4_FIELDS, HAS_ICMPV4, hdr.icmpv4.isValid()) \
    GROUP(SCTP_FIELDS, HAS_SCTP, hdr.sctp.isValid()) \
    GROUP(IPV6_FIELDS, HAS_IPV6, hdr.ipv6.isValid()) \
    GROUP(ICMPV6_FIELDS, HAS_ICMPV6, hdr.icmpv6.isValid()) \
    GROUP(MPLS_FIELDS, HAS_MPLS, hdr.mpls.isValid()) \
    GROUP(PBB_FIELDS, HAS_PBB, hdr.pbb.isValid()) \
    GROUP(ARP_FIELDS, HAS_ARP, hdr.arp.isValid()) \
    GROUP(ND_FIELDS, HAS_ND, hdr.nd.isValid()) \
    GROUP(ND_SLL_FIELDS, HAS_ND_SLL, hdr.nd_sll.isValid()) \
    GROUP(ND_TLL_FIELDS, HAS_ND_TLL, hdr.nd_tll.isValid())

#define KEY_ROW(field_name, place, position, bits) \
    place : ternary @name(field_name) @at(position) @needs(bits);
#define KEY_GROUP(rows, needs, is_there) rows(KEY_ROW, needs)
#define FIELD_KEYS FIELD_GROUPS(KEY_GROUP)

// p4c refuses shifts of more than 256 bits for bmv2, but allows any concatenation or slice.
#define SHIFTED_UP(value, bits) ((fields_t) ((value) ++ (bit<(bits)>) 0))
#define SHIFTED_DOWN(value, bits) ((fields_t) (value)[FIELDS_BITS - 1:bits])

#define GATHER_ROW(field_name, place, position, needs) | SHIFTED_UP(place, position)
#define GATHER_GROUP(rows, needs, is_there) \
    if (is_there) { meta.fields = meta.fields rows(GATHER_ROW, needs); }
// Fills meta.fields; absent fields are zero.
#define GATHER() \
    meta.fields = (fields_t) meta.headers; \
    FIELD_GROUPS(GATHER_GROUP)

#define SCATTER_ROW(field_name, place, position, needs) \
    place = meta.fields[position + place.minSizeInBits() - 1:position];
#define SCATTER_GROUP(rows, needs, is_there) \
    if ((meta.headers & needs) == needs) { rows(SCATTER_ROW, needs) }
// Writes meta.fields back to the fields that the packet has.
#define SCATTER() FIELD_GROUPS(SCATTER_GROUP)

// Sets meta.part to the bits of meta.fields at a position that an entry gives.
#define READ_PART(position, mask) \
    if ((position) < 256) { \
        meta.part = (bit<128>) (meta.fields[383:0] >> (bit<8>) (position)) & (mask); \
    } else { \
        meta.shifted = meta.fields; \
        if (((position) & 1024) != 0) { meta.shifted = SHIFTED_DOWN(meta.shifted, 1024); } \
        if (((position) & 512) != 0) { meta.shifted = SHIFTED_DOWN(meta.shifted, 512); } \
        if (((position) & 256) != 0) { meta.shifted = SHIFTED_DOWN(meta.shifted, 256); } \
        meta.part = (bit<128>) (meta.shifted[383:0] >> (bit<8>) (position)) & (mask); \
    }

// Flips the bits of meta.fields at a position where meta.part has ones.
#define FLIP_PART(position) \
    meta.shifted = (fields_t) ((bit<384>) meta.part << (bit<8>) (position)); \
    if (((position) & 256) != 0) { meta.shifted = SHIFTED_UP(meta.shifted[383:0], 256); } \
    if (((position) & 512) != 0) { meta.shifted = SHIFTED_UP(meta.shifted[639:0], 512); } \
    if (((position) & 1024) != 0) { meta.shifted = SHIFTED_UP(meta.shifted[1023:0], 1024); } \
    meta.fields = meta.fields ^ meta.shifted;

#endif
