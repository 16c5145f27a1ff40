// Writes, by packets and by the adapter. A register is met once a pass, so a write takes two:
// a probe finds what is there, and a commit replaces it unless another has come between.
#ifndef OF2P4_CHIP_TASKS_P4
#define OF2P4_CHIP_TASKS_P4
#if WITH_STATE

#define FAULT_STATE_TABLE_FULL 2

#define BEGIN_WRITE(probe, bits, which) \
    PASS.task = probe; \
    PASS.value = bits; \
    PASS.mask = which;

// Ends a parser state. The row that the adapter names takes the place of each way's hash.
#define EXTRACT_ROW_READ \
    packet.extract(hdr.row_read); \
    meta.first_hash = hdr.row_read.rows; \
    meta.second_hash = hdr.row_read.rows; \
    meta.third_hash = hdr.row_read.rows; \
    transition accept;

// Takes a write on from what egress found, or starts a task for the adapter.
control Writes(inout headers_t hdr, inout ingress_t meta) {
    COUNTER(faults, 4)

    // The adapter's changes are numbered, and start only in order, so one that it sends again is not made twice.
    REGISTER(next_change, 0, 32, bit<15>, 1)
    ACCESS(take_turn, next_change, 32, bit<15>, 15w0, 8,
        result = 0;
        if (hdr.request.operation == OPERATION_RESTART || value == hdr.request.sequence) {
            value = hdr.request.sequence + 1;
            result = 1;
        }, meta.is_in_order =)

    action start_flags() {
        BEGIN_WRITE(PROBE_FLAGS, hdr.request.value, hdr.request.mask)
        PASS.kind = KIND_STARTED_REQUEST;
    }

    action start_state() {
        BEGIN_WRITE(PROBE_STATE, hdr.state_write.value, hdr.state_write.mask)
        PASS.kind = KIND_STARTED_REQUEST;
    }

    action start_read() {
        PASS.task = READ_ROW;
        PASS.kind = KIND_STARTED_REQUEST;
    }

    action keep_bits() { hdr.row_key.wanted = PASS.current & ~PASS.mask; }
    action merge_bits() { hdr.row_key.wanted = hdr.row_key.wanted | PASS.value; }
    action probe_again() { PASS.task = PASS.task & 0b1110; }
    action commit() { PASS.task = PASS.task | 0b0001; }
    action count_full() { COUNT(faults, 16w0 + FAULT_STATE_TABLE_FULL); }

    action give_up() {
        PASS.task = IDLE;
        meta.is_full = 1;
    }

    apply {
        keep_bits();
        merge_bits();
        if (hdr.request.isValid() && PASS.kind == KIND_REQUEST && IS_CHANGE(hdr.request.operation)) { take_turn(); }
        if (IS_WRITING) {
            if (!SEEKS_ROW) {
                probe_again(); // egress ends a commit that succeeds
            } else if (hdr.row_key.wanted == PASS.current) {
                PASS.task = IDLE;
            } else if (PASS.task == PROBE_STATE && PASS.way == NO_WAY) {
                give_up();
            } else {
                commit();
            }
        } else if (meta.is_in_order == 1 && hdr.request.operation == OPERATION_WRITE) {
            start_flags();
        } else if (meta.is_in_order == 1 && hdr.state_write.isValid()) {
            start_state();
        } else if (hdr.request.isValid() && PASS.kind == KIND_REQUEST && hdr.request.operation == OPERATION_READ_ROW) {
            start_read();
        }
        if (meta.is_full == 1 && meta.proceeds == 1) { count_full(); }
    }
}

control StateSlot(inout headers_t hdr, inout ingress_t meta) {
    action write_state(bit<8> table_id, bit<8> scope, bit<32> new_state, bit<32> mask, address_t next) {
        BEGIN_WRITE(PROBE_STATE, new_state, mask)
        PASS.table_id = table_id;
        PASS.scope = scope;
        PASS.next = next;
    }

    action write_flags(bit<32> flags, bit<32> mask, address_t next) {
        BEGIN_WRITE(PROBE_FLAGS, flags, mask)
        PASS.next = next;
    }

    STEPS(PASS.next, EDITS, write_state; write_flags;)

    apply {
        if (TAKES_STEPS && HAS_PASSED_METER) { steps.apply(); }
    }
}

control Outcome(INGRESS_PARAMETERS) {
#define ANSWER(outcome) hdr.request.status = outcome;
#define ANSWER_WRITE(outcome) \
    hdr.request.value = PASS.current; \
    ANSWER(outcome)

    apply {
        if (PASS.kind == KIND_STARTED_REQUEST) {
            if (meta.is_full == 1) {
                ANSWER(STATUS_FULL)
            } else if (PASS.current == 0) {
                ANSWER(STATUS_WAS_ABSENT)
            } else {
                ANSWER_WRITE(STATUS_DONE)
            }
        } else if (hdr.request.operation == OPERATION_READ) {
            ANSWER(STATUS_BAD_REQUEST)
        } else if (hdr.request.operation == OPERATION_CLOCK || meta.is_in_order == 1) {
            TELL_CLOCK
            ANSWER(STATUS_DONE)
        } else {
            ANSWER(STATUS_OUT_OF_ORDER)
        }
    }
}

#endif
#endif
