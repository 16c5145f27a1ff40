// bmv2 searches a ternary table entry by entry, so the adapter moves flows that share a mask
// into exact tables. Each hit offers its flow, and the stage takes the one of highest priority.
#ifndef OF2P4_EXACT_P4
#define OF2P4_EXACT_P4

#define OFFER_ACTION \
    action offer(bit<17> rank, rule_t rule, bit<16> ending, step_t next) { \
        if (rank > meta.rank) { \
            meta.rank = rank; \
            meta.offered_rule = rule; \
            meta.offered_next = next; \
            meta.ending = ending; \
        } \
    }

// Holds one mask of each OpenFlow table.
control ExactTable(inout metadata_t meta)(bit<32> capacity) {
    action use_mask(fields_t mask) { meta.shifted = meta.fields & mask; }

    table masks {
        key = { meta.table_id : exact @name("table_id"); }
        actions = { use_mask; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 256;
    }

    OFFER_ACTION

    table entries {
        key = {
            meta.table_id : exact @name("table_id");
            meta.shifted : exact @name("fields");
        }
        actions = { offer; @defaultonly NoAction; }
        const default_action = NoAction;
        size = capacity;
    }

    apply {
        if (masks.apply().hit) { entries.apply(); }
    }
}

control ExactTables(inout headers_t hdr, inout metadata_t meta) {
    ExactTable(FLOWS_PER_STAGE) exact_1;
    ExactTable(EXACT_FLOWS) exact_2;
    ExactTable(EXACT_FLOWS) exact_3;
    ExactTable(EXACT_FLOWS) exact_4;

    action gather_for_masks() { GATHER() }

    // The OpenFlow tables that have any mask.
    table tables {
        key = { meta.table_id : exact @name("table_id"); }
        actions = { gather_for_masks; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 256;
    }

    apply {
        if (tables.apply().hit) {
            exact_1.apply(meta);
            exact_2.apply(meta);
            exact_3.apply(meta);
            exact_4.apply(meta);
        }
    }
}

#endif
