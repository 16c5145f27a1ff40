// Composed tables. The adapter fills them from the flows, and with none of their entries
// every packet is still forwarded rightly, in one pass for each OpenFlow table.
//
// A hop is a flow that only writes metadata, pops or pushes a tag, and goes to another table. A frame
// from a port takes up to two before the pass's look-up. An end is a table that can only drop.
#ifndef OF2P4_CHIP_COMPOSE_P4
#define OF2P4_CHIP_COMPOSE_P4
#if WITH_COMPOSING

#if WITH_METADATA
#define METADATA_PARAMETER bit<32> metadata,
#define ADD_METADATA PASS.metadata = PASS.metadata | metadata;
#else
#define METADATA_PARAMETER
#define ADD_METADATA
#endif

#if FOLDS_POP
#define POP_CHOICE pop_and_hop;
#else
#define POP_CHOICE
#endif
#if FOLDS_PUSH
#define PUSH_CHOICE push_and_hop;
#else
#define PUSH_CHOICE
#endif

// A row for each flow of table 0. It is keyed by the chip's port, so that it need not wait for admission.
control FirstHop(INGRESS_PARAMETERS) {
#define FIRST_HOP \
    meta.first_rule = rule; \
    PASS.next = next; \
    ADD_METADATA

    // hop_table is the next table if the frame may take a second hop there, and else 0.
    action hop(bit<16> rule, METADATA_PARAMETER bit<8> hop_table, address_t next) {
        FIRST_HOP
        meta.hop_table = hop_table;
    }

    action pop_and_hop(bit<16> rule, METADATA_PARAMETER address_t next) {
        FIRST_HOP
        meta.pops = 1;
    }

    action push_and_hop(bit<16> rule, METADATA_PARAMETER bit<16> ether_type, bit<16> vlan_vid, address_t next) {
        FIRST_HOP
        meta.pushes = 1;
        meta.pushed_tpid = ether_type;
        meta.pushed_tag = vlan_vid;
    }

    action stay() {}

    table classes {
        key = {
            INGRESS_PORT : ternary @name("port");
            meta.is_tagged : ternary @name("is_tagged");
            hdr.tags[0].tci[11:0] : ternary @name("vlan_vid");
            CLASS_KEYS
        }
        actions = { hop; POP_CHOICE PUSH_CHOICE stay; @defaultonly NoAction; }
        const default_action = NoAction;
        size = CLASSES;
    }

    // With four tags, a pop or a push would change how far the frame is parsed.
    apply {
        if (meta.is_from_port == 1 && !hdr.fourth_tag.isValid()) { classes.apply(); }
    }
}

// For a table whose flows each name a port and a tag or a tunnel, but for one that matches all.
control SecondHop(inout headers_t hdr, inout ingress_t meta) {
#define SECOND_HOP \
    meta.second_rule = rule; \
    PASS.next = next; \
    ADD_METADATA

    action hop(bit<16> rule, METADATA_PARAMETER address_t next) { SECOND_HOP }

    action pop_and_hop(bit<16> rule, METADATA_PARAMETER address_t next) {
        SECOND_HOP
        meta.pops = 1;
        meta.tag = meta.inner_tag;
    }

    action push_and_hop(bit<16> rule, METADATA_PARAMETER bit<16> ether_type, bit<16> vlan_vid, address_t next) {
        SECOND_HOP
        meta.pushes = 1;
        meta.pushed_tpid = ether_type;
        meta.tag[12:0] = vlan_vid[12:0];
    }

    action stay() {}

#define PORT_KEY PASS.in_port[15:0] : exact @name("in_port");

#if WITH_TUNNEL_ID
    table by_tunnel {
        key = { meta.hop_table : exact @name("table_id"); PORT_KEY meta.vni[31:8] : exact @name("tunnel_id"); }
        actions = { stay; @defaultonly NoAction; }
        const default_action = NoAction;
        size = HOPS_BY_TUNNEL;
    }
#endif

    table by_tag {
        key = { meta.hop_table : exact @name("table_id"); PORT_KEY meta.tag[12:0] : exact @name("vlan_vid"); }
        actions = { hop; POP_CHOICE PUSH_CHOICE stay; @defaultonly NoAction; }
        const default_action = NoAction;
        size = HOPS_BY_TAG;
    }

    table by_table {
        key = { meta.hop_table : exact @name("table_id"); }
        actions = { hop; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 256;
    }

    action see_inner_tag() { meta.tag = meta.inner_tag; }
    action see_pushed_tag() { meta.tag[12:0] = meta.pushed_tag[12:0]; }

    apply {
#if FOLDS_POP
        if (meta.pops == 1) { see_inner_tag(); } else
#endif
#if FOLDS_PUSH
        if (meta.pushes == 1) { see_pushed_tag(); } else
#endif
#if WITH_TUNNEL_ID
        if (by_tunnel.apply().miss)
#endif
        {
            if (by_tag.apply().miss) { by_table.apply(); }
        }
    }
}

// A flow that outputs and then goes to a table has an ending: that table, and how much longer it has made the frame.
control Ends(inout headers_t hdr, inout ingress_t meta) {
    // The rule is for whoever reads the table.
    action end(bit<16> rule, bit<16> cell) {
        meta.ends = 1;
        meta.end_cell = meta.end_cell | cell;
    }

    action go_on() {}

    table ends {
        key = {
            meta.ending : ternary @name("ending");
#if WITH_METADATA
            PASS.metadata : ternary @name("metadata");
#endif
        }
        actions = { end; go_on; @defaultonly NoAction; }
        const default_action = NoAction;
        size = END_ROWS;
    }

    apply {
#if WITH_ACTION_SET
        if (meta.has_actions == 0)
#endif
        ends.apply();
    }
}

#endif

// Chooses the counters' bank, and does to the frame what its hops did to the keys.
control Bank(inout headers_t hdr, inout ingress_t meta) {
#define TAKE_BANK(bank) \
    meta.group = bank * GROUPS; \
    meta.bucket = bank * BUCKETS; \
    meta.meter_cell = bank * METERS * 4; \
    meta.end_cell = bank;

    action come_round() { TAKE_BANK(BANK_LATER) }

#if FOLDS_POP
    action pop() {
        TAKE_BANK(BANK_POPPED)
        COPY.overhead = CHECK_BYTES + 4;
        hdr.tags[0].setInvalid();
        TWIN_ONLY(hdr.tags[0] = hdr.tags[1]; hdr.tags[1] = hdr.third_tag; hdr.third_tag.setInvalid();)
    }
#endif

#if FOLDS_PUSH
    action push() {
        TAKE_BANK(BANK_PUSHED)
        COPY.overhead = 16w0 + CHECK_BYTES - 4;
        hdr.new_tag.setValid();
        hdr.new_tag.tpid = meta.pushed_tpid;
        hdr.new_tag.tci = meta.tag & 0xefff;
        TWIN_ONLY(hdr.fourth_tag = hdr.third_tag; hdr.third_tag = hdr.tags[1]; hdr.tags[1] = hdr.tags[0]; hdr.tags[0] = hdr.new_tag;)
    }
#endif

    apply {
#if FOLDS_POP
        if (meta.pops == 1) { pop(); } else
#endif
#if FOLDS_PUSH
        if (meta.pushes == 1) { push(); } else
#endif
        if (meta.is_later == 1) { come_round(); }
    }
}

#endif
