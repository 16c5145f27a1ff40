// A slot for VLAN tags. Its step only notes what to do, since that depends on the tags that are there.
#ifndef OF2P4_CHIP_TAGS_P4
#define OF2P4_CHIP_TAGS_P4

control TagSlot(inout tag_t[4] tags, inout address_t edit, inout tag_edit_t wanted, inout bit<16> length)(bit<32> capacity) {
    action pop_vlan(address_t next) {
        wanted.pops = 1;
        edit = next;
    }

    action push_vlan(bit<16> ether_type, bit<16> vlan_vid, address_t next) {
        wanted.pushes = 1;
        wanted.tpid = ether_type;
        wanted.vid = vlan_vid;
        edit = next;
    }

    action set_vlan(bit<16> vlan_vid, address_t next) {
        wanted.tpid = ETHERTYPE_C_TAG; // for a frame that has no tag yet
        wanted.vid = vlan_vid;
        edit = next;
    }

    STEPS(edit, capacity, pop_vlan; push_vlan; set_vlan;)

    action remove_tag() {
        tags.pop_front(1);
        length = length - 4;
    }

    action add_tag() {
        tags.push_front(1);
        tags[0].setValid();
        tags[0].tpid = wanted.tpid;
        tags[0].tci = 0;
        length = length + 4;
    }

    action inherit_tag() { tags[0].tci = tags[1].tci & 0xefff; } // all but the drop-eligible bit
    action write_vid() { tags[0].tci[11:0] = wanted.vid[11:0]; }

    apply {
        steps.apply();
        if (wanted.pushes == 1 || (wanted.vid[12:12] == 1 && !tags[0].isValid())) {
            add_tag();
        } else if (wanted.pops == 1 && tags[0].isValid()) {
            remove_tag();
        }
        if (wanted.pushes == 1 && tags[1].isValid()) { inherit_tag(); }
        if (wanted.vid[12:12] == 1) { write_vid(); }
    }
}

#endif
