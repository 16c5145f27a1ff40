// The headers that only the chip's program has. A profile pays nothing for those that it never parses.
#ifndef OF2P4_CHIP_HEADERS_P4
#define OF2P4_CHIP_HEADERS_P4

// A step_t that fills one of the chip's containers.
typedef bit<32> address_t;

@controller_header("packet_out")
header packet_out_t {
    of_port_t in_port;
    address_t first_step;
    bit<8> is_control;
}

@controller_header("packet_in")
header packet_in_t {
    of_port_t in_port;
#if WITH_METADATA
    bit<32> metadata;
#endif
#if WITH_LAGS
    bit<16> member;
#endif
    bit<16> rule; // in the answer to a request, the CPU port
    bit<8> note;
}

// The beginning of a control frame, as the registers package lays it out.
header request_t {
    bit<8> operation;
    bit<8> status;
    bit<32> sequence;
    bit<8> register_number;
    bit<32> index;
    bit<16> value_high;
    bit<32> value;
    bit<16> mask_high;
    bit<32> mask;
}

#define OPERATION_CLOCK 0
#define OPERATION_READ 1
#define OPERATION_RESTART 2
#define OPERATION_WRITE 3
#define OPERATION_WRITE_STATE 4
#define OPERATION_READ_ROW 8
#define IS_CHANGE(operation) (operation[2:1] != 0)

#define STATUS_DONE 0
#define STATUS_BAD_REQUEST 1
#define STATUS_OUT_OF_ORDER 2
#define STATUS_FULL 3
#define STATUS_WAS_ABSENT 4

// The rest of a request to write a state, which has room for a longer key.
header state_write_t {
    bit<8> table_id;
    bit<8> unused;
    bit<288> leading_zeros;
    bit<32> address_1;
    bit<32> address_2;
    bit<16> port_1;
    bit<16> port_2;
    bit<8> proto;
    bit<32> value;
    bit<32> mask;
}

// The rest of a request to read the first row with a state among some. Its register_number is a share.
header row_read_t {
    bit<32> rows; // the row's number, in each half
    bit<32> first;
    bit<32> second;
    bit<32> third;
    bit<16> last;
    bit<8> way;
    bit<8> rows_left;
}

header row_key_t {
    bit<32> wanted; // what a commit puts in place of `current`
    bit<32> address_1;
    bit<32> address_2;
    bit<16> port_1;
    bit<16> port_2;
    bit<8> proto;
    bit<8> table_id;
}

// The same bytes, as a row holds them.
header row_words_t {
    bit<32> wanted;
    bit<32> first;
    bit<32> second;
    bit<32> third;
    bit<16> last;
}

header tag_t {
    bit<16> tpid;
    bit<16> tci;
}

header word_t {
    bit<32> bytes;
}

// Eight bytes that can take a timestamp. At the start of a UDP payload they may be a VXLAN header.
header words_t {
    bit<32> high;
    bit<32> low;
}

// An IPv6 extension header of the least length.
header extension_t {
    bit<8> next;
    bit<8> length;
    bit<16> fragment;
    bit<32> rest;
}

// Enough of an IPv6 header to see what follows it.
header ipv6_start_t {
    bit<48> lead;
    bit<8> next;
}

// Ethernet, IPv4, UDP and VXLAN.
header tunnel_t {
    bit<48> eth_dst;
    bit<48> eth_src;
    bit<16> eth_type;
    bit<16> version_ihl_tos;
    bit<16> ip_length;
    bit<32> id_fragment;
    bit<16> ttl_proto;
    bit<16> ip_checksum;
    bit<32> ip_src;
    bit<32> ip_dst;
    bit<16> udp_src;
    bit<16> udp_dst;
    bit<16> udp_length;
    bit<16> udp_checksum;
    bit<32> flags;
    bit<24> vni;
    bit<8> reserved;
}

header bytes_28_t {
    bit<224> bytes;
}

header bytes_26_t {
    bit<208> bytes;
}

header bytes_12_t {
    bit<96> bytes;
}

header bytes_14_t {
    bit<112> bytes;
}

#define EACH_OPTION(DO) DO(10) DO(9) DO(8) DO(7) DO(6) DO(5) DO(4) DO(3) DO(2) DO(1)
#define DECLARE_OPTION(n) word_t option_##n;

#endif
