package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/of2p4/of2p4/internal/server"
)

func newManPageCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "man-page",
		Short:   "Print every command's help as one manual page",
		Example: "  of2p4 man-page > of2p4.1",
		Args:    argumentsBetween(0, 0),
		Hidden:  true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := io.WriteString(cmd.OutOrStdout(), manPage(cmd.Root()))
			return err
		},
	}
}

// roff keeps text from being read as requests or escapes. An indented line stays a line of its own.
func roff(text string) string {
	return `\&` + strings.NewReplacer(`\`, `\e`, "-", `\-`, "\n\n ", "\n.sp\n ", "\n\n", "\n.sp\n\\&", "\n ", "\n ", "\n", "\n\\&").Replace(text)
}

func manPage(root *cobra.Command) string {
	var page strings.Builder
	fmt.Fprintf(&page, ".TH OF2P4 1 \"\" %q\n.nh\n.ad l\n.SH NAME\nof2p4 \\- %s\n", server.Version(), root.Short)
	page.WriteString(".SH SYNOPSIS\n.B of2p4\n.I command\n.RI [ argument ...]\n.SH COMMANDS\n")
	var describe func(*cobra.Command)
	describe = func(cmd *cobra.Command) {
		fmt.Fprintf(&page, ".SS \"%s\"\n%s.\n", strings.ReplaceAll(roff(cmd.Parent().CommandPath()+" "+cmd.Use), `"`, `\(dq`), roff(cmd.Short))
		if cmd.Long != "" {
			fmt.Fprintf(&page, ".PP\n%s\n", roff(cmd.Long))
		}
		fmt.Fprintf(&page, ".PP\n.EX\n%s\n.EE\n", roff(cmd.Example))
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			if flag.Hidden || flag.Name == "help" {
				return
			}
			form, usage := pflag.UnquoteUsage(flag)
			if flag.DefValue != "" && flag.DefValue != "false" && flag.DefValue != "0" {
				usage += " (default " + flag.DefValue + ")"
			}
			fmt.Fprintf(&page, ".TP\n\\fB%s\\fR %s\n%s\n", roff("--"+flag.Name), roff(form), roff(usage))
		})
		for _, sub := range cmd.Commands() {
			describe(sub)
		}
	}
	for _, cmd := range root.Commands() {
		if cmd.IsAvailableCommand() {
			describe(cmd)
		}
	}
	page.WriteString(".SH FILES\n.TP\n.I /etc/of2p4/of2p4.yaml\nThe service's settings. Its keys are the flags of\n.BR \"of2p4 serve\" .\n" +
		".TP\n.I /var/lib/of2p4\nThe service's store.\n.TP\n.I /usr/share/doc/of2p4\nThe manual.\n")
	return page.String()
}
