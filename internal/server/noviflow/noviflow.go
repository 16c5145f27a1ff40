// Package noviflow serves the part of NoviFlow's gRPC service that OpenKilda needs: a login, and logical ports.
package noviflow

import (
	"context"
	"fmt"
	"log/slog"
	"math"
	"net"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/of2p4/of2p4/internal/limits"
	pb "github.com/of2p4/of2p4/internal/server/noviflow/noviflowpb"
	"github.com/of2p4/of2p4/openflow"
)

// The statuses that are decided here. The switch decides the others.
const (
	statusNoSuchPort = 191
	statusBadLogin   = 392
)

const largestRequest = 64 << 10

// Switch has the logical ports.
type Switch interface {
	ChangeLogicalPort(context.Context, openflow.Message) (status uint32, err error)
	LogicalPorts(context.Context) ([]openflow.LogicalPort, error)
}

// Service is a running server.
type Service struct {
	pb.UnimplementedNoviFlowGrpcServer
	logins

	of     Switch
	server *grpc.Server
	served chan struct{}
}

// Serve answers on listener, which it owns, until Close.
func Serve(listener net.Listener, of Switch, user, password string, logger *slog.Logger) *Service {
	s := &Service{of: of, served: make(chan struct{})}
	s.configure(user, password, logger)
	s.server = grpc.NewServer(grpc.StatsHandler(connections{}), grpc.MaxRecvMsgSize(largestRequest),
		grpc.ConnectionTimeout(limits.Handshake), grpc.MaxConcurrentStreams(limits.MultipartRequests), grpc.WaitForHandlers(true))
	pb.RegisterNoviFlowGrpcServer(s.server, s)
	go func() {
		defer close(s.served)
		_ = s.server.Serve(listener) // it ends only by Close
	}()
	return s
}

// Close ends every connection.
func (s *Service) Close() error {
	s.server.Stop()
	<-s.served
	return nil
}

// SetLoginDetails logs a connection in, or out if it fails.
func (s *Service) SetLoginDetails(ctx context.Context, m *pb.AuthenticateUser) (*pb.CliReply, error) {
	if !s.logIn(ctx, m.GetUsername(), m.GetPassword()) {
		return &pb.CliReply{ReplyStatus: statusBadLogin}, nil
	}
	return &pb.CliReply{}, nil
}

// SetConfigLogicalPort adds a port or replaces its members.
func (s *Service) SetConfigLogicalPort(ctx context.Context, m *pb.LogicalPort) (*pb.CliReply, error) {
	if isLoggedIn(ctx) && (len(slices.Compact(slices.Clone(m.GetWeights()))) > 1 || m.GetLivenessThreshold() > 1) {
		return nil, status.Error(codes.Unimplemented, "members have equal weights, and one live member keeps a port up")
	}
	kind := openflow.LogicalPortType(m.GetLogicalporttype())
	if uint32(m.GetLogicalporttype()) > math.MaxUint8 {
		kind = 0
	}
	return s.change(ctx, &openflow.SetLogicalPort{Number: m.GetLogicalportno(), Type: kind, Members: m.GetPortno()})
}

// DelConfigLogicalPort deletes a port.
func (s *Service) DelConfigLogicalPort(ctx context.Context, m *pb.LogicalPort) (*pb.CliReply, error) {
	return s.change(ctx, &openflow.DeleteLogicalPort{Number: m.GetLogicalportno()})
}

func (s *Service) change(ctx context.Context, m openflow.Message) (*pb.CliReply, error) {
	if !isLoggedIn(ctx) {
		return &pb.CliReply{ReplyStatus: statusBadLogin}, nil
	}
	code, err := s.of.ChangeLogicalPort(ctx, m)
	if err != nil {
		s.logger.Warn("a logical port was refused", "peer", peerOf(ctx), "request", fmt.Sprintf("%+v", m), "reason", err)
	}
	if err != nil && code == 0 { // NoviFlow has no status for a full disk, or for a target that is away
		return nil, status.Error(codes.Unavailable, err.Error())
	}
	return &pb.CliReply{ReplyStatus: code}, nil
}

// ShowConfigLogicalPort sends one port, or for the number 0 all.
func (s *Service) ShowConfigLogicalPort(m *pb.LogicalPort, stream grpc.ServerStreamingServer[pb.LogicalPort]) error {
	if !isLoggedIn(stream.Context()) {
		return stream.Send(&pb.LogicalPort{ReplyStatus: statusBadLogin})
	}
	ports, err := s.of.LogicalPorts(stream.Context())
	if err != nil {
		return status.Error(codes.Unavailable, err.Error())
	}
	if number := m.GetLogicalportno(); number != 0 {
		if ports = slices.DeleteFunc(ports, func(p openflow.LogicalPort) bool { return p.Number != number }); len(ports) == 0 {
			return stream.Send(&pb.LogicalPort{ReplyStatus: statusNoSuchPort})
		}
	}
	for _, p := range ports {
		port := &pb.LogicalPort{Logicalporttype: pb.LogicalPortType(p.Type), Logicalportno: p.Number, Portno: p.Members, Name: fmt.Sprintf("%v%d", p.Type, p.Number)}
		if err := stream.Send(port); err != nil {
			return err
		}
	}
	return nil
}
