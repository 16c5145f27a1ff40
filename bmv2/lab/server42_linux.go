package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/vishvananda/netlink"

	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/server42"
)

const picture = `Three bmv2 switches carry VLAN 100 from alice to bob. s1 stamps each probe as it
leaves and as it returns, and s3 turns it round.

  alice ---7[ s1 ]2-----1[ s2 ]2-----1[ s3 ]8--- bob
  server --42'

`

const serverMAC = "02:00:00:00:00:42"

var flow = server42.Flow{
	ID: 1, Name: "alice-bob", TransitID: 500, A: server42.Tags{Outer: 100}, Z: server42.Tags{Outer: 300},
	Path: []server42.Hop{
		{Switch: server42.Switch{MAC: server42.SwitchMAC(1), Server: &server42.Server{Port: 42, MAC: server42.MAC{2, 0, 0, 0, 0, 0x42}}}, TowardA: 7, TowardZ: 2},
		{Switch: server42.Switch{MAC: server42.SwitchMAC(2)}, TowardA: 1, TowardZ: 2},
		{Switch: server42.Switch{MAC: server42.SwitchMAC(3)}, TowardA: 1, TowardZ: 8},
	},
}

var (
	cables      = map[string]string{"s1-7": "alice", "s1-42": "server", "s1-2": "s2-1", "s2-2": "s3-1", "s3-8": "bob"}
	switchPorts = [][]uint32{{2, 7, 42}, {1, 2}, {1, 8}}
)

func roundTrip(ctx context.Context, rttFlags []string) (err error) {
	fmt.Print(picture)
	for name, peerName := range cables {
		if err := netlink.LinkAdd(veth(name, peerName)); err != nil {
			return fmt.Errorf("making %s, which needs CAP_NET_ADMIN: %w", name, err)
		}
		defer deleteLink(name)
		if peer, err := netlink.LinkByName(peerName); err != nil {
			return err
		} else if err := netlink.LinkSetUp(peer); err != nil {
			return err
		}
	}
	rules, err := flow.Rules()
	if err != nil {
		return err
	}
	logger := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
	for i, numbers := range switchPorts {
		o := server.Options{DatapathID: uint64(i + 1), Target: server.TargetBMv2, NoviFlow: true, Logger: logger}
		for _, n := range numbers {
			o.Ports = append(o.Ports, ports.Declared{Number: n, TargetPort: n, Name: fmt.Sprintf("s%d-%d", i+1, n)})
		}
		s, startErr := server.Start(ctx, o)
		if startErr != nil {
			return startErr
		}
		defer func() { err = errors.Join(err, s.Close()) }()
		if err := install(ctx, s, rules[i]); err != nil {
			return err
		}
		fmt.Printf("s%d has its %d flows\n", i+1, len(rules[i]))
	}
	return run(ctx, append([]string{"of2p4", "rtt", "-I", "server", "--mac", serverMAC, "--switch", "00:00:00:00:00:03", "--port", "7", "--vlan", "100"}, rttFlags...)...)
}

func install(ctx context.Context, s *server.Server, rules []*openflow.FlowMod) error {
	client, err := s.Dial()
	if err != nil {
		return err
	}
	defer client.Close()
	for _, rule := range rules {
		if _, err := client.Send(rule); err != nil {
			return err
		}
	}
	refusals, err := client.Barrier(ctx)
	if len(refusals) > 0 {
		return refusals[0].Err
	}
	return err
}
