package main

import (
	"os"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/internal/profile"
)

func TestAProfileThatDoesNotFitIsToldWhatRanOut(t *testing.T) {
	text, err := os.ReadFile("../../profiles/kilda.yaml")
	if err != nil {
		t.Fatal(err)
	}
	kilda, err := profile.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	for said, wants := range map[string][]string{
		"x.bfa:5863: error: tofino supports up to 12 stages, using 14": {"run out of stages", "lower any_mask from 8192", "drop compose", "tofino2"},
		"error: PHV allocation was not successful":                     {"packet header vector", "drop vxlan"},
		"x.bfa:1192: error: Ran out of phv output extractor slots":     {"room in a parser"},
	} {
		for _, want := range wants {
			if got := advise(kilda, profile.Tofino, said); !strings.Contains(got, want) {
				t.Errorf("after %q, the advice lacks %q:%s", said, want, got)
			}
		}
	}
	if got := advise(kilda, profile.Tofino, "x.p4(3): syntax error"); got != "" {
		t.Errorf("a fault that is no shortage got advice:%s", got)
	}
}
