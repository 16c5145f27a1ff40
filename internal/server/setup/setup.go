// Package setup carries what OpenFlow has no request for, but a copy of a switch
// must know, in the last string of the switch's description:
//
//	OpenFlow 1.3 on P4Runtime; profile=full@HASH simon=3,0 keys=little-endian scopes:0,4=eth_dst/eth_src/ scopes:7=ipv4_src
//
// Controllers detect features by the other strings, and only display this one.
package setup

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/of2p4/of2p4/openflow"
)

const (
	prefix = "OpenFlow 1.3 on P4Runtime;"
	// longest is what a description's string holds.
	longest      = 255
	cutMark      = "..."
	littleEndian = "keys=little-endian"
)

// Setup is how a switch was started, and what it has been told since that it cannot be asked.
type Setup struct {
	Profile, Hash                 string
	Simon                         bool
	IngressCounter, EgressCounter uint8
	LittleEndianKeys              bool
	// Scopes has the tables that read or write states.
	Scopes map[uint8]Scopes
	// Cut is set by Parse if there was no room for all of Scopes.
	Cut bool
}

// Scopes are a table's lookup scope and its two update scopes, by [openflow.Scope]. Any may be empty.
type Scopes [openflow.ScopeSecondUpdate + 1][]openflow.Field

// Plain returns the scopes of a table that writes states by the key that it looks up.
func Plain(lookup []openflow.Field) Scopes { return Scopes{lookup, lookup} }

func (s Scopes) String() string {
	if slices.Equal(s[0], s[1]) && len(s[2]) == 0 {
		return join(s[0])
	}
	return join(s[0]) + "/" + join(s[1]) + "/" + join(s[2])
}

func (s Setup) String() string {
	text := fmt.Sprintf("%s profile=%s@%s", prefix, s.Profile, s.Hash)
	if s.Simon {
		text += fmt.Sprintf(" simon=%d,%d", s.IngressCounter, s.EgressCounter)
	}
	if s.LittleEndianKeys {
		text += " " + littleEndian
	}
	var kinds []string
	tables := map[string][]uint8{}
	for _, table := range slices.Sorted(maps.Keys(s.Scopes)) {
		kind := s.Scopes[table].String()
		if tables[kind] = append(tables[kind], table); len(tables[kind]) == 1 {
			kinds = append(kinds, kind)
		}
	}
	// Plain ones go last, since state statistics mostly tell those too.
	slices.SortStableFunc(kinds, func(a, b string) int { return strings.Count(b, "/") - strings.Count(a, "/") })
	for _, kind := range kinds {
		word := " scopes:" + join(tables[kind]) + "=" + kind
		if len(text+word+" "+cutMark) > longest {
			return text + " " + cutMark
		}
		text += word
	}
	return text
}

func join[T any](items []T) string {
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = fmt.Sprint(item)
	}
	return strings.Join(words, ",")
}

// Parse reverses [Setup.String]. Another switch's description gives the zero Setup.
func Parse(text string) (s Setup, err error) {
	rest, ours := strings.CutPrefix(text, prefix)
	if !ours {
		return s, nil
	}
	for word := range strings.FieldsSeq(rest) {
		key, value, _ := strings.Cut(word, "=")
		switch tables, isScopes := strings.CutPrefix(key, "scopes:"); {
		case key == "profile":
			s.Profile, s.Hash, _ = strings.Cut(value, "@")
		case key == "simon":
			s.Simon = true
			_, err = fmt.Sscanf(value, "%d,%d", &s.IngressCounter, &s.EgressCounter)
		case word == littleEndian:
			s.LittleEndianKeys = true
		case word == cutMark:
			s.Cut = true
		case isScopes:
			err = s.parseScopes(tables, value)
		default:
			err = errors.New("it is from another version of of2p4")
		}
		if err != nil {
			return s, fmt.Errorf("cannot read %q in the switch's description: %w", word, err)
		}
	}
	return s, nil
}

func (s *Setup) parseScopes(tables, text string) (err error) {
	var scopes Scopes
	for i, names := range strings.SplitN(text, "/", len(scopes)) {
		if scopes[i], err = parseFields(names); err != nil {
			return err
		}
	}
	if !strings.Contains(text, "/") {
		scopes = Plain(scopes[0])
	}
	if s.Scopes == nil {
		s.Scopes = map[uint8]Scopes{}
	}
	for text := range strings.SplitSeq(tables, ",") {
		table, err := strconv.ParseUint(text, 10, 8)
		if err != nil {
			return err
		}
		s.Scopes[uint8(table)] = scopes
	}
	return nil
}

func parseFields(names string) (fields []openflow.Field, err error) {
	for name := range strings.FieldsFuncSeq(names, func(r rune) bool { return r == ',' }) {
		field, known := openflow.FieldByName(name)
		if !known {
			return nil, fmt.Errorf("no field is named %s", name)
		}
		fields = append(fields, field)
	}
	return fields, nil
}
