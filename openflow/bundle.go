package openflow

// BundleCommand says what a [BundleControl] does. Each request's reply has the next number.
type BundleCommand uint16

// The requests about a bundle.
const (
	BundleOpen BundleCommand = 2 * iota
	BundleClose
	BundleCommit
	BundleDiscard
)

// Bits of a bundle's Flags.
const (
	BundleAtomic = 1 << iota
	BundleOrdered
	bundleTimed
)

// BundleControl opens, closes, commits or discards a bundle, or says that it was.
// Bundles are in OpenFlow 1.4 and 1.5, and in 1.3 as the ONF's extension.
type BundleControl struct {
	ID      uint32
	Command BundleCommand
	Flags   uint16
}

// Reply returns the answer that says that m was carried out.
func (m *BundleControl) Reply() *BundleControl {
	return &BundleControl{ID: m.ID, Command: m.Command + 1}
}

func decodeBundleControl(c *cursor) (Message, error) {
	m := &BundleControl{c.u32(), BundleCommand(c.u16()), c.u16()}
	if m.Flags&bundleTimed != 0 && c.version == OpenFlow15 {
		return nil, BundleSchedNotSupported.Errorf("a bundle cannot be committed at a given time")
	}
	return m, c.noProperties()
}

func (m *BundleControl) encode(w writer) writer { return m.encodeIn(w, answer{}) }

func (m *BundleControl) encodeIn(w writer, x answer) writer {
	if x.Protocol >= OpenFlow14 {
		w = w.header(type14BundleControl)
	} else {
		w = w.experimenter(ExperimenterONF, onfBundleControl)
	}
	return w.u32(m.ID).u16(uint16(m.Command)).u16(m.Flags)
}

// BundleAdd puts a message in a bundle.
type BundleAdd struct {
	ID    uint32
	Flags uint16
	// Frame is the whole message, which must have the xid of this one.
	Frame []byte
}

func decodeBundleAdd(c *cursor) (Message, error) {
	m := &BundleAdd{ID: c.u32(), Flags: uint16(c.u32())}
	frame, ok := c.record(2, HeaderLen, 1)
	if !ok {
		return nil, BundleMsgBadLen.Errorf("the message does not fit in what adds it")
	}
	m.Frame = frame.rest()
	c.skip(min(padding(len(m.Frame)), len(c.b)))
	return m, c.noProperties()
}

func (m *BundleAdd) encode(w writer) writer {
	return w.experimenter(ExperimenterONF, onfBundleAdd).u32(m.ID).pad(2).u16(m.Flags).raw(m.Frame)
}

// noProperties refuses any properties in what is left.
func (c *cursor) noProperties() error {
	return c.properties(BadPropertyBadLen, func(kind uint16, _ *cursor) error { return unknownProperty(kind) })
}

func unknownProperty(kind uint16) error {
	if kind >= propertyExperimenter {
		return BadPropertyBadExperimenter.Errorf("no experimenter's property is supported here")
	}
	return BadPropertyBadType.Errorf("property %d is not supported here", kind)
}

// BundleFeaturesRequest is OpenFlow 1.5's request for a [BundleFeaturesReply].
type BundleFeaturesRequest struct{}

// BundleFeaturesReply says which of a bundle's flags the switch fully honours.
type BundleFeaturesReply struct{ Flags uint16 }

func decodeBundleFeaturesRequest(c *cursor) (Message, error) {
	const setsSchedule = 1 << 1
	if c.paddedU32()&setsSchedule != 0 {
		return nil, BundleSchedNotSupported.Errorf("a bundle cannot be committed at a given time")
	}
	c.skip(len(c.b))
	return &BundleFeaturesRequest{}, nil
}

func (*BundleFeaturesRequest) encode(w writer) writer {
	return w.request(multipartBundleFeatures).pad(8)
}

func (m *BundleFeaturesReply) encode(w writer) writer {
	return w.reply(multipartBundleFeatures).u16(m.Flags).pad(6)
}
