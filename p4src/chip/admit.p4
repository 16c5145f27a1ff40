// The beginning of ingress. A frame from a port is admitted in the same pass as its first look-up.
#ifndef OF2P4_CHIP_ADMIT_P4
#define OF2P4_CHIP_ADMIT_P4

control Admit(INGRESS_PARAMETERS) {
#if WITH_LAGS
    action admit(of_port_t in_port, bit<16> member) {
        PASS.in_port = in_port;
        PASS.member = member;
    }
#else
    action admit(of_port_t in_port) { PASS.in_port = in_port; }
#endif
    action refuse() { meta.is_dropped = 1; }

    table ports {
        key = { INGRESS_PORT : exact @name("port"); }
        actions = { admit; @defaultonly refuse; }
        const default_action = refuse;
        size = PORTS;
    }

    // The epoch is here only for the adapter's next run to find.
    action configure(bit<64> epoch, bit<1> drop_fragments) { meta.drops_fragments = drop_fragments; }

    table settings {
        key = { meta.is_from_port : exact @name("is_from_port"); }
        actions = { configure; @defaultonly refuse; }
        const default_action = refuse;
        size = 2;
    }

    action find_pipe() {
        meta.own_port = PIPE_IN_PORT;
        meta.own_groups[GROUP_BITS + 1:GROUP_BITS] = PIPE;
    }

    action find_own_port() { meta.own_port = meta.own_port | RECIRCULATION_PORT; }

#if WITH_TIMESTAMPS
    action note_arrival() {
        PASS.arrival_high = INGRESS_CLOCK[47:32];
        PASS.arrival_low = INGRESS_CLOCK[31:0];
    }
#endif

    action read_tag() { meta.tag = hdr.tags[0].tci | 0x1000; }
    action read_inner_tag() { meta.inner_tag = hdr.tags[1].tci | 0x1000; }
    action read_vni() { meta.vni = hdr.payload_0.low; }
    action read_ipv4_dscp() { meta.ip_dscp[5:0] = hdr.ipv4.dscp; }
    action read_ipv6_dscp() { meta.ip_dscp[5:0] = hdr.ipv6.dscp; }

    apply {
        if (meta.is_from_port == 1) { ports.apply(); }
        if (hdr.tags[0].isValid()) { read_tag(); }
#if FOLDS_POP
        if (hdr.tags[1].isValid()) { read_inner_tag(); }
#endif
#if WITH_TUNNEL_ID
        if (IS_VXLAN) {
            if (hdr.ipv4.isValid() && !IS_FRAGMENT) { read_vni(); }
        }
#endif
#if WITH_DSCP
        if (hdr.ipv4.isValid()) { read_ipv4_dscp(); } else if (hdr.ipv6.isValid()) { read_ipv6_dscp(); }
#endif
#if WITH_TIMESTAMPS
        if (meta.is_later == 0) { note_arrival(); }
#endif
        if (!hdr.packet_out.isValid()) { find_pipe(); }
        find_own_port();
        if (meta.is_from_port == 1) { settings.apply(); }
        if (meta.drops_fragments == 1 && hdr.ipv4.isValid() && IS_FRAGMENT) {
            refuse();
#if WITH_IPV6
        } else if (meta.is_unreadable == 1 || (meta.drops_fragments == 1 && meta.is_ipv6_fragment == 1)) {
            refuse();
#endif
        }
    }
}

#define TELL_CLOCK \
    hdr.request.value_high = INGRESS_CLOCK[47:32]; \
    hdr.request.value = INGRESS_CLOCK[31:0];

// An answer leaves by the port by which its request came.
control Answer(INGRESS_PARAMETERS) {
    action answer() {
        COPY.note = (bit<8>) NOTE_CONTROL_REPLY;
        meta.is_answered = 1;
        UNICAST(CPU_PORT);
    }

#ifdef OTHER_CPU_PORT
    action answer_at_other_port() {
        COPY.note = (bit<8>) NOTE_CONTROL_REPLY;
        meta.is_answered = 1;
        UNICAST(OTHER_CPU_PORT);
    }

    apply {
        if (PASS.rule == OTHER_CPU_PORT) { answer_at_other_port(); } else { answer(); }
    }
#else
    apply { answer(); }
#endif
}

#endif
