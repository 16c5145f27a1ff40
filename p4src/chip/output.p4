// The end of ingress: groups, and the choice of which copies to make.
#ifndef OF2P4_CHIP_OUTPUT_P4
#define OF2P4_CHIP_OUTPUT_P4

#if WITH_GROUPS
control GroupSlot(inout headers_t hdr, inout ingress_t meta) {
    action run_buckets(bit<16> group_index, bit<16> bucket_index, address_t next) {
        meta.is_in_group = 1;
        meta.group = meta.group | group_index;
        meta.bucket = meta.bucket | bucket_index;
        PASS.next = next;
    }

    STEPS(PASS.next, GROUPS, run_buckets;)

    apply {
        if (TAKES_STEPS && !HAS_EXPIRED) { steps.apply(); }
    }
}

control CountGroup(inout ingress_t meta) {
    COUNTER(group_counts, BANKS * GROUPS)
    COUNTER(bucket_counts, BANKS * BUCKETS)

    action count_group() { COUNT(group_counts, meta.group); }
    action count_bucket() { COUNT(bucket_counts, meta.bucket); }

    apply {
        if (meta.is_in_group == 1 && HAS_PASSED_METER) { count_group(); }
        if (meta.is_in_group == 1 && HAS_PASSED_METER) { count_bucket(); }
    }
}
#endif

control OutputSlot(inout headers_t hdr, inout ingress_t meta) {
    action go_round(address_t edits, address_t next) {
        COPY.edit = edits;
        PASS.next = next;
        meta.ends_pass = 1;
    }

    action output(of_port_t port, address_t edits, address_t next) {
        meta.out_port = port;
        go_round(edits, next);
    }

    action turn_back(address_t edits, address_t next) {
        meta.out_port = PASS.in_port;
        COPY.may_hairpin = 1;
        go_round(edits, next);
    }

    action fork(bit<16> multicast_group, address_t edits, address_t next) {
        meta.multicast_group = multicast_group;
        COPY.fork = PASS.next;
        go_round(edits, next);
    }

    STEPS(PASS.next, ACTION_LISTS, go_round; output; turn_back; fork;)

    action expire() {
        meta.out_port = OFPP_CONTROLLER;
        COPY.note = (bit<8>) NOTE_TTL_EXPIRED;
        PASS.next = NO_STEP;
    }

    apply {
        if (HAS_EXPIRED) {
            expire();
        } else if (TAKES_STEPS) {
            steps.apply();
        }
    }
}

control Destinations(INGRESS_PARAMETERS) {
    // The multicast group holds this port and the recirculation port.
    action to_port(bit<9> port, bit<16> multicast_group) {
        meta.has_port = 1;
        meta.target_port = port;
        meta.multicast_group = multicast_group;
    }

    action to_ports(bit<16> multicast_group) { meta.multicast_group = multicast_group; }

#if WITH_LAGS
    // BFD's frames must get through a flood of packet-ins.
    action to_local(bit<9> port, bit<16> multicast_group) {
        to_port(port, multicast_group);
        COPY.note = (bit<8>) NOTE_LOCAL;
        ENQUEUE(URGENT_QUEUE)
    }

    action to_member(bit<9> port, bit<16> multicast_group) {
        to_port(port, multicast_group);
        COPY.for_lag = ALONE;
    }

    table slots {
        key = {
            meta.out_port : exact @name("lag");
            LAG_SLOT
        }
        actions = { to_member; @defaultonly NoAction; }
        const default_action = NoAction;
        size = LAGS * 64;
    }
#define TO_LOCAL to_local;
#else
#define TO_LOCAL
#endif

    table destinations {
        key = { meta.out_port : exact @name("port"); }
        actions = { to_port; to_ports; TO_LOCAL @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

#if WITH_LAGS
    // Only tables of which one at most can hit may write the same fields in one stage.
    apply { if (destinations.apply().miss) { slots.apply(); } }
#else
    apply { destinations.apply(); }
#endif
}

// A packet goes round in its own pipe. Each pipe has its own multicast groups, with its own recirculation port.
control Route(INGRESS_PARAMETERS) {
    action drop() { DROP; }
    action leave() { UNICAST(meta.target_port); }
    action go_round() { UNICAST(meta.own_port); }
    action replicate() {
        MULTICAST(meta.multicast_group | meta.own_groups);
#if WITH_LAGS
        COPY.for_lag = AMONG_OTHERS;
#endif
    }

    action cross() {
#if WITH_METERS
        PASS.next = meta.after_meter;
        PASS.meter = meta.meter;
        PASS.ending = meta.ending;
        PASS.kind = KIND_UNMETERED;
        COPY.edit = NO_STEP;
        UNICAST(meta.home_port);
#endif
    }

    // As a chain of ifs, this would take more tables than the chip's last stage has.
    @hidden table routes {
        key = {
            meta.is_answered : ternary;
            meta.is_dropped : ternary;
            meta.is_foreign : ternary;
            meta.has_port : ternary;
            meta.multicast_group : ternary;
            PASS.next : ternary;
        }
        actions = { drop; leave; go_round; replicate; cross; NoAction; }
        const entries = {
            (1, _, _, _, _, _): NoAction();
            (_, 1, _, _, _, _): drop();
            (_, _, 0, 1, _, NO_STEP): leave();
            (_, _, 0, _, 0, NO_STEP): drop();
            (_, _, 0, _, 0, _): go_round();
            (_, _, 0, _, _, _): replicate();
        }
        const default_action = cross;
        size = 8;
    }

    apply { routes.apply(); }
}

#endif
