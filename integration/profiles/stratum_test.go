package profiles

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc"

	p4configv1 "github.com/of2p4/of2p4/internal/p4/config/v1"
	"github.com/of2p4/of2p4/internal/p4/schema"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
)

// stratum fails a test for each write that Stratum on Tofino would refuse, beyond what P4Runtime itself forbids.
type stratum struct {
	grpc.ClientConnInterface
	t testing.TB
}

func (s stratum) Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error {
	err := s.ClientConnInterface.Invoke(ctx, method, request, reply, options...)
	if write, ok := request.(*p4v1.WriteRequest); ok {
		if err != nil && ctx.Err() == nil {
			s.t.Errorf("the target refused a write: %v", err)
		}
		for _, update := range write.GetUpdates() {
			if write.GetAtomicity() != p4v1.WriteRequest_CONTINUE_ON_ERROR || !stratumTakes(update) {
				s.t.Errorf("Stratum would refuse %v", update)
			}
		}
	}
	return err
}

func stratumTakes(update *p4v1.Update) bool {
	isModify := update.GetType() == p4v1.Update_MODIFY
	switch e := update.GetEntity().GetEntity().(type) {
	case *p4v1.Entity_TableEntry:
		return e.TableEntry.GetPriority() < 1<<24 && e.TableEntry.GetIdleTimeoutNs() == 0 && e.TableEntry.GetMeterConfig() == nil
	case *p4v1.Entity_CounterEntry:
		return isModify && e.CounterEntry.GetIndex() != nil
	case *p4v1.Entity_RegisterEntry:
		return isModify && e.RegisterEntry.GetData().GetBitstring() != nil
	case *p4v1.Entity_MeterEntry:
		const readAsUnset = 1 << 38
		config := e.MeterEntry.GetConfig()
		return isModify && config.GetCir() <= config.GetPir() && config.GetCir() < readAsUnset
	case *p4v1.Entity_PacketReplicationEngineEntry:
		group := e.PacketReplicationEngineEntry.GetMulticastGroupEntry() // the adapter has no use for clone sessions
		return group != nil && group.GetMulticastGroupId() < 1<<16 && !slices.ContainsFunc(group.GetReplicas(), func(r *p4v1.Replica) bool {
			return r.GetPort() != nil || r.GetInstance() >= 1<<16
		})
	}
	return false
}

var twins = []string{"kilda", "openstate", "combined", "faucet"}

func TestChipProgramsNeedNothingThatStratumLacks(t *testing.T) {
	for _, twin := range twins {
		info := load(t, "tofino-"+twin).Info
		if len(info.GetDirectMeters()) > 0 {
			t.Errorf("%s has direct meters", twin)
		}
		for _, table := range info.GetTables() {
			isOptional := func(key *p4configv1.MatchField) bool { return key.GetMatchType() == p4configv1.MatchField_OPTIONAL }
			if table.GetIdleTimeoutBehavior() != p4configv1.Table_NO_TIMEOUT || slices.ContainsFunc(table.GetMatchFields(), isOptional) {
				t.Errorf("%s: %s has an idle timeout or an optional key", twin, table.GetPreamble().GetName())
			}
		}
		for _, register := range info.GetRegisters() {
			if register.GetTypeSpec().GetBitstring() == nil {
				t.Errorf("%s: %s is no bit string", twin, register.GetPreamble().GetName())
			}
		}
	}
}

// outline lists what the adapter learns from a P4Info.
func outline(info *p4configv1.P4Info) (lines []string) {
	add := func(parts ...any) { lines = append(lines, fmt.Sprintln(parts...)) }
	s := schema.New(info)
	for _, table := range s.Tables {
		add(table.Name, table.Size)
		for i, key := range table.Keys {
			add(table.Name, i, key.GetName(), key.GetBitwidth(), key.GetMatchType(), key.GetAnnotations())
		}
		for _, action := range table.Actions {
			add(table.Name, action.Name, action.Annotations)
			for i, param := range action.Params {
				add(table.Name, action.Name, i, param.GetName(), param.GetBitwidth())
			}
		}
	}
	for _, c := range info.GetCounters() {
		if c.GetPreamble().GetAlias() != "urgent_passes" { // a twin has that in place of queues
			add(c.GetPreamble().GetName(), c.GetSize(), c.GetSpec().GetUnit())
		}
	}
	for _, m := range info.GetMeters() {
		if name := m.GetPreamble().GetName(); !strings.Contains(name, "_pipe_") { // a chip's other pipes need no names
			add(name, m.GetSize(), m.GetSpec().GetUnit())
		}
	}
	for _, r := range info.GetRegisters() {
		if name := r.GetPreamble().GetAlias(); !marksBlocks(r) { // only a twin has those
			pipes, _ := schema.Number(r.GetPreamble().GetAnnotations(), "pipes")
			add(name, int(r.GetSize())/max(1, pipes), r.GetTypeSpec().GetBitstring().GetBit().GetBitwidth())
		}
	}
	for _, header := range []string{"packet_in", "packet_out"} {
		for i, field := range s.PacketHeader(header) {
			add(header, i, field.GetName(), field.GetBitwidth())
		}
	}
	return lines
}

func TestTwinsLookLikeTheirChips(t *testing.T) {
	for _, name := range twins {
		twin, chip := outline(load(t, name).Info), outline(load(t, "tofino-"+name).Info)
		for _, line := range slices.Concat(twin, chip) {
			if onChip := slices.Contains(chip, line); onChip != slices.Contains(twin, line) {
				t.Errorf("%s differs (on the chip: %v): %s", name, onChip, line)
			}
		}
	}
}
