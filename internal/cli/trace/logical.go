package trace

import (
	"context"
	"slices"

	"github.com/of2p4/of2p4/internal/bfd"
	"github.com/of2p4/of2p4/openflow"
)

func (c *Copy) findLogical(is func(openflow.LogicalPort) bool) *openflow.LogicalPort {
	if i := slices.IndexFunc(c.logical, is); i >= 0 {
		return &c.logical[i]
	}
	return nil
}

func (c *Copy) logicalPort(number uint32) *openflow.LogicalPort {
	return c.findLogical(func(p openflow.LogicalPort) bool { return p.Number == number })
}

func (c *Copy) lagOf(member uint32) *openflow.LogicalPort {
	return c.findLogical(func(p openflow.LogicalPort) bool {
		return p.Type == openflow.LogicalLAG && slices.Contains(p.Members, member)
	})
}

// copyLogicalPorts makes them with the members that are there, and with BFD ports as up as the originals.
func (c *Copy) copyLogicalPorts(ctx context.Context) error {
	var mods []openflow.Message
	var up []uint32
	for _, p := range c.logical {
		mod := p.SetLogicalPort
		if mod.Members = slices.DeleteFunc(slices.Clone(p.Members), func(member uint32) bool { return !c.hasPort(member) }); len(mod.Members) > 0 {
			mods = append(mods, &mod)
		}
		if len(mod.Members) < len(p.Members) {
			c.caveat("a member of port %d is away; the switch may choose another of those that are left", p.Number)
		}
		if p.Session != nil && bfd.State(p.Session.State) == bfd.Up {
			up = append(up, p.Number)
		}
	}
	if len(mods) == 0 {
		return nil
	}
	if err := c.load(ctx, mods); err != nil {
		return err
	}
	return c.server.Datapath.PretendSessions(ctx, up)
}

func (w *walk) noteLAG(member uint32) {
	if lag := w.lagOf(member); lag != nil {
		w.note(Event{Kind: KindLAG}, "port %d is a member of LAG %d", member, lag.Number)
	}
}
