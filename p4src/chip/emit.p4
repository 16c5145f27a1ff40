// The statements of a deparser, after the pass header. IN_INGRESS and IN_EGRESS say whose headers they are.

#if IN_EGRESS
packet.emit(hdr.packet_in);
#endif
#if IN_EGRESS && WITH_TIMESTAMPS
packet.emit(hdr.stamp);
#endif
#if IN_EGRESS && WITH_VXLAN
packet.emit(hdr.tunnel);
#endif
#if IN_INGRESS || WITH_STATE
packet.emit(hdr.request);
#endif
#if IN_INGRESS && WITH_STATE
packet.emit(hdr.state_write);
#endif
#if IN_EGRESS && WITH_STATE
packet.emit(hdr.row_read);
#endif
#if IN_INGRESS && WITH_TIMESTAMPS
packet.emit(hdr.up_to_28);
packet.emit(hdr.up_to_54);
packet.emit(hdr.up_to_66);
packet.emit(hdr.up_to_80);
packet.emit(hdr.window);
#endif
packet.emit(hdr.ethernet);
#if !IN_EGRESS && FOLDS_PUSH
packet.emit(hdr.new_tag);
#endif
#if IN_EGRESS
packet.emit(hdr.tags);
#else
packet.emit(hdr.tags[0]);
packet.emit(hdr.tags[1]);
#endif
packet.emit(hdr.third_tag);
packet.emit(hdr.fourth_tag);
packet.emit(hdr.ether_type);
packet.emit(hdr.ipv4);
#if IN_INGRESS
#define EMIT_OPTION(n) packet.emit(hdr.option_##n);
EACH_OPTION(EMIT_OPTION)
packet.emit(hdr.arp);
packet.emit(hdr.ipv6);
packet.emit(hdr.extension);
packet.emit(hdr.icmp);
#endif
packet.emit(hdr.tcp);
packet.emit(hdr.udp);
packet.emit(hdr.payload_0);
packet.emit(hdr.payload_8);
#if IN_EGRESS && WITH_VXLAN
packet.emit(hdr.payload_16);
packet.emit(hdr.tunnelled_tag);
#endif
#undef IN_INGRESS
#undef IN_EGRESS
