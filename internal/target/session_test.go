package target_test

import (
	"context"
	"crypto/tls"
	"errors"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/status"

	p4configv1 "github.com/of2p4/of2p4/internal/p4/config/v1"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/target"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got error %v, want one with %q", err, text)
	}
}

func TestDialRefusesMalformedAddresses(t *testing.T) {
	for _, address := range []string{"", "localhost", ":9559", "localhost:0", "localhost:70000", "unix:", "tcp:localhost:9559"} {
		_, err := target.Dial(address, nil)
		wantError(t, err, "neither HOST:PORT nor unix:PATH")
	}
}

func TestDialChecksTheTargetsCertificate(t *testing.T) {
	donor := httptest.NewTLSServer(nil) // for its certificate, which names 127.0.0.1
	donor.Close()
	roots := donor.Client().Transport.(*http.Transport).TLSClientConfig.RootCAs
	listener := listen(t)
	serve(t, listener, &fake{}, grpc.Creds(credentials.NewServerTLSFromCert(&donor.TLS.Certificates[0])))

	try := func(config *tls.Config) error {
		conn, err := target.Dial(listener.Addr().String(), config)
		must(t, err)
		defer conn.Close()
		s, err := target.Connect(t.Context(), conn, target.Options{})
		if err == nil {
			s.Close()
		}
		return err
	}
	must(t, try(&tls.Config{RootCAs: roots}))
	wantError(t, try(&tls.Config{}), "certificate")
	wantError(t, try(&tls.Config{RootCAs: roots, ServerName: "other.invalid"}), "other.invalid")
}

func TestConnectTellsALostElectionFromOtherFailures(t *testing.T) {
	for name, c := range map[string]struct {
		target     *fake
		notPrimary bool
	}{
		"backup":           {&fake{verdict: codes.AlreadyExists}, true},
		"below a past bid": {&fake{verdict: codes.NotFound}, true},
		"same election id": {&fake{bidErr: status.Error(codes.InvalidArgument, "Election id already exists")}, true},
		"unknown device":   {&fake{bidErr: status.Error(codes.NotFound, "no such device")}, false},
	} {
		_, err := target.Connect(t.Context(), inProcess(c.target), target.Options{})
		if err == nil || errors.Is(err, target.ErrNotPrimary) != c.notPrimary {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestIdleSessionOutlivesTheContextOfConnect(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		s, err := target.Connect(ctx, inProcess(&fake{}), target.Options{})
		must(t, err)
		cancel()
		time.Sleep(time.Hour)
		must(t, s.Err())
		s.Close()
		if err := s.Write(t.Context(), inserts(1)); !errors.Is(err, target.ErrClosed) {
			t.Errorf("a write after Close gave %v", err)
		}
	})
}

func TestSessionEnds(t *testing.T) {
	for want, upset := range map[string]func(*fake, *target.Session){
		"another P4Runtime client is primary": func(f *fake, _ *target.Session) { f.spoken <- verdict(codes.AlreadyExists) },
		"shutting down":                       func(f *fake, _ *target.Session) { close(f.spoken) },
		"has not answered":                    func(f *fake, _ *target.Session) { f.hung = true },
		"PermissionDenied": func(f *fake, s *target.Session) {
			f.writeErr = status.Error(codes.PermissionDenied, "")
			_ = s.Write(context.Background(), inserts(1))
		},
		"took no packet-out": func(_ *fake, s *target.Session) {
			for s.PacketOut(&p4v1.PacketOut{}) == nil {
			}
		},
	} {
		t.Run(want, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				f := &fake{spoken: make(chan *p4v1.StreamMessageResponse)}
				s := connect(t, inProcess(f), target.Options{})
				upset(f, s)
				<-s.Done()
				wantError(t, s.Err(), want)
				wantError(t, s.PacketOut(&p4v1.PacketOut{}), want)
			})
		})
	}
}

func TestConcurrentPacketOutsAllArrive(t *testing.T) {
	const senders = 50
	arrived := make(chan byte, senders)
	s := connect(t, overSocket(t, &fake{}), target.Options{OnPacketIn: func(p *p4v1.PacketIn) { arrived <- p.Payload[0] }})
	var group sync.WaitGroup
	for i := range byte(senders) {
		group.Go(func() {
			if err := s.PacketOut(&p4v1.PacketOut{Payload: []byte{i}}); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	for seen := map[byte]bool{}; len(seen) < senders && !t.Failed(); {
		seen[<-arrived] = true
	}
}

func TestStreamErrorsReachTheCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := &fake{spoken: make(chan *p4v1.StreamMessageResponse)}
		var got string
		s := connect(t, inProcess(f), target.Options{OnStreamError: func(e *p4v1.StreamError) { got = e.Message }})
		f.spoken <- &p4v1.StreamMessageResponse{Update: &p4v1.StreamMessageResponse_Error{Error: &p4v1.StreamError{Message: "bad metadata"}}}
		if synctest.Wait(); got != "bad metadata" || s.Err() != nil {
			t.Errorf("got %q, and the session's error is %v", got, s.Err())
		}
	})
}

func TestPipelineIsLoadedOnlyWhenItDiffers(t *testing.T) {
	s := connect(t, inProcess(&fake{}), target.Options{})
	for i, step := range []struct {
		name, config string
		loaded       bool
	}{{"a", "1", true}, {"a", "1", false}, {"a", "2", true}, {"b", "2", true}, {"b", "2", false}} {
		info := &p4configv1.P4Info{PkgInfo: &p4configv1.PkgInfo{Name: step.name}}
		if loaded, err := s.EnsurePipeline(t.Context(), info, []byte(step.config)); err != nil || loaded != step.loaded {
			t.Errorf("step %d: got %v, %v; want %v", i, loaded, err, step.loaded)
		}
	}
}

func TestPipelineIsNotLoadedOnAGuess(t *testing.T) {
	f := &fake{getErr: status.Error(codes.Internal, "busy")}
	_, err := connect(t, inProcess(f), target.Options{}).EnsurePipeline(t.Context(), &p4configv1.P4Info{}, nil)
	wantError(t, err, "busy")
	if f.installed != nil {
		t.Error("the pipeline was loaded")
	}
}

func TestWriteIndexesRefusalsAcrossBatches(t *testing.T) {
	present := []int32{0, 499, 500, 1233}
	f := &fake{entries: slices.Clone(present)}
	s := connect(t, overSocket(t, f), target.Options{DeviceID: 3, ElectionID: 9, Role: "flows"})
	var refused *target.WriteError
	if err := s.Write(t.Context(), inserts(upTo(1234)...)); !errors.As(err, &refused) {
		t.Fatal(err)
	}
	if got := slices.Sorted(maps.Keys(refused.Failed)); !slices.Equal(got, []int{0, 499, 500, 1233}) {
		t.Errorf("refused %v, want %v", got, present)
	}
	wantError(t, refused, "update 0: AlreadyExists")
	if keys := readKeys(t, s); len(keys) != 1234 || !slices.IsSorted(keys[len(present):]) {
		t.Errorf("the target has %d entries, or got them out of order", len(keys))
	}
	if b := f.batches[0]; len(f.batches) != 3 || b.DeviceId != 3 || b.ElectionId.Low != 9 || b.Role != "flows" {
		t.Errorf("got %d batches from device %d, %v, role %q", len(f.batches), b.DeviceId, b.ElectionId, b.Role)
	}
}

func TestLargeUpdatesStayUnderTheServersMessageLimit(t *testing.T) {
	updates := inserts(upTo(6)...)
	for _, update := range updates {
		update.Entity.GetTableEntry().Metadata = make([]byte, 3<<19)
	}
	must(t, connect(t, overSocket(t, &fake{}), target.Options{}).Write(t.Context(), updates))
}

func TestUnknownOutcomeIsNotAWriteError(t *testing.T) {
	partial := p4v1.BatchError(&p4v1.Error{CanonicalCode: int32(codes.Internal)})
	for name, f := range map[string]*fake{
		"no answer":              {hung: true},
		"no details":             {writeErr: status.Error(codes.Unknown, "")},
		"too few details":        {writeErr: partial},
		"after an earlier error": {entries: []int32{1}, writeErr: status.Error(codes.Unavailable, "")},
	} {
		synctest.Test(t, func(t *testing.T) {
			err := connect(t, inProcess(f), target.Options{}).Write(t.Context(), inserts(upTo(600)...))
			if err == nil || errors.As(err, new(*target.WriteError)) {
				t.Errorf("%s: got %v", name, err)
			}
		})
	}
}

func TestReadStopsAtTheVisitorsError(t *testing.T) {
	s := connect(t, inProcess(&fake{entries: upTo(1000)}), target.Options{})
	enough, visits := errors.New("enough"), 0
	err := s.Read(t.Context(), []*p4v1.Entity{{}}, func(*p4v1.Entity) error {
		visits++
		return enough
	})
	if !errors.Is(err, enough) || visits != 1 {
		t.Errorf("got %v after %d visits", err, visits)
	}
}
