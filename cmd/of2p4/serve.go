package main

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/p4src"
)

// defaultListener is where a switch listens when it is told of no controller either.
const defaultListener = "ptcp:6654"

func newServeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the switch",
		Long: `Run an OpenFlow switch whose packets go through a P4 target.

With neither --controller nor --listen, it listens on ` + defaultListener + ` (loopback).`,
		Example: `  sudo of2p4 serve --port 1=eth1 --port 2=eth2 --controller tcp:127.0.0.1:6653 --metrics 9464
  sudo of2p4 serve --target bmv2 --port 1=veth1 --port 2=veth2 --listen ptcp:6654 --state-dir /var/lib/of2p4
  of2p4 serve --config /etc/of2p4/of2p4.yaml`,
		Args: argumentsBetween(0, 0),
	}
	o := server.Options{Target: server.TargetEmbedded, DatapathID: 1, AuditInterval: 5 * time.Minute, MACAgeing: server.DefaultMACAgeing}
	var openFlowFiles, targetFiles tlsFiles
	var configFile, deviceConfig, source string
	var noviFlow noviFlowFlags
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.Var(targetWord{checkedWord{&o.Target, server.CheckTarget}}, "target", "embedded, bmv2 to start simple_switch_grpc, or the `HOST:PORT` of a P4Runtime server")
	addPortFlag(flags, &o.Ports, portUsage)
	controllers := addAddressFlag(flags, "controller", "connect to tcp:HOST[:PORT], ssl:HOST[:PORT] or unix:PATH (repeatable)", channel.CheckActive)
	flags.Var(checkedWord{&source, checkSourceAddress}, "source-address", "dial controllers from this `IP`; OpenKilda looks there for --noviflow-grpc")
	listeners := addAddressFlag(flags, "listen", "listen on ptcp:PORT[:IP], pssl:PORT[:IP] or punix:PATH; IP defaults to 127.0.0.1 (repeatable)", channel.CheckPassive)
	flags.Var(checkedWord{&o.Name, channel.CheckName}, "name", "also listen where ovs-ofctl and ctl look for the bridge `NAME`")
	flags.Var((*protocolList)(&o.Protocols), "protocols", "offer only these of OpenFlow10, OpenFlow13, OpenFlow14 and OpenFlow15, and choose the highest")
	failMode := addChoice(cmd, "fail-mode", "with no controller, keep the flows or be a learning switch", "secure", "standalone")
	flags.Var((*datapathID)(&o.DatapathID), "dpid", "the datapath id")
	flags.StringVar(&o.StateDir, "state-dir", "", "keep flows and run-time files in `DIR`, so that they outlast a restart")
	kind := addKindFlags(cmd)
	keyOrder := addChoice(cmd, "state-key-order", "the order of integers in OpenState keys", "network", "little-endian")
	flags.Var((*secondsOrDuration)(&o.MACAgeing), "mac-ageing", "how long NORMAL remembers an address")
	flags.StringVar(&deviceConfig, "device-config", "", "`FILE` with the profile's binary, for a chip")
	flags.StringVar(&configFile, "config", "", "YAML `FILE` whose keys are these flags' names; the command line wins")
	dryRun := flags.Bool("dry-run", false, "check the settings and their files, print them as YAML, and stop")
	flags.Uint64Var(&o.Session.DeviceID, "device-id", 1, "the target's P4Runtime device id, `N`")
	o.Session.ElectionHigh, o.Session.ElectionID = server.DefaultElectionHigh, server.DefaultElectionID
	flags.Var(electionID{&o.Session.ElectionHigh, &o.Session.ElectionID}, "election-id", "our P4Runtime election id; the highest is primary")
	flags.StringVar(&o.Session.Role, "role", "", "our P4Runtime role's `NAME`")
	flags.Var((*secondsOrDuration)(&o.AuditInterval), "audit-interval", "how often to repair entries that others changed on the target; 0 for never")
	openFlowFiles.addFlags(flags, "", "OpenFlow")
	targetFiles.addFlags(flags, "target-", "P4Runtime and gNMI")
	flags.StringVar(&targetFiles.serverName, "target-server-name", "", "the `NAME` in the target's certificate, if it is not the address's host")
	flags.Var(checkedWord{&o.Metrics, checkListenAddress}, "metrics", "serve /metrics, /healthz and /readyz on `[HOST:]PORT`; HOST defaults to 127.0.0.1")
	noviFlow.add(flags)
	newLogger := addLogFlags(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if configFile != "" {
			if err := applyConfig(configFile, flags); err != nil {
				return err
			}
		}
		o.NoviFlow, o.Simon, o.LittleEndianKeys = kind.noviFlow(), kind.simon(), keyOrder.value == "little-endian"
		o.Controllers, o.Listeners, o.Logger = controllers.words, listeners.words, newLogger(cmd.ErrOrStderr())
		if o.MACAgeing < time.Second || o.MACAgeing > 24*time.Hour {
			return errors.New("--mac-ageing must be from 1s to 24h")
		}
		o.NoviWare = kind.noviWare()
		o.Source, _ = netip.ParseAddr(source) // it has been checked, unless there is none
		if o.NoviFlowService, err = noviFlow.service(); err != nil {
			return err
		}
		o.Standalone = failMode.value == "standalone"
		if isAlone := len(o.Controllers)+len(o.Listeners) == 0; isAlone && o.Name != "" {
			o.SpareListener = defaultListener // named switches can run side by side
		} else if isAlone {
			o.Listeners = []string{defaultListener}
		}
		if o.TLS, err = openFlowFiles.mutual(); err != nil {
			return err
		}
		if o.TargetTLS, err = targetFiles.client(); err != nil {
			return err
		}
		if o.Profile, err = p4src.Load(kind.profile.value); err != nil {
			return err
		}
		if deviceConfig == "" && o.Profile.DeviceConfig == nil {
			deviceConfig = p4src.BinaryOf(kind.profile.value)
		}
		if deviceConfig != "" {
			if o.Profile.DeviceConfig, err = os.ReadFile(deviceConfig); err != nil {
				return fmt.Errorf("--device-config: %w", err)
			}
		}
		if err := o.Check(); err != nil {
			return err
		}
		if *dryRun {
			return printConfig(cmd.OutOrStdout(), flags)
		}
		return serve(cmd, o)
	}
	return cmd
}

func serve(cmd *cobra.Command, o server.Options) error {
	ctx := cmd.Context()
	running, err := server.Start(ctx, o)
	if err != nil {
		if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
			return nil // told to stop while waiting for the target
		}
		return err
	}
	<-ctx.Done()
	return running.Close()
}
