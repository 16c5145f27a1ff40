package openflow

import "time"

// MeterCommand says what a [MeterMod] does.
type MeterCommand uint16

// The meter-mod commands.
const (
	MeterAdd MeterCommand = iota
	MeterModify
	MeterDelete
)

// Bits of a meter's Flags. With neither unit, rates are in kbit/s.
const (
	MeterFlagKbps = 1 << iota
	MeterFlagPktps
	MeterFlagBurst
	MeterFlagStats

	knownMeterFlags = 1<<iota - 1
)

// BandType says what a band does to packets over its rate.
type BandType uint16

// The band types.
const (
	BandDrop       BandType = 1
	BandDSCPRemark BandType = 2
)

// Band is one rate of a meter.
type Band struct {
	Type        BandType
	Rate, Burst uint32
	// PrecLevel is how far BandDSCPRemark raises the drop precedence.
	PrecLevel uint8
}

func decodeBand(c *cursor) (Band, error) {
	b := Band{Type: BandType(c.u32() >> 16), Rate: c.u32(), Burst: c.u32(), PrecLevel: c.paddedU8(3)}
	if b.Type == BandDrop {
		b.PrecLevel = 0
	}
	return b, b.checkType()
}

func (b Band) checkType() error {
	if b.Type != BandDrop && b.Type != BandDSCPRemark {
		return MeterModBadBand.Errorf("band type %d is not supported", b.Type)
	}
	return nil
}

func (w writer) bands(bands []Band) writer {
	for _, b := range bands {
		start := len(w)
		w = w.open(uint16(b.Type)).u32(b.Rate).u32(b.Burst).u8(b.PrecLevel).end(start)
	}
	return w
}

// MeterMod adds, modifies or deletes meters.
type MeterMod struct {
	Command MeterCommand
	Flags   uint16
	ID      uint32
	Bands   []Band
}

func decodeMeterMod(c *cursor) (Message, error) {
	m := &MeterMod{Command: MeterCommand(c.u16()), Flags: c.u16(), ID: c.u32()}
	var err error
	m.Bands, err = records(c, 2, BadRequestBadLen, decodeBand)
	return m, err
}

func (m *MeterMod) encode(w writer) writer {
	return w.header(TypeMeterMod).u16(uint16(m.Command)).u16(m.Flags).u32(m.ID).bands(m.Bands)
}

// Check refuses a meter-mod that is wrong whatever the switch holds, and the
// virtual meters. A delete's flags and bands are not looked at.
func (m *MeterMod) Check() error {
	switch {
	case m.Command > MeterDelete:
		return MeterModBadCommand.Errorf("unknown meter-mod command %d", m.Command)
	case m.ID == 0 || m.ID > MeterMax && m.ID != MeterController && m.ID != MeterSlowPath && (m.ID != MeterAll || m.Command != MeterDelete):
		return MeterModInvalidMeter.Errorf("meter id %#x is reserved", m.ID)
	case m.Command == MeterDelete:
		return nil
	case m.Flags&^knownMeterFlags != 0 || m.Flags&MeterFlagKbps != 0 && m.Flags&MeterFlagPktps != 0:
		return MeterModBadFlags.Errorf("meter flags %#x are unknown or name two units", m.Flags)
	}
	for _, b := range m.Bands {
		if err := b.checkType(); err != nil {
			return err
		}
		if b.Rate == 0 {
			return MeterModBadRate.Errorf("a band's rate cannot be zero")
		}
	}
	return nil
}

// MeterConfigRequest asks for the settings of a meter, or of MeterAll.
type MeterConfigRequest struct{ ID uint32 }

// MeterConfig is a meter as it was sent.
type MeterConfig struct {
	Flags uint16
	ID    uint32
	Bands []Band
}

// MeterConfigReply answers a [MeterConfigRequest].
type MeterConfigReply struct {
	More   bool
	Meters []MeterConfig
}

func (m *MeterConfigRequest) encode(w writer) writer {
	return w.request(multipartMeterConfig).u32(m.ID).pad(4)
}

func decodeMeterConfig(c *cursor) (m MeterConfig, err error) {
	c.skip(2)
	m = MeterConfig{Flags: c.u16(), ID: c.u32()}
	m.Bands, err = records(c, 2, BadRequestBadLen, decodeBand)
	return m, err
}

func (m *MeterConfigReply) encode(w writer) writer {
	return split(w, w.reply(multipartMeterConfig), m.More, m.Meters, func(w writer, m *MeterConfig) writer {
		start := len(w)
		return w.pad(2).u16(m.Flags).u32(m.ID).bands(m.Bands).length(start, start)
	})
}

// MeterStatsRequest asks for the counters of a meter, or of MeterAll.
type MeterStatsRequest struct{ ID uint32 }

// MeterStats is a meter's counters.
type MeterStats struct {
	ID, Flows      uint32
	Packets, Bytes uint64
	Duration       time.Duration
	Bands          []Counts
}

// MeterStatsReply answers a [MeterStatsRequest].
type MeterStatsReply struct {
	More   bool
	Meters []MeterStats
}

func (m *MeterStatsRequest) encode(w writer) writer {
	return w.request(multipartMeter).u32(m.ID).pad(4)
}

func decodeMeterStats(c *cursor) (m MeterStats, err error) {
	m.ID = c.u32()
	c.skip(8)
	m.Flows, m.Packets, m.Bytes, m.Duration = c.u32(), c.u64(), c.u64(), c.duration()
	m.Bands, err = repeated(c, decodeCounts)
	return m, err
}

func (m *MeterStatsReply) encode(w writer) writer {
	return split(w, w.reply(multipartMeter), m.More, m.Meters, func(w writer, m *MeterStats) writer {
		start := len(w)
		w = w.u32(m.ID).pad(8).u32(m.Flows).u64(m.Packets).u64(m.Bytes).duration(m.Duration)
		return w.counts(m.Bands).length(start, start+4)
	})
}

// MeterFeaturesRequest asks for a [MeterFeaturesReply].
type MeterFeaturesRequest struct{}

// MeterFeaturesReply says what meters can do.
type MeterFeaturesReply struct {
	MaxMeters uint32
	// BandTypes has a bit for each BandType, and Capabilities holds meter flags.
	BandTypes, Capabilities uint32
	MaxBands, MaxColor      uint8
}

func (*MeterFeaturesRequest) encode(w writer) writer { return w.request(multipartMeterFeatures) }

func (m *MeterFeaturesReply) encode(w writer) writer {
	w = w.reply(multipartMeterFeatures).u32(m.MaxMeters).u32(m.BandTypes).u32(m.Capabilities)
	return w.u8(m.MaxBands).u8(m.MaxColor).pad(2)
}

func (m *MeterFeaturesReply) encodeIn(w writer, x answer) writer {
	const anyPosition, severalInAList = 1 << 1, 1 << 2
	if w = m.encode(w); x.Protocol == OpenFlow15 {
		w = w.u32(anyPosition | severalInAList).pad(4)
	}
	return w
}
