// Of2p4 makes a P4 switch look like an OpenFlow switch.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/of2p4/of2p4/internal/cli/ctl"
	"github.com/of2p4/of2p4/internal/server"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	if err := newRootCommand().ExecuteContext(ctx); errors.Is(err, ctl.ErrFlowsDiffer) {
		os.Exit(2) // as ovs-ofctl does
	} else if err != nil {
		fmt.Fprintln(os.Stderr, "of2p4:", err)
		os.Exit(1)
	}
}

func init() { cobra.EnableCommandSorting = false }

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "of2p4",
		Short: "Make a P4 switch look like an OpenFlow switch",
		Example: `  of2p4 demo
  sudo of2p4 serve --port 1=eth1 --port 2=eth2 --controller tcp:127.0.0.1:6653`,
		Version:       server.Version(),
		SilenceErrors: true,
		SilenceUsage:  true,
		Args:          noSubcommand,
		RunE:          showHelp,
	}
	root.SetFlagErrorFunc(explainFlagError)
	root.AddCommand(newDemoCommand(), newServeCommand(), newSoftswitchCommand(), newCtlCommand(), newTraceCommand(), newProfileCommand(),
		newCookieCommand(), newRTTCommand(), newSelftestCommand(), newVersionCommand(), newCompletionCommand(), newManPageCommand())
	return root
}
