package channel

import "github.com/of2p4/of2p4/openflow"

// defaultAsync is the specification's: a slave hears only of ports, and nobody
// of invalid TTLs.
var defaultAsync = openflow.AsyncConfig{
	PacketIn:    [2]uint32{1<<openflow.ReasonNoMatch | 1<<openflow.ReasonAction, 0},
	PortStatus:  [2]uint32{allPortReasons, allPortReasons},
	FlowRemoved: [2]uint32{allRemovedReasons, 0},
}

const (
	allPortReasons    = 1<<(openflow.PortModified+1) - 1
	allRemovedReasons = 1<<(openflow.RemovedGroupDelete+1) - 1
)

func wants(async openflow.AsyncConfig, role openflow.Role, m openflow.Message) bool {
	i := 0
	if role == openflow.RoleSlave {
		i = 1
	}
	switch m := m.(type) {
	case *openflow.PacketIn:
		return async.PacketIn[i]>>m.Reason&1 != 0
	case *openflow.PortStatus:
		return async.PortStatus[i]>>m.Reason&1 != 0
	case *openflow.FlowRemoved:
		return async.FlowRemoved[i]>>m.Reason&1 != 0
	}
	return false
}

// changeRole carries out a role request of c's.
func (h *Hub) changeRole(c *Conn, m *openflow.RoleRequest) (*openflow.RoleReply, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch m.Role {
	case openflow.RoleNoChange:
	case openflow.RoleEqual:
		c.role = m.Role
	case openflow.RoleMaster, openflow.RoleSlave:
		// Generations wrap, so their distance decides.
		if h.hasGeneration && int64(m.Generation-h.generation) < 0 {
			return nil, openflow.RoleRequestStale.Errorf("generation %d is older than %d", m.Generation, h.generation)
		}
		h.generation, h.hasGeneration = m.Generation, true
		if m.Role == openflow.RoleMaster && h.master != c {
			if h.master != nil && h.master.role == openflow.RoleMaster {
				h.master.role = openflow.RoleSlave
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
		*openflow.MeterFeaturesRequest, *openflow.PortDescRequest, *openflow.GlobalStateRequest:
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
