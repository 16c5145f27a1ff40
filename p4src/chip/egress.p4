// Egress edits each copy, meets the states, and sends the copy to its port, to the CPU, or round again.
#ifndef OF2P4_CHIP_EGRESS_P4
#define OF2P4_CHIP_EGRESS_P4

// A packet with a task has no edits. To say so saves room, but on Tofino 1 it would cost stages.
#define ROWS_EXCLUDE_EDITS (WITH_STATE && INTERLEAVES_BRANCHES)

control egress(EGRESS_PARAMETERS) {
    Fork() fork;
    Deliver() deliver;
#if WITH_VXLAN && WITH_VLAN
    TunnelSlot() tunnel_39;
#endif
#if WITH_VLAN
    TagSlot(ACTION_LISTS) tag_40;
    TagSlot(EDITS) tag_41;
#endif
#if WITH_FIELD_EDITS
    FieldSlot() field_42;
#endif
#if WITH_LAST_EDITS
    LastSlot() last_43;
#endif
#if WITH_METADATA
    ResumeSlot() resume_5;
#endif
#if WITH_STATE
    Flags() flags;
    Rows() rows;
#endif

    action begin_edits() {
        meta.length = PACKET_LENGTH - COPY.overhead;
        meta.not_udp_src = ~hdr.udp.src;
        meta.not_udp_dst = ~hdr.udp.dst;
        meta.not_udp_checksum = ~hdr.udp.checksum;
#if WITH_SET_IPV4
        meta.not_ip_src = ~hdr.ipv4.src;
        meta.not_ip_dst = ~hdr.ipv4.dst;
        meta.not_ip_checksum = ~hdr.ipv4.checksum;
        meta.not_tcp_checksum = ~hdr.tcp.checksum;
#endif
    }

    apply {
        BEGIN_EGRESS
        fork.apply(EGRESS_ARGUMENTS);
#if WITH_STATE
        flags.apply(hdr, meta);
#endif
#if ROWS_EXCLUDE_EDITS
        if (PASS.task != IDLE TWIN_ONLY(|| IS_READ)) { rows.apply(hdr, meta); } else
#endif
        {
#if WITH_UDP_EDITS
            begin_edits();
            if (hdr.ipv4.isValid() && hdr.ipv4.proto == PROTO_UDP && hdr.ipv4.version_ihl != 0x45) { meta.has_hidden_udp = 1; }
#endif
#if WITH_VXLAN
            if (IS_VXLAN) {
                if (!IS_FRAGMENT) { meta.is_vxlan = 1; }
            }
#endif
#if WITH_VXLAN && WITH_VLAN
            tunnel_39.apply(EGRESS_ARGUMENTS);
#endif
#if WITH_VLAN
            tag_40.apply(hdr.tags, COPY.edit, meta.first_tag, meta.length);
            tag_41.apply(hdr.tags, COPY.edit, meta.second_tag, meta.length);
#endif
#if WITH_FIELD_EDITS
            field_42.apply(hdr, meta);
#endif
#if WITH_LAST_EDITS
            last_43.apply(EGRESS_ARGUMENTS);
#endif
        }
#if WITH_METADATA
        resume_5.apply(EGRESS_ARGUMENTS);
#endif
#if WITH_STATE && !ROWS_EXCLUDE_EDITS
        rows.apply(hdr, meta);
#endif
#if IS_TWIN
#include "checksums.p4"
#endif
        deliver.apply(EGRESS_ARGUMENTS);
    }
}

#endif
