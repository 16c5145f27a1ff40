package ctl

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/of2p4/of2p4/internal/bfd"
	"github.com/of2p4/of2p4/openflow"
)

// OpenKilda's defaults for a BFD session.
const (
	defaultBFDInterval   = 350 * time.Millisecond
	defaultBFDMultiplier = 3
)

func logicalNumber(text string) (uint32, error) {
	number, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return 0, fmt.Errorf("%q is not a number for the new port", text)
	}
	return uint32(number), nil
}

func (s *session) addLAG(ctx context.Context, args []string) (err error) {
	m := &openflow.SetLogicalPort{Type: openflow.LogicalLAG}
	if m.Number, err = logicalNumber(args[0]); err != nil {
		return err
	}
	for _, word := range splitWords(args[1:]) {
		member, err := s.portNumber(ctx, []string{word})
		if err != nil {
			return err
		}
		m.Members = append(m.Members, member)
	}
	return s.send(ctx, m)
}

func (s *session) logicalPorts(ctx context.Context, kind openflow.LogicalPortType) ([]openflow.LogicalPort, error) {
	reply, err := ask[*openflow.LogicalPortsReply](ctx, s, &openflow.LogicalPortsRequest{})
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(reply.Ports, func(p openflow.LogicalPort) bool { return p.Type != kind }), nil
}

// deleteLogical returns the command that deletes a port of one type, and never one of the other.
func deleteLogical(kind openflow.LogicalPortType) runFunc {
	return func(s *session, ctx context.Context, args []string) error {
		number, err := s.portNumber(ctx, args)
		if err != nil {
			return err
		}
		ports, err := s.logicalPorts(ctx, kind)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(ports, func(p openflow.LogicalPort) bool { return p.Number == number }) {
			return fmt.Errorf("the switch has no %s port %s", strings.ToUpper(kind.String()), args[0])
		}
		return s.send(ctx, &openflow.DeleteLogicalPort{Number: number})
	}
}

func portNames(numbers []uint32) []string {
	names := []string{}
	for _, number := range numbers {
		names = append(names, openflow.FormatPortNumber(number))
	}
	return names
}

func (s *session) dumpLAGs(ctx context.Context, _ []string) error {
	lags, err := s.logicalPorts(ctx, openflow.LogicalLAG)
	if err != nil {
		return err
	}
	return s.print(recordsOf(lags, func(p openflow.LogicalPort) record {
		return newRecord("port", portID(p.Number), "members", portNames(p.Members), "live", portNames(p.Live))
	}))
}

// bfdSettings are the words of add-bfd.
type bfdSettings struct {
	action      openflow.BFD
	own, peer   netip.Addr
	peerAddress [6]byte
}

func parseBFDSettings(words []string) (b bfdSettings, err error) {
	b.action = openflow.BFD{Discriminator: 1 + rand.Uint32N(math.MaxUint32), Interval: defaultBFDInterval, Multiplier: defaultBFDMultiplier, KeepAlive: 1}
	b.peerAddress = [6]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
	number := func(text string, bits int) (n uint64) {
		n, err = strconv.ParseUint(text, 0, bits)
		return n
	}
	setters := map[string]func(string){
		"local":         func(text string) { b.own, err = netip.ParseAddr(text) },
		"peer":          func(text string) { b.peer, err = netip.ParseAddr(text) },
		"multiplier":    func(text string) { b.action.Multiplier = uint8(number(text, 8)) },
		"discriminator": func(text string) { b.action.Discriminator = uint32(number(text, 32)) },
		"interval": func(text string) {
			if b.action.Interval, err = time.ParseDuration(text); err != nil || b.action.Interval < time.Microsecond || b.action.Interval > time.Hour {
				err = fmt.Errorf("write a time of up to an hour, such as %v", defaultBFDInterval)
			}
		},
		"peer_mac": func(text string) {
			var mac net.HardwareAddr
			if mac, err = net.ParseMAC(text); err == nil && copy(b.peerAddress[:], mac) != len(mac) {
				err = fmt.Errorf("it has %d bytes", len(mac))
			}
		},
	}
	for _, word := range words {
		key, value, _ := strings.Cut(word, "=")
		set, unknown := choose("BFD setting", key, setters)
		if unknown != nil {
			return b, unknown
		}
		if set(value); err != nil {
			return b, fmt.Errorf("%s: %w", word, err)
		}
	}
	if !b.own.IsValid() || !b.peer.IsValid() || b.own.Is4() != b.peer.Is4() {
		return b, fmt.Errorf("give both %s and %s, of one family", "local=IP", "peer=IP")
	}
	return b, nil
}

func (s *session) addBFD(ctx context.Context, args []string) error {
	number, err := logicalNumber(args[0])
	b, settingsErr := parseBFDSettings(splitWords(args[2:]))
	if err := cmp.Or(err, settingsErr); err != nil {
		return err
	}
	member, err := s.ports(ctx, args[1:2])
	if err != nil {
		return err
	}
	before, err := s.logicalPorts(ctx, openflow.LogicalBFD)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(before, func(p openflow.LogicalPort) bool { return p.Number == number })
	if i >= 0 && before[i].Session != nil && !strings.Contains(strings.Join(args, " "), "discriminator=") {
		b.action.Discriminator = before[i].Session.Discriminator // so that the session stays up
	}
	if err := s.send(ctx, &openflow.SetLogicalPort{Number: number, Type: openflow.LogicalBFD, Members: []uint32{member[0].Number}}); err != nil {
		return err
	}
	b.action.Port = number
	err = s.send(ctx, &openflow.PacketOut{
		BufferID: openflow.NoBuffer, InPort: openflow.PortController, Actions: []openflow.Action{b.action},
		Data: bfd.NewTemplate(member[0].HardwareAddr, b.peerAddress, b.own, b.peer),
	})
	if err != nil && i < 0 {
		_ = s.send(ctx, &openflow.DeleteLogicalPort{Number: number}) // the first error is the one to tell
	}
	return err
}

func (s *session) dumpBFD(ctx context.Context, _ []string) error {
	ports, err := s.logicalPorts(ctx, openflow.LogicalBFD)
	if err != nil {
		return err
	}
	return s.print(recordsOf(ports, func(p openflow.LogicalPort) record {
		fields := []any{"port", portID(p.Number), "member", strings.Join(portNames(p.Members), ",")}
		if p.Session == nil {
			return newRecord(append(fields, "state", "none")...)
		}
		b := p.Session
		fields = append(fields, "state", bfd.State(b.State).String(), "diagnostic", bfd.Diagnostic(b.Diagnostic).String(), "downs", b.Downs)
		if template, err := bfd.ParseTemplate(b.Template); err == nil {
			own, peer := template.Ends()
			fields = append(fields, "local", own.String(), "peer", peer.String(), "peer_mac", template.PeerMAC().String())
		}
		return newRecord(append(fields, "interval", b.Interval.String(), "multiplier", b.Multiplier,
			"discriminator", b.Discriminator, "peer_discriminator", b.PeerDiscriminator)...)
	}))
}
