package ctl

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/of2p4/of2p4/internal/cli/flowfile"
	"github.com/of2p4/of2p4/openflow"
)

var actionsKey = regexp.MustCompile(`(?i)\bactions?\s*=`)

func (s *session) packetOut(ctx context.Context, args []string) error {
	head, actions := strings.Join(args, " "), ""
	switch parts := actionsKey.Split(head, 2); {
	case len(args) >= 3 && !strings.Contains(args[0], "="): // ovs-ofctl's older form: IN_PORT ACTIONS PACKET
		head, actions = "in_port="+args[0]+" packet="+strings.Join(args[2:], " packet="), args[1]
	case len(parts) == 2:
		head, actions = parts[0], parts[1]
	default:
		return errors.New(`the packet has no "actions="`)
	}
	p, m := s.parser(ctx), openflow.PacketOut{BufferID: openflow.NoBuffer, InPort: openflow.PortController}
	var frames [][]byte
	xid := uint64(1)
	keywords := map[string]func(string) error{
		"in_port": func(text string) (err error) { m.InPort, err = p.Port(text); return err },
		"xid":     func(text string) (err error) { xid, err = strconv.ParseUint(text, 0, 32); return err },
		"packet": func(text string) error {
			frame, err := hex.DecodeString(strings.ReplaceAll(strings.TrimPrefix(strings.ToLower(text), "0x"), ":", ""))
			frames = append(frames, frame)
			return err
		},
	}
	for _, word := range splitWords([]string{head}) {
		key, value, _ := strings.Cut(word, "=")
		parse, err := choose("keyword", key, keywords)
		if err != nil {
			return err
		}
		if err := parse(value); err != nil {
			return s.explain(fmt.Errorf("%s: %w", key, err))
		}
	}
	var err error
	if m.Actions, err = p.Actions(actions); err != nil {
		return s.explain(err)
	}
	return s.sendFrames(ctx, uint32(xid), m, frames)
}

// sendFrames keeps to the given xid, from which Simon's EGRESS port takes reg1.
func (s *session) sendFrames(ctx context.Context, xid uint32, m openflow.PacketOut, frames [][]byte) error {
	if len(frames) == 0 {
		return errors.New("packet= is missing")
	}
	for _, m.Data = range frames {
		if err := m.Check(openflow.Options{}); err != nil {
			return err
		}
	}
	if err := s.connect(ctx); err != nil {
		return err
	}
	for _, m.Data = range frames {
		if err := s.client.SendXID(xid, &m); err != nil {
			return err
		}
		refusals, err := s.confirm(ctx, map[uint32]flowfile.Entry{xid: {Message: &m}})
		if err := errors.Join(append(refusals, err)...); err != nil {
			return err
		}
	}
	return nil
}

func (s *session) monitor(ctx context.Context, args []string) error {
	missLen := uint64(openflow.MaxLenNoBuffer)
	if len(args) > 0 {
		var err error
		if missLen, err = strconv.ParseUint(args[0], 0, 16); err != nil {
			return fmt.Errorf("%q is not a length from 0 to 65535", args[0])
		}
	}
	// Open vSwitch tells a connection nothing until it has set a length. The
	// same message sets the handling of fragments, which must stay as it is.
	config, err := ask[*openflow.GetConfigReply](ctx, s, &openflow.GetConfigRequest{})
	if err != nil {
		return err
	}
	if err := s.send(ctx, &openflow.SetConfig{Flags: config.Flags, MissSendLen: uint16(missLen)}); err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt)
	defer stop()
	fmt.Fprintf(s.Stderr, "monitoring %s\n", s.target)
	for dropped := uint64(0); ; {
		select {
		case <-ctx.Done():
			return nil
		case m, open := <-s.client.Async():
			if !open {
				return fmt.Errorf("%s closed the connection", s.target)
			}
			if now := s.client.Dropped(); now > dropped {
				fmt.Fprintf(s.Stderr, "warning: %d messages came too fast or could not be decoded\n", now-dropped)
				dropped = now
			}
			if err := s.printEvent(time.Now(), m); err != nil {
				return err
			}
		}
	}
}

func (s *session) printEvent(now time.Time, m openflow.Message) error {
	text := openflow.FormatMessage(m)
	kind, _, _ := strings.Cut(text, " ")
	clock := now.Format("15:04:05.000 ")
	r := newRecord("time", now, "type", kind).shownAs(clock + text)
	switch m := m.(type) {
	case *openflow.PacketIn:
		r = s.withCookieName(r.with("reason", m.Reason.String(), "table", m.Table, "cookie", hexNumber(m.Cookie),
			"match", m.Match.String(), "total_len", m.TotalLen, "data", hex.EncodeToString(m.Data)), m.Cookie)
		if len(m.UserData) > 0 {
			r = r.with("userdata", hex.EncodeToString(m.UserData))
		}
	case *openflow.FlowRemoved:
		r = s.withCookieName(r.with("reason", m.Reason.String(), "table", m.Table, "cookie", hexNumber(m.Cookie),
			"match", m.Match.String(), "priority", m.Priority, "duration", inSeconds(m.Duration),
			"packets", counter(m.Packets), "bytes", counter(m.Bytes)), m.Cookie)
	case *openflow.PortStatus:
		port := portRecord(m.Port)
		r = r.with("reason", m.Reason.String(), "port", port).shownAs(fmt.Sprintf("%s reason=%v %v", clock+kind, m.Reason, port))
	default:
		r = r.with("text", text)
	}
	if s.JSON {
		return s.printJSON(r, "")
	}
	return s.printOne(r)
}
