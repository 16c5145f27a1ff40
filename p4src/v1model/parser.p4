// A header that is cut off or malformed ends parsing, and it and all after it pass as payload.
#ifndef OF2P4_PARSER_P4
#define OF2P4_PARSER_P4

error { BeyondIpLength, TooManyTags, BadOption }

// OpenFlow's ipv6_exthdr bits.
const bit<9> EXTHDR_NO_NEXT = 0x001;
const bit<9> EXTHDR_ESP = 0x002;
const bit<9> EXTHDR_AUTH = 0x004;
const bit<9> EXTHDR_DESTINATION = 0x008;
const bit<9> EXTHDR_FRAGMENT = 0x010;
const bit<9> EXTHDR_ROUTING = 0x020;
const bit<9> EXTHDR_HOP_BY_HOP = 0x040;
const bit<9> EXTHDR_REPEATED = 0x080;
const bit<9> EXTHDR_OUT_OF_ORDER = 0x100;

parser FrameParser(packet_in packet, out headers_t hdr, inout metadata_t meta,
                   inout standard_metadata_t standard) {
    bit<32> peek;
    bit<16> extension_bytes;
    bit<2> destination_headers;
    bit<8> wanted_option;

    state start {
        transition select(meta.patch_phase, meta.passes_left, standard.ingress_port) {
            (PATCH_WRITE, _, _): window;
            (_, 0, CPU_PORT): from_adapter;
            default: ethernet;
        }
    }

    state window {
        packet.extract(hdr.before_window, (bit<32>) meta.patch_offset << 3);
        packet.extract(hdr.window);
        transition accept;
    }

    state from_adapter {
        packet.extract(hdr.packet_out);
        transition select(hdr.packet_out.is_control) {
            0: ethernet;
            default: control_frame;
        }
    }

    state control_frame {
        packet.extract(hdr.control_frame);
        transition select(hdr.control_frame.operation) {
            CONTROL_WRITE_STATE: state_write;
            default: accept;
        }
    }

    state state_write {
        packet.extract(hdr.state_write);
        transition accept;
    }

    state ethernet {
        packet.extract(hdr.ethernet);
        meta.vlan_tpid_dei = ETHERTYPE_C_TAG ++ 1w0;
        meta.eth_type = packet.lookahead<bit<16>>();
        transition select(meta.eth_type) {
            ETHERTYPE_C_TAG: top_tag;
            ETHERTYPE_S_TAG: top_tag;
            0x0000 &&& 0xfc00: length;
            0x0400 &&& 0xfe00: length;
            default: ether_type;
        }
    }

    state top_tag {
        packet.extract(hdr.parsed_tag);
        meta.vlan_tpid_dei = hdr.parsed_tag.tpid ++ hdr.parsed_tag.dei;
        meta.vlan_pcp = hdr.parsed_tag.pcp;
        meta.vlan_vid = 1w1 ++ hdr.parsed_tag.vid;
        transition after_tag;
    }

    state inner_tag {
        verify(meta.parsed_tag_bytes < 4 * PARSED_TAGS, error.TooManyTags);
        peek = packet.lookahead<bit<32>>();
        packet.extract(hdr.parsed_tag);
        meta.inner_tags = meta.inner_tags |
            (bit<(32 * INNER_TAGS)>) ((bit<256>) peek << ((meta.parsed_tag_bytes - 4) << 3));
        transition after_tag;
    }

    state after_tag {
        meta.parsed_tag_bytes = meta.parsed_tag_bytes + 4;
        meta.eth_type = packet.lookahead<bit<16>>();
        transition select(meta.eth_type) {
            ETHERTYPE_C_TAG: inner_tag;
            ETHERTYPE_S_TAG: inner_tag;
            0x0000 &&& 0xfc00: length;
            0x0400 &&& 0xfe00: length;
            default: ether_type;
        }
    }

    // 802.3. With SNAP and OUI 0 an ordinary Ethernet type follows.
    state length {
        meta.eth_type = ETHERTYPE_NONE;
        transition select(packet.lookahead<bit<64>>()) {
            0xaaaa03000000 &&& 0xffffffffffff: snap;
            default: accept;
        }
    }

    state snap {
        packet.extract(hdr.snap);
        meta.eth_type = packet.lookahead<bit<16>>();
        transition ether_type;
    }

    state ether_type {
        packet.extract(hdr.ether_type);
        transition select(hdr.ether_type.value) {
            ETHERTYPE_IPV4: check_ipv4;
            ETHERTYPE_IPV6: check_ipv6;
            ETHERTYPE_ARP: check_arp;
            ETHERTYPE_MPLS: mpls;
            ETHERTYPE_MPLS_MULTICAST: mpls;
            ETHERTYPE_PBB: pbb;
            default: accept;
        }
    }

    state pbb {
        packet.extract(hdr.pbb);
        meta.headers = HAS_PBB;
        transition accept;
    }

    state mpls {
        packet.extract(hdr.mpls);
        meta.headers = HAS_MPLS;
        transition select(hdr.mpls.bos, packet.lookahead<bit<8>>()) {
            (0, _): second_mpls;
            (1, 0x40 &&& 0xf0): labelled_ipv4;
            (1, 0x60 &&& 0xf0): labelled_ipv6;
            default: accept;
        }
    }

    state second_mpls {
        packet.extract(hdr.second_mpls);
        transition accept;
    }

    state labelled_ipv4 {
        packet.extract(hdr.labelled_ipv4);
        transition accept;
    }

    state labelled_ipv6 {
        packet.extract(hdr.labelled_ipv6);
        transition accept;
    }

    state check_arp {
        transition select(packet.lookahead<bit<48>>()) {
            0x000108000604: arp; // Ethernet and IPv4 addresses
            default: accept;
        }
    }

    state arp {
        packet.extract(hdr.arp);
        meta.headers = HAS_ARP;
        transition accept;
    }

    state check_ipv4 {
        transition select(packet.lookahead<bit<8>>()) {
            0x44: accept;
            0x44 &&& 0xfc: ipv4;
            0x48 &&& 0xf8: ipv4;
            default: accept;
        }
    }

    state ipv4 {
        packet.extract(hdr.ipv4);
        meta.headers = HAS_IP | HAS_IPV4;
        meta.ip_dscp = hdr.ipv4.dscp;
        meta.ip_ecn = hdr.ipv4.ecn;
        meta.ip_ttl = hdr.ipv4.ttl;
        meta.ip_proto = hdr.ipv4.proto;
        transition select(hdr.ipv4.version_ihl, hdr.ipv4.fragment) {
            (0x45, 0 &&& 0x3fff): plain_ipv4;
            default: unusual_ipv4;
        }
    }

    state plain_ipv4 {
        meta.l4_length = hdr.ipv4.length |-| 20;
        transition transport;
    }

    state unusual_ipv4 {
        extension_bytes = (bit<16>) (hdr.ipv4.version_ihl - 0x45) << 2;
        meta.l4_length = hdr.ipv4.length |-| (20 + extension_bytes);
        transition select(hdr.ipv4.fragment) {
            0 &&& 0x3fff: ipv4_options;
            0 &&& 0x1fff: first_ipv4_fragment;
            default: later_fragment;
        }
    }

    state first_ipv4_fragment {
        meta.headers = meta.headers | IS_FRAGMENT;
        meta.ip_frag = 1;
        transition ipv4_options;
    }

    state later_fragment {
        meta.headers = meta.headers | IS_FRAGMENT;
        meta.ip_frag = 3;
        transition accept;
    }

    state ipv4_options {
        packet.extract(hdr.ipv4_options, (bit<32>) extension_bytes << 3);
        transition transport;
    }

    state check_ipv6 {
        transition select(packet.lookahead<bit<8>>()) {
            0x60 &&& 0xf0: ipv6;
            default: accept;
        }
    }

    state ipv6 {
        packet.extract(hdr.ipv6);
        meta.headers = HAS_IP | HAS_IPV6;
        meta.ip_dscp = hdr.ipv6.dscp;
        meta.ip_ecn = hdr.ipv6.ecn;
        meta.ip_ttl = hdr.ipv6.ttl;
        meta.ip_proto = hdr.ipv6.next;
        meta.l4_length = hdr.ipv6.length;
        destination_headers = 0;
        transition ipv6_next;
    }

    state ipv6_next {
        transition select(meta.ip_proto) {
            PROTO_HOP_BY_HOP: hop_by_hop;
            PROTO_DESTINATION: destination;
            PROTO_ROUTING: routing;
            PROTO_FRAGMENT: fragment;
            PROTO_AUTH: auth;
            PROTO_ESP: esp;
            PROTO_NO_NEXT: no_next;
            default: transport;
        }
    }

// Records an extension header, and whether it was seen before or follows one that it should lead.
#define NOTE_EXTENSION(kind, later_kinds) \
    meta.ipv6_exthdr = meta.ipv6_exthdr | kind | \
        (bit<9>) (bit<1>) ((meta.ipv6_exthdr & kind) != 0) * EXTHDR_REPEATED | \
        (bit<9>) (bit<1>) ((meta.ipv6_exthdr & (later_kinds)) != 0) * EXTHDR_OUT_OF_ORDER

    state hop_by_hop {
        NOTE_EXTENSION(EXTHDR_HOP_BY_HOP, EXTHDR_DESTINATION | EXTHDR_ROUTING | EXTHDR_FRAGMENT | EXTHDR_AUTH);
        transition sized_extension;
    }

    // Two are allowed: one before a routing header, and one last.
    state destination {
        destination_headers = destination_headers |+| 1;
        meta.ipv6_exthdr = meta.ipv6_exthdr | EXTHDR_DESTINATION |
            (bit<9>) (bit<1>) (destination_headers == 3) * EXTHDR_REPEATED;
        transition select(packet.lookahead<bit<8>>()) {
            PROTO_FRAGMENT: early_destination;
            PROTO_AUTH: early_destination;
            default: sized_extension;
        }
    }

    state early_destination {
        meta.ipv6_exthdr = meta.ipv6_exthdr |
            (bit<9>) (bit<1>) ((meta.ipv6_exthdr & EXTHDR_ROUTING) != 0) * EXTHDR_OUT_OF_ORDER;
        transition sized_extension;
    }

    state routing {
        NOTE_EXTENSION(EXTHDR_ROUTING, EXTHDR_FRAGMENT | EXTHDR_AUTH);
        peek = packet.lookahead<bit<32>>();
        meta.is_source_routed = (bit<1>) (peek[7:0] != 0); // segments left
        transition sized_extension;
    }

    state sized_extension {
        peek = packet.lookahead<bit<32>>();
        extension_bytes = ((bit<16>) peek[23:16] + 1) << 3;
        transition extension;
    }

    state auth {
        NOTE_EXTENSION(EXTHDR_AUTH, 0);
        peek = packet.lookahead<bit<32>>();
        extension_bytes = ((bit<16>) peek[23:16] + 2) << 2;
        transition extension;
    }

    state fragment {
        NOTE_EXTENSION(EXTHDR_FRAGMENT, EXTHDR_AUTH);
        meta.headers = meta.headers | IS_FRAGMENT;
        peek = packet.lookahead<bit<32>>();
        meta.ip_frag = 1;
        extension_bytes = 8;
        transition select(peek) {
            0 &&& 0xfff8: extension;
            default: later_ipv6_fragment;
        }
    }

    state later_ipv6_fragment {
        meta.ip_frag = 3;
        meta.ip_proto = peek[31:24];
        meta.l4_length = meta.l4_length |-| 8;
        packet.extract(hdr.last_extension, 56);
        transition accept;
    }

    // The last one is kept apart because it holds the protocol, which an action can set.
    state extension {
        verify(extension_bytes <= meta.l4_length, error.BeyondIpLength);
        meta.l4_length = meta.l4_length - extension_bytes;
        transition select(peek[31:24]) {
            PROTO_HOP_BY_HOP: middle_extension;
            PROTO_DESTINATION: middle_extension;
            PROTO_ROUTING: middle_extension;
            PROTO_FRAGMENT: middle_extension;
            PROTO_AUTH: middle_extension;
            default: last_extension;
        }
    }

    state middle_extension {
        packet.extract(hdr.extensions.next, (bit<32>) (extension_bytes - 1) << 3);
        meta.ip_proto = peek[31:24];
        transition ipv6_next;
    }

    state last_extension {
        packet.extract(hdr.last_extension, (bit<32>) (extension_bytes - 1) << 3);
        meta.ip_proto = peek[31:24];
        transition ipv6_next;
    }

    state esp {
        meta.ipv6_exthdr = meta.ipv6_exthdr | EXTHDR_ESP;
        transition accept;
    }

    state no_next {
        meta.ipv6_exthdr = meta.ipv6_exthdr | EXTHDR_NO_NEXT;
        transition accept;
    }

    // Each state checks the IP length, so that Ethernet's padding is never taken for a header.
    state transport {
        transition select(meta.ip_proto, meta.eth_type) {
            (PROTO_TCP, _): tcp;
            (PROTO_UDP, _): udp;
            (PROTO_ICMPV4, ETHERTYPE_IPV4): icmpv4;
            (PROTO_ICMPV6, ETHERTYPE_IPV6): icmpv6;
            (PROTO_SCTP, _): sctp;
            default: accept;
        }
    }

    state tcp {
        verify(meta.l4_length >= 20, error.BeyondIpLength);
        packet.extract(hdr.tcp);
        meta.headers = meta.headers | HAS_TCP;
        transition accept;
    }

    state sctp {
        verify(meta.l4_length >= 12, error.BeyondIpLength);
        packet.extract(hdr.sctp);
        meta.headers = meta.headers | HAS_SCTP;
        transition accept;
    }

    state udp {
        verify(meta.l4_length >= 8, error.BeyondIpLength);
        packet.extract(hdr.udp);
        meta.headers = meta.headers | HAS_UDP;
        transition select(hdr.udp.dst, meta.headers) {
            (UDP_PORT_VXLAN, 0 &&& IS_FRAGMENT): check_vxlan;
            default: accept;
        }
    }

    state check_vxlan {
        verify(meta.l4_length >= 8 + 8 + 14, error.BeyondIpLength);
        transition select(packet.lookahead<bit<8>>()) {
            0x08 &&& 0x08: vxlan; // the VNI is valid
            default: accept;
        }
    }

    state vxlan {
        packet.extract(hdr.vxlan);
        transition select(meta.tunnel_id_is_set) {
            0: vni;
            default: tunnelled;
        }
    }

    state vni {
        meta.tunnel_id = (bit<64>) hdr.vxlan.vni;
        transition tunnelled;
    }

    state tunnelled {
        packet.extract(hdr.tunnelled_ethernet);
        transition select(packet.lookahead<bit<16>>()) {
            ETHERTYPE_C_TAG: tunnelled_tag;
            ETHERTYPE_S_TAG: tunnelled_tag;
            default: accept;
        }
    }

    state tunnelled_tag {
        packet.extract(hdr.tunnelled_tag);
        transition accept;
    }

    state icmpv4 {
        verify(meta.l4_length >= 4, error.BeyondIpLength);
        packet.extract(hdr.icmpv4);
        meta.headers = meta.headers | HAS_ICMPV4;
        transition accept;
    }

    state icmpv6 {
        verify(meta.l4_length >= 4, error.BeyondIpLength);
        packet.extract(hdr.icmpv6);
        meta.headers = meta.headers | HAS_ICMPV6;
        transition select(hdr.icmpv6.type) {
            135: nd;
            136: nd;
            default: accept;
        }
    }

    state nd {
        verify(meta.l4_length >= 24, error.BeyondIpLength);
        packet.extract(hdr.nd);
        meta.headers = meta.headers | HAS_ND;
        wanted_option = hdr.icmpv6.type - 134; // 1 is the source's address, 2 the target's
        extension_bytes = meta.l4_length - 24;
        transition nd_option;
    }

    state nd_option {
        verify(extension_bytes >= 8, error.BeyondIpLength);
        peek = packet.lookahead<bit<32>>();
        transition select(wanted_option, peek[31:16]) {
            (1, 0x0101): nd_sll;
            (2, 0x0201): nd_tll;
            default: other_nd_option;
        }
    }

    state other_nd_option {
        verify(peek[23:16] != 0, error.BadOption);
        extension_bytes = extension_bytes |-| ((bit<16>) peek[23:16] << 3);
        packet.extract(hdr.nd_options.next, ((bit<32>) peek[23:16] << 6) - 8);
        transition nd_option;
    }

    state nd_sll {
        packet.extract(hdr.nd_sll);
        meta.headers = meta.headers | HAS_ND_SLL;
        transition accept;
    }

    state nd_tll {
        packet.extract(hdr.nd_tll);
        meta.headers = meta.headers | HAS_ND_TLL;
        transition accept;
    }
}

control FrameDeparser(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr.packet_in);
        packet.emit(hdr.learned);
        packet.emit(hdr.control_frame);
        packet.emit(hdr.before_window);
        packet.emit(hdr.window);
        packet.emit(hdr.backbone);
        packet.emit(hdr.outer_ethernet);
        packet.emit(hdr.outer_ether_type);
        packet.emit(hdr.outer_ipv4);
        packet.emit(hdr.outer_udp);
        packet.emit(hdr.outer_vxlan);
        packet.emit(hdr.ethernet);
        packet.emit(hdr.top_tag);
        packet.emit(hdr.inner_tags);
        packet.emit(hdr.snap);
        packet.emit(hdr.ether_type);
        packet.emit(hdr.pbb);
        packet.emit(hdr.pushed_mpls);
        packet.emit(hdr.mpls);
        packet.emit(hdr.second_mpls);
        packet.emit(hdr.labelled_ipv4);
        packet.emit(hdr.labelled_ipv6);
        packet.emit(hdr.arp);
        packet.emit(hdr.ipv4);
        packet.emit(hdr.ipv4_options);
        packet.emit(hdr.ipv6);
        packet.emit(hdr.extensions);
        packet.emit(hdr.last_extension);
        packet.emit(hdr.tcp);
        packet.emit(hdr.udp);
        packet.emit(hdr.sctp);
        packet.emit(hdr.icmpv4);
        packet.emit(hdr.icmpv6);
        packet.emit(hdr.nd);
        packet.emit(hdr.nd_options);
        packet.emit(hdr.nd_sll);
        packet.emit(hdr.nd_tll);
        packet.emit(hdr.vxlan);
        packet.emit(hdr.tunnelled_ethernet);
        packet.emit(hdr.tunnelled_tag);
    }
}

#endif
