package porttable

import (
	"errors"
	"slices"

	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
)

const knownBits = openflow.PortConfigDown | openflow.PortConfigNoRecv | openflow.PortConfigNoFwd | openflow.PortConfigNoPacketIn |
	openflow.PortConfigNoFlood | openflow.PortConfigNoSTP | openflow.PortConfigNoRecvSTP

// Modify takes a port-mod, in a transaction. The source is told at once, and again if that is undone.
func (t *Table) Modify(m *openflow.PortMod) error {
	port, exists := t.find(m.Port)
	old := t.bits[m.Port]
	bits := old&^m.Mask | m.Config&m.Mask
	switchesPort := m.Mask&openflow.PortConfigDown != 0
	switch {
	case !exists:
		return openflow.PortModBadPort.Errorf("there is no port %d", m.Port)
	case m.HardwareAddr != port.MAC:
		return openflow.PortModBadHWAddr.Errorf("port %d has the address %x", m.Port, port.MAC)
	case bits&^knownBits != 0:
		return openflow.PortModBadConfig.Errorf("unknown port config bits %#x", bits&^knownBits)
	case m.Advertise != 0:
		return openflow.PortModBadAdvertise.Errorf("what a port advertises cannot be changed")
	}
	if bits&openflow.PortConfigNoFlood != 0 {
		if err := t.config.Translator.ReservePort(openflow.PortAll); err != nil {
			return openflow.PortModBadConfig.Errorf("the target has no room for ALL to differ from FLOOD")
		}
	}
	if switchesPort {
		if err := t.enable(port, bits&openflow.PortConfigDown == 0); err != nil {
			return openflow.PortModEPerm.Errorf("%v", err)
		}
	}
	set := func(bits uint32) {
		t.bits[m.Port] = bits
		_ = t.Apply() // a port that cannot be used was reported when it came
	}
	set(bits)
	t.config.Tx.OnUndo(func() {
		if switchesPort {
			if err := t.enable(port, port.AdminUp); err != nil {
				t.config.Logger.Warn("a refused port-mod could not be taken back", "port", m.Port, "cause", err)
			}
		}
		set(old)
	})
	t.config.Tx.OnCommit(t.Announce)
	t.config.Tx.Save(txn.Record{Kind: Record, ID: m.Port, Numbers: []uint64{uint64(bits)}})
	return nil
}

// enable has the source turn a port on or off, if it can.
func (t *Table) enable(port ports.Port, enabled bool) error {
	i := slices.IndexFunc(t.list, func(p ports.Port) bool { return p.Number == port.Number })
	if i < 0 || t.source == nil {
		return nil
	}
	err := t.source.SetEnabled(t.ctx, port, enabled)
	if err == nil {
		// The source's own report comes later than the barrier's reply.
		t.list = slices.Clone(t.list)
		t.list[i].AdminUp = enabled
	} else if errors.Is(err, ports.ErrNoControl) {
		return nil
	}
	return err
}
