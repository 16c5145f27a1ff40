package flows_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/flows"
	"github.com/of2p4/of2p4/internal/datapath/parttest"
	"github.com/of2p4/of2p4/internal/limits"
	of "github.com/of2p4/of2p4/openflow"
)

func TestADumpShowsEachFlowAsItIsWhenItsSliceIsRead(t *testing.T) {
	b := parttest.New(t)
	const count = limits.Slice + 2
	var texts []string
	for n := range count {
		texts = append(texts, fmt.Sprintf("metadata=%d,actions=drop", n))
	}
	b.Add(texts...)
	query := b.Flows.Stats(&of.FlowStatsRequest{Table: of.TableAll, OutPort: of.PortAny, OutGroup: of.GroupAny}, nil)
	if reply, err := query(); reply != nil || err != nil {
		t.Fatalf("the first slice gave %T, %v", reply, err)
	}
	b.Add(fmt.Sprint("delete metadata=", count-2), fmt.Sprintf("cookie=7,reset_counts,metadata=%d,actions=drop", count-1))
	dump := parttest.Answer[*of.FlowStatsReply](t, query).Flows
	if len(dump) != count-1 || dump[count-2].Cookie != 7 {
		t.Errorf("the dump has %d flows, and ends with %+v", len(dump), dump[len(dump)-1])
	}
}

func TestResettingCountsNeedsNoFreeRuleAndHidesNoPacketFromTheIdleTimer(t *testing.T) {
	for _, isFull := range []bool{false, true} {
		b := parttest.New(t)
		b.Add("idle_timeout=1,send_flow_rem,actions=drop")
		for isFull && b.Counters.Rules.Free() > 0 {
			b.Counters.Rules.Take()
		}
		time.Sleep(300 * time.Millisecond)
		b.Count("rule_counts", 1, 5)
		metAt := time.Now()
		if b.Add("modify reset_counts,actions=output:2"); b.Dump()[0].Packets != 0 {
			t.Errorf("full: %v: the flow keeps its counts", isFull)
		}
		b.RunUntil(func() bool {
			b.Flows.Tick(time.Now())
			return len(b.Announced) > 0
		})
		if idle := time.Since(metAt); idle < time.Second {
			t.Errorf("full: %v: the flow went %v after a packet", isFull, idle)
		}
	}
}

func TestARefusedDeleteIsNotAnnouncedAndKeepsItsRecord(t *testing.T) {
	b := parttest.New(t)
	b.Add("send_flow_rem,cookie=9,actions=output:2")
	record := b.Records(flows.Record)[0]
	parttest.Must(t, b.Store.Close())
	if err := b.Try(func() error { return b.Flows.Apply(b.Flow("delete")) }); err == nil || len(b.Announced) > 0 || len(b.Dump()) != 1 {
		t.Errorf("got %v, and controllers heard %v", err, b.Announced)
	}
	other := parttest.New(t)
	if parttest.Must(t, other.Flows.Restore(record, "")); other.Dump()[0].Cookie != 9 {
		t.Errorf("the record gives %v", other.Dump())
	}
}
