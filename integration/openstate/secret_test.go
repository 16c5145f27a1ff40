package openstate

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/server"
	p4target "github.com/of2p4/of2p4/internal/target"
	of "github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
	"github.com/of2p4/of2p4/registers"
)

const blockedHost = 1

// secretOf takes the adapter's place for a moment, to read the secret of the rows' hash.
func secretOf(t *testing.T, lone *rig.Lone) []byte {
	t.Helper()
	lone.StopAdapter()
	defer lone.StartAdapter()
	profile, err := p4src.Load(p4src.Default)
	rig.Must(t, err)
	conn, err := p4target.Dial(lone.Options.Target, nil)
	rig.Must(t, err)
	defer conn.Close()
	var client atomic.Pointer[registers.Client]
	var session *p4target.Session
	rig.Eventually(t, "the target lets go of the adapter", func() bool {
		session, err = p4target.Connect(t.Context(), conn, p4target.Options{
			DeviceID: 1, ElectionHigh: server.DefaultElectionHigh, ElectionID: server.DefaultElectionID,
			OnPacketIn: func(in *p4v1.PacketIn) { client.Load().Deliver(in.GetPayload()) },
		})
		return err == nil
	})
	defer session.Close()
	client.Store(registers.New(profile.Info, session))
	cells, err := client.Load().Read(t.Context(), "state_secret", 0)
	rig.Must(t, err)
	return cells[0]
}

// blockers returns hosts whose keys, written to table 0 in this order, take all of
// one host's rows. It repeats the hash of state.p4 for keys of four bytes.
func blockers(secret []byte) (found []uint32) {
	word := func(fromEnd int) uint64 { return binary.BigEndian.Uint64(secret[len(secret)-8*fromEnd:]) }
	first, second, last := word(7)^0x9e3779b97f4a7c15, word(6)^0xf39cc0605cedc834, word(1)^0x01886f0928403003|1
	multipliers := []uint64{0x9e3779b97f4a7c15, 0xc2b2ae3d27d4eb4f, 0xd6e8feb86659fd93, 0xbf58476d1ce4e5b9, 0x94d049bb133111eb}
	row := func(host uint32, way int) uint64 {
		key := uint64(10<<24 + host)
		carry, _ := bits.Mul64(key, second)
		hash := last<<8 + key*first + carry
		return (hash ^ hash>>32) * multipliers[way] >> 47
	}
	next := uint32(blockedHost)
	var block func(host uint32, ways int)
	block = func(host uint32, ways int) {
		for way := range ways {
			for next++; row(next, way) != row(host, way); {
				next++
			}
			blocker := next
			block(blocker, way)
			found = append(found, blocker)
		}
	}
	block(blockedHost, len(multipliers))
	return found
}

func TestKeysChosenForOneSwitchBlockNothingOnAnother(t *testing.T) {
	t.Parallel()
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		lone := rig.StartLone(t, target)
		lone.Send(statefulStage(of.Dialect0x, 0, bySource, bySource)...)
		lone.Add(stateRoutes...)
		known := secretOf(t, lone)
		lone.StopAdapter()
		lone.ReplaceTarget()
		lone.StartAdapter()
		for _, host := range slices.Concat(blockers(known), blockers(make([]byte, len(known))), []uint32{blockedHost}) {
			lone.Send(setState(0, hostKey(host), 1))
		}

		// The secret stays with the states, so that a new adapter's packets find them.
		lone.StopAdapter()
		lone.StartAdapter()
		frame := rig.Packet(t, "ip,nw_src=10.0.0.1")
		lone.Forwards(1, frame, rig.On(3, frame))
	})
}
