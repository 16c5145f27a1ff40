// A scope fills the parts of a key from the packet. Its masks clear the parts that it does not use.
// It has an entry for each set of headers that has its fields, so any other packet misses.
#ifndef OF2P4_CHIP_SCOPES_P4
#define OF2P4_CHIP_SCOPES_P4
#if WITH_STATE

#define KEY_ACTION(name, first_address, second_address, first_port, second_port, then) \
    action name(bit<8> table_id, bit<32> address_1_mask, bit<32> address_2_mask, \
                bit<16> port_1_mask, bit<16> port_2_mask, bit<8> proto_mask) { \
        hdr.row_key.address_1 = first_address & address_1_mask; \
        hdr.row_key.address_2 = second_address & address_2_mask; \
        hdr.row_key.port_1 = first_port & port_1_mask; \
        hdr.row_key.port_2 = second_port & port_2_mask; \
        hdr.row_key.proto = meta.ip_proto & proto_mask; \
        hdr.row_key.table_id = table_id; \
        then \
    }
#define ADDRESS_src meta.source
#define ADDRESS_dst meta.destination
#define IP_KEY(address_1, address_2, port_1, port_2, then) \
    KEY_ACTION(key_by_ip_##address_1##_port_##port_1, ADDRESS_##address_1, ADDRESS_##address_2, \
               meta.port_1##_port, meta.port_2##_port, then)
#define MAC_KEY(first, second, then) \
    KEY_ACTION(key_by_eth_##first, hdr.ethernet.first[47:16], hdr.ethernet.second[47:16], \
               hdr.ethernet.first[15:0], hdr.ethernet.second[15:0], then)

#define SCOPES(keys, capacity, then, otherwise) \
    IP_KEY(src, dst, src, dst, then) \
    IP_KEY(src, dst, dst, src, then) \
    IP_KEY(dst, src, src, dst, then) \
    IP_KEY(dst, src, dst, src, then) \
    MAC_KEY(src, dst, then) \
    MAC_KEY(dst, src, then) \
    action stateless() { otherwise } \
    table scopes { \
        key = { keys meta.headers[2:0] : exact @name("headers"); } \
        actions = { \
            key_by_ip_src_port_src; key_by_ip_src_port_dst; key_by_ip_dst_port_src; key_by_ip_dst_port_dst; \
            key_by_eth_src; key_by_eth_dst; @defaultonly stateless; \
        } \
        const default_action = stateless; \
        size = capacity; \
    }

// The tables that need a state or the flags, and so cannot be entered without a crossing.
control Fetches(INGRESS_PARAMETERS) {
    action fetch(bit<1> reads_flags) {
        meta.task_if_null = ENTER_STATELESS;
        meta.reads_flags = reads_flags;
    }

    action add_flags() { PASS.task = ADD_FLAGS; }

    table fetches {
        key = { PASS.next[7:0] : exact @name("table_id"); }
        actions = { fetch; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 256;
    }

    apply {
        if (IS_TABLE(PASS.next)) { fetches.apply(); }
        if (meta.reads_flags == 1 && PASS.task == LOOK_UP && PIPE != 0) { add_flags(); }
    }
}

control LookupKey(inout headers_t hdr, inout ingress_t meta) {
    SCOPES(PASS.next[7:0] : exact @name("table_id");, 2048, PASS.task = LOOK_UP;, PASS.task = meta.task_if_null;)

    apply { scopes.apply(); }
}

control UpdateKey(inout headers_t hdr, inout ingress_t meta) {
    SCOPES(PASS.table_id : exact @name("table_id"); PASS.scope : exact @name("scope");, 4096, , PASS.task = IDLE;)

    apply { scopes.apply(); }
}

#endif
#endif
