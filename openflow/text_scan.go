package openflow

import (
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"math/big"
	"math/bits"
	"slices"
	"strconv"
	"strings"
)

// maxTextDepth bounds the brackets around a word, and so the parser's recursion.
const maxTextDepth = 128

const textSpace = " \t\r\n"

var joinContinuedLines = strings.NewReplacer("\\\r\n", "", "\\\n", "")

// splitWords cuts text at the commas and spaces that are outside brackets and
// quotes. Spaces beside "=" and "->", or before "(", do not end a word.
func splitWords(text string) ([]string, error) {
	var (
		words   []string
		word    []byte
		closers []byte
	)
	for i := 0; i < len(text); i++ {
		c := text[i]
		inner := byte(0)
		if len(closers) > 0 {
			inner = closers[len(closers)-1]
		}
		switch {
		case inner != 0 && c == inner:
			closers = closers[:len(closers)-1]
		case inner == '"':
		case strings.IndexByte(`({["`, c) >= 0:
			if len(closers) == maxTextDepth {
				return nil, fmt.Errorf("brackets are nested more than %d deep", maxTextDepth)
			}
			closers = append(closers, `)}]"`[strings.IndexByte(`({["`, c)])
		case strings.IndexByte(")}]", c) >= 0:
			return nil, fmt.Errorf("unexpected %q after %q", string(c), clip(string(word)))
		case inner == 0 && (c == ',' || strings.IndexByte(textSpace, c) >= 0):
			rest := strings.TrimLeft(text[i+1:], textSpace)
			gap := len(text) - i - len(rest)
			i += gap - 1
			if len(word) == 0 || c != ',' && wordGoesOn(string(word), rest) {
				continue
			}
			if c != ',' && gap > 1 && isDigits(string(word)) && rest != "" && rest[0] != ',' && !isDigits(rest[:1]) {
				return nil, fmt.Errorf("%q looks like a pasted line number: remove it, or put a comma after it if it is a port", word)
			}
			words, word = append(words, string(word)), word[:0]
			continue
		}
		word = append(word, c)
	}
	if len(closers) > 0 {
		return nil, fmt.Errorf("%q lacks its closing %q", clip(string(word)), string(closers[len(closers)-1]))
	}
	if len(word) > 0 {
		words = append(words, string(word))
	}
	return words, nil
}

func wordGoesOn(word, rest string) bool {
	key, _ := cutWord(word)
	return len(word) == len(key)+1 && !slices.Contains([]string{"action", "actions", "band", "bands", "bucket"}, key) ||
		strings.HasSuffix(word, "->") ||
		strings.HasPrefix(rest, "=") || strings.HasPrefix(rest, "->") || strings.HasPrefix(rest, "(")
}

func isDigits(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }

// clip shortens a word for an error message.
func clip(word string) string {
	if len(word) > 48 {
		return word[:45] + "..."
	}
	return word
}

// cutWord splits key=value, key:value or key(value), and lowers the key's case.
func cutWord(word string) (key, value string) {
	i := strings.IndexAny(word, "=:(")
	if i < 0 {
		return strings.ToLower(word), ""
	}
	key, value = strings.ToLower(word[:i]), word[i+1:]
	if word[i] == '(' {
		var closed bool
		if value, closed = strings.CutSuffix(value, ")"); !closed {
			value = word[i:]
		}
	}
	return key, strings.Trim(value, textSpace)
}

// inWord says in which word a mistake is.
func inWord(word string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", word, err)
}

func unknownWord[V any](kind, word string, valid map[string]V, more ...string) error {
	return unknown(kind, word, slices.AppendSeq(slices.Clip(more), maps.Keys(valid)))
}

type textUint interface {
	~uint8 | ~uint16 | ~uint32 | ~uint64
}

// parseNumber reads a number as C writes it, so that 010 is eight.
func parseNumber[T textUint](text string) (T, error) {
	width := bits.Len64(uint64(^T(0)))
	n, err := strconv.ParseUint(text, 0, width)
	if err != nil {
		return 0, numberError(text, width, errors.Is(err, strconv.ErrRange))
	}
	return T(n), nil
}

// parseWide reads a number of at most width bits.
func parseWide(text string, width int) (Value, error) {
	n, ok := new(big.Int).SetString(text, 0)
	if ok = ok && isDigits(text[:1]); !ok || n.BitLen() > width {
		return Value{}, numberError(text, width, ok)
	}
	return ValueFromBytes(n.Bytes()), nil
}

func numberError(text string, width int, tooBig bool) error {
	switch {
	case tooBig:
		return fmt.Errorf("%s does not fit in %d bits", clip(text), width)
	case text == "":
		return errors.New("the number is missing")
	}
	return fmt.Errorf("%q is not a number", clip(text))
}

func hexText[T textUint](n T) string {
	if n == 0 {
		return "0"
	}
	return "0x" + strconv.FormatUint(uint64(n), 16)
}

func decimalText[T textUint](n T) string { return strconv.FormatUint(uint64(n), 10) }

func parseHexBytes(text string) ([]byte, error) {
	digits := strings.NewReplacer(".", "", ":", "", " ", "").Replace(strings.TrimPrefix(strings.ToLower(text), "0x"))
	data, err := hex.DecodeString(digits)
	if err != nil {
		return nil, fmt.Errorf("%q is not whole bytes in hexadecimal", clip(text))
	}
	return data, nil
}
