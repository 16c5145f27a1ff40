package openstate

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/registers"
)

// Each bit of the first register stands for a cell of the second, and each bit
// of that for a row, so that a scan reads only what may be in use.
const (
	blocksRegister = "state_blocks_used"
	usedRegister   = "state_rows_used"
	rowsRegister   = "state_rows"
)

const (
	// scanChunk bounds how long a scan keeps other users of the registers waiting.
	scanChunk  = 1024
	loadSample = 256
)

// setBits reads cells of a bitmap and returns the numbers of the bits that are set.
func (s *States) setBits(ctx context.Context, bitmap string, indexes []int) ([]int, error) {
	var found []int
	for chunk := range slices.Chunk(indexes, scanChunk) {
		cells, err := s.registers.Read(ctx, bitmap, chunk...)
		if err != nil {
			return nil, err
		}
		for i, cell := range cells {
			for bit := range 8 * len(cell) {
				if cell[len(cell)-1-bit/8]>>(bit%8)&1 != 0 {
					found = append(found, chunk[i]*8*len(cell)+bit)
				}
			}
		}
	}
	return found, nil
}

// markedRows returns the data plane's time, and the rows that may be in use.
func (s *States) markedRows(ctx context.Context) (now time.Duration, indexes []int, err error) {
	if now, err = s.registers.Clock(ctx); err != nil {
		return 0, nil, err
	}
	cells, _ := s.registers.Size(blocksRegister)
	for i := range max(cells, 1) { // so that a missing register is an error
		indexes = append(indexes, i)
	}
	if indexes, err = s.setBits(ctx, blocksRegister, indexes); err != nil {
		return 0, nil, err
	}
	indexes, err = s.setBits(ctx, usedRegister, indexes)
	return now, indexes, err
}

// readRows returns those of the rows that hold a key.
func (s *States) readRows(ctx context.Context, indexes []int) ([]row, error) {
	var rows []row
	for chunk := range slices.Chunk(indexes, scanChunk) {
		cells, err := s.registers.Read(ctx, rowsRegister, chunk...)
		if err != nil {
			return nil, err
		}
		for _, cell := range cells {
			if r, taken := decodeRow(cell); taken {
				rows = append(rows, r)
			}
		}
	}
	return rows, nil
}

// allRows returns the data plane's time and every row that holds a key. It
// unmarks those that timers have freed, so that later scans pass over them.
func (s *States) allRows(ctx context.Context) (time.Duration, []row, error) {
	if s.onChip() {
		rows, err := s.chipRows(ctx)
		return 0, rows, err
	}
	now, marked, err := s.markedRows(ctx)
	if err != nil {
		return 0, nil, err
	}
	rows, err := s.readRows(ctx, marked)
	if err != nil {
		return 0, nil, err
	}
	var freed []registers.StateWrite
	for _, r := range rows {
		if r.isFree(now) {
			freed = append(freed, r.tidying())
		}
	}
	_, err = s.writeStates(ctx, freed)
	return now, rows, err
}

// Load returns how many keys have a state, in all tables, and the number of
// rows. Above a few hundred keys it is an estimate from a sample.
func (s *States) Load(ctx context.Context) (keys, capacity int, err error) {
	if s.onChip() {
		return 0, 0, errors.ErrUnsupported // it would take a read of every row
	}
	now, marked, err := s.markedRows(ctx)
	if err != nil {
		return 0, 0, err
	}
	sample := make([]int, min(len(marked), loadSample))
	for i := range sample {
		sample[i] = marked[i*len(marked)/len(sample)]
	}
	rows, err := s.readRows(ctx, sample)
	rows = slices.DeleteFunc(rows, func(r row) bool { return r.isFree(now) })
	capacity, _ = s.registers.Size(rowsRegister)
	return len(marked) * len(rows) / max(1, len(sample)), capacity, err
}

// Clear returns every key of a table, or of openflow.TableAll, to DEFAULT.
func (s *States) Clear(ctx context.Context, table uint8) error {
	if table == openflow.TableAll && s.onChip() {
		if err := s.emptyWays(ctx); !errors.Is(err, errors.ErrUnsupported) {
			return err
		}
	}
	_, rows, err := s.allRows(ctx)
	if err != nil {
		return err
	}
	var deletions []registers.StateWrite
	for _, r := range rows {
		if r.table == table || table == openflow.TableAll {
			deletions = append(deletions, r.deletion())
		}
	}
	_, err = s.writeStates(ctx, deletions)
	return err
}

// selection is what a statistics request asks for.
type selection struct {
	*openflow.StateStatsRequest
	filters map[uint8]keyFilter // for each table that it covers
}

func (s selection) key(r row) []byte { return r.key[max(0, len(r.key)-len(s.filters[r.table].mask)):] }

func (s selection) selects(r row) bool {
	filter, covered := s.filters[r.table]
	return covered && filter.selects(s.key(r)) && (!s.FilterByState || r.state == s.State)
}

// Stats answers a request for states, in order of table and key. The records are
// BEBA's if the request is, or if a table's scope was set as BEBA sets it.
func (s *States) Stats(ctx context.Context, tables map[uint8]Table, request *openflow.StateStatsRequest) (*openflow.StateStatsReply, error) {
	if request.Delete && request.FilterByState && s.onChip() {
		return nil, openflow.OpenStateStateModFailed.Errorf("this profile cannot delete keys by their state")
	}
	reply := &openflow.StateStatsReply{Dialect: openflow.DialectOpenState, Delete: request.Delete, Short: request.Short}
	wanted := selection{request, map[uint8]keyFilter{}}
	for id, t := range tables {
		lookup := t.Active(openflow.ScopeLookup)
		if lookup == nil || request.Table != id && request.Table != openflow.TableAll {
			continue
		}
		if t.dialect == openflow.DialectBEBA || request.Delete || request.Short {
			reply.Dialect = openflow.DialectBEBA
		}
		if filter, possible := newKeyFilter(lookup, request.Match); possible {
			wanted.filters[id] = keyFilter{s.spread(lookup, filter.value), s.spread(lookup, filter.mask)}
		}
	}
	if len(wanted.filters) == 0 {
		return reply, nil
	}
	now, rows, err := s.selectRows(ctx, wanted)
	if err != nil {
		return nil, err
	}
	for _, id := range slices.Sorted(maps.Keys(wanted.filters)) {
		lookup := tables[id].Active(openflow.ScopeLookup)
		for ; len(rows) > 0 && rows[0].table == id; rows = rows[1:] {
			record := rows[0].stats(now)
			record.Fields, record.Key = lookup, s.order.swap(lookup, s.gather(lookup, wanted.key(rows[0])))
			reply.States = append(reply.States, record)
		}
		if !request.FilterByState || request.State == 0 {
			reply.States = append(reply.States, openflow.StateStats{Table: id, Fields: lookup})
		}
	}
	return reply, nil
}

func (s *States) selectRows(ctx context.Context, wanted selection) (time.Duration, []row, error) {
	now, rows, err := s.allRows(ctx)
	if err != nil {
		return 0, nil, err
	}
	for i, r := range rows {
		rows[i] = r.at(now)
	}
	rows = slices.DeleteFunc(rows, func(r row) bool { return r.isDefault() || !wanted.selects(r) })
	order := func(a, b row) int { return cmp.Or(cmp.Compare(a.table, b.table), bytes.Compare(a.key, b.key)) }
	slices.SortFunc(rows, order)
	// A key that was freed and written again during the scan may be met in two rows.
	rows = slices.CompactFunc(rows, func(a, b row) bool { return order(a, b) == 0 })
	if wanted.Delete {
		rows, err = s.take(ctx, rows, wanted)
	}
	return now, rows, err
}

// take deletes rows and returns them as they were at that instant, so that no
// increment is lost between the reading and the deleting.
func (s *States) take(ctx context.Context, rows []row, wanted selection) ([]row, error) {
	deletions := make([]registers.StateWrite, len(rows))
	for i, r := range rows {
		deletions[i] = r.deletion()
		if wanted.FilterByState {
			deletions[i].IfState, deletions[i].IfMask = wanted.State, allBits
		}
	}
	results, err := s.writeStates(ctx, deletions)
	var taken []row
	for _, result := range results {
		if r, existed := decodeRow(result.Previous); existed && wanted.selects(r) {
			taken = append(taken, r)
		}
	}
	return taken, err
}
