// Ingress makes one look-up a pass, after any hops, and decides which copies to make.
// The controls are in the order of the chip's stages.
#ifndef OF2P4_CHIP_INGRESS_P4
#define OF2P4_CHIP_INGRESS_P4

control ingress(INGRESS_PARAMETERS) {
    Admit() start;
    Bank() bank;
    Stage() stage_10;
    CountRule() count_rule;
    OutputSlot() output_30;
    Destinations() output;
    Answer() answer;
    Route() route;
#if WITH_LAGS
    FindSlot() lags;
#endif

#if WITH_COMPOSING
    FirstHop() first_hop;
    SecondHop() second_hop;
    CountHops() count_hops;
    Ends() compose;
    COUNTER(end_counts, END_CELLS)

    action count_end() { COUNT(end_counts, meta.end_cell); }
#endif
#if WITH_METERS
    FindHome() find_home;
    Measure() measure;
    Police() police;

    action resume_at_home() {
        meta.meter = PASS.meter;
        meta.ending = PASS.ending;
        PASS.kind = KIND_FRAME;
    }
#endif
#if WITH_ACTION_SET
    ActionSetSlot() action_set_14;
#endif
#if WITH_STATE
    Fetches() state;
    Writes() writes;
    StateSlot() state_21;
    LookupKey() lookup;
    UpdateKey() update;
    Outcome() outcome;
    FindShare() find_share;
    Shares() pipes;

    action take_key() {
        hdr.row_key.address_1 = hdr.state_write.address_1;
        hdr.row_key.address_2 = hdr.state_write.address_2;
        hdr.row_key.port_1 = hdr.state_write.port_1;
        hdr.row_key.port_2 = hdr.state_write.port_2;
        hdr.row_key.proto = hdr.state_write.proto;
        hdr.row_key.table_id = hdr.state_write.table_id;
    }
#else
    // The only request is for the clock, and OPERATION_CLOCK is STATUS_DONE.
    action tell_clock() {
        TELL_CLOCK
        hdr.request.status = hdr.request.operation;
    }
#endif
#if WITH_DECREMENT_TTL
    TtlSlot() ttl_22;
    Decrement() decrement;
#endif
#if WITH_GROUPS
    GroupSlot() group_26;
    CountGroup() count_group;
#endif
#if WITH_TIMESTAMPS
    action write_window() {
        hdr.window.high = hdr.stamp.high;
        hdr.window.low = hdr.stamp.low;
        hdr.stamp.setInvalid();
        PASS.kind = KIND_FRAME;
    }
#endif

    TWIN_ONLY(PACKET_COUNTER(urgent_passes, 1))

    action finish() { PASS.next = NO_STEP; }
    action choose_queue() { ENQUEUE(PASS.queue) }

    apply {
        BEGIN_INGRESS
#if WITH_STATE
        state.apply(INGRESS_ARGUMENTS);
#endif
#if WITH_COMPOSING
        first_hop.apply(INGRESS_ARGUMENTS);
#endif
        start.apply(INGRESS_ARGUMENTS);
#if WITH_COMPOSING
        second_hop.apply(hdr, meta);
#endif
        choose_queue();
#if WITH_LAGS
        lags.apply(hdr, meta);
#endif
#if !WITH_STATE
        if (hdr.request.isValid()) {
            tell_clock();
            answer.apply(INGRESS_ARGUMENTS);
        }
#endif
#if WITH_TIMESTAMPS
        if (hdr.window.isValid()) { write_window(); }
#endif
#if WITH_METERS
        if (meta.proceeds == 1 && meta.seeks_table == 0) { resume_at_home(); }
#endif
        bank.apply(hdr, meta);
        stage_10.apply(hdr, meta);
#if WITH_COMPOSING
        count_hops.apply(meta);
#endif
        count_rule.apply(hdr, meta);
#if WITH_METERS
        find_home.apply(hdr, meta);
        measure.apply(INGRESS_ARGUMENTS);
#endif
#if WITH_STATE
        writes.apply(hdr, meta);
        if (hdr.request.isValid() && PASS.task == IDLE) {
            outcome.apply(INGRESS_ARGUMENTS);
            answer.apply(INGRESS_ARGUMENTS);
        }
#endif
#if WITH_ACTION_SET
        action_set_14.apply(hdr, meta);
#endif
#if WITH_COMPOSING
        compose.apply(hdr, meta);
#endif
#if WITH_STATE
        state_21.apply(hdr, meta);
#endif
#if WITH_DECREMENT_TTL
        ttl_22.apply(hdr, meta);
#endif
#if WITH_GROUPS
        group_26.apply(hdr, meta);
#endif
        output_30.apply(hdr, meta);
        output.apply(INGRESS_ARGUMENTS);
#if WITH_ACTION_SET
        if (meta.proceeds == 1 && meta.has_actions == 0 && PASS.next == LAST_STEP) { finish(); } else
#endif
        if (meta.ends == 1) { finish(); }
#if WITH_COMPOSING
        if (meta.ends == 1 && HAS_PASSED_METER) { count_end(); }
#endif
#if WITH_GROUPS
        count_group.apply(meta);
#endif
#if WITH_DECREMENT_TTL
        decrement.apply(hdr, meta);
#endif
#if WITH_METERS
        police.apply(meta);
#endif
#if WITH_STATE
        // A key must be of the frame as egress leaves it, and only a packet alone can be sent to the states.
        if (hdr.state_write.isValid()) {
            take_key();
        } else if (meta.proceeds == 1 && meta.ends_pass == 0 && IS_AT_HOME && PASS.task == IDLE && IS_TABLE(PASS.next)) {
            lookup.apply(hdr, meta);
        } else if (PASS.task[3:1] == PROBE_STATE >> 1) {
            update.apply(hdr, meta);
        }
        find_share.apply(hdr, meta);
        if (PASS.task != IDLE && meta.is_dropped == 0) { pipes.apply(INGRESS_ARGUMENTS); } else
#endif
        route.apply(INGRESS_ARGUMENTS);
        TWIN_ONLY(if (meta.queue == URGENT_QUEUE && !hdr.request.isValid()) { COUNT_PACKET(urgent_passes, 0); })
    }
}

#endif
