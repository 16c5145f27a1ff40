package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/of2p4/of2p4/internal/cli/derive"
	"github.com/of2p4/of2p4/internal/cli/flowfile"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
)

func newProfileCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "profile FILE...",
		Short: "Print the smallest chip profile that holds some flows; needs no switch",
		Long: `Read files or dumps of meters, groups and flows, as add-flows does, and print the
smallest profile that holds them all; - is standard input. Its sizes leave no room
to grow. "make tofino PROFILE=FILE" builds it. Lines that no chip profile can hold
are listed, and the exit status is then 1.`,
		Example: `  of2p4 profile groups.txt flows.txt > mine.yaml
  of2p4 profile flows.txt --persona noviflow`,
		Args: argumentsBetween(1, anyNumber),
	}
	persona := addChoice(cmd, "persona", "whose switch's flows they are", "of2p4", "noviflow")
	var declared []ports.Declared
	addPortFlag(cmd.Flags(), &declared, "give OpenFlow port N a name that the files use (repeatable)")
	cmd.RunE = func(cmd *cobra.Command, files []string) error {
		names, isLenient := map[string]uint32{}, persona.value == "noviflow"
		for _, port := range declared {
			names[port.Name] = port.Number
		}
		reader := flowfile.Reader{
			Parser: openflow.Parser{Ports: func() map[string]uint32 { return names }}, Lenient: func() bool { return isLenient }, KeepMistakes: true,
		}
		var entries []flowfile.Entry
		for _, file := range files {
			more, err := reader.ReadFile(file, cmd.InOrStdin())
			if err != nil {
				return err
			}
			entries = append(entries, more...)
		}
		return printProfile(cmd, entries, isLenient)
	}
	return cmd
}

func printProfile(cmd *cobra.Command, entries []flowfile.Entry, isLenient bool) error {
	if len(entries) == 0 {
		return errors.New("the input holds no flows, groups or meters")
	}
	deriver, err := derive.New(isLenient)
	if err != nil {
		return err
	}
	messages := make([]openflow.Message, len(entries))
	for i, e := range entries {
		if e.Err == nil {
			messages[i] = e.Message
		}
	}
	refused := 0
	for i, err := range deriver.AddAll(messages) {
		if err = errors.Join(entries[i].Err, err); err != nil {
			refused++
			cmd.PrintErrf("%s:%d: %v\n", entries[i].File, entries[i].Line, err)
		}
	}
	if refused > 0 {
		return fmt.Errorf("no chip profile can hold %d of %d", refused, len(entries))
	}
	smallest, err := deriver.Profile()
	if err != nil {
		return err
	}
	_, err = fmt.Fprint(cmd.OutOrStdout(), smallest.Text())
	return err
}
