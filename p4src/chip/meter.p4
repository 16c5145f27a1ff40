// Each pipe has its own buckets, so each meter has a home: a pipe that feeds it. A packet in another
// pipe crosses the home's recirculation port, and takes its steps again there.
//
// Every band drops. Of a meter's two cells the adapter configures one, and the other stays green.
#ifndef OF2P4_CHIP_METER_P4
#define OF2P4_CHIP_METER_P4
#if WITH_METERS

control FindHome(inout headers_t hdr, inout ingress_t meta) {
    action home(bit<9> port, bit<16> first_cell, bit<8> queue) {
        meta.meter_queue = PASS.queue | queue;
        meta.is_metered = 1;
        meta.home_port = port;
        meta.is_foreign = meta.own_port ^ port;
        meta.meter_cell = meta.meter_cell | first_cell;
        meta.after_meter = PASS.next;
    }

    table homes {
        key = { meta.meter : exact @name("meter"); }
        actions = { home; @defaultonly NoAction; }
        const default_action = NoAction;
        size = METERS;
    }

    apply { homes.apply(); }
}

control Measure(INGRESS_PARAMETERS) {
    BYTE_METER(byte_meters, METERS)
    PACKET_METER(packet_meters, METERS)

    // Only at home does a packet get its meter's queue, so a flood that is yet to be measured never has it.
    action measure_bytes() {
        MEASURE_BYTES(byte_meters, meta.meter, meta.byte_color)
        PASS.queue = meta.meter_queue;
        ENQUEUE(meta.meter_queue)
    }

    action measure_packets() { MEASURE_PACKETS(packet_meters, meta.meter, meta.packet_color) }

    apply {
        if (meta.is_metered == 1 && IS_AT_HOME) { measure_bytes(); }
        if (meta.is_metered == 1 && IS_AT_HOME) { measure_packets(); }
    }
}

control Police(inout ingress_t meta) {
    COUNTER(meter_counts, BANKS * METERS * 4) // by bank, meter and colour

    action count_color() { COUNT(meter_counts, meta.meter_cell); }

    action drop_red() {
        meta.meter_cell = meta.meter_cell | 2;
        meta.is_dropped = 1;
    }

    action drop_yellow() {
        meta.meter_cell = meta.meter_cell | 1;
        meta.is_dropped = 1;
    }

    apply {
        // Red is 3 on the chip and 2 on bmv2.
        if (meta.byte_color[1:1] == 1 || meta.packet_color[1:1] == 1) {
            drop_red();
        } else if (meta.byte_color[0:0] == 1 || meta.packet_color[0:0] == 1) {
            drop_yellow();
        }
        if (meta.is_metered == 1 && IS_AT_HOME) { count_color(); }
    }
}

#endif
#endif
