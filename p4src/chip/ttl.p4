// A TTL is decremented in ingress, where a packet whose TTL runs out can still turn to the controller.
#ifndef OF2P4_CHIP_TTL_P4
#define OF2P4_CHIP_TTL_P4
#if WITH_DECREMENT_TTL

#define HAS_EXPIRED (meta.decrements == 1 && meta.has_last_ttl == 1)

control TtlSlot(inout headers_t hdr, inout ingress_t meta) {
    action decrement_ip_ttl(address_t next) {
        meta.decrements = 1;
        PASS.next = next;
    }

    STEPS(PASS.next, ACTION_LISTS, decrement_ip_ttl;)

    action note_last_ttl() { meta.has_last_ttl = 1; }

    // The checksum rises by what the TTL's word falls, and a carry comes round (RFC 1624).
    action expect_carry() { meta.checksum_step = 0x0101; }
    action expect_no_carry() { meta.checksum_step = 0x0100; }

    apply {
        if ((hdr.ipv4.isValid() && hdr.ipv4.ttl[7:1] == 0) || (hdr.ipv6.isValid() && hdr.ipv6.ttl[7:1] == 0)) { note_last_ttl(); }
        if (hdr.ipv4.checksum[15:8] == 0xff || hdr.ipv4.checksum == 0xfeff) { expect_carry(); } else { expect_no_carry(); }
        if (TAKES_STEPS) { steps.apply(); }
    }
}

control Decrement(inout headers_t hdr, inout ingress_t meta) {
    action decrement_ipv4() {
        hdr.ipv4.ttl = hdr.ipv4.ttl - 1;
        hdr.ipv4.checksum = hdr.ipv4.checksum + meta.checksum_step;
    }

    action decrement_ipv6() { hdr.ipv6.ttl = hdr.ipv6.ttl - 1; }

    apply {
        if (meta.decrements == 1 && meta.has_last_ttl == 0 && IS_AT_HOME) {
            if (hdr.ipv4.isValid()) { decrement_ipv4(); } else if (hdr.ipv6.isValid()) { decrement_ipv6(); }
        }
    }
}

#else
#define HAS_EXPIRED false
#endif
#endif
