// The two ends of egress: what a fork wants of this copy, and where the copy goes.
#ifndef OF2P4_CHIP_DELIVER_P4
#define OF2P4_CHIP_DELIVER_P4

control Fork(EGRESS_PARAMETERS) {
    action branch(address_t edits, address_t next) {
        COPY.edit = edits;
        PASS.next = next;
    }

    action lost() { COPY.edit = LAST_STEP; }

    table branches {
        key = {
            COPY.fork : exact @name("step");
            INSTANCE[14:0] : exact @name("instance");
        }
        actions = { branch; @defaultonly lost; }
        const default_action = lost;
        size = BRANCHES;
    }

    apply {
        if (INSTANCE[14:0] != 0) { branches.apply(); }
    }
}

#if WITH_METADATA
// The first slot of the next pass. It is met on the way round, since ingress has no stage to spare.
control ResumeSlot(EGRESS_PARAMETERS) {
    action set_metadata(bit<32> metadata, bit<32> metadata_mask, address_t next) {
        PASS.metadata = PASS.metadata & ~metadata_mask;
        meta.resumed_bits = metadata;
        PASS.next = next;
    }

    STEPS(PASS.next, EDITS, set_metadata;)

    action finish_metadata() { PASS.metadata = PASS.metadata | meta.resumed_bits; }

    apply {
        if (GOES_ROUND) { steps.apply(); }
        finish_metadata();
    }
}
#endif

control Deliver(EGRESS_PARAMETERS) {
    COUNTER(recirculated, 1)
#if WITH_LAGS
    KeepOnMember() lags;
#define MEMBER PASS.member,
#else
#define MEMBER
#endif

    action transmit(of_port_t out_port) {
        meta.leaves_arrival = out_port ^ PASS.in_port;
        meta.is_open = 1;
    }

    table ports {
        key = { EGRESS_PORT : exact @name("port"); }
        actions = { transmit; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    action to_cpu() {
#if WITH_METADATA
        hdr.packet_in = { PASS.in_port, PASS.metadata, MEMBER PASS.rule, COPY.note };
#else
        hdr.packet_in = { PASS.in_port, MEMBER PASS.rule, COPY.note };
#endif
        LEAVE
    }

    action go_round() {
        PASS.passes_left = PASS.passes_left - 1;
        GO_ROUND
    }

    action count_round() {
        go_round();
        COUNT(recirculated, 16w0);
    }

    action drop() { DROP; }
    action leave() { LEAVE }

    // A copy whose chain has not run to its end must not leave half edited.
    @hidden table fates {
        key = {
            COPY.edit : ternary;
            EGRESS_PORT : ternary;
            PASS.passes_left : ternary;
            PASS.kind : ternary;
            PASS.task : ternary;
            PASS.next : ternary;
            meta.is_open : ternary;
            COPY.may_hairpin : ternary;
            meta.leaves_arrival : ternary;
            meta.other_carrier : ternary;
        }
        actions = { drop; go_round; count_round; to_cpu; leave; }
        const entries = {
            (_, ANY_RECIRCULATION_PORT, 0, _, _, _, _, _, _, _): drop();
            (NO_STEP, ANY_RECIRCULATION_PORT, _, KIND_UNMETERED, _, _, _, _, _, _): count_round();
            (NO_STEP, ANY_RECIRCULATION_PORT, _, KIND_REQUEST, _, _, _, _, _, _): go_round();
            (NO_STEP, ANY_RECIRCULATION_PORT, _, KIND_STARTED_REQUEST, _, _, _, _, _, _): go_round();
            (_, ANY_RECIRCULATION_PORT, _, _, IDLE, NO_STEP, _, _, _, _): drop();
            (NO_STEP, ANY_RECIRCULATION_PORT, _, _, _, _, _, _, _, _): count_round();
            (NO_STEP, CPU_PORT, _, _, _, _, _, _, _, _): to_cpu();
#ifdef OTHER_CPU_PORT
            (NO_STEP, OTHER_CPU_PORT, _, _, _, _, _, _, _, _): to_cpu();
#endif
            (_, _, _, _, _, _, _, 0, 0, _): drop();
            (NO_STEP, _, _, _, _, _, 1, _, _, 0): leave();
        }
        const default_action = drop;
        size = 16;
    }

    apply {
        ports.apply();
#if WITH_LAGS
        lags.apply(EGRESS_ARGUMENTS);
#endif
        fates.apply();
    }
}

#endif
