package translate

import (
	"slices"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/p4runtime"
)

const kindShare = "share"

// statePipes says which of a chip's pipes hold states. To change that would hide the states that are there,
// so it is chosen once for each epoch, when the target is empty, from the pipes that have had ports.
type statePipes struct {
	others []int // than the first, in order
	epoch  uint64
}

// adoptShare learns from an entry on the target what an earlier translator chose.
func (t *Translator) adoptShare(entry *p4runtime.TableEntry) {
	if _, pipe := t.pipeline.schema.ShareOf(entry); pipe > 0 && pipe < mostPipes && !slices.Contains(t.statePipes.others, pipe) {
		t.statePipes.others = append(t.statePipes.others, pipe)
		slices.Sort(t.statePipes.others)
		t.usePipe(pipe) // packets go on in the pipe of their state, whether or not it still has ports
	}
}

// dealShares gives each share of the keys its pipe. The first pipe's need no entry.
func (t *Translator) dealShares(epoch uint64) {
	table := t.pipeline.shares
	if table == nil {
		return
	}
	if epoch != t.statePipes.epoch {
		t.statePipes = statePipes{slices.Sorted(slices.Values(t.otherPipes)), epoch}
	}
	pipes := append([]int{0}, t.statePipes.others...)
	for share := range table.Size {
		var entity *p4runtime.Entity
		if pipe := pipes[share%len(pipes)]; pipe != 0 {
			entity = table.Entry("keep_states", schema.Args{"port": schema.Bytes(t.pipeline.recirculationPortOf(pipe))}, schema.Bytes(share))
		}
		t.setCell(kindShare, uint64(share), entity)
	}
}
