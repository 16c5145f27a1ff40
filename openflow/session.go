package openflow

import "fmt"

// Hello opens a connection.
type Hello struct {
	// Version is the sender's highest wire version. Zero encodes as 1.3.
	Version uint8
	// Versions has bit n set if the sender speaks wire version n. It is zero
	// if the hello has no bitmap.
	Versions uint32
}

const helloVersionBitmap = 1

// Agrees reports whether the sender of the hello can settle on OpenFlow 1.3.
func (m *Hello) Agrees() bool {
	if m.Versions != 0 {
		return m.Versions&(1<<Version) != 0
	}
	return m.Version >= Version
}

func decodeHello(version uint8, c *cursor) *Hello {
	m := &Hello{Version: version}
	// Whatever else a hello holds must be ignored, however it is formed.
	for elements := (cursor{b: c.take(len(c.b))}); elements.more(); {
		element, _ := elements.record(2, 4, 1)
		elements.skip(padding(len(element.b)))
		if element.u32()>>16 == helloVersionBitmap {
			m.Versions = element.u32()
		}
	}
	return m
}

func (m *Hello) encode(w writer) writer {
	w = w.header(TypeHello)
	if m.Version != 0 {
		w[len(w)-HeaderLen] = m.Version
	}
	if m.Versions != 0 {
		w = w.u16(helloVersionBitmap).u16(8).u32(m.Versions)
	}
	return w
}

// EchoRequest asks for an [EchoReply] with the same data.
type EchoRequest struct{ Data []byte }

// EchoReply answers an [EchoRequest].
type EchoReply struct{ Data []byte }

// BarrierRequest asks for a [BarrierReply] once all before it is done.
type BarrierRequest struct{}

// BarrierReply answers a [BarrierRequest].
type BarrierReply struct{}

func (m *EchoRequest) encode(w writer) writer  { return w.header(TypeEchoRequest).raw(m.Data) }
func (m *EchoReply) encode(w writer) writer    { return w.header(TypeEchoReply).raw(m.Data) }
func (*BarrierRequest) encode(w writer) writer { return w.header(TypeBarrierRequest) }
func (*BarrierReply) encode(w writer) writer   { return w.header(TypeBarrierReply) }

// Bits of FeaturesReply.Capabilities.
const (
	CapabilityFlowStats   = 1 << 0
	CapabilityTableStats  = 1 << 1
	CapabilityPortStats   = 1 << 2
	CapabilityGroupStats  = 1 << 3
	CapabilityIPReasm     = 1 << 5
	CapabilityQueueStats  = 1 << 6
	CapabilityPortBlocked = 1 << 8
	CapabilityOpenState   = 1 << 9
)

// FeaturesRequest asks for a [FeaturesReply].
type FeaturesRequest struct{}

// FeaturesReply identifies the switch.
type FeaturesReply struct {
	DatapathID   uint64
	Buffers      uint32
	Tables       uint8
	AuxiliaryID  uint8
	Capabilities uint32
}

func (*FeaturesRequest) encode(w writer) writer { return w.header(TypeFeaturesRequest) }

func decodeFeaturesReply(c *cursor) *FeaturesReply {
	return &FeaturesReply{c.u64(), c.u32(), c.u8(), c.paddedU8(2), c.paddedU32()}
}

func (m *FeaturesReply) encode(w writer) writer {
	w = w.header(TypeFeaturesReply).u64(m.DatapathID).u32(m.Buffers).u8(m.Tables).u8(m.AuxiliaryID)
	return w.pad(2).u32(m.Capabilities).pad(4)
}

func (m *FeaturesReply) encodeIn(w writer, x answer) writer {
	const bundles, flowMonitoring = 1 << 9, 1 << 10
	later := *m
	if x.Protocol >= OpenFlow14 {
		later.Capabilities |= bundles | flowMonitoring // the first was OpenState's
	}
	return later.encode(w)
}

// What a switch does with IP fragments, in the Flags of its configuration.
const (
	FragNormal = 0
	FragDrop   = 1
	FragReasm  = 2
	FragMask   = 3
)

// GetConfigRequest asks for a [GetConfigReply].
type GetConfigRequest struct{}

// GetConfigReply reports what [SetConfig] sets.
type GetConfigReply struct{ Flags, MissSendLen uint16 }

// SetConfig sets the switch's fragment handling and the connection's miss_send_len.
type SetConfig struct{ Flags, MissSendLen uint16 }

func (*GetConfigRequest) encode(w writer) writer { return w.header(TypeGetConfigRequest) }

func (m *GetConfigReply) encode(w writer) writer {
	return w.header(TypeGetConfigReply).u16(m.Flags).u16(m.MissSendLen)
}

func (m *SetConfig) encode(w writer) writer {
	return w.header(TypeSetConfig).u16(m.Flags).u16(m.MissSendLen)
}

// Role is what a controller may do and what it is told.
type Role uint32

// The roles.
const (
	RoleNoChange Role = iota
	RoleEqual
	RoleMaster
	RoleSlave
)

// String returns the role's name in lower case.
func (r Role) String() string {
	if r > RoleSlave {
		return fmt.Sprintf("role(%d)", uint32(r))
	}
	return [...]string{"nochange", "equal", "master", "slave"}[r]
}

// RoleRequest changes or asks for the connection's role.
type RoleRequest struct {
	Role       Role
	Generation uint64
}

// RoleReply answers a [RoleRequest].
type RoleReply struct {
	Role       Role
	Generation uint64
}

func (m *RoleRequest) encode(w writer) writer {
	return w.header(TypeRoleRequest).u32(uint32(m.Role)).pad(4).u64(m.Generation)
}

func decodeRoleRequest14(c *cursor) (Message, error) {
	role, shortID := Role(c.u32()), c.u32()>>16
	if shortID != 0 && c.version == OpenFlow15 {
		return nil, RoleRequestIDUnsup.Errorf("controllers cannot have short ids")
	}
	return &RoleRequest{role, c.u64()}, nil
}

func (m *RoleReply) encode(w writer) writer {
	return w.header(TypeRoleReply).u32(uint32(m.Role)).pad(4).u64(m.Generation)
}

// DescRequest asks for a [DescReply].
type DescRequest struct{}

// DescReply describes the switch in words.
type DescReply struct{ Manufacturer, Hardware, Software, Serial, Datapath string }

const (
	descLen   = 256
	serialLen = 32
)

func (*DescRequest) encode(w writer) writer { return w.request(multipartDesc) }

func decodeDescReply(c *cursor) *DescReply {
	return &DescReply{c.text(descLen), c.text(descLen), c.text(descLen), c.text(serialLen), c.text(descLen)}
}

func (m *DescReply) encode(w writer) writer {
	w = w.reply(multipartDesc).text(m.Manufacturer, descLen).text(m.Hardware, descLen).text(m.Software, descLen)
	return w.text(m.Serial, serialLen).text(m.Datapath, descLen)
}
