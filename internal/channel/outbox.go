package channel

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
)

// writeChunk is the most that one write carries. It is the step in which a
// slow peer shows progress, and the most by which a flood of packet-ins delays
// a reply.
const writeChunk = 64 << 10

// outbox queues a connection's outgoing bytes and writes them, so that senders
// never block and small messages share a write.
type outbox struct {
	conn  net.Conn
	stall time.Duration
	// wire is how messages are encoded. Only the goroutine that reads the connection changes it.
	wire atomic.Pointer[openflow.Wire]

	mu      sync.Mutex
	changed sync.Cond
	// ordered is sent first. packetIns came after all of it, unless shedding.
	ordered, packetIns []byte
	// unsent counts the bytes of ordered and of the write under way.
	unsent int
	// packetInBytes counts unsent packet-ins wherever they are, and promoted
	// those among them that are in ordered.
	packetInBytes, promoted int
	// shedding holds from a shed packet-in until the rest have gone. Meanwhile
	// replies overtake packet-ins.
	shedding bool
	// closed is why nothing more is accepted.
	closed error
}

func newOutbox(conn net.Conn, stall time.Duration) *outbox {
	o := &outbox{conn: conn, stall: stall}
	o.changed.L = &o.mu
	o.wire.Store(&openflow.Wire{})
	return o
}

// put queues what add appends. If add fails it must append nothing.
func (o *outbox) put(add func([]byte) ([]byte, error)) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closed != nil {
		return o.closed
	}
	before := len(o.ordered)
	if !o.shedding {
		o.ordered = append(o.ordered, o.packetIns...)
		o.promoted += len(o.packetIns)
		o.packetIns = o.packetIns[:0]
	}
	var err error
	o.ordered, err = add(o.ordered)
	if o.unsent += len(o.ordered) - before; o.unsent > limits.ReplyQueueBytes {
		o.abortLocked(fmt.Errorf("the peer left more than %d bytes unread", limits.ReplyQueueBytes))
		return o.closed
	}
	o.changed.Broadcast()
	return err
}

func (o *outbox) putMessage(xid uint32, m openflow.Message) error {
	return o.putEncoded(m, func(b []byte) ([]byte, error) { return o.wire.Load().Append(b, xid, m) })
}

func (o *outbox) putReply(request []byte, m openflow.Message) error {
	return o.putEncoded(m, func(b []byte) ([]byte, error) { return o.wire.Load().AppendReply(b, request, m) })
}

func (o *outbox) putEncoded(m openflow.Message, encode func([]byte) ([]byte, error)) error {
	switch m.(type) {
	case *openflow.FlowStatsReply, *openflow.GroupStatsReply, *openflow.GroupDescReply, *openflow.StateStatsReply, *openflow.FlowUpdates:
		// Encoding these can take long, and notices must not wait for the lock meanwhile.
		frames, err := encode(nil)
		if err != nil {
			return err
		}
		return o.put(func(queued []byte) ([]byte, error) {
			if len(queued) == 0 {
				return frames, nil
			}
			return append(queued, frames...), nil
		})
	}
	return o.put(encode)
}

func (o *outbox) putRaw(frames []byte) error {
	return o.put(func(b []byte) ([]byte, error) { return append(b, frames...), nil })
}

// putPacketIn queues a packet-in, or reports false if it had to be shed.
func (o *outbox) putPacketIn(frame []byte) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closed != nil {
		return true
	}
	if o.packetInBytes+len(frame) > limits.PacketInQueueBytes {
		o.shedding = true
		return false
	}
	o.packetIns = append(o.packetIns, frame...)
	o.packetInBytes += len(frame)
	o.changed.Broadcast()
	return true
}

// size returns how many bytes are unsent, packet-ins included.
func (o *outbox) size() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.unsent + len(o.packetIns)
}

func (o *outbox) open() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.closed == nil
}

func (o *outbox) backloggedLocked() bool {
	return o.closed == nil && o.unsent-(o.packetInBytes-len(o.packetIns)) > limits.BacklogBytes
}

// waitForRoom returns once the outbox is not backlogged.
func (o *outbox) waitForRoom() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.backloggedLocked() {
		o.changed.Wait()
	}
}

// finish refuses further bytes, and lets run send the rest. It returns the
// first reason given for ending the connection.
func (o *outbox) finish(reason error) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closed == nil {
		o.closed = reason
		_ = o.conn.SetWriteDeadline(time.Now().Add(limits.FinalFlush))
		o.changed.Broadcast()
	}
	return o.closed
}

// abort drops what is queued and closes the connection.
func (o *outbox) abort(reason error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.abortLocked(reason)
}

func (o *outbox) abortLocked(reason error) {
	if o.closed == nil {
		o.closed = reason
	}
	o.ordered, o.packetIns = nil, nil
	_ = transport(o.conn).Close()
	o.changed.Broadcast()
}

// run writes until the outbox is finished or aborted, and closes the connection.
func (o *outbox) run() {
	var buf []byte
	for {
		var packetInBytes int
		if buf, packetInBytes = o.take(buf[:0]); len(buf) == 0 {
			_ = o.conn.Close()
			return
		}
		if err := o.write(buf, packetInBytes); err != nil {
			if errors.Is(err, os.ErrDeadlineExceeded) {
				err = fmt.Errorf("the peer has stopped reading: %w", err)
			}
			o.abort(err)
			return
		}
		if cap(buf) > limits.BacklogBytes {
			buf = nil // Do not keep the room that a dump needed.
		}
	}
}

// take waits for bytes to send, and says how many of them are packet-ins. It
// keeps spare for reuse. It returns none only when the outbox is closed.
func (o *outbox) take(spare []byte) (buf []byte, packetInBytes int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.ordered) == 0 && len(o.packetIns) == 0 && o.closed == nil {
		o.changed.Wait()
	}
	if len(o.ordered) > 0 {
		buf, packetInBytes = o.ordered, o.promoted
		o.ordered, o.promoted = spare, 0
		return buf, packetInBytes
	}
	n := 0
	for n < len(o.packetIns) && n < writeChunk {
		n += int(binary.BigEndian.Uint16(o.packetIns[n+2:]))
	}
	buf, o.packetIns = append(spare, o.packetIns[:n]...), o.packetIns[n:]
	o.unsent += n
	return buf, n
}

func (o *outbox) write(buf []byte, packetInBytes int) error {
	for len(buf) > 0 {
		o.mu.Lock()
		if o.closed == nil {
			_ = o.conn.SetWriteDeadline(time.Now().Add(o.stall))
		}
		o.mu.Unlock()
		n, err := o.conn.Write(buf[:min(len(buf), writeChunk)])
		if err != nil {
			return err
		}
		buf = buf[n:]
		// Where the packet-ins lie is not known, so they count as sent last.
		sent := max(packetInBytes-len(buf), 0)
		packetInBytes -= sent

		o.mu.Lock()
		o.unsent -= n
		o.packetInBytes -= sent
		o.shedding = o.shedding && o.packetInBytes > 0
		o.changed.Broadcast()
		o.mu.Unlock()
	}
	return nil
}
