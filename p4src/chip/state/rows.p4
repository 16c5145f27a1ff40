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
        value = COPY.wanted; \
        result = 1; \
    }

// Compares a word of the key with the row's, and stores it if this pass has written the row's state.
#define KEY_WORD(n, word, number, width) \
    REGISTER(word##_words_##n, number, width, ROW_TYPE(n), ROWS_IN(n)) \
    ACCESS(meet_##word##_##n, word##_words_##n, width, ROW_TYPE(n), ROW_##n, 8, \
        result = 0; \
        if (value != hdr.row_words.word) { result = 1; } \
        if (meta.is_written_##n == 1) { value = hdr.row_words.word; }, \
        meta.differs_##n = meta.differs_##n |)

#define DECLARE_WAY(n) \
    REGISTER(states_##n, 1##n, 32, ROW_TYPE(n), ROWS_IN(n)) \
    ACCESS(read_state_##n, states_##n, 32, ROW_TYPE(n), ROW_##n, 32, READ, meta.state_##n =) \
    ACCESS(swap_state_##n, states_##n, 32, ROW_TYPE(n), ROW_##n, 8, SWAP, meta.is_written_##n =) \
    KEY_WORD(n, first, 2##n, 32) \
    KEY_WORD(n, second, 3##n, 32) \
    KEY_WORD(n, third, 4##n, 32) \
    KEY_WORD(n, last, 5##n, 16)

#define MEET_STATE(n) if (meta.may_commit == 1 && PASS.way == n) { swap_state_##n(); } else { read_state_##n(); }
#define MEET_FIRST(n) meet_first_##n();
#define MEET_SECOND(n) meet_second_##n();
#define MEET_THIRD(n) meet_third_##n();
#define MEET_LAST(n) meet_last_##n();

#define CHOOSE(n, found) { PASS.way = n; PASS.current = found; }
#define IS_WRITTEN_OR(n) meta.is_written_##n[0:0] == 1 ||
#define IF_FREE(n) if (meta.state_##n == 0) CHOOSE(n, 0) else
#define IF_HOLDS_KEY(n) if (meta.differs_##n[0:0] == 0 && meta.state_##n != 0) CHOOSE(n, meta.state_##n) else

// bmv2 has no RegisterEntry, so the twin answers control frames that read. Those are
// slow, so it also marks each block of 64 rows that has ever been written.
#define DECLARE_BLOCKS(n) REGISTER(used_blocks_##n, 6##n, 8, ROW_TYPE(n), ROWS_IN(n) / 64)
#define MARK_BLOCK(n) if (meta.is_written_##n == 1) { used_blocks_##n.write((bit<32>) ROW_##n >> 6, 1); }
#define SERVE(cells, number, width) \
    if (hdr.request.register_number == number) { \
        bit<width> cell; \
        cells.read(cell, hdr.request.index); \
        hdr.request.value = (bit<32>) cell; \
        hdr.request.status = STATUS_DONE; \
    }
#define SERVE_WAY(n) \
    SERVE(used_blocks_##n, 6##n, 8) \
    SERVE(states_##n, 1##n, 32) \
    SERVE(first_words_##n, 2##n, 32) \
    SERVE(second_words_##n, 3##n, 32) \
    SERVE(third_words_##n, 4##n, 32) \
    SERVE(last_words_##n, 5##n, 16)
#define SERVE_READS \
    if (hdr.request.isValid() && hdr.request.operation == OPERATION_READ) { \
        SERVE(global_flags, 1, 32) \
        EACH_WAY(SERVE_WAY) \
    }
#define PARSE_WORDS \
    hdr.row_words = { hdr.row_key.address_1, hdr.row_key.address_2, hdr.row_key.port_1 ++ hdr.row_key.port_2, \
                  hdr.row_key.proto ++ hdr.row_key.table_id };

control Rows(inout headers_t hdr, inout egress_t meta) {
    CRC32(hash_forwards, meta.first_hash, WORDS_FORWARDS)
    CRC32(hash_backwards, meta.second_hash, WORDS_BACKWARDS)
    CRC32(hash_shuffled, meta.third_hash, WORDS_SHUFFLED)

    REGISTER(global_flags, 1, 32, bit<15>, 1)
    ACCESS(read_flags, global_flags, 32, bit<15>, 15w0, 32, READ, PASS.global_state =)
    ACCESS(swap_flags, global_flags, 32, bit<15>, 15w0, 8, SWAP, meta.are_flags_written =)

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

    apply {
        TWIN_ONLY(PARSE_WORDS)
        hash_forwards();
        hash_backwards();
        hash_shuffled();
        if (PASS.task == COMMIT_STATE) { take_version(); } else { read_version(); }
        if (PASS.task == COMMIT_FLAGS) { swap_flags(); } else { read_flags(); }
        if (PASS.passes_left == MAX_PASSES) { PASS.flags = PASS.global_state; }
        EACH_WAY(MEET_STATE)
        if (PASS.task == PROBE_FLAGS) {
            PASS.current = PASS.global_state;
        } else if (!IS_COMMITTING) {
            EACH_WAY(IF_FREE) CHOOSE(NO_WAY, 0)
        }
        EACH_WAY(MEET_FIRST)
        EACH_WAY(MEET_SECOND)
        EACH_WAY(MEET_THIRD)
        EACH_WAY(MEET_LAST)
        if (PASS.task == LOOK_UP || PASS.task == PROBE_STATE) {
            EACH_WAY(IF_HOLDS_KEY) {}
        } else if (EACH_WAY(IS_WRITTEN_OR) meta.are_flags_written[0:0] == 1) {
            PASS.task = IDLE;
        }
        TWIN_ONLY(EACH_WAY(MARK_BLOCK) SERVE_READS)
    }
}

#endif
#endif
