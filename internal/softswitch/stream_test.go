package softswitch_test

import (
	"encoding/binary"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/testing/protocmp"

	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/softswitch"
)

func TestHighestElectionIDIsPrimary(t *testing.T) {
	onBoth(t, func(t *testing.T, r *rig) {
		backup := r.bid(5)
		r.wantStanding(backup, codes.AlreadyExists, 10)
		_, err := r.bid(5).Recv()
		r.wantCode("an id in use", status.Code(err), codes.InvalidArgument, false)

		usurper := r.bid(20)
		r.wantStanding(usurper, codes.OK, 20)
		r.wantStanding(r.stream, codes.AlreadyExists, 20)
		r.wantStanding(backup, codes.AlreadyExists, 20)
		r.wantCode("a backup's write", status.Code(r.send()), codes.PermissionDenied, false)
		r.wantRead(counterCell(0, ""), counterCell(0, "data {}"))

		must(t, usurper.CloseSend())
		r.wantStanding(r.stream, codes.OK, 10)
		r.mustWrite(insert, group(1))
	})
}

func TestControllerMetadata(t *testing.T) {
	onBoth(t, func(t *testing.T, r *rig) {
		port := &p4v1.PacketMetadata{MetadataId: 1, Value: []byte{0, 0, cpuPort}}
		refused, payload := unhex(t, "00000000 00000000 00000000"), unhex(t, "63000000 00000000 00000000")
		must(t, r.stream.Send(packetOut(refused, port, &p4v1.PacketMetadata{MetadataId: 3, Value: []byte{0}})))
		must(t, r.stream.Send(packetOut(refused, port, &p4v1.PacketMetadata{MetadataId: 2, Value: []byte{0x80}})))
		must(t, r.stream.Send(packetOut(payload, &p4v1.PacketMetadata{MetadataId: 2, Value: []byte{0x7f}}, port)))
		want := &p4v1.PacketIn{Payload: payload, Metadata: []*p4v1.PacketMetadata{
			{MetadataId: 1, Value: []byte{cpuPort}},
			{MetadataId: 2, Value: []byte{0}},
			{MetadataId: 3, Value: unhex(t, "63 00000000 00000000")},
		}}
		if diff := cmp.Diff(want, r.packetIn(), protocmp.Transform()); diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
	})
}

func TestAFloodDoesNotShutOutAnotherKindOfPacketIn(t *testing.T) {
	r := embedded(t, softswitch.Options{})
	for range 6000 {
		r.sw.Process(1, unhex(t, "0000ff00 00000000 00000000"))
	}
	shed := r.sw.Stats().PacketInDrops
	if r.sw.Process(2, unhex(t, "0000ff00 00000000 00000000")); shed == 0 || r.sw.Stats().PacketInDrops != shed {
		t.Errorf("the flood lost %d, and with the other packet-in %d are lost", shed, r.sw.Stats().PacketInDrops)
	}
}

func TestAnUrgentPacketInOvertakesAFlood(t *testing.T) {
	r := embedded(t, softswitch.Options{Urgent: softswitch.Kind{Metadata: "ingress_port", Value: 2}})
	for range 4000 {
		r.sw.Process(1, unhex(t, "0000ff00 00000000 00000000"))
	}
	r.sw.Process(2, unhex(t, "0000ff00 00000000 00000000"))
	for ahead := 0; r.packetIn().GetMetadata()[0].GetValue()[0] != 2; ahead++ {
		if ahead == 1000 {
			t.Fatal("it waited behind the flood")
		}
	}
}

// The controller reads nothing until its queue is full.
func TestFloodIsShedButAnswersToPacketOutsAreNot(t *testing.T) {
	r := embedded(t, softswitch.Options{})
	const flood, questions = 6000, 50
	for range flood {
		r.sw.Process(1, unhex(t, "0000ff00 00000000 00000000"))
	}
	shed := r.sw.Stats().PacketInDrops
	if shed == 0 || shed > flood-4096 {
		t.Fatalf("%d of %d packet-ins were shed", shed, flood)
	}
	for i := range uint32(questions) {
		must(t, r.stream.Send(toCPU(binary.BigEndian.AppendUint32(make([]byte, 12), i))))
	}
	for range flood - shed {
		r.packetIn()
	}
	for i := range uint32(questions) {
		if got := binary.BigEndian.Uint32(r.packetIn().GetPayload()[12:]); got != i {
			t.Fatalf("answer %d came in place of %d", got, i)
		}
	}
}

func TestCloseEndsStreams(t *testing.T) {
	r := embedded(t, softswitch.Options{})
	must(t, r.sw.Close())
	_, err := r.stream.Recv()
	r.wantCode("receiving", status.Code(err), codes.Unavailable, false)
}
