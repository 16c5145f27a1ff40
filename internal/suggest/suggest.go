// Package suggest words the error for a mistyped word: it names the word, and
// the valid one that is the fewest keystrokes away.
package suggest

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Unknown returns the error for a word that is not among valid. The kind says
// what was expected there, such as "action".
func Unknown(kind, word string, valid []string) error {
	const longest = 60
	if runes := []rune(word); len(runes) > longest {
		word = string(runes[:longest]) + "..."
	}
	if valid = slices.DeleteFunc(slices.Clone(valid), deletes.MatchString); len(valid) == 0 {
		return fmt.Errorf("unknown %s %q", kind, word)
	}
	nearest := slices.MinFunc(valid, func(a, b string) int {
		return cmp.Or(cost(word, a)-cost(word, b), sharedStart(word, b)-sharedStart(word, a), strings.Compare(a, b))
	})
	if cost(word, nearest) > (len(word)+1)/2 {
		return fmt.Errorf("unknown %s %q; the nearest is %q", kind, word, nearest)
	}
	return fmt.Errorf("unknown %s %q; did you mean %q?", kind, word, nearest)
}

// Unsupported returns the error for a word that is right elsewhere, and so gets no hint. why may be empty.
func Unsupported(word, why string) error {
	if why == "" {
		return fmt.Errorf("%.60s is unsupported", word)
	}
	return fmt.Errorf("%.60s is unsupported: %s", word, why)
}

// deletes matches the words that remove things. A hint is easily followed unread, so none names one of them.
var deletes = regexp.MustCompile(`^(?i)(del|delete|remove|reset|flush|clear|replace)($|-)|^delete_strict$`)

// cost is the distance between two words, but low for an abbreviation.
func cost(word, candidate string) int {
	d := distance(strings.ToLower(word), strings.ToLower(candidate))
	if len(word) >= 3 && sharedStart(word, candidate) == len(word) {
		return min(d, 2)
	}
	return d
}

func sharedStart(a, b string) (n int) {
	for n < min(len(a), len(b)) && strings.EqualFold(a[n:n+1], b[n:n+1]) {
		n++
	}
	return n
}

// distance counts the insertions, deletions, replacements and swaps of
// neighbours that turn a into b.
func distance(a, b string) int {
	twoUp, up, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := 1; i <= len(a); i++ {
		twoUp, up, row = up, row, twoUp
		row[0] = i
		for j := 1; j <= len(b); j++ {
			replace := up[j-1]
			if a[i-1] != b[j-1] {
				replace++
			}
			row[j] = min(up[j]+1, row[j-1]+1, replace)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				row[j] = min(row[j], twoUp[j-2]+1)
			}
		}
	}
	return row[len(b)]
}
