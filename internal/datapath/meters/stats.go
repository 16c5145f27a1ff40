package meters

import (
	"maps"
	"slices"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/chores"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// Configs answers a meter configuration request.
func (t *Table) Configs(id uint32) *openflow.MeterConfigReply {
	reply := &openflow.MeterConfigReply{}
	for _, id := range t.pick(id) {
		reply.Meters = append(reply.Meters, t.byID[id].MeterConfig)
	}
	return reply
}

// Stats answers a meter statistics request.
func (t *Table) Stats(id uint32) chores.Query {
	reply := &openflow.MeterStatsReply{}
	return chores.Gather(reply, t.pick(id), t.config.Counters.Slice()/translate.MeterCounterCells, func(ids []uint32) error {
		ids = slices.DeleteFunc(ids, func(id uint32) bool { return t.byID[id] == nil })
		var cells []int
		for _, id := range ids {
			cells = slices.AppendSeq(cells, maps.Keys(t.byID[id].CounterCells()))
		}
		counts, err := t.indexes.Read(cells)
		for _, id := range ids {
			reply.Meters = append(reply.Meters, t.statsOf(t.byID[id], counts))
		}
		return err
	})
}

func (t *Table) statsOf(m *meter, counts map[int]openflow.Counts) openflow.MeterStats {
	stats := openflow.MeterStats{
		ID: m.ID, Flows: uint32(t.config.Flows.UsingMeter(m.ID)), Duration: time.Since(m.created), Bands: make([]openflow.Counts, len(m.Bands)),
	}
	if m.ID == openflow.MeterSlowPath {
		return stats
	}
	for cell, band := range m.CounterCells() {
		stats.Packets += counts[cell].Packets
		stats.Bytes += counts[cell].Bytes
		if band >= 0 {
			stats.Bands[band].Packets += counts[cell].Packets
			stats.Bands[band].Bytes += counts[cell].Bytes
		}
	}
	return stats
}

// Features answers a meter features request.
func (t *Table) Features() *openflow.MeterFeaturesReply {
	reply := &openflow.MeterFeaturesReply{}
	for _, kind := range t.config.Pipeline.BandTypes() {
		reply.BandTypes |= 1 << kind
		reply.MaxMeters, reply.MaxBands = uint32(t.indexes.Capacity()), translate.MaxBands
		reply.Capabilities = openflow.MeterFlagKbps | openflow.MeterFlagPktps | openflow.MeterFlagBurst | openflow.MeterFlagStats
	}
	return reply
}
