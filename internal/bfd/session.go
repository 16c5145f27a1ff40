package bfd

import (
	"cmp"
	"math/rand/v2"
	"strconv"
	"time"
)

// State is a session's, by its number on the wire.
type State uint8

// The states.
const (
	AdminDown State = iota
	Down
	Init
	Up
)

func (s State) String() string { return [...]string{"admin_down", "down", "init", "up"}[s&3] }

// Diagnostic says why a session last went down.
type Diagnostic uint8

// The diagnostics that are sent.
const (
	NoDiagnostic     Diagnostic = 0
	DetectionExpired Diagnostic = 1
	PeerSignalled    Diagnostic = 3
	Stopped          Diagnostic = 7
)

func (d Diagnostic) String() string {
	names := map[Diagnostic]string{NoDiagnostic: "none", DetectionExpired: "detection_expired", PeerSignalled: "peer_signalled", Stopped: "stopped"}
	return cmp.Or(names[d], strconv.Itoa(int(d)))
}

// slowInterval is the least between packets while a session is not up.
const slowInterval = time.Second

// Config is what a session is started with.
type Config struct {
	// Port is where its packets leave and must arrive.
	Port          uint32
	Discriminator uint32
	// Interval is the least between packets, in either direction.
	Interval   time.Duration
	Multiplier uint8
	Template   Template
}

// Status is what a session has come to. A session that is started with it goes on from there.
type Status struct {
	State      State
	Diagnostic Diagnostic
	Peer       Peer
}

// Peer is what the other end last said of itself.
type Peer struct {
	Discriminator      uint32
	DesiredTx, LeastRx time.Duration
	Multiplier         uint8
}

// session is the protocol of RFC 5880, section 6.8. It has no clock of its own.
type session struct {
	Config
	Status
	peerDemands bool
	polling     bool
	// Until a poll is answered, the peer may still go by the former intervals.
	formerInterval  time.Duration
	sentAt, heardAt time.Time
	// jitter is the share of the interval after which the next packet is due.
	jitter float64
	// owesPacket is set when the peer should hear of a change at once.
	owesPacket bool
}

func (s *session) desiredTx() time.Duration {
	if s.State != Up {
		return max(s.Interval, slowInterval)
	}
	return s.Interval
}

// detectionTime is how long the peer may be silent.
func (s *session) detectionTime() time.Duration {
	leastRx := s.Interval
	if s.polling {
		leastRx = max(leastRx, s.formerInterval)
	}
	return time.Duration(s.Peer.Multiplier) * max(leastRx, s.Peer.DesiredTx)
}

// nextPacketAt reports false while the peer wants no periodic packets.
func (s *session) nextPacketAt() (time.Time, bool) {
	if s.owesPacket {
		return s.sentAt, true
	}
	interval := s.desiredTx()
	if s.polling && s.State == Up && s.formerInterval > 0 {
		interval = min(interval, s.formerInterval)
	}
	isWanted := s.Peer.Discriminator == 0 || s.Peer.LeastRx > 0 && (!s.peerDemands || s.polling)
	return s.sentAt.Add(time.Duration(s.jitter * float64(max(interval, s.Peer.LeastRx)))), isWanted
}

// expiresAt reports false while no peer is known.
func (s *session) expiresAt() (time.Time, bool) {
	return s.heardAt.Add(s.detectionTime()), s.Peer.Discriminator != 0 && !s.heardAt.IsZero()
}

func (s *session) packet(final bool) control {
	return control{
		state: s.State, diagnostic: s.Diagnostic, poll: s.polling && !final, final: final, multiplier: s.Multiplier,
		mine: s.Discriminator, yours: s.Peer.Discriminator, desiredTx: s.desiredTx(), leastRx: s.Interval,
	}
}

// periodicPacket returns the packet that is due, and notes that it is sent.
func (s *session) periodicPacket(now time.Time) control {
	most := 1.0
	if s.Multiplier == 1 {
		most = 0.9
	}
	s.sentAt, s.owesPacket, s.jitter = now, false, 0.75+(most-0.75)*rand.Float64()
	return s.packet(false)
}

func (s *session) enter(state State, why Diagnostic) {
	before := s.desiredTx()
	s.State, s.Diagnostic, s.owesPacket = state, why, true
	s.polling, s.formerInterval = state == Up && s.desiredTx() != before, 0
}

// retune takes other intervals, of which the peer hears by a poll.
func (s *session) retune(config Config) {
	if s.State == Up && config.Interval != s.Interval {
		s.polling, s.formerInterval = true, s.Interval
	}
	s.Config = config
}

func (s *session) expire() {
	if s.Peer, s.peerDemands = (Peer{}), false; s.State == Init || s.State == Up {
		s.enter(Down, DetectionExpired)
	}
}

// receive takes a packet that has passed every check.
func (s *session) receive(c control, now time.Time) {
	s.Peer, s.heardAt = Peer{c.mine, c.desiredTx, c.leastRx, c.multiplier}, now
	if c.final {
		s.polling, s.formerInterval = false, 0
	}
	switch {
	case c.state == AdminDown && s.State != Down, c.state == Down && s.State == Up:
		s.enter(Down, PeerSignalled)
	case c.state == Down && s.State == Down:
		s.enter(Init, s.Diagnostic)
	case c.state == Init && s.State != Up, c.state == Up && s.State == Init:
		s.enter(Up, NoDiagnostic)
	}
	s.peerDemands = c.demand && c.state == Up && s.State == Up
}
