package flows

import "github.com/of2p4/of2p4/openflow"

// rank is what two flows must share to be able to overlap.
type rank struct {
	table    uint8
	priority uint16
}

// shapeIndex sorts the flows of each rank by the bits that they match. Flows of
// one shape overlap only if they are the same, so an overlap check can pass over them.
// It is nil until a controller first asks for one: most never do.
type shapeIndex map[rank]map[string]map[*Flow]struct{}

func shapeOf(match openflow.Match) string {
	var shape []byte
	for _, mf := range match {
		shape = mf.Mask.AppendBytes(append(shape, byte(mf.Field)), (mf.Field.Bits()+7)/8)
	}
	return string(shape)
}

func (x shapeIndex) add(f *Flow) {
	if x == nil {
		return
	}
	r, shape := rank{f.Table, f.Priority}, shapeOf(f.Match)
	if x[r] == nil {
		x[r] = map[string]map[*Flow]struct{}{}
	}
	if x[r][shape] == nil {
		x[r][shape] = map[*Flow]struct{}{}
	}
	x[r][shape][f] = struct{}{}
}

func (x shapeIndex) remove(f *Flow) {
	if x == nil {
		return
	}
	r, shape := rank{f.Table, f.Priority}, shapeOf(f.Match)
	if delete(x[r][shape], f); len(x[r][shape]) == 0 {
		delete(x[r], shape)
	}
	if len(x[r]) == 0 {
		delete(x, r)
	}
}

// overlapping returns a flow that some packet would match just as well as the given one, or nil.
func (t *index) overlapping(table uint8, priority uint16, match openflow.Match) *Flow {
	if t.byShape == nil {
		t.byShape = shapeIndex{}
		for _, f := range t.byKey {
			t.byShape.add(f)
		}
	}
	own := shapeOf(match)
	for shape, flows := range t.byShape[rank{table, priority}] {
		if shape == own {
			continue
		}
		for f := range flows {
			if f.Match.Overlaps(match) {
				return f
			}
		}
	}
	return t.byKey[flowKey(table, priority, match)]
}
