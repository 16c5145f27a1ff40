// Control frames let the adapter read the clock and reach registers, between one packet and the next.
//
// Changes are numbered and run only in order. One that arrives again is answered with its
// first answer and not repeated, so the adapter can resend whatever may have been lost.
#ifndef OF2P4_CONTROL_FRAMES_P4
#define OF2P4_CONTROL_FRAMES_P4

#define REMEMBERED_CHANGES 256

control ControlFrames(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    register<bit<32>>(1) last_change;
    register<bit<8>>(REMEMBERED_CHANGES) statuses;
    register<cell_t>(REMEMBERED_CHANGES) values;
    bit<32> last;
    bit<32> flags;
    bit<256> used;
    bit<48> time;

#define ACCESS(number, cells, size, cell, bits) \
    if (hdr.control_frame.register_number == number && hdr.control_frame.index < size) { \
        cells.read(cell, hdr.control_frame.index); \
        if (hdr.control_frame.operation == CONTROL_WRITE) { \
            cell = (bit<bits>) (((cell_t) cell & ~hdr.control_frame.mask) | (hdr.control_frame.value & hdr.control_frame.mask)); \
            cells.write(hdr.control_frame.index, cell); \
        } \
        hdr.control_frame.value = (cell_t) cell; \
        hdr.control_frame.status = STATUS_DONE; \
    }

    action access_register() {
        ACCESS(1, global_flags, 1, flags, 32)
        ACCESS(2, state_rows, STATE_WAYS * STATE_ROWS_PER_WAY, meta.row, 672)
        ACCESS(3, state_rows_used, STATE_WAYS * STATE_ROWS_PER_WAY / 256, used, 256)
        ACCESS(4, state_blocks_used, STATE_WAYS * STATE_ROWS_PER_WAY / 65536, used, 256)
        ACCESS(5, state_secret, 1, meta.row, 672)
        ACCESS(16, mac_cells, MAC_CELLS, meta.row, 672)
        ACCESS(17, mac_cells_used, MAC_CELLS / 256, used, 256)
        ACCESS(18, mac_flushes, MAC_FLUSHES + 1, time, 48)
    }

    // The frame's value and mask are a condition on the state. The answer is the row as it was.
    action change_state() {
        meta.arrival = standard.ingress_global_timestamp;
        meta.tag = 8w1 ++ hdr.state_write.table_id ++ hdr.state_write.key;
        FIND_ROW()
        ROLL_BACK_IF_DUE()
        hdr.control_frame.status = STATUS_DONE;
        if (IS_DEFAULT) { hdr.control_frame.status = STATUS_WAS_ABSENT; }
        bool is_wanted = (ROW_STATE & hdr.control_frame.mask[31:0]) == hdr.control_frame.value[31:0];
        hdr.control_frame.value = meta.row;
        if (is_wanted) { CHANGE_ROW() }
        PLACE_ROW(hdr.control_frame.status = STATUS_FULL;)
    }

    apply {
        hdr.control_frame.status = STATUS_BAD_REQUEST;
        meta.note = NOTE_CONTROL_REPLY;
        meta.arrival = standard.ingress_global_timestamp;
        standard.egress_spec = CPU_PORT;
        last_change.read(last, 0);
        bool is_change = hdr.control_frame.operation >= CONTROL_WRITE;
        bit<32> history = hdr.control_frame.sequence & (REMEMBERED_CHANGES - 1);

        if (is_change && hdr.control_frame.sequence != last + 1) {
            if (last - hdr.control_frame.sequence < REMEMBERED_CHANGES) {
                statuses.read(hdr.control_frame.status, history);
                values.read(hdr.control_frame.value, history);
            } else {
                hdr.control_frame.status = STATUS_OUT_OF_ORDER;
            }
        } else {
            if (hdr.control_frame.operation == CONTROL_CLOCK) {
                hdr.control_frame.value = (cell_t) standard.ingress_global_timestamp;
                hdr.control_frame.status = STATUS_DONE;
            } else if (hdr.control_frame.operation == CONTROL_RESTART) {
                last_change.write(0, hdr.control_frame.sequence);
                hdr.control_frame.status = STATUS_DONE;
            } else if (hdr.state_write.isValid()) {
                change_state();
            } else if (hdr.control_frame.operation <= CONTROL_WRITE) {
                access_register();
            }
            if (is_change) {
                last_change.write(0, hdr.control_frame.sequence);
                statuses.write(history, hdr.control_frame.status);
                values.write(history, hdr.control_frame.value);
            }
        }
    }
}

#endif
