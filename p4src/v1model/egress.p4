// Egress: edits each copy, then sends it to its port, to the CPU, or round again.
#ifndef OF2P4_EGRESS_P4
#define OF2P4_EGRESS_P4

control Deliver(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    KeepOnMember() lags;
    bit<2> packet_color;

    action drop() { mark_to_drop(standard); }

    action transmit(of_port_t out_port) {
        if (meta.is_pruned == 1 || (meta.may_hairpin == 0 && (meta.lag == 0 ? out_port : meta.lag) == meta.in_port)) {
            drop();
        } else {
            transmitted.count((bit<32>) (standard.egress_port ++ meta.queue));
        }
    }

    table ports {
        key = { standard.egress_port : exact @name("port"); }
        actions = { transmit; @defaultonly drop; }
        const default_action = drop;
        size = PORTS;
    }

    action to_cpu() {
        hdr.packet_in = { meta.note, meta.rule, meta.in_port, meta.member, meta.metadata, meta.tunnel_id, meta.pkt_mark, meta.registers };
        if (IS_LEARNING(meta.note)) {
            GATHER()
            hdr.learned = { meta.fields };
            truncate(LEARNED_BYTES);
        }
    }

    // Meter 0 is OpenFlow's controller meter. Until it is set, it passes everything.
    action meter_packet_in() {
        byte_meters.execute_meter(0, meta.color);
        packet_meters.execute_meter(0, packet_color);
        if (packet_color > meta.color) { meta.color = packet_color; }
        meter_counts.count((bit<32>) meta.color);
        if (meta.color != 0) { drop(); }
    }

    action go_round() {
        if (meta.next == STOP) {
            drop();
        } else if (meta.passes_left <= 1) {
            faults.count(FAULT_TOO_MANY_PASSES);
            drop();
        } else {
            meta.passes_left = meta.passes_left - 1;
            recirculated.count(0);
            if (meta.tunnel_id_is_set == 0) { meta.tunnel_id = 0; }
            recirculate_preserving_field_list(KEPT);
        }
    }

    apply {
        if (meta.edit != STOP) {
            drop();
        } else if (standard.egress_port == RECIRCULATION_PORT) {
            go_round();
        } else if (standard.egress_port == CPU_PORT) {
            if (standard.egress_rid >= DIRECT_COPY) { meta.note = NOTE_LOCAL; }
            if (meta.note != NOTE_CONTROL_REPLY && meta.note != NOTE_LOCAL && !IS_LEARNING(meta.note)) { meter_packet_in(); }
            to_cpu();
        } else {
            if (meta.has_lags == 1) { lags.apply(meta, standard); }
            ports.apply();
        }
    }
}

control egress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    TunnelSlot(38) tunnel_38;
    EgressEdit(40) edit_40;
    EgressEdit(41) edit_41;
    EgressEdit(42) edit_42;
    Rewrite() rewrite; // slots 43 to 48
    WriteTags() write_tags;
    ReframeSlot(49) reframe_49;
    Deliver() deliver;

    // `next` matters to a copy that goes round again, and `note` to one for the CPU.
    action branch(step_t edits, note_t note, step_t next) {
        meta.edit = edits;
        meta.note = note;
        meta.next = next;
    }

    action lost() { meta.edit = END; }

    table branches {
        key = {
            meta.fork : exact @name("step");
            meta.instance : exact @name("instance");
        }
        actions = { branch; @defaultonly lost; }
        const default_action = lost;
        size = MANY_STEPS;
    }

    apply {
        if (standard.egress_rid != 0 && standard.egress_rid != DIRECT_COPY) {
            meta.instance = (bit<15>) standard.egress_rid;
            branches.apply();
        }
        if (meta.edit != STOP) {
            tunnel_38.apply(hdr, meta);
            edit_40.apply(hdr, meta);
            edit_41.apply(hdr, meta);
            edit_42.apply(hdr, meta);
        }
        rewrite.apply(hdr, meta, standard);
        write_tags.apply(hdr, meta);
        reframe_49.apply(hdr, meta, standard);
        deliver.apply(hdr, meta, standard);
    }
}

#endif
