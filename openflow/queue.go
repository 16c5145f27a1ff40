package openflow

import (
	"slices"
	"time"
)

// QueueGetConfigRequest asks for the queues of a port, or with PortAny of all.
type QueueGetConfigRequest struct{ Port uint32 }

// Queue describes a queue. Its rates are in tenths of a percent of the port's
// speed; one that is zero is not sent.
type Queue struct {
	ID, Port         uint32
	MinRate, MaxRate uint16
}

// QueueGetConfigReply answers a [QueueGetConfigRequest].
type QueueGetConfigReply struct {
	Port   uint32
	Queues []Queue
}

const (
	queueMinRate = 1
	queueMaxRate = 2
)

func (m *QueueGetConfigRequest) encode(w writer) writer {
	return w.header(TypeQueueGetConfigRequest).u32(m.Port).pad(4)
}

func decodeQueueGetConfigReply(c *cursor) (Message, error) {
	m := &QueueGetConfigReply{Port: c.paddedU32()}
	var err error
	m.Queues, err = records(c, 8, BadRequestBadLen, decodeQueue)
	return m, err
}

func decodeQueue(c *cursor) (Queue, error) {
	q := Queue{ID: c.u32(), Port: c.u32()}
	for c.skip(8); c.more(); {
		property, _ := c.record(2, 8, 8)
		switch property.u64() >> 48 {
		case queueMinRate:
			q.MinRate = property.u16()
		case queueMaxRate:
			q.MaxRate = property.u16()
		}
	}
	return q, nil
}

func (m *QueueGetConfigReply) encode(w writer) writer {
	w = w.header(TypeQueueGetConfigReply).u32(m.Port).pad(4)
	for _, q := range m.Queues {
		start := len(w)
		w = w.u32(q.ID).u32(q.Port).pad(8).queueRate(queueMinRate, q.MinRate).queueRate(queueMaxRate, q.MaxRate)
		w = w.length(start, start+8)
	}
	return w
}

// From OpenFlow 1.4 the reply is a multipart, whose request may name one queue.
func (m *QueueGetConfigReply) encodeIn(w writer, x answer) writer {
	if x.Protocol < OpenFlow14 {
		return m.encode(w)
	}
	queues := m.Queues
	if selector := x.requestBody(multipartHeaderLen + 4); selector.more() {
		if id := selector.u32(); id != QueueAll {
			if queues = slices.DeleteFunc(slices.Clone(queues), func(q Queue) bool { return q.ID != id }); len(queues) == 0 {
				return (&Error{Type: QueueOpBadQueue.kind(), Code: uint16(QueueOpBadQueue & 0xffff), Data: x.request}).encode(w)
			}
		}
	}
	return split(w, w.reply(multipartQueueDesc), false, queues, func(w writer, q *Queue) writer {
		start := len(w)
		w = w.u32(q.Port).u32(q.ID).pad(8)
		for i, rate := range [...]uint16{q.MinRate, q.MaxRate} {
			if rate != 0 {
				w = w.property(queueMinRate+uint16(i), writer{}.u16(rate).pad(2))
			}
		}
		return w.length(start, start+8)
	})
}

func (w writer) queueRate(property, rate uint16) writer {
	if rate == 0 {
		return w
	}
	return w.open(property).pad(4).u16(rate).end(len(w))
}

// QueueStatsRequest asks for the counters of queues. PortAny and QueueAll
// select all.
type QueueStatsRequest struct{ Port, Queue uint32 }

// QueueStats is a queue's counters.
type QueueStats struct {
	Port, Queue                  uint32
	TxBytes, TxPackets, TxErrors uint64
	Duration                     time.Duration
}

// QueueStatsReply answers a [QueueStatsRequest].
type QueueStatsReply struct {
	More   bool
	Queues []QueueStats
}

func (m *QueueStatsRequest) encode(w writer) writer {
	return w.request(multipartQueue).u32(m.Port).u32(m.Queue)
}

func decodeQueueStats(c *cursor) (QueueStats, error) {
	return QueueStats{c.u32(), c.u32(), c.u64(), c.u64(), c.u64(), c.duration()}, nil
}

func (m *QueueStatsReply) encode(w writer) writer { return m.encodeIn(w, answer{}) }

func (m *QueueStatsReply) encodeIn(w writer, x answer) writer {
	const length14 = 48
	return split(w, w.reply(multipartQueue), m.More, m.Queues, func(w writer, s *QueueStats) writer {
		if x.Protocol >= OpenFlow14 {
			w = w.u16(length14).pad(6)
		}
		return w.u32(s.Port).u32(s.Queue).u64(s.TxBytes).u64(s.TxPackets).u64(s.TxErrors).duration(s.Duration)
	})
}
