package ctl

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"net"
	"regexp"
	"slices"
	"strings"

	"github.com/of2p4/of2p4/internal/suggest"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
)

const (
	capabilityNames  = "FLOW_STATS TABLE_STATS PORT_STATS GROUP_STATS - IP_REASM QUEUE_STATS - PORT_BLOCKED OPENSTATE"
	portConfigNames  = "PORT_DOWN NO_STP NO_RECV NO_RECV_STP NO_FLOOD NO_FWD NO_PACKET_IN"
	portStateNames   = "LINK_DOWN BLOCKED LIVE"
	portFeatureNames = "10MB-HD 10MB-FD 100MB-HD 100MB-FD 1GB-HD 1GB-FD 10GB-FD 40GB-FD 100GB-FD 1TB-FD OTHER " +
		"COPPER FIBER AUTO_NEG AUTO_PAUSE AUTO_PAUSE_ASYM"
)

func (s *session) show(ctx context.Context, _ []string) error {
	features, err := ask[*openflow.FeaturesReply](ctx, s, &openflow.FeaturesRequest{})
	if err != nil {
		return err
	}
	config, err := ask[*openflow.GetConfigReply](ctx, s, &openflow.GetConfigRequest{})
	if err != nil {
		return err
	}
	ports, err := s.ports(ctx, nil)
	if err != nil {
		return err
	}
	r := newRecord("dpid", fmt.Sprintf("%016x", features.DatapathID), "n_tables", features.Tables, "n_buffers", features.Buffers,
		"frags", [...]string{"normal", "drop", "reassemble", "nx-match"}[config.Flags&openflow.FragMask],
		"capabilities", bitNames(features.Capabilities, capabilityNames))
	if s.JSON {
		return s.printOne(r.with("ports", recordsOf(ports, portRecord)))
	}
	return s.print(append([]record{r}, recordsOf(ports, portRecord)...))
}

func (s *session) dumpDesc(ctx context.Context, _ []string) error {
	d, err := ask[*openflow.DescReply](ctx, s, &openflow.DescRequest{})
	if err != nil {
		return err
	}
	r := newRecord("manufacturer", d.Manufacturer, "hardware", d.Hardware, "software", d.Software, "serial", d.Serial, "datapath", d.Datapath)
	if s.JSON {
		return s.printOne(r)
	}
	return s.print(recordsOf(r.members, func(m member) record { return newRecord(m.key, m.value) }))
}

// ports describes the port that args names, or all of them.
func (s *session) ports(ctx context.Context, args []string) ([]openflow.Port, error) {
	number, err := s.portNumber(ctx, args)
	if err != nil {
		return nil, err
	}
	reply, err := ask[*openflow.PortDescReply](ctx, s, &openflow.PortDescRequest{})
	if err != nil {
		return nil, err
	}
	ports := slices.DeleteFunc(reply.Ports, func(p openflow.Port) bool { return len(args) > 0 && p.Number != number })
	if len(args) > 0 && len(ports) == 0 {
		return nil, fmt.Errorf("the switch has no port %s", args[0])
	}
	slices.SortFunc(ports, func(a, b openflow.Port) int { return cmp.Compare(a.Number, b.Number) })
	return ports, nil
}

func (s *session) portNumber(ctx context.Context, args []string) (uint32, error) {
	if len(args) == 0 {
		return openflow.PortAny, nil
	}
	number, err := s.parser(ctx).Port(args[0])
	return number, s.explain(err)
}

// portID is a port's number, which text shows by name if it is reserved.
type portID uint32

func (p portID) String() string { return openflow.FormatPortNumber(uint32(p)) }

func portRecord(p openflow.Port) record {
	return newRecord("port", portID(p.Number), "name", p.Name, "addr", net.HardwareAddr(p.HardwareAddr[:]).String(),
		"config", bitNames(p.Config, portConfigNames), "state", bitNames(p.State, portStateNames),
		"current", bitNames(p.Current, portFeatureNames), "speed_kbps", p.CurrentSpeed)
}

func (s *session) dumpPortsDesc(ctx context.Context, args []string) error {
	ports, err := s.ports(ctx, args)
	if err != nil {
		return err
	}
	return s.print(recordsOf(ports, portRecord))
}

func (s *session) dumpPorts(ctx context.Context, args []string) error {
	number, err := s.portNumber(ctx, args)
	if err != nil {
		return err
	}
	reply, err := ask[*openflow.PortStatsReply](ctx, s, &openflow.PortStatsRequest{Port: number})
	if err != nil {
		return err
	}
	slices.SortFunc(reply.Ports, func(a, b openflow.PortStats) int { return cmp.Compare(a.Port, b.Port) })
	return s.print(recordsOf(reply.Ports, func(p openflow.PortStats) record {
		return newRecord("port", portID(p.Port),
			"rx_packets", counter(p.RxPackets), "rx_bytes", counter(p.RxBytes), "rx_dropped", counter(p.RxDropped), "rx_errors", counter(p.RxErrors),
			"tx_packets", counter(p.TxPackets), "tx_bytes", counter(p.TxBytes), "tx_dropped", counter(p.TxDropped), "tx_errors", counter(p.TxErrors),
			"duration", inSeconds(p.Duration))
	}))
}

var portChanges = map[string]struct{ config, mask uint32 }{
	"up":           {0, openflow.PortConfigDown},
	"down":         {openflow.PortConfigDown, openflow.PortConfigDown},
	"receive":      {0, openflow.PortConfigNoRecv},
	"no-receive":   {openflow.PortConfigNoRecv, openflow.PortConfigNoRecv},
	"forward":      {0, openflow.PortConfigNoFwd},
	"no-forward":   {openflow.PortConfigNoFwd, openflow.PortConfigNoFwd},
	"flood":        {0, openflow.PortConfigNoFlood},
	"no-flood":     {openflow.PortConfigNoFlood, openflow.PortConfigNoFlood},
	"packet-in":    {0, openflow.PortConfigNoPacketIn},
	"no-packet-in": {openflow.PortConfigNoPacketIn, openflow.PortConfigNoPacketIn},
}

var ovsPortSettings = regexp.MustCompile(`^(?i)(no-?)?(stp|receive-stp)$`)

// choose looks a word up, in either case.
func choose[V any](kind, word string, choices map[string]V) (V, error) {
	v, ok := choices[strings.ToLower(word)]
	if !ok {
		return v, suggest.Unknown(kind, word, slices.Collect(maps.Keys(choices)))
	}
	return v, nil
}

func (s *session) modPort(ctx context.Context, args []string) error {
	if ovsPortSettings.MatchString(args[1]) {
		return suggest.Unsupported("port setting "+args[1], "there is no spanning tree")
	}
	change, err := choose("port setting", args[1], portChanges)
	if err != nil {
		return err
	}
	ports, err := s.ports(ctx, args[:1])
	if err != nil {
		return err
	}
	return s.send(ctx, &openflow.PortMod{Port: ports[0].Number, HardwareAddr: ports[0].HardwareAddr, Config: change.config, Mask: change.mask})
}

func (s *session) addPort(ctx context.Context, args []string) error {
	declared, err := ports.ParseDeclared(args)
	if err != nil {
		return err
	}
	const longestName = 15
	m := &openflow.AddPort{Number: declared[0].Number, Interface: declared[0].Name}
	if len(m.Interface) > longestName {
		return fmt.Errorf("a port's name has %d characters at most", longestName)
	}
	if strings.Contains(args[0], "@") {
		m.TargetPort = declared[0].TargetPort
	}
	return s.send(ctx, m)
}

func (s *session) deletePort(ctx context.Context, args []string) error {
	number, err := s.portNumber(ctx, args)
	if err != nil {
		return err
	}
	return s.send(ctx, &openflow.DeletePort{Number: number})
}

func (s *session) dumpMACs(ctx context.Context, _ []string) error {
	reply, err := ask[*openflow.MACTableReply](ctx, s, &openflow.MACTableRequest{})
	if err != nil {
		return err
	}
	slices.SortFunc(reply.Entries, func(a, b openflow.MACEntry) int {
		return cmp.Or(cmp.Compare(a.Port, b.Port), cmp.Compare(a.VLAN, b.VLAN), bytes.Compare(a.Address[:], b.Address[:]))
	})
	return s.print(recordsOf(reply.Entries, func(e openflow.MACEntry) record {
		return newRecord("port", portID(e.Port), "vlan", e.VLAN, "mac", net.HardwareAddr(e.Address[:]).String(), "age", inSeconds(e.Age))
	}))
}

func (s *session) flushMACs(ctx context.Context, _ []string) error {
	return s.send(ctx, &openflow.FlushMACTable{})
}
