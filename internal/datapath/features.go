package datapath

import (
	"slices"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/openflow"
)

func (d *Datapath) features() openflow.Message {
	reply := &openflow.FeaturesReply{
		DatapathID: d.config.ID, Tables: openflow.TableMax + 1,
		Capabilities: openflow.CapabilityFlowStats | openflow.CapabilityTableStats | openflow.CapabilityPortStats,
	}
	if d.pipeline.Groups() > 0 {
		reply.Capabilities |= openflow.CapabilityGroupStats
	}
	if d.pipeline.Queues() > 0 {
		reply.Capabilities |= openflow.CapabilityQueueStats
	}
	if d.states.Supported() {
		reply.Capabilities |= openflow.CapabilityOpenState
	}
	return reply
}

func (d *Datapath) tableMod(m *openflow.TableMod) error {
	switch {
	case m.Table > openflow.TableMax && m.Table != openflow.TableAll:
		return openflow.TableModBadTable.Errorf("there is no table %d", m.Table)
	case m.Config&^(openflow.TableConfigDeprecated|openflow.TableConfigStateful) != 0:
		return openflow.TableModBadConfig.Errorf("unknown table config %#x", m.Config)
	}
	return d.states.Configure(map[uint8]uint32{m.Table: m.Config})
}

// tableFeatures answers with what the tables can do. A request that asks for no
// more than that is granted, and changes nothing but the tables' config.
func (d *Datapath) tableFeatures(p *peer, req *channel.Request, m *openflow.TableFeaturesRequest) (done bool) {
	p.busy = true
	d.tx.Add(txn.Change{
		Apply: func() error {
			configs := map[uint8]uint32{}
			for _, asked := range m.Tables {
				if err := d.checkTableFeatures(asked); err != nil {
					return err
				}
				configs[asked.Table] = asked.Config
			}
			return d.states.Configure(configs)
		},
		Done: func(err error) {
			if outcomeOf(req)(err); err != nil {
				d.finish(p, req, nil, nil)
				return
			}
			tables := slices.Clone(d.capabilities())
			for i := range tables {
				tables[i].Config = d.states.TableConfig(uint8(i))
			}
			d.replyAtLength(p, req, &openflow.TableFeaturesReply{Tables: tables})
		},
	})
	return false
}

func (d *Datapath) checkTableFeatures(asked openflow.TableFeatures) error {
	if asked.Table > openflow.TableMax {
		return openflow.TableFeaturesBadTable.Errorf("there is no table %d", asked.Table)
	}
	has := d.capabilities()[asked.Table]
	for _, mf := range asked.Match {
		for _, piece := range mf.Field.Whole().Pieces() {
			if err := d.pipeline.CheckMatch(openflow.Match{{Field: piece.Field}}); err != nil {
				return openflow.TableFeaturesBadArgument.Errorf("table %d cannot match %s", asked.Table, mf.Field)
			}
		}
	}
	isMissing := func(id openflow.ActionID) bool {
		return id.Type <= openflow.ActionPopPBB && !slices.Contains(has.ApplyActions, id)
	}
	if slices.ContainsFunc(slices.Concat(asked.ApplyActions, asked.WriteActions), isMissing) {
		return openflow.TableFeaturesBadArgument.Errorf("table %d lacks one of the actions", asked.Table)
	}
	return nil
}
