// Counters, meters and registers. Several slots share them, so they are declared outside any control.
#ifndef OF2P4_EXTERNS_P4
#define OF2P4_EXTERNS_P4

counter(RULES, CounterType.packets_and_bytes) rule_counts;
counter(256, CounterType.packets) table_hits;
counter(256, CounterType.packets) table_misses;
counter(GROUPS, CounterType.packets_and_bytes) group_counts;
counter(BUCKETS, CounterType.packets_and_bytes) bucket_counts;
counter(METERS * 4, CounterType.packets_and_bytes) meter_counts; // by meter, then colour
counter(PORTS, CounterType.packets_and_bytes) received;
counter(PORTS * QUEUES, CounterType.packets_and_bytes) transmitted; // by port, then queue
counter(4, CounterType.packets) faults;
counter(1, CounterType.packets) recirculated;
counter(END_CELLS, CounterType.packets_and_bytes) end_counts;

// An OpenFlow meter has the same index in both, and configures one of them.
meter(METERS, MeterType.bytes) byte_meters;
meter(METERS, MeterType.packets) packet_meters;

// @control gives the number by which control frames name a register.
@control(1) register<bit<32>>(1) global_flags;
@control(2) register<cell_t>(STATE_WAYS * STATE_ROWS_PER_WAY) state_rows;
// A bit for each row that may be in use, so that a dump need not read them all.
@control(3) register<bit<256>>(STATE_WAYS * STATE_ROWS_PER_WAY / 256) state_rows_used;
// A bit for each cell of state_rows_used that is not zero.
@control(4) register<bit<256>>(STATE_WAYS * STATE_ROWS_PER_WAY / 65536) state_blocks_used;
// Random bits that the adapter writes before there is any state.
@control(5) register<cell_t>(1) state_secret;

#endif
