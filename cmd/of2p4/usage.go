package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/of2p4/of2p4/internal/cli/flowfile"
	"github.com/of2p4/of2p4/internal/suggest"
)

// A mistake on the command line gets one line, which says how to mend it.

const anyNumber = math.MaxInt

func argumentsBetween(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return fmt.Errorf("usage: %s; --help has examples", strings.TrimSuffix(cmd.UseLine(), " [flags]"))
		case len(args) > most:
			return fmt.Errorf("unexpected argument %q; see %s --help", args[most], cmd.CommandPath())
		}
		return nil
	}
}

// noSubcommand checks the arguments of a command that only has others under it.
// Left to cobra, a mistyped one would print the help and succeed.
func noSubcommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	var names []string
	for _, sub := range cmd.Commands() {
		if !sub.Hidden {
			names = append(names, sub.Name())
		}
	}
	kind := strings.TrimSpace(strings.TrimPrefix(cmd.CommandPath(), "of2p4") + " command")
	if cmd.Name() == "ctl" {
		return flowfile.UnknownCommand(kind, args[0], names)
	}
	return suggest.Unknown(kind, args[0], names)
}

func showHelp(cmd *cobra.Command, _ []string) error { return cmd.Help() }

// ovsFlags are those of ovs-ofctl that ctl lacks, at least for some commands.
var ovsFlags = strings.Fields(`--names --no-names --stats --sort --rsort --read-only --readd --may-create --flow-format
	--packet-in-format --timestamp --more --color --unixctl --detach --pidfile --verbose --bootstrap-ca-cert`)

func explainFlagError(cmd *cobra.Command, err error) error {
	if args := cmd.Flags().Args(); cmd.HasSubCommands() && len(args) > 0 {
		return noSubcommand(cmd, args) // the flag may be right for the command that was meant
	}
	if name, unknown := strings.CutPrefix(err.Error(), "unknown flag: "); unknown {
		if strings.HasPrefix(cmd.CommandPath(), "of2p4 ctl") && slices.Contains(ovsFlags, name) {
			return suggest.Unsupported("flag "+name, "")
		}
		return suggest.Unknown("flag", name, flagNames(cmd.Flags(), "--"))
	}
	if _, word, isShort := strings.Cut(err.Error(), "' in -"); isShort && len(word) > 1 {
		name, _, _ := strings.Cut(word, "=")
		return suggest.Unknown("flag", "-"+name, flagNames(cmd.Flags(), "--"))
	}
	if bad, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		return fmt.Errorf("--%s: %w", bad.GetFlag().Name, badValue(bad.GetValue(), bad.Unwrap()))
	}
	return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
}

// badValue words a flag's refusal of a value, on the command line or in a file.
func badValue(value string, cause error) error {
	if number, ok := errors.AsType[*strconv.NumError](cause); ok {
		switch {
		case number.Func == "ParseBool":
			cause = errors.New("write true or false")
		case errors.Is(number, strconv.ErrRange):
			cause = errors.New("it is too large")
		default:
			cause = errors.New("write a whole number")
		}
	}
	if strings.Contains(cause.Error(), strconv.Quote(value)) {
		return cause
	}
	return fmt.Errorf("bad value %q: %w", value, cause)
}

func flagNames(flags *pflag.FlagSet, prefix string) (names []string) {
	flags.VisitAll(func(flag *pflag.Flag) { names = append(names, prefix+flag.Name) })
	return names
}
