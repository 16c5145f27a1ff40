// Package bfd runs Bidirectional Forwarding Detection over single hops: RFC 5880 and
// 5881, in asynchronous mode, without echoes or authentication. It knows only frames and time.
package bfd

import (
	"context"
	"maps"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
)

// Engine runs sessions, each known by a number of the caller's. It is safe for concurrent use.
type Engine struct {
	// Ignored counts frames that were malformed, or for no session.
	Ignored atomic.Uint64

	changed chan struct{}
	wake    chan struct{}

	mu       sync.Mutex
	sessions map[uint32]*running
	byMine   map[uint32]*running
	// urgent are frames that are due at once.
	urgent []outgoing
}

type running struct {
	session
	own, peer netip.Addr
	send      func(frame []byte)
	downs     uint64
}

type outgoing struct {
	send  func([]byte)
	frame []byte
}

// mostUrgent bounds the answers to polls that wait to be sent.
const mostUrgent = 1024

// NewEngine returns an engine that sends nothing until [Engine.Run].
func NewEngine() *Engine {
	return &Engine{changed: make(chan struct{}, 1), wake: make(chan struct{}, 1), sessions: map[uint32]*running{}, byMine: map[uint32]*running{}}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Changed delivers after any session's [Status] has changed.
func (e *Engine) Changed() <-chan struct{} { return e.changed }

// Start starts a session, whose discriminator no other may have. One that is running with the
// same discriminator and port goes on with the new config. send is called on Run's goroutine.
//
// from is the zero Status, or one that an earlier run came to. The peer
// of such a session may be silent until [Engine.StartListening] is called.
func (e *Engine) Start(id uint32, config Config, from Status, send func(frame []byte)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	defer signal(e.wake)
	defer signal(e.changed)
	s := e.sessions[id]
	if s == nil || s.Discriminator != config.Discriminator || s.Port != config.Port {
		e.stop(id)
		s = &running{session: session{Config: config, Status: from, owesPacket: true}}
		s.State = max(s.State, Down)
		e.sessions[id], e.byMine[config.Discriminator] = s, s
	}
	s.retune(config)
	s.send = send
	s.own, s.peer = config.Template.Ends()
}

// StartListening starts the detection times of sessions that were taken over, since frames can now come.
// Each sends at once, since what it sent before may have found no way out.
func (e *Engine) StartListening() {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, s := range e.sessions {
		if s.owesPacket = true; s.heardAt.IsZero() {
			s.heardAt = time.Now()
		}
	}
	signal(e.wake)
}

// Stop ends a session, and tells its peer.
func (e *Engine) Stop(id uint32) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.stop(id)
	signal(e.wake)
	signal(e.changed)
}

func (e *Engine) stop(id uint32) {
	if s := e.sessions[id]; s != nil {
		s.enter(AdminDown, Stopped)
		e.urgent = append(e.urgent, outgoing{s.send, s.Template.encode(s.packet(false))})
		delete(e.sessions, id)
		maps.DeleteFunc(e.byMine, func(_ uint32, other *running) bool { return other == s })
	}
}

// Report is a session's status, and how often it has gone down.
type Report struct {
	Status
	Downs uint64
}

// Reports returns those of all sessions.
func (e *Engine) Reports() map[uint32]Report {
	e.mu.Lock()
	defer e.mu.Unlock()
	reports := make(map[uint32]Report, len(e.sessions))
	for id, s := range e.sessions {
		reports[id] = Report{s.Status, s.downs}
	}
	return reports
}

// Patience is a delay that no session would mind: a tenth of the shortest interval, and from 5 to 100 ms. It is 0 if there is no session.
func (e *Engine) Patience() time.Duration {
	e.mu.Lock()
	defer e.mu.Unlock()
	if len(e.sessions) == 0 {
		return 0
	}
	shortest := slowInterval
	for _, s := range e.sessions {
		shortest = min(shortest, s.Interval)
	}
	return max(shortest/10, 5*time.Millisecond)
}

// Receive takes a frame that came in on a port. It does not block.
func (e *Engine) Receive(port uint32, frame []byte) {
	c, from, to, err := decode(frame)
	if err != nil {
		e.Ignored.Add(1)
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	s := e.find(c.yours, port, from, to)
	if s == nil {
		e.Ignored.Add(1)
		return
	}
	before := s.Status
	if s.receive(c, time.Now()); c.poll && len(e.urgent) < mostUrgent {
		e.urgent = append(e.urgent, outgoing{s.send, s.Template.encode(s.packet(true))})
	}
	// Most packets only put off the detection time, which Run finds out by itself.
	if e.note(s, before) || c.poll || c.final || !c.demand && s.sentAt.Before(time.Now().Add(-s.desiredTx())) {
		signal(e.wake)
	}
}

// find returns the session that a packet is for. A peer that does not know our discriminator yet is known by its addresses.
func (e *Engine) find(discriminator, port uint32, from, to netip.Addr) *running {
	if discriminator != 0 {
		if s := e.byMine[discriminator]; s != nil && s.Port == port {
			return s
		}
		return nil
	}
	for _, s := range e.sessions {
		if s.Port == port && s.peer == from && s.own == to {
			return s
		}
	}
	return nil
}

// note reports whether a session's status has changed.
func (e *Engine) note(s *running, before Status) bool {
	if s.Status == before {
		return false
	}
	if before.State == Up && s.State != Up {
		s.downs++
	}
	signal(e.changed)
	return true
}

// Run sends packets and notices silences until ctx ends. The peers are not told of that, so that a quick successor goes unnoticed.
func (e *Engine) Run(ctx context.Context) {
	// Sending may block on a target that is behind, and must not hold up the noticing of a silence.
	frames := make(chan outgoing, mostUrgent)
	var sending sync.WaitGroup
	defer sending.Wait()
	defer close(frames)
	sending.Go(func() {
		for o := range frames {
			o.send(o.frame)
		}
	})
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
		case <-e.wake:
		}
		due, wait := e.advance(time.Now())
		timer.Reset(wait)
		for _, o := range due {
			select {
			case frames <- o:
			default:
			}
		}
	}
}

// advance returns the frames that are due, and how long it is until anything else is.
func (e *Engine) advance(now time.Time) (due []outgoing, wait time.Duration) {
	e.mu.Lock()
	defer e.mu.Unlock()
	due, e.urgent, wait = e.urgent, nil, time.Hour
	for _, s := range e.sessions {
		if at, can := s.expiresAt(); can && !at.After(now) {
			before := s.Status
			s.expire()
			e.note(s, before)
		}
		if at, wanted := s.nextPacketAt(); wanted && !at.After(now) {
			due = append(due, outgoing{s.send, s.Template.encode(s.periodicPacket(now))})
		}
		for _, next := range []func() (time.Time, bool){s.expiresAt, s.nextPacketAt} {
			if at, applies := next(); applies {
				wait = min(wait, at.Sub(now))
			}
		}
	}
	return due, wait
}
