package registers

import (
	"context"
	"encoding/binary"
	"fmt"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/p4runtime"
)

// The header row_read_t of p4src/chip/headers.p4.
const (
	rowKeyAt     = 4
	rowWayAt     = 18
	rowsLeftAt   = 19
	rowReadBytes = 20
)

// spansAtOnce bounds how long a scan keeps other users of control frames waiting.
const spansAtOnce = 1024

// Pipe is one of a chip's pipes that holds states.
type Pipe struct {
	Number int
	share  int // one that is dealt to it
}

// StatePipes returns the pipes over which a chip's states are spread.
func (c *Client) StatePipes(ctx context.Context) ([]Pipe, error) {
	pipes := []Pipe{{}}
	shares := c.schema.TableWith("keep_states")
	if shares == nil {
		return pipes, nil
	}
	seen := map[int]bool{0: true}
	err := c.target.Read(ctx, []*p4runtime.Entity{schema.TableEntity(&p4runtime.TableEntry{TableId: shares.ID})}, func(e *p4runtime.Entity) error {
		if share, pipe := c.schema.ShareOf(e.GetTableEntry()); !seen[pipe] {
			pipes, seen[pipe] = append(pipes, Pipe{pipe, share}), true
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("finding the pipes that hold states: %w", err)
	}
	return pipes, nil
}

// Span is some consecutive rows of one way of a chip's states. The chip takes a pass for each, so there may be 128 at most.
type Span struct {
	Pipe             Pipe
	Way, First, Rows int
}

// Row is a row that has a state. Its key and its state were read in the same instant.
type Row struct {
	Key   []byte
	State uint32
}

// ReadRows returns the rows of some spans that have a state, in no order. It uses control frames, since Stratum
// reads only the first pipe's registers. The chip passes over free rows by itself.
func (c *Client) ReadRows(ctx context.Context, spans []Span) ([]Row, error) {
	var rows []Row
	for len(spans) > 0 {
		asked := spans[:min(len(spans), spansAtOnce)]
		frames := make([]frame, len(asked))
		for i, span := range asked {
			frames[i] = span.frame()
		}
		replies, err := c.link.query(ctx, frames)
		if err != nil {
			return nil, fmt.Errorf("reading states: %w", err)
		}
		spans = spans[len(asked):len(spans):len(spans)]
		for i, r := range replies {
			if r.status == statusWasAbsent {
				continue
			} else if r.status != statusDone || len(r.tail) < rowReadBytes || int(r.tail[rowsLeftAt]) >= asked[i].Rows {
				return nil, fmt.Errorf("reading states: the data plane's answer, %d and %x, is of no row that was asked for", r.status, r.tail)
			}
			rows = append(rows, Row{r.tail[rowKeyAt:rowWayAt], uint32(schema.Uint(r.value))})
			if rest, left := asked[i], int(r.tail[rowsLeftAt]); left > 0 {
				rest.First, rest.Rows = rest.First+rest.Rows-left, left
				spans = append(spans, rest)
			}
		}
	}
	return rows, nil
}

func (s Span) frame() frame {
	tail := make([]byte, rowReadBytes)
	binary.BigEndian.PutUint32(tail, uint32(s.First<<16|s.First))
	tail[rowWayAt], tail[rowsLeftAt] = uint8(s.Way), uint8(s.Rows-1)
	return frame{operation: opReadRow, register: s.Pipe.share, tail: tail}
}
