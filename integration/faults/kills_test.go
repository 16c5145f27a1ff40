package faults

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/grpc"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/p4/schema"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/target/faultproxy"
	of "github.com/of2p4/of2p4/openflow"
)

var (
	kills = flag.Int("kills", 3, "how often TestRandomKills kills each process")
	seed  = flag.Uint64("seed", 1, "fixes the changes, the proxy's faults and the times of the kills")
)

var badWeather = faultproxy.Faults{Delay: 0.2, MaxDelay: 5 * time.Millisecond, Cut: 0.01, LoseAnswer: 0.01, FailUpdate: 0.01}

// ordeal is a controller that keeps a model of all that the switch has acknowledged.
type ordeal struct {
	*lab
	model             model
	changes           *rand.Rand
	accepted, refused int // of the changes that were sound
	// unanswered are the changes whose barrier the adapter did not live to answer.
	unanswered []of.Message
}

func TestRandomKills(t *testing.T) {
	onBothTargets(t, func(t *testing.T, kind string) {
		o := &ordeal{lab: newLab(t, kind).startAdapter(), model: newModel(), changes: rand.New(rand.NewPCG(*seed, 1))}
		moments := rand.New(rand.NewPCG(*seed, 2))
		upTo := func(most time.Duration) { time.Sleep(time.Duration(moments.Int64N(int64(most)))) }
		reference := newReference(t, "")
		// While a process starts, either may be killed again.
		interrupt := func() {
			switch moments.IntN(8) {
			case 0, 1:
				o.spawnAdapter()
				upTo(300 * time.Millisecond)
				o.killAdapter()
			case 2:
				o.killTarget()
				o.startTarget()
			}
		}
		for round := range 2 * *kills {
			o.proxy.SetFaults(badWeather)
			stop := o.keepChanging(moments.IntN(20))
			if upTo(20 * time.Millisecond); round%2 == 0 {
				o.killAdapter()
			} else if o.killTarget(); moments.IntN(4) == 0 {
				o.startTarget()
				upTo(600 * time.Millisecond) // perhaps while it is being refilled
				o.killAdapter()
			} else {
				o.startTarget()
			}
			if stop(); o.adapter.ProcessState != nil {
				interrupt()
				o.startAdapter()
			}
			o.proxy.SetFaults(faultproxy.Faults{})
			o.settle()
			if o.check(); t.Failed() {
				t.Fatalf("in round %d, with the rules\n%s", round, cmp.Diff([]string(nil), o.model.rules()))
			}
			if round%20 == 19 || round == 2**kills-1 {
				o.checkNothingLeaked(reference)
				t.Logf("%d rounds: %d sound changes were accepted and %d refused; the proxy made %+v", round+1, o.accepted, o.refused, o.proxy.Counts())
			}
		}
		if o.accepted < o.refused {
			t.Error("most sound changes were refused")
		}
	})
}

// keepChanging sends so many batches of changes, and then goes on in the background until it is stopped or the adapter dies.
func (o *ordeal) keepChanging(batches int) (stop func()) {
	for range batches {
		if o.sendBatch(); o.unanswered != nil {
			o.t.Fatal("the adapter went away by itself")
		}
	}
	var stopped atomic.Bool
	var sending sync.WaitGroup
	sending.Go(func() {
		for !stopped.Load() && o.unanswered == nil {
			o.sendBatch()
		}
	})
	stop = func() {
		stopped.Store(true)
		sending.Wait()
	}
	o.t.Cleanup(stop)
	return stop
}

func (o *ordeal) sendBatch() {
	batch := make([]of.Message, 1+o.changes.IntN(8))
	for i := range batch {
		batch[i] = randomChange(o.t, o.changes)
		_ = o.Client.SendXID(uint32(i), batch[i]) // the barrier fails too
	}
	refusals, err := o.Client.Barrier(o.t.Context())
	if err != nil {
		o.unanswered = batch
		return
	}
	for i, change := range batch {
		switch {
		case slices.ContainsFunc(refusals, func(r channel.Refusal) bool { return r.XID == uint32(i) }):
			if o.model.clone().apply(change) {
				o.refused++
			}
		case o.model.apply(change):
			o.accepted++
		default:
			o.t.Errorf("%v was accepted", change)
		}
	}
}

// check compares the dump, the target's flow entries and forwarding with the model.
func (o *ordeal) check() {
	t, rules := o.t, o.Rules()
	// Each unanswered change may or may not have been made, but none in part.
	for subset := range 1 << len(o.unanswered) {
		candidate := o.model.clone()
		for i, change := range o.unanswered {
			if subset>>i&1 != 0 {
				candidate.apply(change)
			}
		}
		if slices.Equal(candidate.rules(), rules) {
			o.model = candidate
			break
		}
	}
	checkSame(t, fmt.Sprintf("the dump, with %v unanswered", o.unanswered), rules, o.model.rules())
	o.unanswered = nil

	var got, want []string
	for _, e := range entriesOf(t, o.conn) {
		if entry := e.GetTableEntry(); isFlow(e) {
			key := flowKey{priority: uint16(entry.Priority - 2)}
			for _, match := range entry.Match {
				name := fullSchema().TableByID(entry.TableId).Keys[match.FieldId-1].GetName()
				if match.GetExact() != nil {
					key.table = uint8(schema.Uint(match.GetExact().GetValue()))
				} else if name == "udp_dst" {
					key.port = int(schema.Uint(match.GetTernary().GetValue()))
				}
			}
			got = append(got, fmt.Sprint(key))
		}
	}
	for key := range o.model.flows {
		want = append(want, fmt.Sprint(key))
	}
	checkSame(t, "the target's flows", slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want)))

	for port := 1; port <= modelPorts; port++ {
		o.Forwards(1, udp(t, port), o.model.forward(udp(t, port), port)...)
	}
}

// census counts entries by table and action. Their addresses depend on history, but their number must not.
func census(entries []*p4v1.Entity) map[string]int {
	counts := map[string]int{}
	for _, e := range entries {
		kind := tableOf(e)
		if !strings.HasSuffix(kind, ".flows") { // whose action depends on whether the target gets exact tables
			kind = fmt.Sprint(kind, " ", e.GetTableEntry().GetAction().GetAction().GetActionId())
		}
		counts[kind]++
	}
	return counts
}

// reference is a switch that meets no faults.
type reference struct {
	*rig.Switch
	conn grpc.ClientConnInterface
}

func newReference(t *testing.T, stateDir string) (r reference) {
	r.Switch = rig.Start(t, server.TargetEmbedded, func(o *server.Options) {
		o.Session.DeviceID, o.StateDir = 1, stateDir
		o.Intercept = func(conn grpc.ClientConnInterface) grpc.ClientConnInterface {
			r.conn = conn
			return conn
		}
	})
	return r
}

// checkNothingLeaked waits until the target holds no more than the rules need. A restart must then write nothing.
func (o *ordeal) checkNothingLeaked(r reference) {
	r.Reset()
	r.Send(o.model.mods()...)
	var got, want map[string]int
	for deadline := time.Now().Add(rig.Patience); time.Now().Before(deadline); time.Sleep(200 * time.Millisecond) {
		if got, want = census(entriesOf(o.t, o.conn)), census(entriesOf(o.t, r.conn)); maps.Equal(got, want) {
			break
		}
	}
	checkSame(o.t, "the target's entries", got, want)
	o.killAdapter()
	if writes := o.writesDuring(func() { o.startAdapter() }); slices.ContainsFunc(writes, isNoDelete) {
		o.t.Errorf("a quiet restart wrote %v", writes)
	}
}
