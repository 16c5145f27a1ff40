// The NORMAL port: a learning switch with every port a trunk. It learns in the data plane, in registers of its own.
#ifndef OF2P4_NORMAL_P4
#define OF2P4_NORMAL_P4

// A cell holds four addresses, the one seen last lowest. Each is 144 bits: its VLAN (16), itself (48),
// its port (32), and when it was seen (48).
@control(16) register<cell_t>(MAC_CELLS) mac_cells;
// A bit for each cell that has ever been used, so that a dump need not read them all.
@control(17) register<bit<256>>(MAC_CELLS / 256) mac_cells_used;
// When the adapter last flushed the ports with these low bits, and in the last cell all of them.
@control(18) register<bit<48>>(MAC_FLUSHES + 1) mac_flushes;

#define MAC_ENTRY meta.hash ++ meta.in_port ++ meta.arrival
#define MAC_KEY(way) meta.row[144 * way + 143:144 * way + 80]
#define READ_MAC_CELL(address) \
    meta.hash = 4w0 ++ meta.vlan_vid[11:0] ++ (address); \
    meta.row_index = (bit<32>) (((meta.hash ^ (meta.hash >> 24)) * 0x9e3779b97f4a7c15) >> 48) & (MAC_CELLS - 1); \
    mac_cells.read(meta.row, meta.row_index);

// What bridges use among themselves: IEEE's range, Extreme's and Cisco's.
#define IS_RESERVED_MAC(mac) ((mac) & 0xfffffffffff0 == 0x0180c2000000 || \
    (mac) == 0x00e02b000000 || (mac) & 0xfffffffffffd == 0x00e02b000004 || (mac) == 0x01000c000000 || \
    (mac) & 0xfffffffffffe == 0x01000ccccccc || (mac) & 0xfffffffffff8 == 0x01000cccccc0 || (mac) == 0x01000ccdcdcd)
#define IS_MULTICAST_MAC(mac) ((mac) & 0x010000000000 != 0)

#define LEARN_SOURCE() \
    READ_MAC_CELL(hdr.ethernet.src) \
    if (meta.row == 0) { SET_BIT(mac_cells_used, meta.row_index, 1) } \
    if (MAC_KEY(0) == meta.hash) { meta.row = meta.row[671:144] ++ MAC_ENTRY; } \
    else if (MAC_KEY(1) == meta.hash) { meta.row = meta.row[671:288] ++ meta.row[143:0] ++ MAC_ENTRY; } \
    else if (MAC_KEY(2) == meta.hash) { meta.row = meta.row[671:432] ++ meta.row[287:0] ++ MAC_ENTRY; } \
    else { meta.row = 96w0 ++ meta.row[431:0] ++ MAC_ENTRY; } \
    mac_cells.write(meta.row_index, meta.row);

// Leaves the destination's port and time in meta.part, or zeros.
#define FIND_DESTINATION() \
    READ_MAC_CELL(hdr.ethernet.dst) \
    meta.part = 0; \
    if (MAC_KEY(3) == meta.hash) { meta.part = (bit<128>) meta.row[511:432]; } \
    if (MAC_KEY(2) == meta.hash) { meta.part = (bit<128>) meta.row[367:288]; } \
    if (MAC_KEY(1) == meta.hash) { meta.part = (bit<128>) meta.row[223:144]; } \
    if (MAC_KEY(0) == meta.hash) { meta.part = (bit<128>) meta.row[79:0]; }

// For the output slot, which comes after every use of the state row whose place this borrows. The lifetime is in microseconds.
#define NORMAL_ACTION \
    bit<256> used; \
    bit<48> port_flushed; \
    bit<48> all_flushed; \
    action normal(bit<48> lifetime, step_t next) { \
        meta.next = next; \
        if (meta.in_port > OFPP_MAX || !IS_RESERVED_MAC(hdr.ethernet.dst)) { \
            if (meta.in_port <= OFPP_MAX && !IS_MULTICAST_MAC(hdr.ethernet.src)) { LEARN_SOURCE() } \
            FIND_DESTINATION() \
            mac_flushes.read(port_flushed, meta.part[79:48] & (MAC_FLUSHES - 1)); \
            mac_flushes.read(all_flushed, MAC_FLUSHES); \
            meta.out_port = OFPP_FLOOD; \
            if (meta.part[47:0] > port_flushed && meta.part[47:0] > all_flushed && meta.part[47:0] + lifetime > meta.arrival) { \
                meta.out_port = meta.part[79:48]; \
            } \
        } \
    }

#endif
