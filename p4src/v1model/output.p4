// The last slot of ingress. Its steps end the pass: they name the copies to make, the
// edits that egress does to them, and where the packet itself goes on.
#ifndef OF2P4_OUTPUT_P4
#define OF2P4_OUTPUT_P4

control OutputSlot(in headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard)(bit<6> slot) {
    ChooseMember() lags;
    Ends() compose;

    action go_round(step_t edits, step_t next) {
        meta.edit = edits;
        meta.next = next;
    }

    action output(of_port_t port, note_t note, step_t edits, step_t next) {
        meta.out_port = port;
        meta.note = note;
        go_round(edits, next);
    }

    // The field holds a 16-bit port number, as in OpenFlow 1.0.
    action output_to_field(position_t at, bit<128> mask, step_t next) {
        GATHER()
        READ_PART(at, mask)
        if (meta.part < 0xff00) {
            meta.out_port = (of_port_t) meta.part;
        } else if (meta.part <= 0xffff) {
            meta.out_port = (of_port_t) meta.part | 0xffff0000;
        }
        meta.next = next;
    }

    // Copies with instance 0 take these edits; the others have entries in egress's branches.
    action fork(bit<16> multicast_group, step_t edits, step_t next) {
        meta.fork = meta.next;
        standard.mcast_grp = multicast_group;
        go_round(edits, next);
    }

    NORMAL_ACTION

    INGRESS_STEPS(MANY_STEPS, go_round; output; output_to_field; fork; normal;)

    action settle() {
        if (meta.next == CLONE_END) {
            meta.depth = 0;
            meta.next = END;
        }
        if (meta.next == TTL_EXPIRED) {
            meta.out_port = OFPP_CONTROLLER;
            meta.note = NOTE_TTL_EXPIRED;
            meta.next = STOP;
        } else if (meta.next == MISSED) {
            meta.out_port = OFPP_CONTROLLER;
            meta.note = NOTE_MISS;
            meta.rule = (rule_t) meta.table_id;
            meta.next = STOP;
        } else if (meta.next == END && meta.depth == 0 && meta.action_set == 0) {
            meta.next = STOP;
        }
        if (meta.out_port == OFPP_IN_PORT) {
            meta.out_port = meta.in_port;
            meta.may_hairpin = 1;
        }
        standard.priority = meta.queue & meta.queue_mask;
    }

    // The multicast group holds this port and the recirculation port.
    action to_port(bit<9> port, bit<16> multicast_group) {
        if (meta.next == STOP) {
            standard.egress_spec = port;
        } else {
            standard.mcast_grp = multicast_group;
        }
    }

    // BFD's frames must get through a flood of packet-ins.
    action to_local(bit<9> port, bit<16> multicast_group) {
        if (meta.next == STOP) {
            meta.note = NOTE_LOCAL;
            standard.priority = meta.queue_mask;
        }
        to_port(port, multicast_group);
    }

    action to_ports(bit<16> multicast_group) {
        standard.mcast_grp = multicast_group;
    }

    action nowhere() {
        if (meta.next != STOP) {
            standard.egress_spec = RECIRCULATION_PORT;
        } else if (standard.mcast_grp == 0) {
            mark_to_drop(standard);
        }
    }

    table destinations {
        key = { meta.out_port : exact @name("port"); }
        actions = { to_port; to_local; to_ports; @defaultonly nowhere; }
        const default_action = nowhere;
        size = PORTS;
    }

    apply {
        if (IS_IN_SLOT(meta.next, slot)) {
            steps.apply();
            if (meta.ending != 0) { compose.apply(meta); }
        }
        settle();
        destinations.apply();
        if (meta.has_lags == 1) { lags.apply(hdr, meta, standard); }
    }
}

#endif
