package openstate

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	of "github.com/of2p4/of2p4/openflow"
)

// Random messages and bursts of packets must do what they would to plain maps.
func TestStatesAgainstAMap(t *testing.T) {
	t.Parallel()
	const hosts, states, kinds, other = 6, 8, 12, 200
	type write struct {
		table       uint8
		value, mask uint32
	}
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		random := rand.New(rand.NewPCG(4, 2015))
		randomWrite := func() write {
			return write{[]uint8{0, other}[random.IntN(2)], random.Uint32N(states), []uint32{wholeState, 1, 3, 6}[random.IntN(4)]}
		}
		model := map[uint8]map[string]uint32{0: {}, other: {}}
		var flags uint32
		apply := func(w write, key []byte) {
			table := model[w.table]
			if table[string(key)] = table[string(key)]&^w.mask | w.value&w.mask; table[string(key)] == 0 {
				delete(table, string(key))
			}
		}

		// Packets look up their source. They write their destination in table 0, and their source in the other.
		s := rig.Start(t, target)
		s.Send(statefulStage(of.Dialect0x, 0, bySource, scope{of.FieldIPv4Dst})...)
		s.Send(statefulStage(of.DialectOpenState, other, bySource, bySource)...)
		var programs [kinds][states][2]write
		for kind := range programs {
			for state := range programs[kind] {
				a, b := randomWrite(), randomWrite()
				programs[kind][state] = [2]write{a, b}
				s.Add(fmt.Sprintf("cookie=%d,udp,tp_dst=%d,state=%[1]d,actions=set_state(%[3]d/%d,table=%d),exp_set_state(%d/%d,table=%d),set_flags:%d/%d,controller",
					state, kind, a.value&a.mask, a.mask, a.table, b.value&b.mask, b.mask, b.table, state&kind, kind))
			}
		}

		for round := range 60 {
			var messages []of.Message
			for range random.IntN(8) {
				w, key := randomWrite(), hostKey(random.Uint32N(hosts))
				switch random.IntN(5) {
				case 0:
					messages = append(messages, &of.StateMod{Table: w.table, Key: key, Delete: true, State: w.value})
					apply(write{w.table, 0, wholeState}, key)
				case 1:
					messages = append(messages, &of.FlagMod{Value: w.value, Mask: w.mask})
					flags = flags&^w.mask | w.value&w.mask
				default:
					messages = append(messages, &of.StateMod{Dialect: of.Dialect(random.IntN(2)), Table: w.table, Key: key, State: w.value, Mask: w.mask})
					apply(w, key)
				}
			}
			s.Send(messages...)

			var burst [][]byte
			seen := map[string]uint64{}
			for i := range 1 + random.IntN(burstLimit) {
				src, dst, kind := random.Uint32N(hosts), random.Uint32N(hosts), random.Uint32N(kinds)
				frame := rig.Packet(t, fmt.Sprintf("udp,nw_src=10.0.0.%d,nw_dst=10.0.0.%d,tp_src=%d,tp_dst=%d", src, dst, i, kind))
				state := model[0][string(hostKey(src))]
				for _, w := range programs[kind][state] {
					apply(w, hostKey(map[uint8]uint32{0: dst, other: src}[w.table]))
				}
				flags = flags&^kind | state&kind
				burst, seen[string(frame)] = append(burst, frame), uint64(state)
			}
			s.Inject(1, burst...)
			got := map[string]uint64{}
			for _, f := range s.Collect(len(burst)) {
				got[string(f.Bytes)] = f.PacketIn.Cookie
			}
			checkEqual(t, "the states that packets saw", got, seen)
			checkEqual(t, "the flags", globalFlags(s), flags)
			for table, want := range model {
				checkEqual(t, fmt.Sprint("table ", table), statesIn(s, table), want)
			}
			if t.Failed() {
				t.Fatalf("in round %d", round)
			}
		}
	})
}

// bmv2 lets the next packet in between two passes, so a write must share its lookup's.
func TestLeadingWritesShareTheLookupsPass(t *testing.T) {
	t.Parallel()
	s, frame := rig.Start(t, server.TargetEmbedded), rig.Packet(t, "ip,nw_src=10.0.0.1")
	s.Add("meter=1,pktps,band=type=drop,rate=1000000", "group_id=1,type=select,bucket=actions=set_state(1),output:2,bucket=actions=set_state(2),output:2")
	const three = "set_state(1),set_flags:1/1,inc_state(table=0)"
	for table := range 3 { // one in each stage
		for _, actions := range []string{three + ",output:2", "meter:1," + three + ",output:2", "meter:1,group:1", "meter:1," + three + ",output:2,clear_actions"} {
			s.Add(fmt.Sprintf("table=%d,actions=%s", table, actions))
			before := s.Embedded.Stats().Passes
			s.Forwards(1, frame, rig.On(2, frame))
			if passes := s.Embedded.Stats().Passes - before; passes != 1 {
				t.Errorf("%s takes %d passes in table %d", actions, passes, table)
			}
		}
		s.Add(fmt.Sprintf("table=%d,actions=goto_table:%d", table, table+1))
	}
}

// randomKey is a key of byConnection.
func randomKey(random *rand.Rand) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(nil, random.Uint64()), random.Uint32())
}

func TestStateCapacity(t *testing.T) {
	t.Parallel()
	const keys = 65536
	random := rand.New(rand.NewPCG(1, 2))
	kinds := map[string]func(n uint32) []byte{
		"sequential": func(n uint32) []byte { return slices.Concat(hostKey(n), hostKey(1), []byte{4, 0, 0, 80}) },
		"random":     func(uint32) []byte { return randomKey(random) },
	}
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		if testing.Short() && target == server.TargetBMv2 {
			t.Skip("takes long on bmv2")
		}
		s := rig.Start(t, target)
		// The second set joins the first, in another table.
		for table, kind := range slices.Sorted(maps.Keys(kinds)) {
			s.Send(statefulStage(of.Dialect0x, uint8(table), byConnection, byConnection)...)
			want := make(map[string]uint32, keys)
			var mods []of.Message
			for n := range uint32(keys) {
				key := kinds[kind](n)
				mods, want[string(key)] = append(mods, setState(uint8(table), key, n+1)), n+1
			}
			s.Send(mods...)
			if got := statesIn(s, uint8(table)); !maps.Equal(got, want) {
				t.Errorf("%s keys: %d came back, not all as they were written", kind, len(got))
			}
		}
		rig.Eventually(t, "the load is reported", func() bool {
			for _, usage := range s.Datapath.Status().Usage {
				if usage.Name == "states" && usage.Used >= keys {
					return true
				}
			}
			return false
		})
	})
}

func TestAKeyWhoseRowsAreAllTaken(t *testing.T) {
	t.Parallel()
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		lone := rig.StartLone(t, target)
		s, blockers := lone.Switch, blockers(secretOf(t, lone))
		s.Send(statefulStage(of.Dialect0x, 0, bySource, bySource)...)
		s.Add(append(stateRoutes, "in_port=2,actions=set_state(1),output:1")...)
		want := map[string]uint32{}
		for _, host := range blockers {
			s.Send(setState(0, hostKey(host), 2))
			want[string(hostKey(host))] = 2
		}
		key, frame := hostKey(blockedHost), rig.Packet(t, "ip,nw_src=10.0.0.1")
		s.Forwards(1, frame, rig.On(2, frame))
		s.Refuses(of.FlowModTableFull, setState(0, key, 1))
		s.Refuses(of.OpenStateStateModFailed, &of.StateMod{Dialect: of.DialectOpenState, Key: key, State: 1, Mask: 1})
		s.Forwards(2, frame, rig.On(1, frame))
		rig.Eventually(t, "the failed write is counted", func() bool { return s.Datapath.Status().Faults["state_table_full"] == 1 })
		s.Forwards(1, frame, rig.On(2, frame))
		checkEqual(t, "the other keys", statesIn(s, 0), want)

		// A row is free again after a delete, and after a timeout that nothing has noticed.
		last := hostKey(blockers[len(blockers)-1])
		s.Send(&of.StateMod{Key: last, Delete: true}, setState(0, key, 1), setState(0, key, 0))
		s.Send(&of.StateMod{Dialect: of.DialectOpenState, Key: last, State: 2, Mask: 2, IdleTimeout: 10_000})
		time.Sleep(11 * time.Millisecond)
		s.Forwards(2, frame, rig.On(1, frame))
		s.Forwards(1, frame, rig.On(3, frame))
		delete(want, string(last))
		want[string(key)] = 1
		checkEqual(t, "the keys", statesIn(s, 0), want)
	})
}

// Packets count in the low bits of a state while a controller writes the high bits, or takes the count.
func TestControllersLoseNoIncrement(t *testing.T) {
	t.Parallel()
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s := rig.Start(t, target)
		s.Send(statefulStage(of.DialectBEBA, 0, bySource, bySource)...)
		s.Add("actions=inc_state(table=0),output:2")
		burst := slices.Repeat([][]byte{rig.Packet(t, "ip,nw_src=10.0.0.1")}, burstLimit)
		take := func() uint32 {
			return statesOf(rig.Ask[*of.StateStatsReply](s, &of.StateStatsRequest{Delete: true, Short: true}))[string(hostKey(1))] & 0xffff
		}
		var counted, forwarded uint32
		for round := range uint32(40) {
			var injecting sync.WaitGroup
			injecting.Go(func() {
				for _, frame := range burst {
					s.Inject(1, frame)
					time.Sleep(50 * time.Microsecond)
				}
			})
			for range 5 {
				s.Send(&of.StateMod{Key: hostKey(1), State: round << 16, Mask: 0xffff0000})
				counted += take()
			}
			injecting.Wait()
			forwarded += uint32(len(s.Collect(len(burst))))
		}
		checkEqual(t, "the count", counted+take(), forwarded)
	})
}

func TestNothingPassesForAControlFrame(t *testing.T) {
	t.Parallel()
	// The first sets the sequence number, so that the second is in order. It sets every global flag.
	restart := append([]byte{2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0}, make([]byte, 168)...)
	write := append([]byte{3, 0, 0, 0, 0, 1, 1, 0, 0, 0, 0}, bytes.Repeat([]byte{0xff}, 168)...)
	header := []byte{0, 0, 0, 0, 0, 0, 0, 1}
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s := rig.Start(t, target)
		s.Add("actions=output:255,goto_table:3", "table=3,actions=output:2")
		for _, prefix := range [][]byte{nil, header} {
			for _, body := range [][]byte{restart, write} {
				frame := slices.Concat(prefix, body)
				s.Forwards(1, frame, rig.On(2, frame))
				out := rig.PacketOut(t, "output:255,table", frame)
				out.InPort = server.CPUPort
				s.Send(out)
				s.Leaves(rig.On(2, frame))
			}
		}
		checkEqual(t, "the flags", globalFlags(s), 0)
		if s.Embedded != nil { // the same bytes do work from the adapter's own port
			s.Embedded.Process(server.CPUPort, slices.Concat(header, restart))
			s.Embedded.Process(server.CPUPort, slices.Concat(header, write))
			checkEqual(t, "the flags", globalFlags(s), wholeState)
		}
	})
}

func TestStatesOutliveTheAdapter(t *testing.T) {
	t.Parallel()
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		lone := rig.StartLone(t, target)
		s := lone.Switch
		s.Send(statefulStage(of.DialectOpenState, 0, bySource, bySource)...)
		s.Send(&of.FlagMod{Value: 0x10, Mask: wholeState})
		s.Add("state=0,actions=set_state(1),set_flags:1/1,output:2", "state=1,actions=exp_set_state(3,hard_timeout=10ms,hard_rollback=2),output:3",
			"state=2,actions=output:4")
		lone.StopAdapter()

		frame := rig.Packet(t, "ip,nw_src=10.0.0.1")
		for port := uint32(2); port <= 4; port++ {
			s.Forwards(1, frame, rig.On(port, frame))
		}

		lone.StartAdapter()
		checkEqual(t, "the states", statesIn(s, 0), map[string]uint32{string(hostKey(1)): 2})
		checkEqual(t, "the flags", globalFlags(s), 0x11)
		lone.StopAdapter()

		// A new target gets the scopes and the controller's flags, and no states.
		lone.ReplaceTarget()
		lone.StartAdapter()
		checkEqual(t, "the flags", globalFlags(s), 0x10)
		s.Forwards(1, frame, rig.On(2, frame))
		s.Forwards(1, frame, rig.On(3, frame))
		lone.StopAdapter()

		// An adapter with no records is a new switch.
		lone.Options.StateDir = ""
		lone.StartAdapter()
		s.Send(statefulStage(of.DialectOpenState, 0, bySource, bySource)...)
		checkEqual(t, "the states", statesIn(s, 0), map[string]uint32{})
		checkEqual(t, "the flags", globalFlags(s), 0)
	})
}
