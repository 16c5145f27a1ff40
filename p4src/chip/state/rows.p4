// Egress holds the states. A row is a state and the four words of its key, each in a register,
// so two keys never share a state. A key may be in one row of each way, and a row is free while its state is 0.
//
// A commit needs the version that its probe saw, which every commit for the key changes. So a key
// that the probe found is still there, and one that it missed is still absent. A free row may
// have gone to another key meanwhile, and the swap of the state finds that out.
#ifndef OF2P4_CHIP_ROWS_P4
#define OF2P4_CHIP_ROWS_P4
#if WITH_STATE

// Keys try way 0 first, so it is the largest.
#define ROW_BITS(way) (way == 0 ? 8w0 + STATE_BITS : 8w0 + STATE_BITS - 1)
#define ROW_TYPE(way) bit<ROW_BITS(way)>
#define ROWS_IN(way) (32w1 << ROW_BITS(way))
#define ROW_0 meta.first_hash[STATE_BITS - 1:0]
#define ROW_1 meta.first_hash[STATE_BITS + 14:16]
#define ROW_2 meta.second_hash[STATE_BITS - 2:0]
#define ROW_3 meta.second_hash[STATE_BITS + 14:16]
#define ROW_4 meta.third_hash[STATE_BITS - 2:0]
#define WORDS_FORWARDS { hdr.row_words.first, hdr.row_words.second, hdr.row_words.third, hdr.row_words.last }
#define WORDS_BACKWARDS { hdr.row_words.last, hdr.row_words.third, hdr.row_words.second, hdr.row_words.first }
#define WORDS_SHUFFLED { hdr.row_words.second, hdr.row_words.last, hdr.row_words.first, hdr.row_words.third }

#define READ result = value;
#define SWAP \
    result = 0; \
    if (value == PASS.current) { \
        value = hdr.row_words.wanted; \
        result = 1; \
    }

// Compares a word of the key with the row's, and stores it if this pass has written the row's state.
// Or it reads the word for the adapter. Two tables under an `if` would do, but the compiler may part them from their register.
#define KEY_WORD(n, word, width) \
    REGISTER(word##_words_##n, 0, width, ROW_TYPE(n), ROWS_IN(n)) \
    ACCESS(meet_##word##_##n, word##_words_##n, width, ROW_TYPE(n), ROW_##n, 8, \
        result = 0; \
        if (value != hdr.row_words.word) { result = 1; } \
        if (meta.is_written_##n == 1) { value = hdr.row_words.word; }, \
        meta.differs_##n = meta.differs_##n |) \
    ACCESS(read_##word##_##n, word##_words_##n, width, ROW_TYPE(n), ROW_##n, width, READ, hdr.row_read.word =) \
    @hidden table word##_of_way_##n { \
        key = { hdr.row_read.isValid() : ternary; hdr.row_read.way : ternary; } \
        actions = { read_##word##_##n; meet_##word##_##n; @defaultonly NoAction; } \
        const entries = { (true, n): read_##word##_##n(); (_, _): meet_##word##_##n(); } \
        const default_action = NoAction; \
    }

#define DECLARE_WAY(n) \
    REGISTER(states_##n, 0, 32, ROW_TYPE(n), ROWS_IN(n)) \
    ACCESS(read_state_##n, states_##n, 32, ROW_TYPE(n), ROW_##n, 32, READ, meta.state_##n =) \
    ACCESS(swap_state_##n, states_##n, 32, ROW_TYPE(n), ROW_##n, 8, SWAP, meta.is_written_##n =) \
    KEY_WORD(n, first, 32) \
    KEY_WORD(n, second, 32) \
    KEY_WORD(n, third, 32) \
    KEY_WORD(n, last, 16)

#define MEET_STATE(n) if (meta.may_commit == 1 && PASS.way == n) { swap_state_##n(); } else { read_state_##n(); }
// Tables can share a stage only if they differ in both way and word.
#define MEET_WORDS(a, b, c, d) first_of_way_##a.apply(); second_of_way_##b.apply(); third_of_way_##c.apply(); last_of_way_##d.apply();

#define CHOOSE(n, found) { PASS.way = n; PASS.current = found; }
#define IS_WRITTEN_OR(n) meta.is_written_##n[0:0] == 1 ||
#define IF_FREE(n) if (meta.state_##n == 0) CHOOSE(n, 0) else
#define IF_READ(n) if (hdr.row_read.way == n) { PASS.current = meta.state_##n; } else
#define IF_HOLDS_KEY(n) if (meta.differs_##n[0:0] == 0 && meta.state_##n != 0) CHOOSE(n, meta.state_##n) else

// bmv2 is slow to search, so the twin marks each block of 64 rows that has ever been written.
// bmv2 has no RegisterEntry either, so the twin answers control frames that read those, and the flags.
#define DECLARE_BLOCKS(n) @control(6##n) register<bit<8>>(4 * ROWS_IN(n) / 64) used_blocks_##n;
#define MARK_BLOCK(n) if (meta.is_written_##n == 1) { used_blocks_##n.write(IN_PIPE(states_##n, ROW_##n) >> 6, 1); }
#define SERVE(cells, number, width) \
    if (hdr.request.register_number == number) { \
        bit<width> cell; \
        cells.read(cell, hdr.request.index); \
        hdr.request.value = (bit<32>) cell; \
        hdr.request.status = STATUS_DONE; \
    }
#define SERVE_BLOCKS(n) SERVE(used_blocks_##n, 6##n, 8)
#define IS_READ (hdr.request.isValid() && hdr.request.operation == OPERATION_READ)
#define PARSE_WORDS \
    hdr.row_words = { hdr.row_key.wanted, hdr.row_key.address_1, hdr.row_key.address_2, \
                      hdr.row_key.port_1 ++ hdr.row_key.port_2, hdr.row_key.proto ++ hdr.row_key.table_id };

// What another pipe's register gives is never used: a table that matches flags is entered from the first pipe.
control Flags(inout headers_t hdr, inout egress_t meta) {
    REGISTER(global_flags, 1, 32, bit<15>, 1)
    ACCESS(read_flags, global_flags, 32, bit<15>, 15w0, 32, READ, PASS.global_state =)
    ACCESS(swap_flags, global_flags, 32, bit<15>, 15w0, 8, SWAP, meta.are_flags_written =)

    apply {
        TWIN_ONLY(PARSE_WORDS)
        if (PASS.task == COMMIT_FLAGS) { swap_flags(); } else { read_flags(); }
        if (PASS.passes_left == MAX_PASSES || (PASS.passes_left == MAX_PASSES - 1 && PASS.task == ADD_FLAGS)) {
            PASS.flags = PASS.global_state;
        }
        TWIN_ONLY(if (IS_READ) { SERVE(global_flags, 1, 32) })
    }
}

control Rows(inout headers_t hdr, inout egress_t meta) {
    CRC32(hash_forwards, meta.first_hash, WORDS_FORWARDS)
    CRC32(hash_backwards, meta.second_hash, WORDS_BACKWARDS)
    CRC32(hash_shuffled, meta.third_hash, WORDS_SHUFFLED)

    REGISTER(versions, 0, 8, ROW_TYPE(1), ROWS_IN(1))
    ACCESS(read_version, versions, 8, ROW_TYPE(1), ROW_1, 8, READ, PASS.version =)
    ACCESS(take_version, versions, 8, ROW_TYPE(1), ROW_1, 8,
        result = 0;
        if (value == PASS.version) {
            value = value + 1;
            result = 1;
        }, meta.may_commit =)

    EACH_WAY(DECLARE_WAY)
    TWIN_ONLY(EACH_WAY(DECLARE_BLOCKS))

    action try_next_row() {
        hdr.row_read.rows = hdr.row_read.rows + 0x00010001;
        hdr.row_read.rows_left = hdr.row_read.rows_left - 1;
    }

    action end_task() { PASS.task = IDLE; }
    action enter_table() { PASS.task = LOOK_UP; }

    apply {
        if (!hdr.row_read.isValid()) {
            hash_forwards();
            hash_backwards();
            hash_shuffled();
        }
        if (PASS.task == COMMIT_STATE) { take_version(); } else { read_version(); }
        EACH_WAY(MEET_STATE)
        if (PASS.task == PROBE_FLAGS) {
            PASS.current = PASS.global_state;
        } else if (PASS.task == READ_ROW) {
            EACH_WAY(IF_READ) {}
        } else if (SEEKS_ROW) {
            EACH_WAY(IF_FREE) CHOOSE(NO_WAY, 0)
        }
        MEET_WORDS(1, 2, 3, 4)
        MEET_WORDS(2, 3, 4, 0)
        MEET_WORDS(3, 4, 0, 1)
        MEET_WORDS(4, 0, 1, 2)
        MEET_WORDS(0, 1, 2, 3)
        if (PASS.task == LOOK_UP || PASS.task == PROBE_STATE) {
            EACH_WAY(IF_HOLDS_KEY) {}
        } else if (PASS.task == ADD_FLAGS) {
            enter_table();
        } else if (PASS.task == READ_ROW) {
            if (PASS.current == 0 && hdr.row_read.rows_left != 0) { try_next_row(); } else { end_task(); }
        } else if (EACH_WAY(IS_WRITTEN_OR) meta.are_flags_written[0:0] == 1) {
            end_task();
        }
        TWIN_ONLY(EACH_WAY(MARK_BLOCK) if (IS_READ) { EACH_WAY(SERVE_BLOCKS) })
    }
}

#endif
#endif
