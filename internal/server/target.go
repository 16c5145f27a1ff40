package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/of2p4/of2p4/bmv2"
	"github.com/of2p4/of2p4/internal/datapath"
	"github.com/of2p4/of2p4/internal/softswitch"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/internal/target"
	"github.com/of2p4/of2p4/internal/target/inproc"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/translate"
)

// CPUPort is the port that the v1model programs take for the adapter.
const CPUPort = 255

func (s *Server) startTarget(ctx context.Context, o Options, config *datapath.Config) error {
	address := o.Target
	switch o.Target {
	case TargetEmbedded, "":
		cables, err := OpenInterfaces(slices.DeleteFunc(slices.Clone(o.Ports), func(p ports.Declared) bool { return o.Cables[p.TargetPort] != nil }))
		if err != nil {
			return err
		}
		maps.Copy(cables, o.Cables)
		s.Embedded = newEmbedded(o.Session.DeviceID, cables, o.Logger)
		s.closers = append(s.closers, s.Embedded.Close)
		conn := new(inproc.Conn)
		s.Embedded.Register(conn)
		config.Conn = conn
		return nil
	case TargetBMv2:
		child, err := s.startBMv2(ctx, o)
		if err != nil {
			return err
		}
		address, o.TargetTLS, config.PriorityQueues, config.Valve = child.Address(), nil, true, child
		config.PortLosses = func(port uint32) (overflow, tooLong uint64) {
			losses := child.Losses(port)
			return losses.Overflow, losses.TooLong
		}
	default:
		if err := CheckTarget(address); err != nil {
			return fmt.Errorf("target %q: %w", address, err)
		}
	}
	conn, err := target.Dial(address, o.TargetTLS)
	if err != nil {
		return err
	}
	s.closers = append(s.closers, conn.Close)
	config.Conn, config.LocalPorts = conn, isLocal(address)
	return nil
}

// CheckTarget refuses what cannot be the Target of [Options].
func CheckTarget(text string) error {
	if text == TargetEmbedded || text == TargetBMv2 || strings.HasPrefix(text, "unix:") {
		return nil
	}
	_, port, err := net.SplitHostPort(text)
	if _, notNumber := strconv.ParseUint(port, 10, 16); err != nil || notNumber != nil {
		return errors.New("write embedded, bmv2, or a P4Runtime server's HOST:PORT")
	}
	return nil
}

// OpenInterfaces makes the embedded target's ports, by the P4 program's numbers.
func OpenInterfaces(declared []ports.Declared) (map[uint32]netio.Port, error) {
	opened := map[uint32]netio.Port{}
	for _, port := range declared {
		cable, err := netio.Open(port.Name)
		if err != nil {
			for _, cable := range opened {
				_ = cable.Close() // the first error is the one to tell
			}
			return nil, err
		}
		opened[port.TargetPort] = cable
	}
	return opened, nil
}

func (s *Server) startBMv2(ctx context.Context, o Options) (*bmv2.Switch, error) {
	options := bmv2.Options{
		Ports: map[uint32]string{}, Dir: o.StateDir, CPUPort: CPUPort, DeviceID: o.Session.DeviceID,
		SparePorts: sparePorts(o.Ports), Detached: o.StateDir != "", Logger: o.Logger,
	}
	for _, port := range o.Ports {
		options.Ports[port.TargetPort] = port.Name
	}
	if options.Dir == "" {
		var err error
		if options.Dir, err = os.MkdirTemp("", "of2p4-"); err != nil {
			return nil, err
		}
		s.closers = append(s.closers, func() error { return os.RemoveAll(options.Dir) })
	}
	child, err := bmv2.Start(ctx, options)
	if err == nil {
		s.child, s.closers = child, append(s.closers, child.Close)
	}
	return child, err
}

func isLocal(address string) bool {
	host, _, _ := net.SplitHostPort(address) // one that does not split is not local
	return strings.HasPrefix(address, "unix:") || host == "localhost" || net.ParseIP(host).IsLoopback()
}

// newEmbedded starts an embedded target, on which BFD's frames overtake a flood of packet-ins.
func newEmbedded(deviceID uint64, cables map[uint32]netio.Port, logger *slog.Logger) *softswitch.Switch {
	return softswitch.New(softswitch.Options{
		DeviceID: deviceID, CPUPort: CPUPort, Ports: cables, Logger: logger,
		Urgent: softswitch.Kind{Metadata: "note", Value: translate.NoteLocal},
	})
}
