// OpenState's state tables. All share one register. A row holds its table and whole key,
// so two keys never share a state; a key may be in any of STATE_WAYS rows.
#ifndef OF2P4_STATE_P4
#define OF2P4_STATE_P4

// A row, from the top. Times are in microseconds of the data plane's clock, 0 for "never".
#define ROW_TAG meta.row[671:272] // 0x01, the table id, and the key as a 384-bit number
#define ROW_WRITTEN_AT meta.row[271:224]
#define ROW_HARD_AT meta.row[223:176]
#define ROW_HARD_ROLLBACK meta.row[175:144]
#define ROW_IDLE_AT meta.row[143:96]
#define ROW_IDLE_TIMEOUT meta.row[95:64]
#define ROW_IDLE_ROLLBACK meta.row[63:32]
#define ROW_STATE meta.row[31:0]
#define ROW_TIMERS meta.row[223:32]

// bmv2 gives a packet no ingress timestamp after its first pass.
// The time of arrival, since a recirculated packet has no ingress timestamp on bmv2.
#define NOW meta.arrival
#define IS_DUE(deadline) (deadline != 0 && deadline <= NOW)
#define IS_DEFAULT (meta.row[223:0] == 0)

// A row whose timers have brought it back to DEFAULT for good is free too.
#define ROW_IS_FREE (IS_DEFAULT || \
    (ROW_HARD_ROLLBACK == 0 && (IS_DUE(ROW_HARD_AT) || (ROW_IDLE_ROLLBACK == 0 && IS_DUE(ROW_IDLE_AT)))))

// Multiplying the key's hash by an odd constant for each way makes the ways independent.
#define READ_WAY(way, multiplier) \
    meta.row_index = way * STATE_ROWS_PER_WAY | (bit<32>) ((meta.row_hash * multiplier) >> 47); \
    state_rows.read(meta.row, meta.row_index);
#define SEARCH_WAYS(is_wanted, when_none) \
    READ_WAY(0, 0x9e3779b97f4a7c15) if (!(is_wanted)) { \
    READ_WAY(1, 0xc2b2ae3d27d4eb4f) if (!(is_wanted)) { \
    READ_WAY(2, 0xd6e8feb86659fd93) if (!(is_wanted)) { \
    READ_WAY(3, 0xbf58476d1ce4e5b9) if (!(is_wanted)) { \
    READ_WAY(4, 0x94d049bb133111eb) if (!(is_wanted)) { when_none } } } } }

const bit<32> NO_ROW = 0xffffffff;
const bit<32> NOT_SOUGHT = 0xfffffffe;

// The hash is the top of the key's product with an odd number that no host knows. Whichever two keys a host
// chooses, they collide for almost no such number. Two that collide under a CRC do so whatever secret is added.
// The number is the secret, mixed with this so that a secret of zero still scatters keys.
#define GOLDEN_RATIO 448w0x9e3779b97f4a7c15f39cc0605cedc8341082276bf3a27251f86c6a11d0c18e952767f0b153d27b7f0347045b5bf1827f01886f0928403003

// Puts the row of meta.tag in meta.row; a key that has none gets a DEFAULT row and NO_ROW.
// The row stays true for the rest of the pass, so a write of the key that was looked up needs no search.
// With one `if` for two, p4c would copy the product into every use of the hash.
#define FIND_ROW() \
    if (ROW_TAG != meta.tag) { \
        state_secret.read(meta.row, 0); \
        meta.row_hash = ((bit<448>) meta.tag * (((bit<448>) meta.row ^ GOLDEN_RATIO) | 1))[447:384]; \
        meta.row_index = NOT_SOUGHT; \
    } \
    if (meta.row_index == NOT_SOUGHT) { \
        meta.row_hash = meta.row_hash ^ (meta.row_hash >> 32); \
        SEARCH_WAYS(ROW_TAG == meta.tag, meta.row = meta.tag ++ 272w0; meta.row_index = NO_ROW;) \
    }

#define ROLL_BACK_IF_DUE() \
    if (IS_DUE(ROW_HARD_AT)) { \
        meta.row = ROW_TAG ++ ROW_HARD_AT ++ 192w0 ++ ROW_HARD_ROLLBACK; \
    } else if (IS_DUE(ROW_IDLE_AT)) { \
        meta.row = ROW_TAG ++ ROW_IDLE_AT ++ 192w0 ++ ROW_IDLE_ROLLBACK; \
    }

#define SET_BIT(bitmap, number, value) \
    bitmap.read(used, (number) >> 8); \
    used = (used & ~(256w1 << (bit<8>) (number))) | ((bit<256>) value << (bit<8>) (number)); \
    bitmap.write((number) >> 8, used);
#define MARK_ROW(is_used) \
    SET_BIT(state_rows_used, meta.row_index, is_used) \
    if (is_used == 1 || used == 0) { SET_BIT(state_blocks_used, meta.row_index >> 8, is_used) }

#define STORE_ROW() \
    if (IS_DEFAULT) { \
        meta.row = 0; \
        MARK_ROW(0) \
    } \
    state_rows.write(meta.row_index, meta.row);

// Applies hdr.state_write to meta.row, whose timers have been tested.
#define CHANGE hdr.state_write
#define CHANGE_ROW() \
    if (CHANGE.increment == 1) { \
        if (IS_DEFAULT) { meta.row = meta.tag ++ NOW ++ 224w0; } \
        ROW_STATE = ROW_STATE + 1; \
    } else { \
        meta.row = meta.tag ++ NOW ++ 192w0 ++ ((ROW_STATE & ~CHANGE.mask) | (CHANGE.state & CHANGE.mask)); \
        if (CHANGE.hard_timeout != 0 && CHANGE.hard_rollback != ROW_STATE) { \
            meta.row[223:144] = (NOW + (bit<48>) CHANGE.hard_timeout) ++ CHANGE.hard_rollback; \
        } \
        if (CHANGE.idle_timeout != 0 && CHANGE.idle_rollback != ROW_STATE) { \
            meta.row[143:32] = (NOW + (bit<48>) CHANGE.idle_timeout) ++ CHANGE.idle_timeout ++ CHANGE.idle_rollback; \
        } \
    }

// Stores meta.row where it was found, or else in the first free row of its key.
#define PLACE_ROW(when_full) \
    if (meta.row_index != NO_ROW) { \
        STORE_ROW() \
    } else if (!IS_DEFAULT) { \
        meta.shifted = (fields_t) meta.row; \
        SEARCH_WAYS(ROW_IS_FREE, meta.row_index = NO_ROW;) \
        if (meta.row_index == NO_ROW) { \
            meta.row = 0; \
            when_full \
        } else { \
            meta.row = (cell_t) meta.shifted; \
            state_rows.write(meta.row_index, meta.row); \
            MARK_ROW(1) \
        } \
    }

// A scope: up to six runs of bits from fields_t, each appended to the key at its OXM width.
// The key exists only if the packet has every bit of `needs`.
#define SCOPE_PARAMETERS bit<304> needs, bit<1> reads_flags, \
    position_t at_1, bit<128> mask_1, bit<8> width_1, position_t at_2, bit<128> mask_2, bit<8> width_2, \
    position_t at_3, bit<128> mask_3, bit<8> width_3, position_t at_4, bit<128> mask_4, bit<8> width_4, \
    position_t at_5, bit<128> mask_5, bit<8> width_5, position_t at_6, bit<128> mask_6, bit<8> width_6
// The flags are not in fields_t, so a scope that names them borrows its spare bits.
#define SCOPE_ANNOTATIONS @flags_at(1824) @global_state_at(1856)
#define APPEND_PART(n) \
    if (width_##n != 0) { READ_PART(at_##n, mask_##n) meta.tag = meta.tag << width_##n | (bit<400>) meta.part; }
#define HAS_TAG (meta.tag[392:392] == 1)
// Leaves meta.tag zero if the packet lacks a field of the scope.
#define BUILD_TAG(table_id) \
    GATHER() \
    if (reads_flags == 1) { meta.fields = meta.global_state ++ meta.flags ++ meta.fields[1823:0]; } \
    meta.tag = 0; \
    if ((meta.fields[303:0] & needs) == needs) { \
        APPEND_PART(1) APPEND_PART(2) APPEND_PART(3) APPEND_PART(4) APPEND_PART(5) APPEND_PART(6) \
        meta.tag = 8w1 ++ table_id ++ meta.tag[383:0]; \
    }

control StateLookup(inout headers_t hdr, inout metadata_t meta, in standard_metadata_t standard) {
    bit<256> used;

    action stateless() {
        meta.headers = meta.headers & ~(bit<16>) HAS_STATE;
    }

    SCOPE_ANNOTATIONS action look_up(SCOPE_PARAMETERS) {
        BUILD_TAG(meta.table_id)
        if (!HAS_TAG) {
            stateless(); // NULL: no rule that names a state can match
        } else {
            FIND_ROW()
            if (ROW_TIMERS != 0) {
                ROLL_BACK_IF_DUE()
                if (ROW_IDLE_AT != 0) { ROW_IDLE_AT = NOW + (bit<48>) ROW_IDLE_TIMEOUT; }
                STORE_ROW()
            }
            meta.state = ROW_STATE;
            meta.headers = meta.headers | HAS_STATE;
        }
    }

    table scopes {
        key = { meta.table_id : exact @name("table_id"); }
        actions = { look_up; @defaultonly stateless; }
        const default_action = stateless;
        size = 256;
    }

    apply { scopes.apply(); }
}

control StateSlot(inout headers_t hdr, inout metadata_t meta, in standard_metadata_t standard)(bit<6> slot) {
    bit<256> used;

    action write_state(bit<8> table_id, bit<8> scope, bit<8> increment, bit<32> new_state, bit<32> mask,
                       bit<32> hard_timeout, bit<32> hard_rollback, bit<32> idle_timeout, bit<32> idle_rollback,
                       step_t next) {
        hdr.state_write = { table_id, scope, increment, 0, new_state, mask,
                            hard_timeout, hard_rollback, idle_timeout, idle_rollback };
        meta.next = next;
    }

    action write_flags(bit<32> flags, bit<32> mask, step_t next) {
        global_flags.read(meta.global_state, 0);
        SET_MASKED(meta.global_state, flags, mask);
        global_flags.write(0, meta.global_state);
        meta.next = next;
    }

    INGRESS_STEPS(STEPS, write_state; write_flags;)

    SCOPE_ANNOTATIONS action build_key(SCOPE_PARAMETERS) {
        BUILD_TAG(hdr.state_write.table_id)
        if (HAS_TAG) {
            FIND_ROW()
            ROLL_BACK_IF_DUE()
            CHANGE_ROW()
            PLACE_ROW(faults.count(FAULT_STATE_TABLE_FULL);)
        }
        hdr.state_write.setInvalid();
    }

    action stateless() { hdr.state_write.setInvalid(); }

    table scopes {
        key = {
            hdr.state_write.table_id : exact @name("table_id");
            hdr.state_write.scope : exact @name("scope");
        }
        actions = { build_key; @defaultonly stateless; }
        const default_action = stateless;
        size = 512;
    }

    apply {
        if (IS_IN_SLOT(meta.next, slot)) {
            steps.apply();
            if (hdr.state_write.isValid()) { scopes.apply(); }
        }
    }
}

#endif
