package flowfile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var (
	hereDocument = regexp.MustCompile(`<<-? *['"\\]?(\w+)['"]?`)
	// What may write a here-document to a file, or pipe it to a command.
	catCommand = regexp.MustCompile(`^(?:\S*[$>%] +)?(?:sudo +)?(?:cat|tee)\b *(?:> *)?([^ |]*) *(?:\| *(.*))?$`)
)

// openHereDocuments replaces each here-document by its statements, and keeps the
// command before it only for the switch that it names.
func openHereDocuments(statements []statement) (opened []statement) {
	var written []string // the files that here-documents have filled
	for i := 0; i < len(statements); i++ {
		s := statements[i]
		marker := hereDocument.FindStringSubmatch(s.text)
		if marker == nil {
			if words := strings.Fields(s.text); isShellCommand(s.text) && slices.Contains(written, words[len(words)-1]) {
				continue
			}
			opened = append(opened, s)
			continue
		}
		command := strings.TrimSpace(strings.Replace(s.text, marker[0], "", 1))
		if cat := catCommand.FindStringSubmatch(command); cat != nil {
			written, command = append(written, cat[1]), cat[2]
		}
		body := statements[i+1:]
		for j := range body {
			body[j].text = strings.TrimPrefix(body[j].text, "> ") // the shell's second prompt
		}
		length := slices.IndexFunc(body, func(s statement) bool { return s.text == marker[1] })
		if length < 0 {
			return append(opened, statement{line: s.line, err: fmt.Errorf("no line %s ends this here-document; is the file cut short?", marker[1])})
		}
		var keyword string
		if command != "" {
			var bridge string
			keyword, bridge, s.err = hereCommand(command)
			s.text = "*** " + bridge + " ---"
			opened = append(opened, s)
		}
		for _, inner := range body[:length] {
			inner.keyword = keyword
			opened = append(opened, inner)
		}
		i += length + 1
	}
	return opened
}

// hereCommand returns the keyword, such as "flow add", of a command that reads standard input.
func hereCommand(text string) (keyword, bridge string, err error) {
	if !isShellCommand(text) {
		return "", "", errors.New("a here-document must be for ovs-ofctl, of2p4 ctl or cat")
	}
	keyword, bridge, args, err := readCommand(text)
	if err == nil && (keyword == "" || !slices.Equal(args, []string{"-"}) && !slices.Equal(args, []string{"/dev/stdin"})) {
		err = errors.New("this command does not read flows, groups or meters from its here-document")
	}
	return keyword, bridge, err
}
