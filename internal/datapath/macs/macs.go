// Package macs reads and flushes the table that the NORMAL port learns in the data plane.
// p4src/v1model/normal.p4 has its layout.
package macs

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/chores"
	"github.com/of2p4/of2p4/internal/datapath/link"
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/registers"
)

const (
	cellsRegister   = "mac_cells"
	usedRegister    = "mac_cells_used"
	flushesRegister = "mac_flushes"

	entryBytes     = 18
	entriesPerCell = 4
)

// ErrUnsupported refuses a request about the table on a profile that has none.
var ErrUnsupported = openflow.Of2p4Failed.Errorf("this profile has no NORMAL port")

// Table is the adapter's view of the learned addresses. It belongs to the event loop.
type Table struct {
	ctx    context.Context
	link   *link.Link
	chores *chores.Queue
	ageing time.Duration
	// stale are the ports whose addresses are still to be forgotten.
	stale      map[uint32]bool
	isFlushing bool
}

// New returns a view of a table whose entries last so long.
func New(ctx context.Context, l *link.Link, queue *chores.Queue, ageing time.Duration) *Table {
	return &Table{ctx: ctx, link: l, chores: queue, ageing: ageing, stale: map[uint32]bool{}}
}

// client returns the registers of a target that is there and has the table.
func (t *Table) client() (*registers.Client, error) {
	if !t.link.Up() {
		return nil, t.link.Away()
	}
	client := t.link.Registers()
	if cells, _ := client.Size(cellsRegister); cells == 0 {
		return nil, ErrUnsupported
	}
	return client, nil
}

// List reads the table in the background, and has the loop call done.
func (t *Table) List(done func(*openflow.MACTableReply, error)) {
	client, err := t.client()
	if errors.Is(err, ErrUnsupported) {
		done(&openflow.MACTableReply{}, nil)
		return
	} else if err != nil {
		done(nil, err)
		return
	}
	var entries []openflow.MACEntry
	t.chores.Go(func() { entries, err = t.read(client) }, func() { done(&openflow.MACTableReply{Entries: entries}, err) })
}

func (t *Table) readAll(client *registers.Client, name string) ([][]byte, error) {
	cells, _ := client.Size(name)
	indexes := make([]int, cells)
	for i := range indexes {
		indexes[i] = i
	}
	return client.Read(t.ctx, name, indexes...)
}

func (t *Table) read(client *registers.Client) (entries []openflow.MACEntry, err error) {
	bitmaps, err := t.readAll(client, usedRegister)
	if err != nil {
		return nil, err
	}
	var used []int
	for block, bitmap := range bitmaps {
		for bit := range 8 * len(bitmap) {
			if bitmap[len(bitmap)-1-bit/8]>>(bit%8)&1 != 0 {
				used = append(used, 8*len(bitmap)*block+bit)
			}
		}
	}
	if len(used) == 0 {
		return nil, nil
	}
	cells, cellsErr := client.Read(t.ctx, cellsRegister, used...)
	flushes, flushesErr := t.readAll(client, flushesRegister)
	now, err := client.Clock(t.ctx)
	if err = cmp.Or(cellsErr, flushesErr, err); err != nil {
		return nil, err
	}
	moment := func(b []byte) time.Duration { return time.Duration(schema.Uint(b)) * time.Microsecond }
	everyPort := len(flushes) - 1
	for _, cell := range cells {
		for b := range slices.Chunk(cell[len(cell)-entriesPerCell*entryBytes:], entryBytes) {
			seen := moment(b[12:])
			e := openflow.MACEntry{VLAN: binary.BigEndian.Uint16(b), Address: [6]byte(b[2:]), Port: binary.BigEndian.Uint32(b[8:]), Age: now - seen}
			if seen > max(moment(flushes[e.Port%uint32(everyPort)]), moment(flushes[everyPort])) && e.Age < t.ageing {
				entries = append(entries, e)
			}
		}
	}
	return entries, nil
}

// Flush forgets every address in the background, and has the loop call done.
func (t *Table) Flush(done func(error)) { t.flush([]uint32{openflow.PortAny}, done) }

// flush notes the time for some ports, which outdates whatever was seen there before.
func (t *Table) flush(ports []uint32, done func(error)) {
	client, err := t.client()
	if err != nil {
		done(err)
		return
	}
	t.chores.Go(func() {
		var now time.Duration
		if now, err = client.Clock(t.ctx); err != nil {
			return
		}
		cells, _ := client.Size(flushesRegister)
		var changes []registers.Change
		for _, port := range ports {
			index := int(port % uint32(cells-1))
			if port == openflow.PortAny {
				index = cells - 1
			}
			changes = append(changes, registers.Change{Index: index, Value: schema.Bytes(uint64(now.Microseconds()))})
		}
		err = client.Write(t.ctx, flushesRegister, changes...)
	}, func() { done(err) })
}

// Notice forgets what was learned on a port that has gone, or gone down, so that frames for its hosts are flooded.
func (t *Table) Notice(status *openflow.PortStatus) {
	isAway := status.Reason == openflow.PortDeleted || status.Port.State&openflow.PortStateLinkDown != 0
	if isAway && status.Port.Number <= openflow.PortMax {
		t.stale[status.Port.Number] = true
	}
}

// Tick flushes the ports that are due, and again those for which that failed.
func (t *Table) Tick() {
	if len(t.stale) == 0 || t.isFlushing {
		return
	}
	ports := slices.Collect(maps.Keys(t.stale))
	clear(t.stale)
	t.isFlushing = true
	t.flush(ports, func(err error) {
		t.isFlushing = false
		for _, port := range ports {
			if err != nil && !errors.Is(err, ErrUnsupported) {
				t.stale[port] = true
			}
		}
	})
}
