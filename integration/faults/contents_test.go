package faults

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/grpc"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/p4/schema"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/server"
	of "github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
)

const statefulTable = 200

// everyKindOfRule is for furnish. UDP to port 1 is counted in a state and leaves
// by port 2. UDP to port 2 learns a flow, each time in the next table.
var everyKindOfRule = []string{
	"meter=1,kbps,burst,stats,bands=type=drop,rate=1000000,burst_size=100000",
	"meter=2,pktps,bands=type=dscp_remark,rate=100,prec_level=1,type=drop,rate=1000",
	"group_id=1,type=indirect,bucket=actions=output:2",
	"group_id=2,type=all,bucket=actions=group:1,bucket=actions=mod_dl_dst:02:00:00:00:00:09,output:3,bucket=actions=output:77",
	"group_id=3,type=select,bucket=weight:1,actions=output:2,bucket=weight:3,watch_port:4,actions=output:4",
	"group_id=4,type=ff,bucket=watch_port:4,actions=output:4,bucket=watch_group:5,actions=output:3",
	"group_id=5,type=indirect,bucket=actions=push_vlan:0x8100,set_field:4106->vlan_vid,flood",
	"cookie=0x10,udp,tp_dst=1,actions=meter:1,goto_table:200",
	"table=200,udp,actions=inc_state(table=200),group:1",
	"udp,tp_dst=2,actions=increment_table_id(INGRESS),learn_learn(use_atomic_table=INGRESS,use_atomic_cookie=1,NXM_OF_ETH_DST[]=NXM_OF_ETH_SRC[],actions={output:3})",
	"udp,tp_dst=3,idle_timeout=60000,send_flow_rem,actions=group:4",
	"priority=7,tcp,nw_src=10.1.0.0/16,actions=meter:2,output:2,dec_ttl,output:3,controller,resubmit(,201),group:2",
	"table=201,actions=write_actions(set_state(1,table=200),set_state(2,table=9),group:3),write_metadata:5/0xff,goto_table:202",
}

// furnish gives a switch something for every kind of record in the store.
func furnish(t *testing.T, s *rig.Switch) {
	t.Helper()
	source := []of.Field{of.FieldIPv4Src}
	s.Send(
		&of.StatefulMod{Dialect: of.DialectBEBA, Table: statefulTable, Stateful: true},
		&of.ScopeMod{Dialect: of.DialectBEBA, Table: statefulTable, Scope: of.ScopeLookup, Fields: source},
		&of.ScopeMod{Dialect: of.DialectBEBA, Table: statefulTable, Scope: of.ScopeUpdate, Fields: source},
		&of.TableMod{Table: 9, Config: of.TableConfigStateful},
		&of.FlagMod{Value: 0x50, Mask: 0xff},
		&of.SetConfig{Flags: of.FragDrop},
		portMod(s, 3, of.PortConfigNoRecv|of.PortConfigNoPacketIn),
		portMod(s, 4, of.PortConfigDown))
	s.Add(everyKindOfRule...)
	learn(t, s, 1)
}

func portMod(s *rig.Switch, number, config uint32) *of.PortMod {
	port := rig.Ask[*of.PortDescReply](s, &of.PortDescRequest{}).Ports[number-1]
	return &of.PortMod{Port: number, HardwareAddr: port.HardwareAddr, Config: config, Mask: config}
}

func udp(t *testing.T, port int) []byte { return rig.Packet(t, fmt.Sprint("udp,tp_dst=", port)) }

// learn makes a furnished switch learn a flow, which must land in a table.
func learn(t *testing.T, s *rig.Switch, table uint8) {
	t.Helper()
	before := len(s.Dump())
	s.Inject(1, rig.Packet(t, "udp,tp_dst=2,dl_src=02:00:00:00:00:07"))
	rig.Eventually(t, "a flow is learned", func() bool { return len(s.Dump()) > before })
	if !slices.ContainsFunc(s.Dump(), func(f of.FlowStats) bool { return f.Table == table && f.Cookie == uint64(table) }) {
		t.Errorf("nothing was learned in table %d: %v", table, s.Dump())
	}
}

// checkFurnishedForwarding sends a packet through a meter, a state and a group, and one past a dead port.
func checkFurnishedForwarding(t *testing.T, s *rig.Switch) {
	t.Helper()
	s.Forwards(1, udp(t, 1), rig.On(2, udp(t, 1)))
	s.Forwards(1, udp(t, 3), rig.On(3, udp(t, 3)))
	s.Forwards(3, udp(t, 1))
}

// contentsOf is the rules, and all else that controllers have set.
func contentsOf(s *rig.Switch) []string {
	lines := append(s.Rules(),
		fmt.Sprint("fragments ", rig.Ask[*of.GetConfigReply](s, &of.GetConfigRequest{}).Flags),
		fmt.Sprintf("global flags %#x", rig.Ask[*of.GlobalStateReply](s, &of.GlobalStateRequest{}).Value))
	for _, port := range rig.Ask[*of.PortDescReply](s, &of.PortDescRequest{}).Ports {
		if port.Number != of.PortLocal || port.Config != 0 {
			lines = append(lines, fmt.Sprintf("port %d config %#x", port.Number, port.Config))
		}
	}
	for _, table := range rig.Ask[*of.TableFeaturesReply](s, &of.TableFeaturesRequest{}).Tables {
		if table.Config != 0 {
			lines = append(lines, fmt.Sprintf("table %d config %#x", table.Table, table.Config))
		}
	}
	return lines
}

func checkSame[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}

var fullSchema = sync.OnceValue(func() *schema.Schema {
	profile, err := p4src.Load(p4src.Default)
	if err != nil {
		panic(err)
	}
	return schema.New(profile.Info)
})

func read(t *testing.T, conn grpc.ClientConnInterface, patterns ...*p4v1.Entity) (entities []*p4v1.Entity) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	defer cancel()
	stream, err := p4v1.NewP4RuntimeClient(conn).Read(ctx, &p4v1.ReadRequest{DeviceId: 1, Entities: patterns})
	rig.Must(t, err)
	for {
		reply, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return entities
		}
		rig.Must(t, err)
		entities = append(entities, reply.Entities...)
	}
}

// entriesOf reads a target's table entries and multicast groups.
func entriesOf(t *testing.T, conn grpc.ClientConnInterface) []*p4v1.Entity {
	t.Helper()
	patterns := []*p4v1.Entity{schema.MulticastEntity(0, nil)}
	for _, table := range fullSchema().Tables {
		if len(table.Keys) > 0 && len(table.Actions) > 0 {
			patterns = append(patterns, schema.TableEntity(&p4v1.TableEntry{TableId: table.ID}))
		}
	}
	return slices.DeleteFunc(read(t, conn, patterns...), func(e *p4v1.Entity) bool { return e.GetTableEntry().GetIsConst() })
}

func tableOf(e *p4v1.Entity) string {
	if table := fullSchema().TableByID(e.GetTableEntry().GetTableId()); table != nil {
		return table.Name
	}
	return "multicast"
}

func isFlow(e *p4v1.Entity) bool { return strings.HasSuffix(tableOf(e), ".flows") }

// tamper writes to the target behind the adapter's back, with its election id.
func (l *lab) tamper(updates ...*p4v1.Update) {
	l.t.Helper()
	_, err := p4v1.NewP4RuntimeClient(l.conn).Write(l.t.Context(), &p4v1.WriteRequest{
		DeviceId: 1, ElectionId: &p4v1.Uint128{High: server.DefaultElectionHigh, Low: server.DefaultElectionID}, Updates: updates,
	})
	rig.Must(l.t, err)
}
