package openflow

const (
	matchTypeOXM = 1
	// packetTypeHeader is OpenFlow 1.5's packet_type. Every packet is an Ethernet frame, so it says nothing and is not kept.
	packetTypeHeader = 0x80005804
)

// fieldHeader reads an OXM header and, if it has one, its experimenter id.
func (c *cursor) fieldHeader() (header, experimenter uint32) {
	if header = c.u32(); header>>16 == classExperimenter {
		experimenter = c.u32()
	}
	return header, experimenter
}

func (w writer) fieldHeader(f Field, masked bool) writer {
	header := f.Header()
	if masked {
		header += oxmHasMask + uint32(f.Bytes())
	}
	w = w.u32(header)
	if id := f.Experimenter(); id != 0 {
		w = w.u32(id)
	}
	return w
}

// shortHeader is the header to use where there is no room for an experimenter id.
func (f Field) shortHeader() uint32 {
	switch f {
	case FieldTCPFlags:
		f = FieldNXMTCPFlags
	case FieldExpState:
		f = FieldState
	}
	return f.Header()
}

// namedField looks up a header that names a field and has no value after it.
func namedField(header, experimenter uint32, unknown ErrorCode) (Field, error) {
	f, ok := FieldByHeader(header, experimenter)
	if !ok || header&oxmHasMask != 0 {
		return 0, unknown.Errorf("%s", unknownFieldText(header))
	}
	return f, nil
}

// matchField reads one OXM entry.
func (c *cursor) matchField(unknown, badLength ErrorCode) (MatchField, error) {
	header, experimenter := c.fieldHeader()
	length := int(header & 0xff)
	if header>>16 == classExperimenter {
		length -= 4
	}
	payload := c.take(length)
	if c.short {
		return MatchField{}, badLength.Errorf("field %#08x is cut off", header)
	}
	f, ok := FieldByHeader(header, experimenter)
	if !ok {
		for f := range Fields() {
			if fieldTable[f].id == (fieldID{header &^ 0x1ff, experimenter}) && f.ordinary() {
				return MatchField{}, badLength.Errorf("%v cannot have %d bytes", f, length)
			}
		}
	}
	if !ok || !f.ordinary() || c.version >= OpenFlow14 && f.laterSpelling(c.version) != f && f != FieldTCPFlags {
		return MatchField{}, unknown.Errorf("%s", unknownFieldText(header))
	}
	n := f.Bytes()
	return MatchField{f, header&oxmHasMask != 0, ValueFromBytes(payload[:n]), ValueFromBytes(payload[n:])}, nil
}

func (w writer) matchField(mf MatchField) writer {
	w = mf.Value.AppendBytes(w.fieldHeader(mf.Field, mf.Masked), mf.Field.Bytes())
	if mf.Masked {
		w = mf.Mask.AppendBytes(w, mf.Field.Bytes())
	}
	return w
}

// match reads an ofp_match and its padding.
func (c *cursor) match() (Match, error) {
	if len(c.b) < 8 {
		return nil, BadRequestBadLen.Errorf("the message ends before its match")
	}
	if kind := c.u16(); kind != matchTypeOXM {
		return nil, BadMatchBadType.Errorf("match type %d is not OXM", kind)
	}
	length := int(c.u16())
	entries := c.part(length - 4)
	if c.skip(padding(length)); c.short {
		return nil, BadMatchBadLen.Errorf("a match of %d bytes does not fit the message", length)
	}
	if !entries.more() {
		return nil, nil
	}
	count := 0
	for at := 0; at+4 <= len(entries.b); at += 4 + int(entries.b[at+3]) {
		count++
	}
	m := make(Match, 0, min(count, int(fieldCount)))
	for entries.more() {
		if len(entries.b) >= 8 && be.Uint32(entries.b) == packetTypeHeader {
			if uint32(entries.u64()) != 0 {
				return nil, BadMatchBadValue.Errorf("the only packet_type is Ethernet")
			}
			continue
		}
		mf, err := entries.matchField(BadMatchBadField, BadMatchBadLen)
		if err != nil {
			return nil, err
		}
		m = append(m, mf)
	}
	return m, nil
}

func (w writer) match(m Match) writer {
	start := len(w)
	w = w.open(matchTypeOXM)
	for _, mf := range m {
		w = w.matchField(mf)
	}
	return w.length(start, start+2).align(start)
}
