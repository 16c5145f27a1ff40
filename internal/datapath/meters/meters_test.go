package meters_test

import (
	"errors"
	"testing"

	"github.com/of2p4/of2p4/internal/datapath/meters"
	"github.com/of2p4/of2p4/internal/datapath/parttest"
	of "github.com/of2p4/of2p4/openflow"
)

func start(t *testing.T) (*parttest.Bench, *meters.Table, func(of.MeterCommand, uint32, ...of.BandType) error) {
	b := parttest.New(t)
	table := meters.New(meters.Config{Pipeline: b.Pipeline, Translator: b.Translator, Tx: b.Tx, Counters: b.Counters, Flows: b.Flows, OnDelete: func() {}})
	return b, table, func(command of.MeterCommand, id uint32, bands ...of.BandType) error {
		m := &of.MeterMod{Command: command, ID: id, Flags: of.MeterFlagPktps}
		for _, kind := range bands {
			m.Bands = append(m.Bands, of.Band{Type: kind, Rate: 10, PrecLevel: 1})
		}
		return b.Try(func() error { return table.Apply(m) })
	}
}

func TestADeletedMeterTakesItsFlowsAndOutlivesTheirPackets(t *testing.T) {
	b, _, mod := start(t)
	parttest.Must(t, errors.Join(mod(of.MeterAdd, 1, of.BandDrop), mod(of.MeterAdd, 2, of.BandDrop)))
	b.Add("metadata=1,actions=meter:1", "metadata=2,actions=meter:2")
	if parttest.Must(t, mod(of.MeterDelete, 1)); len(b.Dump()) != 1 || len(b.Entries("remark")) != 4 {
		t.Errorf("%d flows and %d band entries are left", len(b.Dump()), len(b.Entries("remark")))
	}
	_, err := b.Link.Write(b.Reaper.FreeAtOnce())
	if parttest.Must(t, err); len(b.Entries("remark")) != 2 {
		t.Errorf("%d band entries are left after a collection", len(b.Entries("remark")))
	}
}

func TestVirtualMetersNeedNoRoomAndSurviveADeleteOfAll(t *testing.T) {
	b, table, mod := start(t)
	for b.Counters.Meters.Free() > 0 {
		b.Counters.Meters.Take()
	}
	if err := mod(of.MeterAdd, of.MeterController, of.BandDSCPRemark); !errors.Is(err, of.MeterModBadBand) {
		t.Errorf("a remark for packet-ins got %v", err)
	}
	parttest.Must(t, errors.Join(mod(of.MeterAdd, of.MeterController, of.BandDrop), mod(of.MeterAdd, of.MeterSlowPath, of.BandDrop), mod(of.MeterDelete, of.MeterAll)))
	b.Count("meter_counts", 0, 3)
	stats := parttest.Answer[*of.MeterStatsReply](t, table.Stats(of.MeterAll)).Meters
	if len(stats) != 2 || stats[0].Packets != 0 || stats[1].Packets != 3 {
		t.Errorf("the statistics are %+v", stats)
	}
	_, restored, _ := start(t)
	for _, r := range b.Records(meters.Record) {
		parttest.Must(t, restored.Restore(r))
	}
	if got := restored.Configs(of.MeterAll).Meters; len(got) != 2 {
		t.Errorf("the records give %v", got)
	}
}
