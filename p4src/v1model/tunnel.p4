// A pop of VXLAN after which the same pass can push tags. Of the inner frame, only the addresses and one tag are parsed.
#ifndef OF2P4_TUNNEL_P4
#define OF2P4_TUNNEL_P4

#define REMOVE_VXLAN \
    hdr.ipv4.setInvalid(); \
    hdr.ipv4_options.setInvalid(); \
    hdr.ipv6.setInvalid(); \
    hdr.extensions.pop_front(8); \
    hdr.last_extension.setInvalid(); \
    hdr.udp.setInvalid(); \
    hdr.vxlan.setInvalid(); \
    meta.tunnel_id = 0; \
    meta.tunnel_id_is_set = 0;

control TunnelSlot(inout headers_t hdr, inout metadata_t meta)(bit<6> slot) {
    action open_vxlan(step_t next) {
        meta.edit = next;
        if (hdr.tunnelled_ethernet.isValid()) {
            REMOVE_VXLAN
            hdr.snap.setInvalid();
            hdr.ether_type.setInvalid();
            hdr.ethernet = hdr.tunnelled_ethernet;
            hdr.tunnelled_ethernet.setInvalid();
            meta.headers = 0;
            meta.ip_changed = 0;
            meta.inner_tags = 0;
            meta.vlan_pcp = 0;
            meta.vlan_vid = 0;
            if (hdr.tunnelled_tag.isValid()) {
                meta.vlan_tpid_dei = hdr.tunnelled_tag.tpid ++ hdr.tunnelled_tag.dei;
                meta.vlan_pcp = hdr.tunnelled_tag.pcp;
                meta.vlan_vid = 1w1 ++ hdr.tunnelled_tag.vid;
                hdr.tunnelled_tag.setInvalid();
            }
        } else if (hdr.vxlan.isValid()) {
            meta.edit = END; // it is too short to be a frame
        }
    }

    EGRESS_STEPS(MANY_STEPS, open_vxlan;)

    apply {
        if (IS_IN_SLOT(meta.edit, slot)) { steps.apply(); }
    }
}

#endif
