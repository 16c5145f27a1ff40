package ctl

import (
	"cmp"
	"context"
	"slices"

	"github.com/of2p4/of2p4/openflow"
)

func meterID(args []string) (uint32, error) {
	m, err := openflow.ParseMeter("delete " + idText("meter", args))
	if err != nil {
		return 0, err
	}
	return m.ID, nil
}

func (s *session) dumpMeters(ctx context.Context, args []string) error {
	id, err := meterID(args)
	if err != nil {
		return err
	}
	reply, err := ask[*openflow.MeterConfigReply](ctx, s, &openflow.MeterConfigRequest{ID: id})
	if err != nil {
		return err
	}
	slices.SortFunc(reply.Meters, func(a, b openflow.MeterConfig) int { return cmp.Compare(a.ID, b.ID) })
	return s.print(recordsOf(reply.Meters, func(m openflow.MeterConfig) record {
		bands := recordsOf(m.Bands, func(b openflow.Band) record {
			return newRecord("type", b.Type.String(), "rate", b.Rate, "burst_size", b.Burst, "prec_level", b.PrecLevel)
		})
		return newRecord("meter_id", m.ID, "flags", bitNames(m.Flags, "kbps pktps burst stats"), "bands", bands, "meter", m.String()).
			shownAs(m.String())
	}))
}

func (s *session) meterStats(ctx context.Context, args []string) error {
	id, err := meterID(args)
	if err != nil {
		return err
	}
	reply, err := ask[*openflow.MeterStatsReply](ctx, s, &openflow.MeterStatsRequest{ID: id})
	if err != nil {
		return err
	}
	slices.SortFunc(reply.Meters, func(a, b openflow.MeterStats) int { return cmp.Compare(a.ID, b.ID) })
	return s.print(recordsOf(reply.Meters, func(m openflow.MeterStats) record {
		return newRecord("meter_id", m.ID, "duration", inSeconds(m.Duration), "flows", m.Flows,
			"packets", counter(m.Packets), "bytes", counter(m.Bytes), "bands", recordsOf(m.Bands, countsRecord))
	}))
}
