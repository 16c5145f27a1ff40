package testgen

import (
	"bytes"
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/internal/softswitch/classifier"
	"github.com/of2p4/of2p4/internal/softswitch/engine"
	"github.com/of2p4/of2p4/p4src"
)

// microseconds is the time on both clocks.
const microseconds = 0x2b_1234_5678

const pipes = 4

// A numbering says what a target calls its own ports.
type numbering struct {
	cpu           []uint32
	recirculation [pipes]uint32
}

// A twin replays one chip's tests.
type twin struct {
	schema    *schema.Schema
	config    []byte
	pass      []passField
	chip, own numbering
}

func newTwin(name string, chip numbering) (*twin, error) {
	profile, err := p4src.Load(name)
	if err != nil {
		return nil, err
	}
	w := &twin{schema: schema.New(profile.Info), chip: chip}
	cpu, _ := schema.Number(profile.Info.GetPkgInfo().GetAnnotations(), "cpu_port")
	first, _ := schema.Number(profile.Info.GetPkgInfo().GetAnnotations(), "recirculation_port")
	w.own.cpu = []uint32{uint32(cpu)}
	for pipe := range w.own.recirculation {
		w.own.recirculation[pipe] = uint32(first + pipe)
	}
	w.config, w.pass, err = openLoop(profile.DeviceConfig, first)
	return w, err
}

// port gives the twin's number for a port. Numbers are swapped, so that ports that differ still do.
func (w *twin) port(port uint32) uint32 {
	if pipe := slices.Index(w.chip.recirculation[:], port); pipe >= 0 {
		return w.own.recirculation[pipe]
	} else if pipe := slices.Index(w.own.recirculation[:], port); pipe >= 0 {
		return w.chip.recirculation[pipe]
	} else if slices.Contains(w.chip.cpu, port) {
		return w.own.cpu[0]
	} else if port == w.own.cpu[0] {
		return w.chip.cpu[0]
	}
	return port
}

// group gives the twin's id for a multicast group, whose pipe is two bits lower than on the chip.
func group(id uint64) uint64 { return id&0x0fff | id>>2&0x3000 | id<<2&0xc000 }

// value renumbers a key or a parameter that is a port or a multicast group.
func (w *twin) value(name string, width int32, value *big.Int) *big.Int {
	switch {
	case name == "port" && width == 9:
		return big.NewInt(int64(w.port(uint32(value.Uint64()))))
	case name == "multicast_group":
		return new(big.Int).SetUint64(group(value.Uint64()))
	}
	return value
}

func (w *twin) table(name string) *schema.Table {
	if i := slices.IndexFunc(w.schema.Tables, func(t *schema.Table) bool { return t.Name == name }); i >= 0 {
		return w.schema.Tables[i]
	}
	return nil
}

// A replay is what the twin did.
type replay struct {
	outputs []packet
	hit     map[string]bool // by table
}

func (r *replay) Emit(port uint32, frame []byte) {
	r.outputs = append(r.outputs, packet{port, bytes.Clone(frame)})
}
func (r *replay) Lookup(t *engine.Table, rule *engine.Rule) { r.hit[t.Name] = rule != nil }
func (*replay) Ingress([]byte)                              {}
func (*replay) Egress(engine.Replica)                       {}
func (*replay) Recirculate()                                {}
func (*replay) Access(*engine.Register, int, bool)          {}

// run gives a new twin a test's entries, registers and packet.
func (w *twin) run(g *generated) (*replay, error) {
	program, err := engine.Load(w.config, func(name string) bool { return w.table(name) != nil })
	if err != nil {
		return nil, err
	}
	for _, e := range g.entries {
		if err := w.install(program, e); err != nil {
			return nil, fmt.Errorf("table %s: %w", e.table, err)
		}
	}
	for _, c := range g.cells {
		for pipe := range pipes { // a test sets a cell in all of them
			if r := program.Registers[c.register]; r == nil || c.index >= r.Size()/pipes || !r.SetBytes(pipe*r.Size()/pipes+c.index, c.value.Bytes()) {
				return nil, fmt.Errorf("the twin's %s[%d] cannot hold %#x", c.register, c.index, c.value)
			}
		}
	}
	if id := g.given["given_group"]; id != 0 {
		replica := engine.Replica{Port: w.port(uint32(g.given["given_port"])), Instance: uint16(g.given["given_instance"])}
		if err := program.Multicast.Set(uint16(group(id)), []engine.Replica{replica}); err != nil {
			return nil, err
		}
	}
	r := &replay{hit: map[string]bool{}}
	program.Tracer = r
	program.Forward(w.port(g.in.port), g.in.bytes, func() uint64 { return microseconds }, r)
	return r, nil
}

func (w *twin) install(program *engine.Program, e entry) error {
	described, table := w.table(e.table), program.Tables[e.table]
	if described == nil || len(described.Keys) != len(e.keys) {
		return fmt.Errorf("the twin has none of that name with %d keys", len(e.keys))
	}
	match := table.Rules.Shape().NewMatch()
	for i, k := range described.Keys {
		field, value, mask := table.Keys[i], e.keys[k.GetName()], e.masks[k.GetName()]
		switch {
		case value == nil:
			return fmt.Errorf("the chip has no key %s", k.GetName())
		case field.Kind == engine.Range:
			match.Bounds[field.Bounds], match.Bounds[field.Bounds+1] = value.Uint64(), mask.Uint64()
			continue
		case mask == nil:
			value = w.value(k.GetName(), k.GetBitwidth(), value)
			field.Fill(match.Mask)
		default: // a port under a mask is one of the front panel, whose number is the same
			value = new(big.Int).And(value, mask)
			field.SetBytes(match.Mask, mask.Bytes())
		}
		if !field.SetBytes(match.Value, value.Bytes()) {
			return fmt.Errorf("key %s cannot hold %#x", k.GetName(), value)
		}
	}
	action := described.Action(e.action[strings.LastIndexByte(e.action, '.')+1:])
	index := slices.IndexFunc(table.Actions, func(a engine.Action) bool { return a.Name == e.action })
	if action == nil || index < 0 || len(action.Params) != len(e.params) {
		return fmt.Errorf("the twin has no action %s with %d parameters", e.action, len(e.params))
	}
	result := classifier.Result{Action: index, Params: make([]uint64, table.Actions[index].Words)}
	for i, p := range action.Params {
		value := e.params[p.GetName()]
		if value == nil || !table.Actions[index].Params[i].SetBytes(result.Params, w.value(p.GetName(), p.GetBitwidth(), value).Bytes()) {
			return fmt.Errorf("parameter %s of %s cannot hold %#x", p.GetName(), e.action, value)
		}
	}
	return table.Rules.Insert(match, result)
}
