package openflow

import "slices"

// MatchField is one field of a match, or the argument of a set-field.
type MatchField struct {
	Field Field
	// Masked says that Mask applies. In a normalized match Mask always does,
	// and Masked says that it leaves out some of the field's bits.
	Masked      bool
	Value, Mask Value
}

// Exact matches all of f against value.
func Exact(f Field, value uint64) MatchField { return MatchField{Field: f, Value: Uint(value)} }

// Masked matches the bits of f that mask names.
func Masked(f Field, value, mask uint64) MatchField {
	return MatchField{Field: f, Masked: true, Value: Uint(value), Mask: Uint(mask)}
}

// Match is a list of fields, in the order and spelling in which it was sent.
type Match []MatchField

// Options adjusts the checks.
type Options struct {
	// Lenient accepts what NoviFlow switches do: matches that leave out
	// prerequisites, and actions on headers that the match does not promise.
	Lenient bool
}

// Normalize checks m and returns its meaning: canonical fields only, in order,
// each with a mask that is not zero. Equal meanings give equal results.
//
// A lenient reading adds each missing prerequisite that has one possible
// value, such as ip_proto 17 for udp_src. Where there are two, as for the
// ethertype under ip_proto, the caller must still require the header.
//
// vlan_tci can yield a vlan_pcp of zero without a vlan_vid. That also selects
// untagged frames.
func (m Match) Normalize(opts Options) (Match, error) {
	if len(m) == 0 {
		return nil, nil
	}
	out := make(Match, 0, len(m))
	var seen [256]bool
	for _, mf := range m {
		value, mask, err := mf.meaning()
		if err != nil {
			return nil, err
		}
		fresh := !seen[mf.Field]
		seen[mf.Field] = true
		if mf.Field == FieldNXMInPort && !mask.IsZero() {
			mf.Field, value, mask = FieldInPort, Uint(uint64(WidenPort(uint16(value.Lo)))), Ones(32)
		}
		for _, p := range fieldTable[mf.Field].pieces {
			if bits := mask.Rsh(p.At).And(Ones(p.Bits)); fresh && !bits.IsZero() {
				out, fresh = out.merge(p.Field, value.Rsh(p.At).And(bits), bits)
			}
		}
		if !fresh {
			return nil, BadMatchDupField.Errorf("%v is matched twice", mf.Field)
		}
	}
	out, err := out.checkPrerequisites(m, opts)
	if err != nil {
		return nil, err
	}
	if err := out.settleFragment(); err != nil {
		return nil, err
	}
	if out, err = out.settleVLAN(); err != nil || len(out) == 0 {
		return nil, err
	}
	return out, nil
}

// meaning checks one field by itself and returns its value and effective mask.
func (mf MatchField) meaning() (value, mask Value, err error) {
	f := mf.Field
	if !f.ordinary() {
		return value, mask, BadMatchBadField.Errorf("%v cannot be matched", f)
	}
	all := Ones(f.Bits())
	value, mask = mf.Value, all
	if mf.Masked {
		mask = mf.Mask.And(all)
		if !f.Maskable() && mask != all && !mask.IsZero() {
			return value, mask, BadMatchBadMask.Errorf("%v cannot be masked", f)
		}
		if !value.AndNot(mf.Mask).IsZero() {
			code := BadMatchBadWildcards
			if f.Experimenter() == ExperimenterOpenState {
				code = OpenStateBadMatchWildcard
			}
			return value, mask, code.Errorf("the value of %v has bits outside its mask", f)
		}
	}
	if !f.holds(value) {
		return value, mask, BadMatchBadValue.Errorf("the value of %v is out of range", f)
	}
	return value, mask, nil
}

// holds reports whether v sets only bits of f that stand for something.
func (f Field) holds(v Value) bool {
	for _, p := range fieldTable[f].pieces {
		v = v.AndNot(Ones(p.Bits).Lsh(p.At))
	}
	return v.IsZero()
}

// merge adds bits of f to the normalized match m. It reports false, and
// changes nothing, if m already names any of them.
func (m Match) merge(f Field, value, mask Value) (Match, bool) {
	i := len(m)
	for i > 0 && m[i-1].Field >= f {
		i--
	}
	if i == len(m) || m[i].Field != f {
		m = slices.Insert(m, i, MatchField{Field: f})
	}
	mf := &m[i]
	if !mf.Mask.And(mask).IsZero() {
		return m, false
	}
	mf.Value, mf.Mask = mf.Value.Or(value), mf.Mask.Or(mask)
	mf.Masked = mf.Mask != Ones(f.Bits())
	return m, true
}

// settleFragment spells out what one bit of ip_frag says of the other.
func (m Match) settleFragment() error {
	for i := range m {
		switch mf := &m[i]; {
		case mf.Field != FieldIPFrag:
		case mf.Value.Lo == FragmentLater && !mf.Masked:
			return BadMatchBadValue.Errorf("a later fragment is a fragment")
		case mf.Value.Lo&FragmentLater != 0:
			*mf = MatchField{Field: FieldIPFrag, Value: Ones(2), Mask: Ones(2)}
		case mf.Value.IsZero() && mf.Mask.Lo&FragmentAny != 0:
			*mf = MatchField{Field: FieldIPFrag, Mask: Ones(2)}
		}
	}
	return nil
}

// settleVLAN gives one form to what vlan_tci can say about the priority of a
// frame that it does not require to be tagged.
func (m Match) settleVLAN() (Match, error) {
	pcp, ok := m.Get(FieldVLANPCP)
	switch untagged := ok && m.contradicts(PrereqVLAN); {
	case untagged && pcp.Value.IsZero():
		return slices.DeleteFunc(m, func(mf MatchField) bool { return mf.Field == FieldVLANPCP }), nil
	case untagged:
		return nil, BadMatchBadValue.Errorf("an untagged frame has no VLAN priority")
	case !pcp.Value.IsZero():
		return m.imply(PrereqVLAN), nil
	}
	return m, nil
}

// Get returns the entry for f, in exactly that spelling.
func (m Match) Get(f Field) (MatchField, bool) {
	for i := range m {
		if m[i].Field == f {
			return m[i], true
		}
	}
	return MatchField{}, false
}

// Covers reports whether other is at least as specific as m, which is how a
// non-strict modify or delete selects flows. Both must be normalized.
func (m Match) Covers(other Match) bool {
	for _, mine := range m {
		theirs, _ := other.Get(mine.Field)
		if !mine.Mask.AndNot(theirs.Mask).IsZero() || theirs.Value.And(mine.Mask) != mine.Value {
			return false
		}
	}
	return true
}

// Overlaps reports whether one packet could satisfy both matches. Both must be
// normalized.
func (m Match) Overlaps(other Match) bool {
	for _, mine := range m {
		theirs, _ := other.Get(mine.Field)
		if !mine.Value.Xor(theirs.Value).And(mine.Mask).And(theirs.Mask).IsZero() {
			return false
		}
	}
	return true
}

// AppendKey appends a short string of bytes that is the same for two
// normalized matches exactly when they are equal.
func (m Match) AppendKey(b []byte) []byte {
	for _, mf := range m {
		if n := mf.Field.Bytes(); mf.Masked {
			b = mf.Mask.AppendBytes(mf.Value.AppendBytes(append(b, byte(mf.Field)|0x80), n), n)
		} else {
			b = mf.Value.AppendBytes(append(b, byte(mf.Field)), n)
		}
	}
	return b
}
