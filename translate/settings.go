package translate

import (
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/p4runtime"
)

// Settings are what applies to every packet. A target forwards nothing until it has them.
type Settings struct {
	// Epoch is the Unix time, in microseconds, at which the data plane's clock read zero.
	Epoch         uint64
	DropFragments bool
	// PriorityQueues says that the target has a queue for each OpenFlow queue.
	// Otherwise they share one, and differ only in their counters.
	PriorityQueues     bool
	AnyTableIsStateful bool
	// ReportsMisses sends the adapter each packet that no flow matches, if the profile can.
	ReportsMisses bool
	// Simon's counters.
	IngressCounter, EgressCounter uint8
}

// SetSettings replaces the settings.
func (t *Translator) SetSettings(s Settings) {
	t.settings = &s
	args := schema.Args{
		"has_lags":              schema.Bit(t.hasLogical(true)),
		"epoch":                 schema.Bytes(s.Epoch),
		"drop_fragments":        schema.Bit(s.DropFragments),
		"any_table_is_stateful": schema.Bit(s.AnyTableIsStateful),
		"reports_misses":        schema.Bit(s.ReportsMisses),
		"ingress_counter":       schema.Bytes(s.IngressCounter),
		"egress_counter":        schema.Bytes(s.EgressCounter),
	}
	if s.PriorityQueues && t.pipeline.queues > 0 {
		args["queue_mask"] = schema.Bytes(t.pipeline.queues - 1)
	}
	t.setClock(int64(s.Epoch) * 1000)
	t.dealShares(s.Epoch)
	t.setCell(kindSettings, 0, t.pipeline.schema.TableWith("configure").Entry("configure", args, schema.Bit(true)))
}

// SettingsPatterns returns what to read from a target to find its settings.
func (p *Pipeline) SettingsPatterns() []*p4runtime.Entity {
	return []*p4runtime.Entity{schema.TableEntity(&p4runtime.TableEntry{TableId: p.schema.TableWith("configure").ID})}
}

// epochOf returns the epoch in a settings entry that was read from the target.
func (p *Pipeline) epochOf(entry *p4runtime.TableEntry) uint64 {
	id := p.schema.TableWith("configure").Action("configure").Param("epoch").GetId()
	for _, param := range entry.GetAction().GetAction().GetParams() {
		if param.GetParamId() == id {
			return schema.Uint(param.GetValue())
		}
	}
	return 0
}
