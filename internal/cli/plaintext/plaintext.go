// Package plaintext reads text files however their editor saved them.
package plaintext

import (
	"bytes"
	"errors"
	"strings"

	"golang.org/x/text/encoding"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Decode turns a file's bytes into UTF-8 with \n at each line's end, no byte-order mark and no no-break spaces.
// Bytes of a legacy code page become U+FFFD, which is harmless in a comment; see [Check].
func Decode(data []byte) (string, error) {
	data, err := encodingOf(data).NewDecoder().Bytes(data)
	if err != nil {
		return "", err
	}
	data = bytes.TrimRight(data, "\x00\x1a") // padding, or the DOS end-of-file mark
	if bytes.IndexByte(data, 0) >= 0 {
		return "", errors.New("this is not a text file: it has NUL bytes")
	}
	return strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\uFEFF", "", "\u00A0", " ").Replace(string(data)), nil
}

// Check refuses a part of a decoded file in which bytes were lost.
func Check(text string) error {
	if strings.ContainsRune(text, '\uFFFD') {
		return errors.New("the line has bytes that are not UTF-8; retype it, or save the file as UTF-8")
	}
	return nil
}

// encodingOf goes by the byte-order mark. Without one, the first character is
// taken to be ASCII, so that its zero bytes give the encoding away.
func encodingOf(data []byte) encoding.Encoding {
	head := string(data[:min(len(data), 4)]) + "...."
	switch {
	case head[:2] == "\x00\x00":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case head[2:4] == "\x00\x00" && (head[:2] == "\xff\xfe" || head[1] == 0):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case head[:2] == "\xff\xfe" || head[1] == 0:
		return utf.UTF16(utf.LittleEndian, utf.IgnoreBOM)
	case head[:2] == "\xfe\xff" || head[0] == 0:
		return utf.UTF16(utf.BigEndian, utf.IgnoreBOM)
	}
	return utf.UTF8
}
