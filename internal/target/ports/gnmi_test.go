package ports

import (
	"context"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/of2p4/of2p4/internal/target/inproc"
)

// stratum imitates Stratum's gNMI service, with its restrictions.
type stratum struct {
	gnmi.UnimplementedGNMIServer
	getErr  error
	changes chan *gnmi.SubscribeResponse
	mu      sync.Mutex
	values  map[[2]string]any // by interface and path
}

func newStratum() *stratum {
	s := &stratum{changes: make(chan *gnmi.SubscribeResponse, 10), values: map[[2]string]any{}}
	s.addPort("1/0", 1, 260)
	s.addPort("10/0", 10, 4)
	return s
}

func (s *stratum) addPort(name string, id, ifindex int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for path, value := range map[string]any{
		"state/id": id, "state/ifindex": ifindex, "state/admin-status": "UP", "state/oper-status": "UP",
		"ethernet/state/port-speed": "SPEED_100GB", "ethernet/state/mac-address": "02:00:00:00:00:0a",
	} {
		s.values[[2]string{name, path}] = value
	}
}

func (s *stratum) set(name, path string, value any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.values[[2]string{name, path}] = value
	if path == "state/oper-status" { // Stratum announces nothing else
		s.changes <- &gnmi.SubscribeResponse{Response: &gnmi.SubscribeResponse_Update{Update: notification(name, path, value)}}
	}
}

func notification(name, path string, value any) *gnmi.Notification {
	typed := new(gnmi.TypedValue)
	switch v := value.(type) {
	case int:
		typed.Value = &gnmi.TypedValue_UintVal{UintVal: uint64(v)}
	case string:
		typed.Value = &gnmi.TypedValue_StringVal{StringVal: v}
	}
	return &gnmi.Notification{Update: []*gnmi.Update{{Path: interfacePath(name, path), Val: typed}}}
}

func parsePath(path *gnmi.Path) leaf {
	return leavesOf(&gnmi.Notification{Update: []*gnmi.Update{{Path: path}}})[0]
}

func (s *stratum) Get(_ context.Context, r *gnmi.GetRequest) (*gnmi.GetResponse, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	want, reply := parsePath(r.Path[0]), new(gnmi.GetResponse)
	wildcard := want.name == "*" && (want.path == "state/id" || want.path == "state/ifindex")
	for key, value := range s.values {
		if (wildcard || key[0] == want.name) && strings.HasPrefix(key[1], want.path) {
			reply.Notification = append(reply.Notification, notification(key[0], key[1], value))
		}
	}
	if r.Encoding != gnmi.Encoding_PROTO || len(reply.Notification) == 0 && !wildcard {
		return nil, status.Error(codes.InvalidArgument, "unsupported")
	}
	return reply, s.getErr
}

func (s *stratum) Set(_ context.Context, r *gnmi.SetRequest) (*gnmi.SetResponse, error) {
	want := parsePath(r.Update[0].Path)
	if want.path != "config/enabled" {
		return nil, status.Error(codes.InvalidArgument, "unsupported")
	}
	s.set(want.name, "state/admin-status", map[bool]string{true: "UP", false: "DOWN"}[r.Update[0].Val.GetBoolVal()])
	return &gnmi.SetResponse{}, nil
}

func (s *stratum) Subscribe(stream gnmi.GNMI_SubscribeServer) error {
	for {
		select {
		case <-stream.Context().Done():
			return nil
		case change, ok := <-s.changes:
			if !ok {
				return status.Error(codes.Unavailable, "rebooting")
			}
			if err := stream.Send(change); err != nil {
				return err
			}
		}
	}
}

func detect(t *testing.T, server gnmi.GNMIServer, declared ...Declared) (Source, error) {
	conn := new(inproc.Conn)
	gnmi.RegisterGNMIServer(conn, server)
	return Detect(t.Context(), conn, declared, false)
}

func TestGNMIDiscoversAndFollowsPorts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		target := newStratum()
		source, err := detect(t, target)
		must(t, err)
		next := watch(t, source)
		mac := [6]byte{2, 0, 0, 0, 0, 10}
		want := []Port{{1, 260, "1/0", mac, true, true, 100e6}, {10, 4, "10/0", mac, true, true, 100e6}}
		expect := func(after string) {
			t.Helper()
			if got := next(); !slices.Equal(got, want) {
				t.Fatalf("after %s: got %v, want %v", after, got, want)
			}
		}
		expect("the start")

		target.set("1/0", "state/oper-status", "UP") // no change, so no report
		target.set("1/0", "state/oper-status", "LOWER_LAYER_DOWN")
		want[0].LinkUp = false
		expect("a link failure")

		target.set("1/0", "ethernet/state/port-speed", "SPEED_25GB")
		target.set("1/0", "state/oper-status", "UP")
		want[0].LinkUp, want[0].SpeedKbps = true, 25e6
		expect("its repair")

		must(t, source.SetEnabled(t.Context(), want[1], false))
		want[1].AdminUp = false
		expect("turning a port off")

		target.set("10/0", "state/admin-status", "UP")
		want[1].AdminUp = true
		expect("another client's turning it on")

		target.addPort("2/0", 2, 8)
		want = slices.Insert(want, 1, Port{2, 8, "2/0", mac, true, true, 100e6})
		expect("a new port")
	})
}

func TestDeclaredPortsSelectAndRenumber(t *testing.T) {
	target := newStratum()
	delete(target.values, [2]string{"10/0", "ethernet/state/mac-address"})
	source, err := detect(t, target, Declared{Number: 7, TargetPort: 7, Name: "10/0"})
	must(t, err)
	if list := watch(t, source)(); len(list) != 1 || list[0].Number != 7 || list[0].TargetPort != 4 {
		t.Errorf("got %v", list)
	}
	_, err = detect(t, target, Declared{Number: 7, Name: "11/0"})
	wantError(t, err, `no port named "11/0"; it has ["1/0" "10/0"]`)
}

func TestGNMICounters(t *testing.T) {
	target := newStratum()
	for name, value := range map[string]int{
		"in-unicast-pkts": 100, "in-multicast-pkts": 20, "in-broadcast-pkts": 3, "out-unicast-pkts": 4,
		"in-octets": 5, "out-octets": 6, "in-discards": 7, "out-discards": 8, "in-errors": 9, "in-fcs-errors": 0,
	} {
		target.set("1/0", "state/counters/"+name, value)
	}
	source, err := detect(t, target)
	must(t, err)
	got, err := source.Counters(t.Context(), Port{Name: "1/0"})
	want := Counters{
		RxPackets: 123, TxPackets: 4, RxBytes: 5, TxBytes: 6, RxDropped: 7, TxDropped: 8, RxErrors: 9,
		TxErrors: Unknown, RxFrameErrors: Unknown, RxOverErrors: Unknown, Collisions: Unknown,
	}
	if err != nil || got != want {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestWatchFailsRatherThanMislead(t *testing.T) {
	for want, upset := range map[string]func(*stratum){
		"rebooting":               func(s *stratum) { close(s.changes) },
		"both have id 1":          func(s *stratum) { s.addPort("2/0", 1, 8) },
		"are both target port 4":  func(s *stratum) { s.addPort("2/0", 2, 4) },
		"OpenFlow does not allow": func(s *stratum) { s.addPort("2/0", 0, 8) },
		"refused the subscription": func(s *stratum) {
			s.changes <- &gnmi.SubscribeResponse{Response: &gnmi.SubscribeResponse_Error{Error: &gnmi.Error{}}} //nolint:staticcheck // as Stratum does
		},
	} {
		target := newStratum()
		source, err := detect(t, target)
		must(t, err)
		upset(target)
		wantError(t, source.Watch(t.Context(), func([]Port) {}), want)
	}
}

func TestDetectFallsBackOnlyWhenGNMIHasNoPorts(t *testing.T) {
	for _, server := range []gnmi.GNMIServer{gnmi.UnimplementedGNMIServer{}, &stratum{}} {
		source, err := detect(t, server, Declared{1, 1, "a"})
		if _, ok := source.(declaredSource); !ok || err != nil {
			t.Errorf("%T: got a %T and %v", server, source, err)
		}
	}
	_, err := detect(t, &stratum{getErr: status.Error(codes.Unavailable, "starting")}, Declared{1, 1, "a"})
	wantError(t, err, "starting")
}

func TestSpeedNames(t *testing.T) {
	for name, want := range map[string]uint32{
		"SPEED_2500MB": 2_500_000, "openconfig-if-ethernet:SPEED_10GB": 10_000_000, "SPEED_UNKNOWN": 0, "": 0,
	} {
		if got := speedKbps(name); got != want {
			t.Errorf("%q: got %d, want %d", name, got, want)
		}
	}
}
