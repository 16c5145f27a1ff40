// Puts the program's states and controls into v1model. Egress has the headers as ingress parsed them.
#ifndef OF2P4_TWIN_SWITCH_P4
#define OF2P4_TWIN_SWITCH_P4

parser TwinParser(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    state start {
        transition select(meta.has_been_round, standard.ingress_port) {
            (1, _): returning;
            (0, CPU_PORT): from_adapter;
            default: from_port;
        }
    }

#include "../ingress_states.p4"
}

control NoChecksumUnit(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

control TwinDeparser(packet_out packet, in headers_t hdr) {
    apply {
#define IN_INGRESS 1
#define IN_EGRESS 1
#include "../emit.p4"
    }
}

@pkginfo(name = PROFILE_NAME)
@cpu_port(CPU_PORT) @recirculation_port(RECIRCULATION_PORT) @recirculation_port_step(1)
@banks(BANKS) @pass_bytes(CARRIED_BYTES) @ipv6(WITH_IPV6) @ticks_per_microsecond(1000) @reads_whole_arrays(1)
V1Switch(TwinParser(), NoChecksumUnit(), ingress(), egress(), NoChecksumUnit(), TwinDeparser()) main;

#endif
