// Puts the program's states and controls into a pipeline of the chip.
#ifndef OF2P4_TNA_SWITCH_P4
#define OF2P4_TNA_SWITCH_P4

const bool PASS_BYTES_ARE_RIGHT = static_assert(pass_t.minSizeInBytes() == PASS_BYTES);

parser ChipIngressParser(packet_in packet, out headers_t hdr, out ingress_t meta, out ingress_intrinsic_metadata_t intrinsic) {
    state start {
        packet.extract(intrinsic);
        packet.advance(PORT_METADATA_SIZE);
        transition select(intrinsic.ingress_port) {
            ANY_RECIRCULATION_PORT: returning;
            CPU_PORT: from_adapter;
#ifdef OTHER_CPU_PORT
            OTHER_CPU_PORT: from_other_port;
#endif
            default: from_port;
        }
    }

#include "../ingress_states.p4"
}

control ChipIngressDeparser(packet_out packet, inout headers_t hdr, in ingress_t meta,
                            in ingress_intrinsic_metadata_for_deparser_t for_deparser) {
    apply {
        packet.emit(hdr.copy);
        packet.emit(hdr.pass);
#if WITH_STATE
        packet.emit(hdr.row_key);
#endif
#define IN_INGRESS 1
#include "../emit.p4"
    }
}

#include "overlays.p4"
parser ChipEgressParser(packet_in packet, out headers_t hdr, out egress_t meta, out egress_intrinsic_metadata_t intrinsic) {
    state start {
        packet.extract(intrinsic);
        packet.extract(hdr.copy);
        packet.extract(hdr.pass);
        transition from_ingress;
    }

#include "../egress_states.p4"
#undef IN_INGRESS
}

control ChipEgressDeparser(packet_out packet, inout headers_t hdr, in egress_t meta,
                           in egress_intrinsic_metadata_for_deparser_t for_deparser) {
    Checksum() tunnel_unit;
    Checksum() ip_unit;
    Checksum() tcp_unit;
    Checksum() udp_unit;

    apply {
#include "../checksums.p4"
        packet.emit(hdr.pass);
#define IN_EGRESS 1
#include "../emit.p4"
    }
}

Pipeline(ChipIngressParser(), ingress(), ChipIngressDeparser(), ChipEgressParser(), egress(), ChipEgressDeparser()) pipe;

// Stratum fetches a whole counter or register from the chip for each read, even of one cell.
@pkginfo(name = PROFILE_NAME)
@cpu_port(CPU_PORT) @recirculation_port(RECIRCULATION_PORT) @recirculation_port_step(128)
@banks(BANKS) @pass_bytes(CARRIED_BYTES) @ipv6(WITH_IPV6) @ticks_per_microsecond(1000) @reads_whole_arrays(1)
Switch(pipe) main;

#endif
