package profiles

import (
	"context"
	"fmt"
	"maps"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/of2p4/of2p4/integration/internal/rig"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/server"
	of "github.com/of2p4/of2p4/openflow"
)

func inFourPipes(o *server.Options) {
	for pipe := range o.Ports {
		o.Ports[pipe].TargetPort += uint32(128 * pipe)
	}
	if asStratum := o.Intercept; asStratum != nil {
		o.Intercept = func(conn grpc.ClientConnInterface) grpc.ClientConnInterface { return asStratum(twinGroups{conn}) }
	}
}

// twinGroups stands between a chip's ids of multicast groups and its twin's, which have fewer bits below the pipe.
type twinGroups struct{ grpc.ClientConnInterface }

const chipGroupBits, twinGroupBits = 14, 12

func renumber(e *p4v1.Entity, from, to int) {
	if group := e.GetPacketReplicationEngineEntry().GetMulticastGroupEntry(); group != nil {
		group.MulticastGroupId = group.MulticastGroupId>>from<<to | group.MulticastGroupId&(1<<from-1)
	}
}

func (c twinGroups) Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error {
	if write, ok := request.(*p4v1.WriteRequest); ok {
		write = proto.CloneOf(write)
		for _, update := range write.GetUpdates() {
			renumber(update.GetEntity(), chipGroupBits, twinGroupBits)
		}
		request = write
	}
	return c.ClientConnInterface.Invoke(ctx, method, request, reply, options...)
}

func (c twinGroups) NewStream(ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption) (grpc.ClientStream, error) {
	stream, err := c.ClientConnInterface.NewStream(ctx, desc, method, options...)
	return twinGroupStream{stream}, err
}

type twinGroupStream struct{ grpc.ClientStream }

func (s twinGroupStream) RecvMsg(m any) error {
	err := s.ClientStream.RecvMsg(m)
	if read, ok := m.(*p4v1.ReadResponse); ok {
		for _, entity := range read.GetEntities() {
			renumber(entity, twinGroupBits, chipGroupBits)
		}
	}
	return err
}

// The keys are enough for each pipe to have some.
func TestStatesAreKeptInEveryPipe(t *testing.T) {
	const keys = 24
	t.Parallel()
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s := rig.StartLone(t, target, asTwin(t, target, "openstate"), inFourPipes)
		start := func() {
			makeStateful(s.Switch, 0, scope{of.FieldUDPDst}, scope{of.FieldUDPDst})
			s.Add("udp,tp_src=1,actions=set_state(0x10/0x10),output:2", "udp,tp_src=2,state=0x13,global_state=1,actions=output:1,controller",
				"udp,tp_src=2,priority=1,actions=output:2")
		}
		want := map[string]uint32{}
		check := func(when string) {
			t.Helper()
			if got := statesIn(s.Switch, &of.StateStatsRequest{}); !maps.Equal(got, want) {
				t.Errorf("%s, the states are %x, want %x", when, got, want)
			}
			for key := range byte(keys) {
				frame := rig.Packet(t, fmt.Sprint("udp,tp_src=2,tp_dst=", key))
				out := []rig.Frame{rig.On(2, frame)}
				if want[string([]byte{0, key})] != 0 {
					out = []rig.Frame{rig.On(1, frame), rig.On(rig.Controller, frame)}
				}
				s.Forwards(uint32(3+key%2), frame, out...)
			}
		}
		start()
		s.Send(&of.FlagMod{Value: 1, Mask: 1})
		for key := range byte(keys) {
			s.Send(&of.StateMod{Key: []byte{0, key}, State: 3, Mask: 3})
			frame := rig.Packet(t, fmt.Sprint("udp,tp_src=1,tp_dst=", key))
			s.Forwards(1, frame, rig.On(2, frame))
			want[string([]byte{0, key})] = 0x13
		}
		check("once set")

		s.StopAdapter()
		s.StartAdapter()
		for key := range byte(keys / 2) {
			s.Send(&of.StateMod{Delete: true, Key: []byte{0, key}})
			delete(want, string([]byte{0, key}))
		}
		check("after a restart and some deletes")

		s.StopAdapter()
		s.Options.StateDir = ""
		s.StartAdapter()
		start()
		s.Send(&of.FlagMod{Value: 1, Mask: 1})
		clear(want)
		check("in a new switch")
	})
}
