// Ingress: admits or resumes a packet, then offers it each slot in turn.
#ifndef OF2P4_INGRESS_P4
#define OF2P4_INGRESS_P4

control Start(inout headers_t hdr, inout metadata_t meta, in standard_metadata_t standard)(step_t first_table) {
    MendChecksums() mend_checksums;

    // The epoch is the Unix time, in microseconds, at which the data plane's clock read zero.
    action configure(bit<64> epoch, bit<1> drop_fragments, bit<3> queue_mask, bit<1> any_table_is_stateful,
                     bit<8> ingress_counter, bit<8> egress_counter, bit<1> reports_misses, bit<1> has_lags) {
        meta.has_lags = has_lags;
        meta.after_miss = (step_t) reports_misses * MISSED;
        meta.epoch = epoch;
        meta.queue_mask = queue_mask;
        meta.any_table_is_stateful = any_table_is_stateful;
        meta.ingress_counter = ingress_counter;
        meta.egress_counter = egress_counter;
        if (drop_fragments == 1 && (meta.headers & IS_FRAGMENT) != 0 && meta.next == first_table) { meta.next = STOP; }
    }

    action unconfigured() { meta.next = STOP; }

    // One entry. Without it, or without an Ethernet header, nothing is forwarded.
    table settings {
        key = { hdr.ethernet.isValid() : exact @name("is_ethernet"); }
        actions = { configure; @defaultonly unconfigured; }
        const default_action = unconfigured;
        size = 1;
    }

    action begin(of_port_t in_port, step_t next) {
        meta.in_port = in_port;
        meta.in_phy_port = in_port;
        meta.next = next;
        meta.passes_left = MAX_PASSES;
        meta.arrival = standard.ingress_global_timestamp;
        global_flags.read(meta.flags, 0);
        meta.global_state = meta.flags;
    }

    action admit(of_port_t in_port, of_port_t member) {
        received.count((bit<32>) standard.ingress_port);
        begin(in_port, first_table);
        if (member != 0) {
            meta.member = member;
            meta.in_phy_port = member;
        }
    }

    table ports {
        key = { standard.ingress_port : exact @name("port"); }
        actions = { admit; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    action begin_packet_out() { begin(hdr.packet_out.in_port, hdr.packet_out.first_step); }

    action resume() {
        global_flags.read(meta.global_state, 0);
        if (meta.next == END && meta.depth != 0) {
            meta.depth = meta.depth - 1;
            meta.next = (step_t) meta.returns;
            meta.rule = (rule_t) meta.callers;
            meta.returns = meta.returns >> 24;
            meta.callers = meta.callers >> 24;
        }
    }

    apply {
        if (meta.passes_left != 0) {
            resume();
            if (meta.patch_phase == PATCH_MEND) { mend_checksums.apply(hdr, meta); }
        } else if (hdr.packet_out.isValid()) {
            begin_packet_out();
        } else {
            ports.apply();
        }
        settings.apply();
    }
}

control ingress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    ControlFrames() control_frames;
    WriteWindow() write_window;
    Start(FIRST_STEP_OF(13)) start;

    // Packet-outs and returns from a resubmit begin here.
    IngressEdit(10) edit_10;
    IngressEdit(11) edit_11;
    CompareSlot(12) compare_12;

    Stage(13) stage_13;
    IngressEdit(14) edit_14;
    IngressEdit(15) edit_15;
    Stage(16) stage_16;
    IngressEdit(17) edit_17;
    IngressEdit(18) edit_18;
    Stage(19) stage_19;

    // The action set begins here, after the last stage.
    ActionSet() action_set;
    MeterSlot(20) meter_20;
    StateSlot(21) state_21;
    StateSlot(22) state_22;
    StateSlot(23) state_23;
    IngressEdit(24) edit_24;
    IngressEdit(25) edit_25;
    GroupSlot(26) group_26;
    BucketSlot(27) bucket_27;
    StateSlot(28) state_28;
    IngressEdit(29) edit_29;
    OutputSlot(30) output_30;

    apply {
        if (hdr.control_frame.isValid()) {
            control_frames.apply(hdr, meta, standard);
        } else if (meta.patch_phase == PATCH_WRITE) {
            write_window.apply(hdr, meta, standard);
        } else {
            start.apply(hdr, meta, standard);
            // The comparisons only save time: each slot tests the address for itself.
            if (meta.next < FIRST_STEP_OF(13)) {
                edit_10.apply(hdr, meta);
                edit_11.apply(hdr, meta);
                compare_12.apply(hdr, meta);
            }
            stage_13.apply(hdr, meta, standard);
            if (meta.next < FIRST_STEP_OF(20)) {
                edit_14.apply(hdr, meta);
                edit_15.apply(hdr, meta);
                stage_16.apply(hdr, meta, standard);
                edit_17.apply(hdr, meta);
                edit_18.apply(hdr, meta);
                stage_19.apply(hdr, meta, standard);
                action_set.apply(meta);
            }
            if (meta.next < FIRST_STEP_OF(30)) {
                meter_20.apply(meta);
                state_21.apply(hdr, meta, standard);
                state_22.apply(hdr, meta, standard);
                state_23.apply(hdr, meta, standard);
                edit_24.apply(hdr, meta);
                edit_25.apply(hdr, meta);
                group_26.apply(hdr, meta);
                bucket_27.apply(meta);
                state_28.apply(hdr, meta, standard);
                edit_29.apply(hdr, meta);
            }
            output_30.apply(hdr, meta, standard);
        }
    }
}

#endif
