// Package rig runs a switch with four ports for a test, on either target, and
// lets the test speak to it as a controller and as the hosts on its ports.
package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
)

// Ports is how many a switch has, numbered from 1.
const Ports = 4

// Patience is how long a test waits for what must happen.
const Patience = 20 * time.Second

// OnBothTargets runs a test on the embedded target, and on bmv2 where that can run.
func OnBothTargets(t *testing.T, test func(t *testing.T, target string)) {
	t.Helper()
	for _, target := range []string{server.TargetEmbedded, server.TargetBMv2} {
		t.Run(target, func(t *testing.T) { test(t, target) })
	}
}

// Need skips a test unless every program is on PATH.
func Need(t testing.TB, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			t.Skipf("needs %s on PATH", program)
		}
	}
}

// Switch is a running switch with a controller's connection to it.
type Switch struct {
	*server.Server
	Client *channel.Client
	// Hosts are the far ends of the ports' cables, by port number.
	Hosts map[uint32]netio.Port

	t        testing.TB
	arrivals chan Frame
	notices  chan openflow.Message
}

// Start runs a switch until the test ends. Each option may change how.
func Start(t testing.TB, target string, options ...func(*server.Options)) *Switch {
	t.Helper()
	o := server.Options{DatapathID: 1, Target: target, Cables: map[uint32]netio.Port{}, Logger: Logger(t)}
	hosts := map[uint32]netio.Port{}
	if target == server.TargetEmbedded {
		for number := uint32(1); number <= Ports; number++ {
			o.Cables[number], hosts[number] = netio.Pipe(fmt.Sprint("port", number), fmt.Sprint("host", number))
		}
	} else {
		if target == server.TargetBMv2 {
			Need(t, "simple_switch_grpc")
		}
		o.Ports, hosts = Cables(t)
	}
	for _, option := range options {
		option(&o)
	}
	running, err := server.Start(t.Context(), o)
	Must(t, err)
	t.Cleanup(func() { Must(t, running.Close()) })
	client, err := running.Dial()
	Must(t, err)
	s := Attach(t, client, hosts)
	s.Server = running
	return s
}

// Cables makes a cable of interfaces for each port.
func Cables(t testing.TB) (declared []ports.Declared, hosts map[uint32]netio.Port) {
	t.Helper()
	hosts = map[uint32]netio.Port{}
	for number := uint32(1); number <= Ports; number++ {
		port := ports.Declared{Number: number, TargetPort: number}
		port.Name, hosts[number] = Cable(t)
		declared = append(declared, port)
	}
	return declared, hosts
}

// Attach returns a switch that runs elsewhere, and so has no Server. It owns client and hosts.
func Attach(t testing.TB, client *channel.Client, hosts map[uint32]netio.Port) *Switch {
	s := &Switch{t: t, Hosts: hosts, arrivals: make(chan Frame, 1<<16), notices: make(chan openflow.Message, 1<<16)}
	s.Use(client)
	for number, host := range hosts {
		t.Cleanup(func() { _ = host.Close() })
		go s.listen(number, host)
	}
	return s
}

// Use makes client the controller's connection, as after a restart, and owns it.
func (s *Switch) Use(client *channel.Client) {
	s.Client = client
	s.t.Cleanup(func() { _ = client.Close() })
	go s.sortAsync(client.Async())
}

// Simon and NoviFlow are options for Start.
func Simon(o *server.Options)    { o.Simon = true }
func NoviFlow(o *server.Options) { o.NoviFlow = true }

// Logger logs to the test, if it is verbose.
func Logger(t testing.TB) *slog.Logger {
	if _, isTest := t.(*testing.T); isTest && testing.Verbose() {
		return slog.New(slog.NewTextHandler(os.Stderr, nil))
	}
	return slog.New(slog.DiscardHandler)
}

// Must ends the test at an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually waits until a condition holds.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain until %s", what)
		}
	}
}

// Connect opens a further controller's connection.
func (s *Switch) Connect() *channel.Client {
	s.t.Helper()
	client, err := s.Dial()
	Must(s.t, err)
	s.t.Cleanup(func() { _ = client.Close() })
	return client
}

// Try sends messages and a barrier, and returns the first refusal.
func (s *Switch) Try(messages ...openflow.Message) error {
	s.t.Helper()
	for _, m := range messages {
		_, err := s.Client.Send(m)
		Must(s.t, err)
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*Patience)
	defer cancel()
	refusals, err := s.Client.Barrier(ctx)
	Must(s.t, err)
	if len(refusals) > 0 {
		return refusals[0].Err
	}
	return nil
}

// Send is Try for messages that must be accepted.
func (s *Switch) Send(messages ...openflow.Message) {
	s.t.Helper()
	Must(s.t, s.Try(messages...))
}

// Refuses is Try for a message that must draw an error.
func (s *Switch) Refuses(want openflow.ErrorCode, m openflow.Message) {
	s.t.Helper()
	if err := s.Try(m); !errors.Is(err, want) {
		s.t.Errorf("%s: got %v, want %v", openflow.FormatMessage(m), cmp.Or(err, errors.New("no error")), want)
	}
}

// Ask returns the reply to a request.
func Ask[Reply openflow.Message](s *Switch, request openflow.Message) Reply {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), 5*Patience)
	defer cancel()
	reply, err := s.Client.Request(ctx, request)
	Must(s.t, err)
	return reply.(Reply)
}

// Dump returns every flow.
func (s *Switch) Dump() []openflow.FlowStats {
	s.t.Helper()
	every := &openflow.FlowStatsRequest{Table: openflow.TableAll, OutPort: openflow.PortAny, OutGroup: openflow.GroupAny}
	return Ask[*openflow.FlowStatsReply](s, every).Flows
}

// Reset deletes every flow, group and meter.
func (s *Switch) Reset() {
	s.t.Helper()
	s.Send(
		&openflow.FlowMod{Command: openflow.FlowDelete, Table: openflow.TableAll, OutPort: openflow.PortAny, OutGroup: openflow.GroupAny},
		&openflow.GroupMod{Command: openflow.GroupDelete, ID: openflow.GroupAll},
		&openflow.MeterMod{Command: openflow.MeterDelete, ID: openflow.MeterAll})
}
