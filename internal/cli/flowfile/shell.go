package flowfile

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/of2p4/of2p4/internal/suggest"
)

// The start of a pasted command: a prompt, sudo, and the program's name.
var shellCommand = regexp.MustCompile(
	`^(?:\S*[$>%] +)?(?:sh +)?(?:sudo +)?(?:\S*/)?(ovs-ofctl|of2p4 +ctl|ovs-vsctl|ovs-appctl) `)

var laterCommand = regexp.MustCompile(`[;&|].*(ovs-ofctl|of2p4) `)

func isShellCommand(text string) bool { return shellCommand.MatchString(text) }

var errOpenQuote = errors.New("a quote is not closed")

// shellWords splits text at spaces outside quotes, and drops the quotes.
func shellWords(text string) ([]string, error) {
	var (
		words   []string
		word    []rune
		quote   rune
		escaped bool
	)
	for _, r := range text + " " {
		switch {
		case escaped:
			word, escaped = append(word, r), false
		case r == '\\' && quote != '\'':
			escaped = true
		case r == quote:
			quote = 0
		case quote == 0 && (r == '"' || r == '\''):
			quote = r
		case quote != 0 || r != ' ':
			word = append(word, r)
		case word != nil:
			words, word = append(words, string(word)), nil
		}
	}
	if quote != 0 {
		return nil, errOpenQuote
	}
	return words, nil
}

// The keyword that stands for each command in a file.
var shellKeywords = map[string]string{
	"add-flow": "flow add", "mod-flows": "flow modify", "del-flows": "flow delete",
	"add-group": "group add", "mod-group": "group modify", "del-groups": "group delete",
	"add-meter": "meter add", "mod-meter": "meter modify", "del-meter": "meter delete", "del-meters": "meter delete",
}

// fromShell rewrites a pasted command as a line of a file, and returns the
// switch that it names. A command that changes no table gives an empty line.
func fromShell(text string) (line, bridge string, err error) {
	start := shellCommand.FindStringSubmatch(text)
	if laterCommand.MatchString(text) {
		return "", "", errors.New("put each command on a line of its own")
	}
	if start[1] == "ovs-vsctl" || start[1] == "ovs-appctl" {
		return "", "", nil
	}
	words, err := shellWords(strings.TrimSuffix(text[len(start[0]):], ";"))
	if err != nil {
		return "", "", err
	}
	var args []string
	strict := false
	for i := 0; i < len(words); i++ {
		switch word := words[i]; {
		case word == "--strict":
			strict = true
		case slices.Contains([]string{"-O", "--protocols", "-F", "-t", "--timeout"}, word):
			i++
		case word == "-" || !strings.HasPrefix(word, "-"):
			args = append(args, word)
		}
	}
	if len(args) < 2 {
		return "", "", fmt.Errorf("%s needs a command and a switch", start[1])
	}
	command, bridge := args[0], args[1]
	if command == "show" || strings.HasPrefix(command, "dump-") {
		return "", "", nil
	}
	keyword, ok := shellKeywords[command]
	if !ok {
		return "", "", suggest.Unknown("command for a file", command, slices.Collect(maps.Keys(shellKeywords)))
	}
	if strict && strings.HasSuffix(command, "-flows") {
		keyword += "_strict"
	}
	if line = strings.Join(args[2:], " "); isNoviFlow(line) {
		return line, bridge, nil
	}
	return keyword + " " + line, bridge, nil
}
