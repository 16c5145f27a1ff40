package setup

import (
	"reflect"
	"testing"

	"github.com/of2p4/of2p4/openflow"
)

func TestRoundTrip(t *testing.T) {
	source := Plain([]openflow.Field{openflow.FieldEthSrc})
	for _, want := range []Setup{
		{Profile: "full", Hash: "0123456789ab"},
		{Profile: "tofino-kilda", Hash: "0123456789ab", Simon: true, IngressCounter: 3, EgressCounter: 49, LittleEndianKeys: true,
			Scopes: map[uint8]Scopes{0: source, 253: source, 7: {source[0]}, 9: {2: {openflow.FieldIPv4Dst, openflow.FieldTCPDst}}}},
	} {
		if got, err := Parse(want.String()); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", want, got, err)
		}
	}
}

func TestWhatDoesNotFitIsMarked(t *testing.T) {
	s := Setup{Profile: "full", Scopes: map[uint8]Scopes{99: {1: {openflow.FieldEthSrc}}}}
	for table := range uint8(30) {
		s.Scopes[table] = Plain([]openflow.Field{openflow.Field(table)})
	}
	got, err := Parse(s.String())
	if len(s.String()) > longest || err != nil || !got.Cut || !reflect.DeepEqual(got.Scopes[99], s.Scopes[99]) {
		t.Errorf("%s: got %+v, %v", s, got, err)
	}
}

func TestOtherDescriptions(t *testing.T) {
	if got, err := Parse("br0 in rack 7"); err != nil || !reflect.DeepEqual(got, Setup{}) {
		t.Errorf("another switch: got %+v, %v", got, err)
	}
	for _, word := range []string{"novel=1", "simon=x", "scopes:300=eth_src/", "scopes:1=nothing/"} {
		if _, err := Parse(prefix + " " + word); err == nil {
			t.Errorf("%s was accepted", word)
		}
	}
}
