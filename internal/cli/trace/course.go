package trace

import (
	"slices"
	"strings"

	"github.com/of2p4/of2p4/internal/p4/p4text"
)

// course follows the addresses in the entries that one copy of a frame hits. A
// stage holds many OpenFlow tables, and a miss has no entry to say which it was in.
type course struct {
	next p4text.Address
	// returns are where resubmits will come back to, the innermost last.
	returns []p4text.Address
	// fetches is the table whose state a chip's profile is about to fetch.
	fetches *uint8
}

// The address that returns from a resubmit.
const end p4text.Address = 1

func (c course) clone() course { return course{c.next, slices.Clone(c.returns), c.fetches} }

// resume takes the returns that the packet has come to.
func (c *course) resume() {
	for last := len(c.returns) - 1; c.next == end && last >= 0; last-- {
		c.next, c.returns = c.returns[last], c.returns[:last]
	}
}

// enterTable returns the OpenFlow table of a lookup in a stage.
func (c *course) enterTable(entry p4text.Entry) uint8 {
	c.resume()
	table, named := entry.Keys.Number("table_id")
	if !named {
		table = uint64(c.next.ID())
	}
	c.next = end
	return uint8(table)
}

func (c *course) advance(entry p4text.Entry) {
	next, goesOn := entry.Args.Number("next")
	// In egress, the next of a branch, or of the slot that begins a chip's next pass, is the packet's; the others chain edits.
	if !goesOn || strings.HasPrefix(entry.Table, "egress.") && entry.Action != "branch" && !strings.Contains(entry.Table, ".resume_") {
		return
	}
	if strings.HasSuffix(entry.Table, ".steps") {
		c.resume()
	}
	c.next, c.fetches = p4text.Address(next), nil
	if entry.Action == "call" {
		table, _ := entry.Args.Number("flow_table")
		c.next, c.returns = p4text.Address(table), append(c.returns, c.next)
	}
}
