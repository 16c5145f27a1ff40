// The states of a chip's egress parser, which reads only what the profile edits.
// It reaches 160 bytes, which leaves no room for IPv4 options.

#define SKIP_KEY packet.advance(row_key_t.minSizeInBits());

#if WITH_STATE
// A packet with a task has no edits, so its key and its frame are never both parsed.
state from_ingress {
    transition select(hdr.pass.task) {
        IDLE: without_task;
        READ_ROW: row_read;
        default: with_task;
    }
}

state with_task {
    packet.extract(hdr.row_words);
    transition accept;
}

state row_read {
    SKIP_KEY
    packet.extract(hdr.request);
    EXTRACT_ROW_READ
}

state without_task {
    SKIP_KEY
    transition to_edit;
}
#else
state from_ingress { transition to_edit; }
#endif

#if WITH_VLAN || WITH_FIELD_EDITS || WITH_UDP_EDITS
state to_edit {
    transition select(hdr.pass.kind) {
        KIND_FRAME: frame;
        default: accept;
    }
}

#define NOTE(statements)
#define IN_INGRESS 0
#include "frame_states.p4"
#else
state to_edit { transition accept; }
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
