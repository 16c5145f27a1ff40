// The states of a chip's egress parser, which reads only what the profile edits.
// It reaches 160 bytes, which leaves no room for IPv4 options.

#if WITH_VLAN || WITH_FIELD_EDITS || WITH_UDP_EDITS
state from_ingress {
    packet.extract(hdr.pass);
    transition select(hdr.pass.kind) {
        KIND_FRAME: frame;
        default: accept;
    }
}

#define NOTE(statements)
#define IN_INGRESS 0
#include "frame_states.p4"
#else
state from_ingress {
    packet.extract(hdr.pass);
    transition accept;
}
#endif

#if WITH_UDP_EDITS
state ipv4 {
    packet.extract(hdr.ipv4);
    transition select(hdr.ipv4.fragment, hdr.ipv4.version_ihl, hdr.ipv4.proto) {
        (NOT_LATER_FRAGMENT, 0x45, PROTO_UDP): udp;
#if WITH_SET_IPV4
        (NOT_LATER_FRAGMENT, 0x45, PROTO_TCP): tcp;
#endif
        default: accept;
    }
}
#endif

#if WITH_SET_IPV4
state tcp {
    packet.extract(hdr.tcp);
    transition accept;
}
#endif
