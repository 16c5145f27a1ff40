package openflow

// Version is the wire version of OpenFlow 1.3.
const Version = 4

// Sizes that the wire format fixes.
const (
	HeaderLen     = 8
	MaxMessageLen = 0xffff
)

// MaxNesting is how deep actions may lie within other actions.
const MaxNesting = 16

// Experimenter ids.
const (
	ExperimenterNicira    = 0x00002320
	ExperimenterONF       = 0x4f4e4600
	ExperimenterOpenState = 0xbebabeba
	ExperimenterNoviFlow  = 0xff000002
	// ExperimenterOf2p4 is this project's own, made from a locally administered OUI.
	ExperimenterOf2p4 = 0x00024f50
)

// Reserved ports.
const (
	// PortEgress is Simon's port that leads into the egress tables.
	PortEgress     = 0xfeef
	PortMax        = 0xffffff00
	PortInPort     = 0xfffffff8
	PortTable      = 0xfffffff9
	PortNormal     = 0xfffffffa
	PortFlood      = 0xfffffffb
	PortAll        = 0xfffffffc
	PortController = 0xfffffffd
	PortLocal      = 0xfffffffe
	PortAny        = 0xffffffff
)

// WidenPort turns a 16-bit port number, as Nicira's extensions use, into a
// 32-bit one. Reserved ports stay reserved.
func WidenPort(port uint16) uint32 {
	if port >= PortMax&0xffff {
		return 0xffff0000 | uint32(port)
	}
	return uint32(port)
}

// Reserved tables, groups, meters and queues.
const (
	// TableMax is the last table that can hold flows.
	TableMax = 253
	TableAll = 0xff

	GroupMax = 0xffffff00
	GroupAll = 0xfffffffc
	GroupAny = 0xffffffff

	MeterMax        = 0xffff0000
	MeterSlowPath   = 0xfffffffd
	MeterController = 0xfffffffe
	MeterAll        = 0xffffffff

	QueueAll = 0xffffffff
)

const (
	// NoBuffer is the buffer id of a packet that the switch does not hold.
	NoBuffer = 0xffffffff
	// MaxLenNoBuffer asks for the whole packet in a packet-in.
	MaxLenNoBuffer = 0xffff
	// DefaultMissSendLen is a connection's miss_send_len until it sets one.
	DefaultMissSendLen = 128
	// DefaultPriority is the priority of a flow that names none.
	DefaultPriority = 0x8000
	// VLANPresent is the bit of vlan_vid that says that there is a tag.
	VLANPresent = 0x1000
	// The bits of ip_frag: the packet is a fragment, and it is not the first.
	FragmentAny, FragmentLater = 1, 2
)
