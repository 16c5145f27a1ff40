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

// SetPorts says which ports exist, and reports whether any came, went or moved. A port
// keeps its room while it is away, so that it can always return. Ports that the profile
// cannot have, or new ones for which there is no room, are left out and named in the error.
func (t *Translator) SetPorts(ports []Port) (moved bool, err error) {
	var unusable error
	ports = slices.DeleteFunc(slices.Clone(ports), func(port Port) bool {
		err := t.pipeline.checkPort(port)
		unusable = errors.Join(unusable, err)
		return err != nil
	})
	before := t.ports
	t.ports = ports
	for _, number := range []uint32{openflow.PortController, openflow.PortFlood} {
		if err := t.ReservePort(number); err != nil {
			t.ports = before
			return false, err
		}
	}
	ports = slices.DeleteFunc(slices.Clone(ports), func(port Port) bool {
		err := t.ReservePort(port.Number)
		unusable = errors.Join(unusable, err)
		return err != nil
	})
	if moved = !slices.EqualFunc(before, ports, func(a, b Port) bool { return a.Number == b.Number && a.TargetPort == b.TargetPort }); moved ||
		!slices.EqualFunc(before, ports, func(a, b Port) bool { return a.NoFlood == b.NoFlood }) {
		t.reroute(before, ports)
	}
	if slices.ContainsFunc(ports, func(port Port) bool { return port.NoFlood }) {
		unusable = errors.Join(unusable, t.ReservePort(openflow.PortAll))
	}
	t.ports = ports
	for _, old := range before {
		t.setCell(kindAdmit, uint64(old.TargetPort), nil)
		t.setCell(kindTransmit, uint64(old.TargetPort), nil)
		t.setCell(kindDestination, uint64(old.Number), nil)
	}
	s := t.pipeline.schema
	for _, port := range ports {
		key, number := schema.Bytes(port.TargetPort), schema.Bytes(port.Number)
		if port.Receives {
			t.setCell(kindAdmit, uint64(port.TargetPort), s.TableWith("admit").Entry("admit", schema.Args{"in_port": number}, key))
		}
		if port.Forwards {
			t.setCell(kindTransmit, uint64(port.TargetPort), s.TableWith("transmit").Entry("transmit", schema.Args{"out_port": number}, key))
		}
		t.setDestination(port.Number, port.Number, "to_port", port.TargetPort)
	}
	t.setDestination(openflow.PortController, openflow.PortController, "to_port", t.pipeline.cpuPort)
	if t.portTrees[openflow.PortAll] != nil {
		t.setDestination(openflow.PortAll, openflow.PortAll, "to_ports", 0)
	} else {
		t.setDestination(openflow.PortAll, openflow.PortFlood, "to_ports", 0)
	}
	t.setDestination(openflow.PortFlood, openflow.PortFlood, "to_ports", 0)
	return moved, unusable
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
	if port.TargetPort == p.cpuPort || port.TargetPort == p.recirculationPort {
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
	args := schema.Args{"port": schema.Bytes(targetPort), "multicast_group": schema.Bytes(int(t.portTrees[replicaPort].id))}
	t.setCell(kindDestination, uint64(number), t.pipeline.schema.TableWith(action).Entry(action, args, schema.Bytes(number)))
}
