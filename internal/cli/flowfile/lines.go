package flowfile

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/width"

	"github.com/of2p4/of2p4/internal/cli/plaintext"
)

// decode also undoes what terminals, word processors and web pages do to text.
func decode(data []byte) (string, error) {
	text, err := plaintext.Decode(data)
	return strings.Map(plainRune, width.Fold.String(colours.ReplaceAllString(text, ""))), err
}

var colours = regexp.MustCompile("\x1b\\[[0-9;]*[mK]")

func plainRune(r rune) rune {
	switch {
	case r == '\n', r == '\u0085', r == '\u2028', r == '\u2029':
		return '\n'
	case unicode.IsSpace(r):
		return ' '
	case unicode.Is(unicode.Cf, r): // such as zero-width spaces
		return -1
	case unicode.Is(unicode.Pd, r), r == '−':
		return '-'
	case r == '“', r == '”', r == '„':
		return '"'
	case r == '‘', r == '’':
		return '\''
	}
	return r
}

// A statement is what one line says, together with those that continue it.
type statement struct {
	line int // the first
	text string
	err  error
	// keyword is that of the command whose here-document the statement is in.
	keyword string
}

var (
	// What a dump prints above its entries, and what a page has around an example.
	decoration = regexp.MustCompile("^((OFPST|NXST)_\\w+ reply\\b.*|```\\w*|//.*)$")
	// Open vSwitch dumps a meter's bands on lines of their own.
	meterLine = regexp.MustCompile(`^meter[=:].*\bbands?=`)
	// A root prompt, whose # starts no comment.
	rootPrompt = regexp.MustCompile(`^ *(\[[^]]*@[^]]*\]|\S+@\S+)[#$] `)
	numbered   = regexp.MustCompile(`^ *(\d+) +([A-Za-z].*)`)
)

func splitStatements(text string) []statement {
	var (
		all  []statement
		open []string // the lines so far of a statement that goes on
		from int
	)
	lines := strings.Split(strings.TrimSuffix(text, "\n"), "\n")
	for i, line := range lines {
		line, _, commented := strings.Cut(rootPrompt.ReplaceAllString(line, ""), "#")
		line = strings.TrimRight(line, " ")
		bare := strings.TrimLeft(line, " ")
		if bare == "" && (commented || open == nil) || open == nil && decoration.MatchString(bare) {
			continue
		}
		if open == nil {
			from = i + 1
		}
		line, continued := strings.CutSuffix(line, `\`)
		open = append(open, line)
		if continued {
			continue
		}
		s := statement{line: from, text: joinLines(open)}
		if _, err := shellWords(s.text); errors.Is(err, errOpenQuote) && isShellCommand(s.text) {
			open[len(open)-1] += " "
			continue
		}
		open = nil
		if last := len(all) - 1; last >= 0 && strings.HasPrefix(s.text, "type=") && meterLine.MatchString(all[last].text) {
			all[last].text += " " + s.text
		} else if s.text != "" {
			all = append(all, s)
		}
	}
	if open != nil {
		all = append(all, statement{line: from, err: errors.New(`the file ends after a \ or inside quotes; is it cut short?`)})
	}
	return all
}

// joinLines joins continued lines as a shell does. If they were copied from a
// listing with its line numbers it drops those, which would read as ports.
func joinLines(lines []string) string {
	plain := make([]string, len(lines))
	count, previous := 0, 0
	for i, line := range lines {
		plain[i] = line
		if m := numbered.FindStringSubmatch(line); m != nil {
			if n, _ := strconv.Atoi(m[1]); count == 0 || n == previous+1 {
				plain[i], previous = m[2], n
				count++
			}
		}
	}
	// The first number may have been left behind with the command.
	if count == len(lines) || count >= 2 && count == len(lines)-1 && plain[0] == lines[0] {
		lines = plain
	}
	return strings.TrimSpace(strings.Join(lines, ""))
}
