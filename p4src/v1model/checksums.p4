// Checksums are adjusted by what changed, never recomputed, so one that was wrong stays wrong.
#ifndef OF2P4_CHECKSUMS_P4
#define OF2P4_CHECKSUMS_P4

// 2^16 is 1 in one's complement, so a sum can take whole addresses and be folded once.
// The product's top 16 bits are the last three words' sum with its carry. Shifts and sums would
// name the value eight times, and p4c copies an expression into each use.
#define FOLD_SUM() \
    meta.hash = (bit<64>) meta.sum[47:0] + (bit<64>) meta.sum[95:48] + (bit<64>) meta.sum[143:96]; \
    meta.hash = (meta.hash & 0xffffffff) + (meta.hash >> 32); \
    meta.hash = (meta.hash * 0x0001000100010001) >> 48;

// Stands for zero, and is larger than any sum that is taken from it.
const bit<144> SUM_ZERO = 0xffff << 124;

// RFC 1624. `change` is SUM_ZERO plus the new words minus the old.
#define ADJUST(checksum, change) \
    if (change != SUM_ZERO) { \
        meta.sum = change + (bit<144>) (~checksum); \
        FOLD_SUM() \
        checksum = ~(bit<16>) meta.hash; \
    }

#define ADJUST_CHECKSUMS() \
    if (hdr.ipv4.isValid()) { ADJUST(hdr.ipv4.checksum, meta.ip_sum) } \
    if (hdr.tcp.isValid()) { ADJUST(hdr.tcp.checksum, meta.l4_sum) } \
    if (hdr.icmpv4.isValid()) { ADJUST(hdr.icmpv4.checksum, meta.l4_sum) } \
    if (hdr.icmpv6.isValid()) { ADJUST(hdr.icmpv6.checksum, meta.l4_sum) } \
    if (hdr.udp.isValid() && hdr.udp.checksum != 0) { \
        ADJUST(hdr.udp.checksum, meta.l4_sum) \
        if (hdr.udp.checksum == 0) { hdr.udp.checksum = 0xffff; } \
    }

#define WORDS(field) ((bit<144>) (field))

// Adds to, or takes from, the two sums every word that an action can change.
#define SUM_WORDS(op) \
    if (hdr.ipv4.isValid()) { \
        meta.sum = WORDS(hdr.ipv4.src) + WORDS(hdr.ipv4.dst) + WORDS(meta.ip_proto); \
        meta.ip_sum = meta.ip_sum op (meta.sum + WORDS(hdr.ipv4.ttl ++ hdr.ipv4.dscp ++ hdr.ipv4.ecn)); \
    } else { \
        meta.sum = WORDS(hdr.ipv6.src) + WORDS(meta.ip_proto); \
        if (meta.is_source_routed == 0) { meta.sum = meta.sum + WORDS(hdr.ipv6.dst); } \
    } \
    if (hdr.tcp.isValid()) { \
        meta.sum = meta.sum + WORDS(hdr.tcp.src) + WORDS(hdr.tcp.dst) + WORDS(hdr.tcp.flags); \
    } else if (hdr.udp.isValid()) { \
        meta.sum = meta.sum + WORDS(hdr.udp.src) + WORDS(hdr.udp.dst); \
    } else if (hdr.icmpv4.isValid()) { \
        meta.sum = WORDS(hdr.icmpv4.type ++ hdr.icmpv4.code); \
    } else if (hdr.icmpv6.isValid()) { \
        meta.sum = meta.sum + WORDS(hdr.icmpv6.type ++ hdr.icmpv6.code); \
        if (hdr.nd.isValid()) { meta.sum = meta.sum + WORDS(hdr.nd.target); } \
        if (hdr.nd_sll.isValid()) { meta.sum = meta.sum + WORDS(hdr.nd_sll.address); } \
        if (hdr.nd_tll.isValid()) { meta.sum = meta.sum + WORDS(hdr.nd_tll.address); } \
    } \
    meta.l4_sum = meta.l4_sum op meta.sum;

#endif
