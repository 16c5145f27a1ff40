package main

import (
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/of2p4/of2p4/internal/cli/ctl"
)

const exampleSwitch = "tcp:127.0.0.1:6654"

func newCtlCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "ctl COMMAND SWITCH [ARG...]",
		Short: "Change and inspect a running switch, as ovs-ofctl does",
		Long: `Change and inspect an OpenFlow 1.3 switch, in the syntax of ovs-ofctl with more
words for the NoviFlow, OpenState and Simon extensions.

SWITCH is tcp:HOST[:PORT], ssl:HOST[:PORT], unix:PATH, or the --name of a switch.`,
		Example: `  of2p4 ctl show ` + exampleSwitch + `
  of2p4 ctl add-flow ` + exampleSwitch + ` "priority=10,in_port=1,actions=output:2"
  of2p4 ctl dump-flows ` + exampleSwitch + ` --cookies`,
		Args: noSubcommand,
		RunE: showHelp,
	}
	cmd.SetFlagErrorFunc(explainFlagError)
	// With ovs-ofctl, flags come before the command. To find the command behind
	// them, cobra must know which take no value.
	anyCommands := optionalCtlFlags(new(ctl.Options))
	anyCommands.StringP("protocols", "O", "", "")
	anyCommands.VisitAll(func(flag *pflag.Flag) {
		flag.Hidden = true
		cmd.Flags().AddFlag(flag)
	})
	for _, topic := range ctl.Topics {
		cmd.AddGroup(&cobra.Group{ID: topic, Title: topic + ":"})
	}
	for _, c := range ctl.Commands {
		cmd.AddCommand(newCtlSubcommand(c))
	}
	check := newCheckCommand()
	check.GroupID = "Flows"
	cmd.AddCommand(check)
	return cmd
}

func newCtlSubcommand(c ctl.Command) *cobra.Command {
	var opts ctl.Options
	timeout, on := secondsOrDuration(time.Minute), exampleSwitch
	if c.NeedsName() {
		on = "s1"
	}
	cmd := &cobra.Command{
		Use:               c.Usage(),
		Short:             c.Summary,
		GroupID:           c.Topic,
		Example:           strings.TrimRight("  of2p4 ctl "+c.Name+" "+on+" "+c.Example, " "),
		Args:              func(_ *cobra.Command, args []string) error { return c.CheckArgs(args) },
		ValidArgsFunction: completeSwitch,
		RunE: func(cmd *cobra.Command, args []string) error {
			opts.Timeout = time.Duration(timeout)
			opts.Stdin, opts.Stdout, opts.Stderr = cmd.InOrStdin(), cmd.OutOrStdout(), cmd.ErrOrStderr()
			file, ok := opts.Stderr.(*os.File)
			opts.Progress = ok && term.IsTerminal(int(file.Fd()))
			return c.Run(cmd.Context(), args, opts)
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&opts.PrivateKey, "private-key", "p", "", "PEM `FILE` with the private key, for ssl:")
	flags.StringVarP(&opts.Certificate, "certificate", "c", "", "PEM `FILE` with that key's certificate")
	flags.StringVarP(&opts.CACert, "ca-cert", "C", "", "PEM `FILE` with the certificate of the switch's CA")
	flags.VarP(&timeout, "timeout", "t", "how long to wait for each answer, such as 5s; 0 is for ever")
	flags.StringP("protocols", "O", "", "ignored, so that ovs-ofctl commands can be pasted")
	flags.Lookup("protocols").Hidden = true

	optional := optionalCtlFlags(&opts)
	for _, name := range c.Flags {
		flags.AddFlag(optional.Lookup(name))
	}
	return cmd
}

// optionalCtlFlags are those that only some commands have.
func optionalCtlFlags(opts *ctl.Options) *pflag.FlagSet {
	optional := pflag.NewFlagSet("", pflag.ContinueOnError)
	optional.BoolVar(&opts.JSON, "json", false, "print JSON")
	optional.BoolVar(&opts.Strict, "strict", false, "select only the flow with exactly this match and priority")
	optional.BoolVar(&opts.Bundle, "bundle", false, "make all of the changes or none")
	optional.BoolVar(&opts.Cookies, "cookies", false, "name OpenKilda's cookies")
	optional.BoolVar(&opts.NoStats, "no-stats", false, "leave out ages and counters")
	optional.StringVar(&opts.Dialect, "dialect", "openstate", "which OpenState messages to send: openstate, beba or 0.x")
	optional.BoolVar(&opts.LittleEndianKeys, "little-endian-keys", false, "the switch keeps the integers in its keys little-endian")
	return optional
}
