package logical

import (
	"errors"
	"io"
	"slices"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/internal/server"
	pb "github.com/of2p4/of2p4/internal/server/noviflow/noviflowpb"
)

func withService(o *server.Options) {
	o.NoviFlow, o.NoviWare, o.NoviFlowService = true, true, server.NoviFlowService{Address: "0", User: "kilda", Password: "secret"}
}

// speaker is OpenKilda's gRPC client: a connection of its own, with a login.
type speaker struct {
	pb.NoviFlowGrpcClient
	t    *testing.T
	conn *grpc.ClientConn
}

func dial(t *testing.T, s *rig.Switch) *speaker {
	conn, err := grpc.NewClient(s.NoviFlowAddress.String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	rig.Must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return &speaker{pb.NewNoviFlowGrpcClient(conn), t, conn}
}

func loggedIn(t *testing.T, s *rig.Switch) *speaker {
	k := dial(t, s)
	k.expect(0)(k.SetLoginDetails(t.Context(), &pb.AuthenticateUser{Username: "kilda", Password: "secret"}))
	return k
}

func (k *speaker) expect(want uint32) func(*pb.CliReply, error) {
	return func(reply *pb.CliReply, err error) {
		k.t.Helper()
		if err != nil || reply.GetReplyStatus() != want {
			k.t.Errorf("got %v, %v; want the status %d", reply, err, want)
		}
	}
}

func (k *speaker) set(want uint32, kind pb.LogicalPortType, number uint32, members ...uint32) {
	k.t.Helper()
	k.expect(want)(k.SetConfigLogicalPort(k.t.Context(), &pb.LogicalPort{Logicalporttype: kind, Logicalportno: number, Portno: members}))
	if want != 0 {
		return
	}
	if got := k.show(number); len(got) != 1 || got[0].GetLogicalporttype() != kind || !slices.Equal(got[0].GetPortno(), members) {
		k.t.Errorf("port %d is shown as %v", number, got)
	}
}

func (k *speaker) delete(want, number uint32) {
	k.t.Helper()
	k.expect(want)(k.DelConfigLogicalPort(k.t.Context(), &pb.LogicalPort{Logicalportno: number}))
}

func (k *speaker) show(number uint32) (ports []*pb.LogicalPort) {
	stream, err := k.ShowConfigLogicalPort(k.t.Context(), &pb.LogicalPort{Logicalportno: number})
	for rig.Must(k.t, err); ; {
		port, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return ports
		}
		rig.Must(k.t, err)
		ports = append(ports, port)
	}
}

const lag, bfdPort = pb.LogicalPortType_LAG, pb.LogicalPortType_BFD

func TestTheServiceGivesNoviFlowsStatuses(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, server.TargetEmbedded, withService)
	k := loggedIn(t, s)
	if ports := k.show(0); len(ports) != 0 {
		t.Errorf("an empty switch shows %v", ports)
	}
	k.set(0, lag, 2000, 1, 2)
	k.set(0, lag, 2000, 2, 3)
	k.set(0, bfdPort, 1002, 2)
	k.set(31, lag, 2001, 9)
	k.set(31, lag, 2001)
	k.set(31, lag, 2001, 1002)
	k.set(31, bfdPort, 1001, 1, 4)
	k.set(184, pb.LogicalPortType_RESERVED, 2001, 1)
	k.set(184, 257, 2001, 1)
	k.set(185, lag, 99, 1)
	k.set(185, lag, 63488, 1)
	k.set(188, lag, 2001, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16)
	k.set(190, lag, 2001, 1, 1)
	k.set(371, lag, 2001, 1, 3)
	k.set(390, bfdPort, 2000, 1)
	k.delete(191, 2001)
	if missing := k.show(2001); len(missing) != 1 || missing[0].GetReplyStatus() != 191 {
		t.Errorf("a port that is not there is shown as %v", missing)
	}
	for n := range uint32(limits.LogicalPorts - 2) {
		k.set(0, bfdPort, 3000+n, 1)
	}
	k.set(186, bfdPort, 1001, 1)
	if k.delete(0, 2000); len(k.show(0)) != limits.LogicalPorts-1 {
		t.Errorf("%d ports are left", len(k.show(0)))
	}
	if err := k.conn.Invoke(t.Context(), "/noviflow.NoviFlowGrpc/ShowStatusSwitch", &pb.CliReply{}, &pb.CliReply{}); status.Code(err) != codes.Unimplemented {
		t.Errorf("another method got %v", err)
	}
}

func TestNothingWorksBeforeALoginOnThatConnection(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, server.TargetEmbedded, withService)
	loggedIn(t, s).set(0, lag, 2000, 1)
	stranger := dial(t, s)
	refused := func() {
		stranger.set(392, lag, 2001, 2)
		stranger.delete(392, 2000)
		if shown := stranger.show(0); len(shown) != 1 || shown[0].GetReplyStatus() != 392 || shown[0].GetLogicalportno() != 0 {
			t.Errorf("a stranger is shown %v", shown)
		}
	}
	refused()
	began := time.Now()
	stranger.expect(392)(stranger.SetLoginDetails(t.Context(), &pb.AuthenticateUser{Username: "kilda", Password: "kilda"}))
	if refused(); time.Since(began) < limits.LoginPause {
		t.Error("a wrong password was not slowed")
	}
	if ports := loggedIn(t, s).show(0); len(ports) != 1 {
		t.Errorf("the switch has %v", ports)
	}
}
