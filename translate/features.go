package translate

import (
	"slices"

	"github.com/of2p4/of2p4/openflow"
)

// sampleActions has an action of each kind. A profile has the kinds whose sample compiles.
var sampleActions = []struct {
	id     openflow.ActionID
	sample openflow.Action
}{
	{openflow.ActionID{Type: openflow.ActionOutput}, openflow.Output{Port: 1}},
	{openflow.ActionID{Type: openflow.ActionCopyTTLOut}, openflow.CopyTTLOut{}},
	{openflow.ActionID{Type: openflow.ActionCopyTTLIn}, openflow.CopyTTLIn{}},
	{openflow.ActionID{Type: openflow.ActionSetMPLSTTL}, openflow.SetMPLSTTL{}},
	{openflow.ActionID{Type: openflow.ActionDecMPLSTTL}, openflow.DecMPLSTTL{}},
	{openflow.ActionID{Type: openflow.ActionPushVLAN}, openflow.PushVLAN{}},
	{openflow.ActionID{Type: openflow.ActionPopVLAN}, openflow.PopVLAN{}},
	{openflow.ActionID{Type: openflow.ActionPushMPLS}, openflow.PushMPLS{}},
	{openflow.ActionID{Type: openflow.ActionPopMPLS}, openflow.PopMPLS{}},
	{openflow.ActionID{Type: openflow.ActionSetQueue}, openflow.SetQueue{}},
	{openflow.ActionID{Type: openflow.ActionGroup}, openflow.Group{}},
	{openflow.ActionID{Type: openflow.ActionSetNWTTL}, openflow.SetNWTTL{}},
	{openflow.ActionID{Type: openflow.ActionDecNWTTL}, openflow.DecNWTTL{}},
	{openflow.ActionID{Type: openflow.ActionSetField}, openflow.SetField{MatchField: openflow.Exact(openflow.FieldEthDst, 0)}},
	{openflow.ActionID{Type: openflow.ActionPushPBB}, openflow.PushPBB{}},
	{openflow.ActionID{Type: openflow.ActionPopPBB}, openflow.PopPBB{}},
}

// Features returns what each table can do, as found by compiling a sample of each thing.
//
// It lists only what OpenFlow 1.3 and Open vSwitch define, since controllers drop
// the connection over an id that they do not know.
func (p *Pipeline) Features() []openflow.TableFeatures {
	common := p.commonFeatures()
	all := make([]openflow.TableFeatures, openflow.TableMax+1)
	tables := make([]uint8, len(all))
	for i := range all {
		tables[i] = uint8(i)
		all[i] = common
		all[i].Table, all[i].NextTables = uint8(i), tables[i+1:]
		all[i].MaxEntries = uint32(p.stageOf(uint8(i)).capacity())
	}
	last := &all[openflow.TableMax]
	last.Instructions = slices.DeleteFunc(slices.Clone(last.Instructions), func(i openflow.InstructionType) bool {
		return i == openflow.InstructionGotoTable
	})
	return all
}

func (p *Pipeline) commonFeatures() openflow.TableFeatures {
	t := New(p, Options{})
	if p.Groups() > 0 {
		t.groups[0] = 1
	}
	t.meters[0] = 1
	compiles := func(instruction openflow.Instruction) bool {
		_, err := t.CompileFlow(0, []openflow.Instruction{instruction})
		return err == nil
	}
	var f openflow.TableFeatures
	for _, instruction := range []openflow.Instruction{
		openflow.GotoTable{Table: openflow.TableMax}, openflow.WriteMetadata{Mask: 1},
		openflow.WriteActions{Actions: []openflow.Action{openflow.Output{Port: 1}}},
		openflow.ApplyActions{}, openflow.ClearActions{}, openflow.Meter{},
	} {
		if compiles(instruction) {
			f.Instructions = append(f.Instructions, instruction.Type())
		}
	}
	if metadata := p.fields[openflow.FieldMetadata]; metadata != nil {
		f.MetadataMatch = openflow.Ones(metadata.bits).Lo
		f.MetadataWrite = f.MetadataMatch
	}
	tryBoth := func(action openflow.Action) (applies, writes bool) {
		actions := []openflow.Action{action}
		return compiles(openflow.ApplyActions{Actions: actions}), compiles(openflow.WriteActions{Actions: actions})
	}
	for _, kind := range sampleActions {
		applies, writes := tryBoth(kind.sample)
		f.ApplyActions, f.WriteActions = appendIf(applies, f.ApplyActions, kind.id), appendIf(writes, f.WriteActions, kind.id)
	}
	for field := range openflow.Field(openflow.NumCanonicalFields) {
		if field >= openflow.FieldState {
			break
		}
		if p.CheckMatch(openflow.Match{{Field: field}}) == nil {
			f.Match = append(f.Match, openflow.MatchField{Field: field, Masked: field.Maskable()})
			f.Wildcards = append(f.Wildcards, field)
		}
		if field.Writable() {
			applies, writes := tryBoth(openflow.SetField{MatchField: openflow.Exact(field, 0)})
			f.ApplySetFields, f.WriteSetFields = appendIf(applies, f.ApplySetFields, field), appendIf(writes, f.WriteSetFields, field)
		}
	}
	return f
}

func appendIf[T any](condition bool, list []T, value T) []T {
	if condition {
		return append(list, value)
	}
	return list
}
