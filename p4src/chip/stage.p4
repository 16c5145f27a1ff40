// The look-up. Every OpenFlow table is in this one stage, since a counter of the chip can count only once a pass.
//
// A flow is in the exact table for its mask if the profile has one, and else in `flows`. A hit gives
// a rank, the priority above the rule, and the highest rank's rule says what to do.
#ifndef OF2P4_CHIP_STAGE_P4
#define OF2P4_CHIP_STAGE_P4

#define TABLE_KEY PASS.next[7:0] : exact @name("table_id");

// The exact tables take turns at two fields, so that two can share a stage.
#define EXACT_TABLE(n, field) \
    action hit_##n(bit<32> rank) { field = MAX(field, rank); } \
    table exact_##n { \
        key = { TABLE_KEY EXACT_KEYS_##n } \
        actions = { hit_##n; @defaultonly NoAction; } \
        const default_action = NoAction; \
        size = EXACT_FLOWS_##n; \
    }

#if WITH_METERS
#define METER_PARAMETER bit<16> meter_index,
#else
#define METER_PARAMETER
#endif
#if WITH_COMPOSING
#define ENDING_PARAMETER bit<16> ending,
#else
#define ENDING_PARAMETER
#endif
#if WITH_STATE
#define LEAVE_TABLE PASS.task = IDLE; meta.task_if_null = IDLE;
#define MAY_ENTER_TABLE (ENTERS_TABLE || (PASS.task == IDLE && meta.task_if_null == IDLE))
#else
#define LEAVE_TABLE
#define MAY_ENTER_TABLE true
#endif

control Stage(inout headers_t hdr, inout ingress_t meta) {
    action hit(bit<32> rank) { meta.best = rank; }

    // 32 bytes of key take six TCAM blocks side by side. With a seventh, a stage would hold half the flows.
    table flows {
        key = { TABLE_KEY FLOW_KEYS }
        actions = { hit; @defaultonly NoAction; }
        const default_action = NoAction;
        size = FLOWS;
    }

    // Nothing else can be done in the stages that one table spans, so a large one is in two parts.
#if MORE_FLOWS > 0
    action hit_more(bit<32> rank) { meta.best = MAX(meta.best, rank); }

    table more_flows {
        key = { TABLE_KEY FLOW_KEYS }
        actions = { hit_more; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MORE_FLOWS;
    }
#endif

    EACH_EXACT(EXACT_TABLE)

    action join_exact() { meta.odd_best = MAX(meta.odd_best, meta.even_best); }
    action join_all() { meta.best = MAX(meta.best, meta.odd_best); }

    action run(bit<16> rule, METER_PARAMETER ENDING_PARAMETER address_t next) {
        PASS.rule = rule;
        PASS.next = next;
        meta.has_hit = 1;
#if WITH_METERS
        meta.meter = meter_index;
#endif
#if WITH_COMPOSING
        meta.ending = ending;
#endif
        LEAVE_TABLE
    }

    action miss() {
        PASS.next = NO_STEP;
        LEAVE_TABLE
    }

    table rules {
        key = { meta.best[15:0] : exact @name("rule"); }
        actions = { run; @defaultonly miss; }
        const default_action = miss;
        size = RULES;
    }

    apply {
#if EXACT_TABLES > 0
        exact_1.apply();
#endif
#if EXACT_TABLES > 1
        exact_2.apply();
#endif
        flows.apply();
#if EXACT_TABLES > 2
        exact_3.apply();
#endif
#if EXACT_TABLES > 3
        exact_4.apply();
#endif
#if EXACT_TABLES > 1
        join_exact();
#endif
#if MORE_FLOWS > 0
        more_flows.apply();
#endif
#if EXACT_TABLES > 0
        join_all();
#endif
        if (meta.seeks_table == 1 && meta.is_dropped == 0 && IS_TABLE(PASS.next) && MAY_ENTER_TABLE) { rules.apply(); }
    }
}

// A flow's count is the sum of its cells in rule_counts and the counters of hops. A bank here only says how many of those packets need its correction.
#define RULE_COUNTER(name, rule) \
    COUNTER(name, RULES) \
    action add_to_##name() { COUNT(name, rule); }
#define BANK_COUNTER(name) \
    PACKET_COUNTER(name, RULES) \
    action add_to_##name() { COUNT_PACKET(name, PASS.rule); }

#if WITH_COMPOSING
control CountHops(inout ingress_t meta) {
    RULE_COUNTER(rule_counts_first_hop, meta.first_rule)
    RULE_COUNTER(rule_counts_second_hop, meta.second_rule)

    apply {
        if (meta.first_rule != 0 && meta.is_dropped == 0) { add_to_rule_counts_first_hop(); }
        if (meta.second_rule != 0 && meta.is_dropped == 0) { add_to_rule_counts_second_hop(); }
    }
}
#endif

control CountRule(inout headers_t hdr, inout ingress_t meta) {
    RULE_COUNTER(rule_counts, PASS.rule)
    BANK_COUNTER(rule_counts_bank_1)
#if FOLDS_POP
    BANK_COUNTER(rule_counts_bank_2)
#endif
#if FOLDS_PUSH
    BANK_COUNTER(rule_counts_bank_3)
#endif

    apply {
        if (meta.has_hit == 1) { add_to_rule_counts(); }
        if (meta.has_hit == 1 && meta.is_later == 1) { add_to_rule_counts_bank_1(); }
#if FOLDS_POP
        if (meta.has_hit == 1 && meta.pops == 1) { add_to_rule_counts_bank_2(); }
#endif
#if FOLDS_PUSH
        if (meta.has_hit == 1 && meta.pushes == 1) { add_to_rule_counts_bank_3(); }
#endif
    }
}

#endif
