package openflow

import "strings"

// Parser reads the syntax of Open vSwitch's ovs-ofctl, with more words in the
// same style for the extensions. The zero value is ready to use.
//
// Parsing only reads: it refuses what has no Go value, and leaves the rest to
// the Check methods. So whatever the codec can decode prints as text that
// parses back to the same meaning, even a flow that no switch would take.
type Parser struct {
	// Ports, if set, returns the numbers of the switch's ports by name. It is
	// called only when a word may be such a name.
	Ports func() map[string]uint32
	// Warn, if set, is told of words that may not do what their writer expects.
	Warn func(warning string)
}

func textWords(text string) ([]string, error) { return splitWords(joinContinuedLines.Replace(text)) }

// ParseMatch reads a match, such as "tcp,nw_dst=10.0.0.0/8,tp_dst=80".
func ParseMatch(text string) (Match, error) { return Parser{}.Match(text) }

// ParseActions reads a list of actions, such as "pop_vlan,output:2".
func ParseActions(text string) ([]Action, error) { return Parser{}.Actions(text) }

// Match is like [ParseMatch].
func (p Parser) Match(text string) (Match, error) {
	words, err := textWords(text)
	if err != nil {
		return nil, err
	}
	return p.match(words, nil)
}

// Actions is like [ParseActions].
func (p Parser) Actions(text string) ([]Action, error) {
	words, err := textWords(text)
	if err != nil {
		return nil, err
	}
	if before, after, found := cutActions(words); found && len(before) == 0 {
		words = after
	}
	return actionParser{Parser: p}.actions(words)
}

// ParseFlow reads a flow, such as "table=1,priority=5,ip,actions=output:2".
// It adds the flow unless it starts with modify, modify_strict, delete or
// delete_strict. A delete that names no table is for all of them.
func ParseFlow(text string) (*FlowMod, error) { return Parser{}.Flow(text) }

// ParseGroup reads a group, such as "group_id=1,type=all,bucket=output:2".
// It adds the group unless it starts with modify or delete.
func ParseGroup(text string) (*GroupMod, error) { return Parser{}.Group(text) }

// commandWords splits text, and takes the command off its front if it has one.
func commandWords[T textUint](text string, names vocabulary[T]) (command T, words []string, err error) {
	if words, err = textWords(text); len(words) == 0 {
		return 0, nil, err
	}
	if command, ok := names.find(words[0]); ok {
		return command, words[1:], nil
	}
	if key, value := cutWord(words[0]); key == "command" {
		command, err = names.parse(value)
		return command, words[1:], inWord(key, err)
	}
	return 0, words, nil
}

// withCommand puts the command before text, unless it is an add.
func withCommand[T textUint](command T, names vocabulary[T], text string) string {
	name, ok := names[command]
	switch {
	case command == 0:
		name = ""
	case !ok:
		name = "command=" + decimalText(command)
	}
	return strings.TrimSpace(name + " " + strings.TrimSpace(text))
}
