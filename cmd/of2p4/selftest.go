package main

import (
	"errors"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/cli/selftest"
)

func newSelftestCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "selftest SWITCH PORT [PORT]",
		Short: "Check a switch's hardware over a looped cable, and print a report",
		Long: `Check what only a real switch can show: lengths, checksums, padding, the clock,
meters and registers. Join two of its ports with a cable, or put one in loopback,
and name them. What the profile lacks is skipped.

The switch must have no flows and no other controller, and --tables standard. It is
left as it was, but for a scope on table 253. The exit status is 1 if a check fails.`,
		Example:           "  of2p4 selftest " + exampleSwitch + " 1 2\n  of2p4 selftest " + exampleSwitch + " 7 > report.txt",
		Args:              argumentsBetween(2, 3),
		ValidArgsFunction: completeSwitch,
	}
	patience := secondsOrDuration(3 * time.Second)
	var files tlsFiles
	cmd.Flags().VarP(&patience, "timeout", "t", "how long a frame may take to come back")
	files.addFlags(cmd.Flags(), "", "ssl:")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		out, errOut := strconv.ParseUint(args[1], 10, 32)
		back, errBack := strconv.ParseUint(args[len(args)-1], 10, 32)
		if errOut != nil || errBack != nil || patience == 0 {
			return errors.New("write the ports as numbers, and a --timeout above zero")
		}
		config, err := files.mutual()
		if err != nil {
			return err
		}
		client, err := channel.Dial(cmd.Context(), args[0], config)
		if err != nil {
			return err
		}
		defer client.Close()
		return selftest.Run(cmd.Context(), client, selftest.Options{Out: uint32(out), Back: uint32(back), Patience: time.Duration(patience)}, cmd.OutOrStdout())
	}
	return cmd
}
