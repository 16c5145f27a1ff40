package translate_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/internal/p4/p4text"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4runtime"
	"github.com/of2p4/of2p4/p4src"
	"github.com/of2p4/of2p4/translate"
)

// bench is a translator, and the table entries that a target would have from it.
type bench struct {
	*translate.Translator
	t       *testing.T
	printer *p4text.Printer
	flows   map[string]*translate.Flow // by match
	entries map[string]p4text.Entry    // by table and key
}

func newFullTranslator(t *testing.T) (*translate.Translator, *p4runtime.P4Info) {
	profile, err := p4src.Load(p4src.Default)
	if err != nil {
		t.Fatal(err)
	}
	pipeline, err := translate.NewPipeline(profile.Info)
	if err != nil {
		t.Fatal(err)
	}
	return translate.New(pipeline, translate.Options{}), profile.Info
}

func newBench(t *testing.T) *bench {
	translator, info := newFullTranslator(t)
	return &bench{translator, t, p4text.New(info), map[string]*translate.Flow{}, map[string]p4text.Entry{}}
}

// set adds or replaces a flow, or with no actions deletes it.
func (b *bench) set(match, actions string) error {
	var flow *translate.Flow
	if actions != "" {
		m, err := openflow.ParseFlow(match + ",actions=" + actions)
		if err != nil {
			b.t.Fatal(err)
		}
		flow = &translate.Flow{Table: m.Table, Rule: 1}
		if flow.Match, err = m.Check(openflow.Options{}); err != nil {
			return err
		}
		if flow.Program, err = b.CompileFlow(m.Table, m.Instructions); err != nil {
			return err
		}
	}
	b.ReplaceFlow(match, b.flows[match], flow)
	b.flows[match] = flow
	return nil
}

func (b *bench) apply(updates []*p4runtime.Update) {
	for _, update := range updates {
		if written := update.GetEntity().GetTableEntry(); written != nil {
			entry := b.printer.Entry(written)
			key := fmt.Sprint(entry.Table, entry.Keys)
			if _, exists := b.entries[key]; exists == (update.GetType() == p4runtime.Update_INSERT) {
				b.t.Fatalf("a target would refuse %s", b.printer.Update(update))
			}
			if b.entries[key] = entry; update.GetType() == p4runtime.Update_DELETE {
				delete(b.entries, key)
			}
		}
	}
}

// write applies the plan, and checks after each phase that no packet could meet a missing step.
func (b *bench) write() {
	for _, phase := range b.Plan() {
		b.apply(phase.Updates)
		phase.Confirm()
		b.checkPointers()
	}
}

func (b *bench) step(address uint64) (p4text.Entry, bool) {
	for _, entry := range b.entries {
		if step, _ := entry.Keys.Number("step"); step == address && strings.HasSuffix(entry.Table, ".steps") {
			return entry, true
		}
	}
	return p4text.Entry{}, false
}

// isStep tells a step's address from an end and from a flow table's.
func isStep(address uint64) bool {
	return !slices.Contains([]int{0, 13, 16, 19}, p4text.Address(address).Slot())
}

func (b *bench) checkPointers() {
	for _, entry := range b.entries {
		for _, name := range []string{"next", "edits", "chain"} {
			if address, _ := entry.Args.Number(name); isStep(address) {
				if _, ok := b.step(address); !ok {
					b.t.Fatalf("%v points to nothing", entry)
				}
			}
		}
	}
}

// chain names the steps from an address on, with a pass's edits in egress in brackets.
func (b *bench) chain(address uint64) (names []string) {
	for isStep(address) {
		entry, _ := b.step(address)
		edits, _ := entry.Args.Number("edits")
		if names = append(names, entry.Action); edits != 0 {
			names[len(names)-1] += fmt.Sprint(b.chain(edits))
		}
		address, _ = entry.Args.Number("next")
	}
	return names
}

func TestActionListsBecomeSteps(t *testing.T) {
	for _, c := range []struct{ match, actions, want string }{
		{"ip", "drop", ""},
		{"ip", "output:2", "output"},
		{"ip", "mod_dl_src:02:00:00:00:00:01,mod_dl_dst:02:00:00:00:00:02,dec_ttl,output:2", "set_ethernet decrement_ip_ttl output"},
		{"ip", "push_vlan:0x8100,set_field:4106->vlan_vid,output:2", "push_vlan output"},
		{"tcp", "mod_tp_dst:80,mod_nw_dst:10.0.0.1,output:2", "output[set_ipv4 set_tcp]"},
		{"ip", "output:1,output:2,output:3", "fork"},
		{"ip", "mod_nw_dst:10.0.0.1,goto_table:1", "go_round[set_ipv4]"},
		{"ip", "write_metadata:1,goto_table:1", "set_context"},
		{"ip", "push_mpls:0x8847,set_mpls_label:5,output:2", "output[push_mpls]"},
		{"ip", "output:2,mod_nw_dst:10.0.0.1,exit", "output"},
	} {
		b := newBench(t)
		if err := b.set(c.match, c.actions); err != nil {
			t.Fatal(err)
		}
		b.write()
		if got := strings.Join(b.chain(uint64(b.flows[c.match].Program.Address())), " "); got != c.want {
			t.Errorf("%s: got %q, want %q", c.actions, got, c.want)
		}
	}
}

func TestARefusedListLeavesNothing(t *testing.T) {
	b := newBench(t)
	for actions, want := range map[string]openflow.ErrorCode{
		"clone(output:1,group:7)":                           openflow.BadActionBadOutGroup,
		"dec_ttl,group:7":                                   openflow.BadActionBadOutGroup,
		"set_queue:8,output:1":                              openflow.BadActionBadQueue,
		"group:7,write_actions(output:1)":                   openflow.BadActionBadOutGroup,
		"write_actions(load:1->NXM_NX_REG0[0..3],output:1)": openflow.BadActionBadSetArgument,
	} {
		if err := b.set("ip", actions); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", actions, err, want)
		}
	}
	if plan := b.Plan(); len(plan) > 0 {
		t.Errorf("the plan is %v", plan)
	}
}

func TestStepsAreMadeBeforeAndFreedAfterTheirUse(t *testing.T) {
	edits := []string{"dec_ttl", "mod_nw_dst:10.0.0.1", "mod_dl_src:02:00:00:00:00:01", "output:1", "output:2", "push_vlan:0x8100", "resubmit(,5)"}
	random, b := rand.New(rand.NewPCG(3, 4)), newBench(t)
	for range 200 {
		for range 1 + random.IntN(3) {
			var actions []string
			for range random.IntN(5) {
				actions = append(actions, edits[random.IntN(len(edits))])
			}
			if err := b.set(fmt.Sprint("ip,in_port=", 1+random.IntN(6)), strings.Join(actions, ",")); err != nil {
				t.Fatal(err)
			}
		}
		before := maps.Clone(b.entries)
		b.write()
		if random.IntN(2) == 0 {
			b.apply(b.Collect())
			b.checkPointers()
		}
		for _, entry := range before {
			if next, _ := entry.Args.Number("next"); entry.Action == "hit" && isStep(next) {
				if _, ok := b.step(next); !ok {
					t.Fatalf("a packet that has just hit %v finds no step", entry)
				}
			}
		}
	}
	for match := range b.flows {
		_ = b.set(match, "") // a delete cannot fail
	}
	b.write()
	b.apply(b.Collect())
	b.apply(b.Collect())
	for _, usage := range b.Usage() {
		if usage.Used != 0 || len(b.entries) != 0 {
			t.Fatalf("%v, and these entries are left: %v", usage, b.entries)
		}
	}
}

func TestUpdatesLastUntilTheyAreRecycled(t *testing.T) {
	keeping, recycling := newBench(t), newBench(t)
	var kept []*p4runtime.Update
	var seen []string
	for round := range 20 {
		for i := range 1 + round%4*30 {
			match, actions := fmt.Sprintf("tcp,tp_dst=%d", i), fmt.Sprintf("mod_nw_dst:10.0.%d.%d,output:2", round, i)
			if i%3 == 0 {
				actions = "output:3," + actions
			}
			if err := errors.Join(keeping.set(match, actions), recycling.set(match, actions)); err != nil {
				t.Fatal(err)
			}
		}
		for _, phase := range keeping.Plan() {
			kept = append(kept, phase.Updates...)
			phase.Confirm()
		}
		for _, phase := range recycling.Plan() {
			for _, update := range phase.Updates {
				seen = append(seen, recycling.printer.Update(update))
			}
			phase.Confirm()
		}
		recycling.Recycle()
	}
	if len(kept) != len(seen) || len(kept) == 0 {
		t.Fatalf("%d updates were kept, and %d recycled", len(kept), len(seen))
	}
	for i, update := range kept {
		if text := keeping.printer.Update(update); text != seen[i] {
			t.Fatalf("update %d is %s when kept, and %s when recycled", i, text, seen[i])
		}
	}
}
