package openstate

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/of2p4/of2p4/internal/p4/keyparts"
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/registers"
)

// A chip's rows have no timers, and keys of fixed parts. Each way has a register
// of states, and one for each word of the key. p4src/chip/state/rows.p4 has them.
var wordRegisters = []string{"first_words", "second_words", "third_words", "last_words"}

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

// chipRows returns every row that holds a key. A row can change hands between the
// reads of its words, so each key that is found is then looked up.
func (s *States) chipRows(ctx context.Context) ([]row, error) {
	var lookups []registers.StateWrite
	for way := 0; s.rowsInWay(way) > 0; way++ {
		keys, err := s.keysInWay(ctx, way)
		if errors.Is(err, registers.ErrTooSlow) {
			return nil, openflow.OpenStateStateModFailed.Errorf("%v; Stratum needs the change that docs/deployment.md describes", err)
		} else if err != nil {
			return nil, err
		}
		for _, key := range keys {
			lookups = append(lookups, registers.StateWrite{Table: key[keyparts.Bytes], Key: key[:keyparts.Bytes]})
		}
	}
	results, err := s.writeStates(ctx, lookups)
	var rows []row
	for _, result := range results {
		if r, exists := decodeRow(result.Previous); exists {
			rows = append(rows, r)
		}
	}
	return rows, err
}

// keysInWay returns the words of the rows that have a state: the key's parts, then its table.
func (s *States) keysInWay(ctx context.Context, way int) ([][]byte, error) {
	indexes := below(s.rowsInWay(way))
	// A twin marks the blocks of rows that it has used, since bmv2 is slow to read.
	if blocks, _ := s.registers.Size(wayRegister("used_blocks", way)); blocks > 0 {
		used, err := s.nonzero(ctx, wayRegister("used_blocks", way), below(blocks))
		if err != nil {
			return nil, err
		}
		all, size := indexes, len(indexes)/blocks
		indexes = nil
		for _, block := range used {
			indexes = append(indexes, all[block*size:][:size]...)
		}
	}
	indexes, err := s.nonzero(ctx, wayRegister("states", way), indexes)
	if err != nil {
		return nil, err
	}
	keys := make([][]byte, len(indexes))
	for _, name := range wordRegisters {
		words, err := s.registers.Read(ctx, wayRegister(name, way), indexes...)
		if err != nil {
			return nil, err
		}
		for i, word := range words {
			keys[i] = append(keys[i], word...)
		}
	}
	return keys, nil
}

// nonzero returns those of the indexes at which a register holds anything.
func (s *States) nonzero(ctx context.Context, register string, indexes []int) (found []int, err error) {
	cells, err := s.registers.Read(ctx, register, indexes...)
	for i, cell := range cells {
		if schema.Uint(cell) != 0 {
			found = append(found, indexes[i])
		}
	}
	return found, err
}

func below(n int) []int {
	numbers := make([]int, n)
	for i := range numbers {
		numbers[i] = i
	}
	return numbers
}
