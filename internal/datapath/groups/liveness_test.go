package groups

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	of "github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

func TestLivenessAgreesWithAFixedPointFromScratch(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	up, reported, groups := map[uint32]bool{}, map[string][]bool{}, map[uint32][]translate.Watch{}
	l := newLiveness(func(port uint32) bool { return up[port] }, func(key string, live []bool) { reported[key] = live })
	draw := func() uint32 { return uint32(1 + random.IntN(6)) }
	for turn := range 5000 {
		switch id := draw(); random.IntN(4) {
		case 0:
			up[id] = !up[id]
			l.portsChanged([]uint32{id})
		case 1:
			delete(groups, id)
			l.remove(id)
		default:
			groups[id] = make([]translate.Watch, random.IntN(3))
			for i := range groups[id] {
				groups[id][i] = []translate.Watch{{Port: draw() % 3, Group: of.GroupAny}, {Port: of.PortAny, Group: draw()}}[random.IntN(2)]
			}
			key := fmt.Sprint(groups[id])
			reported[key] = l.put(id, key, groups[id])
		}
		live := map[uint32]bool{}
		holds := func(w translate.Watch) bool { return up[w.Port] || live[w.Group] }
		for range groups {
			for id, watches := range groups {
				live[id] = slices.ContainsFunc(watches, holds)
			}
		}
		for id, watches := range groups {
			if got := reported[fmt.Sprint(watches)]; !slices.EqualFunc(got, watches, func(is bool, w translate.Watch) bool { return is == holds(w) }) {
				t.Fatalf("turn %d: group %d of %v has %v, with the ports %v", turn, id, groups, got, up)
			}
		}
	}
}
