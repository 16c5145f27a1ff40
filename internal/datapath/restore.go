package datapath

import (
	"cmp"
	"fmt"

	"github.com/of2p4/of2p4/internal/datapath/flows"
	"github.com/of2p4/of2p4/internal/datapath/groups"
	"github.com/of2p4/of2p4/internal/datapath/logical"
	"github.com/of2p4/of2p4/internal/datapath/meters"
	"github.com/of2p4/of2p4/internal/datapath/porttable"
	"github.com/of2p4/of2p4/internal/datapath/settings"
	"github.com/of2p4/of2p4/internal/datapath/states"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/translate"
)

func blame(kind byte, id uint32, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("record %c%d of the store cannot be restored: %w; start with the profile that it was made for, or with another state directory", kind, id, err)
}

// restore gives the store's records to the parts that own them. One that cannot be
// honoured stops the start: going on without it would forward differently than was acknowledged.
func (d *Datapath) restore() error {
	var flowRecords, groupRecords []txn.Record
	placements := map[byte]map[uint32]translate.Placement{flows.PlacementRecord: {}, groups.PlacementRecord: {}}
	err := d.load(func(key, value []byte) error {
		r, err := txn.ParseRecord(key, value)
		switch r.Kind {
		case flows.Record:
			flowRecords = append(flowRecords, r)
		case groups.Record:
			groupRecords = append(groupRecords, r)
		case flows.PlacementRecord, groups.PlacementRecord:
			placements[r.Kind][r.ID] = translate.Placement(r.Body)
		case meters.Record:
			err = d.meters.Restore(r)
		case porttable.Record:
			err = d.ports.Restore(r)
		case logical.PortRecord, logical.SessionRecord:
			err = d.logical.Restore(r)
		case settings.Record:
			err = d.settings.Restore(r)
		case states.TableRecord, states.FlagsRecord:
			err = d.states.Restore(r)
		default:
			err = txn.ErrMalformed
		}
		return blame(r.Kind, r.ID, err)
	})
	if err == nil {
		err = d.resumePorts()
	}
	if err != nil {
		return err
	}
	if id, err := d.groups.Restore(groupRecords, placements[groups.PlacementRecord]); err != nil {
		return blame(groups.Record, id, err)
	}
	for _, r := range flowRecords {
		if err := d.flows.Restore(r, placements[flows.PlacementRecord][r.ID]); err != nil {
			return blame(r.Kind, r.ID, err)
		}
	}
	return nil
}

func (d *Datapath) load(visit func(key, value []byte) error) error {
	if d.config.Store == nil {
		return nil
	}
	return d.config.Store.Load(visit)
}

// resumePorts gives the translator the ports for the first time, whole, so that it finds their multicast groups on the target.
func (d *Datapath) resumePorts() error {
	if err := d.logical.Resume(); err != nil {
		return fmt.Errorf("the store's logical ports cannot be restored: %w; start with the profile that they were made for, or with another state directory", err)
	}
	err := d.ports.Apply()
	for _, port := range d.config.Ports { // one that is away now must find room when it comes
		err = cmp.Or(err, d.translator.ReservePort(port.Number))
	}
	return err
}

// rehearseRestore finds out whether the store fits the profile, before a program that may be forwarding by it is replaced.
func (d *Datapath) rehearseRestore() error {
	trial := newDatapath(d.ctx, d.config, d.pipeline)
	defer trial.Close()
	trial.assemble(translate.New(d.pipeline, d.config.translation()), 0)
	return trial.restore()
}
