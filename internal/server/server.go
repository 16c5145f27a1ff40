// Package server puts a whole switch together: a target, the store, the control
// connections and the datapath between them.
package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"

	"github.com/of2p4/of2p4/bmv2"
	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/datapath"
	"github.com/of2p4/of2p4/internal/server/metrics"
	"github.com/of2p4/of2p4/internal/server/noviflow"
	"github.com/of2p4/of2p4/internal/server/setup"
	"github.com/of2p4/of2p4/internal/softswitch"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/internal/store"
	"github.com/of2p4/of2p4/internal/target"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
	"github.com/of2p4/of2p4/translate"
)

// The targets that are no address.
const (
	TargetEmbedded = "embedded"
	TargetBMv2     = "bmv2"
)

// DefaultMACAgeing is how long NORMAL remembers an address, unless told otherwise.
const DefaultMACAgeing = translate.DefaultMACAgeing

// Options describe a switch. The zero value is an embedded one without ports.
type Options struct {
	DatapathID uint64
	// NoviFlow makes the switch describe itself, and read matches, as OpenKilda expects of a NoviFlow one.
	NoviFlow bool
	// NoviWare also gives the software version from which OpenKilda enables BFD.
	NoviWare         bool
	NoviFlowService  NoviFlowService
	Simon            bool
	LittleEndianKeys bool
	// Uncomposed leaves every table a look-up of its own, and HashMasks gives the embedded target bmv2's exact tables. Both are for tests.
	Uncomposed, HashMasks bool
	// Profile defaults to the full one.
	Profile       *p4src.Profile
	StateDir      string
	AuditInterval time.Duration
	// Standalone makes it a learning switch while it has no controller.
	Standalone bool
	// FailOpenAfter defaults to the limit of that name, and MACAgeing to [DefaultMACAgeing].
	FailOpenAfter, MACAgeing time.Duration

	// Target is TargetEmbedded, TargetBMv2, or a P4Runtime server's address.
	Target    string
	TargetTLS *tls.Config
	Session   target.Options
	Ports     []ports.Declared
	// Cables are the embedded target's ports by number, for those that are no interface.
	Cables map[uint32]netio.Port
	// Intercept, if set, comes between the datapath and the target. It must copy what it keeps of a write.
	Intercept func(grpc.ClientConnInterface) grpc.ClientConnInterface

	Controllers, Listeners []string
	// Source, if valid, is the address from which controllers are dialled.
	Source netip.Addr
	// Name is that of the bridge whose socket the switch listens on too.
	Name string
	// SpareListener is listened on unless something else has it.
	SpareListener string
	// Protocols are as in [channel.Config].
	Protocols []openflow.Protocol
	TLS       *tls.Config
	Logger    *slog.Logger
	// Metrics is the [ListenAddress] of the metrics and health endpoints, if they are wanted.
	Metrics string
}

// NoviFlowService is the gRPC service for logical ports. It is off unless it has a [ListenAddress].
type NoviFlowService struct{ Address, User, Password string }

// Check refuses options, with their profile, that cannot work on any host.
func (o *Options) Check() (err error) {
	for _, address := range o.Controllers {
		err = cmp.Or(err, channel.CheckActive(address, o.TLS))
	}
	for _, address := range o.Listeners {
		err = cmp.Or(err, channel.CheckPassive(address, o.TLS))
	}
	if o.Profile.DeviceConfig == nil {
		return fmt.Errorf("profile %s is for a chip: give its binary with --device-config, and the switch's address with --target", o.Profile.Name)
	}
	if o.Standalone {
		err = cmp.Or(err, checkStandalone(o.Profile))
	}
	return err
}

// Server is a running switch.
type Server struct {
	Hub      *channel.Hub
	Datapath *datapath.Datapath
	// Embedded is the target, if it is the embedded one.
	Embedded *softswitch.Switch
	// Addresses are those that the listeners bound.
	Addresses                       []net.Addr
	MetricsAddress, NoviFlowAddress net.Addr

	child   *bmv2.Switch // the target, if the switch started one
	closers []func() error
}

// Start returns once the target forwards by what the store holds, and controllers can connect.
func Start(ctx context.Context, o Options) (*Server, error) {
	s := &Server{}
	if err := s.start(ctx, o); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Server) start(ctx context.Context, o Options) (err error) {
	if o.Logger == nil {
		o.Logger = slog.Default()
	}
	if o.Profile == nil {
		if o.Profile, err = p4src.Load(p4src.Default); err != nil {
			return err
		}
	}
	if o.Session.ElectionHigh|o.Session.ElectionID == 0 {
		o.Session.ElectionHigh, o.Session.ElectionID = DefaultElectionHigh, DefaultElectionID
	}
	if err := o.Check(); err != nil {
		return err
	}
	config := datapath.Config{
		ID: o.DatapathID, Description: describe(o), DescribeSetup: describeSetup(o), Lenient: o.NoviFlow, Simon: o.Simon, LittleEndianKeys: o.LittleEndianKeys,
		Profile: o.Profile, Target: o.Session, Ports: o.Ports, AuditInterval: o.AuditInterval, MACAgeing: o.MACAgeing, Logger: o.Logger,
		Uncomposed: o.Uncomposed, SearchesLinearly: o.HashMasks || cmp.Or(o.Target, TargetEmbedded) != TargetEmbedded,
	}
	var monitor *metrics.Monitor
	if o.Metrics != "" {
		if monitor, err = s.startMonitor(o); err != nil {
			return err
		}
		config.OnWrite = monitor.ObserveWrite
	}
	if o.StateDir != "" {
		if config.Store, err = store.Open(o.StateDir, o.DatapathID); err != nil {
			return err
		}
		s.closers = append(s.closers, config.Store.Close)
	}
	if err := s.startTarget(ctx, o, &config); err != nil {
		return err
	}
	if o.Intercept != nil {
		config.Conn = o.Intercept(config.Conn)
	}
	plugger, err := newPlugger(s, o, &config)
	if err != nil {
		return err
	}
	config.AroundPorts = plugger.source.Around
	s.Hub = channel.NewHub(channel.Config{TLS: o.TLS, Source: o.Source, Logger: o.Logger, Protocols: o.Protocols, ChangePorts: plugger.change})
	s.closers = append(s.closers, s.Hub.Close)
	config.Hub = s.Hub
	if s.Datapath, err = datapath.Start(ctx, config); err != nil {
		return err
	}
	s.closers = append(s.closers, func() error { s.Datapath.Close(); return nil })
	if o.Standalone {
		if err := s.startStandalone(ctx, o); err != nil {
			return err
		}
	}
	failedLogins, err := s.serveNoviFlow(o)
	if err != nil {
		return err
	}
	if err := s.listen(o); err != nil {
		return err
	}
	for _, address := range o.Controllers {
		if err := s.Hub.Connect(address); err != nil {
			return err
		}
	}
	if monitor != nil {
		monitor.Watch(func() metrics.Reading {
			return metrics.Reading{Status: s.Datapath.Status(), Stats: s.Hub.Stats(), FailedLogins: failedLogins.Load()}
		})
	}
	return nil
}

func (s *Server) serveNoviFlow(o Options) (failedLogins *atomic.Uint64, err error) {
	if o.NoviFlowService.Address == "" {
		return new(atomic.Uint64), nil
	}
	listener, err := Listen(o.NoviFlowService.Address)
	if err != nil {
		return nil, fmt.Errorf("--noviflow-grpc: %w", err)
	}
	service := noviflow.Serve(listener, s.Datapath, o.NoviFlowService.User, o.NoviFlowService.Password, o.Logger)
	s.NoviFlowAddress, s.closers = listener.Addr(), append(s.closers, service.Close)
	o.Logger.Info("listening for NoviFlow's gRPC", "address", listener.Addr().String())
	return &service.FailedLogins, nil
}

func (s *Server) listen(o Options) error {
	listen := func(address string) error {
		bound, err := s.Hub.Listen(address)
		if err == nil {
			s.Addresses = append(s.Addresses, bound)
			o.Logger.Info("listening for OpenFlow", "address", bound.String())
		}
		return err
	}
	for _, address := range o.Listeners {
		if err := listen(address); err != nil {
			return err
		}
	}
	if o.SpareListener != "" {
		if err := listen(o.SpareListener); err != nil {
			o.Logger.Info("not listening on the default address", "reason", err)
		}
	}
	if socket := channel.BridgeSocket(o.Name); o.Name != "" && !slices.Contains(o.Listeners, "punix:"+socket) {
		err := os.MkdirAll(filepath.Dir(socket), 0o755) //nolint:gosec // as Open vSwitch makes it; the socket has its own mode
		if err == nil {
			err = listen("punix:" + socket)
		}
		if errors.Is(err, fs.ErrPermission) {
			return fmt.Errorf("--name %s: %w; run as root, or set OVS_RUNDIR to a directory of your own", o.Name, err)
		} else if err != nil {
			return fmt.Errorf("--name %s: %w", o.Name, err)
		}
	}
	return nil
}

// The default election id leaves lower ones to tools that only read. Unless told otherwise, the P4Runtime shell bids (1, 0).
const DefaultElectionHigh, DefaultElectionID = 1, 1000

func describe(o Options) openflow.DescReply {
	description := openflow.DescReply{
		Manufacturer: "of2p4",
		Hardware:     fmt.Sprintf("P4 target, profile %s (%s)", o.Profile.Name, o.Profile.Hash),
		Software:     "of2p4 " + Version(),
		Serial:       fmt.Sprintf("%016x", o.DatapathID),
	}
	if o.NoviFlow {
		description.Manufacturer = "of2p4 (NoviFlow-compatible)"
	}
	if o.NoviWare {
		description.Software += " NW560.0.0"
	}
	return description
}

// describeSetup puts in the description what a trace needs and cannot ask for.
func describeSetup(o Options) func(datapath.Setup) string {
	return func(told datapath.Setup) string {
		s := setup.Setup{
			Profile: o.Profile.Name, Hash: o.Profile.Hash, LittleEndianKeys: o.LittleEndianKeys, Simon: o.Simon,
			IngressCounter: told.IngressCounter, EgressCounter: told.EgressCounter, Scopes: map[uint8]setup.Scopes{},
		}
		for table, scopes := range told.Scopes {
			s.Scopes[table] = scopes
		}
		return s.String()
	}
}

// Dial returns a controller's connection to the switch, within this process.
func (s *Server) Dial() (*channel.Client, error) {
	ours, theirs := net.Pipe()
	s.Hub.Serve(theirs)
	return channel.NewClient(ours)
}

// Close stops the switch and any target that it started.
func (s *Server) Close() (err error) {
	for _, closer := range slices.Backward(s.closers) {
		err = errors.Join(err, closer())
	}
	s.closers = nil
	return err
}
