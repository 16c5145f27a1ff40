package registers

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"time"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/p4runtime"
)

const (
	// window bounds the frames in flight. Their answers share bmv2's CPU queue of
	// 64 with packet-ins, and the program remembers its last 256 answers.
	window = 48
	// restartGap puts the frames of an abandoned batch out of order for good.
	restartGap = 1 << 16

	firstResend = 25 * time.Millisecond
	lastResend  = 400 * time.Millisecond
	patience    = 5 * time.Second // without any progress

	defaultCPUPort = 255
)

// ErrLost is in the error for control frames that stayed unanswered, however
// often they were sent.
var ErrLost = errors.New("the data plane does not answer control frames")

// link carries control frames reliably, one batch at a time.
type link struct {
	target     Target
	metadata   []*p4runtime.PacketMetadata // nil if the program has no control frames
	valueBytes int
	cpuPort    int
	onChip     bool
	replies    chan reply

	turn       chan struct{} // full during a batch; guards what follows
	lastQuery  uint32
	lastChange uint32
	inStep     bool // the program expects lastChange + 1

	// failed is the last batch of changes, if it did not finish. inherited is
	// another link's, which this one finishes if it is given the same changes.
	failed, inherited *batch
}

func newLink(info *p4runtime.P4Info, t Target, valueBytes int) *link {
	l := &link{
		target: t, valueBytes: valueBytes, cpuPort: defaultCPUPort, onChip: (&schema.Schema{Info: info}).IsForChip(),
		replies: make(chan reply, 8*window), turn: make(chan struct{}, 1),
		// Answers to an earlier session may still be on their way.
		lastQuery: rand.Uint32(), lastChange: rand.Uint32(),
	}
	if port, ok := schema.Number(info.GetPkgInfo().GetAnnotations(), "cpu_port"); ok {
		l.cpuPort = port
	}
	var metadata []*p4runtime.PacketMetadata
	supported := false
	for _, field := range (&schema.Schema{Info: info}).PacketHeader("packet_out") {
		isControl := field.GetName() == "is_control"
		supported = supported || isControl
		metadata = append(metadata, &p4runtime.PacketMetadata{MetadataId: field.GetId(), Value: schema.Bit(isControl)})
	}
	if supported {
		l.metadata = metadata
	}
	return l
}

func (l *link) deliver(payload []byte) {
	if r, ok := decodeReply(payload, l.valueBytes); ok {
		select {
		case l.replies <- r:
		default: // as good as lost, so it is asked for again
		}
	}
}

func (l *link) takeTurn(ctx context.Context) error {
	if l.metadata == nil {
		return errors.New("the program has no control frames")
	}
	select {
	case l.turn <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// query sends frames that change nothing.
func (l *link) query(ctx context.Context, frames []frame) ([]reply, error) {
	if err := l.takeTurn(ctx); err != nil {
		return nil, err
	}
	defer func() { <-l.turn }()
	first := l.lastQuery + 1
	l.lastQuery += uint32(len(frames))
	b := newBatch(frames, first)
	return b.answers, l.exchange(ctx, b)
}

// change has each frame run once, in order.
func (l *link) change(ctx context.Context, frames []frame) ([]reply, error) {
	if err := l.takeTurn(ctx); err != nil {
		return nil, err
	}
	defer func() { <-l.turn }()
	b := l.inherited
	l.failed, l.inherited = nil, nil
	if b == nil || !reflect.DeepEqual(b.frames, frames) {
		if !l.inStep {
			l.lastChange += restartGap
			if err := l.exchange(ctx, newBatch([]frame{{operation: opRestart}}, l.lastChange)); err != nil {
				return nil, err
			}
		}
		b = newBatch(frames, l.lastChange+1)
	}
	l.lastChange = b.first + uint32(len(frames)) - 1
	err := l.exchange(ctx, b)
	if l.inStep = err == nil; !l.inStep {
		l.failed = b
	}
	return b.answers, err
}

func (l *link) inherit(from *link) {
	from.turn <- struct{}{}
	b := from.failed
	from.failed = nil
	<-from.turn
	l.turn <- struct{}{}
	l.inherited = b
	<-l.turn
}

// batch is the progress of one exchange.
type batch struct {
	*link
	frames  []frame
	first   uint32  // the sequence number of frames[0]
	answers []reply // one with no value is still awaited
	oldest  int     // every earlier frame is answered
	unsent  int
	latest  int // the frame that went out last
}

func newBatch(frames []frame, first uint32) *batch {
	return &batch{frames: frames, first: first, answers: make([]reply, len(frames))}
}

// exchange sends a batch's frames until all are answered.
func (l *link) exchange(ctx context.Context, b *batch) error {
	for len(l.replies) > 0 {
		<-l.replies // late repeats would take up the room
	}
	b.link = l
	interval, silence, oldestAtTick := firstResend, time.Duration(0), b.oldest
	tick := time.NewTimer(interval)
	defer tick.Stop()
	for b.oldest < len(b.frames) {
		err := b.fillWindow()
		if err != nil {
			return err
		}
		select {
		case r := <-l.replies:
			err = b.accept(r)
		case <-tick.C:
			switch {
			case b.oldest != oldestAtTick || len(l.replies) > 0:
				interval, silence, oldestAtTick = firstResend, 0, b.oldest
			case silence >= patience:
				err = l.lost()
			default:
				interval, silence = min(2*interval, lastResend), silence+interval
				err = b.resend()
			}
			tick.Reset(interval)
		case <-ctx.Done():
			if err = ctx.Err(); silence > 0 && errors.Is(err, context.DeadlineExceeded) {
				err = fmt.Errorf("%w: %w", err, l.lost())
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *link) lost() error {
	if l.onChip {
		return fmt.Errorf("%w: the chip's CPU port or its recirculation port is not the program's", ErrLost)
	}
	return fmt.Errorf("%w: the target must run with CPU port %d (for bmv2, --cpu-port %[2]d)", ErrLost, l.cpuPort)
}

func (b *batch) send(i int) error {
	b.latest = i
	return b.target.PacketOut(&p4runtime.PacketOut{Payload: b.frames[i].encode(b.first+uint32(i), b.valueBytes), Metadata: b.metadata})
}

// fillWindow waits until half the window is free, so that frames go in bursts
// that a transport can join.
func (b *batch) fillWindow() error {
	if b.unsent-b.oldest > window/2 {
		return nil
	}
	for ; b.unsent < min(len(b.frames), b.oldest+window); b.unsent++ {
		if err := b.send(b.unsent); err != nil {
			return err
		}
	}
	return nil
}

func (b *batch) resend() error {
	for i := b.oldest; i < b.unsent; i++ {
		if b.answers[i].value == nil {
			if err := b.send(i); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *batch) accept(r reply) error {
	offset := r.sequence - b.first
	if offset >= uint32(b.unsent) {
		return nil
	}
	i := int(offset)
	if r.operation != b.frames[i].operation || b.answers[i].value != nil {
		return nil
	}
	if r.status == statusBadRequest {
		return fmt.Errorf("the data plane refused a control frame with operation %d", r.operation)
	}
	if r.status != statusOutOfOrder {
		b.answers[i] = r
	}
	for b.oldest < b.unsent && b.answers[b.oldest].value != nil {
		b.oldest++
	}
	// Answers keep their order, so once the latest is in, the missing ones are lost. A search for a row takes its own time.
	if i == b.latest && i > b.oldest && r.operation != opReadRow {
		return b.resend()
	}
	return nil
}
