// Package selftest checks, on a running switch, what only its hardware can show:
// lengths, checksums, padding, the clock, meters and registers.
//
// It is an OpenFlow controller. Its frames leave by packet-outs, cross a cable
// from one port to another, and come back as packet-ins.
package selftest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/frames"
	of "github.com/of2p4/of2p4/openflow"
)

// Options describe the loop.
type Options struct {
	// Frames that are sent to Out come in at Back. The two are the same for a port in loopback.
	Out, Back uint32
	// Patience is how long a frame may take to come back.
	Patience time.Duration
}

const (
	// Every frame is from this address, and every flow has this cookie.
	source = "02:6f:66:32:70:34"
	cookie = 0x6f66327034

	// lull is the silence after which no further frame is expected.
	lull = 150 * time.Millisecond
)

// A check returns what it measured.
type check struct {
	name string
	run  func(*session) (string, error)
}

var checks = []check{
	{"packet-out and packet-in", controllerPath}, {"cable", cable}, {"copies", copies}, {"byte counts", byteCounts},
	{"padding", padding}, {"cut headers", cutHeaders}, {"UDP checksum", udpChecksum}, {"IPv4 checksum", ipChecksum},
	{"VXLAN lengths", vxlan}, {"clock", clock}, {"packet meter", packetMeter}, {"byte meter", byteMeter},
	{"global flags", globalFlags}, {"states", states},
}

// Run writes a report, and returns an error if any check has failed. The switch must have no flows.
func Run(ctx context.Context, client *channel.Client, o Options, w io.Writer) error {
	s := &session{ctx: ctx, client: client, Options: o}
	if err := s.describe(w); err != nil {
		return err
	}
	table, failed := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0), 0
	for _, c := range checks {
		measured, err := s.attempt(c)
		verdict := "ok"
		if _, lacks := errors.AsType[unsupported](err); lacks {
			verdict, measured = "skipped", err.Error()
		} else if err != nil {
			verdict, measured = "FAILED", err.Error()
			failed++
		}
		fmt.Fprintf(table, "%s\t%s\t%s\n", c.name, verdict, measured)
		if ctx.Err() != nil {
			break
		}
	}
	if err := errors.Join(table.Flush(), ctx.Err()); err != nil || failed == 0 {
		return err
	}
	return fmt.Errorf("%d of %d checks failed; please send this report, with the switch's log, to of2p4's maintainers", failed, len(checks))
}

// unsupported is the refusal of something that a profile may lack.
type unsupported struct{ error }

func (u unsupported) Error() string { return "the profile lacks it: " + u.error.Error() }

// session keeps its first error, after which it does nothing, so that a check reads as a story.
type session struct {
	Options
	ctx    context.Context
	client *channel.Client
	err    error
	undo   []of.Message
}

func (s *session) describe(w io.Writer) error {
	description := ask[*of.DescReply](s, &of.DescRequest{})
	ports := ask[*of.PortDescReply](s, &of.PortDescRequest{})
	flows := s.flows()
	if s.err != nil {
		return s.err
	}
	if len(flows) > 0 {
		return fmt.Errorf("the switch has %d flows, which could take the test's frames or loop them: use one that has none", len(flows))
	}
	fmt.Fprintf(w, "%s\n%s\n", description.Software, description.Hardware)
	for _, number := range []uint32{s.Out, s.Back} {
		state := ""
		for _, port := range ports.Ports {
			if port.Number == number && port.State&of.PortStateLinkDown == 0 {
				state = fmt.Sprintf("port %d: %s, %d Mbit/s", number, port.Name, port.CurrentSpeed/1000)
			}
		}
		if state == "" {
			return fmt.Errorf("port %d does not exist or has no link: \"of2p4 ctl dump-ports-desc\" lists the ports", number)
		}
		fmt.Fprintln(w, state)
	}
	_, err := fmt.Fprintln(w)
	return err
}

// attempt runs a check, and then takes away what it added, even after an interrupt.
func (s *session) attempt(c check) (string, error) {
	s.err, s.undo = nil, nil
	s.flow(1, "", "controller")
	measured, err := c.run(s)
	if s.err != nil {
		err = s.err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(s.ctx), 10*s.Patience)
	defer cancel()
	tidy := &session{ctx: ctx, client: s.client}
	tidy.send(append(s.undo, &of.FlowMod{
		Command: of.FlowDelete, Table: of.TableAll, Cookie: cookie, CookieMask: 1<<64 - 1, OutPort: of.PortAny, OutGroup: of.GroupAny,
	})...)
	for len(s.client.Async()) > 0 {
		<-s.client.Async()
	}
	if tidy.err != nil {
		return "", fmt.Errorf("tidying up: %w", tidy.err)
	}
	return measured, err
}

func (s *session) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

func ask[Reply of.Message](s *session, request of.Message) (reply Reply) {
	if s.err == nil {
		m, err := s.client.Request(s.ctx, request)
		reply, _ = m.(Reply)
		s.fail(err)
	}
	return reply
}

func (s *session) flows() []of.FlowStats {
	if reply := ask[*of.FlowStatsReply](s, &of.FlowStatsRequest{Table: of.TableAll, OutPort: of.PortAny, OutGroup: of.GroupAny}); reply != nil {
		return reply.Flows
	}
	return nil
}

// send waits until the messages have taken effect.
func (s *session) send(messages ...of.Message) {
	for _, m := range messages {
		if s.err == nil {
			_, s.err = s.client.Send(m)
		}
	}
	if s.err != nil {
		return
	}
	refusals, err := s.client.Barrier(s.ctx)
	if s.fail(err); len(refusals) > 0 {
		s.fail(refusals[0].Err)
	}
}

// optional marks a refusal so far as the profile's choice, unless it says that the target failed.
func (s *session) optional() {
	refusal, refused := errors.AsType[*of.Error](s.err)
	if !refused {
		return
	}
	code := refusal.ErrorCode().String()
	if !strings.HasSuffix(code, "_UNKNOWN") && !strings.HasSuffix(code, "_EPERM") && !strings.HasSuffix(code, "_TABLE_FULL") {
		s.err = unsupported{refusal}
	}
}

// flow adds one for the frames that come back by the cable.
func (s *session) flow(priority int, match, actions string) {
	m, err := of.ParseFlow(fmt.Sprintf("cookie=%#x,priority=%d,in_port=%d,dl_src=%s,%s,actions=%s", cookie, priority, s.Back, source, match, actions))
	s.fail(err)
	s.send(m)
}

// frame has the fields of a match, and right checksums.
func (s *session) frame(match string) []byte {
	frame, err := frames.Parse(fmt.Sprintf("dl_src=%s,dl_dst=02:00:00:00:00:02,%s", source, match))
	s.fail(err)
	return frame
}

// sized is a frame of no protocol, whose bytes show where it was cut or shifted.
func (s *session) sized(match string, size int) []byte {
	frame := s.frame(match)
	for len(frame) < size {
		frame = append(frame, byte(len(frame)))
	}
	return frame[:size]
}

func (s *session) packetOut(actions string, frames ...[]byte) {
	list, err := of.ParseActions(actions)
	s.fail(err)
	var messages []of.Message
	for _, frame := range frames {
		messages = append(messages, &of.PacketOut{BufferID: of.NoBuffer, InPort: of.PortController, Actions: list, Data: frame})
	}
	s.send(messages...)
}

// sendOut edits frames and puts them on the cable.
func (s *session) sendOut(edits string, frames ...[]byte) {
	s.packetOut(fmt.Sprintf("%s,output:%d", edits, s.Out), frames...)
}

// collect waits for so many frames to come back, and then for any that follow.
func (s *session) collect(expected int) (got [][]byte) {
	ours := s.frame("")
	for s.err == nil {
		wait := lull
		if len(got) < expected {
			wait = s.Patience
		}
		select {
		case m, open := <-s.client.Async():
			if in, ok := m.(*of.PacketIn); ok && len(in.Data) >= 12 && bytes.Equal(in.Data[6:12], ours[6:12]) {
				got = append(got, in.Data)
			} else if !open {
				s.fail(errors.New("the switch hung up"))
			}
		case <-time.After(wait):
			return got
		case <-s.ctx.Done():
			s.fail(s.ctx.Err())
		}
	}
	return got
}

// one returns the only frame that comes back. After an error, that is a frame of zeros.
func (s *session) one(what string) []byte {
	got := s.collect(1)
	if len(got) != 1 {
		s.fail(fmt.Errorf("%s came back %d times", what, len(got)))
		return make([]byte, 256)
	}
	return got[0]
}

// expect waits for a frame.
func (s *session) expect(what string, want []byte) {
	if got := s.one(what); !bytes.Equal(got, want) {
		s.fail(difference(what, got, want))
	}
}

func difference(what string, got, want []byte) error {
	at := 0
	for at < min(len(got), len(want)) && got[at] == want[at] {
		at++
	}
	return fmt.Errorf("%s has %d bytes for %d, and from byte %d has %.32x for %.32x", what, len(got), len(want), at, got[at:], want[at:])
}
