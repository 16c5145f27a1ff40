package channel

import "github.com/of2p4/of2p4/openflow"

// changeRole carries out a role request of c's. Nicira's has no generation.
func (h *Hub) changeRole(c *Conn, m *openflow.RoleRequest, hasGeneration bool) (*openflow.RoleReply, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch m.Role {
	case openflow.RoleNoChange:
	case openflow.RoleEqual:
		c.role = m.Role
	case openflow.RoleMaster, openflow.RoleSlave:
		// Generations wrap, so their distance decides.
		if hasGeneration && h.hasGeneration && int64(m.Generation-h.generation) < 0 {
			return nil, openflow.RoleRequestStale.Errorf("generation %d is older than %d", m.Generation, h.generation)
		}
		if hasGeneration {
			h.generation, h.hasGeneration = m.Generation, true
		}
		if m.Role == openflow.RoleMaster && h.master != c {
			if h.master != nil && h.master.role == openflow.RoleMaster {
				h.master.role = openflow.RoleSlave
				if status := (&openflow.RoleStatus{Role: openflow.RoleSlave, Generation: h.generation}); h.master.wants(status) {
					_ = h.master.out.putMessage(0, status) // it may have gone
				}
			}
			h.master = c
			h.term.Add(1)
		}
		c.role = m.Role
	default:
		return nil, openflow.RoleRequestBadRole.Errorf("there is no role %d", m.Role)
	}
	if c.role == openflow.RoleMaster {
		c.term.Store(h.term.Load())
	} else if m.Role != openflow.RoleNoChange {
		c.term.Store(0)
	}
	if !h.hasGeneration {
		return &openflow.RoleReply{Role: c.role, Generation: ^uint64(0)}, nil
	}
	return &openflow.RoleReply{Role: c.role, Generation: h.generation}, nil
}

// CheckRole refuses a change that was still waiting when another master took
// over from its sender, even if that has hung up or stepped down. Call it just before carrying the request out.
func (r *Request) CheckRole() {
	if r.term != 0 && r.term != r.Conn.hub.term.Load() && r.Message != nil && !readOnly(r.Message) {
		r.Message, r.Err = nil, openflow.BadRequestIsSlave.Errorf("another master took over before this %T had its turn", r.Message)
	}
}

// readOnly reports whether a slave may send m. It lists what is harmless, so
// that a message added later is a change until it is named here.
func readOnly(m openflow.Message) bool {
	switch m := m.(type) {
	case *openflow.TableFeaturesRequest:
		return len(m.Tables) == 0
	case *openflow.StateStatsRequest:
		return !m.Delete
	case *openflow.BarrierRequest, *openflow.FeaturesRequest, *openflow.GetConfigRequest,
		*openflow.QueueGetConfigRequest, *openflow.DescRequest, *openflow.FlowStatsRequest,
		*openflow.AggregateStatsRequest, *openflow.TableStatsRequest, *openflow.PortStatsRequest,
		*openflow.QueueStatsRequest, *openflow.GroupStatsRequest, *openflow.GroupDescRequest,
		*openflow.GroupFeaturesRequest, *openflow.MeterStatsRequest, *openflow.MeterConfigRequest,
		*openflow.MeterFeaturesRequest, *openflow.PortDescRequest, *openflow.GlobalStateRequest,
		*openflow.MonitorRequest, *openflow.MACTableRequest, *openflow.LogicalPortsRequest:
		return true
	}
	return false
}

// onlySwitchesSend reports whether a switch never receives messages of type t.
func onlySwitchesSend(t openflow.MessageType) bool {
	switch t {
	case openflow.TypeFeaturesReply, openflow.TypeGetConfigReply, openflow.TypePacketIn,
		openflow.TypeFlowRemoved, openflow.TypePortStatus, openflow.TypeMultipartReply,
		openflow.TypeBarrierReply, openflow.TypeQueueGetConfigReply, openflow.TypeRoleReply,
		openflow.TypeGetAsyncReply:
		return true
	}
	return false
}
