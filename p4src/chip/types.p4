// What a packet carries through the chip's program.
//
// The controls run unchanged on a chip and on its v1model twin, so they keep to the chip's
// rules: an action does one operation on a field, a table or test that reads a field comes a
// stage after the one that wrote it, and each `if` guards little, since the chip cannot start
// a table until the branch before it is over. Metadata starts at zero.
// tna/target.p4 and twin/target.p4 define the macros for whatever differs.
#ifndef OF2P4_CHIP_TYPES_P4
#define OF2P4_CHIP_TYPES_P4

#define WITH_FIELD_EDITS (WITH_SET_ETHERNET || WITH_SWAP_ETHERNET || WITH_SET_UDP || WITH_SET_IPV4)
#define WITH_LAST_EDITS (WITH_FIELD_EDITS || WITH_METADATA || WITH_VXLAN || WITH_TIMESTAMPS)
#define WITH_UDP_EDITS (WITH_SET_UDP || WITH_SET_IPV4 || WITH_VXLAN || WITH_TIMESTAMPS)
#define WITH_PAYLOAD (WITH_TUNNEL_ID || WITH_VXLAN || WITH_TIMESTAMPS)

#define PORTS 512
#define MAX_PASSES 255

const address_t NO_STEP = (address_t) STOP;
const address_t LAST_STEP = (address_t) END; // is in no slot
#define FLOW_SLOT 10
const address_t FIRST_TABLE = (address_t) FIRST_STEP_OF(FLOW_SLOT);
#define IS_TABLE(address) (address[23:STEP_ID_BITS] == FLOW_SLOT)

// What follows a pass header.
#define KIND_FRAME 0
#define KIND_REQUEST 1
#define KIND_STARTED_REQUEST 8
#define KIND_UNMETERED 16 // a frame on its way to its meter's pipe
// Where a timestamp can go. A packet offset is also the kind of the packet that goes round to have it written.
#define UDP_PAYLOAD_0 2
#define UDP_PAYLOAD_8 3
#define PACKET_OFFSET_54 4
#define PACKET_OFFSET_66 5
#define PACKET_OFFSET_80 6
#define IS_PACKET_OFFSET(place) (place[2:2] == 1)

// The bits of meta.headers.
#define HAS_IP 1
#define HAS_TCP 2
#define HAS_UDP 4
#define HAS_STATE 8
#define HAS_ICMP 16
#define HAS_ARP 32

// A counter takes the length of the packet as it entered ingress. Each way in which that
// can differ from the frame's has a bank of cells, whose bytes the adapter corrects.
#define BANK_LATER 1 // there is a pass header
#define BANK_POPPED 2
#define BANK_PUSHED 3

// The states are in the egress of the recirculation ports, and the flags in the first pipe's. Ingress gives a
// packet a task and a key, sends it there, and finds the outcome in the pass header when it comes back.
// A task's bits, from the top: it writes, it has a key, it leads to a table, it seeks no row.
#define IDLE 0b0000
#define ENTER_STATELESS 0b0010
#define LOOK_UP 0b0110
#define PROBE_STATE 0b1100
#define COMMIT_STATE 0b1101
#define PROBE_FLAGS 0b1000
#define COMMIT_FLAGS 0b1001
#define ADD_FLAGS 0b0001 // to a state that was looked up in another pipe
#define READ_ROW 0b0101
#define IS_WRITING (PASS.task[3:3] == 1)
#define HAS_KEY (PASS.task[2:2] == 1)
#define ENTERS_TABLE (PASS.task[1:1] == 1)
#define SEEKS_ROW (PASS.task[0:0] == 0)
#define NO_WAY 5
#define EACH_WAY(DO) DO(0) DO(1) DO(2) DO(3) DO(4)
#define WAY_FIELDS(n) bit<32> state_##n; bit<8> differs_##n; bit<8> is_written_##n;

// The places of the action set, in the order in which they run.
#define EACH_PLACE(DO) DO(state_1) DO(state_2) DO(flags) DO(group) DO(output)
#define DECLARE_PLACE(name) address_t name##_place;

// What lasts from one pass to the next.
CARRIED pass_t {
    address_t next;
    of_port_t in_port;
#if WITH_METADATA
    bit<32> metadata;
#endif
#if WITH_ACTION_SET
    EACH_PLACE(DECLARE_PLACE)
#endif
#if WITH_STATE
    bit<32> flags; // as they were on arrival
    bit<32> global_state;
    bit<32> current; // the state that was looked up, or what a write's probe found
    bit<32> value;
    bit<32> mask;
#endif
#if WITH_TIMESTAMPS
    bit<32> arrival_low;
    bit<16> arrival_high;
#endif
#if WITH_METERS
    bit<16> meter; // these two are for KIND_UNMETERED
    bit<16> ending;
#endif
#if WITH_LAGS
    bit<16> member; // by which the frame came, if in_port is a LAG
#endif
    bit<16> rule;
#if WITH_STATE
    bit<8> table_id;
    bit<8> scope;
    bit<8> version;
    bit<8> way;
    bit<8> task;
#endif
    bit<8> passes_left;
    bit<8> queue;
#if !WITH_STATE
    bit<8> task; // always IDLE
#endif
    bit<8> kind;
}
#define PASS_BYTES 14 + 4 * WITH_METADATA + 20 * WITH_ACTION_SET + 24 * WITH_STATE + 6 * WITH_TIMESTAMPS + 4 * WITH_METERS + 2 * WITH_LAGS

// What ingress tells egress about the copies of one pass.
CARRIED copy_t {
    address_t edit;
    address_t fork;
    bit<16> overhead; // by how much the packet was longer than the frame that egress gets
    bit<8> note;
    bit<8> may_hairpin;
#if WITH_LAGS
    bit<8> slot;
    bit<8> for_lag; // 0, or how a copy for a member may be its LAG's
#endif
}
#define ALONE 1
#define AMONG_OTHERS 2

struct headers_t {
    CARRIED_HEADERS
    row_key_t row_key;
    row_words_t row_words;
    packet_out_t packet_out;
    packet_in_t packet_in;
    request_t request;
    state_write_t state_write;
    row_read_t row_read;

    words_t stamp; // on its way to a packet offset
    bytes_28_t up_to_28;
    bytes_26_t up_to_54;
    bytes_12_t up_to_66;
    bytes_14_t up_to_80;
    words_t window;

    tunnel_t tunnel;
    ethernet_t ethernet;
    tag_t new_tag;
    tag_t[4] tags; // two are parsed, and egress can push two
    tag_t third_tag;
    tag_t fourth_tag;
    ether_type_t ether_type;
    arp_t arp;
    ipv4_t ipv4;
    EACH_OPTION(DECLARE_OPTION)
    ipv6_t ipv6;
    extension_t extension;
    icmp_t icmp;
    tcp_t tcp;
    udp_t udp;
    words_t payload_0;
    words_t payload_8;
    word_t payload_16;
    tag_t tunnelled_tag;
}

#define IS_FRAGMENT (hdr.ipv4.fragment[13:0] != 0)
#define IS_VXLAN (hdr.payload_8.isValid() && hdr.udp.dst == UDP_PORT_VXLAN && hdr.payload_0.high[27:27] == 1)

struct tag_edit_t {
    bit<1> pops;
    bit<1> pushes;
    bit<16> tpid;
    bit<16> vid; // with OpenFlow's "present" bit if it is to be set
}

// A moment, by the chip's clock and in Unix time.
struct moment_t {
    bit<16> high;
    bit<32> low;
    bit<32> seconds;
    bit<32> nanoseconds;
}

DECLARE_METADATA(
    bit<1> is_from_port;
    bit<1> is_later;
    bit<1> proceeds;
    bit<1> seeks_table;
    bit<1> drops_fragments;
    bit<1> is_ipv6_fragment;
    bit<1> is_unreadable;
    bit<1> is_dropped;
    bit<1> is_answered;
    bit<9> own_port; // the recirculation port of this pipe
    bit<16> own_groups;

    bit<8> headers;
    bit<16> eth_type;
    bit<1> is_tagged;
    bit<16> tag; // with OpenFlow's "present" bit in place of the drop-eligible one
    bit<16> inner_tag;
    bit<8> ip_proto;
    bit<8> ip_dscp;
    bit<SOURCE_BITS> source;
    bit<DESTINATION_BITS> destination;
    bit<16> src_port;
    bit<16> dst_port;
    bit<32> vni;

    bit<16> first_rule;
    bit<16> second_rule;
    bit<8> hop_table;
    bit<1> pops;
    bit<1> pushes;
    bit<16> pushed_tpid;
    bit<16> pushed_tag;
    bit<32> best;
    bit<32> odd_best;
    bit<32> even_best;
    bit<1> has_hit;
    bit<16> ending;
    bit<16> end_cell;
    bit<1> ends;

    bit<16> meter;
    bit<16> meter_cell;
    bit<1> is_metered;
    bit<9> home_port;
    bit<8> meter_queue;
    bit<9> is_foreign;
    address_t after_meter;
    bit<8> byte_color;
    bit<8> packet_color;

    bit<1> has_actions;
    bit<1> decrements;
    bit<1> has_last_ttl;
    bit<16> checksum_step;
    bit<1> is_in_group;
    bit<16> group;
    bit<16> bucket;
    bit<1> ends_pass;
    bit<1> has_port;
    of_port_t out_port;
    bit<9> target_port;
    bit<16> multicast_group;

    bit<8> task_if_null;
    bit<1> reads_flags;
    bit<8> share;
    bit<8> is_in_order;
    bit<1> is_full;
,
    bit<1> is_open;
    bit<1> is_member;
    of_port_t lag;
    bit<9> other_carrier; // 0 unless another member carries this copy
    of_port_t leaves_arrival; // 0 if the port is the one by which the packet came
    bit<16> length;
    tag_edit_t first_tag;
    tag_edit_t second_tag;
    bit<32> metadata_bits;
    bit<32> resumed_bits;

    bit<1> is_vxlan;
    bit<1> opens_vxlan;
    bit<1> pops_vxlan;
    bit<48> tunnelled_dst;
    bit<48> tunnelled_src;

    bit<1> has_hidden_udp;
    bit<1> edits_udp;
    bit<1> mends_udp;
    bit<16> not_udp_src;
    bit<16> not_udp_dst;
    bit<16> not_udp_checksum;
    bit<1> edits_ip;
    bit<1> mends_ip;
    bit<1> mends_tcp;
    bit<32> not_ip_src;
    bit<32> not_ip_dst;
    bit<16> not_ip_checksum;
    bit<16> not_tcp_checksum;

    bit<8> stamp_place;
    bit<16> stamp_end;
    moment_t stamp;

    bit<32> first_hash;
    bit<32> second_hash;
    bit<32> third_hash;
    bit<8> may_commit;
    bit<8> are_flags_written;
    EACH_WAY(WAY_FIELDS)
)

#if WITH_STATE
#define TAKES_STEPS (meta.proceeds == 1 && PASS.task == IDLE)
#else
#define TAKES_STEPS (meta.proceeds == 1)
#endif

// Steps run before the meter's verdict is known. What cannot be taken back must wait for these.
#if WITH_METERS
#define IS_AT_HOME (meta.is_foreign == 0)
#define HAS_PASSED_METER (IS_AT_HOME && meta.byte_color[1:0] == 0 && meta.packet_color[1:0] == 0)
#else
#define IS_AT_HOME true
#define HAS_PASSED_METER true
#endif

// A slot's table misses unless the step is its own. A step that is in no slot is never done, and its packet is dropped.
#define STEPS(chain, capacity, choices) \
    table steps { \
        key = { chain : exact @name("step"); } \
        actions = { choices @defaultonly NoAction; } \
        const default_action = NoAction; \
        size = capacity; \
    }

#endif
