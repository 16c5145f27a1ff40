// Package netio provides the embedded target's ports.
//
// A [Port] moves bursts of whole Ethernet frames, as they would be on a wire
// but without the frame check sequence. [Open] attaches to a Linux interface;
// [Pipe] makes a cable in memory. Like hardware, a port never pushes back: what
// it cannot queue it drops and counts.
package netio

import (
	"sync"
	"sync/atomic"
	"time"
)

// A Port is one end of a link.
type Port interface {
	// Receive blocks until frames arrive and returns a burst of them. The
	// caller may change their bytes, and may use them until it calls Receive
	// again. After Close it returns net.ErrClosed; a link that is down is not
	// an error. Only one goroutine may call it at a time.
	Receive() ([][]byte, error)

	// Send transmits frames in order, dropping and counting those that it
	// cannot. It does not wait for room, keeps no slice, and is safe for
	// concurrent use.
	Send(frames [][]byte)

	// Name is the interface's name. It never changes.
	Name() string

	// Status returns the current status, and a channel that is closed when
	// that status stops being current.
	Status() (Status, <-chan struct{})

	// SetEnabled sets the administrative state. Status reflects it on return.
	SetEnabled(enabled bool) error

	// Counters returns the totals since the port was made.
	Counters() Counters

	// Close releases the port and wakes a blocked Receive.
	Close() error
}

// Status describes a port and its link.
type Status struct {
	MAC        [6]byte
	Enabled    bool      // administratively up
	LinkUp     bool      // able to carry frames
	Speed      uint64    // bits per second; 0 if unknown
	LastChange time.Time // when LinkUp last changed, or the port was made
}

// Counters holds a port's totals in each direction.
type Counters struct {
	In, Out Traffic
}

// Traffic counts the frames that went one way. Each frame is in exactly one of
// the five frame counts.
type Traffic struct {
	Octets    uint64 // of the unicast, multicast and broadcast frames
	Unicast   uint64
	Multicast uint64
	Broadcast uint64
	Discards  uint64 // dropped for want of room or of a link
	Errors    uint64 // too short, too long or otherwise impossible to carry
	TooLong   uint64 // those of Errors that were
}

// Packets is the number of frames that were carried.
func (t Traffic) Packets() uint64 { return t.Unicast + t.Multicast + t.Broadcast }

// tally is a Traffic that goroutines share.
type tally struct {
	octets, unicast, multicast, broadcast, discards, errors, tooLong atomic.Uint64
}

func (t *tally) carried(frames [][]byte) {
	var octets, multicast, broadcast uint64
	for _, frame := range frames {
		octets += uint64(len(frame))
		switch {
		case len(frame) < 6 || frame[0]&1 == 0:
		case string(frame[:6]) == "\xff\xff\xff\xff\xff\xff":
			broadcast++
		default:
			multicast++
		}
	}
	t.octets.Add(octets)
	t.unicast.Add(uint64(len(frames)) - multicast - broadcast)
	if multicast+broadcast > 0 {
		t.multicast.Add(multicast)
		t.broadcast.Add(broadcast)
	}
}

func (t *tally) read() Traffic {
	return Traffic{
		Octets:    t.octets.Load(),
		Unicast:   t.unicast.Load(),
		Multicast: t.multicast.Load(),
		Broadcast: t.broadcast.Load(),
		Discards:  t.discards.Load(),
		Errors:    t.errors.Load(),
		TooLong:   t.tooLong.Load(),
	}
}

// common is what every kind of port has: a name, a status and counters.
type common struct {
	name    string
	in, out tally

	statusMu sync.Mutex
	status   Status
	changed  chan struct{}
}

func (c *common) Name() string { return c.name }

func (c *common) Counters() Counters { return Counters{In: c.in.read(), Out: c.out.read()} }

func (c *common) Status() (Status, <-chan struct{}) {
	c.statusMu.Lock()
	defer c.statusMu.Unlock()
	return c.status, c.changed
}

// publish makes s the status, filling in its LastChange.
func (c *common) publish(s Status) {
	c.statusMu.Lock()
	defer c.statusMu.Unlock()
	s.LastChange = c.status.LastChange
	if c.changed == nil || s.LinkUp != c.status.LinkUp {
		s.LastChange = time.Now()
	} else if s == c.status {
		return
	}
	if c.changed != nil {
		close(c.changed)
	}
	c.status, c.changed = s, make(chan struct{})
}
