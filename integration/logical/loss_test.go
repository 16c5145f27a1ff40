package logical

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/limits"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	of "github.com/of2p4/of2p4/openflow"
)

// updateCounter counts all that is written to the target.
type updateCounter struct {
	grpc.ClientConnInterface
	updates *atomic.Int64
}

func (c updateCounter) Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error {
	if write, ok := request.(*p4v1.WriteRequest); ok {
		c.updates.Add(int64(len(write.GetUpdates())))
	}
	return c.ClientConnInterface.Invoke(ctx, method, request, reply, options...)
}

// startWide runs a switch with so many ports.
func startWide(t *testing.T, target string, ports uint32, options ...func(*server.Options)) *rig.Switch {
	var names []string
	hosts, cables := map[uint32]netio.Port{}, map[uint32]netio.Port{}
	for number := uint32(1); number <= ports; number++ {
		name := fmt.Sprint("port", number)
		if target == server.TargetEmbedded {
			cables[number], hosts[number] = netio.Pipe(name, fmt.Sprint("host", number))
		} else {
			name, hosts[number] = rig.Cable(t)
		}
		names = append(names, name)
	}
	return startOn(t, target, names, hosts, append(options, func(o *server.Options) { o.Cables = cables })...)
}

func TestAMembersLossCostsFewUpdatesHoweverManyRulesUseTheLAG(t *testing.T) {
	onEach(t, func(t *testing.T, target string, withProfile func(*server.Options)) {
		var updates atomic.Int64
		s := startWide(t, target, 2+limits.LAGMembers, withProfile, func(o *server.Options) {
			o.Intercept = func(conn grpc.ClientConnInterface) grpc.ClientConnInterface { return updateCounter{conn, &updates} }
		})
		s.Send(&of.SetLogicalPort{Number: 2000, Type: of.LogicalLAG, Members: []uint32{3}})
		rules := []string{"in_port=1,actions=output:2000", "in_port=2,actions=output:2000,output:1"}
		for n := 1; n <= 100; n++ {
			rules = append(rules,
				fmt.Sprintf("group_id=%d,type=ff,bucket=watch_port:2000,output:2000,bucket=watch_port:2,output:2", n),
				fmt.Sprintf("group_id=%d,type=all,bucket=output:2000,bucket=output:2", 100+n),
				fmt.Sprintf("table=1,dl_vlan=%d,actions=group:%[1]d", n),
				fmt.Sprintf("table=1,dl_vlan=%d,actions=set_field:02:00:00:00:00:%02x->eth_dst,output:2000", 100+n, n))
		}
		s.Add(rules...)
		// A lone copy is steered in ingress, and one of several in egress.
		carriers := func() (members [2][connections]uint32) {
			for side := range members {
				for n := range connections {
					s.Inject(uint32(1+side), connection(t, n))
				}
				for _, f := range s.Collect(connections * (1 + side)) {
					if f.Port != 1 {
						members[side][f.Bytes[rig.IPAt+15]] = f.Port
					}
				}
			}
			return members
		}
		for _, size := range []uint32{2, 5, limits.LAGMembers} {
			var members []uint32
			for member := uint32(3); member < 3+size; member++ {
				members = append(members, member)
				configure(s, member, 0, of.PortConfigNoFwd)
			}
			s.Send(&of.SetLogicalPort{Number: 2000, Type: of.LogicalLAG, Members: members})
			before := carriers()[0]
			for range min(3, size-1) {
				dead := before[0]
				members = slices.DeleteFunc(members, func(m uint32) bool { return m == dead })
				updates.Store(0)
				// One more update closes the port itself.
				if configure(s, dead, of.PortConfigNoFwd, of.PortConfigNoFwd); updates.Load() > 16+1 {
					t.Errorf("member %d of %d took %d updates", dead, size, updates.Load())
				}
				after := carriers()
				for n, member := range after[0] {
					if member != after[1][n] || !slices.Contains(members, member) || member != before[n] && before[n] != dead {
						t.Fatalf("without member %d of %d, the connections went from %v to %v", dead, size, before, after)
					}
				}
				before = after[0]
			}
		}
	})
}
