package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/of2p4/of2p4/internal/cli/demo"
	"github.com/of2p4/of2p4/internal/suggest"
)

func newDemoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo [NAME]",
		Short: "Watch a controller, a switch and hosts at work; needs no root",
		Long: `Run a controller, switches and hosts in this process, and show each OpenFlow
message, the P4Runtime writes that it became, and the frames that came out.
The exit status is 1 if a frame is wrong. The first of these is the default:
`,
		Example: "  of2p4 demo\n  of2p4 demo port-knocking",
		Args:    argumentsBetween(0, 1),
	}
	for _, d := range demo.All {
		cmd.Long += fmt.Sprintf("\n  %-14s %s", d.Name, d.Summary)
		cmd.ValidArgs = append(cmd.ValidArgs, d.Name)
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		chosen := 0
		if len(args) > 0 {
			if chosen = slices.Index(cmd.ValidArgs, args[0]); chosen < 0 {
				return suggest.Unknown("demo", args[0], cmd.ValidArgs)
			}
		}
		return demo.All[chosen].Run(cmd.Context(), cmd.OutOrStdout())
	}
	return cmd
}
