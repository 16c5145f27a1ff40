package openflow

import (
	"cmp"
	"slices"
)

// OpenFlow 1.5's buckets, which have ids. Nicira's extension gives 1.0 the same.

// Reserved bucket ids.
const (
	BucketMax   = 0xffffff00
	BucketFirst = 0xfffffffd
	BucketLast  = 0xfffffffe
	BucketAll   = 0xffffffff
)

const (
	group15InsertBuckets GroupCommand = 3
	group15RemoveBuckets GroupCommand = 5
)

const (
	bucketWeight = iota
	bucketWatchPort
	bucketWatchGroup
)

// BucketMod inserts buckets in a group, or removes some. OpenFlow 1.3 and 1.4 cannot say it.
type BucketMod struct {
	Group  uint32
	Remove bool
	Type   GroupType
	// At is the bucket to remove, or that to insert after. An insertion at BucketFirst goes before all.
	At      uint32
	Buckets []Bucket
}

func (m *BucketMod) encode(w writer) writer { return m.encodeIn(w, answer{}) }

func (m *BucketMod) encodeIn(w writer, x answer) writer {
	command := group15InsertBuckets
	if m.Remove {
		command = group15RemoveBuckets
	}
	return w.header(TypeGroupMod).u16(uint16(command)).u8(uint8(m.Type)).pad(1).u32(m.Group).buckets15(x.Protocol, m.At, m.Type, m.Buckets)
}

// Modify returns the group-mod that does to a group what m asks.
func (m *BucketMod) Modify(g GroupDesc) (*GroupMod, error) {
	numbered := func(buckets []Bucket) []Bucket {
		buckets = slices.Clone(buckets)
		for i, b := range buckets {
			buckets[i].ID, buckets[i].HasID = b.idAt(i), true
		}
		return buckets
	}
	buckets := numbered(g.Buckets)
	from := slices.IndexFunc(buckets, func(b Bucket) bool { return b.ID == m.At })
	to := from + 1
	switch {
	case m.At == BucketAll && m.Remove:
		from, to = 0, len(buckets)
	case m.At == BucketFirst && !m.Remove:
		to = 0
	case m.At == BucketFirst:
		from, to = 0, min(1, len(buckets))
	case m.At == BucketLast:
		from, to = max(len(buckets)-1, 0), len(buckets)
	case m.At > BucketMax:
		return nil, GroupModBadBucket.Errorf("bucket id %#x is reserved", m.At)
	case from < 0:
		return nil, GroupModUnknownBucket.Errorf("group %d has no bucket %d", g.ID, m.At)
	}
	if m.Remove {
		buckets = slices.Delete(buckets, from, to)
	} else {
		added := numbered(m.Buckets)
		for i := range added {
			if added[i].Weight == 0 && m.Type != g.Type { // the sender need not know the group's type
				added[i].Weight = g.Type.defaultWeight()
			}
		}
		buckets = slices.Insert(buckets, to, added...)
	}
	for i := range buckets {
		buckets[i].setID(buckets[i].ID, i)
	}
	return &GroupMod{GroupModify, g.Type, g.ID, buckets}, checkBucketsLen(len(writer{}.buckets(Native, buckets)))
}

func checkBucketIDs(buckets []Bucket) error {
	if !slices.ContainsFunc(buckets, func(b Bucket) bool { return b.HasID }) {
		return nil
	}
	seen := map[uint32]bool{}
	for i, b := range buckets {
		switch id := b.idAt(i); {
		case id > BucketMax:
			return GroupModBadBucket.Errorf("bucket id %#x is reserved", id)
		case seen[id]:
			return GroupModBucketExists.Errorf("two buckets have id %d", id)
		}
		seen[b.idAt(i)] = true
	}
	return nil
}

func decodeGroupMod15(c *cursor) (Message, error) {
	m := &GroupMod{Command: GroupCommand(c.u16()), Type: GroupType(c.paddedU8(1)), ID: c.u32()}
	length, at := int(c.u32()>>16), c.u32()
	list := c.part(length)
	var err error
	m.Buckets, err = records(&list, 0, GroupModBadBucket, func(c *cursor) (Bucket, error) { return decodeBucket15(c, m.Type) })
	for i := range m.Buckets {
		m.Buckets[i].setID(m.Buckets[i].ID, i)
	}
	switch err = cmp.Or(err, c.noProperties(), checkBucketsLen(len(writer{}.buckets(Native, m.Buckets)))); {
	case err != nil:
		return nil, err
	case m.Command == group15RemoveBuckets && len(m.Buckets) > 0:
		return nil, GroupModBadBucket.Errorf("a removal names its bucket by id, and has none of its own")
	case m.Command == group15InsertBuckets || m.Command == group15RemoveBuckets:
		return &BucketMod{m.ID, m.Command == group15RemoveBuckets, m.Type, at, m.Buckets}, nil
	}
	return m, nil
}

func decodeBucket15(c *cursor, t GroupType) (b Bucket, err error) {
	length := int(uint16(c.u32()))
	b = Bucket{ID: c.u32(), Weight: t.defaultWeight(), WatchPort: PortAny, WatchGroup: GroupAny}
	if b.Actions, err = c.actions(length); err != nil {
		return b, err
	}
	err = c.properties(BadPropertyBadLen, func(kind uint16, p *cursor) error {
		switch kind {
		case bucketWeight:
			b.Weight = p.u16()
		case bucketWatchPort:
			b.WatchPort = p.u32()
		case bucketWatchGroup:
			b.WatchGroup = p.u32()
		default:
			return unknownProperty(kind)
		}
		return nil
	})
	return b, err
}

// buckets15 writes the length of the buckets, the id that a command names, and the buckets.
func (w writer) buckets15(v Protocol, at uint32, t GroupType, buckets []Bucket) writer {
	lengthAt := len(w)
	w = w.pad(4).u32(at)
	first := len(w)
	for i, b := range buckets {
		start := len(w)
		w = w.pad(4).u32(b.idAt(i)).actions(v, b.Actions...).length(start+8, start+2)
		if t == GroupTypeSelect || b.Weight != 0 {
			w = w.property(bucketWeight, writer{}.u16(b.Weight).pad(2))
		}
		if b.WatchPort != PortAny {
			w = w.property(bucketWatchPort, writer{}.u32(b.WatchPort))
		}
		if b.WatchGroup != GroupAny {
			w = w.property(bucketWatchGroup, writer{}.u32(b.WatchGroup))
		}
		w = w.length(start, start)
	}
	return w.length(first, lengthAt)
}
