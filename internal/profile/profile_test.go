package profile

import (
	"strings"
	"testing"
)

const sizes = "sizes: {flows: 1024, any_mask: 512, action_lists: 1024, edits: 1024"

func TestMistakesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"match: [eth_dts]\n" + sizes + "}":                           "eth_dst",
		"match: [mpls_label]\n" + sizes + "}":                        "mpls_label",
		"actions: [vlans]\n" + sizes + "}":                           "vlan",
		"chip: tofino3\n" + sizes + "}":                              "tofino3",
		"colour: red\n" + sizes + "}":                                "colour",
		"":                                                           "no profile",
		"match: [eth_dst]":                                           "flows must be",
		sizes + ", meters: 100}":                                     "power of two",
		sizes + ", groups: 64}":                                      "buckets",
		"match: [ipv6_dst]\n" + sizes + ", states: 4096}":            "IPv6 cannot also have states",
		"compose: [pop_vlan]\n" + sizes + "}":                        "must have vlan",
		sizes + "}\nexact: [{match: [eth_dst], flows: 512}]":         "not in the profile's match",
		sizes + "}\nexact: [{match: [in_port], flows: 8}]":           "from any_mask",
		sizes + "}\nexact: [{match: [in_port/0x10000], flows: 512}]": "no mask",
		sizes + "}\nexact: [{match: [in_port], flows: 512}, {match: [in_port], flows: 512}]":          "same mask",
		"match: [tcp_dst, udp_dst]\n" + sizes + "}\nexact: [{match: [tcp_dst, udp_dst], flows: 512}]": "no packet has",
	} {
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an error with %q", text, err, want)
		}
	}
}

func TestKeysFollowFromTheFields(t *testing.T) {
	p, err := Parse([]byte("match: [eth_type, ipv4_dst, arp_tpa, ipv6_dst]\n" + sizes + "}\nexact: [{match: [eth_type, ipv4_dst/0xffffff00], flows: 512}]"))
	if err != nil {
		t.Fatal(err)
	}
	source := p.Source("mine", ForTwin)
	for _, want := range []string{
		`meta.destination[127:0] : ternary @name("destination") @ipv4_dst(1) @ipv6_dst(1) @arp_tpa(32);`,
		`meta.destination[31:8] : exact @name("destination_from_8");`, "#define WITH_IPV6 1", "#define WITH_TCP 0",
	} {
		if !strings.Contains(source, want) {
			t.Errorf("the source lacks %s", want)
		}
	}
	if again, err := Parse([]byte(p.Text())); err != nil || again.Source("mine", ForTwin) != source {
		t.Errorf("its text is another profile (%v):\n%s", err, p.Text())
	}
}
