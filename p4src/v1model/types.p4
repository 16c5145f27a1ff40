// What a packet carries through the pipeline.
#ifndef OF2P4_TYPES_P4
#define OF2P4_TYPES_P4

// Every field that actions can read, side by side; fields.p4 gives the positions.
#define FIELDS_BITS 1888
typedef bit<FIELDS_BITS> fields_t;
typedef bit<11> position_t;

typedef bit<(24 * MAX_CALL_DEPTH)> stack_t;
const stack_t EACH_CALLER = (stack_t) (((1 << (24 * MAX_CALL_DEPTH)) - 1) / 0xffffff); // the lowest bit of each
// One step for each kind of action, lowest first. The adapter decides which kind goes where.
typedef bit<(24 * ACTION_SET_PLACES)> action_set_t;

// OpenFlow 1.0 sends the controller a packet that no flow matches. The packet-in's rule is then its table.
const step_t MISSED = 3;
const note_t NOTE_MISS = 11;
// A clone returns to none of the callers that it was copied with, but does run its action set.
const step_t CLONE_END = 4;
// Notes from here on name a controller action, and not learning actions.
const note_t NOTE_FIRST_CONTROLLER = 0xf0000000;
#define IS_LEARNING(note) ((note) >= NOTE_FIRST_LEARN && (note) < NOTE_FIRST_CONTROLLER)
const of_port_t OFPP_MAX = 0xffffff00;
const of_port_t OFPP_FLOOD = 0xfffffffb;

// In a copy's instance number: it names a LAG's member itself, or on the CPU port, LOCAL.
const bit<16> DIRECT_COPY = 0x8000;

@controller_header("packet_out")
header packet_out_t {
    of_port_t in_port;
    step_t first_step;
    bit<8> is_control; // only the adapter writes this header, so no frame can claim it
}
const bit<16> PACKET_OUT_BYTES = 8;

@controller_header("packet_in")
header packet_in_t {
    note_t note;
    rule_t rule;
    of_port_t in_port;
    of_port_t member;
    bit<64> metadata;
    bit<64> tunnel_id;
    bit<32> pkt_mark;
    bit<512> registers;
}

// Takes the frame's place when the note names learning actions.
header learned_t {
    fields_t fields;
}
const bit<32> LEARNED_BYTES = 99 + FIELDS_BITS / 8; // with the packet_in header

// A request from the adapter, and with its status and value filled in, the reply.
typedef bit<672> cell_t;
header control_t {
    bit<8> operation;
    bit<8> status;
    bit<32> sequence;
    bit<8> register_number;
    bit<32> index;
    cell_t value;
    cell_t mask;
}
const bit<8> CONTROL_CLOCK = 0;       // value: the data plane's time in microseconds
const bit<8> CONTROL_READ = 1;
const bit<8> CONTROL_RESTART = 2;     // the next change has sequence + 1
const bit<8> CONTROL_WRITE = 3;       // changes the bits in mask
const bit<8> CONTROL_WRITE_STATE = 4; // a state_write header follows

const bit<8> STATUS_DONE = 0;
const bit<8> STATUS_BAD_REQUEST = 1;
const bit<8> STATUS_OUT_OF_ORDER = 2;
const bit<8> STATUS_FULL = 3;
const bit<8> STATUS_WAS_ABSENT = 4;   // done, and the key had no state before

// A change of one key's state, from a control frame or from a set-state step.
header state_write_t {
    bit<8> table_id;
    bit<8> scope;
    bit<8> increment;
    bit<384> key;
    bit<32> state;
    bit<32> mask;
    bit<32> hard_timeout;
    bit<32> hard_rollback;
    bit<32> idle_timeout;
    bit<32> idle_rollback;
}

header tag_t {
    bit<32> bits;
}

header i_tag_t {
    bit<4> priority;
    bit<1> uca;
    bit<3> reserved;
    bit<24> isid;
}

header backbone_t {
    bit<96> addresses;
    bit<16> ether_type;
    bit<32> i_tag;
}

// Enough of the IP header under a label stack to copy its TTL.
header labelled_ipv4_t {
    bit<64> lead;
    bit<8> ttl;
    bit<8> proto;
    bit<16> checksum;
}

header labelled_ipv6_t {
    bit<56> lead;
    bit<8> ttl;
}

header ipv4_options_t {
    varbit<320> bytes;
}

// An IPv6 extension header, or a neighbour discovery option.
header extension_t {
    bit<8> next;
    varbit<16376> rest;
}

header skipped_t {
    varbit<65536> bytes;
}

header window_t {
    bit<64> bytes;
}

struct headers_t {
    packet_out_t packet_out;
    packet_in_t packet_in;
    learned_t learned;
    control_t control_frame;
    state_write_t state_write;
    skipped_t before_window;
    window_t window;

    backbone_t backbone;
    ethernet_t outer_ethernet;
    ether_type_t outer_ether_type;
    ipv4_t outer_ipv4;
    udp_t outer_udp;
    vxlan_t outer_vxlan;

    ethernet_t ethernet;
    vlan_t parsed_tag; // tags live in metadata until egress writes them out again
    tag_t top_tag;
    tag_t[INNER_TAGS] inner_tags;
    snap_t snap;
    ether_type_t ether_type;
    i_tag_t pbb;
    mpls_t pushed_mpls;
    mpls_t mpls;
    mpls_t second_mpls;
    labelled_ipv4_t labelled_ipv4;
    labelled_ipv6_t labelled_ipv6;
    arp_t arp;
    ipv4_t ipv4;
    ipv4_options_t ipv4_options;
    ipv6_t ipv6;
    extension_t[8] extensions;
    extension_t last_extension;
    tcp_t tcp;
    udp_t udp;
    sctp_t sctp;
    icmp_t icmpv4;
    icmp_t icmpv6;
    nd_t nd;
    extension_t[4] nd_options;
    nd_address_t nd_sll;
    nd_address_t nd_tll;
    vxlan_t vxlan;
    ethernet_t tunnelled_ethernet;
    vlan_t tunnelled_tag;
}

// The bits of meta.headers. They are macros because annotations quote them.
#define HAS_IP 0x0001
#define HAS_IPV4 0x0002
#define HAS_IPV6 0x0004
#define HAS_ARP 0x0008
#define HAS_TCP 0x0010
#define HAS_UDP 0x0020
#define HAS_SCTP 0x0040
#define HAS_ICMPV4 0x0080
#define HAS_ICMPV6 0x0100
#define HAS_ND 0x0200
#define HAS_ND_SLL 0x0400
#define HAS_ND_TLL 0x0800
#define HAS_MPLS 0x1000
#define HAS_PBB 0x2000
#define IS_FRAGMENT 0x4000
#define HAS_STATE 0x8000

// Writing at an offset takes two further passes: one that ignores headers, one for checksums.
const bit<2> PATCH_NONE = 0;
const bit<2> PATCH_WRITE = 1;
const bit<2> PATCH_MEND = 2;

const bit<8> KEPT = 1; // the fields that survive recirculation

struct metadata_t {
    @field_list(KEPT) step_t next;
    @field_list(KEPT) bit<16> passes_left; // 0 until the packet is admitted
    @field_list(KEPT) rule_t rule;
    @field_list(KEPT) bit<48> arrival;
    @field_list(KEPT) of_port_t in_port;
    @field_list(KEPT) of_port_t in_phy_port;
    @field_list(KEPT) of_port_t member; // the same, if the frame came by a LAG; else 0
    @field_list(KEPT) bit<64> metadata;
    @field_list(KEPT) bit<64> tunnel_id;
    @field_list(KEPT) bit<1> tunnel_id_is_set; // by an action; else it is the frame's VNI
    @field_list(KEPT) bit<32> pkt_mark;
    @field_list(KEPT) bit<512> registers;
    @field_list(KEPT) bit<32> flags; // the global flags as they were on arrival
    @field_list(KEPT) bit<3> queue;
    @field_list(KEPT) action_set_t action_set;
    @field_list(KEPT) step_t action_set_chain; // all of the set, if one instruction wrote it
    @field_list(KEPT) bit<8> depth;
    @field_list(KEPT) stack_t returns;
    @field_list(KEPT) stack_t callers;
    @field_list(KEPT) bit<33> real_in_port; // top bit set while a resubmit borrows in_port
    @field_list(KEPT) bit<2> patch_phase;
    @field_list(KEPT) bit<16> patch_offset;
    @field_list(KEPT) bit<64> patch_new;
    @field_list(KEPT) bit<64> patch_old; // the mask of what to write, until it is written

    bit<16> headers;
    bit<16> eth_type;
    bit<13> vlan_vid; // with OpenFlow's "present" bit on top
    bit<3> vlan_pcp;
    bit<17> vlan_tpid_dei;
    bit<(32 * INNER_TAGS)> inner_tags; // the outermost is lowest
    bit<8> parsed_tag_bytes;
    bit<8> tag_bytes;
    bit<6> ip_dscp;
    bit<2> ip_ecn;
    bit<8> ip_ttl;
    bit<8> ip_proto;
    bit<1> ip_changed; // egress must copy the four above into the header
    bit<2> ip_frag;
    bit<9> ipv6_exthdr;
    bit<1> is_source_routed; // the checksum covers a destination that is not in the IPv6 header
    bit<16> l4_length;

    bit<64> epoch;
    bit<1> any_table_is_stateful;
    bit<3> queue_mask;
    bit<8> ingress_counter;
    bit<8> egress_counter;
    step_t after_miss;

    bit<8> table_id;
    bit<17> rank; // of the best flow that has been offered: its priority and 1
    rule_t offered_rule;
    step_t offered_next;
    bit<16> ending;
    bit<2> end_bank;
    bit<32> state;
    bit<32> global_state;
    cell_t row; // the state row that this pass met last
    bit<32> row_index;
    bit<64> row_hash;
    bit<16> meter_index;
    bit<2> color;
    bit<16> selector;
    bit<64> watch;
    step_t shares;
    bit<10> bucket;

    step_t edit; // the chain that egress runs on each copy
    step_t fork;
    of_port_t out_port;
    bit<1> may_hairpin;
    bit<1> has_lags;
    bit<6> lag_slot;
    bit<1> is_for_lag;
    bit<1> is_replicated;
    of_port_t lag; // that this copy leaves by
    bit<1> is_pruned;
    bit<15> instance;
    note_t note;

    // Scratch space, shared because bmv2 clears every metadata field for every packet.
    fields_t fields;
    fields_t shifted;
    stack_t differences;
    bit<128> part;
    bit<400> tag;
    bit<64> hash;
    bit<144> sum;
    bit<144> ip_sum;
    bit<144> l4_sum;
}

// Causes of a drop that an operator would want to know of: indexes of the faults counter.
const bit<32> FAULT_TOO_MANY_PASSES = 0;
const bit<32> FAULT_CALLS_TOO_DEEP = 1;
const bit<32> FAULT_STATE_TABLE_FULL = 2;

#endif
