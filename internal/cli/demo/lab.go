package demo

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/frames"
	"github.com/of2p4/of2p4/internal/p4/p4text"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
)

const (
	// patience is how long a frame that must come may take, and quiet how long one that must not is waited for.
	patience = 20 * time.Second
	quiet    = 50 * time.Millisecond
)

// lab is switches and hosts, and the account of what they do. After the first
// failure its methods do nothing, so that a script need not check each.
type lab struct {
	ctx      context.Context
	out      io.Writer
	profile  *p4src.Profile
	printer  *p4text.Printer
	switches []*device
	arrivals chan arrival
	err      error
}

// ok records a failure, and reports whether the demo goes on.
func (l *lab) ok(err error) bool {
	if l.err == nil {
		l.err = err
	}
	return l.err == nil
}

func (l *lab) say(format string, args ...any) {
	if l.err == nil {
		_, l.err = fmt.Fprintf(l.out, format+"\n", args...)
	}
}

// show prints one event under its layer.
func (l *lab) show(layer, format string, args ...any) {
	l.say("  %-10s %s", layer, fmt.Sprintf(format, args...))
}

// device is a switch with its controller's connection.
type device struct {
	server *server.Server
	client *channel.Client
	writes *recorder
}

// recorder keeps the updates that pass from the adapter to its target.
type recorder struct {
	grpc.ClientConnInterface
	mu      sync.Mutex
	updates []*p4v1.Update
}

func (r *recorder) Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error {
	if write, ok := request.(*p4v1.WriteRequest); ok {
		r.mu.Lock()
		r.updates = append(r.updates, proto.CloneOf(write).GetUpdates()...)
		r.mu.Unlock()
	}
	return r.ClientConnInterface.Invoke(ctx, method, request, reply, options...)
}

func (r *recorder) take() (updates []*p4v1.Update) {
	r.mu.Lock()
	defer r.mu.Unlock()
	updates, r.updates = r.updates, nil
	return updates
}

func (l *lab) startSwitch(o server.Options) *device {
	s := &device{writes: &recorder{}}
	if l.err != nil {
		return s
	}
	o.DatapathID, o.Profile, o.Logger = uint64(len(l.switches)+1), l.profile, slog.New(slog.DiscardHandler)
	o.Intercept = func(conn grpc.ClientConnInterface) grpc.ClientConnInterface {
		s.writes.ClientConnInterface = conn
		return s.writes
	}
	var err error
	if s.server, err = server.Start(l.ctx, o); !l.ok(err) {
		return s
	}
	if s.client, err = s.server.Dial(); !l.ok(err) {
		l.ok(s.server.Close())
		return s
	}
	l.switches = append(l.switches, s)
	s.writes.take()
	return s
}

// request sends a message and a barrier, and returns the writes that the message became.
func (l *lab) request(s *device, m openflow.Message) []*p4v1.Update {
	if l.err != nil {
		return nil
	}
	if _, err := s.client.Send(m); !l.ok(err) {
		return nil
	}
	refusals, err := s.client.Barrier(l.ctx)
	if l.ok(err) && len(refusals) > 0 {
		l.ok(fmt.Errorf("the switch refused %s: %w", openflow.FormatMessage(m), refusals[0].Err))
	}
	return s.writes.take()
}

// control is request, shown.
func (l *lab) control(s *device, m openflow.Message) {
	l.show("OpenFlow >", "%s", headline(m))
	for _, update := range l.request(s, m) {
		l.show("P4Runtime", "  %s", l.printer.Update(update))
	}
}

// headline leaves out the summary of a frame, which has a line of its own.
func headline(m openflow.Message) string {
	text, _, _ := strings.Cut(openflow.FormatMessage(m), " (")
	return text
}

func (l *lab) flow(format string, args ...any) *openflow.FlowMod {
	m, err := openflow.ParseFlow(fmt.Sprintf(format, args...))
	l.ok(err)
	return m
}

func (l *lab) frame(format string, args ...any) []byte {
	frame, err := frames.Parse(fmt.Sprintf(format, args...))
	l.ok(err)
	return frame
}

// host is the far end of a cable.
type host struct {
	name string
	end  netio.Port
	// plug is the end for a switch.
	plug netio.Port
}

type arrival struct {
	at    *host
	frame []byte
}

func (l *lab) newHost(name string) *host {
	h := &host{name: name}
	h.plug, h.end = netio.Pipe("to-"+name, name)
	context.AfterFunc(l.ctx, func() { _ = h.end.Close() }) // closing a pipe cannot fail
	go func() {
		for burst, err := h.end.Receive(); err == nil; burst, err = h.end.Receive() {
			for _, frame := range burst {
				select {
				case l.arrivals <- arrival{h, slices.Clone(frame)}:
				case <-l.ctx.Done():
				}
			}
		}
	}()
	return h
}

func (l *lab) send(h *host, frame []byte, what string) {
	if l.show("frame", "%s sends %s", h.name, what); l.err == nil {
		h.end.Send([][]byte{frame})
	}
}

// await returns what a channel delivers, or fails for want of it.
func await[T any](l *lab, from <-chan T, what string) (item T) {
	if l.err == nil {
		select {
		case item = <-from:
		case <-l.ctx.Done():
			l.ok(l.ctx.Err())
		case <-time.After(patience):
			l.ok(fmt.Errorf("%s did not come", what))
		}
	}
	return item
}

// receive returns the next frame to leave any switch, which must be for h.
func (l *lab) receive(h *host) []byte {
	a := await(l, l.arrivals, "the frame for "+h.name)
	if l.err == nil && a.at != h {
		l.ok(fmt.Errorf("a frame for %s went to %s: %x", h.name, a.at.name, a.frame))
	}
	return a.frame
}

// expect checks, byte for byte, that h receives want, which left its sender as sent.
func (l *lab) expect(h *host, sent, want []byte) {
	got := l.receive(h)
	if l.err == nil && !bytes.Equal(got, want) {
		l.ok(fmt.Errorf("%s received %x, and should have received %x", h.name, got, want))
	}
	how := "unchanged"
	if changes := frames.Changes(sent, got); len(changes) > 0 {
		how = "with " + strings.Join(changes, ", ")
	}
	l.show("frame", "%s receives it, %s", h.name, how)
}

// expectSilence checks that no frame leaves, to a host or to the controller.
func (l *lab) expectSilence() {
	if l.err != nil {
		return
	}
	select {
	case a := <-l.arrivals:
		l.ok(fmt.Errorf("%s received a frame that it should not have: %x", a.at.name, a.frame))
	case <-time.After(quiet):
	}
	for _, s := range l.switches {
		if len(s.client.Async()) > 0 {
			l.ok(fmt.Errorf("the controller got a message that it should not have: %s", openflow.FormatMessage(<-s.client.Async())))
		}
	}
}
