package faults

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	of "github.com/of2p4/of2p4/openflow"
)

// The model's flows match one of a few UDP ports, and its ids are few, so that changes collide.
const (
	modelPorts  = 6
	modelTables = 5
	modelIDs    = 4
)

type flowKey struct {
	table    uint8
	priority uint16
	port     int
}

// model is a switch that knows only what randomChange makes. It shares no code with the real one but the codec.
type model struct {
	flows  map[flowKey]*of.FlowMod
	groups map[uint32]*of.GroupMod
	meters map[uint32]*of.MeterMod
	down   map[uint32]bool // ports
}

func newModel() model {
	return model{map[flowKey]*of.FlowMod{}, map[uint32]*of.GroupMod{}, map[uint32]*of.MeterMod{}, map[uint32]bool{77: true}}
}

func (m model) clone() model {
	return model{maps.Clone(m.flows), maps.Clone(m.groups), maps.Clone(m.meters), m.down}
}

func randomChange(t *testing.T, r *rand.Rand) of.Message {
	edit := func() string { return fmt.Sprintf("set_field:02:00:00:00:01:%02x->eth_src", r.IntN(200)) }
	output := func() string { return fmt.Sprint("output:", 2+r.IntN(3)) }
	id := uint32(1 + r.IntN(modelIDs))
	switch n := r.IntN(100); {
	case n < 2:
		return &of.GroupMod{Command: of.GroupDelete, ID: id}
	case n < 4:
		return &of.MeterMod{Command: of.MeterDelete, ID: id}
	case n < 18:
		bucket := func() string { return "actions=" + edit() + "," + output() }
		same := bucket()
		g := rig.Mod(t, fmt.Sprintf("group_id=%d,", id)+[]string{
			"type=indirect,bucket=" + same,
			"type=all,bucket=" + same + ",bucket=" + bucket(),
			"type=ff,bucket=watch_port:77," + bucket() + ",bucket=watch_port:2," + same,
			"type=select,bucket=weight:1," + same + ",bucket=weight:2," + same,
		}[r.IntN(4)]).(*of.GroupMod)
		g.Command = []of.GroupCommand{of.GroupAdd, of.GroupModify}[r.IntN(2)]
		return g
	case n < 26:
		m := rig.Mod(t, fmt.Sprintf("meter=%d,kbps,bands=type=drop,rate=%d", id, 100_000*(1+r.IntN(9)))).(*of.MeterMod)
		m.Command = []of.MeterCommand{of.MeterAdd, of.MeterModify}[r.IntN(2)]
		return m
	}
	table := r.IntN(modelTables) * r.IntN(2)
	match := fmt.Sprintf("table=%d,udp,tp_dst=%d", table, 1+r.IntN(modelPorts))
	strict := fmt.Sprintf("priority=%d,%s", 1+r.IntN(2), match)
	var actions []string
	if r.IntN(4) == 0 {
		actions = append(actions, fmt.Sprint("meter:", id))
	}
	for range 1 + r.IntN(3) {
		actions = append(actions, []string{edit(), output(), output(), edit() + "," + output(), fmt.Sprint("group:", id)}[r.IntN(5)])
	}
	if next := table + 1 + r.IntN(3); next < modelTables {
		actions = append(actions, fmt.Sprint("goto_table:", next))
	}
	switch n := r.IntN(20); {
	case n == 0:
		return rig.Mod(t, "delete "+match)
	case n < 3:
		return rig.Mod(t, "delete_strict "+strict)
	case n < 7:
		return rig.Mod(t, "modify "+match+",actions="+strings.Join(actions, ","))
	}
	return rig.Mod(t, fmt.Sprintf("cookie=%d,%s,%sactions=%s", r.Uint32(), strict, []string{"", "reset_counts,"}[r.IntN(2)], strings.Join(actions, ",")))
}

// uses returns the groups and meters that a flow names.
func uses(f *of.FlowMod) (groups, meters []uint32) {
	for _, instruction := range f.Instructions {
		switch i := instruction.(type) {
		case of.Meter:
			meters = append(meters, i.ID)
		case of.ApplyActions:
			for _, action := range i.Actions {
				if g, ok := action.(of.Group); ok {
					groups = append(groups, g.ID)
				}
			}
		}
	}
	return groups, meters
}

// apply makes a change, or reports false if a switch must refuse it.
func (m model) apply(change of.Message) bool {
	switch c := change.(type) {
	case *of.FlowMod:
		return m.flowMod(c)
	case *of.GroupMod:
		if c.Command == of.GroupDelete {
			delete(m.groups, c.ID)
			break
		} else if (c.Command == of.GroupAdd) != (m.groups[c.ID] == nil) {
			return false
		}
		m.groups[c.ID] = &of.GroupMod{ID: c.ID, Type: c.Type, Buckets: c.Buckets}
	case *of.MeterMod:
		if c.Command == of.MeterDelete {
			delete(m.meters, c.ID)
			break
		} else if (c.Command == of.MeterAdd) != (m.meters[c.ID] == nil) {
			return false
		}
		m.meters[c.ID] = &of.MeterMod{ID: c.ID, Flags: c.Flags, Bands: c.Bands}
	}
	maps.DeleteFunc(m.flows, func(_ flowKey, f *of.FlowMod) bool { return m.dangles(f) })
	return true
}

func (m model) dangles(f *of.FlowMod) bool {
	groups, meters := uses(f)
	return slices.ContainsFunc(groups, func(id uint32) bool { return m.groups[id] == nil }) ||
		slices.ContainsFunc(meters, func(id uint32) bool { return m.meters[id] == nil })
}

func (m model) flowMod(c *of.FlowMod) bool {
	if m.dangles(c) {
		return false
	}
	key := flowKey{c.Table, c.Priority, int(c.Match[len(c.Match)-1].Value.Lo)}
	switch c.Command {
	case of.FlowAdd:
		m.flows[key] = c
	case of.FlowDeleteStrict:
		delete(m.flows, key)
	}
	for k, f := range m.flows {
		switch {
		case k.table != key.table || k.port != key.port:
		case c.Command == of.FlowDelete:
			delete(m.flows, k)
		case c.Command == of.FlowModify:
			modified := *f
			modified.Instructions = c.Instructions
			m.flows[k] = &modified
		}
	}
	return true
}

// mods returns what gives an empty switch the model's rules.
func (m model) mods() (mods []of.Message) {
	for _, meter := range m.meters {
		mods = append(mods, meter)
	}
	for _, group := range m.groups {
		mods = append(mods, group)
	}
	for _, flow := range m.flows {
		mods = append(mods, flow)
	}
	return mods
}

// rules is what [rig.Switch.Rules] should return.
func (m model) rules() (lines []string) {
	for _, mod := range m.mods() {
		lines = append(lines, fmt.Sprint(mod))
	}
	slices.Sort(lines)
	return lines
}

// forward returns what leaves when a frame for a UDP port arrives on port 1.
func (m model) forward(frame []byte, port int) (out []rig.Frame) {
	var run func(actions []of.Action, frame []byte) []byte
	run = func(actions []of.Action, frame []byte) []byte {
		for _, action := range actions {
			switch a := action.(type) {
			case of.SetField:
				frame = slices.Concat(frame[:6], a.Value.Bytes(6), frame[12:])
			case of.Output:
				if !m.down[a.Port] {
					out = append(out, rig.On(a.Port, frame))
				}
			case of.Group:
				buckets := m.groups[a.ID].Buckets
				if m.groups[a.ID].Type != of.GroupTypeAll {
					buckets = slices.DeleteFunc(slices.Clone(buckets), func(b of.Bucket) bool { return m.down[b.WatchPort] })
					buckets = buckets[:min(1, len(buckets))] // of a select group, as good as any
				}
				for _, bucket := range buckets {
					run(bucket.Actions, frame)
				}
			}
		}
		return frame
	}
	for table, goesOn := uint8(0), true; goesOn; {
		f := m.flows[flowKey{table, 2, port}]
		if f == nil {
			f = m.flows[flowKey{table, 1, port}]
		}
		if goesOn = false; f == nil {
			break
		}
		for _, instruction := range f.Instructions {
			switch i := instruction.(type) {
			case of.ApplyActions:
				frame = run(i.Actions, frame)
			case of.GotoTable:
				table, goesOn = i.Table, true
			}
		}
	}
	return out
}
