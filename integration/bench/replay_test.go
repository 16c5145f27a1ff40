package bench

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/of2p4/of2p4/bmv2"
	"github.com/of2p4/of2p4/integration/internal/rig"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/target"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
)

// recorder notes the writes that pass through a connection.
type recorder struct {
	grpc.ClientConnInterface
	mu     sync.Mutex
	writes [][]*p4v1.Update
}

func (r *recorder) Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error {
	if write, ok := request.(*p4v1.WriteRequest); ok {
		// bmv2 takes no register writes: there they are control frames.
		if !slices.ContainsFunc(write.GetUpdates(), func(u *p4v1.Update) bool { return u.GetEntity().GetRegisterEntry() != nil }) {
			r.mu.Lock()
			r.writes = append(r.writes, proto.CloneOf(write).GetUpdates())
			r.mu.Unlock()
		}
	}
	return r.ClientConnInterface.Invoke(ctx, method, request, reply, options...)
}

func (r *recorder) take() (writes [][]*p4v1.Update) {
	r.mu.Lock()
	defer r.mu.Unlock()
	writes, r.writes = r.writes, nil
	return writes
}

// recordWrites returns what of2p4 writes to bmv2 as it starts, and then for n routes.
func recordWrites(t testing.TB, n int) (start, flows [][]*p4v1.Update) {
	var r recorder
	s := rig.Start(t, server.TargetEmbedded, func(o *server.Options) {
		o.HashMasks = true
		o.Intercept = func(conn grpc.ClientConnInterface) grpc.ClientConnInterface {
			r.ClientConnInterface = conn
			return &r
		}
	})
	messages := make([]openflow.Message, n)
	for i := range messages {
		messages[i] = route(t, i)
	}
	s.Send()
	start = r.take()
	s.Send(messages...)
	return start, r.take()
}

// bareBMv2 starts bmv2 with our program and no adapter.
func bareBMv2(t testing.TB) *target.Session {
	child, err := bmv2.Start(t.Context(), bmv2.Options{Dir: shortDir(t), CPUPort: server.CPUPort, DeviceID: 1, Logger: rig.Logger(t)})
	rig.Must(t, err)
	t.Cleanup(func() { _ = child.Close() })
	conn, err := target.Dial(child.Address(), nil)
	rig.Must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	session, err := target.Connect(t.Context(), conn, target.Options{DeviceID: 1, ElectionID: 1})
	rig.Must(t, err)
	t.Cleanup(session.Close)
	profile, err := p4src.Load(p4src.Default)
	rig.Must(t, err)
	_, err = session.EnsurePipeline(t.Context(), profile.Info, profile.DeviceConfig)
	rig.Must(t, err)
	return session
}

func BenchmarkFlowModsOnBMv2(b *testing.B) {
	const n = 10_000
	b.Run("10k/beside=replay", func(b *testing.B) {
		needBMv2(b)
		start, flows := recordWrites(b, n)
		compare(b, "flows/s", flowModRate(b, onTarget(server.TargetBMv2), n), afresh(b, func(t testing.TB) float64 {
			session := bareBMv2(t)
			replay := func(writes [][]*p4v1.Update) time.Duration {
				started := time.Now()
				for _, updates := range writes {
					rig.Must(t, session.Write(t.Context(), updates))
				}
				return time.Since(started)
			}
			replay(start)
			return perSecond(n, replay(flows))
		}))
		b.ReportMetric(float64(len(slices.Concat(flows...)))/n, "writes/flow")
	})
}
