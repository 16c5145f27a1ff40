package porttable

import (
	"errors"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/cells"
	"github.com/of2p4/of2p4/internal/datapath/chores"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
)

// portsPerSlice is small since each port is a call to the source.
const portsPerSlice = 8

// pick returns one port, or with PortAny those of a list. Open vSwitch's tools say PortAll for that.
func (t *Table) pick(number uint32, every []ports.Port, missing openflow.ErrorCode) ([]ports.Port, error) {
	if number == openflow.PortAny || number == openflow.PortAll {
		return every, nil
	}
	if port, ok := t.find(number); ok {
		return []ports.Port{port}, nil
	}
	return nil, missing.Errorf("there is no port %d", number)
}

// Stats answers a port statistics request.
func (t *Table) Stats(number uint32) chores.Query {
	selected, err := t.pick(number, t.all(), openflow.BadRequestBadPort)
	if err != nil {
		return chores.Known(nil, err)
	}
	reply := &openflow.PortStatsReply{}
	return chores.Gather(reply, selected, portsPerSlice, func(some []ports.Port) error {
		for _, port := range some {
			c, err := t.counters(port)
			if err != nil {
				return err
			}
			reply.Ports = append(reply.Ports, openflow.PortStats{
				Port: port.Number, RxPackets: c.RxPackets, TxPackets: c.TxPackets, RxBytes: c.RxBytes, TxBytes: c.TxBytes,
				RxDropped: c.RxDropped, TxDropped: c.TxDropped, RxErrors: c.RxErrors, TxErrors: c.TxErrors,
				RxFrameErrors: c.RxFrameErrors, RxOverruns: c.RxOverErrors, RxCRCErrors: c.RxCRCErrors, Collisions: c.Collisions,
				Duration: time.Since(t.since[port.Number]),
			})
		}
		return nil
	})
}

// counters are, for a logical port, the sums of its members'.
func (t *Table) counters(port ports.Port) (sum ports.Counters, err error) {
	if port.Number == openflow.PortLocal {
		return sum, nil
	}
	for _, member := range t.membersOf(port) {
		c, err := t.source.Counters(t.ctx, member)
		if errors.Is(err, ports.ErrNoCounters) {
			c, err = t.pipelineCounters(member)
		}
		if err != nil {
			return sum, err
		}
		for i, total := range fieldsOf(&sum) {
			if part := *fieldsOf(&c)[i]; part == cells.UnknownCount || *total == cells.UnknownCount {
				*total = cells.UnknownCount
			} else {
				*total += part
			}
		}
	}
	return sum, nil
}

func fieldsOf(c *ports.Counters) []*uint64 {
	return []*uint64{
		&c.RxPackets, &c.TxPackets, &c.RxBytes, &c.TxBytes, &c.RxDropped, &c.TxDropped,
		&c.RxErrors, &c.TxErrors, &c.RxFrameErrors, &c.RxOverErrors, &c.RxCRCErrors, &c.Collisions,
	}
}

// pipelineCounters are what the P4 program counts of a port, for when nothing else does.
func (t *Table) pipelineCounters(port ports.Port) (ports.Counters, error) {
	const unknown = cells.UnknownCount
	c := ports.Counters{
		RxDropped: unknown, TxDropped: unknown, RxErrors: unknown, TxErrors: unknown,
		RxFrameErrors: unknown, RxOverErrors: unknown, RxCRCErrors: unknown, Collisions: unknown,
	}
	received, err := t.config.Counters.Read("received", []int{int(port.TargetPort)})
	if err != nil {
		return c, err
	}
	c.RxPackets, c.RxBytes = received[int(port.TargetPort)].Packets, received[int(port.TargetPort)].Bytes
	queues, err := t.queueCounts(port)
	for _, count := range queues {
		c.TxPackets += count.Packets
		c.TxBytes += count.Bytes
	}
	return c, err
}

func (t *Table) queueCounts(port ports.Port) ([]openflow.Counts, error) {
	counts := make([]openflow.Counts, max(1, t.config.Queues))
	var queueCells []int
	for _, member := range t.membersOf(port) {
		for queue := range counts {
			queueCells = append(queueCells, int(member.TargetPort)*len(counts)+queue)
		}
	}
	byCell, err := t.config.Counters.Read("transmitted", queueCells)
	for cell, count := range byCell {
		counts[cell%len(counts)].Packets += count.Packets
		counts[cell%len(counts)].Bytes += count.Bytes
	}
	return counts, err
}

// withQueues is [Table.pick] for the ports that have queues.
func (t *Table) withQueues(number uint32) ([]ports.Port, error) {
	if number == openflow.PortLocal {
		return nil, nil
	}
	all := t.all()
	return t.pick(number, all[:len(all)-1], openflow.QueueOpBadPort)
}

// QueueConfig answers a queue get-config request.
func (t *Table) QueueConfig(number uint32) (openflow.Message, error) {
	selected, err := t.withQueues(number)
	reply := &openflow.QueueGetConfigReply{Port: number}
	for _, port := range selected {
		for queue := range uint32(t.config.Queues) {
			reply.Queues = append(reply.Queues, openflow.Queue{ID: queue, Port: port.Number})
		}
	}
	return reply, err
}

// QueueStats answers a queue statistics request.
func (t *Table) QueueStats(request *openflow.QueueStatsRequest) chores.Query {
	if request.Queue != openflow.QueueAll && int64(request.Queue) >= int64(t.config.Queues) {
		return chores.Known(nil, openflow.QueueOpBadQueue.Errorf("there is no queue %d", request.Queue))
	}
	selected, err := t.withQueues(request.Port)
	if err != nil {
		return chores.Known(nil, err)
	}
	reply := &openflow.QueueStatsReply{}
	return chores.Gather(reply, selected, portsPerSlice, func(some []ports.Port) error {
		for _, port := range some {
			counts, err := t.queueCounts(port)
			if err != nil {
				return err
			}
			for queue := range uint32(t.config.Queues) {
				if request.Queue == openflow.QueueAll || request.Queue == queue {
					reply.Queues = append(reply.Queues, openflow.QueueStats{
						Port: port.Number, Queue: queue, TxPackets: counts[queue].Packets, TxBytes: counts[queue].Bytes,
						Duration: time.Since(t.since[port.Number]),
					})
				}
			}
		}
		return nil
	})
}
