// Annotations that let the rows' fields share containers with the edits'. Without them, a profile that has
// every edit and states too overflows the packet header vector. No bit that the deparser tests may be here.
#if ROWS_EXCLUDE_EDITS

#define APART(one, other) @pa_mutually_exclusive("egress", #one, #other)
#define APART_FROM_EDITS(field) \
    APART(field, hdr.ethernet) APART(field, hdr.third_tag) APART(field, hdr.fourth_tag) APART(field, hdr.ether_type) \
    APART(field, hdr.ipv4) APART(field, hdr.tcp) APART(field, hdr.udp) APART(field, hdr.payload_0) APART(field, hdr.payload_8) \
    APART(field, hdr.tunnel) APART(field, hdr.tunnelled_tag) APART(field, hdr.stamp) \
    APART(field, meta.tunnelled_dst) APART(field, meta.tunnelled_src) APART(field, meta.length) APART(field, meta.metadata_bits) \
    APART(field, meta.first_tag.tpid) APART(field, meta.first_tag.vid) APART(field, meta.second_tag.tpid) APART(field, meta.second_tag.vid) \
    APART(field, meta.not_udp_src) APART(field, meta.not_udp_dst) APART(field, meta.not_udp_checksum) \
    APART(field, meta.not_ip_src) APART(field, meta.not_ip_dst) APART(field, meta.not_ip_checksum) APART(field, meta.not_tcp_checksum) \
    APART(field, meta.stamp_place) APART(field, meta.stamp_end) APART(field, meta.stamp.high) APART(field, meta.stamp.low) \
    APART(field, meta.stamp.seconds) APART(field, meta.stamp.nanoseconds)
#define WAY_APART(n) APART_FROM_EDITS(meta.state_##n) APART_FROM_EDITS(meta.differs_##n) APART_FROM_EDITS(meta.is_written_##n)

APART_FROM_EDITS(hdr.row_words)
APART_FROM_EDITS(hdr.row_read)
APART_FROM_EDITS(meta.first_hash)
APART_FROM_EDITS(meta.second_hash)
APART_FROM_EDITS(meta.third_hash)
APART_FROM_EDITS(meta.may_commit)
EACH_WAY(WAY_APART)

#endif
