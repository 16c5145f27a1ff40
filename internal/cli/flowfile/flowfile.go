// Package flowfile reads flows, groups and meters from files as people type
// and paste them.
//
// A file is decoded whatever its encoding and line ends, and cut into
// statements. A pasted ovs-ofctl or NoviFlow command is rewritten in the plain
// syntax, which package openflow then parses and checks. Reading goes on after
// a mistake, so that one run reports them all, and yields no entries if there
// is any: nothing from a broken file reaches a switch.
package flowfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/of2p4/of2p4/internal/cli/plaintext"
	"github.com/of2p4/of2p4/openflow"
)

// Entry is a message and where it was written.
type Entry struct {
	File string // empty for an argument
	Line int
	// Message is a *openflow.FlowMod, *openflow.GroupMod or *openflow.MeterMod.
	Message openflow.Message
	// Err is why the statement could not be read, for a reader that keeps mistakes.
	Err error
	// Warnings are about words that may not do what their writer expects.
	Warnings []string
}

// Blame puts the entry's file and line before err.
func (e Entry) Blame(err error) error {
	if e.File == "" {
		return err
	}
	return fmt.Errorf("%s:%d: %w", e.File, e.Line, err)
}

// Reader reads statements. The zero value is ready to use.
type Reader struct {
	Parser openflow.Parser
	// Kind is "flow", "group" or "meter", for statements that show none. The
	// default is "flow".
	Kind string
	// Command is the keyword, such as "modify", for statements that have none.
	// The default is "add".
	Command string
	// Lenient reports whether the switch takes flows without prerequisites, as
	// NoviFlow's do. It is asked only when such a flow turns up. If it is nil,
	// only NoviFlow commands may leave them out.
	Lenient func() bool
	// KeepMistakes makes each mistake an entry with Err set, and no reason to yield nothing.
	KeepMistakes bool
}

// ReadFile reads the named file, or stdin if the name is "-".
func (r Reader) ReadFile(name string, stdin io.Reader) ([]Entry, error) {
	var data []byte
	var err error
	if name == "-" {
		name = "<stdin>"
		data, err = io.ReadAll(stdin)
	} else {
		data, err = os.ReadFile(name)
	}
	if err != nil {
		return nil, err
	}
	return r.Read(name, data)
}

// Read reads a file's contents. The error joins one for each mistake.
func (r Reader) Read(name string, data []byte) ([]Entry, error) {
	text, err := decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return r.entries(name, openHereDocuments(splitStatements(text)))
}

// ReadArgument reads one statement, which may span lines.
func (r Reader) ReadArgument(argument string) ([]Entry, error) {
	text, err := decode([]byte(argument))
	if err != nil {
		return nil, err
	}
	var whole statement
	for _, s := range splitStatements(text) {
		whole.text, whole.err = strings.TrimSpace(whole.text+" "+s.text), s.err
	}
	return r.entries("", []statement{whole})
}

func (r Reader) entries(name string, statements []statement) ([]Entry, error) {
	var (
		entries  []Entry
		mistakes []error
		bridge   string
	)
	for _, s := range statements {
		e := Entry{File: name, Line: s.line, Err: s.err}
		if e.Err == nil {
			one := r
			if one.Parser.Warn = func(warning string) { e.Warnings = append(e.Warnings, warning) }; s.keyword != "" {
				one.Kind, one.Command, _ = strings.Cut(s.keyword, " ")
			}
			e.Message, e.Err = one.message(s.text, &bridge)
		}
		if e.Err != nil && !r.KeepMistakes {
			mistakes = append(mistakes, e.Blame(e.Err))
		} else if e.Err != nil || e.Message != nil {
			entries = append(entries, e)
		}
	}
	if mistakes != nil {
		return nil, errors.Join(mistakes...)
	}
	return entries, nil
}

// message returns nil for a pasted command that changes nothing. *bridge is the
// switch that earlier commands named.
func (r Reader) message(text string, bridge *string) (openflow.Message, error) {
	if err := plaintext.Check(text); err != nil {
		return nil, err
	}
	if heading := mininetHeading.FindStringSubmatch(text); heading != nil {
		return nil, sameBridge(bridge, heading[1])
	}
	if isShellCommand(text) {
		line, named, err := fromShell(text)
		if err = cmp.Or(err, sameBridge(bridge, named)); err != nil || line == "" {
			return nil, err
		}
		text = line
	}
	if isNoviFlow(text) {
		var err error
		if text, err = fromNoviFlow(text); err != nil {
			return nil, err
		}
		if r.Lenient == nil {
			r.Lenient = func() bool { return true }
		}
	}
	m, err := r.parse(unquote(text))
	if err != nil {
		return nil, err
	}
	return m, r.check(m)
}

func sameBridge(bridge *string, named string) error {
	if *bridge = cmp.Or(*bridge, named); named != "" && named != *bridge {
		return fmt.Errorf("this command is for %s and an earlier one for %s, but a file goes to one switch", named, *bridge)
	}
	return nil
}

// unquote drops the quotes around a flow that was copied out of a command.
func unquote(text string) string {
	if n := len(text); n > 1 && (text[0] == '"' || text[0] == '\'') && text[n-1] == text[0] {
		return text[1 : n-1]
	}
	return text
}

// The start of a statement: its kind, its command, and the key that shows a
// group or a meter, each if it is there.
var (
	kindWord    = regexp.MustCompile(`^(?i)(flow|group|meter) +([a-z].*)`)
	commandWord = regexp.MustCompile(`^(?i)(add|modify|delete)(_strict)?([ ,]+|$)`)
	firstKey    = regexp.MustCompile(`^(?i)(?:(group)_id|(meter)) *[=:]`)
)

func (r Reader) parse(text string) (openflow.Message, error) {
	kind := r.Kind
	if m := kindWord.FindStringSubmatch(text); m != nil {
		kind, text = m[1], m[2]
	}
	command := commandWord.FindString(text)
	text = text[len(command):]
	if m := firstKey.FindStringSubmatch(text); m != nil {
		kind = m[1] + m[2]
	}
	text = cmp.Or(command, r.Command) + " " + text
	switch strings.ToLower(kind) {
	case "group":
		return r.Parser.Group(text)
	case "meter":
		return openflow.ParseMeter(text)
	}
	return r.Parser.Flow(text)
}

func (r Reader) check(m openflow.Message) error {
	err := check(m, openflow.Options{})
	if err != nil && check(m, openflow.Options{Lenient: true}) == nil {
		if r.Lenient == nil || !r.Lenient() {
			return fmt.Errorf("%w (only a switch with --persona noviflow goes without)", err)
		}
		err = nil
	}
	if err != nil {
		return err
	}
	// Some limits are the wire format's alone, such as a message's length.
	wire, err := openflow.Append(nil, 0, m)
	if err == nil {
		_, err = openflow.Decode(wire)
	}
	return err
}

func check(m openflow.Message, opts openflow.Options) (err error) {
	switch m := m.(type) {
	case *openflow.FlowMod:
		_, err = m.Check(opts)
	case *openflow.GroupMod:
		err = m.Check(opts)
	case *openflow.MeterMod:
		err = m.Check()
	}
	return err
}
