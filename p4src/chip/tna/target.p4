// The Tofino Native Architecture, of either generation, under the names that the program uses.
#ifndef OF2P4_TNA_TARGET_P4
#define OF2P4_TNA_TARGET_P4

#include <core.p4>

#if __TARGET_TOFINO__ == 2
#include <t2na.p4>
#define CPU_PORT 0
#define RECIRCULATION_PORT 6
#define INTERLEAVES_BRANCHES 1 // the tables of an `if` and of its `else` can share stages
#else
#include <tna.p4>
// The PCIe port is the first on a chip with two pipes, and the other on one with four. Neither has any other use.
#define CPU_PORT 192
#define OTHER_CPU_PORT 320
#define RECIRCULATION_PORT 68
#define INTERLEAVES_BRANCHES 0
#endif

#define IS_TWIN 0
typedef bool flag_t; // an action's parameter that it can test
// A port's top two bits are its pipe.
#define PIPE INGRESS_PORT[8:7]
#define PIPE_IN_PORT (INGRESS_PORT & 0x180)
#define GOES_ROUND (EGRESS_PORT[6:0] == RECIRCULATION_PORT)
#define ANY_RECIRCULATION_PORT RECIRCULATION_PORT &&& 0x7f
#define GROUP_BITS 14 // of a multicast group's id, below its pipe
#define URGENT_QUEUE 7

// What a packet carries travels in front of its frame.
#define CARRIED header
#define CARRIED_HEADERS copy_t copy; pass_t pass;
#define PASS hdr.pass
#define COPY hdr.copy
#define CARRY_PASS hdr.pass.setValid();
#define EXTRACT_PASS packet.extract(hdr.pass);
#define DECLARE_METADATA(of_ingress, of_egress) \
    @pa_auto_init_metadata @pa_container_size("ingress", "meta.headers", 8) struct ingress_t { of_ingress } \
    struct egress_t { of_egress }
// The chip's lengths include the pass header and the frame check sequence.
#define CARRIED_BYTES PASS_BYTES
#define CHECK_BYTES 4

#define INGRESS_PARAMETERS inout headers_t hdr, inout ingress_t meta, in ingress_intrinsic_metadata_t intrinsic, \
    in ingress_intrinsic_metadata_from_parser_t from_parser, inout ingress_intrinsic_metadata_for_deparser_t for_deparser, \
    inout ingress_intrinsic_metadata_for_tm_t for_queues
#define INGRESS_ARGUMENTS hdr, meta, intrinsic, from_parser, for_deparser, for_queues
#define INGRESS_PORT intrinsic.ingress_port
#define INGRESS_CLOCK from_parser.global_tstamp
#define BEGIN_INGRESS // the chip itself drops what it cannot parse
#define UNICAST(port) for_queues.ucast_egress_port = port
#define MULTICAST(group) for_queues.mcast_grp_a = group
#define ENQUEUE(queue) for_queues.qid = (QueueId_t) queue;
#define DROP for_deparser.drop_ctl = 1
#define MAX(a, b) max(a, b)

#define EGRESS_PARAMETERS inout headers_t hdr, inout egress_t meta, in egress_intrinsic_metadata_t intrinsic, \
    in egress_intrinsic_metadata_from_parser_t from_parser, inout egress_intrinsic_metadata_for_deparser_t for_deparser, \
    inout egress_intrinsic_metadata_for_output_port_t for_port
#define EGRESS_ARGUMENTS hdr, meta, intrinsic, from_parser, for_deparser, for_port
#define EGRESS_PORT intrinsic.egress_port
#define EGRESS_CLOCK from_parser.global_tstamp
#define BEGIN_EGRESS
#define INSTANCE intrinsic.egress_rid
#define PACKET_LENGTH intrinsic.pkt_length
#define GO_ROUND
#define LEAVE hdr.pass.setInvalid();

// For what the chip's parsers, deparsers and driver do, and the twin must do in its controls.
#define TWIN_ONLY(code)

// The driver widens a cell of this width to 64 bits.
#define COUNTER(name, size) Counter<bit<32>, bit<16>>(size, CounterType_t.PACKETS_AND_BYTES) name;
#define PACKET_COUNTER(name, size) Counter<bit<32>, bit<16>>(size, CounterType_t.PACKETS) name;
#define COUNT_PACKET(name, cell) name.count(cell)
#define COUNT(name, cell) name.count(cell, CHECK_BYTES)
#define BYTE_METER(name, size) Meter<bit<16>>(size, MeterType_t.BYTES) name;
#define PACKET_METER(name, size) Meter<bit<16>>(size, MeterType_t.PACKETS) name;
#define MEASURE_BYTES(name, cell, color) color = name.execute(index = cell, adjust_byte_count = CHECK_BYTES);
#define MEASURE_PACKETS(name, cell, color) color = name.execute(cell);

#define BEGIN_SUM(checksum, unit) checksum = unit.update(data = {
#define WORD(field) field
#define PLUS ,
#define END_SUM(checksum, is_udp) }, zeros_as_ones = is_udp);

#define CRC32(name, result, words) \
    Hash<bit<32>>(HashAlgorithm_t.CRC32) name##_unit; \
    action name() { result = name##_unit.get(words); }

#define AND ,
#define CRC8(name, result, fields) \
    Hash<bit<8>>(HashAlgorithm_t.CRC32) name##_unit; \
    action name() { result = name##_unit.get({ fields }); }

// An access is an action that runs `body` on the cell `value`, and keeps its `result`.
#define REGISTER(name, number, width, index_t, size) Register<bit<width>, index_t>(size) name;
#define ACCESS(name, cells, width, index_t, cell, result_width, body, keeping) \
    RegisterAction<bit<width>, index_t, bit<result_width>>(cells) name##_unit = { \
        void apply(inout bit<width> value, out bit<result_width> result) { body } \
    }; \
    action name() { keeping name##_unit.execute(cell); }

#endif
