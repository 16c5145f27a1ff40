package faults

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/target/faultproxy"
	"github.com/of2p4/of2p4/internal/target/inproc"
	of "github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
)

var crowdedRounds = flag.Int("crowded-rounds", 40, "how long TestYesIsFinalOnACrowdedSwitch runs")

// crampedSize returns the size of a table or counter in a switch that the model's few rules overfill, or 0 to keep it.
func crampedSize(name string) int64 {
	for part, size := range map[string]int64{
		"output_30.steps": 14, "bucket_27.steps": 6, "bucket_counts": 7, "shares_39": 4, "watches": 3,
		"branches": 6, "group_26": 4, ".flows": 7, "rule_counts": 20, "meter_20.steps": 4,
	} {
		if strings.Contains(name, part) {
			return size
		}
	}
	if strings.Contains(name, ".edit_") {
		return 1
	}
	return 0
}

// crampedProfile is the full one with such sizes, which the target then enforces too.
func crampedProfile(t *testing.T) *p4src.Profile {
	full, err := p4src.Load(p4src.Default)
	rig.Must(t, err)
	cramped := &p4src.Profile{Name: full.Name, Hash: full.Hash, Info: proto.CloneOf(full.Info)}
	for _, table := range cramped.Info.GetTables() {
		if size := crampedSize(table.GetPreamble().GetName()); size > 0 {
			table.Size = size
		}
	}
	for _, counter := range cramped.Info.GetCounters() {
		if size := crampedSize(counter.GetPreamble().GetName()); size > 0 {
			counter.Size = size
		}
	}
	var program map[string]any
	decoder := json.NewDecoder(strings.NewReader(string(full.DeviceConfig)))
	decoder.UseNumber()
	rig.Must(t, decoder.Decode(&program))
	for _, pipeline := range program["pipelines"].([]any) {
		for _, table := range pipeline.(map[string]any)["tables"].([]any) {
			if table := table.(map[string]any); crampedSize(table["name"].(string)) > 0 {
				table["max_size"] = crampedSize(table["name"].(string))
			}
		}
	}
	cramped.DeviceConfig, err = json.Marshal(program)
	rig.Must(t, err)
	return cramped
}

// writesVia sends writes one way, and all other calls the other.
type writesVia struct {
	grpc.ClientConnInterface
	writes grpc.ClientConnInterface
}

func (w writesVia) Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error {
	if strings.HasSuffix(method, "/Write") {
		return w.writes.Invoke(ctx, method, request, reply, options...)
	}
	return w.ClientConnInterface.Invoke(ctx, method, request, reply, options...)
}

// crowded is a cramped switch, and a model of all that it has acknowledged.
type crowded struct {
	*rig.Lone
	t      *testing.T
	proxy  *faultproxy.Proxy
	model  model
	random *rand.Rand
	// How many sound changes were accepted, and refused for want of room.
	accepted, refused int
}

func TestYesIsFinalOnACrowdedSwitch(t *testing.T) {
	t.Parallel()
	c := &crowded{t: t, model: newModel(), random: rand.New(rand.NewPCG(*seed, 3))}
	c.Lone = rig.StartLone(t, server.TargetEmbedded, func(o *server.Options) {
		o.Profile = crampedProfile(t)
		o.Intercept = func(conn grpc.ClientConnInterface) grpc.ClientConnInterface {
			proxied := new(inproc.Conn)
			c.proxy = faultproxy.New(conn, c.random.Uint64())
			p4v1.RegisterP4RuntimeServer(proxied, c.proxy)
			return writesVia{conn, proxied}
		}
	})
	for round := range *crowdedRounds {
		if round%3 == 2 {
			c.proxy.SetFaults(faultproxy.Faults{FailUpdate: 0.05})
		}
		for range 12 {
			c.change()
		}
		c.proxy.SetFaults(faultproxy.Faults{})
		if c.flap(); round%8 == 7 {
			if c.StopAdapter(); round%16 == 7 {
				c.ReplaceTarget()
			}
			c.StartAdapter()
		}
		if c.check(); t.Failed() {
			t.Fatalf("in round %d, with the ports %v down and the rules\n%s", round, c.model.down, strings.Join(c.model.rules(), "\n"))
		}
	}
	if t.Logf("%d sound changes were accepted, and %d refused for want of room", c.accepted, c.refused); min(c.accepted, c.refused) < *crowdedRounds/2 {
		t.Error("the switch was not kept nearly full")
	}
}

func (c *crowded) change() {
	change := randomChange(c.t, c.random)
	if g, ok := change.(*of.GroupMod); ok && g.Type != of.GroupTypeAll && len(g.Buckets) > 1 {
		for i := range g.Buckets {
			g.Buckets[i].WatchPort = 2 + c.random.Uint32N(3)
		}
	}
	switch err, isSound := c.Try(change), c.model.clone().apply(change); {
	case err == nil && !isSound:
		c.t.Errorf("%v was accepted", change)
	case err == nil:
		c.model.apply(change)
		c.accepted++
	case isSound && txn.IsFull(err):
		c.refused++
	}
}

// flap takes a port down or brings it back, and waits until the switch has seen that.
func (c *crowded) flap() {
	port := c.Options.Ports[1+c.random.IntN(3)]
	link, err := netlink.LinkByName(port.Name)
	rig.Must(c.t, err)
	set := netlink.LinkSetUp
	if c.model.down[port.Number] = !c.model.down[port.Number]; c.model.down[port.Number] {
		set = netlink.LinkSetDown
	}
	rig.Must(c.t, set(link))
	rig.Eventually(c.t, "the port has changed", func() bool {
		state := rig.Ask[*of.PortDescReply](c.Switch, &of.PortDescRequest{}).Ports[port.Number-1].State
		return (state != of.PortStateLive) == c.model.down[port.Number]
	})
}

// check compares the dump and forwarding with the model, and sends again all that the switch has.
func (c *crowded) check() {
	rig.Eventually(c.t, "changes are accepted", func() bool { return c.Try(&of.SetConfig{Flags: of.FragDrop}, &of.SetConfig{}) == nil })
	checkSame(c.t, "the dump", c.Rules(), c.model.rules())
	for port := 1; port <= modelPorts; port++ {
		c.Forwards(1, udp(c.t, port), c.model.forward(udp(c.t, port), port)...)
	}
	var err error
	for _, id := range slices.Sorted(maps.Keys(c.model.groups)) {
		again := *c.model.groups[id]
		again.Command = of.GroupModify
		err = errors.Join(err, c.Try(&again))
	}
	for _, key := range slices.SortedFunc(maps.Keys(c.model.flows), func(a, b flowKey) int { return strings.Compare(fmt.Sprint(a), fmt.Sprint(b)) }) {
		err = errors.Join(err, c.Try(c.model.flows[key]))
	}
	if err != nil {
		c.t.Errorf("what needs nothing new was refused: %v", err)
	}
}

func TestLearnedFlowsLeaveRoomOfEveryKind(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, server.TargetEmbedded, func(o *server.Options) {
		o.Profile = crampedProfile(t)
		for _, table := range o.Profile.Info.GetTables() {
			if strings.Contains(table.GetPreamble().GetName(), "output_30.steps") {
				table.Size = 4
			}
		}
	})
	// Each learned flow needs an output step of its own.
	s.Add("udp,actions=learn(table=1,NXM_OF_ETH_TYPE[],NXM_OF_IP_PROTO[],NXM_OF_UDP_DST[],output:NXM_OF_UDP_DST[])")
	for port := 100; port < 106; port++ {
		s.Inject(1, udp(t, port))
	}
	rig.Eventually(t, "some flows are not learned", func() bool { return len(s.Dump())+int(s.Datapath.Status().FailedLearns) == 7 })
	if s.Datapath.Status().FailedLearns == 0 {
		t.Fatal("every flow was learned")
	}
	s.Add("tcp,actions=output:3")
}
