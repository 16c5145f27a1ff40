package translate

import (
	"errors"
	"fmt"
	"slices"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
)

// Port is a port of the switch.
type Port struct {
	// Number is OpenFlow's name for the port, and TargetPort the P4 program's.
	Number, TargetPort uint32
	Receives, Forwards bool
	// NoFlood leaves the port out of FLOOD, but not of ALL. That takes the room of a port, which is PortAll's.
	NoFlood bool
}

// The kinds of cell.
const (
	kindSettings    = "settings"
	kindAdmit       = "admit"
	kindTransmit    = "transmit"
	kindDestination = "destination"
	kindMiss        = "miss"
	kindGroup       = "group"
	kindBand        = "band"
	kindByteMeter   = "byte meter"
	kindPacketMeter = "packet meter"
)

// SetPorts says which physical ports exist, and reports whether any came, went or moved. A port
// keeps its room while it is away, so that it can always return. Ports that the profile
// cannot have, or new ones for which there is no room, are left out and named in the error.
func (t *Translator) SetPorts(ports []Port) (moved bool, err error) {
	before := t.ports
	err = errors.Join(t.SetAllPorts(ports, t.logical))
	return !slices.EqualFunc(before, t.ports, func(a, b Port) bool { return a.Number == b.Number && a.TargetPort == b.TargetPort }), err
}

// SetAllPorts is SetPorts, with the logical ports too. If those do not fit, the caller must put back the ones that did.
func (t *Translator) SetAllPorts(ports []Port, logical []LogicalPort) (physicalErr, logicalErr error) {
	if logicalErr = t.pipeline.checkLogical(logical); logicalErr != nil {
		logical = nil
	}
	isLogical := func(number uint32) bool {
		return slices.ContainsFunc(logical, func(l LogicalPort) bool { return l.Number == number })
	}
	leaveOut := func(why func(Port) error) {
		t.ports = slices.DeleteFunc(t.ports, func(port Port) bool {
			err := why(port)
			physicalErr = errors.Join(physicalErr, err)
			return err != nil
		})
		t.reroute()
	}
	t.clearPorts()
	for _, old := range t.logical {
		if !isLogical(old.Number) {
			t.release(t.portTrees[old.Number])
			delete(t.portTrees, old.Number)
		}
	}
	roomBefore := t.multicast.room
	t.ports, t.logical = slices.Clone(ports), slices.Clone(logical)
	leaveOut(func(port Port) error {
		if isLogical(port.Number) {
			return fmt.Errorf("port %d cannot be used: a logical port has that number", port.Number)
		}
		return t.pipeline.checkPort(port)
	})
	if t.multicast.room < min(0, roomBefore) {
		logicalErr = openflow.FlowModTableFull.Errorf("%s is too full for the flows that copy to these ports", t.multicast.name)
	}
	physicalErr = errors.Join(physicalErr, t.ReservePort(openflow.PortController), t.ReservePort(openflow.PortFlood))
	leaveOut(func(port Port) error { return t.ReservePort(port.Number) })
	if slices.ContainsFunc(t.ports, func(p Port) bool { return p.NoFlood }) || slices.ContainsFunc(logical, func(l LogicalPort) bool { return l.NoFlood }) {
		physicalErr = errors.Join(physicalErr, t.ReservePort(openflow.PortAll))
	}
	t.logical = slices.DeleteFunc(t.logical, func(l LogicalPort) bool {
		err := t.ReservePort(l.Number)
		if err == nil && !l.IsLAG {
			err = t.ReservePort(openflow.PortLocal)
		}
		logicalErr = errors.Join(logicalErr, err)
		return err != nil
	})
	t.writePorts()
	t.notePorts()
	return physicalErr, logicalErr
}

func (t *Translator) clearPorts() {
	for _, old := range t.ports {
		for _, kind := range []string{kindAdmit, kindTransmit, kindMember} {
			t.setCell(kind, uint64(old.TargetPort), nil)
		}
	}
	for number := range t.routes {
		t.setCell(kindDestination, uint64(number), nil)
	}
}

func (t *Translator) writePorts() {
	put := func(kind string, port Port, action string, args schema.Args) {
		t.setCell(kind, uint64(port.TargetPort), t.pipeline.schema.TableWith(action).Entry(action, args, schema.Bytes(port.TargetPort)))
	}
	for _, port := range t.ports {
		number := schema.Bytes(port.Number)
		arrival := schema.Args{"in_port": number}
		if lag := t.lagOf(port.Number); lag != nil {
			arrival, port.Receives = schema.Args{"in_port": schema.Bytes(lag.Number), "member": number}, port.Receives && lag.Receives
			put(kindMember, port, "belong_to", schema.Args{"lag": schema.Bytes(lag.Number)})
		}
		if port.Receives {
			put(kindAdmit, port, "admit", arrival)
		}
		if port.Forwards {
			put(kindTransmit, port, "transmit", schema.Args{"out_port": number})
		}
		t.setDestination(port.Number, port.Number, "to_port", port.TargetPort)
	}
	for _, port := range t.logical {
		if targets := t.routes[port.Number].targets; !port.IsLAG && len(targets) > 0 {
			t.setDestination(port.Number, port.Number, "to_port", targets[0])
		}
	}
	if t.hasLogical(false) {
		t.setDestination(openflow.PortLocal, openflow.PortLocal, "to_local", t.pipeline.cpuPort)
	}
	t.setDestination(openflow.PortController, openflow.PortController, "to_port", t.pipeline.cpuPort)
	t.setDestination(openflow.PortAll, openflow.PortFlood, "to_ports", 0)
	t.setDestination(openflow.PortAll, openflow.PortAll, "to_ports", 0) // if it has had to differ
	t.setDestination(openflow.PortFlood, openflow.PortFlood, "to_ports", 0)
	if t.setCarriers(); t.settings != nil {
		t.SetSettings(*t.settings)
	}
}

// ReservePort keeps room for a port, whether or not it exists yet: the multicast
// group by which a packet is sent there and also goes on.
func (t *Translator) ReservePort(number uint32) error {
	if t.portTrees[number] != nil {
		return nil
	}
	tree, err := t.internMulticast([]replica{{port: number}, {port: recirculation}})
	if err != nil {
		return fmt.Errorf("port %d cannot be used: %w", number, err)
	}
	t.hold(tree)
	t.portTrees[number] = tree
	return nil
}

func (p *Pipeline) checkPort(port Port) error {
	if port.TargetPort == p.cpuPort || p.isRecirculationPort(port.TargetPort) {
		return fmt.Errorf("port %d is target port %d, which the profile keeps for itself", port.Number, port.TargetPort)
	}
	if !p.canNumberPort(port.Number) {
		return fmt.Errorf("port %d needs a lower number: the profile has %d bits of in_port", port.Number, p.fields[openflow.FieldInPort].bits)
	}
	return nil
}

// canNumberPort reports whether the bits of in_port that flows match tell a port
// from all others. The reserved ports keep the last 256 values.
func (p *Pipeline) canNumberPort(number uint32) bool {
	return number >= openflow.PortMax || uint64(number) < 1<<p.fields[openflow.FieldInPort].bits-256
}

// setDestination says where an output to a number goes, and by which multicast
// group when the packet must also go on.
func (t *Translator) setDestination(number, replicaPort uint32, action string, targetPort uint32) {
	if t.portTrees[replicaPort] == nil {
		return
	}
	args := schema.Args{"port": schema.Bytes(targetPort), "multicast_group": schema.Bytes(int(t.portTrees[replicaPort].id))}
	t.setCell(kindDestination, uint64(number), t.pipeline.schema.TableWith(action).Entry(action, args, schema.Bytes(number)))
}
