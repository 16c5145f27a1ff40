// The full profile: all of OpenFlow 1.3 and every extension, for bmv2 and the embedded target.
#include <core.p4>
#include <v1model.p4>

#include "shared/steps.p4"
#include "shared/headers.p4"
#include "v1model/sizes.p4"
#include "v1model/types.p4"
#include "v1model/fields.p4"
#include "v1model/externs.p4"
#include "v1model/parser.p4"
#include "v1model/checksums.p4"
#include "v1model/sctp.p4"
#include "v1model/edit.p4"
#include "v1model/state.p4"
#include "v1model/normal.p4"
#include "v1model/control_frames.p4"
#include "v1model/exact.p4"
#include "v1model/ends.p4"
#include "v1model/stage.p4"
#include "v1model/compare.p4"
#include "v1model/action_set.p4"
#include "v1model/meter.p4"
#include "v1model/group.p4"
#include "v1model/lag.p4"
#include "v1model/output.p4"
#include "v1model/patch.p4"
#include "v1model/rewrite.p4"
#include "v1model/tunnel.p4"
#include "v1model/tags.p4"
#include "v1model/reframe.p4"
#include "v1model/ingress.p4"
#include "v1model/egress.p4"

control NoChecksumUnit(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

@pkginfo(name = "of2p4 full")
@cpu_port(CPU_PORT) @recirculation_port(RECIRCULATION_PORT) @queues(QUEUES) @controller_meter(1)
V1Switch(FrameParser(), NoChecksumUnit(), ingress(), egress(), NoChecksumUnit(), FrameDeparser()) main;
