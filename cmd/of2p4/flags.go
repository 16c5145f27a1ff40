package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
)

// choice is a flag that takes one of a few words. The first is its default.
type choice struct {
	value string
	words []string
}

func addChoice(cmd *cobra.Command, name, usage string, words ...string) *choice {
	c := &choice{words[0], words}
	cmd.Flags().Var(c, name, usage)
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)))
	return c
}

func (c *choice) String() string { return c.value }
func (c *choice) Type() string   { return strings.Join(c.words, "|") }

func (c *choice) Set(word string) error {
	if word = strings.ToLower(word); !slices.Contains(c.words, word) {
		return fmt.Errorf("choose from %s", strings.Join(c.words, ", "))
	}
	c.value = word
	return nil
}

// kindFlags decide which flows a switch takes.
type kindFlags struct {
	profile         profileChoice
	persona, tables *choice
}

// profileChoice takes a shipped profile's name, or the path of a built one.
type profileChoice struct{ *choice }

func (p profileChoice) Type() string { return "NAME|PATH" }

func (p profileChoice) Set(word string) error {
	if p4src.IsPath(word) {
		p.value = word
	} else if err := p.choice.Set(word); err != nil {
		return fmt.Errorf("%w, or give the path of a built one", err)
	}
	return nil
}

func addKindFlags(cmd *cobra.Command) kindFlags {
	others := slices.DeleteFunc(p4src.Names(), func(name string) bool { return name == p4src.Default })
	profile := profileChoice{addChoice(cmd, "profile", "the P4 program: "+p4src.Default+", "+strings.Join(others, ", ")+", or one that make tofino built", append([]string{p4src.Default}, others...)...)}
	cmd.Flags().Lookup("profile").Value = profile
	return kindFlags{
		profile,
		addChoice(cmd, "persona", "whose switch to pass for", "of2p4", "noviflow", "noviware"),
		addChoice(cmd, "tables", "how packets go from table to table", "standard", "simon"),
	}
}

func (k kindFlags) noviFlow() bool { return k.persona.value == "noviflow" || k.noviWare() }
func (k kindFlags) noviWare() bool { return k.persona.value == "noviware" }
func (k kindFlags) simon() bool    { return k.tables.value == "simon" }

// checkedWord is a flag that checks its word as it comes, so that a file's mistake has a line.
type checkedWord struct {
	word  *string
	check func(string) error
}

func (w checkedWord) String() string { return *w.word }
func (checkedWord) Type() string     { return "word" }

func (w checkedWord) Set(word string) error {
	*w.word = word
	return w.check(word)
}

// targetWord is the flag that names a target. A socket's path keeps its case.
type targetWord struct{ checkedWord }

func (w targetWord) Set(word string) error {
	if scheme, path, _ := strings.Cut(word, ":"); strings.EqualFold(scheme, "unix") {
		return w.checkedWord.Set("unix:" + path)
	}
	return w.checkedWord.Set(strings.ToLower(word))
}

func checkListenAddress(text string) error {
	_, err := server.ListenAddress(text)
	return err
}

// secondsOrDuration also reads a bare number, as seconds, like ovs-ofctl.
type secondsOrDuration time.Duration

func (d *secondsOrDuration) Set(text string) error {
	if strings.Trim(text, "0123456789.") == "" {
		text += "s"
	}
	parsed, err := time.ParseDuration(strings.ToLower(text))
	if err != nil || parsed < 0 {
		return errors.New("write seconds, or a time such as 500ms or 5m")
	}
	*d = secondsOrDuration(parsed)
	return nil
}

func (d *secondsOrDuration) String() string { return time.Duration(*d).String() }
func (*secondsOrDuration) Type() string     { return "TIME" }

// datapathID is written in hex, with or without 0x and colons.
type datapathID uint64

func (id *datapathID) String() string { return strconv.FormatUint(uint64(*id), 16) }
func (id *datapathID) Type() string   { return "HEX" }

func (id *datapathID) Set(text string) error {
	digits := strings.ReplaceAll(strings.TrimPrefix(strings.ToLower(text), "0x"), ":", "")
	n, err := strconv.ParseUint(digits, 16, 64)
	if err != nil {
		return errors.New("write up to 16 hex digits, such as 1 or 00:00:02:00:00:00:00:01")
	}
	*id = datapathID(n)
	return nil
}

// protocolList is written as for ovs-vsctl, or as 1.0,1.3.
type protocolList []openflow.Protocol

func (*protocolList) Type() string { return "LIST" }

func (l *protocolList) String() string {
	var names []string
	for _, v := range *l {
		names = append(names, v.String())
	}
	return strings.Join(names, ",")
}

func (l *protocolList) Set(text string) error {
	for word := range strings.SplitSeq(text, ",") {
		digits := strings.NewReplacer("openflow", "", ".", "", " ", "").Replace(strings.ToLower(word))
		i := slices.IndexFunc(openflow.Protocols, func(v openflow.Protocol) bool { return v.String() == "OpenFlow"+digits })
		if i < 0 {
			return errors.New("choose from OpenFlow10, OpenFlow13, OpenFlow14 and OpenFlow15, with commas between them")
		}
		*l = append(*l, openflow.Protocols[i])
	}
	return nil
}

// checkedList is a flag that can be repeated, and that checks its words as they come.
type checkedList struct {
	words []string
	form  string
	check func(words []string) error
}

func (l *checkedList) String() string { return strings.Join(l.words, " ") }
func (l *checkedList) Type() string   { return l.form }

func (l *checkedList) Set(word string) error {
	l.words = append(l.words, word)
	return l.check(l.words)
}

const portUsage = "make an interface OpenFlow port N; add @T for another number in the P4 program (repeatable)"

func addPortFlag(flags *pflag.FlagSet, declared *[]ports.Declared, usage string) {
	flags.Var(&checkedList{form: "N=IFACE", check: func(words []string) (err error) {
		*declared, err = ports.ParseDeclared(words)
		return err
	}}, "port", usage)
}

// addAddressFlag adds a list of OpenFlow addresses. Whether ssl: has its files is checked later.
func addAddressFlag(flags *pflag.FlagSet, name, usage string, check func(string, *tls.Config) error) *checkedList {
	list := &checkedList{form: "ADDRESS", check: func(words []string) error { return check(words[len(words)-1], &tls.Config{}) }}
	flags.Var(list, name, usage)
	return list
}

// addLogFlags returns the function that makes the logger they describe.
func addLogFlags(cmd *cobra.Command) func(io.Writer) *slog.Logger {
	level := addChoice(cmd, "log-level", "the least that is logged", "info", "debug", "warn", "error")
	format := addChoice(cmd, "log-format", "how log lines are written", "text", "json")
	return func(w io.Writer) *slog.Logger {
		var least slog.Level
		cobra.CheckErr(least.UnmarshalText([]byte(level.value)))
		options := &slog.HandlerOptions{Level: least}
		if format.value == "json" {
			return slog.New(slog.NewJSONHandler(w, options))
		}
		return slog.New(slog.NewTextHandler(w, options))
	}
}
