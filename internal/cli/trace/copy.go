package trace

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/p4/p4text"
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
)

// Copy is a private switch. What one frame changes in it, the next one sees.
type Copy struct {
	// Caveats are the ways in which it may differ from the original.
	Caveats []string

	server  *server.Server
	client  *channel.Client
	printer *p4text.Printer
	inPort  uint32
	ports   map[uint32]openflow.Port   // by the P4 program's number
	scopes  map[uint8][]openflow.Field // for lookups
	logical []openflow.LogicalPort
	groups  map[uint32]openflow.GroupDesc
	// hasRules says that a match only ranks a flow, as on a chip, and a further table runs the winner.
	hasRules bool
	// What the copy had counted before the present frame.
	faults  map[string]uint64
	buckets map[uint32][]openflow.Counts
}

// Start makes a copy at whose inPort frames will arrive. built is the path of the switch's profile, if that is not a shipped one.
func (s *Snapshot) Start(ctx context.Context, inPort uint32, built string) (*Copy, error) {
	c := &Copy{
		logical: s.logical, inPort: inPort, scopes: map[uint8][]openflow.Field{},
		ports: map[uint32]openflow.Port{}, groups: map[uint32]openflow.GroupDesc{}, buckets: map[uint32][]openflow.Counts{},
	}
	for table, scopes := range s.scopes() {
		c.scopes[table] = scopes[openflow.ScopeLookup]
	}
	for _, g := range s.groups {
		c.groups[g.ID] = g
	}
	// Learned flows lack their prerequisites whatever the persona, so the copy is always lenient.
	o := server.Options{NoviFlow: true, Simon: s.setup.Simon, LittleEndianKeys: s.setup.LittleEndianKeys, Logger: slog.New(slog.DiscardHandler)}
	var err error
	if o.Profile, err = c.chooseProfile(s, built); err != nil {
		return nil, err
	}
	if lag := c.logicalPort(inPort); lag != nil {
		c.inPort = append(lag.Live, lag.Members...)[0]
		c.caveat("port %d is logical; the frame comes in by its member %d", inPort, c.inPort)
	}
	c.printer, c.hasRules = p4text.New(o.Profile.Info), schema.New(o.Profile.Info).TableWith("run") != nil
	if err := c.plugIn(s.ports, &o); err != nil {
		return nil, err
	}
	if c.server, err = server.Start(ctx, o); err != nil {
		return nil, fmt.Errorf("starting a copy of the switch: %w", err)
	}
	if err := c.fill(ctx, s); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

// Close stops the copy.
func (c *Copy) Close() error {
	if c.client != nil {
		_ = c.client.Close() // nothing is left to send
	}
	return c.server.Close()
}

func (c *Copy) hasPort(number uint32) bool {
	for _, port := range c.ports {
		if port.Number == number {
			return true
		}
	}
	return c.logicalPort(number) != nil
}

func (c *Copy) caveat(format string, args ...any) {
	c.Caveats = append(c.Caveats, fmt.Sprintf(format, args...))
}

func (c *Copy) chooseProfile(s *Snapshot, built string) (*p4src.Profile, error) {
	name := cmp.Or(built, s.setup.Profile, p4src.Default)
	profile, err := p4src.Load(name)
	switch {
	case err != nil && built == "":
		return nil, fmt.Errorf("the switch runs profile %s, which is not a shipped one: give --profile the path at which it was built", name)
	case err != nil:
		return nil, err
	case s.setup.Profile == "":
		c.caveat("the switch is not of2p4; this is what of2p4 would do with its flows")
	case s.setup.Hash != profile.Hash:
		c.caveat("the switch runs program %s, and this of2p4 has %s", s.setup.Hash, profile.Hash)
	}
	if s.setup.Cut {
		c.caveat("the switch has more kinds of scope than its description can list; the other tables are taken to write by their lookup scopes, or, if any table speaks BEBA, to be stateless")
	}
	if profile.DeviceConfig != nil {
		return profile, nil
	}
	twin := p4src.TwinOf(name)
	c.caveat("profile %s is for a chip; its software twin, %s, ran instead", profile.Name, twin)
	return p4src.Load(twin)
}

// plugIn gives the copy a cable for each port, with its link as the original's is.
func (c *Copy) plugIn(all []openflow.Port, o *server.Options) (err error) {
	byNumber := map[uint32]openflow.Port{}
	for _, port := range all {
		if port.Number <= openflow.PortMax && c.logicalPort(port.Number) == nil {
			byNumber[port.Number] = port
		}
	}
	if _, exists := byNumber[c.inPort]; !exists {
		c.caveat("the switch has no port %d; this is what it would do if it had", c.inPort)
		byNumber[c.inPort] = openflow.Port{Number: c.inPort}
	}
	var declarations []string
	for number := range byNumber {
		declarations = append(declarations, fmt.Sprintf("%d=copy%[1]d", number))
	}
	slices.Sort(declarations)
	if o.Ports, err = ports.ParseDeclared(declarations); err != nil {
		return fmt.Errorf("copying the switch's ports: %w", err)
	}
	o.Cables = map[uint32]netio.Port{}
	for _, declared := range o.Ports {
		port := byNumber[declared.Number]
		near, far := netio.Pipe(declared.Name, "far")
		c.ports[declared.TargetPort], o.Cables[declared.TargetPort] = port, near
		err = cmp.Or(err, far.SetEnabled(port.State&openflow.PortStateLinkDown == 0))
	}
	return err
}

func (c *Copy) fill(ctx context.Context, s *Snapshot) (err error) {
	if c.client, err = c.server.Dial(); err != nil {
		return err
	}
	if err := c.copyLogicalPorts(ctx); err != nil {
		return err
	}
	a := c.asker(ctx)
	const everyReason = 1<<(openflow.ReasonInvalidTTL+1) - 1
	messages := []openflow.Message{&openflow.SetAsync{AsyncConfig: openflow.AsyncConfig{PacketIn: [2]uint32{everyReason}}}}
	for _, ours := range ask[openflow.PortDescReply](a, &openflow.PortDescRequest{}).Ports {
		if i := slices.IndexFunc(s.ports, func(p openflow.Port) bool { return p.Number == ours.Number }); i >= 0 && s.ports[i].Config != 0 {
			config := s.ports[i].Config
			messages = append(messages, &openflow.PortMod{Port: ours.Number, HardwareAddr: ours.HardwareAddr, Config: config, Mask: config})
		}
	}
	if err := cmp.Or(a.err, c.load(ctx, slices.Concat(messages, s.messages(), s.macLessons()))); err != nil {
		return err
	}
	return c.advanceCounters(ctx, s)
}

func (c *Copy) asker(ctx context.Context) *asker { return &asker{ctx: ctx, client: c.client} }

// load sends messages, and again those that came too early, such as a group before one that it names.
func (c *Copy) load(ctx context.Context, messages []openflow.Message) error {
	for {
		sent := make(map[uint32]openflow.Message, len(messages))
		for _, m := range messages {
			xid, err := c.client.Send(m)
			if err != nil {
				return err
			}
			sent[xid] = m
		}
		refusals, err := c.client.Barrier(ctx)
		if err != nil || len(refusals) == 0 {
			return err
		}
		if len(refusals) == len(messages) {
			return fmt.Errorf("the copy cannot hold %s: %w", openflow.FormatMessage(sent[refusals[0].XID]), refusals[0].Err)
		}
		messages = nil
		for _, refusal := range refusals {
			messages = append(messages, sent[refusal.XID])
		}
	}
}

// advanceCounters brings Simon's counters to the original's in the only way there is, by packets.
func (c *Copy) advanceCounters(ctx context.Context, s *Snapshot) error {
	var increments []openflow.Message
	for counter, value := range map[openflow.Counter]uint8{openflow.CounterIngress: s.setup.IngressCounter, openflow.CounterEgress: s.setup.EgressCounter} {
		increments = append(increments, slices.Repeat([]openflow.Message{&openflow.PacketOut{
			BufferID: openflow.NoBuffer, InPort: openflow.PortController,
			Actions: []openflow.Action{openflow.IncrementTableID{Counter: counter}}, Data: make([]byte, 60),
		}}, int(value))...)
	}
	if err := c.load(ctx, increments); err != nil {
		return err
	}
	for a := c.asker(ctx); ; time.Sleep(time.Millisecond) {
		if now := a.setup(); a.err != nil || now.IngressCounter == s.setup.IngressCounter && now.EgressCounter == s.setup.EgressCounter {
			return a.err
		}
	}
}
