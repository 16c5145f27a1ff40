// A meter with one or two bands is a two-rate marker: yellow exceeds the lower rate, red the higher.
#ifndef OF2P4_METER_P4
#define OF2P4_METER_P4

control MeterSlot(inout metadata_t meta)(bit<6> slot) {
    bit<2> packet_color;

    action measure(bit<16> meter_index, step_t next) {
        byte_meters.execute_meter((bit<32>) meter_index, meta.color);
        packet_meters.execute_meter((bit<32>) meter_index, packet_color);
        if (packet_color > meta.color) { meta.color = packet_color; }
        meter_counts.count((bit<32>) (meter_index ++ meta.color));
        meta.meter_index = meter_index;
        meta.next = next;
    }

    INGRESS_STEPS(MANY_STEPS, measure;)

    action drop() { meta.next = STOP; }

    // Only the assured-forwarding code points, AF11 to AF43, have a drop precedence to raise.
    action remark(bit<8> levels) {
        if (meta.ip_dscp >= 8 && meta.ip_dscp < 40 && meta.ip_dscp[0:0] == 0 && meta.ip_dscp[2:1] != 0) {
            if ((bit<9>) levels + (bit<9>) meta.ip_dscp[2:1] >= 3) {
                meta.ip_dscp = meta.ip_dscp | 6;
            } else {
                meta.ip_dscp = meta.ip_dscp + ((bit<6>) levels << 1);
            }
            meta.ip_changed = 1;
        }
    }

    table bands {
        key = {
            meta.meter_index : exact @name("meter_index");
            meta.color : exact @name("color");
        }
        actions = { drop; remark; @defaultonly NoAction; }
        const default_action = NoAction;
        size = METERS * 2;
    }

    apply {
        if (IS_IN_SLOT(meta.next, slot)) {
            steps.apply();
            if (meta.color != 0) { bands.apply(); }
        }
    }
}

#endif
