package datapath

import (
	"errors"

	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
)

// selectPorts returns one port, or with PortAny all. Open vSwitch's tools say PortAll for that.
func (d *Datapath) selectPorts(number uint32, missing openflow.ErrorCode) ([]ports.Port, error) {
	if number == openflow.PortAny || number == openflow.PortAll {
		return d.ports.list, nil
	}
	if port, ok := d.ports.find(number); ok {
		return []ports.Port{port}, nil
	}
	return nil, missing.Errorf("there is no port %d", number)
}

func (d *Datapath) portStats(number uint32) (openflow.Message, error) {
	selected, err := d.selectPorts(number, openflow.BadRequestBadPort)
	reply := &openflow.PortStatsReply{}
	for _, port := range selected {
		c, err := d.ports.source.Counters(d.ctx, port)
		if errors.Is(err, ports.ErrNoCounters) {
			c, err = d.pipelineCounters(port)
		}
		if err != nil {
			return nil, err
		}
		reply.Ports = append(reply.Ports, openflow.PortStats{
			Port: port.Number, RxPackets: c.RxPackets, TxPackets: c.TxPackets, RxBytes: c.RxBytes, TxBytes: c.TxBytes,
			RxDropped: c.RxDropped, TxDropped: c.TxDropped, RxErrors: c.RxErrors, TxErrors: c.TxErrors,
			RxFrameErrors: c.RxFrameErrors, RxOverruns: c.RxOverErrors, RxCRCErrors: c.RxCRCErrors, Collisions: c.Collisions,
			Duration: age(d.ports.since[port.Number]),
		})
	}
	return reply, err
}

// pipelineCounters are what the P4 program counts of a port, for when nothing else does.
func (d *Datapath) pipelineCounters(port ports.Port) (ports.Counters, error) {
	c := ports.Counters{
		RxDropped: unknownCount, TxDropped: unknownCount, RxErrors: unknownCount, TxErrors: unknownCount,
		RxFrameErrors: unknownCount, RxOverErrors: unknownCount, RxCRCErrors: unknownCount, Collisions: unknownCount,
	}
	received, err := d.readCounts(d.schema.Counter("received"), []int{int(port.TargetPort)})
	if err != nil {
		return c, err
	}
	c.RxPackets, c.RxBytes = received[int(port.TargetPort)].Packets, received[int(port.TargetPort)].Bytes
	queues, err := d.queueCounts(port)
	for _, count := range queues {
		c.TxPackets += count.Packets
		c.TxBytes += count.Bytes
	}
	return c, err
}

func (d *Datapath) queueCounts(port ports.Port) ([]openflow.Counts, error) {
	cells := make([]int, max(1, d.pipeline.Queues()))
	for queue := range cells {
		cells[queue] = int(port.TargetPort)*len(cells) + queue
	}
	byCell, err := d.readCounts(d.schema.Counter("transmitted"), cells)
	counts := make([]openflow.Counts, len(cells))
	for queue, cell := range cells {
		counts[queue] = byCell[cell]
	}
	return counts, err
}

func (d *Datapath) queueConfig(number uint32) (openflow.Message, error) {
	selected, err := d.selectPorts(number, openflow.QueueOpBadPort)
	reply := &openflow.QueueGetConfigReply{Port: number}
	for _, port := range selected {
		for queue := range uint32(d.pipeline.Queues()) {
			reply.Queues = append(reply.Queues, openflow.Queue{ID: queue, Port: port.Number})
		}
	}
	return reply, err
}

func (d *Datapath) queueStats(request *openflow.QueueStatsRequest) (openflow.Message, error) {
	if request.Queue != openflow.QueueAll && int64(request.Queue) >= int64(d.pipeline.Queues()) {
		return nil, openflow.QueueOpBadQueue.Errorf("there is no queue %d", request.Queue)
	}
	selected, err := d.selectPorts(request.Port, openflow.QueueOpBadPort)
	reply := &openflow.QueueStatsReply{}
	for _, port := range selected {
		counts, err := d.queueCounts(port)
		if err != nil {
			return nil, err
		}
		for queue := range uint32(d.pipeline.Queues()) {
			if request.Queue == openflow.QueueAll || request.Queue == queue {
				reply.Queues = append(reply.Queues, openflow.QueueStats{
					Port: port.Number, Queue: queue, TxPackets: counts[queue].Packets, TxBytes: counts[queue].Bytes,
					Duration: age(d.ports.since[port.Number]),
				})
			}
		}
	}
	return reply, err
}
