// The parser states that ingress and egress share: Ethernet, four tags, and UDP with the start of its payload.

#ifndef TAG_OR_TYPE
#define TAG_OR_TYPE(if_tag) \
    transition select(packet.lookahead<bit<16>>()) { \
        ETHERTYPE_C_TAG: if_tag; \
        ETHERTYPE_S_TAG: if_tag; \
        0x0000 &&& 0xfc00: no_type; \
        0x0400 &&& 0xfe00: no_type; \
        default: ether_type; \
    }
#define NOT_LATER_FRAGMENT 0 &&& 0x1fff
#endif

state frame {
    packet.extract(hdr.ethernet);
    TAG_OR_TYPE(first_tag)
}

state first_tag {
    packet.extract(hdr.tags[0]);
    NOTE(meta.is_tagged = 1;)
    TAG_OR_TYPE(second_tag)
}

state second_tag {
    packet.extract(hdr.tags[1]);
    TAG_OR_TYPE(third_tag)
}

state third_tag {
    packet.extract(hdr.third_tag);
    TAG_OR_TYPE(fourth_tag)
}

state fourth_tag {
    packet.extract(hdr.fourth_tag);
    TAG_OR_TYPE(ether_type)
}

state no_type {
    NOTE(meta.eth_type = ETHERTYPE_NONE;)
    transition accept;
}

state ether_type {
    packet.extract(hdr.ether_type);
    NOTE(meta.eth_type = hdr.ether_type.value;)
#if IN_INGRESS || WITH_UDP_EDITS
    transition select(hdr.ether_type.value, packet.lookahead<bit<8>>()) {
        (ETHERTYPE_IPV4, 0x45): ipv4;
        (ETHERTYPE_IPV4, 0x46 &&& 0xfe): ipv4;
        (ETHERTYPE_IPV4, 0x48 &&& 0xf8): ipv4;
#if IN_INGRESS && (WITH_IPV6 || WITH_DECREMENT_TTL)
        (ETHERTYPE_IPV6, 0x60 &&& 0xf0): ipv6;
#endif
#if IN_INGRESS && WITH_ARP
        (ETHERTYPE_ARP, _): check_arp;
#endif
        default: accept;
    }
#else
    transition accept;
#endif
}

#if IN_INGRESS || WITH_UDP_EDITS
state udp {
    packet.extract(hdr.udp);
    NOTE(meta.headers[2:2] = 1; meta.src_port = hdr.udp.src; meta.dst_port = hdr.udp.dst;)
#if WITH_PAYLOAD
    // The length keeps Ethernet's padding from being taken for payload.
    transition select(hdr.udp.length, hdr.udp.dst) {
        (0 &&& 0xfff0, _): accept;
        (16 &&& 0xfff8, _): short_payload;
#if WITH_VXLAN && (IS_TWIN || !IN_INGRESS)
        (24 &&& 0xfff8, _): payload;
        (_, UDP_PORT_VXLAN): tunnel;
#endif
        default: payload;
    }
}

state short_payload {
    packet.extract(hdr.payload_0);
    transition accept;
}

state payload {
    packet.extract(hdr.payload_0);
    packet.extract(hdr.payload_8);
#endif
    transition accept;
}

#if WITH_VXLAN && (IS_TWIN || !IN_INGRESS)
state tunnel {
    packet.extract(hdr.payload_0);
    meta.tunnelled_dst = packet.lookahead<ethernet_t>().dst;
    meta.tunnelled_src = packet.lookahead<ethernet_t>().src;
    packet.extract(hdr.payload_8);
    packet.extract(hdr.payload_16);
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
#endif
#endif
