package datapath

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// portTable is the ports that the source reports, and what controllers have set on them.
type portTable struct {
	source ports.Source
	list   []ports.Port
	since  map[uint32]time.Time
	// config has PortConfigDown even if the source has turned the port off, since a target that restarts forgets that.
	config    map[uint32]uint32
	announced []openflow.Port
	// silenced is the ports without packet-ins, for the stream's goroutine.
	silenced atomic.Pointer[[]uint32]
}

func (t *portTable) find(number uint32) (ports.Port, bool) {
	if i := slices.IndexFunc(t.list, func(p ports.Port) bool { return p.Number == number }); i >= 0 {
		return t.list[i], true
	}
	return ports.Port{}, false
}

func (t *portTable) isLive(number uint32) bool {
	p, ok := t.find(number)
	return ok && t.describe(p).State&openflow.PortStateLive != 0
}

// speedFeatures names the speeds, in kbit/s, that OpenFlow has a bit for.
var speedFeatures = map[uint32]uint32{
	1e4: openflow.PortFeature10MbFull, 1e5: openflow.PortFeature100MbFull, 1e6: openflow.PortFeature1GbFull,
	1e7: openflow.PortFeature10GbFull, 4e7: openflow.PortFeature40GbFull, 1e8: openflow.PortFeature100GbFull, 1e9: openflow.PortFeature1TbFull,
}

func (t *portTable) describe(p ports.Port) openflow.Port {
	port := openflow.Port{
		Number: p.Number, HardwareAddr: p.MAC, Name: p.Name, Config: t.config[p.Number], State: openflow.PortStateLive,
		Current: speedFeatures[p.SpeedKbps], CurrentSpeed: p.SpeedKbps, MaxSpeed: p.SpeedKbps,
	}
	if port.Current == 0 && p.SpeedKbps != 0 {
		port.Current = openflow.PortFeatureOther
	}
	if !p.AdminUp {
		port.Config |= openflow.PortConfigDown
	}
	if !p.LinkUp || port.Config&openflow.PortConfigDown != 0 {
		port.State = openflow.PortStateLinkDown
	}
	return port
}

// watchPorts starts following the ports, and waits for the first list of them.
func (d *Datapath) watchPorts() error {
	source, err := ports.Detect(d.ctx, d.config.Conn, d.config.Ports, d.config.LocalPorts)
	if err != nil {
		return fmt.Errorf("finding the ports: %w", err)
	}
	d.ports.source, d.ports.config, d.ports.since = source, map[uint32]uint32{}, map[uint32]time.Time{}
	failures := make(chan error, 1)
	d.workers.Go(func() {
		for {
			err := source.Watch(d.ctx, func(list []ports.Port) {
				select {
				case <-d.portLists: // only the latest matters
				default:
				}
				d.portLists <- list
			})
			select {
			case failures <- err:
			default:
			}
			if !d.sleep(limits.TargetRetry) {
				return
			}
		}
	})
	select {
	case d.ports.list = <-d.portLists:
		_, err = d.applyPorts()
		return err
	case err := <-failures:
		return fmt.Errorf("reading the ports: %w", err)
	}
}

// applyPorts gives the translator the ports as they are now.
func (d *Datapath) applyPorts() (moved bool, err error) {
	var list []translate.Port
	var silenced []uint32
	for _, p := range d.ports.list {
		config := d.ports.describe(p).Config
		list = append(list, translate.Port{
			Number: p.Number, TargetPort: p.TargetPort,
			Receives: config&(openflow.PortConfigDown|openflow.PortConfigNoRecv) == 0,
			Forwards: config&(openflow.PortConfigDown|openflow.PortConfigNoFwd) == 0,
		})
		if config&openflow.PortConfigNoPacketIn != 0 {
			silenced = append(silenced, p.Number)
		}
	}
	d.ports.silenced.Store(&silenced)
	d.livenessIsStale = true
	return d.translator.SetPorts(list)
}

// updatePorts takes in a change that the source reports. It is a fact, and so no transaction.
func (d *Datapath) updatePorts(list []ports.Port) {
	d.ports.list = list
	moved, err := d.applyPorts()
	if err != nil {
		d.log.Error("a port cannot be used", "reason", err)
	}
	if d.refreshLiveness(); moved {
		_, err = d.audit()
	} else {
		err = d.writePlan()
	}
	if err != nil {
		d.loseTarget(err)
	}
	d.announcePorts()
}

// announcePorts tells controllers how the ports differ from when they last heard.
func (d *Datapath) announcePorts() {
	before := map[uint32]openflow.Port{}
	for _, port := range d.ports.announced {
		before[port.Number] = port
	}
	d.ports.announced = nil
	for _, p := range d.ports.list {
		port := d.ports.describe(p)
		d.ports.announced = append(d.ports.announced, port)
		if old, known := before[p.Number]; !known {
			d.ports.since[p.Number] = time.Now()
			d.config.Hub.Broadcast(&openflow.PortStatus{Reason: openflow.PortAdded, Port: port})
		} else if old != port {
			d.config.Hub.Broadcast(&openflow.PortStatus{Reason: openflow.PortModified, Port: port})
		}
		delete(before, p.Number)
	}
	for _, port := range before {
		d.config.Hub.Broadcast(&openflow.PortStatus{Reason: openflow.PortDeleted, Port: port})
	}
}

const knownPortConfig = openflow.PortConfigDown | openflow.PortConfigNoRecv | openflow.PortConfigNoFwd | openflow.PortConfigNoPacketIn

func (d *Datapath) portMod(req *channel.Request, m *openflow.PortMod) {
	port, exists := d.ports.find(m.Port)
	config := d.ports.config[m.Port]&^m.Mask | m.Config&m.Mask
	var err error
	switch {
	case !exists:
		err = openflow.PortModBadPort.Errorf("there is no port %d", m.Port)
	case m.HardwareAddr != port.MAC:
		err = openflow.PortModBadHWAddr.Errorf("port %d has the address %x", m.Port, port.MAC)
	case config&^knownPortConfig != 0:
		err = openflow.PortModBadConfig.Errorf("unknown port config bits %#x", config&^knownPortConfig)
	case m.Advertise != 0:
		err = openflow.PortModBadAdvertise.Errorf("what a port advertises cannot be changed")
	case m.Mask&openflow.PortConfigDown != 0:
		err = d.enablePort(port, config&openflow.PortConfigDown == 0)
	}
	if err != nil {
		d.refuse(req, err)
		return
	}
	holds := false
	d.change(req, func() error {
		set := func(config uint32) {
			d.ports.config[m.Port] = config
			_, _ = d.applyPorts() // the same ports were accepted before
		}
		old := d.ports.config[m.Port]
		set(config)
		d.tx.undo = append(d.tx.undo, func() { set(old) })
		d.tx.after = append(d.tx.after, d.announcePorts, func() { holds = true })
		d.savePort(m.Port, config)
		return nil
	})
	if d.commit(); !holds && m.Mask&openflow.PortConfigDown != 0 {
		if err := d.enablePort(port, port.AdminUp); err != nil {
			d.log.Warn("a refused port-mod could not be taken back", "port", m.Port, "cause", err)
		}
		d.updatePorts(d.ports.list)
	}
}

// enablePort has the source turn a port on or off, if it can.
func (d *Datapath) enablePort(port ports.Port, enabled bool) error {
	switch err := d.ports.source.SetEnabled(d.ctx, port, enabled); {
	case err == nil:
		// The source's own report comes later than the barrier's reply.
		d.ports.list = slices.Clone(d.ports.list)
		d.ports.list[slices.IndexFunc(d.ports.list, func(p ports.Port) bool { return p.Number == port.Number })].AdminUp = enabled
	case !errors.Is(err, ports.ErrNoControl):
		return openflow.PortModEPerm.Errorf("%v", err)
	}
	return nil
}

func (d *Datapath) portDesc() openflow.Message {
	return &openflow.PortDescReply{Ports: d.ports.announced}
}
