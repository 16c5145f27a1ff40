package translate

import (
	"cmp"
	"math"
	"slices"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4runtime"
)

// MaxBands is how many bands a meter may have: a P4 meter has two rates.
const MaxBands = 2

// A bucket smaller than a frame would never pass it.
const (
	leastBurst        = 1625  // bytes, for a burst that the controller chose; Stratum takes whole kilobits
	leastDefaultBurst = 10000 // bytes, enough for a jumbo frame
)

// The colours that a P4 meter gives to packets over its rates.
const (
	yellow = 1
	red    = 2
)

// MeterCounterCells is how many cells of meter_counts each meter has: one for each colour, and a spare.
const MeterCounterCells = 4

// ControllerMeterIndex is the cell of OFPM_CONTROLLER, which packet-ins meet in egress.
const ControllerMeterIndex = 0

// Meter is a meter as the target needs it.
type Meter struct {
	openflow.MeterConfig
	// Index is the meter's cell on the target, from 1, and stays the same while it exists.
	Index int
}

// bandsByColor returns the indexes of the bands that yellow and red packets meet.
func (m Meter) bandsByColor() (low, high int) {
	if len(m.Bands) == 2 && cmp.Less(m.Bands[1].Rate, m.Bands[0].Rate) {
		return 1, 0
	}
	return 0, len(m.Bands) - 1
}

// CounterCells returns the meter's cells in meter_counts, each with the index
// of the band whose packets it counts, or -1.
func (m Meter) CounterCells() map[int]int {
	low, high := m.bandsByColor()
	first := m.Index * MeterCounterCells
	return map[int]int{first: -1, first + yellow: min(low, len(m.Bands)-1), first + red: high}
}

// BandTypes returns the types of band that the profile has.
func (p *Pipeline) BandTypes() []openflow.BandType {
	if p.Meters() == 0 {
		return nil
	} else if p.schema.TableWith("remark") == nil {
		return []openflow.BandType{openflow.BandDrop}
	}
	return []openflow.BandType{openflow.BandDrop, openflow.BandDSCPRemark}
}

// SetMeter adds or replaces a meter that has passed its Check. On an error nothing changes.
func (t *Translator) SetMeter(m Meter) error {
	if len(m.Bands) > MaxBands {
		return openflow.MeterModOutOfBands.Errorf("a meter may have %d bands at most", MaxBands)
	}
	for _, band := range m.Bands {
		if !slices.Contains(t.pipeline.BandTypes(), band.Type) {
			return openflow.MeterModBadBand.Errorf("this profile has no bands of type %d", band.Type)
		}
	}
	if m.ID == openflow.MeterController {
		if !t.pipeline.metersPacketIns {
			return openflow.MeterModInvalidMeter.Errorf("this profile cannot meter packet-ins as a whole; put a meter on the flows that send them")
		} else if slices.ContainsFunc(m.Bands, func(band openflow.Band) bool { return band.Type != openflow.BandDrop }) {
			return openflow.MeterModBadBand.Errorf("the controller meter can only drop")
		}
		m.Index = ControllerMeterIndex
	} else {
		t.meters[m.ID] = m.Index
	}
	t.clearMeter(m.Index)
	t.noteRate(m)
	var byBytes, byPackets *p4runtime.MeterConfig
	if len(m.Bands) > 0 {
		low, high := m.bandsByColor()
		config := &p4runtime.MeterConfig{}
		config.Cir, config.Cburst = m.tokens(m.Bands[low])
		config.Pir, config.Pburst = m.tokens(m.Bands[high])
		if byBytes = config; m.Flags&openflow.MeterFlagPktps != 0 {
			config.Cir, config.Cburst = t.pipeline.packetTokens(config.Cir, config.Cburst)
			config.Pir, config.Pburst = t.pipeline.packetTokens(config.Pir, config.Pburst)
			byBytes, byPackets = nil, config
		} else {
			config.Cir, config.Pir = t.pipeline.byteRate(config.Cir, config.Cburst), t.pipeline.byteRate(config.Pir, config.Pburst)
		}
		config.Pir = max(config.Pir, config.Cir)
		if m.ID != openflow.MeterController {
			t.setBand(m.Index, yellow, m.Bands[low])
			t.setBand(m.Index, red, m.Bands[high])
		}
	}
	s := t.pipeline.schema
	t.setCell(kindByteMeter, uint64(m.Index), s.Meter("byte_meters").MeterCell(m.Index, byBytes))
	t.setCell(kindPacketMeter, uint64(m.Index), s.Meter("packet_meters").MeterCell(m.Index, byPackets))
	t.setPipeMeters(kindByteMeter, "byte_meters", m.Index, byBytes)
	t.setPipeMeters(kindPacketMeter, "packet_meters", m.Index, byPackets)
	return nil
}

// tokens returns a band's rate and burst in bytes or packets. Without a burst of its own, it has a second's worth.
func (m Meter) tokens(band openflow.Band) (rate, burst int64) {
	rate, burst, least := int64(band.Rate), int64(band.Rate), int64(leastDefaultBurst)
	if m.Flags&openflow.MeterFlagBurst != 0 && band.Burst > 0 {
		burst, least = int64(band.Burst), leastBurst
	}
	if m.Flags&openflow.MeterFlagPktps == 0 {
		rate, burst = rate*1000/8, max(burst*1000/8, least)
	}
	if rate == 0 {
		burst = 0
	}
	// bmv2 takes 32 bits of burst, and reads all ones as "none".
	return rate, min(burst, math.MaxUint32-1)
}

func (t *Translator) setBand(index, color int, band openflow.Band) {
	action := "drop"
	if band.Type == openflow.BandDSCPRemark {
		action = "remark"
	}
	for _, table := range t.pipeline.schema.TablesWith(action) {
		if table.Keys[0].GetName() == "meter_index" {
			entry := table.Entry(action, schema.Args{"levels": schema.Bytes(band.PrecLevel)}, schema.Bytes(index), schema.Bytes(color))
			t.setCell(kindBand, uint64(index*MeterCounterCells+color), entry)
		}
	}
}

func meterCellKeys(index int) []cellKey {
	first := uint64(index * MeterCounterCells)
	keys := []cellKey{{kindBand, first + yellow}, {kindBand, first + red}}
	for pipe := range mostPipes {
		keys = append(keys, cellKey{kindByteMeter, pipeCell(pipe, index)}, cellKey{kindPacketMeter, pipeCell(pipe, index)})
	}
	return keys
}

func (t *Translator) clearMeter(index int) {
	for _, key := range meterCellKeys(index) {
		t.setCell(key.kind, key.id, nil)
	}
}

// DeleteMeter deletes a meter, which no flow may use any longer. It stays on the target until it is collected.
func (t *Translator) DeleteMeter(id uint32) {
	if index, exists := t.meters[id]; exists {
		for _, key := range meterCellKeys(index) {
			t.retireCell(key.kind, key.id)
		}
	} else if id == openflow.MeterController {
		t.clearMeter(ControllerMeterIndex)
	}
	delete(t.meters, id)
}

func (l *listing) meter(id uint32) {
	if l.t.pipeline.Meters() == 0 {
		l.fail(openflow.BadInstructionUnsupInst.Errorf("this profile has no meters"))
	} else if index, ok := l.t.meters[id]; !ok {
		l.fail(openflow.MeterModUnknownMeter.Errorf("there is no meter %d", id))
	} else if l.t.pipeline.homes == nil {
		l.step("measure", number("meter_index", index))
	} else if l.table != noTable && !l.inClone && l.ruleMeter == 0 && len(l.ops) == 0 && len(l.writes) == 0 {
		l.ruleMeter = uint16(index)
	} else {
		l.fail(openflow.BadActionBadType.Errorf("in this profile, only a flow can have a meter, and before all its actions"))
	}
}
