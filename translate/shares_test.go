package translate

import (
	"maps"
	"testing"

	"github.com/of2p4/of2p4/p4runtime"
)

func TestStatesStayInTheirPipesUntilTheTargetIsEmptied(t *testing.T) {
	pipeline := pipelineOf(t, "tofino-openstate")
	var written []*p4runtime.Entity
	check := func(translator *Translator, epoch uint64, targetPort uint32, want map[int]int) {
		t.Helper()
		if _, err := translator.SetPorts([]Port{{Number: 1, TargetPort: targetPort}}); err != nil {
			t.Fatal(err)
		}
		translator.SetSettings(Settings{Epoch: epoch})
		confirmAll(translator)
		shares := map[int]int{}
		written = nil
		for key, c := range translator.cells {
			if c.have == nil {
				continue
			} else if written = append(written, c.have); key.kind == kindShare {
				_, pipe := pipeline.schema.ShareOf(c.have.GetTableEntry())
				shares[pipe]++
			}
		}
		if !maps.Equal(shares, want) {
			t.Errorf("in epoch %d, with port %d, the other pipes' shares are %v, want %v", epoch, targetPort, shares, want)
		}
	}
	first := New(pipeline, Options{})
	check(first, 1, 260, map[int]int{2: 32})
	check(first, 1, 130, map[int]int{2: 32})
	second, epoch := Adopt(pipeline, Options{}, written)
	check(second, epoch, 390, map[int]int{2: 32})
	if len(second.otherPipes) != 2 {
		t.Errorf("the pipes with multicast groups are %v, which should be those of the states and of the port", second.otherPipes)
	}
	check(second, 2, 390, map[int]int{2: 21, 3: 21})
}
