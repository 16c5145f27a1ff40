// Capacities. bmv2 allocates every table whole when it loads the program.
#ifndef OF2P4_SIZES_P4
#define OF2P4_SIZES_P4

#define CPU_PORT 255
#define RECIRCULATION_PORT 509
#define PORTS 512
#define QUEUES 8

#define FLOWS_PER_STAGE 131072
#define EXACT_FLOWS 32768 // in each exact table but a stage's first, which has room for all
#define RULES 262144
#define STEPS 16384
#define MANY_STEPS 131072 // for slots that have no sibling to take their overflow
#define GROUPS 16384
#define BUCKETS 65536
#define LAGS 128
#define METERS 8192

#define MAX_PASSES 1024
#define MAX_CALL_DEPTH 80
#define ACTION_SET_PLACES 85

// A frame's first 8 tags are parsed, and each edit slot can push one more.
#define PARSED_TAGS 8
#define INNER_TAGS 19

// NORMAL's table, and the ports that it can flush apart.
#define MAC_CELLS 16384
#define MAC_FLUSHES 1024

// A key has one possible row in each way.
#define STATE_WAYS 5
#define STATE_ROWS_PER_WAY 131072

#endif
