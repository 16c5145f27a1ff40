package translate

import (
	"strings"
	"testing"
	"time"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/p4runtime"
	"github.com/of2p4/of2p4/p4src"
)

func pipelineOf(t *testing.T, name string) *Pipeline {
	profile, err := p4src.Load(name)
	if err != nil {
		t.Fatal(err)
	}
	pipeline, err := NewPipeline(profile.Info)
	if err != nil {
		t.Fatal(err)
	}
	return pipeline
}

func newChipTranslator(t *testing.T) *Translator {
	return New(pipelineOf(t, "tofino-kilda"), Options{})
}

func confirmAll(t *Translator) (updates []*p4runtime.Update) {
	for _, phase := range t.Plan() {
		updates = append(updates, phase.Updates...)
		phase.Confirm()
	}
	return updates
}

func TestErasAreRewrittenAheadOfTheClock(t *testing.T) {
	translator, epoch := newChipTranslator(t), time.Unix(1_800_000_000, 999_999_000)
	translator.SetSettings(Settings{Epoch: uint64(epoch.UnixMicro())})
	confirmAll(translator)
	for era := int64(pastEras + 1); era < 2*eras; era += 1 + era/50 {
		translator.SetTime(epoch.Add(time.Duration((era - 1) << eraShift)))
		confirmAll(translator)
		translator.SetTime(epoch.Add(time.Duration(era<<eraShift - 1)))
		if updates := confirmAll(translator); len(updates) != 0 {
			t.Fatalf("%d updates within era %d", len(updates), era-1)
		}
		translator.SetTime(epoch.Add(time.Duration(era << eraShift)))
		updates := confirmAll(translator)
		if len(updates) != 1 {
			t.Fatalf("%d updates as era %d begins, want 1", len(updates), era)
		}
		entry, renewed := updates[0].GetEntity().GetTableEntry(), era-pastEras-1+eras
		params := entry.GetAction().GetAction().GetParams()
		got := time.Unix(int64(schema.Uint(params[0].GetValue()))+1, int64(int32(schema.Uint(params[1].GetValue()))))
		key := schema.Uint(entry.GetMatch()[0].GetExact().GetValue())
		if want := epoch.Add(time.Duration(renewed << eraShift)); key != uint64(renewed%eras) || !got.Equal(want) {
			t.Fatalf("in era %d, entry %d became %v, want entry %d at %v", era, key, got, renewed%eras, want)
		}
	}
}

func TestPortsThatAChipCannotHaveAreLeftOut(t *testing.T) {
	translator := newChipTranslator(t)
	_, err := translator.SetPorts([]Port{{Number: 1, TargetPort: 68}, {Number: 2, TargetPort: 192}, {Number: 65537, TargetPort: 4}, {Number: 3200, TargetPort: 8}})
	if err == nil || strings.Count(err.Error(), "\n") != 2 || len(translator.ports) != 1 || translator.ports[0].Number != 3200 {
		t.Errorf("kept %v, with the error %v", translator.ports, err)
	}
}
