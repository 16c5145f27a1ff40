package openstate

import (
	"context"
	"fmt"
	"slices"

	"github.com/of2p4/of2p4/internal/p4/keyparts"
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/registers"
)

// A chip's rows have no timers, and keys of fixed parts. Each way has registers of its own: see p4src/chip/state/rows.p4.
func wayRegister(name string, way int) string { return fmt.Sprint(name, "_", way) }

func (s *States) rowsInWay(way int) int {
	cells, _ := s.registers.Size(wayRegister("states", way))
	return cells
}

func (s *States) onChip() bool { return s.rowsInWay(0) > 0 }

// spread lays out a key as the rows hold it.
func (s *States) spread(fields []openflow.Field, key []byte) []byte {
	if layout, ok := keyparts.Of(fields); ok && s.onChip() {
		return layout.Spread(key)
	}
	return key
}

// gather reverses spread.
func (s *States) gather(fields []openflow.Field, held []byte) []byte {
	if layout, ok := keyparts.Of(fields); ok && s.onChip() {
		return layout.Gather(held)
	}
	return held
}

// writeStates makes writes in order. A chip takes several passes over each and
// may finish a later one first, so it is never given one key twice at once.
func (s *States) writeStates(ctx context.Context, writes []registers.StateWrite) ([]registers.StateResult, error) {
	if !s.onChip() {
		return s.registers.WriteStates(ctx, writes)
	}
	var all []registers.StateResult
	for len(writes) > 0 {
		seen := map[string]bool{}
		for _, w := range writes {
			name := string(append([]byte{w.Table}, w.Key...))
			if seen[name] {
				break
			}
			seen[name] = true
		}
		results, err := s.registers.WriteStates(ctx, writes[:len(seen)])
		if err != nil {
			return nil, err
		}
		for i, result := range results {
			if result.Previous != nil { // the chip answers with the state alone
				result.Previous = slices.Concat([]byte{1, writes[i].Table}, writes[i].Key, make([]byte, rowBodyBytes-4), result.Previous[len(result.Previous)-4:])
			}
			all = append(all, result)
		}
		writes = writes[len(seen):]
	}
	return all, nil
}

// emptyWays frees every row without reading any.
func (s *States) emptyWays(ctx context.Context) (err error) {
	for way := 0; err == nil && s.rowsInWay(way) > 0; way++ {
		err = s.registers.Zero(ctx, wayRegister("states", way))
	}
	return err
}

// The rows that one control frame searches. bmv2 is so slow that longer searches would be sent again before they ended.
const rowsInSpan, rowsInTwinsSpan = 128, 4

// chipRows returns every row that holds a key, in every pipe.
func (s *States) chipRows(ctx context.Context) ([]row, error) {
	pipes, err := s.registers.StatePipes(ctx)
	if err != nil {
		return nil, err
	}
	var spans []registers.Span
	for _, pipe := range pipes {
		for way := 0; s.rowsInWay(way) > 0; way++ {
			more, err := s.spansToRead(ctx, registers.Span{Pipe: pipe, Way: way, Rows: s.rowsInWay(way)})
			if err != nil {
				return nil, err
			}
			spans = append(spans, more...)
		}
	}
	found, err := s.registers.ReadRows(ctx, spans)
	rows := make([]row, len(found))
	for i, r := range found {
		rows[i] = row{table: r.Key[keyparts.Bytes], key: r.Key[:keyparts.Bytes], state: r.State}
	}
	return rows, err
}

// spansToRead cuts up a whole way. A twin marks the blocks of rows that it has used, so the rest are left out.
func (s *States) spansToRead(ctx context.Context, way registers.Span) (spans []registers.Span, err error) {
	const rowsInBlock = 64
	marks := wayRegister("used_blocks", way.Way)
	if cells, _ := s.registers.Size(marks); cells == 0 {
		return cut(way, rowsInSpan), nil
	}
	blocks := cut(way, rowsInBlock)
	indexes := make([]int, len(blocks))
	for i, block := range blocks {
		indexes[i] = (way.Pipe.Number*way.Rows + block.First) / rowsInBlock
	}
	used, err := s.registers.Read(ctx, marks, indexes...)
	for i, mark := range used {
		if schema.Uint(mark) != 0 {
			spans = append(spans, cut(blocks[i], rowsInTwinsSpan)...)
		}
	}
	return spans, err
}

func cut(whole registers.Span, rows int) (spans []registers.Span) {
	for done := 0; done < whole.Rows; done += rows {
		span := whole
		span.First, span.Rows = whole.First+done, min(rows, whole.Rows-done)
		spans = append(spans, span)
	}
	return spans
}
