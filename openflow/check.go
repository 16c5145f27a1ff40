package openflow

// checker follows what is known of a packet along a list of actions.
type checker struct {
	opts Options
	// packet is a normalized match that the packet is known to satisfy.
	packet Match
	// tagged says that an action has given the packet a VLAN tag.
	tagged bool
	// anything says that the packet may be of any kind, so that an action is
	// allowed to name any header.
	anything bool
	// inFlow says that a flow applies the actions.
	inFlow bool
	depth  int
}

// CheckActions checks actions that no match comes with: those of a bucket, a
// packet-out or a write-actions instruction. They may name any header.
func CheckActions(actions []Action, opts Options) error {
	c := checker{opts: opts, anything: true}
	return c.actions(actions)
}

func (c *checker) actions(actions []Action) error {
	for _, a := range actions {
		if a == nil {
			return BadActionBadType.Errorf("an action is nil")
		}
		if err := a.check(c); err != nil {
			return err
		}
	}
	return nil
}

// nested checks actions that will run at another time, on another packet.
func (c *checker) nested(actions []Action) error {
	if c.depth >= MaxNesting {
		return errTooDeep()
	}
	inner := checker{opts: c.opts, anything: true, depth: c.depth + 1}
	return inner.actions(actions)
}

// need requires the packet to be of the kind p, for the sake of what.
func (c *checker) need(p Prerequisite, what string) error {
	if c.anything || p == PrereqVLAN && c.tagged || p == PrereqInPort || c.packet.satisfies(p) {
		return nil
	}
	return BadActionMatchInconsistent.Errorf("%s needs a match on %v", what, p)
}

// become notes that the packet now has the given ethertype, and no more is
// known of what follows it than inner says.
func (c *checker) become(etherType uint16, inner ...MatchField) {
	c.tagged = c.tagged || c.packet.satisfies(PrereqVLAN)
	c.packet = append(Match{{Field: FieldEthType, Value: Uint(uint64(etherType)), Mask: Ones(16)}}, inner...)
}

// forget notes that nothing is known of the packet any more. It returns nil,
// so that a check can end with it.
func (c *checker) forget() error {
	c.anything = true
	return nil
}

// checkRange requires s to be some bits that its field has.
func (s Subfield) checkRange() error {
	if s.Bits < 1 || s.Offset < 0 || s.Bits > s.Field.Bits()-s.Offset {
		return BadActionBadSetLen.Errorf("%v has %d bits, so not %d at offset %d", s.Field, s.Field.Bits(), s.Bits, s.Offset)
	}
	return nil
}

// read checks an action's source.
func (c *checker) read(s Subfield) error {
	if !s.Field.ordinary() {
		return BadActionBadSetType.Errorf("%v cannot be used in this action", s.Field)
	}
	if err := s.checkRange(); err != nil {
		return err
	}
	return c.need(s.Field.Prerequisite(), s.Field.String())
}

// write checks an action's destination, and notes what writing it can change.
func (c *checker) write(s Subfield) error {
	if err := c.read(s); err != nil {
		return err
	}
	if !s.Field.Writable() {
		return BadActionBadSetType.Errorf("%v cannot be set", s.Field)
	}
	switch fieldTable[s.Field].pieces[0].Field {
	case FieldVLANVID:
		c.tagged = true
	case FieldEthType, FieldIPProto, FieldICMPv6Type:
		return c.forget()
	}
	return nil
}

// transfer checks a copy from src to dst.
func (c *checker) transfer(src, dst Subfield) error {
	if err := sameWidth(src, dst); err != nil {
		return err
	}
	if err := c.read(src); err != nil {
		return err
	}
	return c.write(dst)
}

func sameWidth(src, dst Subfield) error {
	if src.Bits != dst.Bits {
		return BadActionBadArgument.Errorf("%d bits of %v do not fit %d of %v", src.Bits, src.Field, dst.Bits, dst.Field)
	}
	return nil
}
