package openflow

import (
	"slices"
	"time"
)

// GroupCommand says what a [GroupMod] does.
type GroupCommand uint16

// The group-mod commands.
const (
	GroupAdd GroupCommand = iota
	GroupModify
	GroupDelete
)

// GroupType says which of a group's buckets run.
type GroupType uint8

// The group types.
const (
	GroupTypeAll GroupType = iota
	GroupTypeSelect
	GroupTypeIndirect
	GroupTypeFastFailover
	GroupTypeRandom // OpenState 0.x: any one bucket, whatever the weights
)

// Bucket is one set of actions in a group. Senders that watch nothing set
// WatchPort and WatchGroup to PortAny and GroupAny.
type Bucket struct {
	Weight                uint16
	WatchPort, WatchGroup uint32
	Actions               []Action
	// ID is OpenFlow 1.5's name for the bucket. Unless HasID, that is the bucket's place in its list, from 0.
	ID    uint32
	HasID bool
}

func (b Bucket) idAt(place int) uint32 {
	if b.HasID {
		return b.ID
	}
	return uint32(place)
}

// setID names the bucket that has this place in its list.
func (b *Bucket) setID(id uint32, place int) {
	if b.ID, b.HasID = id, id != uint32(place); !b.HasID {
		b.ID = 0
	}
}

func decodeBucket(c *cursor) (b Bucket, err error) {
	c.skip(2)
	b = Bucket{Weight: c.u16(), WatchPort: c.u32(), WatchGroup: c.u32()}
	if next := c.u32(); next != 0 && c.version == Native { // padding, in the standard
		b.ID, b.HasID = next-1, true
	}
	b.Actions, err = c.actions(len(c.b))
	return b, err
}

func (c *cursor) buckets() ([]Bucket, error) {
	buckets, err := records(c, 0, GroupModBadBucket, decodeBucket)
	for i, b := range buckets {
		buckets[i].setID(b.idAt(i), i)
	}
	return buckets, err
}

func (w writer) buckets(v Protocol, buckets []Bucket) writer {
	for _, b := range buckets {
		start, next := len(w), uint32(0)
		if b.HasID && v == Native {
			next = b.ID + 1
		}
		w = w.pad(2).u16(b.Weight).u32(b.WatchPort).u32(b.WatchGroup).u32(next).actions(v, b.Actions...).length(start, start)
	}
	return w
}

// GroupMod adds, modifies or deletes groups.
type GroupMod struct {
	Command GroupCommand
	Type    GroupType
	ID      uint32
	Buckets []Bucket
}

func decodeGroupMod(c *cursor) (Message, error) {
	whole := *c
	m := &GroupMod{Command: GroupCommand(c.u16()), Type: GroupType(c.paddedU8(1)), ID: c.u32()}
	if c.version == OpenFlow15 || c.version == Native && (m.Command == group15InsertBuckets || m.Command == group15RemoveBuckets) {
		*c = whole
		return decodeGroupMod15(c)
	}
	if err := checkBucketsLen(len(c.b)); err != nil {
		return nil, err
	}
	var err error
	m.Buckets, err = c.buckets()
	return m, err
}

// checkBucketsLen refuses a group that would not fit a statistics reply, and so could never be read back.
func checkBucketsLen(n int) error {
	if longest := MaxMessageLen - multipartHeaderLen - groupStatsLen; n > longest {
		return GroupModOutOfBuckets.Errorf("a group's buckets may have %d bytes at most", longest)
	}
	return nil
}

func (m *GroupMod) encode(w writer) writer { return m.encodeIn(w, answer{}) }

func (m *GroupMod) encodeIn(w writer, x answer) writer {
	w = w.header(TypeGroupMod).u16(uint16(m.Command)).u8(uint8(m.Type)).pad(1).u32(m.ID)
	if x.Protocol == OpenFlow15 {
		return w.buckets15(x.Protocol, BucketAll, m.Type, m.Buckets)
	}
	return w.buckets(x.Protocol, m.Buckets)
}

// Check refuses a group-mod that is wrong whatever the switch holds. Weights
// and watches are ignored in the types of group that have no use for them.
func (m *GroupMod) Check(opts Options) error {
	switch {
	case m.Command > GroupDelete:
		return GroupModBadCommand.Errorf("unknown group-mod command %d", m.Command)
	case m.ID > GroupMax && (m.ID != GroupAll || m.Command != GroupDelete):
		return GroupModInvalidGroup.Errorf("group id %#x is reserved", m.ID)
	case m.Command == GroupDelete:
		return nil
	case m.Type > GroupTypeRandom:
		return GroupModBadType.Errorf("unknown group type %d", m.Type)
	case m.Type == GroupTypeIndirect && len(m.Buckets) != 1:
		return GroupModInvalidGroup.Errorf("an indirect group has one bucket, not %d", len(m.Buckets))
	}
	if err := checkBucketIDs(m.Buckets); err != nil {
		return err
	}
	for _, b := range m.Buckets {
		badPort := b.WatchPort > PortMax && b.WatchPort < PortController
		badGroup := b.WatchGroup > GroupMax && b.WatchGroup != GroupAny
		if m.Type == GroupTypeFastFailover && (badPort || badGroup) {
			return GroupModBadWatch.Errorf("port %#x and group %#x cannot be watched", b.WatchPort, b.WatchGroup)
		}
		if err := CheckActions(b.Actions, opts); err != nil {
			return err
		}
	}
	return nil
}

// GroupDescRequest asks for a [GroupDescReply].
type GroupDescRequest struct{}

// GroupDesc is a group as it was sent.
type GroupDesc struct {
	Type    GroupType
	ID      uint32
	Buckets []Bucket
}

// GroupDescReply lists every group.
type GroupDescReply struct {
	More   bool
	Groups []GroupDesc
}

func (*GroupDescRequest) encode(w writer) writer { return w.request(multipartGroupDesc) }

func decodeGroupDesc(c *cursor) (g GroupDesc, err error) {
	c.skip(2)
	g = GroupDesc{Type: GroupType(c.paddedU8(1)), ID: c.u32()}
	g.Buckets, err = c.buckets()
	return g, err
}

func (m *GroupDescReply) encode(w writer) writer { return m.encodeIn(w, answer{}) }

func (m *GroupDescReply) encodeIn(w writer, x answer) writer {
	v, groups := x.Protocol, m.Groups
	header, isNumbered := w.reply(multipartGroupDesc), v == OpenFlow10 || v == OpenFlow15
	if v == OpenFlow10 {
		header = w.niciraStats(niciraStatsGroupDesc)
	}
	if selector := x.requestBody(len(header) - len(w)); isNumbered && selector.more() {
		id := selector.u32()
		groups = slices.DeleteFunc(slices.Clone(groups), func(g GroupDesc) bool { return id != GroupAll && id != g.ID })
	}
	return split(w, header, m.More, groups, func(w writer, g *GroupDesc) writer {
		start := len(w)
		if w = w.pad(2).u8(uint8(g.Type)).pad(1).u32(g.ID); isNumbered {
			return w.buckets15(v, 0, g.Type, g.Buckets).length(start, start)
		}
		return w.buckets(v, g.Buckets).length(start, start)
	})
}

// GroupStatsRequest asks for the counters of a group, or of GroupAll.
type GroupStatsRequest struct{ ID uint32 }

// Counts is what a bucket or a meter band has counted.
type Counts struct{ Packets, Bytes uint64 }

// GroupStats is a group's counters.
type GroupStats struct {
	ID uint32
	// References counts the flows and groups that send to this one.
	References     uint32
	Packets, Bytes uint64
	Duration       time.Duration
	Buckets        []Counts
}

const groupStatsLen = 40

// GroupStatsReply answers a [GroupStatsRequest].
type GroupStatsReply struct {
	More   bool
	Groups []GroupStats
}

func (m *GroupStatsRequest) encode(w writer) writer {
	return w.request(multipartGroup).u32(m.ID).pad(4)
}

func decodeCounts(c *cursor) (Counts, error) { return Counts{c.u64(), c.u64()}, nil }

func (w writer) counts(all []Counts) writer {
	for _, n := range all {
		w = w.u64(n.Packets).u64(n.Bytes)
	}
	return w
}

func decodeGroupStats(c *cursor) (g GroupStats, err error) {
	c.skip(4)
	g = GroupStats{c.u32(), c.paddedU32(), c.u64(), c.u64(), c.duration(), nil}
	g.Buckets, err = repeated(c, decodeCounts)
	return g, err
}

func (m *GroupStatsReply) encode(w writer) writer {
	return split(w, w.reply(multipartGroup), m.More, m.Groups, writer.groupStats)
}

func (w writer) groupStats(g *GroupStats) writer {
	start := len(w)
	w = w.pad(4).u32(g.ID).u32(g.References).pad(4).u64(g.Packets).u64(g.Bytes).duration(g.Duration)
	return w.counts(g.Buckets).length(start, start)
}

// Bits of GroupFeaturesReply.Capabilities.
const (
	GroupCapabilitySelectWeight = 1 << iota
	GroupCapabilitySelectLiveness
	GroupCapabilityChaining
	GroupCapabilityChainingChecks
)

// GroupFeaturesRequest asks for a [GroupFeaturesReply].
type GroupFeaturesRequest struct{}

// GroupFeaturesReply says what groups can do.
type GroupFeaturesReply struct {
	// Types has a bit for each GroupType.
	Types, Capabilities uint32
	// MaxGroups and Actions are indexed by GroupType. Each of Actions has a
	// bit for each ActionType.
	MaxGroups, Actions [4]uint32
}

func (*GroupFeaturesRequest) encode(w writer) writer { return w.request(multipartGroupFeatures) }

func decodeGroupFeatures(c *cursor) *GroupFeaturesReply {
	byType := func() [4]uint32 { return [4]uint32{c.u32(), c.u32(), c.u32(), c.u32()} }
	return &GroupFeaturesReply{c.u32(), c.u32(), byType(), byType()}
}

func (m *GroupFeaturesReply) encode(w writer) writer {
	w = w.reply(multipartGroupFeatures).u32(m.Types).u32(m.Capabilities)
	for _, byType := range [...][4]uint32{m.MaxGroups, m.Actions} {
		w = w.u32(byType[0]).u32(byType[1]).u32(byType[2]).u32(byType[3])
	}
	return w
}
