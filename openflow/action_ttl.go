package openflow

// The actions on times to live.

const (
	niciraDecTTL     = 18
	niciraSetMPLSTTL = 25
	niciraDecMPLSTTL = 26
)

func init() {
	standard(ActionCopyTTLOut).bare(CopyTTLOut{}, "copy_ttl_out")
	standard(ActionCopyTTLIn).bare(CopyTTLIn{}, "copy_ttl_in")

	setMPLSTTL := func(ttl uint8) Action { return SetMPLSTTL{ttl} }
	withTTL(standard(ActionSetMPLSTTL), setMPLSTTL, "set_mpls_ttl")
	withTTL(nicira(niciraSetMPLSTTL).in(OpenFlow10), setMPLSTTL)
	standard(ActionDecMPLSTTL).bare(DecMPLSTTL{}, "dec_mpls_ttl")
	nicira(niciraDecMPLSTTL).in(OpenFlow10).bare(DecMPLSTTL{})

	withTTL(standard(ActionSetNWTTL), func(ttl uint8) Action { return SetNWTTL{ttl} }, "mod_nw_ttl", "set_nw_ttl")
	standard(ActionDecNWTTL).bare(DecNWTTL{}, "dec_ttl", "dec_nw_ttl")
	nicira(niciraDecTTL).in(OpenFlow13, OpenFlow14, OpenFlow15).bare(DecNWTTL{Nicira: true})
	nicira(niciraDecTTL).in(OpenFlow10).bare(DecNWTTL{})
}

func withTTL(code actionCode, build func(uint8) Action, names ...string) {
	code.decodes(func(c *cursor) Action { return build(c.u8()) })
	syntax(numberAction(build), names...)
}

// CopyTTLOut copies the TTL from the next-to-outermost header to the outermost.
type CopyTTLOut struct{}

func (CopyTTLOut) encodeAction(w writer) writer { return w.action(ActionCopyTTLOut) }

func (CopyTTLOut) check(*checker) error { return nil }

func (CopyTTLOut) String() string { return "copy_ttl_out" }

// CopyTTLIn copies the TTL from the outermost header to the next.
type CopyTTLIn struct{}

func (CopyTTLIn) encodeAction(w writer) writer { return w.action(ActionCopyTTLIn) }

func (CopyTTLIn) check(*checker) error { return nil }

func (CopyTTLIn) String() string { return "copy_ttl_in" }

// SetMPLSTTL sets the TTL of the outermost MPLS label.
type SetMPLSTTL struct{ TTL uint8 }

func (a SetMPLSTTL) encodeAction(w writer) writer { return w.action(ActionSetMPLSTTL).u8(a.TTL) }

func (SetMPLSTTL) check(c *checker) error { return c.need(PrereqMPLS, "set_mpls_ttl") }

func (a SetMPLSTTL) String() string { return "set_mpls_ttl(" + decimalText(a.TTL) + ")" }

func (a SetMPLSTTL) encodeIn(w writer, v Protocol) (writer, bool) {
	return w.nicira(niciraSetMPLSTTL).u8(a.TTL), v == OpenFlow10
}

// DecMPLSTTL decrements the TTL of the outermost MPLS label.
type DecMPLSTTL struct{}

func (DecMPLSTTL) encodeAction(w writer) writer { return w.action(ActionDecMPLSTTL) }

func (DecMPLSTTL) check(c *checker) error { return c.need(PrereqMPLS, "dec_mpls_ttl") }

func (DecMPLSTTL) String() string { return "dec_mpls_ttl" }

func (DecMPLSTTL) encodeIn(w writer, v Protocol) (writer, bool) {
	return w.nicira(niciraDecMPLSTTL), v == OpenFlow10
}

// SetNWTTL sets the IPv4 TTL or the IPv6 hop limit.
type SetNWTTL struct{ TTL uint8 }

func (a SetNWTTL) encodeAction(w writer) writer { return w.action(ActionSetNWTTL).u8(a.TTL) }

func (SetNWTTL) check(c *checker) error { return c.need(PrereqIP, "set_nw_ttl") }

func (a SetNWTTL) String() string { return "mod_nw_ttl:" + decimalText(a.TTL) }

func (a SetNWTTL) encodeIn(w writer, v Protocol) (writer, bool) {
	return Load{Dst: FieldIPTTL.Whole(), Value: Uint(uint64(a.TTL))}.encodeAction(w), v == OpenFlow10
}

// DecNWTTL decrements the IPv4 TTL or the IPv6 hop limit.
type DecNWTTL struct {
	// Nicira selects Nicira's spelling, which means the same.
	Nicira bool
}

func (a DecNWTTL) encodeAction(w writer) writer {
	if a.Nicira {
		return w.nicira(niciraDecTTL)
	}
	return w.action(ActionDecNWTTL)
}

func (DecNWTTL) check(c *checker) error { return c.need(PrereqIP, "dec_ttl") }

func (DecNWTTL) String() string { return "dec_ttl" }

// Open vSwitch reads Nicira's spelling only in OpenFlow 1.0, which has no other.
func (DecNWTTL) encodeIn(w writer, v Protocol) (writer, bool) {
	return DecNWTTL{Nicira: v == OpenFlow10}.encodeAction(w), true
}
