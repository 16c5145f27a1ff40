// v1model, under the names that the chip's program uses. tna/target.p4 explains them.
//
// The twin has four pipes of 128 ports, as a chip has. Each has its own meters, registers and recirculation port.
#ifndef OF2P4_TWIN_TARGET_P4
#define OF2P4_TWIN_TARGET_P4

#include <core.p4>
#include <v1model.p4>

#define IS_TWIN 1
#define INTERLEAVES_BRANCHES 1
typedef bit<1> flag_t;
#define CPU_PORT 255
#define RECIRCULATION_PORT 504 // and the three after it
#define PIPE meta.pipe
#define PIPE_IN_PORT ((bit<9>) meta.pipe)
#define GOES_ROUND (EGRESS_PORT[8:2] == RECIRCULATION_PORT >> 2)
#define ANY_RECIRCULATION_PORT RECIRCULATION_PORT &&& 0x1fc
#define GROUP_BITS 12
#define URGENT_QUEUE 7

// What a packet carries travels beside its frame, so that meters do not count it.
#define CARRIED struct
#define CARRIED_HEADERS
#define PASS meta.pass
#define COPY meta.copy
#define CARRY_PASS
#define EXTRACT_PASS
#define KEPT 1
#define DECLARE_METADATA(of_ingress, of_egress) \
    struct metadata_t { \
        @field_list(KEPT) pass_t pass; \
        @field_list(KEPT) bit<1> has_been_round; \
        @field_list(KEPT) bit<48> went_round_at; \
        @field_list(KEPT) bit<2> pipe; \
        copy_t copy; \
        bit<48> clock; \
        bit<8> queue; \
        bit<16> packet_length; \
        of_ingress \
        of_egress \
    }
#define ingress_t metadata_t
#define egress_t metadata_t
#define CARRIED_BYTES 0
#define CHECK_BYTES 0

// The chip's clock counts nanoseconds, and wraps at 48 bits.
#define READ_CLOCK(microseconds) meta.clock = microseconds * 1000;

#define INGRESS_PARAMETERS inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard
#define INGRESS_ARGUMENTS hdr, meta, standard
#define INGRESS_PORT standard.ingress_port
#define INGRESS_CLOCK meta.clock
// bmv2 stamps only a packet's first pass, so later ones have the time at which the last one ended.
#define BEGIN_INGRESS \
    if (standard.parser_error != error.NoError) { \
        DROP; \
        exit; \
    } \
    meta.packet_length = (bit<16>) standard.packet_length; \
    if (meta.has_been_round == 0) { meta.pipe = standard.ingress_port[8:7]; } \
    READ_CLOCK((meta.has_been_round == 1 ? meta.went_round_at : standard.ingress_global_timestamp))
#define UNICAST(port) standard.egress_spec = port
#define MULTICAST(group) standard.mcast_grp = group
#define ENQUEUE(number) meta.queue = number; // only to be counted: bmv2 drops a packet for a queue that it was not started with
#define DROP mark_to_drop(standard)
#define MAX(a, b) (a > b ? a : b)

#define EGRESS_PARAMETERS INGRESS_PARAMETERS
#define EGRESS_ARGUMENTS INGRESS_ARGUMENTS
#define EGRESS_PORT standard.egress_port
#define EGRESS_CLOCK meta.clock
#define BEGIN_EGRESS \
    meta.pipe = GOES_ROUND ? EGRESS_PORT[1:0] : EGRESS_PORT[8:7]; \
    READ_CLOCK(standard.egress_global_timestamp)
#define INSTANCE standard.egress_rid
#define PACKET_LENGTH meta.packet_length // bmv2's own follows each header that becomes valid or invalid
#define GO_ROUND \
    meta.has_been_round = 1; \
    meta.went_round_at = standard.egress_global_timestamp; \
    recirculate_preserving_field_list(KEPT);
#define LEAVE

#define TWIN_ONLY(code) code

#define COUNTER(name, size) counter(size, CounterType.packets_and_bytes) name;
#define PACKET_COUNTER(name, size) counter(size, CounterType.packets) name;
#define COUNT_PACKET COUNT
#define COUNT(name, cell) name.count((bit<32>) (cell))
#define IN_EVERY_PIPE(name, size, type) \
    meter(size, type) name; \
    meter(size, type) name##_pipe_1; \
    meter(size, type) name##_pipe_2; \
    meter(size, type) name##_pipe_3;
#define BYTE_METER(name, size) IN_EVERY_PIPE(name, size, MeterType.bytes)
#define PACKET_METER(name, size) IN_EVERY_PIPE(name, size, MeterType.packets)
#define MEASURE_BYTES(name, cell, color) \
    if (meta.pipe == 0) { name.execute_meter((bit<32>) (cell), color); } \
    else if (meta.pipe == 1) { name##_pipe_1.execute_meter((bit<32>) (cell), color); } \
    else if (meta.pipe == 2) { name##_pipe_2.execute_meter((bit<32>) (cell), color); } \
    else { name##_pipe_3.execute_meter((bit<32>) (cell), color); }
#define MEASURE_PACKETS MEASURE_BYTES

// In one's complement, 2^16 is 1.
#define BEGIN_SUM(checksum, unit) bit<48> sum =
#define WORD(field) ((bit<48>) (field))
#define PLUS +
#define END_SUM(checksum, is_udp) ; \
    sum = WORD(sum[47:32]) + WORD(sum[31:16]) + WORD(sum[15:0]); \
    sum = WORD(sum[31:16]) + WORD(sum[15:0]); \
    checksum = ~(sum[31:16] + sum[15:0]); \
    if (is_udp && checksum == 0) { checksum = 0xffff; }

#define CRC32(name, result, words) \
    action name() { hash(result, HashAlgorithm.crc32, 32w0, words, 64w0x100000000); }

#define AND ,
#define CRC8(name, result, fields) \
    action name() { hash(result, HashAlgorithm.crc32, 8w0, { fields }, 16w256); }

// One pipe's cells follow another's, so a read by index finds the first pipe's, and a write without one reaches all, as on Stratum.
#define REGISTER(name, number, width, index_t, size) \
    const bit<32> name##_in_pipe = size; \
    @control(number) @pipes(4) register<bit<width>>(4 * name##_in_pipe) name;
#define IN_PIPE(cells, cell) ((bit<32>) meta.pipe * cells##_in_pipe + (bit<32>) (cell))
#define ACCESS(name, cells, width, index_t, cell, result_width, body, keeping) \
    action name() { \
        bit<32> index = IN_PIPE(cells, cell); \
        bit<width> value; \
        bit<result_width> result; \
        cells.read(value, index); \
        body \
        cells.write(index, value); \
        keeping result; \
    }

#endif
