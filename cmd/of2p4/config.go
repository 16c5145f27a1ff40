package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"github.com/of2p4/of2p4/internal/cli/plaintext"
	"github.com/of2p4/of2p4/internal/suggest"
)

// configKeys are the names of the flags that are settings.
func configKeys(flags *pflag.FlagSet) []string {
	return slices.DeleteFunc(flagNames(flags, ""), func(name string) bool { return name == "config" || name == "dry-run" || name == "help" })
}

// printConfig writes the file that sets the flags as they are.
func printConfig(out io.Writer, flags *pflag.FlagSet) error {
	settings := yaml.Node{Kind: yaml.MappingNode}
	word := func(text string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: text} }
	for _, key := range configKeys(flags) {
		flag := flags.Lookup(key)
		value := word(flag.Value.String())
		if value.Value == "" {
			continue
		}
		if list, repeatable := flag.Value.(*checkedList); repeatable {
			value = &yaml.Node{Kind: yaml.SequenceNode}
			for _, text := range list.words {
				value.Content = append(value.Content, word(text))
			}
		}
		settings.Content = append(settings.Content, word(key), value)
	}
	encoder := yaml.NewEncoder(out)
	encoder.SetIndent(2)
	return errors.Join(encoder.Encode(&settings), encoder.Close())
}

// applyConfig sets each flag that a YAML file names and the command line does not.
func applyConfig(path string, flags *pflag.FlagSet) error {
	pairs, err := readConfig(path)
	if err != nil {
		return err
	}
	keys, lines := configKeys(flags), map[string]int{}
	for pair := range slices.Chunk(pairs, 2) {
		key := pair[0]
		if !slices.Contains(keys, key.Value) {
			return fmt.Errorf("%s:%d: %w", path, key.Line, suggest.Unknown("key", key.Value, keys))
		}
		if first, repeated := lines[key.Value]; repeated {
			return fmt.Errorf("%s:%d: %s is already set on line %d", path, key.Line, key.Value, first)
		}
		lines[key.Value] = key.Line
		if flag := flags.Lookup(key.Value); !flag.Changed {
			if line, err := setFromYAML(flag, pair[1]); err != nil {
				return fmt.Errorf("%s:%d: %s: %w", path, line, key.Value, err)
			}
		}
	}
	return nil
}

// readConfig returns the file's keys and values in turn.
func readConfig(path string) (pairs []*yaml.Node, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("--config: %w", err)
	}
	text, err := plaintext.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	// Every document counts: settings after a stray "---" must not be passed over.
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) && len(pairs) == 0 {
			return nil, fmt.Errorf("%s holds no settings; write some, or leave out --config", path)
		} else if errors.Is(err, io.EOF) {
			return pairs, nil
		} else if err != nil {
			return nil, syntaxError(path, err)
		}
		root := document.Content[0]
		if root.Kind != yaml.MappingNode && root.Tag != "!!null" {
			return nil, fmt.Errorf("%s:%d: write lines such as \"target: embedded\", with a space after the colon", path, root.Line)
		}
		pairs = append(pairs, root.Content...)
	}
}

var yamlError = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

func syntaxError(path string, err error) error {
	text, advice := err.Error(), `write "key: value" with a space after the colon, and indent with spaces`
	if start := yamlError.FindStringSubmatch(text); start != nil {
		// The library leaves out the line if it is the first, or if the fault is an alias.
		if text = text[len(start[0]):]; !strings.Contains(text, "anchor") {
			path += ":" + cmp.Or(start[1], "1")
		}
	}
	return fmt.Errorf("%s: %s; %s", path, text, advice)
}

// setFromYAML takes a word, or for a repeatable flag a list of words or a mapping, whose pairs stand for KEY=VALUE.
func setFromYAML(flag *pflag.Flag, node *yaml.Node) (line int, err error) {
	_, repeatable := flag.Value.(*checkedList)
	var words []*yaml.Node
	switch {
	case (repeatable || flag.Value.Type() == "LIST") && node.Kind == yaml.SequenceNode:
		for _, item := range node.Content {
			if line, err := setFromYAML(flag, item); err != nil {
				return line, err
			}
		}
	case repeatable && node.Kind == yaml.MappingNode:
		for pair := range slices.Chunk(node.Content, 2) {
			words = append(words, &yaml.Node{Kind: pair[1].Kind, Value: pair[0].Value + "=" + pair[1].Value, Line: pair[0].Line})
		}
	case node.Kind == yaml.AliasNode && node.Alias.Kind == yaml.ScalarNode:
		words = append(words, node.Alias)
	default:
		words = append(words, node)
	}
	for _, word := range words {
		if word.Kind != yaml.ScalarNode || word.Tag == "!!null" {
			form, _ := pflag.UnquoteUsage(flag)
			return word.Line, fmt.Errorf("expected one value (%s)", form)
		}
		if err := plaintext.Check(word.Value); err != nil {
			return word.Line, err
		}
		if err := flag.Value.Set(word.Value); err != nil {
			return word.Line, badValue(word.Value, err)
		}
	}
	return 0, nil
}
