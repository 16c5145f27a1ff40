package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/of2p4/of2p4/internal/server"
)

func newSoftswitchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "softswitch",
		Short: "Run the embedded target, or bmv2, as a process of its own",
		Long: `Run a P4 target alone, serving P4Runtime and gNMI. It goes on forwarding while
the of2p4 that controls it is stopped or upgraded.`,
		Example: `  sudo of2p4 softswitch --listen 127.0.0.1:9559 --port 1=eth1 --port 2=eth2
  of2p4 serve --target 127.0.0.1:9559 --state-dir /var/lib/of2p4`,
		Args: argumentsBetween(0, 0),
	}
	var o server.Options
	address := "127.0.0.1:9559"
	var files tlsFiles
	flags := cmd.Flags()
	kind := addChoice(cmd, "target", "what forwards; bmv2 is the simple_switch_grpc on PATH", server.TargetEmbedded, server.TargetBMv2)
	flags.Var(checkedWord{&address, checkListenAddress}, "listen", "`[HOST:]PORT` to serve on; HOST defaults to 127.0.0.1")
	addPortFlag(flags, &o.Ports, portUsage)
	flags.Uint64Var(&o.Session.DeviceID, "device-id", 1, "the P4Runtime device id")
	files.addFlags(flags, "", "P4Runtime and gNMI")
	newLogger := addLogFlags(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		o.Target, o.Logger = kind.value, newLogger(cmd.ErrOrStderr())
		var options []grpc.ServerOption
		if config, err := files.mutual(); err != nil {
			return err
		} else if config != nil {
			options = append(options, grpc.Creds(credentials.NewTLS(config)))
		}
		front, err := server.StartFront(cmd.Context(), o, options...)
		if err != nil {
			return err
		}
		listener, err := server.Listen(address)
		if err != nil {
			return errors.Join(err, front.Close())
		}
		o.Logger.Info("listening for P4Runtime and gNMI", "address", listener.Addr().String())
		defer context.AfterFunc(cmd.Context(), front.Stop)()
		return errors.Join(front.Serve(listener), front.Close())
	}
	return cmd
}
