package main

import (
	"github.com/spf13/cobra"

	"github.com/of2p4/of2p4/internal/cli/ctl"
	"github.com/of2p4/of2p4/p4src"
)

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check FILE...",
		Short: "Say which flows a profile can hold, and at what cost; needs no switch",
		Long: `Load files of flows, groups and meters into an imagined empty switch, and say of
each line which P4 entries it costs, or why the profile cannot hold it. The files
are read as add-flows reads them; - is standard input. The exit status is 1 if
any line is refused.`,
		Example: `  of2p4 ctl check flows.txt --profile kilda
  of2p4 ctl check groups.txt flows.txt --profile kilda --persona noviflow --refused`,
		Args: argumentsBetween(1, anyNumber),
	}
	var check ctl.Check
	flags := cmd.Flags()
	flags.SortFlags = false
	kind := addKindFlags(cmd)
	addPortFlag(flags, &check.Switch.Ports, "give OpenFlow port N a name that the files use (repeatable)")
	flags.BoolVar(&check.RefusedOnly, "refused", false, "list only what cannot be held")
	flags.BoolVar(&check.Entries, "entries", false, "show the P4 entries themselves")
	flags.BoolVar(&check.JSON, "json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, files []string) (err error) {
		if check.Switch.Profile, err = p4src.Load(kind.profile.value); err != nil {
			return err
		}
		check.Switch.Lenient, check.Switch.Simon = kind.noviFlow(), kind.simon()
		check.Stdin, check.Stdout, check.Stderr = cmd.InOrStdin(), cmd.OutOrStdout(), cmd.ErrOrStderr()
		return check.Run(files)
	}
	return cmd
}
