// A stage holds every OpenFlow table whose id leaves its remainder, divided by the number of stages.
#ifndef OF2P4_STAGE_P4
#define OF2P4_STAGE_P4

control Stage(inout headers_t hdr, inout metadata_t meta, in standard_metadata_t standard)(bit<6> slot) {
    StateLookup() state_lookup;
    ExactTables() hashed;

    action give_back_in_port() {
        if (meta.real_in_port != 0) {
            meta.in_port = (of_port_t) meta.real_in_port;
            meta.real_in_port = 0;
        }
    }

    action hit(rule_t rule, step_t next) {
        rule_counts.count((bit<32>) rule);
        table_hits.count((bit<32>) meta.table_id);
        meta.rule = rule;
        meta.next = next;
        give_back_in_port();
    }

    // For a flow that may have rivals in the exact tables, or that has an ending.
    OFFER_ACTION

    action take_offer() {
        hit(meta.offered_rule, meta.offered_next);
        meta.rank = 0;
        if (meta.ending != 0) { CHOOSE_END_BANK }
    }

    // For tables where a miss is not the end, as in Simon's blocks.
    action miss_to(step_t next) {
        if (meta.rank == 0) { table_misses.count((bit<32>) meta.table_id); }
        meta.next = next;
        give_back_in_port();
    }

    action miss() {
        if (meta.rank == 0) { table_misses.count((bit<32>) meta.table_id); }
        if (meta.depth == 0) {
            meta.next = meta.after_miss;
        } else {
            meta.next = END;
        }
        give_back_in_port();
    }

    table flows {
        key = {
            meta.table_id : exact @name("table_id");
            meta.headers : ternary @name("headers") @at(0);
            FIELD_KEYS
            meta.in_phy_port : ternary @name("in_phy_port");
            meta.state : ternary @name("state") @needs(HAS_STATE);
            meta.flags : ternary @name("flags");
            meta.global_state : ternary @name("global_state");
        }
        actions = { hit; offer; miss_to; @defaultonly miss; }
        const default_action = miss;
        size = FLOWS_PER_STAGE;
    }

    apply {
        if (IS_IN_SLOT(meta.next, slot)) {
            meta.table_id = (bit<8>) meta.next;
            if (meta.any_table_is_stateful == 1) { state_lookup.apply(hdr, meta, standard); }
            hashed.apply(hdr, meta);
            flows.apply();
            if (meta.rank != 0) { take_offer(); }
        }
    }
}

#endif
