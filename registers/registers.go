// Package registers reads and writes the cells of a P4 program's registers, by
// whichever means the target has.
//
// Whole cells travel as P4Runtime RegisterEntry messages. A target that answers
// UNIMPLEMENTED, as bmv2 does, is from then on reached by control frames:
// packet-outs that the program answers with packet-ins. Masked writes and state
// writes are always control frames, since only the data plane can make them
// atomic against packets.
//
// Frames can be lost, so changes are numbered. The program runs them only in
// order and answers a repeat from memory: resending never applies one twice.
package registers

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/p4runtime"
)

// Target is a P4Runtime session as primary client.
type Target interface {
	Write(ctx context.Context, updates []*p4runtime.Update) error
	Read(ctx context.Context, patterns []*p4runtime.Entity, visit func(*p4runtime.Entity) error) error
	PacketOut(packet *p4runtime.PacketOut) error
}

// Client reaches the registers of one target for the length of one session.
// It is safe for concurrent use.
type Client struct {
	target    Target
	schema    *schema.Schema
	registers map[string]register
	link      *link
	// ticks is how many the data plane's clock makes in a microsecond.
	ticks      int
	readsWhole bool
	// The target has been seen to have RegisterEntry, or to lack it.
	hasEntries, lacksEntries atomic.Bool
	// lacksWholeReads says that it reads registers only by index, as Stratum does.
	lacksWholeReads atomic.Bool
}

type register struct {
	name   string
	id     uint32
	cells  int
	bytes  int
	number int // by which control frames name it, or 0
}

// New returns a client for a target that runs the program that info describes.
// The caller must pass the answers to control frames to [Client.Deliver].
func New(info *p4runtime.P4Info, t Target) *Client {
	c := &Client{target: t, schema: schema.New(info), registers: map[string]register{}}
	c.ticks, _ = schema.Number(info.GetPkgInfo().GetAnnotations(), "ticks_per_microsecond")
	c.readsWhole = c.schema.ReadsWholeArrays()
	widest := minValueBytes
	for _, r := range info.GetRegisters() {
		p := r.GetPreamble()
		bytes := int(r.GetTypeSpec().GetBitstring().GetBit().GetBitwidth()+7) / 8
		number, _ := schema.Number(p.GetAnnotations(), "control")
		if number != 0 {
			widest = max(widest, bytes)
		}
		pipes, _ := schema.Number(p.GetAnnotations(), "pipes") // a twin's register has the cells of all its pipes
		c.registers[p.GetAlias()] = register{p.GetAlias(), p.GetId(), int(r.GetSize()) / max(1, pipes), bytes, number}
	}
	c.link = newLink(info, t, widest)
	return c
}

// Deliver takes the payload of a packet-in that answers a control frame, and
// keeps it. It never blocks. A nil Client drops it, since answers to an earlier
// session can arrive before the new session has a client.
func (c *Client) Deliver(payload []byte) {
	if c != nil {
		c.link.deliver(payload)
	}
}

// Resume carries a failed call over to a new session with the same target, which
// must not have restarted. If the next changes given to c are those that
// previous could not finish, the ones that were made are not made again.
func (c *Client) Resume(previous *Client) { c.link.inherit(previous.link) }

// Clock returns the data plane's time. Every earlier packet-out has made its
// first pass through ingress by then.
func (c *Client) Clock(ctx context.Context) (time.Duration, error) {
	replies, err := c.link.query(ctx, []frame{{operation: opClock}})
	if err != nil {
		return 0, fmt.Errorf("reading the data plane's clock: %w", err)
	}
	return time.Duration(schema.Uint(replies[0].value)) * time.Microsecond / time.Duration(max(1, c.ticks)), nil
}

// Size returns the number of a register's cells and the bytes in each, or zeros
// if the program has no such register. On a chip, the cells are one pipe's.
func (c *Client) Size(name string) (cells, bytes int) {
	r := c.registers[name]
	return r.cells, r.bytes
}

func (c *Client) find(name string) (register, error) {
	r, ok := c.registers[name]
	if !ok {
		return r, fmt.Errorf("the program has no register %s", name)
	}
	return r, nil
}

func (r register) checkIndex(index int) error {
	if index < 0 || index >= r.cells {
		return fmt.Errorf("register %s has no cell %d", r.name, index)
	}
	return nil
}

func (r register) entity(index int, data *p4runtime.P4Data) *p4runtime.Entity {
	entry := &p4runtime.RegisterEntry{RegisterId: r.id, Data: data}
	if index != schema.EveryCell {
		entry.Index = &p4runtime.Index{Index: int64(index)}
	}
	return &p4runtime.Entity{Entity: &p4runtime.Entity_RegisterEntry{RegisterEntry: entry}}
}

// Read returns cells in the order of indexes, big-endian and at their full width.
func (c *Client) Read(ctx context.Context, name string, indexes ...int) ([][]byte, error) {
	r, err := c.find(name)
	if err != nil || len(indexes) == 0 {
		return nil, err
	}
	for _, index := range indexes {
		if err := r.checkIndex(index); err != nil {
			return nil, err
		}
	}
	if !c.lacksEntries.Load() {
		values, err := c.readEntries(ctx, r, indexes)
		if !c.lacksEntries.Load() {
			return values, err
		}
	}
	frames := make([]frame, len(indexes))
	for i, index := range indexes {
		frames[i] = frame{operation: opRead, register: r.number, index: index}
	}
	replies, err := c.link.query(ctx, frames)
	if err != nil {
		return nil, fmt.Errorf("reading register %s: %w", name, err)
	}
	values := make([][]byte, len(replies))
	for i, reply := range replies {
		values[i] = fit(reply.value, r.bytes)
	}
	return values, nil
}

// readCells gives visit some cells, and perhaps others.
func (c *Client) readCells(ctx context.Context, r register, indexes []int, visit func(*p4runtime.Entity) error) error {
	if len(indexes) > 1 && c.readsWhole && !c.lacksWholeReads.Load() {
		err := c.target.Read(ctx, []*p4runtime.Entity{r.entity(schema.EveryCell, nil)}, visit)
		if !isUnimplemented(err) {
			return err
		}
		c.lacksWholeReads.Store(true)
	}
	patterns := make([]*p4runtime.Entity, len(indexes))
	for i, index := range indexes {
		patterns[i] = r.entity(index, nil)
	}
	return c.target.Read(ctx, patterns, visit)
}

// readEntries reads by RegisterEntry, and notes whether the target has that.
func (c *Client) readEntries(ctx context.Context, r register, indexes []int) ([][]byte, error) {
	found := make(map[int][]byte, len(indexes))
	err := c.readCells(ctx, r, indexes, func(e *p4runtime.Entity) error {
		entry := e.GetRegisterEntry()
		found[int(entry.GetIndex().GetIndex())] = fit(entry.GetData().GetBitstring(), r.bytes)
		return nil
	})
	if err != nil {
		if isUnimplemented(err) {
			c.lacksEntries.Store(true)
		}
		return nil, fmt.Errorf("reading register %s: %w", r.name, err)
	}
	c.hasEntries.Store(true)
	values := make([][]byte, len(indexes))
	for i, index := range indexes {
		if values[i] = found[index]; values[i] == nil {
			return nil, fmt.Errorf("the target left cell %d of register %s out of its answer", index, r.name)
		}
	}
	return values, nil
}

// isUnimplemented looks in both places where P4Runtime may put the code: on the
// call, or on each of its parts.
func isUnimplemented(err error) bool {
	return status.Code(err) == codes.Unimplemented || slices.ContainsFunc(p4runtime.Outcomes(err), func(part *p4runtime.Error) bool {
		return codes.Code(part.GetCanonicalCode()) == codes.Unimplemented
	})
}

// Change is a write to one cell. Value and Mask are big-endian.
type Change struct {
	Index int
	Value []byte
	// Mask names the bits to change, leaving the others to packets. Nil is all.
	Mask []byte
}

// Write makes changes in order, and returns when the target has confirmed them.
// After an error from the target, any of them may have been made.
func (c *Client) Write(ctx context.Context, name string, changes ...Change) error {
	r, err := c.find(name)
	if err != nil || len(changes) == 0 {
		return err
	}
	anyMasked := false
	for _, change := range changes {
		if err := r.checkIndex(change.Index); err != nil {
			return err
		}
		if len(schema.Canonical(change.Value)) > r.bytes || len(schema.Canonical(change.Mask)) > r.bytes {
			return fmt.Errorf("a value or mask is wider than the %d bytes of register %s", r.bytes, name)
		}
		anyMasked = anyMasked || change.Mask != nil
	}
	if !anyMasked {
		if err := c.lookForEntries(ctx, r); err != nil {
			return err
		}
	}
	if !anyMasked && c.hasEntries.Load() {
		err = c.writeEntries(ctx, r, changes)
	} else {
		err = c.writeFrames(ctx, r, changes)
	}
	if err != nil {
		return fmt.Errorf("writing register %s: %w", name, err)
	}
	return nil
}

// lookForEntries finds out, if that is not yet known, whether the target has RegisterEntry.
func (c *Client) lookForEntries(ctx context.Context, r register) error {
	if !c.hasEntries.Load() && !c.lacksEntries.Load() {
		if _, err := c.readEntries(ctx, r, []int{0}); err != nil && !c.lacksEntries.Load() {
			return err
		}
	}
	return nil
}

// Zero empties a register, in every pipe, with one write. On a target without RegisterEntry, its error is [errors.ErrUnsupported].
func (c *Client) Zero(ctx context.Context, name string) error {
	r, err := c.find(name)
	if err == nil {
		err = c.lookForEntries(ctx, r)
	}
	if err != nil {
		return err
	}
	if err = errors.ErrUnsupported; c.hasEntries.Load() {
		err = c.writeEntries(ctx, r, []Change{{Index: schema.EveryCell, Value: []byte{0}}})
	}
	if err != nil {
		return fmt.Errorf("emptying register %s: %w", name, err)
	}
	return nil
}

func (c *Client) writeEntries(ctx context.Context, r register, changes []Change) error {
	// A target may reorder a batch, so only a cell's last change is sent.
	last := make(map[int]int, len(changes))
	for i, change := range changes {
		last[change.Index] = i
	}
	var updates []*p4runtime.Update
	for i, change := range changes {
		if last[change.Index] == i {
			data := &p4runtime.P4Data{Data: &p4runtime.P4Data_Bitstring{Bitstring: schema.Canonical(change.Value)}}
			updates = append(updates, &p4runtime.Update{Type: p4runtime.Update_MODIFY, Entity: r.entity(change.Index, data)})
		}
	}
	return c.target.Write(ctx, updates)
}

func (c *Client) writeFrames(ctx context.Context, r register, changes []Change) error {
	all := make([]byte, r.bytes)
	for i := range all {
		all[i] = 0xff
	}
	frames := make([]frame, len(changes))
	for i, change := range changes {
		frames[i] = frame{operation: opWrite, register: r.number, index: change.Index, value: change.Value, mask: change.Mask}
		if change.Mask == nil {
			frames[i].mask = all
		}
	}
	_, err := c.link.change(ctx, frames)
	return err
}
