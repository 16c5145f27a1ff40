// A pop of VXLAN after which the same pass can push tags. Of the inner frame, only the addresses and one tag are parsed.
#ifndef OF2P4_CHIP_TUNNEL_P4
#define OF2P4_CHIP_TUNNEL_P4

#define REMOVE_INNER_TAGS_AND_VXLAN \
    hdr.tags[1].setInvalid(); \
    hdr.third_tag.setInvalid(); \
    hdr.fourth_tag.setInvalid(); \
    hdr.ether_type.setInvalid(); \
    hdr.ipv4.setInvalid(); \
    hdr.udp.setInvalid(); \
    hdr.payload_0.setInvalid();

#if WITH_VXLAN && WITH_VLAN
control TunnelSlot(EGRESS_PARAMETERS) {
    action open_vxlan(address_t next) {
        meta.opens_vxlan = 1;
        meta.edits_udp = 1;
        COPY.edit = next;
    }

    STEPS(COPY.edit, TUNNEL_EDITS, open_vxlan;)

    action uncover() {
        hdr.ethernet.dst = meta.tunnelled_dst;
        hdr.ethernet.src = meta.tunnelled_src;
        REMOVE_INNER_TAGS_AND_VXLAN
        hdr.payload_8.setInvalid();
        hdr.payload_16.setInvalid();
    }

    action uncover_untagged() {
        uncover();
        hdr.tags[0].setInvalid();
    }

    action uncover_tagged() {
        uncover();
        hdr.tags[0].setValid();
        hdr.tags[0].tpid = hdr.tunnelled_tag.tpid;
        hdr.tags[0].tci = hdr.tunnelled_tag.tci;
        hdr.tunnelled_tag.setInvalid();
    }

    apply {
        steps.apply();
        if (meta.opens_vxlan == 1 && meta.is_vxlan == 1) {
            if (hdr.tunnelled_tag.isValid()) {
                uncover_tagged();
            } else if (hdr.payload_16.isValid()) {
                uncover_untagged();
            } else {
                DROP; // it is too short to be a frame
            }
        }
    }
}
#endif

#endif
