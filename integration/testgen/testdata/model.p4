// What p4testgen's model of the chip leaves undefined. This comes between tna/target.p4 and the program.
// A RegisterParam is a value that the generator chooses, and writes into each test.
extern void testgen_assume(in bool assumption);
#define ASSUME(condition) testgen_assume(condition);

#if !SEEK_ANY
#undef DROP
#define DROP testgen_assume(false)
#endif

// The model has no replication engine. A multicast group has one replica here, and only frames are sent to one.
// What comes from the adapter goes round first, since no entry sends it elsewhere.
RegisterParam<bit<16>>(0) given_group;
RegisterParam<bit<16>>(0) given_instance;
RegisterParam<bit<9>>(0) given_port;
#define SEND(port) \
    for_queues.ucast_egress_port = port; \
    testgen_assume(for_queues.ucast_egress_port[6:0] < 72)
#undef UNICAST
#undef MULTICAST
#undef INSTANCE
#define UNICAST(port) \
    ASSUME((given_group.read() | given_instance.read()) == 0) \
    SEND(port); \
    testgen_assume(!hdr.packet_out.isValid() || for_queues.ucast_egress_port[6:0] == RECIRCULATION_PORT)
#define MULTICAST(group) ASSUME(meta.proceeds == 1) ASSUME(given_group.read() == (group)) SEND(given_port.read())
#define INSTANCE given_instance.read()

// As the adapter has it: only a frame from a port, with three tags at most, pops or pushes in a hop, and what it pushes is a tag.
#undef ENQUEUE
#define ENQUEUE(queue) \
    ASSUME((meta.pops | meta.pushes) == 0 || (meta.is_from_port == 1 && !hdr.fourth_tag.isValid())) \
    ASSUME(meta.pushes == 0 || meta.pushed_tpid == ETHERTYPE_C_TAG || meta.pushed_tpid == ETHERTYPE_S_TAG)

// What comes round is as the program could have left it: a row is read for a request that asks for one, which has no other task.
#if WITH_STATE
#define ASSUME_ORDERLY \
    ASSUME(PASS.task < 16) \
    if (hdr.request.isValid() && hdr.request.operation == OPERATION_READ_ROW) { \
        ASSUME(PASS.task == IDLE || PASS.task == READ_ROW) \
    } else { \
        ASSUME(PASS.task != READ_ROW) \
    }
#else
#define ASSUME_ORDERLY
#endif

#undef BEGIN_INGRESS
#if SEEK_EDITS
#define BEGIN_INGRESS ASSUME(PASS.task == IDLE && (WITH_VXLAN + WITH_SET_UDP == 0 || hdr.udp.isValid() || hdr.tcp.isValid()))
#elif SEEK_WRITES
#define BEGIN_INGRESS ASSUME_ORDERLY ASSUME(PASS.task == PROBE_STATE || PASS.task == PROBE_FLAGS)
#else
#define BEGIN_INGRESS ASSUME_ORDERLY
#endif

// Egress is told the length that the packet had on entering ingress, with the frame check sequence.
RegisterParam<bit<16>>(0) given_length;
#define MEASURE testgen_assume((bit<32>) given_length.read() == packet.length() + 4);
#undef CARRY_PASS
#undef EXTRACT_PASS
#undef PACKET_LENGTH
#define CARRY_PASS MEASURE hdr.pass.setValid();
#define EXTRACT_PASS MEASURE packet.extract(hdr.pass);
#define PACKET_LENGTH given_length.read()

const bit<48> STOPPED_CLOCK = MICROSECONDS * 1000;
#undef INGRESS_CLOCK
#undef EGRESS_CLOCK
#define INGRESS_CLOCK STOPPED_CLOCK
#define EGRESS_CLOCK STOPPED_CLOCK

// The checksum unit. A one's complement sum is a remainder of 0xffff, and this form gives the solver no branch.
#undef BEGIN_SUM
#undef WORD
#undef PLUS
#undef END_SUM
#define BEGIN_SUM(checksum, unit) bit<48> sum =
#define WORD(field) (bit<48>) field
#define PLUS +
#define END_SUM(checksum, is_udp) ; \
    checksum = (bit<16>) (is_udp ? 0xffff - sum % 0xffff : 0xfffe - (sum + 0xfffe) % 0xffff);

// The generator works out a hash only if a condition names it.
#undef CRC32
#define CRC32(name, result, words) \
    Hash<bit<32>>(HashAlgorithm_t.CRC32) name##_unit; \
    action name() { \
        result = name##_unit.get(words); \
        if (hdr.row_words.isValid()) { ASSUME(result != 0xffffffff) } \
    }
