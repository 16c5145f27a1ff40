package openflow

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// actionParser reads a list of actions. Open vSwitch's mod_* forms depend on
// what is known of the packet at their place in the list.
type actionParser struct {
	Parser
	kind   packetKind
	tagged bool
	// untagged says that the packet is known to have no VLAN tag.
	untagged bool
	table    uint8 // the flow's, where an OpenState action names none
	// inDump says that the actions are from a dump, which may be in OpenFlow 1.0.
	inDump bool
	depth  int
	list   []Action
}

// An actionSyntax reads the argument of an action and adds to the list.
type actionSyntax func(p *actionParser, argument string) error

// actionSyntaxes has a row for each action's name.
var actionSyntaxes = map[string]actionSyntax{}

// syntax declares the names by which an action is read.
func syntax(parse actionSyntax, names ...string) {
	for _, name := range names {
		actionSyntaxes[name] = parse
	}
}

func oneAction(parse func(*actionParser, string) (Action, error)) actionSyntax {
	return func(p *actionParser, argument string) error {
		a, err := parse(p, argument)
		if err == nil {
			p.add(a)
		}
		return err
	}
}

var errNoArgument = errors.New("it takes no argument")

func bareAction(a Action) actionSyntax {
	return oneAction(func(_ *actionParser, argument string) (Action, error) {
		if argument != "" {
			return nil, errNoArgument
		}
		return a, nil
	})
}

func numberAction[T textUint](build func(T) Action) actionSyntax {
	return oneAction(func(_ *actionParser, argument string) (Action, error) {
		n, err := parseNumber[T](argument)
		return build(n), err
	})
}

func (p *actionParser) add(a Action) {
	switch a.(type) {
	case PushVLAN:
		p.tagged, p.untagged = true, false
	case PopVLAN, PopVXLAN:
		p.tagged, p.untagged = false, true
	case PushVXLAN:
		p.tagged, p.untagged, p.kind = false, true, shorthands["udp"]
	}
	p.list = append(p.list, a)
}

var errDropNotAlone = errors.New("drop cannot stand with other actions")

func isDrop(word string) bool { return strings.EqualFold(word, "drop") }

// actions reads a whole list.
func (p actionParser) actions(words []string) ([]Action, error) {
	p.list = nil
	if len(words) == 1 && isDrop(words[0]) {
		return nil, nil
	}
	for _, word := range words {
		if err := p.action(word); err != nil {
			return nil, err
		}
	}
	return p.list, nil
}

func (p actionParser) actionsIn(text string) ([]Action, error) {
	words, err := splitWords(text)
	if err != nil {
		return nil, err
	}
	return p.actions(words)
}

// nested reads actions that will run at another time, on another packet.
func (p *actionParser) nested(text string) ([]Action, error) {
	if p.depth == maxTextDepth {
		return nil, fmt.Errorf("actions are nested more than %d deep", maxTextDepth)
	}
	return actionParser{Parser: p.Parser, table: p.table, depth: p.depth + 1}.actionsIn(text)
}

func (p *actionParser) action(word string) error {
	key, argument := cutWord(word)
	if syntax, ok := actionSyntaxes[key]; ok {
		return inWord(key, syntax(p, argument))
	}
	if key == "drop" {
		return errDropNotAlone
	}
	if _, ok := instructionSyntaxes[key]; ok {
		return fmt.Errorf("%s is an instruction, and cannot stand in this list of actions", key)
	}
	port, err := p.Port(word)
	switch {
	case err == nil:
		p.add(outputTo(port))
	case !isDigits(word[:1]):
		valid := slices.AppendSeq([]string{"drop"}, maps.Keys(instructionSyntaxes))
		for _, name := range portNames {
			valid = append(valid, strings.ToLower(name))
		}
		err = unknownWord("action", cmp.Or(key, word), actionSyntaxes, valid...)
	}
	return err
}

// FormatActions writes a list of actions, or "drop" for an empty one.
func FormatActions(actions []Action) string {
	var words wordList
	for _, a := range actions {
		words.add(fmt.Sprint(a))
	}
	return cmp.Or(words.String(), "drop")
}
