// A key's hash is its share, and the adapter deals the shares out among the pipes.
// A task without a key has share 0, which is always the first pipe's.
#ifndef OF2P4_CHIP_SHARES_P4
#define OF2P4_CHIP_SHARES_P4
#if WITH_STATE

control FindShare(inout headers_t hdr, inout ingress_t meta) {
    // In an order that no way's hash has, or a pipe would use only some rows of that way.
    CRC8(hash_key, meta.share, hdr.row_key.port_2 AND hdr.row_key.address_2 AND hdr.row_key.proto AND
         hdr.row_key.address_1 AND hdr.row_key.table_id AND hdr.row_key.port_1)

    action take_share() { meta.share = hdr.request.register_number; }

    apply {
        if (PASS.task == READ_ROW) { take_share(); } else if (HAS_KEY) { hash_key(); }
    }
}

control Shares(INGRESS_PARAMETERS) {
    action keep_states(bit<9> port) { UNICAST(port); }
    action keep_in_first_pipe() { UNICAST(RECIRCULATION_PORT); }

    table shares {
        key = { meta.share[5:0] : exact @name("share"); }
        actions = { keep_states; @defaultonly keep_in_first_pipe; }
        const default_action = keep_in_first_pipe;
        size = 64;
    }

    apply { shares.apply(); }
}

#endif
#endif
