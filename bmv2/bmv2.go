// Package bmv2 runs simple_switch_grpc, the P4 reference switch, as a child
// process, and restarts it when it dies.
//
// The switch starts with no program; a P4Runtime client loads one through
// Address, and again after each restart. The child is in the caller's process
// group. It needs Linux, and root or CAP_NET_RAW if it has ports.
//
// With CAP_NET_ADMIN too, bmv2 is given veth pairs of its own, which the kernel
// joins to the ports' interfaces. An interface can then go down, vanish, come back
// or be plugged in without bmv2 noticing. Otherwise bmv2 opens the interfaces
// itself, loses bursts, and is restarted at each such change.
//
// A simple_switch_grpc built with Thrift also serves that, without
// authentication, on every address. It cannot be turned off, so Start moves it
// from its well-known port and logs a warning.
package bmv2

import (
	"context"
	"errors"
	"log/slog"

	"github.com/of2p4/of2p4/internal/limits"
)

// Options describe the switch to run.
type Options struct {
	// Ports maps the P4 program's port numbers to network interfaces.
	Ports map[uint32]string
	// SparePorts are further port numbers, for [Switch.Plug]. bmv2 opens ports only as it starts.
	SparePorts []uint32
	// Dir holds the switch's socket, log and pid file. It is made if missing,
	// and serves one Switch at a time.
	Dir string
	// CPUPort is the port of packet-ins and packet-outs; 0 disables them.
	CPUPort uint32
	// DeviceID is the switch's P4Runtime device id.
	DeviceID uint64
	// Detached lets the switch go on forwarding if the caller dies without
	// calling Close. The next Start adopts it, if it has the options and the
	// port numbers that are wanted. Otherwise the switch dies with the caller.
	Detached bool
	// Logger may be nil, for slog's default.
	Logger *slog.Logger
}

// Switch is a running, watched simple_switch_grpc.
type Switch struct {
	address string
	stop    func() error
	ports   wiring      // nil if bmv2 has opened the interfaces itself
	reader  interface { // likewise
		ease(bool)
		isStrained() bool
	}
}

type wiring interface {
	plug(port uint32, iface string) error
	freePorts() []uint32
	losses(port uint32) Losses
	setPace(framesPerSecond int) error
	haveFramesWaiting() bool
}

// Losses counts the frames of a port that were dropped between its interface and bmv2.
type Losses struct {
	// Overflow counts frames that came in faster than bmv2 takes them.
	Overflow uint64
	// TooLong counts frames that bmv2 sent, and the interface's MTU kept from going out.
	TooLong uint64
}

// Start returns once the switch accepts connections. It replaces a switch left
// in Dir that it cannot adopt. ctx bounds the start, not the switch's life.
func Start(ctx context.Context, options Options) (*Switch, error) {
	if options.Logger == nil {
		options.Logger = slog.Default()
	}
	return supervise(ctx, options)
}

// Address is where the switch serves P4Runtime: unix:PATH, or 127.0.0.1:PORT if
// Dir cannot hold a socket. It stays the same over restarts.
func (s *Switch) Address() string { return s.address }

var errFixedPorts = errors.New("bmv2's ports cannot change while it runs, unless it was started with some, and with CAP_NET_ADMIN")

// FreePorts lists, in order, the port numbers that Plug can take.
func (s *Switch) FreePorts() []uint32 {
	if s.ports == nil {
		return nil
	}
	return s.ports.freePorts()
}

// Plug makes an interface one of the free ports. The other ports do not notice.
func (s *Switch) Plug(port uint32, iface string) error {
	if s.ports == nil {
		return errFixedPorts
	}
	return s.ports.plug(port, iface)
}

// Unplug frees a port, and leaves its interface as it was found.
func (s *Switch) Unplug(port uint32) error { return s.Plug(port, "") }

// Losses returns a port's totals since Start or Plug.
func (s *Switch) Losses(port uint32) Losses {
	if s.ports == nil {
		return Losses{}
	}
	return s.ports.losses(port)
}

// SetPace says how many frames a second each port hands to bmv2, which cannot push back, while the rest wait.
// It is kept from 250 to the 15,000 of the start. BFD's frames wait apart, and keep a pace of 2,000 or more.
// It does nothing if bmv2 has opened the interfaces itself.
func (s *Switch) SetPace(framesPerSecond int) error {
	if s.ports == nil {
		return nil
	}
	s.reader.ease(framesPerSecond < limits.BMv2FramesPerSecond)
	return s.ports.setPace(framesPerSecond)
}

// HasFramesWaiting reports whether the pace is holding any back.
func (s *Switch) HasFramesWaiting() bool { return s.ports != nil && s.ports.haveFramesWaiting() }

// IsStrained reports whether the thread that reads the ports has had little rest since the last call. At a higher pace it would fall behind.
func (s *Switch) IsStrained() bool { return s.ports != nil && s.reader.isStrained() }

// Close ends the switch, detached or not, and waits until it has gone.
func (s *Switch) Close() error { return s.stop() }
