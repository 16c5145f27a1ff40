package flowfile

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/of2p4/of2p4/internal/suggest"
)

func isNoviFlow(text string) bool {
	words := strings.Fields(strings.ToLower(text))
	return len(words) > 1 && words[0] == "set" && words[1] == "config"
}

// noviLine reads the words of a NoviFlow command. It keeps the first mistake.
type noviLine struct {
	words []string
	err   error
}

func (l *noviLine) fail(err error) {
	if l.err == nil {
		l.err = err
	}
	l.words = nil
}

func (l *noviLine) at(words ...string) bool {
	return len(l.words) > 0 && slices.Contains(words, l.words[0])
}

func (l *noviLine) next(what string) string {
	if len(l.words) == 0 {
		l.fail(fmt.Errorf("the line ends before its %s", what))
		return ""
	}
	word := l.words[0]
	l.words = l.words[1:]
	return word
}

func (l *noviLine) oneOf(kind string, valid ...string) string {
	word := l.next(kind)
	if !slices.Contains(valid, word) {
		l.fail(suggest.Unknown(kind, word, valid))
		return ""
	}
	return word
}

// named reads a keyword and returns the value after it.
func (l *noviLine) named(keywords ...string) string {
	return l.next(l.oneOf("keyword", keywords...) + " value")
}

var noviKeywords = []string{
	"tableid", "command", "priority", "cookie", "idle_timeout", "hard_timeout", "matchfields", "instruction",
}

// fromNoviFlow rewrites a "set config flow" command as a line of a flow file.
func fromNoviFlow(text string) (string, error) {
	l := &noviLine{words: strings.Fields(strings.ToLower(text))[2:]}
	l.oneOf("NoviFlow setting", "flow")
	command := "add"
	var match []string
	instructions := map[string]string{}
	for len(l.words) > 0 {
		switch keyword := l.oneOf("keyword", noviKeywords...); keyword {
		case "command":
			command = l.oneOf("command", "add", "modify", "modify_strict")
		case "tableid":
			match = append(match, "table="+l.next("table"))
		case "matchfields":
			match = append(match, l.match()...)
		case "instruction":
			name := l.oneOf("instruction", noviInstructions...)
			if _, twice := instructions[name]; twice {
				l.fail(fmt.Errorf("instruction %s is given twice", name))
			}
			instructions[name] = l.instruction(name)
		default:
			match = append(match, keyword+"="+l.next(keyword))
		}
	}
	var actions []string
	for _, name := range noviInstructions {
		actions = append(actions, instructions[name])
	}
	return command + " " + strings.Join(match, ",") + " actions=" + strings.Join(actions, " "), l.err
}

func (l *noviLine) match() []string {
	n := slices.Index(l.words, "valuesmasks")
	if n < 0 {
		l.fail(errors.New(`"matchfields" needs "valuesmasks" after its fields`))
		return nil
	}
	terms := slices.Clone(l.words[:n])
	l.words = l.words[n+1:]
	for i, field := range terms {
		if l.at(noviKeywords...) {
			l.fail(fmt.Errorf("valuesmasks has no value for %s", field))
		}
		terms[i] += "=" + noviValue(field, l.next("value for "+field))
	}
	return terms
}

// noviValue rewrites VALUE-MASK, and marks a plain VLAN id as present.
func noviValue(field, value string) string {
	if id, err := strconv.ParseUint(value, 0, 12); field == "vlan_vid" && err == nil && id != 0 {
		return fmt.Sprintf("%#x", id|0x1000)
	}
	if strings.Count(value, "-") == 1 {
		return strings.Replace(value, "-", "/", 1)
	}
	return value
}

// In the order in which they run, which the flow syntax insists on.
var noviInstructions = []string{"meter", "apply_actions", "clear_actions", "write_actions", "write_metadata", "goto_table"}

func (l *noviLine) instruction(name string) string {
	switch name {
	case "meter":
		return "meter:" + l.named("meterid")
	case "apply_actions":
		return l.actions()
	case "write_actions":
		return "write_actions(" + l.actions() + ")"
	case "write_metadata":
		return "write_metadata:" + noviValue("metadata", l.named("valuemask"))
	case "goto_table":
		return "goto_table:" + l.named("tableid")
	}
	return name
}

// noviActions gives the keyword before each action's one argument, if it has one.
var noviActions = map[string]string{
	"output": "port", "group": "groupid", "set_queue": "queueid",
	"push_vlan": "ethertype", "push_mpls": "ethertype", "pop_mpls": "ethertype",
	"pop_vlan": "", "dec_nw_ttl": "", "dec_mpls_ttl": "", "copy_ttl_in": "", "copy_ttl_out": "",
	"set_field": "", "copy_field": "", "swap_field": "",
}

func (l *noviLine) actions() string {
	var actions []string
	for l.at("action") {
		l.next("action")
		action := l.oneOf("action", slices.Collect(maps.Keys(noviActions))...)
		switch keyword := noviActions[action]; {
		case keyword != "":
			action += ":" + l.named(keyword)
		case action == "set_field":
			field := l.named("matchfield")
			action += ":" + noviValue(field, l.named("value")) + "->" + field
		case action == "copy_field", action == "swap_field":
			action += "(" + l.copyArguments() + ")"
		}
		actions = append(actions, action)
	}
	return strings.Join(actions, ",")
}

func (l *noviLine) copyArguments() string {
	bits, srcOffset, dstOffset := l.named("nbits"), l.named("srcoffset"), l.named("dstoffset")
	field := func(keyword string) string {
		l.oneOf("keyword", keyword)
		return l.named("matchfield", "expmatchfield")
	}
	return fmt.Sprintf("n_bits=%s,src=%s,src_offset=%s,dst=%s,dst_offset=%s",
		bits, field("srcfield"), srcOffset, field("dstfield"), dstOffset)
}
