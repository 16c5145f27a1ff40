package softswitch

import (
	"cmp"
	"math"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	p4configv1 "github.com/of2p4/of2p4/internal/p4/config/v1"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/softswitch/engine"
)

// An array is a counter, a meter or a register.
type array interface {
	Size() int
	// entity returns a cell, and about how many bytes its data takes.
	entity(index int) (*p4v1.Entity, int)
}

func checkIndex(a array, index *p4v1.Index) error {
	switch i := index.GetIndex(); {
	case i < 0:
		return invalid("index %d is negative", i)
	case i >= int64(a.Size()):
		return status.Errorf(codes.OutOfRange, "index %d is past the end of %d cells", i, a.Size())
	}
	return nil
}

// writableCell finds the cell that an update names.
func writableCell[T array](arrays *catalogue[T], kind p4v1.Update_Type, id uint32, index *p4v1.Index) (T, int, error) {
	a, err := arrays.get(id)
	switch {
	case err != nil:
	case index == nil:
		err = status.Errorf(codes.Unimplemented, "writing all cells of a %s is not supported", arrays.kind)
	case kind != p4v1.Update_MODIFY:
		err = invalid("a %s can only be modified", arrays.kind)
	default:
		err = checkIndex(a, index)
	}
	return a, int(index.GetIndex()), err
}

type counter struct {
	*engine.Counter
	id             uint32
	packets, bytes bool // its units
}

func bindCounter(d *p4configv1.Counter, c *engine.Counter) (*counter, error) {
	unit := d.GetSpec().GetUnit()
	return &counter{c, d.GetPreamble().GetId(), unit != p4configv1.CounterSpec_BYTES, unit != p4configv1.CounterSpec_PACKETS}, nil
}

func (c *counter) entity(index int) (*p4v1.Entity, int) {
	// Counters are read by the hundred thousand, so the parts share an allocation.
	m := new(struct {
		entity p4v1.Entity
		kind   p4v1.Entity_CounterEntry
		entry  p4v1.CounterEntry
		index  p4v1.Index
		data   p4v1.CounterData
	})
	m.entity.Entity, m.kind.CounterEntry = &m.kind, &m.entry
	m.entry.CounterId, m.entry.Index, m.entry.Data = c.id, &m.index, &m.data
	m.index.Index = int64(index)
	count := c.Get(index)
	if c.packets {
		m.data.PacketCount = int64(count.Packets)
	}
	if c.bytes {
		m.data.ByteCount = int64(count.Bytes)
	}
	return &m.entity, 16
}

func (p *pipeline) writeCounter(kind p4v1.Update_Type, e *p4v1.CounterEntry) error {
	c, index, err := writableCell(&p.counters, kind, e.GetCounterId(), e.GetIndex())
	if err == nil {
		c.Set(index, engine.Count{Packets: uint64(e.GetData().GetPacketCount()), Bytes: uint64(e.GetData().GetByteCount())})
	}
	return err
}

type meter struct {
	*engine.Meter
	id uint32
}

func bindMeter(d *p4configv1.Meter, m *engine.Meter) (*meter, error) {
	return &meter{m, d.GetPreamble().GetId()}, nil
}

// unlimited is what a rate and a burst of -1 come to.
var unlimited = engine.Rate{PerSecond: math.MaxUint64, Burst: math.MaxUint32}

func (m *meter) entity(index int) (*p4v1.Entity, int) {
	e := &p4v1.MeterEntry{MeterId: m.id, Index: &p4v1.Index{Index: int64(index)}}
	if committed, peak, ok := m.Get(index); ok {
		burst := func(r engine.Rate) int64 {
			if r.Burst == unlimited.Burst {
				return -1
			}
			return int64(r.Burst)
		}
		e.Config = &p4v1.MeterConfig{Cir: int64(committed.PerSecond), Cburst: burst(committed), Pir: int64(peak.PerSecond), Pburst: burst(peak)}
	}
	return &p4v1.Entity{Entity: &p4v1.Entity_MeterEntry{MeterEntry: e}}, 32
}

func (p *pipeline) writeMeter(kind p4v1.Update_Type, e *p4v1.MeterEntry) error {
	m, index, err := writableCell(&p.meters, kind, e.GetMeterId(), e.GetIndex())
	if err != nil {
		return err
	}
	c := e.GetConfig()
	committed := engine.Rate{PerSecond: uint64(c.GetCir()), Burst: uint32(c.GetCburst())}
	peak := engine.Rate{PerSecond: uint64(c.GetPir()), Burst: uint32(c.GetPburst())}
	switch {
	case min(c.GetCir(), c.GetCburst(), c.GetPir(), c.GetPburst()) < -1:
		return invalid("a meter's rate or burst is negative")
	case max(c.GetCburst(), c.GetPburst()) > math.MaxUint32:
		return status.Error(codes.Unimplemented, "a meter's burst must fit in 32 bits")
	case committed.PerSecond > peak.PerSecond:
		return invalid("a meter's committed rate is above its peak rate")
	case c == nil || committed == unlimited && peak == unlimited:
		m.Reset(index)
	default:
		m.Set(index, committed, peak)
	}
	return nil
}

type register struct {
	*engine.Register
	id uint32
}

func bindRegister(d *p4configv1.Register, r *engine.Register) (*register, error) {
	return &register{r, d.GetPreamble().GetId()}, nil
}

func (r *register) entity(index int) (*p4v1.Entity, int) {
	value := r.AppendBytes(nil, index)
	return &p4v1.Entity{Entity: &p4v1.Entity_RegisterEntry{RegisterEntry: &p4v1.RegisterEntry{
		RegisterId: r.id,
		Index:      &p4v1.Index{Index: int64(index)},
		Data:       &p4v1.P4Data{Data: &p4v1.P4Data_Bitstring{Bitstring: value}},
	}}}, len(value)
}

func (p *pipeline) writeRegister(kind p4v1.Update_Type, e *p4v1.RegisterEntry) error {
	r, first, err := writableCell(&p.registers, kind, e.GetRegisterId(), cmp.Or(e.GetIndex(), &p4v1.Index{}))
	if err != nil {
		return err
	}
	end := first + 1
	if e.GetIndex() == nil {
		end = r.Size()
	}
	for index := first; index < end; index++ {
		if data, ok := e.GetData().GetData().(*p4v1.P4Data_Bitstring); !ok || !r.SetBytes(index, data.Bitstring) {
			return invalid("register %s takes a bit string of %d bits", r.Name, r.Width)
		}
	}
	return nil
}
