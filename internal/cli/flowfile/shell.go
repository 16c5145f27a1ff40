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
	`^(?:\S*[$>%] +)?(?:sh +)?(?:sudo +)?(?:\S*/)?(ovs-ofctl|of2p4 +ctl|dpctl|ovs-vsctl|ovs-appctl) `)

// What Mininet prints above the output for each switch.
var mininetHeading = regexp.MustCompile(`^\*\*\* (\S*) -+$`)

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
	"add-flows": "flow add", "add-groups": "group add",
	"add-group": "group add", "mod-group": "group modify", "del-groups": "group delete",
	"add-meter": "meter add", "mod-meter": "meter modify", "del-meter": "meter delete", "del-meters": "meter delete",
}

// What ovs-ofctl has, and ctl or a file may lack.
var ovsCommands = strings.Fields(`monitor snoop dump-table-features dump-table-desc queue-stats queue-get-config replace-flows diff-flows
	del-meter dump-meter meter-features packet-out mod-port mod-table get-frags set-frags probe ping benchmark dump-ipfix-bridge dump-ipfix-flow
	ct-flush-zone ct-flush ofp-parse ofp-parse-pcap ofp-print parse-flow parse-flows insert-buckets remove-buckets dump-group-features
	bundle add-tlv-map del-tlv-map dump-tlv-map`)

// UnknownCommand returns the error for a command that is not among valid. One of ovs-ofctl's gets no hint.
func UnknownCommand(kind, word string, valid []string) error {
	if slices.Contains(ovsCommands, word) {
		return suggest.Unsupported(kind+" "+word, "")
	}
	return suggest.Unknown(kind, word, valid)
}

// fromShell rewrites a pasted command as a line of a file, and returns the
// switch that it names. A command that changes no table gives an empty line.
func fromShell(text string) (line, bridge string, err error) {
	keyword, bridge, args, err := readCommand(text)
	switch line = strings.Join(args, " "); {
	case err != nil || keyword == "":
		return "", "", err
	case isNoviFlow(line):
		return line, bridge, nil
	case len(args) == 1 && strings.HasSuffix(keyword, " add") && !strings.ContainsAny(line, "=:"):
		return "", "", fmt.Errorf("this command reads %s: paste that file's lines instead", line)
	}
	return keyword + " " + line, bridge, nil
}

var switchAddress = regexp.MustCompile(`^(tcp|ssl|unix):`)

// readCommand takes a pasted command apart. One that changes no table has no keyword.
func readCommand(text string) (keyword, bridge string, args []string, err error) {
	start := shellCommand.FindStringSubmatch(text)
	if laterCommand.MatchString(text) {
		return "", "", nil, errors.New("put each command on a line of its own")
	}
	if start[1] == "ovs-vsctl" || start[1] == "ovs-appctl" {
		return "", "", nil, nil
	}
	words, err := shellWords(strings.TrimSuffix(text[len(start[0]):], ";"))
	if err != nil {
		return "", "", nil, err
	}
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
	// Mininet's dpctl is for every switch, and names none.
	if start[1] == "dpctl" && len(args) > 0 && (len(args) == 1 || !switchAddress.MatchString(args[1])) {
		args = slices.Insert(args, 1, "")
	}
	if len(args) < 2 {
		return "", "", nil, fmt.Errorf("%s needs a command and a switch", start[1])
	}
	command := args[0]
	if command == "show" || strings.HasPrefix(command, "dump-") {
		return "", "", nil, nil
	}
	keyword, ok := shellKeywords[command]
	if !ok {
		return "", "", nil, UnknownCommand("command for a file", command, slices.Collect(maps.Keys(shellKeywords)))
	}
	if strict && (command == "mod-flows" || command == "del-flows") {
		keyword += "_strict"
	}
	return keyword, args[1], args[2:], nil
}
