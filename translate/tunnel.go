package translate

const openVXLAN = "open_vxlan"

// openTunnel spares the pass that would follow a pop of VXLAN, if all that the list then does is push tags and send the frame on.
func (l *listing) openTunnel() {
	if l.t.pipeline.offered[openVXLAN] == nil {
		return
	}
	i := len(l.ops)
	if i > 0 && l.ops[i-1].kind != opStep && l.ops[i-1].note.uses == nil {
		i--
	}
	pushes := i
	for i > 0 && l.ops[i-1].action == "push_vlan" {
		i--
	}
	if i > 0 && i < pushes && l.ops[i-1].action == "pop_vxlan" {
		l.ops[i-1].action, l.ops[i-1].reframes = openVXLAN, false
	}
}
