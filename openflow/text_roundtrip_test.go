package openflow

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

// sameMeaning compares values but for what text does not keep: spellings that
// mean the same, numbers that nothing reads, and the order of fields and of
// instructions.
var sameMeaning = cmp.Options{
	cmpopts.EquateEmpty(),
	cmpopts.IgnoreFields(LearnLearn{}, "Echo"), cmpopts.IgnoreFields(LearnDelete{}, "Echo"),
	cmpopts.IgnoreFields(TimeoutAct{}, "Echo"), cmpopts.IgnoreFields(Load{}, "Form"),
	cmpopts.IgnoreFields(Resubmit{}, "Legacy"), cmpopts.IgnoreFields(DecNWTTL{}, "Nicira"),
	cmpopts.AcyclicTransformer("plain", func(a Action) any {
		if c, ok := a.(Controller); ok && c.isPlain() {
			return Output{PortController, c.MaxLen}
		}
		return a
	}),
	cmp.Comparer(func(a, b Output) bool { return a == b || a.Port == b.Port && a.Port != PortController }),
	cmp.Comparer(func(a, b TableSpec) bool {
		named := func(t TableSpec) bool { return t >= TableSpecRule && t <= TableSpecEgress }
		return a == b || !named(a) && !named(b)
	}),
	cmpopts.SortSlices(func(a, b MatchField) bool { return a.Field < b.Field }),
}

// textSampler fills values of any type with numbers that are often special.
type textSampler struct{ *rand.Rand }

func (r textSampler) number() uint64 {
	special := []uint64{0, 0, 1, 2, 6, 17, 58, 0x800, 0x806, 0x86dd, 0x1005, 0x8000, 0xfffd, PortController, PortInPort, 1<<64 - 1}
	if r.IntN(3) > 0 {
		return special[r.IntN(len(special))]
	}
	return r.Uint64() >> r.IntN(64)
}

func (r textSampler) field() Field {
	common := []Field{FieldEthType, FieldIPProto, FieldVLANVID, FieldVLANPCP, FieldTCPFlags, FieldInPort}
	if r.IntN(3) == 0 {
		return common[r.IntN(len(common))]
	}
	return Field(r.IntN(int(fieldCount)))
}

var (
	sampleActions = []Action{
		Output{}, Group{}, SetQueue{}, SetField{}, SetField{}, PushVLAN{}, PopVLAN{}, PushMPLS{}, PopMPLS{}, PushPBB{}, PopPBB{},
		CopyTTLIn{}, CopyTTLOut{}, SetMPLSTTL{}, DecMPLSTTL{}, SetNWTTL{}, DecNWTTL{},
		Resubmit{}, Move{}, Load{}, OutputReg{}, Exit{}, Note{}, Learn{}, FinTimeout{},
		LearnLearn{}, LearnDelete{}, TimeoutAct{}, IncrementTableID{},
		CopyField{}, SwapField{}, PushVXLAN{}, PopVXLAN{}, SetState{}, SetFlags{}, IncrementState{},
		PopQueue{}, Enqueue{}, Controller{}, Clone{}, Modify{},
	}
	sampleInstructions = []Instruction{Meter{}, ApplyActions{}, ApplyActions{}, ClearActions{}, WriteActions{}, WriteMetadata{}, GotoTable{}}
)

func (r textSampler) fill(v reflect.Value) {
	pick := func(example any) {
		one := reflect.New(reflect.TypeOf(example)).Elem()
		r.fill(one)
		v.Set(one)
	}
	switch p := v.Addr().Interface().(type) {
	case *Action:
		pick(sampleActions[r.IntN(len(sampleActions))])
	case *Instruction:
		pick(sampleInstructions[r.IntN(len(sampleInstructions))])
	case *Field:
		*p = r.field()
	case *LearnKind:
		*p = LearnKind(r.IntN(3))
	case *FlowCommand:
		*p = FlowCommand(r.IntN(9) % 6)
	case *Subfield:
		if *p = r.field().Whole(); r.IntN(2) == 0 {
			p.Offset, p.Bits = r.IntN(20), r.IntN(20)
		}
	default:
		r.fillByKind(v)
	}
}

func (r textSampler) fillByKind(v reflect.Value) {
	switch v.Kind() {
	case reflect.Bool:
		v.SetBool(r.IntN(3) == 0)
	case reflect.String:
		v.SetString([]string{"", "eth0", "two\nlines"}[r.IntN(3)])
	case reflect.Struct:
		for i := range v.NumField() {
			if v.Field(i).CanSet() {
				r.fill(v.Field(i))
			}
		}
	case reflect.Slice:
		n := r.IntN(4)
		v.Set(reflect.MakeSlice(v.Type(), n, n))
		fallthrough
	case reflect.Array:
		for i := range v.Len() {
			r.fill(v.Index(i))
		}
	default:
		if v.CanUint() {
			v.SetUint(r.number())
		}
	}
}

func TestDecodedActionsPrintAsTextThatParsesBack(t *testing.T) {
	r, decoded := textSampler{rand.New(rand.NewPCG(1, 1))}, 0
	for range 20000 {
		var a Action
		r.fill(reflect.ValueOf(&a).Elem())
		wire, _ := AppendActions(nil, []Action{a})
		actions, err := DecodeActions(wire)
		if err != nil {
			continue
		}
		decoded++
		text := FormatActions(actions)
		again, err := ParseActions(text)
		if err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		if FormatActions(again) != text || !reflect.DeepEqual(actions, again) && !cmp.Equal(actions, again, sameMeaning) {
			t.Fatalf("%s\ncame back as\n%s\n%s", text, FormatActions(again), cmp.Diff(actions, again, sameMeaning))
		}
	}
	if decoded < 10000 {
		t.Errorf("only %d samples decoded", decoded)
	}
}

// withoutIgnored clears what m's command ignores, and orders its instructions.
func withoutIgnored(m Message) Message {
	switch m := m.(type) {
	case *FlowMod:
		flow := *m
		if flow.Command == FlowDelete {
			flow.Priority = 0
		}
		if flow.isDelete() {
			flow.Instructions = nil
		} else {
			flow.OutPort, flow.OutGroup = 0, 0
		}
		flow.Instructions = slices.DeleteFunc(slices.Clone(flow.Instructions), func(i Instruction) bool {
			apply, ok := i.(ApplyActions)
			return ok && len(apply.Actions) == 0
		})
		slices.SortStableFunc(flow.Instructions, byRunOrder)
		if len(flow.Instructions) > 1 && flow.Instructions[1].Type() == InstructionMeter {
			flow.Instructions = nil // in text, a second meter is an action
		}
		return &flow
	case *GroupMod:
		if m.Command == GroupDelete {
			return &GroupMod{Command: m.Command, ID: m.ID}
		}
	case *MeterMod:
		if m.Command == MeterDelete {
			return &MeterMod{Command: m.Command, ID: m.ID}
		}
	}
	return m
}

// checkPrintsAndParses holds a decoded message against its own text.
func checkPrintsAndParses(t *testing.T, m Message) {
	t.Helper()
	if line := FormatMessage(m); line == "" || strings.ContainsAny(line, "\r\n") {
		t.Fatalf("%#v is described as %q", m, line)
	}
	var again Message
	var err error
	switch m := m.(type) {
	case *FlowMod:
		again, err = ParseFlow(m.String())
	case *GroupMod:
		again, err = ParseGroup(m.String())
	case *MeterMod:
		again, err = ParseMeter(m.String())
	default:
		return
	}
	if err != nil {
		t.Fatalf("%v: %v", m, err)
	}
	want, got := withoutIgnored(m), withoutIgnored(again)
	if flow, ok := want.(*FlowMod); ok && flow.Instructions == nil {
		got.(*FlowMod).Instructions = nil
	}
	if fmt.Sprint(again) != fmt.Sprint(m) || !reflect.DeepEqual(want, got) && !cmp.Equal(want, got, sameMeaning) {
		t.Fatalf("%v\ncame back as\n%v\n%s", m, again, cmp.Diff(want, got, sameMeaning))
	}
}

func TestDecodedMessagesPrintAsTextThatParsesBack(t *testing.T) {
	for example, samples := range map[Message]int{
		&FlowMod{}: 3000, &GroupMod{}: 500, &MeterMod{}: 1000, &PacketIn{}: 100, &PacketOut{}: 100, &Error{}: 10,
		&FlowStatsReply{}: 100, &PortStatus{}: 10, &SetAsync{}: 10, &DescReply{}: 10, &TableFeaturesReply{}: 50,
	} {
		r, decoded := textSampler{rand.New(rand.NewPCG(2, 2))}, 0
		for range samples {
			sample := reflect.New(reflect.TypeOf(example).Elem())
			r.fill(sample.Elem())
			wire, _ := Append(nil, 1, sample.Interface().(Message))
			if m, err := Decode(wire); err == nil {
				decoded++
				checkPrintsAndParses(t, m)
			}
		}
		if decoded < samples/10 {
			t.Errorf("only %d samples of %T decoded", decoded, example)
		}
	}
}

func FuzzPrintMessage(f *testing.F) {
	for _, tc := range slices.Concat(stockFlows, otherFlows) {
		m, _ := ParseFlow(tc.typed)
		wire, _ := Append(nil, 1, m)
		f.Add(wire)
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		if m, err := Decode(wire); err == nil {
			checkPrintsAndParses(t, m)
		}
	})
}

func FuzzParseText(f *testing.F) {
	for _, tc := range slices.Concat(stockFlows, otherFlows, stockGroups, stockMeters) {
		f.Add(tc.typed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		checkStable(t, ParseFlow, text)
		checkStable(t, ParseGroup, text)
		checkStable(t, ParseMeter, text)
	})
}

func checkStable[T fmt.Stringer](t *testing.T, parse func(string) (T, error), text string) {
	first, err := parse(text)
	if err != nil {
		return
	}
	if second, err := parse(first.String()); err != nil || second.String() != first.String() {
		t.Fatalf("%q prints as %q, and that gives %v, %v", text, first, second, err)
	}
}
