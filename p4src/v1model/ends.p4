// A flow that outputs and then goes to a table has an ending: that table, and how much longer
// it has made the frame. If the table can only drop the packet, it is counted there without going round.
#ifndef OF2P4_ENDS_P4
#define OF2P4_ENDS_P4

// Earlier tables of the pass may have popped a tag, which is bank 2, or pushed one, which is bank 3.
#define TAG_BYTES(is_there) ((bit<8>) (bit<1>) (is_there) << 2)
#define CHOOSE_END_BANK \
    bit<8> change = TAG_BYTES(HAS_TOP_TAG) + TAG_BYTES(meta.inner_tags[31:0] != 0) + \
        TAG_BYTES(meta.inner_tags[63:32] != 0) + TAG_BYTES(meta.inner_tags[95:64] != 0) - meta.parsed_tag_bytes; \
    if (meta.inner_tags[127:96] != 0) { \
        meta.ending = 0; \
    } else if (change == 0xfc) { \
        meta.end_bank = 2; \
    } else if (change == 4) { \
        meta.end_bank = 3; \
    } else if (change != 0) { \
        meta.ending = 0; \
    }

control Ends(inout metadata_t meta) {
    // The rule is for whoever reads the table.
    action end(rule_t rule, bit<16> cell) {
        end_counts.count((bit<32>) (cell | (bit<16>) meta.end_bank));
        table_hits.count((bit<32>) meta.ending[15:8]);
        meta.next = STOP;
    }

    action go_on() {}

    table ends {
        key = {
            meta.ending : ternary @name("ending");
            meta.metadata : ternary @name("metadata");
        }
        actions = { end; go_on; @defaultonly NoAction; }
        const default_action = NoAction;
        size = END_ROWS;
    }

    // A drop still returns to a caller and runs the action set, and a look-up renews a state.
    apply {
        if (meta.depth == 0 && meta.action_set == 0 && meta.any_table_is_stateful == 0) { ends.apply(); }
    }
}

#endif
