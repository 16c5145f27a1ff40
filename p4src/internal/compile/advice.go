package main

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/of2p4/of2p4/internal/profile"
	"github.com/of2p4/of2p4/openflow"
)

// shortages are the chip's resources, by what the compiler or the assembler says when one runs out.
var shortages = []struct {
	sign     *regexp.Regexp
	resource string
	relief   func(*profile.Profile) []string
}{
	{regexp.MustCompile(`supports up to \d+ stages, using \d+|[Cc]ould not (be )?place|table-placement|[Tt]able placement`), "stages", fewerStages},
	{regexp.MustCompile(`PHV alloc|Unable to slice|[Cc]annot allocate.*PHV`), "room in the packet header vector", fewerFields},
	{regexp.MustCompile(`(?i)(crossbar|xbar)[^\n]*(fit|fail|exceed)|(fit|fail|exceed)[^\n]*(crossbar|xbar)`), "room in a stage's key", fewerFields},
	{regexp.MustCompile(`(?i)error[^\n]*(parse depth|parser|extractor)`), "room in a parser", fewerFields},
}

// advise names the resource that a profile has run out of, and what it could do without.
func advise(p *profile.Profile, chip, said string) string {
	for _, s := range shortages {
		sign := s.sign.FindString(said)
		if sign == "" {
			continue
		}
		relief := s.relief(p)
		if chip == profile.Tofino {
			relief = append(relief, "or build for a larger chip, with chip: "+profile.Tofino2)
		}
		return fmt.Sprintf("\nThe profile does not fit: %s has run out of %s (%q). It could:\n  %s\n", chip, s.resource, sign, strings.Join(relief, "\n  "))
	}
	return ""
}

func when(condition bool, format string, args ...any) []string {
	if !condition {
		return nil
	}
	return []string{fmt.Sprintf(format, args...)}
}

func fewerStages(p *profile.Profile) (relief []string) {
	const sramsInStage, largeTable = 80, 32768
	s, rows := p.Sizes, p.RowsInStage()
	for _, more := range [][]string{
		when(s.AnyMask > rows, "lower any_mask from %d: each %d take a stage, and about %d fit beside the rest", s.AnyMask, rows, p.MostOfAnyMask()),
		when(s.AnyMask > rows, "match fewer fields, so that a stage holds more flows, or move common masks to exact tables"),
		when(max(s.Flows, s.ActionLists, s.Edits) > largeTable, "lower flows, action_lists and edits: a table of more than %d can pass a stage's %d SRAMs", largeTable, sramsInStage),
		when(len(p.Compose) > 0, "drop compose, which takes a stage"),
		when(s.Groups > 0, "drop groups, which take a stage"),
		when(s.Meters > 0, "drop meters, which take up to two"),
		when(p.Does(profile.DecrementTTL), "drop decrement_ttl, which takes a stage"),
		when(p.Does(profile.ActionSet), "drop action_set, which takes three"),
		when(p.Does(profile.Timestamps), "drop timestamps, which take four of egress"),
		when(s.States > 0, "lower or drop states, which take most of egress"),
	} {
		relief = append(relief, more...)
	}
	return relief
}

func fewerFields(p *profile.Profile) (relief []string) {
	for _, more := range [][]string{
		when(p.Sizes.States > 0 && len(p.Actions) > 0, "drop either states or the actions, since both are in egress"),
		when(p.Matches(openflow.FieldIPv6Src, openflow.FieldIPv6Dst), "drop ipv6_src or ipv6_dst, which take 128 bits each"),
		when(p.Does(profile.VXLAN), "drop vxlan, whose headers take 50 bytes"),
		when(p.Does(profile.Timestamps), "drop timestamps, which take 40 bytes"),
		when(p.Does(profile.ActionSet), "drop action_set, which takes 20 bytes"),
		{"match fewer fields"},
	} {
		relief = append(relief, more...)
	}
	return relief
}

// errorsOf leaves out warnings, of which the assembler has dozens for any program.
func errorsOf(said []byte) string {
	var kept strings.Builder
	for line := range strings.Lines(string(said)) {
		if !strings.Contains(line, "warning") && !strings.Contains(line, "absl::") && !strings.Contains(line, "PortMetadata") {
			kept.WriteString(line)
		}
	}
	return kept.String()
}
