// Link aggregation groups. A connection's hash picks a slot on one of four rings. Each live member has an
// entry for each ring, from its first slot upwards, so that deleting one leaves its slots to the member before.
// A lone copy goes straight to that member. One of several goes to all, and egress keeps it on that one.
#ifndef OF2P4_CHIP_LAG_P4
#define OF2P4_CHIP_LAG_P4
#if WITH_LAGS

#define LAG_SLOT COPY.slot[5:4] : exact @name("ring"); COPY.slot[3:0] : range @name("slot");

control FindSlot(inout headers_t hdr, inout ingress_t meta) {
    CRC8(find_slot, COPY.slot, hdr.ethernet.dst AND hdr.ethernet.src AND meta.source AND meta.destination AND meta.src_port AND meta.dst_port)

    apply { find_slot(); }
}

control KeepOnMember(EGRESS_PARAMETERS) {
    action belong_to(of_port_t lag) {
        meta.lag = lag;
        meta.is_member = 1;
        meta.leaves_arrival = lag ^ PASS.in_port;
    }

    table members {
        key = { EGRESS_PORT : exact @name("port"); }
        actions = { belong_to; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    action carry_by(bit<9> port) { meta.other_carrier = port ^ EGRESS_PORT; }
    action no_carrier() { meta.other_carrier = 1; }

    table slots {
        key = {
            meta.lag : exact @name("lag");
            LAG_SLOT
        }
        actions = { carry_by; @defaultonly no_carrier; }
        const default_action = no_carrier;
        size = LAGS * 64;
    }

    action note_local() { COPY.note = (bit<8>) NOTE_LOCAL; }

    apply {
        if (INSTANCE[15:15] == 1) {
            note_local();
        } else if (COPY.for_lag != 0) {
            members.apply();
        }
        if (meta.is_member == 1 && COPY.for_lag == AMONG_OTHERS) { slots.apply(); }
    }
}

#endif
#endif
