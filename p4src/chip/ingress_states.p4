// The states of the ingress parser, after the target's own. It notes what it finds for the flow tables.
// A frame that ends inside a header is dropped.

#define CLEAR_PLACE(name) PASS.name##_place = NO_STEP;
#if WITH_METADATA
#define CLEAR_METADATA PASS.metadata = 0;
#else
#define CLEAR_METADATA
#endif
#if WITH_ACTION_SET
#define CLEAR_ACTION_SET EACH_PLACE(CLEAR_PLACE)
#else
#define CLEAR_ACTION_SET
#endif
#if WITH_LAGS
#define CLEAR_MEMBER PASS.member = 0;
#define NO_LAG , 0, 0
#else
#define CLEAR_MEMBER
#define NO_LAG
#endif
#if WITH_STATE
#define CLEAR_STATE PASS.flags = 0; PASS.global_state = 0; PASS.current = 0;
#define CLEAR_KEY hdr.row_key = { 0, 0, 0, 0, 0, 0, 0 };
#else
#define CLEAR_STATE
#define CLEAR_KEY
#endif
#define BEGIN_COPY(bytes) COPY = { NO_STEP, NO_STEP, bytes, 0, 0 NO_LAG }; CLEAR_KEY

#define BEGIN_PASSES(first_step, first_rule, first_queue, first_kind) \
    BEGIN_COPY(CHECK_BYTES) \
    CARRY_PASS \
    PASS.next = first_step; \
    PASS.rule = first_rule; \
    PASS.passes_left = MAX_PASSES; \
    PASS.queue = first_queue; \
    PASS.task = IDLE; \
    PASS.kind = first_kind; \
    CLEAR_MEMBER CLEAR_METADATA CLEAR_ACTION_SET CLEAR_STATE

state from_port {
    BEGIN_PASSES(FIRST_TABLE, 0, 0, KIND_FRAME)
    meta.is_from_port = 1;
    transition seeking_frame;
}

// The adapter's frames only get a pass header and go round the first pipe, so that none overtakes another.
#define ADAPTER_STATES(name, port) \
    state name { \
        transition select(packet.lookahead<packet_out_t>().is_control) { \
            0: frame_of_adapter; \
            default: request_##name; \
        } \
    } \
    state request_##name { \
        packet.extract(hdr.packet_out); \
        BEGIN_PASSES(LAST_STEP, port, URGENT_QUEUE, KIND_REQUEST) \
        transition accept; \
    }
ADAPTER_STATES(from_adapter, CPU_PORT)
#ifdef OTHER_CPU_PORT
ADAPTER_STATES(from_other_port, OTHER_CPU_PORT)
#endif

state frame_of_adapter {
    packet.extract(hdr.packet_out);
    BEGIN_PASSES(hdr.packet_out.first_step, 0, URGENT_QUEUE, KIND_FRAME)
    PASS.in_port = hdr.packet_out.in_port;
    transition accept;
}

state returning {
    EXTRACT_PASS
    BEGIN_COPY(CHECK_BYTES + CARRIED_BYTES)
    meta.is_later = 1;
    transition select(PASS.kind) {
        KIND_FRAME: returning_frame;
#if WITH_METERS
        KIND_UNMETERED: proceeding_frame;
#endif
#if WITH_TIMESTAMPS
        PACKET_OFFSET_54: window_at_54;
        PACKET_OFFSET_66: window_at_66;
        PACKET_OFFSET_80: window_at_80;
#endif
        default: request;
    }
}

#if WITH_STATE
state returning_frame {
    transition select(PASS.task) {
        LOOK_UP: with_state;
        default: seeking_frame;
    }
}

state with_state {
    meta.headers[3:3] = 1;
    transition seeking_frame;
}

state request {
    packet.extract(hdr.request);
    transition select(hdr.request.operation) {
        OPERATION_WRITE_STATE: state_write;
        TWIN_ONLY(OPERATION_READ_ROW: row_read;)
        default: accept;
    }
}

state state_write {
    packet.extract(hdr.state_write);
    transition accept;
}

TWIN_ONLY(state row_read { EXTRACT_ROW_READ })
#else
state returning_frame { transition seeking_frame; }

state request {
    packet.extract(hdr.request);
    transition accept;
}
#endif

state seeking_frame {
    meta.seeks_table = 1;
    transition proceeding_frame;
}

state proceeding_frame {
    meta.proceeds = 1;
    transition frame;
}

#if WITH_TIMESTAMPS
// A packet with a timestamp for a packet offset is parsed as mere bytes.
#define WINDOW_STATE(offset, further) \
    state window_at_##offset { \
        packet.extract(hdr.stamp); \
        packet.extract(hdr.up_to_28); \
        packet.extract(hdr.up_to_54); \
        further \
        transition window; \
    }
WINDOW_STATE(54, )
WINDOW_STATE(66, packet.extract(hdr.up_to_66);)
WINDOW_STATE(80, packet.extract(hdr.up_to_66); packet.extract(hdr.up_to_80);)

state window {
    packet.extract(hdr.window);
    transition accept;
}
#endif

#define NOTE(statements) statements
#define IN_INGRESS 1
#include "frame_states.p4"
#undef NOTE
#undef IN_INGRESS

#define OPTION_CASE(n) (NOT_LATER_FRAGMENT, 0x45 + n): option_##n;
#define OPTION_STATE(n, then) state option_##n { packet.extract(hdr.option_##n); transition then; }

state ipv4 {
    packet.extract(hdr.ipv4);
    meta.headers[0:0] = 1;
    meta.ip_proto = hdr.ipv4.proto;
    meta.source[31:0] = hdr.ipv4.src;
    meta.destination[31:0] = hdr.ipv4.dst;
    transition select(hdr.ipv4.fragment, hdr.ipv4.version_ihl) {
        (NOT_LATER_FRAGMENT, 0x45): after_ipv4;
        EACH_OPTION(OPTION_CASE)
        default: accept;
    }
}

OPTION_STATE(10, option_9)
OPTION_STATE(9, option_8)
OPTION_STATE(8, option_7)
OPTION_STATE(7, option_6)
OPTION_STATE(6, option_5)
OPTION_STATE(5, option_4)
OPTION_STATE(4, option_3)
OPTION_STATE(3, option_2)
OPTION_STATE(2, option_1)
OPTION_STATE(1, after_ipv4)

#if WITH_TCP || WITH_SET_IPV4
#define TCP_CASE PROTO_TCP: tcp;

state tcp {
    packet.extract(hdr.tcp);
    meta.headers[1:1] = 1;
    meta.src_port = hdr.tcp.src;
    meta.dst_port = hdr.tcp.dst;
    transition accept;
}
#elif WITH_LAGS
#define TCP_CASE PROTO_TCP: tcp_ports;

state tcp_ports {
    meta.src_port = packet.lookahead<bit<32>>()[31:16];
    meta.dst_port = packet.lookahead<bit<32>>()[15:0];
    transition accept;
}
#else
#define TCP_CASE
#endif

#if WITH_ICMP
#define ICMP_CASE(proto) proto: icmp;

state icmp {
    packet.extract(hdr.icmp);
    meta.headers[4:4] = 1;
    meta.src_port[7:0] = hdr.icmp.type;
    meta.dst_port[7:0] = hdr.icmp.code;
    transition accept;
}
#else
#define ICMP_CASE(proto)
#endif

#define TRANSPORT(proto, icmp_proto) \
    transition select(proto) { \
        PROTO_UDP: udp; \
        TCP_CASE \
        ICMP_CASE(icmp_proto) \
        default: accept; \
    }

state after_ipv4 { TRANSPORT(hdr.ipv4.proto, PROTO_ICMPV4) }

#if WITH_ARP
state check_arp {
    transition select(packet.lookahead<bit<32>>()) {
        0x00010800: check_arp_lengths;
        default: accept;
    }
}

state check_arp_lengths {
    transition select(packet.lookahead<bit<48>>()[15:0]) {
        0x0604: arp;
        default: accept;
    }
}

state arp {
    packet.extract(hdr.arp);
    meta.headers[5:5] = 1;
    meta.src_port = hdr.arp.op;
    meta.source[31:0] = hdr.arp.spa;
    meta.destination[31:0] = hdr.arp.tpa;
    transition accept;
}
#endif

#if WITH_IPV6
#define EXTRACT_IPV6 \
    packet.extract(hdr.ipv6); \
    meta.headers[0:0] = 1; \
    meta.source = hdr.ipv6.src[SOURCE_BITS - 1:0]; \
    meta.destination = hdr.ipv6.dst[DESTINATION_BITS - 1:0];
#define EXTENSION_CASES(short, fragment) \
    PROTO_HOP_BY_HOP: short; \
    PROTO_DESTINATION: short; \
    PROTO_ROUTING: short; \
    PROTO_FRAGMENT: fragment; \
    PROTO_AUTH: unreadable;

// One extension header of eight bytes is passed. More could hide a port from a rule, so that packet is dropped.
state ipv6 {
    transition select(packet.lookahead<ipv6_start_t>().next) {
        EXTENSION_CASES(extended_ipv6, fragmented_ipv6)
        default: plain_ipv6;
    }
}

state plain_ipv6 {
    EXTRACT_IPV6
    meta.ip_proto = hdr.ipv6.next;
    TRANSPORT(hdr.ipv6.next, PROTO_ICMPV6)
}

state extended_ipv6 {
    EXTRACT_IPV6
    transition select(packet.lookahead<extension_t>().length) {
        0: extension;
        default: unreadable;
    }
}

state fragmented_ipv6 {
    EXTRACT_IPV6
    meta.is_ipv6_fragment = 1;
    transition select(packet.lookahead<extension_t>().fragment) {
        0 &&& 0xfff8: extension;
        default: later_fragment;
    }
}

state later_fragment {
    packet.extract(hdr.extension);
    meta.ip_proto = hdr.extension.next;
    transition accept;
}

state extension {
    packet.extract(hdr.extension);
    meta.ip_proto = hdr.extension.next;
    transition select(hdr.extension.next) {
        EXTENSION_CASES(unreadable, unreadable)
        default: after_extension;
    }
}

state after_extension { TRANSPORT(hdr.extension.next, PROTO_ICMPV6) }

state unreadable {
    meta.is_unreadable = 1;
    transition accept;
}
#elif WITH_DECREMENT_TTL
state ipv6 {
    packet.extract(hdr.ipv6);
    transition accept;
}
#endif
