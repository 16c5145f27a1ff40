package link

import (
	"context"

	"google.golang.org/protobuf/proto"

	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
)

// Dry is a session with no target behind it. It takes every update, and has nothing to read.
type Dry struct {
	// Written is the updates so far.
	Written []*p4v1.Update
}

// Write keeps copies of the updates, since the translator uses their memory again.
func (d *Dry) Write(_ context.Context, updates []*p4v1.Update) error {
	for _, update := range updates {
		d.Written = append(d.Written, proto.CloneOf(update))
	}
	return nil
}

// Read finds nothing.
func (*Dry) Read(context.Context, []*p4v1.Entity, func(*p4v1.Entity) error) error { return nil }

// PacketOut drops the packet.
func (*Dry) PacketOut(*p4v1.PacketOut) error { return nil }

// Done never delivers.
func (*Dry) Done() <-chan struct{} { return nil }

// Err is always nil.
func (*Dry) Err() error { return nil }

// Close does nothing.
func (*Dry) Close() {}
