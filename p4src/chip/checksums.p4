// The checksum of a new tunnel's IPv4 header, and those that are mended from the old words inverted.
// These are statements: of the chip's deparser, which has units for them, and of the twin's egress.

#define ADDRESS_WORDS WORD(hdr.ipv4.src) PLUS WORD(hdr.ipv4.dst) PLUS WORD(meta.not_ip_src) PLUS WORD(meta.not_ip_dst)
#define PORT_WORDS WORD(hdr.udp.src) PLUS WORD(hdr.udp.dst) PLUS WORD(meta.not_udp_src) PLUS WORD(meta.not_udp_dst)

#if WITH_VXLAN
if (hdr.tunnel.isValid()) {
    BEGIN_SUM(hdr.tunnel.ip_checksum, tunnel_unit)
    WORD(hdr.tunnel.version_ihl_tos) PLUS WORD(hdr.tunnel.ip_length) PLUS WORD(hdr.tunnel.id_fragment) PLUS
    WORD(hdr.tunnel.ttl_proto) PLUS WORD(hdr.tunnel.ip_src) PLUS WORD(hdr.tunnel.ip_dst)
    END_SUM(hdr.tunnel.ip_checksum, false)
}
#endif

#if WITH_SET_UDP || WITH_SET_IPV4
if (meta.mends_udp == 1) {
    BEGIN_SUM(hdr.udp.checksum, udp_unit)
#if WITH_SET_IPV4
    ADDRESS_WORDS PLUS
#endif
    PORT_WORDS PLUS WORD(meta.not_udp_checksum)
    END_SUM(hdr.udp.checksum, true)
}
#endif

#if WITH_SET_IPV4
if (meta.mends_ip == 1) {
    BEGIN_SUM(hdr.ipv4.checksum, ip_unit) ADDRESS_WORDS PLUS WORD(meta.not_ip_checksum) END_SUM(hdr.ipv4.checksum, false)
}
if (meta.mends_tcp == 1) {
    BEGIN_SUM(hdr.tcp.checksum, tcp_unit) ADDRESS_WORDS PLUS WORD(meta.not_tcp_checksum) END_SUM(hdr.tcp.checksum, false)
}
#endif
