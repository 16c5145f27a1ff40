// The egress slots for fields, and for the edits after which the frame must be parsed anew.
#ifndef OF2P4_CHIP_EDITS_P4
#define OF2P4_CHIP_EDITS_P4

#define SETTER(name, width, field, then) \
    action set_##name(bit<width> name, address_t next) { \
        field = name; \
        then \
        COPY.edit = next; \
    }
#define FIELD_ACTIONS \
    SETTER(eth_dst, 48, hdr.ethernet.dst, ) \
    SETTER(eth_src, 48, hdr.ethernet.src, ) \
    SETTER(udp_src, 16, hdr.udp.src, meta.edits_udp = 1;) \
    SETTER(udp_dst, 16, hdr.udp.dst, meta.edits_udp = 1;) \
    SETTER(ipv4_src, 32, hdr.ipv4.src, meta.edits_udp = 1; meta.edits_ip = 1;) \
    SETTER(ipv4_dst, 32, hdr.ipv4.dst, meta.edits_udp = 1; meta.edits_ip = 1;) \
    action swap_eth_dst_eth_src(address_t next) { \
        bit<48> dst = hdr.ethernet.dst; \
        hdr.ethernet.dst = hdr.ethernet.src; \
        hdr.ethernet.src = dst; \
        COPY.edit = next; \
    }

#if WITH_FIELD_EDITS
control FieldSlot(inout headers_t hdr, inout egress_t meta) {
    FIELD_ACTIONS
    STEPS(COPY.edit, EDITS, FIELD_CHOICES)

    apply { steps.apply(); }
}
#endif

#define STAMP_PLACES @udp_payload_0(UDP_PAYLOAD_0) @udp_payload_8(UDP_PAYLOAD_8) \
    @packet_offset_54(PACKET_OFFSET_54) @packet_offset_66(PACKET_OFFSET_66) @packet_offset_80(PACKET_OFFSET_80)
#define STAMP(clock_high, clock_low) \
    meta.stamp.high = clock_high; \
    meta.stamp.low = clock_low; \
    meta.stamp_place = place; \
    meta.stamp_end = last_byte; \
    meta.edits_udp = 1; \
    COPY.edit = next;

// Over IPv4, a UDP checksum of zero says that there is none.
#define WRITE_STAMP(words) \
    words.high = meta.stamp.seconds; \
    words.low = meta.stamp.nanoseconds; \
    hdr.udp.checksum = 0;

#if WITH_LAST_EDITS
control LastSlot(EGRESS_PARAMETERS) {
    FIELD_ACTIONS

#if WITH_METADATA
    action set_metadata(bit<32> metadata, bit<32> metadata_mask, address_t next) {
        PASS.metadata = PASS.metadata & ~metadata_mask;
        meta.metadata_bits = metadata;
        COPY.edit = next;
    }

    action finish_metadata() { PASS.metadata = PASS.metadata | meta.metadata_bits; }
#endif

#if WITH_VXLAN
    action push_vxlan(bit<48> src_mac, bit<48> dst_mac, bit<32> src_ip, bit<32> dst_ip, bit<16> src_port,
                      bit<24> vni, address_t next) {
        hdr.tunnel = { dst_mac, src_mac, ETHERTYPE_IPV4, 0x4500, 0, 0x4000, 0x4011, 0, src_ip, dst_ip,
                       src_port, UDP_PORT_VXLAN, 0, 0, 0x08000000, vni, 0 };
        COPY.edit = next;
    }

    action pop_vxlan(address_t next) {
        meta.pops_vxlan = 1;
        meta.edits_udp = 1;
        COPY.edit = next;
    }

    action write_lengths() {
        hdr.tunnel.ip_length = meta.length + 36;
        hdr.tunnel.udp_length = meta.length + 16;
    }

    action remove_vxlan() {
        hdr.ethernet.setInvalid();
        hdr.tags[0].setInvalid();
        hdr.tags[2].setInvalid();
        hdr.tags[3].setInvalid();
        REMOVE_INNER_TAGS_AND_VXLAN
    }
#endif

#if WITH_TIMESTAMPS
    UnixTime() unix_time;

    STAMP_PLACES action stamp_rx_timestamp(bit<8> place, bit<16> last_byte, address_t next) {
        STAMP(PASS.arrival_high, PASS.arrival_low)
    }

    STAMP_PLACES action stamp_tx_timestamp(bit<8> place, bit<16> last_byte, address_t next) {
        STAMP(EGRESS_CLOCK[47:32], EGRESS_CLOCK[31:0])
    }

    action find_room() { meta.stamp_end = meta.stamp_end - meta.length; }
    action stamp_payload_0() { WRITE_STAMP(hdr.payload_0) }
    action stamp_payload_8() { WRITE_STAMP(hdr.payload_8) }

    action stamp_next_pass() {
        PASS.kind = meta.stamp_place;
        hdr.stamp.setValid();
        WRITE_STAMP(hdr.stamp)
    }
#endif

    STEPS(COPY.edit, LAST_EDITS, FIELD_CHOICES LAST_CHOICES)

    apply {
        steps.apply();
#if WITH_METADATA
        finish_metadata();
#endif
#if WITH_TIMESTAMPS
        unix_time.apply(meta.stamp);
        find_room();
#endif
#if WITH_VXLAN
        if (hdr.tunnel.isValid()) { write_lengths(); }
#endif
#if WITH_SET_IPV4
        if (meta.edits_ip == 1 && hdr.ipv4.isValid()) { meta.mends_ip = 1; }
        if (meta.edits_ip == 1 && hdr.tcp.isValid()) { meta.mends_tcp = 1; }
        if (meta.edits_ip == 1 && hdr.ipv4.isValid() && hdr.ipv4.version_ihl != 0x45) { DROP; } else
#endif
#if WITH_UDP_EDITS
        if (meta.edits_udp == 1 && meta.has_hidden_udp == 1) { DROP; }
#endif
#if WITH_TIMESTAMPS
        // A stamp that would not fit is left out.
        if (meta.stamp_place == UDP_PAYLOAD_0 && hdr.payload_0.isValid()) {
            stamp_payload_0();
        } else if (meta.stamp_place == UDP_PAYLOAD_8 && hdr.payload_8.isValid()) {
            stamp_payload_8();
        } else if (IS_PACKET_OFFSET(meta.stamp_place) && meta.stamp_end[15:15] == 1) {
            stamp_next_pass();
        } else
#endif
#if WITH_VXLAN
        if (meta.pops_vxlan == 1 && meta.is_vxlan == 1) { remove_vxlan(); } else
#endif
#if WITH_SET_UDP || WITH_SET_IPV4
        if (meta.edits_udp == 1 && hdr.udp.isValid() && hdr.udp.checksum != 0) { meta.mends_udp = 1; } else
#endif
        {}
    }
}
#endif

#endif
