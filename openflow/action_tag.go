package openflow

// The actions that push and pop tags and labels.

const (
	action10StripVLAN ActionType = 3

	niciraPushMPLS = 23
	niciraPopMPLS  = 24
)

func init() {
	pushMPLS, popMPLS := func(t uint16) Action { return PushMPLS{t} }, func(t uint16) Action { return PopMPLS{t} }

	withEtherType(standard(ActionPushVLAN), func(t uint16) Action { return PushVLAN{t} }, "push_vlan")
	standard(ActionPopVLAN).bare(PopVLAN{}, "pop_vlan", "strip_vlan")
	standard(action10StripVLAN).in(OpenFlow10).bare(PopVLAN{})

	withEtherType(standard(ActionPushMPLS), pushMPLS, "push_mpls")
	withEtherType(nicira(niciraPushMPLS).in(OpenFlow10), pushMPLS)
	withEtherType(standard(ActionPopMPLS), popMPLS, "pop_mpls")
	withEtherType(nicira(niciraPopMPLS).in(OpenFlow10), popMPLS)

	withEtherType(standard(ActionPushPBB), func(t uint16) Action { return PushPBB{t} }, "push_pbb")
	standard(ActionPopPBB).bare(PopPBB{}, "pop_pbb")
}

func withEtherType(code actionCode, build func(uint16) Action, names ...string) {
	code.decodes(func(c *cursor) Action { return build(c.u16()) })
	syntax(numberAction(build), names...)
}

// PushVLAN adds an outermost VLAN tag.
type PushVLAN struct{ EtherType uint16 }

func (a PushVLAN) encodeAction(w writer) writer { return w.action(ActionPushVLAN).u16(a.EtherType) }

func (a PushVLAN) check(c *checker) error {
	if a.EtherType != etherVLAN && a.EtherType != etherQinQ {
		return BadActionBadArgument.Errorf("%#04x is no VLAN ethertype", a.EtherType)
	}
	c.tagged = true
	return nil
}

func (a PushVLAN) String() string { return "push_vlan:" + etherTypeText(a.EtherType) }

// OpenFlow 1.0 has no push: the write of the id that follows one stands for both.
func (PushVLAN) encodeIn(w writer, v Protocol) (writer, bool) { return w, v == OpenFlow10 }

// PopVLAN removes the outermost VLAN tag.
type PopVLAN struct{}

func (PopVLAN) encodeAction(w writer) writer { return w.action(ActionPopVLAN) }

func (PopVLAN) check(*checker) error { return nil }

func (PopVLAN) String() string { return "pop_vlan" }

func (PopVLAN) encodeIn(w writer, v Protocol) (writer, bool) {
	return w.action(action10StripVLAN), v == OpenFlow10
}

// PushMPLS adds an outermost MPLS label.
type PushMPLS struct{ EtherType uint16 }

func (a PushMPLS) encodeAction(w writer) writer { return w.action(ActionPushMPLS).u16(a.EtherType) }

func (a PushMPLS) check(c *checker) error {
	if a.EtherType != etherMPLS && a.EtherType != etherMPLSMulticast {
		return BadActionBadArgument.Errorf("%#04x is no MPLS ethertype", a.EtherType)
	}
	c.become(a.EtherType)
	return nil
}

func (a PushMPLS) String() string { return "push_mpls:" + etherTypeText(a.EtherType) }

func (a PushMPLS) encodeIn(w writer, v Protocol) (writer, bool) {
	return w.nicira(niciraPushMPLS).u16(a.EtherType), v == OpenFlow10
}

// PopMPLS removes the outermost MPLS label. EtherType says what lies beneath.
type PopMPLS struct{ EtherType uint16 }

func (a PopMPLS) encodeAction(w writer) writer { return w.action(ActionPopMPLS).u16(a.EtherType) }

func (a PopMPLS) check(c *checker) error {
	err := c.need(PrereqMPLS, "pop_mpls")
	c.become(a.EtherType)
	return err
}

func (a PopMPLS) String() string { return "pop_mpls:" + etherTypeText(a.EtherType) }

func (a PopMPLS) encodeIn(w writer, v Protocol) (writer, bool) {
	return w.nicira(niciraPopMPLS).u16(a.EtherType), v == OpenFlow10
}

// PushPBB wraps the frame in a PBB header.
type PushPBB struct{ EtherType uint16 }

func (a PushPBB) encodeAction(w writer) writer { return w.action(ActionPushPBB).u16(a.EtherType) }

func (a PushPBB) check(c *checker) error {
	if a.EtherType != etherPBB {
		return BadActionBadArgument.Errorf("%#04x is not the PBB ethertype", a.EtherType)
	}
	c.become(etherPBB)
	return nil
}

func (a PushPBB) String() string { return "push_pbb:" + etherTypeText(a.EtherType) }

// PopPBB removes the outermost PBB header.
type PopPBB struct{}

func (PopPBB) encodeAction(w writer) writer { return w.action(ActionPopPBB) }

func (PopPBB) check(c *checker) error { return c.forget() }

func (PopPBB) String() string { return "pop_pbb" }
