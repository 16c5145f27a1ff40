package engine

import (
	"github.com/of2p4/of2p4/internal/softswitch/vm"
)

// A table's successor is named by one of these, or else by the action that ran.
const (
	onHit  = "__HIT__"
	onMiss = "__MISS__"
)

func (c *compiler) control(def *controlDef) *vm.Routine {
	c.where = "control " + def.Name
	refuseAny("action profile", def.Profiles)
	refuseAny("action call", def.ActionCalls)
	tables := index(def.Tables, func(t *tableDef) string { return t.Name })
	conditionals := index(def.Conditionals, func(d *conditionalDef) string { return d.Name })

	g := c.newGraph()
	c.exit = &g.end
	g.emit(def.Start, func(name string) {
		if cond := conditionals[name]; cond != nil {
			c.where = "conditional " + name
			c.JumpIf(vm.Not(c.expr(cond.Expression)), g.label(cond.False))
			c.Jump(g.label(cond.True))
			return
		}
		c.apply(g, find(tables, name, "table or conditional"))
	})
	// A table that is never applied still takes entries.
	for i := range def.Tables {
		if t := &def.Tables[i]; c.visible(t.Name) && c.p.Tables[t.Name] == nil {
			c.table(t)
		}
	}
	return c.Finish()
}

// apply emits a table's lookup, and each of its actions.
func (c *compiler) apply(g *graph, def *tableDef) {
	_, byHit := def.Next[onHit]
	_, byMiss := def.Next[onMiss]
	byOutcome := byHit || byMiss
	if len(def.Key) == 0 && def.Default != nil && !byOutcome && !c.visible(def.Name) {
		// This is how p4c wraps plain statements and calls of actions.
		action := find(c.actions, def.Default.ID, "action")
		var params []*vm.Expr
		for _, hex := range def.Default.Data {
			params = append(params, vm.Const(parseHex(hex)))
		}
		c.action(action, params)
		c.Jump(g.label(def.Next[action.Name]))
		return
	}

	t := c.table(def)
	labels := make([]vm.Label, len(t.Actions))
	for i := range labels {
		labels[i] = c.NewLabel()
	}
	if t.isExact {
		c.Switch(t.applyExact, labels...)
	} else {
		c.Switch(t.apply, labels...)
	}
	c.RecordAs(t.record)
	for i, a := range t.Actions {
		c.Place(labels[i])
		var params []*vm.Expr
		for _, f := range a.Params {
			params = append(params, vm.Load(t.paramArea.Slice(f.Offset, f.Width)))
		}
		c.action(c.actions[def.Actions[i]], params)
		if byOutcome {
			c.JumpIf(vm.Load(t.hitFlag), g.label(def.Next[onHit]))
			c.Jump(g.label(def.Next[onMiss]))
		} else {
			c.Jump(g.label(def.Next[a.Name]))
		}
	}
}

func (c *compiler) action(def *actionDef, params []*vm.Expr) {
	c.where, c.params = "action "+def.Name, params
	c.body(def.Primitives)
	c.params = nil
}
