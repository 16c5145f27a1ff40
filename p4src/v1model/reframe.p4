// The last slot of egress, for edits after which the frame must be parsed anew.
// An edit that finds no header to work on does nothing.
#ifndef OF2P4_REFRAME_P4
#define OF2P4_REFRAME_P4

control ReframeSlot(inout headers_t hdr, inout metadata_t meta, in standard_metadata_t standard)(bit<6> slot) {
    bit<16> length;
    bit<16> limit;

    action measure_frame() {
        length = (bit<16>) standard.packet_length + (bit<16>) meta.tag_bytes - (bit<16>) meta.parsed_tag_bytes;
        if (hdr.packet_out.isValid()) { length = length - PACKET_OUT_BYTES; }
    }

    action remove_ethernet() {
        hdr.ethernet.setInvalid();
        hdr.top_tag.setInvalid();
        hdr.inner_tags.pop_front(INNER_TAGS);
        hdr.snap.setInvalid();
        hdr.ether_type.setInvalid();
    }

    action push_mpls(bit<16> ether_type, bit<20> mpls_label, bit<20> mpls_label_mask, bit<3> mpls_tc,
                     bit<3> mpls_tc_mask, bit<8> mpls_ttl, bit<8> mpls_ttl_mask, step_t next) {
        if (hdr.ether_type.isValid()) {
            if (hdr.mpls.isValid()) {
                hdr.pushed_mpls = { hdr.mpls.label, hdr.mpls.tc, 0, hdr.mpls.ttl };
            } else if ((meta.headers & HAS_IP) != 0) {
                hdr.pushed_mpls = { 0, 0, 1, meta.ip_ttl };
            } else {
                hdr.pushed_mpls = { 0, 0, 1, 0 };
            }
            SET_MASKED(hdr.pushed_mpls.label, mpls_label, mpls_label_mask);
            SET_MASKED(hdr.pushed_mpls.tc, mpls_tc, mpls_tc_mask);
            SET_MASKED(hdr.pushed_mpls.ttl, mpls_ttl, mpls_ttl_mask);
            hdr.snap.setInvalid();
            hdr.ether_type.value = ether_type;
        }
        meta.edit = next;
    }

    action pop_mpls(bit<16> ether_type, step_t next) {
        if (hdr.mpls.isValid()) {
            hdr.mpls.setInvalid();
            hdr.snap.setInvalid();
            hdr.ether_type.value = ether_type;
        }
        meta.edit = next;
    }

    action push_pbb(bit<16> ether_type, bit<24> pbb_isid, bit<24> pbb_isid_mask, step_t next) {
        hdr.backbone = { hdr.ethernet.dst ++ hdr.ethernet.src, ether_type, meta.vlan_pcp ++ 5w0 ++ pbb_isid };
        if (hdr.pbb.isValid()) { hdr.backbone.i_tag = hdr.backbone.i_tag | (bit<32>) (hdr.pbb.isid & ~pbb_isid_mask); }
        meta.edit = next;
    }

    action pop_pbb(step_t next) {
        if (hdr.pbb.isValid()) {
            remove_ethernet();
            hdr.pbb.setInvalid();
        }
        meta.edit = next;
    }

    action push_vxlan(bit<48> src_mac, bit<48> dst_mac, bit<32> src_ip, bit<32> dst_ip, bit<16> src_port,
                      bit<24> vni, step_t next) {
        measure_frame();
        hdr.outer_ethernet = { dst_mac, src_mac };
        hdr.outer_ether_type = { ETHERTYPE_IPV4 };
        meta.sum = 0x4500 + 0x4000 + 0x4011 + WORDS(length + 36) + WORDS(src_ip) + WORDS(dst_ip);
        FOLD_SUM()
        hdr.outer_ipv4 = { 0x45, 0, 0, length + 36, 0, 0x4000, 64, PROTO_UDP, ~(bit<16>) meta.hash, src_ip, dst_ip };
        hdr.outer_udp = { src_port, UDP_PORT_VXLAN, length + 16, 0 };
        hdr.outer_vxlan = { 0x08000000, vni, 0 };
        meta.tunnel_id = (bit<64>) vni;
        meta.tunnel_id_is_set = 0;
        meta.edit = next;
    }

    action pop_vxlan(step_t next) {
        if (hdr.vxlan.isValid()) {
            remove_ethernet();
            REMOVE_VXLAN
        }
        meta.edit = next;
    }

    // Arranges for `bytes` bytes from the spare bits to be written into the frame, in the next
    // pass (patch.p4). The offset counts from the frame (base 0), IP payload (1) or UDP payload (2).
    action write_frame(bit<2> base, bit<16> offset, bit<8> bytes, bit<8> from_bit, step_t next) {
        measure_frame();
        limit = length;
        meta.patch_offset = offset;
        if (base != 0) {
            limit = NETWORK_OFFSET(meta.tag_bytes);
            if (hdr.ipv4.isValid()) { limit = limit |+| hdr.ipv4.length; }
            if (hdr.ipv6.isValid()) { limit = (limit + 40) |+| hdr.ipv6.length; }
            meta.patch_offset = (limit - meta.l4_length) |+| (offset + (bit<16>) (base - 1) * 8);
            if ((meta.headers & HAS_IP) == 0 || (base == 2 && !hdr.udp.isValid())) { limit = 0; }
            if (limit > length) { limit = length; }
        }
        if ((meta.patch_offset |+| (bit<16>) bytes) <= limit) {
            // The 8-byte window ends where the copy does, unless it would then start before the frame.
            meta.patch_old = 0xffffffffffffffff;
            meta.patch_old = meta.patch_old >> (64 - (bytes << 3));
            meta.patch_new = (meta.fields[SPARE_POSITION + 63:SPARE_POSITION] >> from_bit) & meta.patch_old;
            limit = meta.patch_offset + (bit<16>) bytes;
            meta.patch_offset = limit |-| 8;
            meta.patch_old = meta.patch_old << ((bit<8>) (8 |-| limit) << 3);
            meta.patch_new = meta.patch_new << ((bit<8>) (8 |-| limit) << 3);
            meta.patch_phase = PATCH_WRITE;
        }
        meta.edit = next;
    }

    EGRESS_STEPS(STEPS, push_mpls; pop_mpls; push_pbb; pop_pbb; push_vxlan; pop_vxlan; write_frame;)

    apply {
        if (IS_IN_SLOT(meta.edit, slot)) { steps.apply(); }
    }
}

#endif
