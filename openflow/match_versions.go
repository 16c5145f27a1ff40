package openflow

import "slices"

// canonicalSpelling returns the canonical field of which f is only another name and number, or f.
func (f Field) canonicalSpelling() Field {
	if twin := fieldTable[f].pieces[0].Field; len(fieldTable[f].pieces) == 1 && twin.Bits() == f.Bits() {
		return twin
	}
	return f
}

// nxmTwin returns the NXM field that is only another name and number for f, or f.
func (f Field) nxmTwin() Field { return nxmTwins[f] }

var nxmTwins = func() (twins [256]Field) {
	for f := range Fields() {
		if twins[f] = f.canonicalSpelling().nxmSpelling(); twins[f].Bits() != f.Bits() {
			twins[f] = f
		}
	}
	return twins
}()

// laterSpelling is for OpenFlow 1.4 and 1.5, which give the numbers of OpenState 0.x to other fields.
func (f Field) laterSpelling(v Protocol) Field {
	switch {
	case f == FieldState:
		return FieldExpState
	case f == FieldFlags:
		return FieldGlobalState
	case v == OpenFlow15 && (f == FieldTCPFlags || f == FieldBEBATCPFlags):
		return FieldOF15TCPFlags
	case f == FieldBEBATCPFlags:
		return FieldTCPFlags
	}
	return f
}

// untagged10 is how a match keeps OpenFlow 1.0's "no VLAN tag", so that 1.0 gets back the mask that it sent.
var untagged10 = Masked(FieldVLANVID, 0, 0xffff)

// in returns m as a version's peers can read it: in its spellings, and with each field after its prerequisites.
func (m Match) in(v Protocol) Match {
	if v == Native {
		return m
	}
	if !m.isTidy() {
		if normal, err := m.Normalize(Options{}); err == nil {
			m = normal
		}
	}
	spelled := m
	for i, mf := range m {
		if mf == untagged10 {
			mf = Exact(FieldVLANVID, 0)
		} else if v >= OpenFlow14 {
			mf.Field = mf.Field.laterSpelling(v)
		}
		if mf != m[i] {
			spelled = slices.Clone(spelled)
			spelled[i] = mf
		}
	}
	if !spelled.isInOrder() {
		spelled = slices.Clone(spelled)
		sortForWire(spelled)
	}
	return spelled
}

// isTidy reports whether m has no mask that says nothing, and names no field twice. Open vSwitch cannot read the others.
func (m Match) isTidy() bool {
	var named [fieldCount]bool
	for _, mf := range m {
		if mf.Masked && (!mf.Field.Maskable() || mf.Mask.IsZero() || mf.Field == FieldIPFrag) {
			return false
		}
		for _, p := range fieldTable[mf.Field].pieces {
			if named[p.Field] {
				return false
			}
			named[p.Field] = true
		}
	}
	return true
}

// isInOrder reports whether no field comes before one that its prerequisite names.
func (m Match) isInOrder() bool {
	for i, mf := range m {
		for p := mf.Field.Prerequisite(); p != PrereqNone; p = prerequisites[p].parent {
			for _, later := range m[i+1:] {
				if fieldTable[later.Field].pieces[0].Field == prerequisites[p].field {
					return false
				}
			}
		}
	}
	return true
}
