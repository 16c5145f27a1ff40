package target

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"github.com/of2p4/of2p4/internal/limits"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
)

const (
	// A failed batch has an error for each update, all in one gRPC header.
	maxBatchUpdates = 500
	// gRPC servers take 4 MiB unless they are set up for more.
	maxBatchBytes = 1 << 20
)

// WriteError lists the updates that the target refused. It applied all others.
type WriteError struct {
	Failed map[int]*p4v1.Error // by index in the argument of Write
}

func (e *WriteError) Error() string {
	if len(e.Failed) == 0 {
		return "the target refused no update"
	}
	first := slices.Min(slices.Collect(maps.Keys(e.Failed)))
	cause := e.Failed[first]
	return fmt.Sprintf("the target refused %d of the updates; update %d: %v: %s",
		len(e.Failed), first, codes.Code(cause.GetCanonicalCode()), cause.GetMessage())
}

// Write applies updates, in batches sent one after another. A target may reorder
// a batch, so an update that depends on another belongs in a later call.
//
// A refusal does not stop later updates, and gives a *WriteError. After any
// other error the outcome of every update is unknown until it is read back.
func (s *Session) Write(ctx context.Context, updates []*p4v1.Update) error {
	failed := map[int]*p4v1.Error{}
	for start := 0; start < len(updates); {
		batch := s.firstBatch(updates[start:])
		err := s.call(ctx, callTimeout, func(ctx context.Context) error {
			_, err := s.client.Write(ctx, &p4v1.WriteRequest{
				DeviceId:   s.options.DeviceID,
				Role:       s.options.Role,
				ElectionId: s.electionID,
				Updates:    batch,
			})
			return err
		})
		if err != nil {
			refused := refusals(err, len(batch))
			if len(refused) == 0 {
				return fmt.Errorf("writing to the target: %w", s.checkDenied(err))
			}
			for i, cause := range refused {
				failed[start+i] = cause
			}
		}
		start += len(batch)
	}
	if len(failed) > 0 {
		return &WriteError{Failed: failed}
	}
	return nil
}

func (s *Session) firstBatch(updates []*p4v1.Update) []*p4v1.Update {
	updates = updates[:min(len(updates), maxBatchUpdates)]
	if s.inProcess {
		return updates // nothing is encoded, so size is not worth measuring
	}
	size := 0
	for i, update := range updates {
		if size += proto.Size(update); size > maxBatchBytes && i > 0 {
			return updates[:i]
		}
	}
	return updates
}

// refusals returns the failed updates of a batch by index, or nothing unless err
// accounts for every update.
func refusals(err error, batchSize int) map[int]*p4v1.Error {
	outcomes := p4v1.Outcomes(err)
	if len(outcomes) != batchSize {
		return nil
	}
	refused := map[int]*p4v1.Error{}
	for i, outcome := range outcomes {
		if codes.Code(outcome.CanonicalCode) != codes.OK {
			refused[i] = outcome
		}
	}
	return refused
}

// Read calls visit for each entity that matches one of the patterns. It stops at
// visit's first error and returns that. A cell of a counter, meter or register may
// be visited again, with a later value.
func (s *Session) Read(ctx context.Context, patterns []*p4v1.Entity, visit func(*p4v1.Entity) error) error {
	for batch := range slices.Chunk(patterns, maxBatchUpdates) {
		for attempt := 1; ; attempt++ {
			err := s.call(ctx, bulkTimeout, func(ctx context.Context) error { return s.read(ctx, batch, visit) })
			if err == nil {
				break
			}
			if attempt == limits.ReadAttempts || !driverTimedOut(err) || slices.ContainsFunc(batch, isNoArray) {
				return err
			}
		}
	}
	return nil
}

// driverTimedOut recognises Stratum's answer when fetching an array from the chip took over a second.
func driverTimedOut(err error) bool {
	return slices.ContainsFunc(p4v1.Outcomes(err), func(part *p4v1.Error) bool {
		return codes.Code(part.GetCanonicalCode()) == codes.DeadlineExceeded
	})
}

func isNoArray(e *p4v1.Entity) bool {
	return e.GetCounterEntry() == nil && e.GetMeterEntry() == nil && e.GetRegisterEntry() == nil
}

func (s *Session) read(ctx context.Context, patterns []*p4v1.Entity, visit func(*p4v1.Entity) error) error {
	stream, err := s.client.Read(ctx, &p4v1.ReadRequest{DeviceId: s.options.DeviceID, Role: s.options.Role, Entities: patterns})
	if err != nil {
		return fmt.Errorf("reading from the target: %w", err)
	}
	for {
		reply, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return fmt.Errorf("reading from the target: %w", err)
		}
		for _, entity := range reply.Entities {
			if err := visit(entity); err != nil {
				return err
			}
		}
	}
}
