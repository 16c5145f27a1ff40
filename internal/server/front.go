package server

import (
	"context"
	"errors"
	"io"

	"github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/of2p4/of2p4/internal/softswitch/gnmiserver"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/internal/target"
)

// maxGRPCMessage has room for a program.
const maxGRPCMessage = 64 << 20

// Front is a target without an adapter, which serves P4Runtime and gNMI as Stratum does.
type Front struct {
	*grpc.Server
	parts Server
}

// StartFront starts the embedded target or bmv2, with the ports, device id and logger of o.
func StartFront(ctx context.Context, o Options, options ...grpc.ServerOption) (*Front, error) {
	f, start := &Front{}, (*Front).startEmbedded
	if o.Target == TargetBMv2 {
		start = (*Front).startBMv2
	}
	if err := start(f, ctx, o, append(options, grpc.MaxRecvMsgSize(maxGRPCMessage))); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// Close stops the target.
func (f *Front) Close() error { return f.parts.Close() }

func (f *Front) startEmbedded(_ context.Context, o Options, options []grpc.ServerOption) error {
	cables, err := OpenInterfaces(o.Ports)
	if err != nil {
		return err
	}
	device := newEmbedded(o.Session.DeviceID, cables, o.Logger)
	f.Server, f.parts.closers = grpc.NewServer(options...), append(f.parts.closers, device.Close)
	device.Register(f.Server)
	return nil
}

// startBMv2 passes P4Runtime on to bmv2, which has no gNMI, and answers that from the interfaces.
func (f *Front) startBMv2(ctx context.Context, o Options, options []grpc.ServerOption) error {
	child, err := f.parts.startBMv2(ctx, o)
	if err != nil {
		return err
	}
	conn, err := target.Dial(child.Address(), nil)
	if err != nil {
		return err
	}
	f.parts.closers = append(f.parts.closers, conn.Close)
	observed := map[uint32]netio.Port{}
	for _, port := range o.Ports {
		iface, err := netio.Observe(port.Name)
		if err != nil {
			return err
		}
		f.parts.closers = append(f.parts.closers, iface.Close)
		observed[port.TargetPort] = lossyPort{iface, func(c *netio.Counters) {
			losses := child.Losses(port.TargetPort)
			c.In.Discards, c.Out.Errors = c.In.Discards+losses.Overflow, c.Out.Errors+losses.TooLong
		}}
	}
	f.Server = grpc.NewServer(append(options, grpc.UnknownServiceHandler(func(_ any, client grpc.ServerStream) error { return relay(client, conn) }))...)
	gnmi.RegisterGNMIServer(f.Server, gnmiserver.New(observed))
	return nil
}

type lossyPort struct {
	netio.Port
	addLosses func(*netio.Counters)
}

func (p lossyPort) Counters() netio.Counters {
	c := p.Port.Counters()
	p.addLosses(&c)
	return c
}

// relay passes on a call of any kind. An empty message keeps the fields that it does not know.
func relay(client grpc.ServerStream, conn grpc.ClientConnInterface) error {
	ctx, cancel := context.WithCancel(client.Context())
	defer cancel()
	method, _ := grpc.MethodFromServerStream(client)
	service, err := conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, method)
	if err != nil {
		return err
	}
	go func() {
		// If either side has failed, the loop below hears why.
		for m := new(emptypb.Empty); client.RecvMsg(m) == nil && service.SendMsg(m) == nil; {
			m = new(emptypb.Empty)
		}
		_ = service.CloseSend()
	}()
	for {
		m := new(emptypb.Empty)
		if err := service.RecvMsg(m); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if err := client.SendMsg(m); err != nil {
			return err
		}
	}
}
