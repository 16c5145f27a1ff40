package openflow

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// runOrder is the order in which instructions run, and so that of their text.
var runOrder = []InstructionType{
	InstructionMeter, InstructionApplyActions, InstructionClearActions,
	InstructionWriteActions, InstructionWriteMetadata, InstructionGotoTable,
}

func byRunOrder(a, b Instruction) int {
	return slices.Index(runOrder, a.Type()) - slices.Index(runOrder, b.Type())
}

type instructionSyntax func(p actionParser, argument string) (Instruction, error)

var instructionSyntaxes map[string]instructionSyntax

func init() {
	instructionSyntaxes = map[string]instructionSyntax{
		"meter": func(_ actionParser, argument string) (Instruction, error) {
			id, err := parseNumber[uint32](argument)
			return Meter{id}, err
		},
		"apply_actions": func(p actionParser, argument string) (Instruction, error) {
			actions, err := p.actionsIn(argument)
			return ApplyActions{actions}, err
		},
		"clear_actions": func(_ actionParser, argument string) (Instruction, error) {
			if argument != "" {
				return nil, errNoArgument
			}
			return ClearActions{}, nil
		},
		"write_actions": func(p actionParser, argument string) (Instruction, error) {
			actions, err := p.actionsIn(argument)
			return WriteActions{actions}, err
		},
		"write_metadata": func(_ actionParser, argument string) (Instruction, error) {
			var i WriteMetadata
			err := intoMasked(&i.Value, &i.Mask)(argument)
			return i, err
		},
		"goto_table": func(_ actionParser, argument string) (Instruction, error) {
			table, err := parseTable(argument)
			return GotoTable{table}, err
		},
	}
}

// endsActions reports whether a word is an instruction. A meter among actions is one of them.
func endsActions(word string) bool {
	key, _ := cutWord(word)
	return instructionSyntaxes[key] != nil && key != "meter"
}

// instructions reads what follows "actions=". Bare actions are applied at once.
func (p actionParser) instructions(words []string) ([]Instruction, error) {
	var list []Instruction
	drops := slices.ContainsFunc(words, isDrop)
	for len(words) > 0 {
		var i Instruction
		key, argument := cutWord(words[0])
		n := 1
		if syntax, ok := instructionSyntaxes[key]; ok && (key != "meter" || len(list) != 1 || list[0].Type() != InstructionMeter) {
			var err error
			if i, err = syntax(p, argument); err != nil {
				return nil, inWord(key, err)
			}
		} else {
			if n = slices.IndexFunc(words, endsActions); n < 0 {
				n = len(words)
			}
			actions, err := p.actions(words[:n])
			if err != nil {
				return nil, err
			}
			if len(actions) > 0 {
				i = ApplyActions{actions}
			}
		}
		if words = words[n:]; i == nil {
			continue
		}
		if drops && i.Type() != InstructionMeter && i.Type() != InstructionClearActions {
			return nil, errDropNotAlone
		}
		if len(list) > 0 && byRunOrder(list[len(list)-1], i) > 0 {
			return nil, fmt.Errorf("%s must come before %s, since it runs first", key, clip(fmt.Sprint(list[len(list)-1])))
		}
		list = append(list, i)
	}
	return list, nil
}

// FormatInstructions writes instructions in the order in which they run, as
// they stand after "actions=" in a flow.
func FormatInstructions(list []Instruction) string {
	list = slices.Clone(list)
	slices.SortStableFunc(list, byRunOrder)
	applies := 0
	for _, i := range list {
		if i.Type() == InstructionApplyActions {
			applies++
		}
	}
	var words wordList
	for _, i := range list {
		if apply, ok := i.(ApplyActions); ok && applies == 1 {
			words.addIf(len(apply.Actions) > 0, FormatActions(apply.Actions))
		} else {
			words.add(fmt.Sprint(i))
		}
	}
	return cmp.Or(words.String(), "drop")
}

func (i Meter) String() string        { return "meter:" + decimalText(i.ID) }
func (i ApplyActions) String() string { return "apply_actions(" + FormatActions(i.Actions) + ")" }
func (ClearActions) String() string   { return "clear_actions" }
func (i WriteActions) String() string { return "write_actions(" + FormatActions(i.Actions) + ")" }
func (i GotoTable) String() string    { return "goto_table:" + decimalText(i.Table) }

func (i WriteMetadata) String() string {
	return "write_metadata:" + maskedText(hexText(i.Value), i.Mask)
}

// cutActions splits words at "actions=", which may also be "action=" or have a colon.
func cutActions(words []string) (before, after []string, found bool) {
	for i, word := range words {
		key, first := cutWord(word)
		if key != "actions" && key != "action" || !strings.HasPrefix(word[len(key):], "=") && !strings.HasPrefix(word[len(key):], ":") {
			continue
		}
		if after = words[i+1:]; first != "" {
			after = append([]string{first}, after...)
		}
		return words[:i], after, true
	}
	return words, nil, false
}
