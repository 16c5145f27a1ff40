package softswitch

import (
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
)

const (
	// readTurn is how many cells are read in one turn of the lock.
	readTurn = 256
	// A response is sent once it has this many entities, or about this many
	// bytes, which is well below the limit of a gRPC message.
	responseEntities = 1024
	responseBytes    = 1 << 20
)

// A reader answers one Read.
type reader struct {
	*pipeline
	lock     sync.Locker
	stream   grpc.ServerStreamingServer[p4v1.ReadResponse]
	entities []*p4v1.Entity
	bytes    int
}

func (s service) Read(req *p4v1.ReadRequest, stream grpc.ServerStreamingServer[p4v1.ReadResponse]) error {
	p, err := s.controlled(req.GetDeviceId())
	if err != nil {
		return err
	}
	r := &reader{pipeline: p, lock: &s.mu, stream: stream, entities: make([]*p4v1.Entity, 0, min(len(req.GetEntities()), responseEntities))}
	for _, entity := range req.GetEntities() {
		if entity.GetRegisterEntry() != nil && s.options.NoRegisterAccess {
			return errNoRegisterAccess
		}
		if err := r.read(entity); err != nil {
			return err
		}
	}
	return r.flush()
}

func (r *reader) read(entity *p4v1.Entity) error {
	switch e := entity.GetEntity().(type) {
	case *p4v1.Entity_TableEntry:
		return r.tables.each(e.TableEntry.GetTableId(), func(t *table) error { return r.readTable(t, e.TableEntry) })
	case *p4v1.Entity_CounterEntry:
		return readArrays(r, &r.counters, e.CounterEntry.GetCounterId(), e.CounterEntry.GetIndex())
	case *p4v1.Entity_MeterEntry:
		return readArrays(r, &r.meters, e.MeterEntry.GetMeterId(), e.MeterEntry.GetIndex())
	case *p4v1.Entity_RegisterEntry:
		return readArrays(r, &r.registers, e.RegisterEntry.GetRegisterId(), e.RegisterEntry.GetIndex())
	case *p4v1.Entity_PacketReplicationEngineEntry:
		if group := e.PacketReplicationEngineEntry.GetMulticastGroupEntry(); group != nil {
			return r.readGroups(group.GetMulticastGroupId())
		}
	}
	return errUnsupportedKind
}

// locked calls f with the switch's lock held.
func (r *reader) locked(f func()) {
	r.lock.Lock()
	defer r.lock.Unlock()
	f()
}

// add queues an entity of any size.
func (r *reader) add(entity *p4v1.Entity) error {
	r.entities, r.bytes = append(r.entities, entity), r.bytes+proto.Size(entity)
	return r.flushIfFull()
}

func (r *reader) flushIfFull() error {
	if len(r.entities) < responseEntities && r.bytes < responseBytes {
		return nil
	}
	return r.flush()
}

func (r *reader) flush() error {
	response := &p4v1.ReadResponse{Entities: r.entities}
	r.entities, r.bytes = nil, 0
	return r.stream.Send(response)
}

// readArrays reads one cell or all cells, of one array or of all.
func readArrays[T array](r *reader, arrays *catalogue[T], id uint32, index *p4v1.Index) error {
	return arrays.each(id, func(a T) error {
		first, end := 0, a.Size()
		if index != nil {
			if err := checkIndex(a, index); err != nil {
				return err
			}
			first, end = int(index.GetIndex()), int(index.GetIndex())+1
		}
		for first < end {
			r.locked(func() {
				for stop := min(end, first+readTurn); first < stop; first++ {
					entity, size := a.entity(first)
					r.entities, r.bytes = append(r.entities, entity), r.bytes+size
				}
			})
			if err := r.flushIfFull(); err != nil {
				return err
			}
		}
		return nil
	})
}
