// Package softswitch is a P4 switch in pure Go. It runs a v1model program as p4c
// compiles it for bmv2, is controlled by P4Runtime and gNMI, and knows nothing of
// OpenFlow. bmv2 is its reference: it forwards as simple_switch_grpc does, and
// refuses the entries that simple_switch_grpc refuses.
//
// One lock guards the program and all its state. A port's goroutine holds it for
// a burst of frames, and runs each to completion with all of its copies and
// recirculations. A packet is therefore atomic against other packets and against
// writes. Frames and packet-ins are sent once the lock is released, unless one
// frame makes too many to hold.
package softswitch

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"

	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/softswitch/engine"
	"github.com/of2p4/of2p4/internal/softswitch/gnmiserver"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
)

// receiveRetry is the pause after a port fails to receive.
const receiveRetry = 100 * time.Millisecond

// Options configures a Switch.
type Options struct {
	DeviceID uint64
	// CPUPort is the port that stands for the controller.
	CPUPort uint32
	Ports   map[uint32]netio.Port
	// NoRegisterAccess makes register entries UNIMPLEMENTED, as they are on bmv2.
	NoRegisterAccess bool
	// Urgent names the packet-ins that need not wait behind a flood of others.
	Urgent Kind
	// Clock, if set, tells the program the time in microseconds.
	Clock func() uint64
	// Logger may be nil.
	Logger *slog.Logger
}

// A Kind is the packet-ins that have a value in one of their metadata.
type Kind struct {
	Metadata string
	Value    byte
}

// Stats holds a switch's totals since it started.
type Stats struct {
	Packets uint64 // received from ports and from the controller
	Passes  uint64 // through ingress
	// Shortcuts counts the packets whose passes were replayed from a recording.
	Shortcuts uint64
	// Drops counts the copies that the program dropped or sent to a port that
	// does not exist, and the frames that came before any program.
	Drops uint64
	// Overruns counts the copies lost to the bounds on recirculation and loops.
	Overruns uint64
	// PacketInDrops counts the packet-ins lost to a full queue or to having no
	// primary controller.
	PacketInDrops uint64
	// PacketOutDrops counts the packet-outs that were malformed or not from the
	// primary controller.
	PacketOutDrops uint64
}

// A Switch is one device. It drops everything until it is given a program.
type Switch struct {
	options Options
	clock   func() uint64 // microseconds since New
	clients arbiter

	plugging sync.Mutex // orders changes to ports, each of which stores a new map
	ports    atomic.Pointer[map[uint32]netio.Port]

	mu       sync.Mutex               // guards the state of the pipeline
	pipeline atomic.Pointer[pipeline] // stored under mu
	saved    atomic.Pointer[pipeline] // verified, and waiting for a commit

	policy engine.Policy // under mu

	packets, passes, shortcuts, drops, overruns, packetInDrops, packetOutDrops atomic.Uint64

	closed    chan struct{}
	close     func() error
	receivers sync.WaitGroup
}

// New starts a switch, which takes over the ports.
func New(options Options) *Switch {
	if options.Logger == nil {
		options.Logger = slog.New(slog.DiscardHandler)
	}
	start := time.Now()
	s := &Switch{
		options: options,
		clock:   func() uint64 { return uint64(time.Since(start) / time.Microsecond) },
		closed:  make(chan struct{}),
	}
	if options.Clock != nil {
		s.clock = options.Clock
	}
	s.close = sync.OnceValue(s.shutDown)
	s.ports.Store(new(maps.Clone(options.Ports)))
	for number, port := range options.Ports {
		s.receivers.Go(func() { s.receive(number, port) })
	}
	s.receivers.Go(s.warnOfLosses)
	return s
}

// Register adds the switch's P4Runtime and gNMI services to a server.
func (s *Switch) Register(server grpc.ServiceRegistrar) {
	p4v1.RegisterP4RuntimeServer(server, service{Switch: s})
	s.RegisterGNMI(server)
}

// RegisterGNMI adds a gNMI service that tells of the ports that there are now.
func (s *Switch) RegisterGNMI(server grpc.ServiceRegistrar) {
	gnmi.RegisterGNMIServer(server, gnmiserver.New(*s.ports.Load()))
}

// Plug gives the switch another port, which it takes over. It must not be called during or after Close.
func (s *Switch) Plug(number uint32, port netio.Port) error {
	s.plugging.Lock()
	defer s.plugging.Unlock()
	ports := map[uint32]netio.Port{number: port}
	if maps.Copy(ports, *s.ports.Load()); ports[number] != port {
		return fmt.Errorf("target port %d is in use", number)
	}
	s.ports.Store(&ports)
	s.receivers.Go(func() { s.receive(number, port) })
	return nil
}

// Unplug closes a port, if there is one with that number.
func (s *Switch) Unplug(number uint32) error {
	s.plugging.Lock()
	defer s.plugging.Unlock()
	ports := maps.Clone(*s.ports.Load())
	port := ports[number]
	if port == nil {
		return nil
	}
	delete(ports, number)
	s.ports.Store(&ports)
	return port.Close()
}

// Close stops forwarding, closes the ports and ends the controllers' streams.
func (s *Switch) Close() error { return s.close() }

func (s *Switch) shutDown() error {
	close(s.closed)
	var errs []error
	for _, port := range *s.ports.Load() {
		errs = append(errs, port.Close())
	}
	s.receivers.Wait()
	return errors.Join(errs...)
}

// UseShortcuts changes when shortcuts are recorded. It is for tests.
func (s *Switch) UseShortcuts(policy engine.Policy) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.policy = policy
}

// Stats returns the totals so far.
func (s *Switch) Stats() Stats {
	return Stats{
		Packets:        s.packets.Load(),
		Passes:         s.passes.Load(),
		Shortcuts:      s.shortcuts.Load(),
		Drops:          s.drops.Load(),
		Overruns:       s.overruns.Load(),
		PacketInDrops:  s.packetInDrops.Load(),
		PacketOutDrops: s.packetOutDrops.Load(),
	}
}

// An Output is a frame that leaves on a port.
type Output struct {
	Port  uint32
	Frame []byte
}

// Process runs a frame to completion as if port had received it. It returns the
// frames that would leave, whether or not their ports exist, instead of sending
// them. Packet-ins go to the controller as usual.
func (s *Switch) Process(port uint32, frame []byte) []Output {
	var b burst
	s.forward(&b, port, frame)
	s.sendPacketIns(&b, nil)
	return slices.DeleteFunc(b.outputs, func(o Output) bool { return o.Port == s.options.CPUPort })
}

func (s *Switch) receive(number uint32, port netio.Port) {
	b := burst{spill: s.spill}
	for {
		frames, err := port.Receive()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			s.options.Logger.Warn("cannot receive", "port", number, "error", err)
			select {
			case <-s.closed:
				return
			case <-time.After(receiveRetry):
			}
		}
		for len(frames) > 0 {
			frames = s.forward(&b, number, frames...)
			s.transmit(&b)
			s.sendPacketIns(&b, nil)
		}
	}
}

// spill runs under the lock, and so waits for no controller.
func (s *Switch) spill(b *burst) {
	s.transmit(b)
	s.sendPacketIns(b, nil)
}

// forward runs frames until b is full, and returns those that remain.
func (s *Switch) forward(b *burst, port uint32, frames ...[]byte) [][]byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	b.reset(s.pipeline.Load())
	var total engine.Outcome
	done, work := 0, 0
	for ; done < len(frames) && work < burstPasses && len(b.arena) < burstBytes; done++ {
		if b.pipeline == nil {
			total.Dropped++
			continue
		}
		b.pipeline.program.Shortcuts = s.policy
		outcome := b.pipeline.program.Forward(port, frames[done], s.clock, b)
		if work++; outcome.Shortcuts == 0 {
			work += outcome.Passes - 1
		}
		total.Passes += outcome.Passes
		total.Shortcuts += outcome.Shortcuts
		total.Dropped += outcome.Dropped
		total.Overrun += outcome.Overrun
	}
	s.packets.Add(uint64(done))
	s.passes.Add(uint64(total.Passes))
	s.shortcuts.Add(uint64(total.Shortcuts))
	s.drops.Add(uint64(total.Dropped))
	s.overruns.Add(uint64(total.Overrun))
	return frames[done:]
}

// transmit sends a burst's frames, with one call for each port.
func (s *Switch) transmit(b *burst) {
	for number, frames := range b.byPort() {
		if number == s.options.CPUPort {
			continue
		}
		if port := (*s.ports.Load())[number]; port != nil {
			port.Send(frames)
		} else {
			s.drops.Add(uint64(len(frames)))
		}
	}
}
