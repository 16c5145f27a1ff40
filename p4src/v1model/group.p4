// Each group is one step at a fixed address, so a group-mod changes it for every flow at once.
#ifndef OF2P4_GROUP_P4
#define OF2P4_GROUP_P4

// Leaves 32 bits in meta.hash. Only a first fragment has ports, and it must go the way of the others.
#define HASH_CONNECTION() \
    meta.tag = (bit<400>) (hdr.ethernet.dst ++ hdr.ethernet.src ++ meta.ip_proto); \
    if (hdr.ipv4.isValid()) { meta.tag = (bit<400>) (hdr.ipv4.src ++ hdr.ipv4.dst ++ meta.tag[103:0]); } \
    if (hdr.ipv6.isValid()) { meta.tag = (bit<400>) (hdr.ipv6.src ++ hdr.ipv6.dst ++ meta.tag[103:0]); } \
    if (hdr.arp.isValid()) { meta.tag = (bit<400>) (hdr.arp.spa ++ hdr.arp.tpa ++ meta.tag[103:0]); } \
    if (hdr.mpls.isValid()) { meta.tag = (bit<400>) (hdr.mpls.label ++ meta.tag[103:0]); } \
    if ((meta.headers & IS_FRAGMENT) == 0) { \
        if (hdr.tcp.isValid()) { meta.tag = meta.tag[367:0] ++ hdr.tcp.src ++ hdr.tcp.dst; } \
        if (hdr.udp.isValid()) { meta.tag = meta.tag[367:0] ++ hdr.udp.src ++ hdr.udp.dst; } \
        if (hdr.sctp.isValid()) { meta.tag = meta.tag[367:0] ++ hdr.sctp.src ++ hdr.sctp.dst; } \
    } \
    hash(meta.hash, HashAlgorithm.crc32, 64w0, { meta.tag }, 64w0x100000000);

control GroupSlot(in headers_t hdr, inout metadata_t meta)(bit<6> slot) {
    action count_group() {
        group_counts.count((bit<32>) meta.next[STEP_ID_BITS - 1:0]);
    }

    // For groups whose buckets do not depend on the packet. group_id is for people who read the table.
    action run_buckets(bit<32> group_id, bit<16> bucket_index, step_t next) {
        count_group();
        bucket_counts.count((bit<32>) bucket_index);
        meta.next = next;
    }

    // For the others, `next` has a row for each bucket. `watch` is 0 if they are always live.
    action choose(bit<64> watch, step_t shares, step_t next) {
        count_group();
        meta.watch = watch;
        meta.shares = shares;
        meta.next = next;
    }

    action fail_over(bit<32> group_id, bit<64> watch, step_t next) { choose(watch, STOP, next); }

    action select_by_flow(bit<32> group_id, bit<64> watch, step_t shares, step_t next) {
        choose(watch, shares, next);
        HASH_CONNECTION()
        // The id takes part so that a group behind another does not repeat its choice.
        meta.hash = (meta.hash + (group_id ++ 32w0)) * 0xff51afd7ed558ccd;
        meta.selector = (bit<16>) (((meta.hash ^ (meta.hash >> 32)) * 0x9e3779b97f4a7c15) >> 48);
    }

    action select_at_random(bit<32> group_id, bit<64> watch, step_t shares, step_t next) {
        choose(watch, shares, next);
        random(meta.selector, 0, 0xffff);
    }

    INGRESS_STEPS(GROUPS, run_buckets; fail_over; select_by_flow; select_at_random;)

    apply {
        if (IS_IN_SLOT(meta.next, slot)) { steps.apply(); }
    }
}

// A step here divides the selector among the buckets. Groups with the same weights share it.
control ShareSlot(inout metadata_t meta) {
    action pick_bucket(bit<10> bucket) { meta.bucket = bucket; }

    action lost() { meta.next = STOP; }

    table steps {
        key = {
            meta.shares : exact @name("step");
            meta.selector : range @name("selector");
        }
        actions = { pick_bucket; @defaultonly lost; }
        const default_action = lost;
        size = BUCKETS;
    }

    apply { steps.apply(); }
}

control BucketSlot(inout metadata_t meta)(bit<6> slot) {
    ShareSlot() shares_39;

    // `dead` has a bit for each bucket, and `detours` 128 live buckets' numbers, the first lowest.
    action avoid_dead_buckets(bit<1024> dead, bit<1280> detours) {
        meta.shifted = (fields_t) dead;
        if ((meta.bucket & 512) != 0) { meta.shifted = SHIFTED_DOWN(meta.shifted, 512); }
        if ((meta.bucket & 256) != 0) { meta.shifted = SHIFTED_DOWN(meta.shifted, 256); }
        if ((bit<1>) (meta.shifted[255:0] >> (bit<8>) meta.bucket) == 1) {
            meta.shifted = (fields_t) detours;
            if ((meta.selector & 64) != 0) { meta.shifted = SHIFTED_DOWN(meta.shifted, 640); }
            if ((meta.selector & 32) != 0) { meta.shifted = SHIFTED_DOWN(meta.shifted, 320); }
            if ((meta.selector & 16) != 0) { meta.shifted = SHIFTED_DOWN(meta.shifted, 160); }
            meta.bucket = (bit<10>) (meta.shifted[159:0] >> ((bit<8>) meta.selector[3:0] * 10));
        }
    }

    action no_live_bucket() { meta.next = STOP; }

    // Groups that watch alike share an entry, so that one write moves them all.
    table watches {
        key = { meta.watch : exact @name("watch"); }
        actions = { avoid_dead_buckets; no_live_bucket; }
        const default_action = no_live_bucket;
        size = GROUPS * 2;
    }

    action run_bucket(bit<16> bucket_index, step_t next) {
        bucket_counts.count((bit<32>) bucket_index);
        meta.next = next;
    }

    action lost() { meta.next = STOP; }

    table steps {
        key = {
            meta.next : exact @name("step");
            meta.bucket : exact @name("bucket");
        }
        actions = { run_bucket; @defaultonly lost; }
        const default_action = lost;
        size = BUCKETS;
    }

    apply {
        if (IS_IN_SLOT(meta.next, slot)) {
            if (meta.shares != STOP) { shares_39.apply(meta); }
            if (meta.watch != 0) { watches.apply(); }
            steps.apply();
        }
    }
}

#endif
