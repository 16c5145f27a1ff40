package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch"
	"github.com/of2p4/of2p4/internal/target/ports"
)

// maxGRPCMessage has room for a program.
const maxGRPCMessage = 64 << 20

func newSoftswitchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "softswitch",
		Short: "Run the embedded target as a process of its own",
		Long: `Run the embedded P4 target alone, serving P4Runtime and gNMI. It goes on
forwarding while the of2p4 that controls it is stopped or upgraded.`,
		Example: `  sudo of2p4 softswitch --listen 127.0.0.1:9559 --port 1=eth1 --port 2=eth2
  of2p4 serve --target 127.0.0.1:9559 --state-dir /var/lib/of2p4`,
		Args: argumentsBetween(0, 0),
	}
	options := softswitch.Options{CPUPort: server.CPUPort}
	address := "127.0.0.1:9559"
	var declared []ports.Declared
	var files tlsFiles
	flags := cmd.Flags()
	flags.Var(checkedWord{&address, checkListenAddress}, "listen", "`[HOST:]PORT` to serve on; HOST defaults to 127.0.0.1")
	addPortFlag(flags, &declared, portUsage)
	flags.Uint64Var(&options.DeviceID, "device-id", 1, "the P4Runtime device id")
	files.addFlags(flags, "", "P4Runtime and gNMI")
	newLogger := addLogFlags(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		options.Logger = newLogger(cmd.ErrOrStderr())
		serverOptions := []grpc.ServerOption{grpc.MaxRecvMsgSize(maxGRPCMessage)}
		if config, err := files.mutual(); err != nil {
			return err
		} else if config != nil {
			serverOptions = append(serverOptions, grpc.Creds(credentials.NewTLS(config)))
		}
		if options.Ports, err = server.OpenInterfaces(declared); err != nil {
			return err
		}
		device := softswitch.New(options)
		listener, err := server.Listen(address)
		if err != nil {
			return errors.Join(err, device.Close())
		}
		service := grpc.NewServer(serverOptions...)
		device.Register(service)
		options.Logger.Info("listening for P4Runtime and gNMI", "address", listener.Addr().String())
		defer context.AfterFunc(cmd.Context(), service.Stop)()
		return errors.Join(service.Serve(listener), device.Close())
	}
	return cmd
}
