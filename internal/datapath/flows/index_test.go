package flows

import (
	"math/rand/v2"
	"slices"
	"testing"

	of "github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

func TestEveryIndexAgreesWithASearch(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	pick := func(choices ...uint64) uint64 { return choices[random.IntN(len(choices))] }
	match := func() (m of.Match) {
		for _, field := range []of.Field{of.FieldMetadata, of.FieldTunnelID} {
			if mask := pick(0, 0xf0, 0xff); mask != 0 {
				m = append(m, of.Masked(field, random.Uint64()&mask&0x73, mask))
			}
		}
		m, _ = m.Normalize(of.Options{})
		return m
	}
	table, found := newIndex(), 0
	for turn := range 6000 {
		f := &Flow{Flow: translate.Flow{Table: uint8(random.IntN(2)), Priority: uint16(random.IntN(3)), Match: match()}, Cookie: pick(1, 2, 0x11)}
		f.Instructions = []of.Instruction{of.ApplyActions{Actions: []of.Action{
			of.Output{Port: uint32(pick(1, 2, 3))}, of.Output{Port: uint32(pick(1, 2))}, of.Group{ID: uint32(pick(1, 2, 3))},
		}[:random.IntN(4)]}}
		if f.key = flowKey(f.Table, f.Priority, f.Match); table.byKey[f.key] != nil {
			table.remove(table.byKey[f.key])
		} else {
			table.insert(f)
		}
		if turn%10 != 0 {
			continue
		}
		if turn%500 == 0 {
			table.views = nil // so that every kind gets one some time
		}
		s := selection{FlowStatsRequest: of.FlowStatsRequest{
			Table: uint8(pick(0, of.TableAll)), Match: match(), Cookie: 1, CookieMask: pick(0, 0, 0xf, ^uint64(0)),
			OutPort: uint32(pick(of.PortAny, of.PortAny, 2)), OutGroup: uint32(pick(of.GroupAny, of.GroupAny, of.GroupAny, 2, of.GroupAll)),
		}}
		var want []*Flow
		brood := 0
		for _, f := range table.byKey {
			if s.has(f) {
				want = append(want, f)
			}
			if f.Table == 1 && f.Cookie == 2 {
				brood++
			}
		}
		got := inOrder(table.find(s))
		if found += len(got); !slices.Equal(got, inOrder(want)) || table.broodSize(Brood{1, 2}) != brood {
			t.Fatalf("turn %d: %+v finds %d of %d, and the brood has %d of %d", turn, s, len(got), len(want), table.broodSize(Brood{1, 2}), brood)
		}
	}
	if found == 0 || len(table.views) == 0 {
		t.Errorf("%d flows were found, by %d views", found, len(table.views))
	}
}
