package flows

import (
	"math/rand/v2"
	"testing"

	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

func TestOverlapIndexAgreesWithASearch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	table := newIndex()
	outcomes := map[bool]int{}
	for turn := range 5000 {
		mask := []uint64{0xff, 0xfe, 0x7f}[random.IntN(3)]
		match := openflow.Match{openflow.Masked(openflow.FieldMetadata, random.Uint64()&mask, mask)}
		f := &Flow{Flow: translate.Flow{Table: uint8(random.IntN(2)), Priority: uint16(random.IntN(4)), Match: match}}
		f.key = flowKey(f.Table, f.Priority, match)
		if turn > 100 { // the index is made late, from flows that exist
			want := false
			for _, other := range table.byKey {
				want = want || other.Table == f.Table && other.Priority == f.Priority && other.Match.Overlaps(match)
			}
			found := table.overlapping(f.Table, f.Priority, match)
			if outcomes[want]++; want != (found != nil) || found != nil && table.byKey[found.key] != found {
				t.Fatalf("turn %d: %v overlaps: %v, but the index has %v", turn, match, want, found)
			}
		}
		if old := table.byKey[f.key]; old != nil {
			table.remove(old)
		} else {
			table.insert(f)
		}
	}
	if outcomes[true] == 0 || outcomes[false] == 0 {
		t.Errorf("the draws gave only %v", outcomes)
	}
}
