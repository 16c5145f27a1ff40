// Link aggregation groups. A connection's hash picks a slot on one of four rings. Each live member has an
// entry for each ring, from its first slot upwards, so that deleting one leaves its slots to the member before.
// A lone copy goes straight to that member. One of several goes to all, and egress keeps it on that one.
#ifndef OF2P4_LAG_P4
#define OF2P4_LAG_P4

control ChooseMember(in headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    action find_slot() {
        HASH_CONNECTION()
        meta.lag_slot = (bit<6>) ((meta.hash * 0xc4ceb9fe1a85ec53) >> 58);
    }

    // The multicast group holds the members and the recirculation port.
    action to_member(bit<9> port, bit<16> multicast_group) {
        if (meta.next == STOP) {
            standard.egress_spec = port;
            meta.is_for_lag = 1;
        } else {
            standard.mcast_grp = multicast_group;
        }
    }

    table slots {
        key = {
            meta.out_port : exact @name("lag");
            meta.lag_slot[5:4] : exact @name("ring");
            meta.lag_slot[3:0] : range @name("slot");
        }
        actions = { to_member; @defaultonly NoAction; }
        const default_action = NoAction;
        size = LAGS * 64;
    }

    apply {
        find_slot();
        slots.apply();
        meta.is_replicated = (bit<1>) (standard.mcast_grp != 0);
    }
}

control KeepOnMember(inout metadata_t meta, in standard_metadata_t standard) {
    action belong_to(of_port_t lag) { meta.lag = lag; }

    table members {
        key = { standard.egress_port : exact @name("port"); }
        actions = { belong_to; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    action carry_by(bit<9> port) { meta.is_pruned = (bit<1>) (port != standard.egress_port); }
    action no_carrier() { meta.is_pruned = 1; }

    table slots {
        key = {
            meta.lag : exact @name("lag");
            meta.lag_slot[5:4] : exact @name("ring");
            meta.lag_slot[3:0] : range @name("slot");
        }
        actions = { carry_by; @defaultonly no_carrier; }
        const default_action = no_carrier;
        size = LAGS * 64;
    }

    apply {
        if (meta.is_for_lag == 1 || (meta.is_replicated == 1 && standard.egress_rid < DIRECT_COPY)) {
            members.apply();
            if (meta.lag != 0 && meta.is_replicated == 1) { slots.apply(); }
        }
    }
}

#endif
