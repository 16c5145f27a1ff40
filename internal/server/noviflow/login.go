package noviflow

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"log/slog"
	"maps"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/stats"

	"github.com/of2p4/of2p4/internal/limits"
)

// connections gives each connection a flag that says whether it is logged in. Its calls inherit the context.
type connections struct{}

type loggedInKey struct{}

func (connections) TagConn(ctx context.Context, _ *stats.ConnTagInfo) context.Context {
	return context.WithValue(ctx, loggedInKey{}, new(atomic.Bool))
}

func (connections) TagRPC(ctx context.Context, _ *stats.RPCTagInfo) context.Context { return ctx }
func (connections) HandleConn(context.Context, stats.ConnStats)                     {}
func (connections) HandleRPC(context.Context, stats.RPCStats)                       {}

func loginOf(ctx context.Context) *atomic.Bool { return ctx.Value(loggedInKey{}).(*atomic.Bool) }

func isLoggedIn(ctx context.Context) bool { return loginOf(ctx).Load() }

func peerOf(ctx context.Context) (host string) {
	if p, ok := peer.FromContext(ctx); ok {
		host, _, _ = net.SplitHostPort(p.Addr.String())
	}
	return host
}

// logins checks passwords, at most one a second from an address after a wrong one, however many connections it opens.
type logins struct {
	// FailedLogins counts them.
	FailedLogins atomic.Uint64

	user, password [sha256.Size]byte
	logger         *slog.Logger

	mu          sync.Mutex
	pausedUntil map[string]time.Time // by address
}

func (l *logins) configure(user, password string, logger *slog.Logger) {
	l.user, l.password = sha256.Sum256([]byte(user)), sha256.Sum256([]byte(password))
	l.logger, l.pausedUntil = logger, map[string]time.Time{}
}

func (l *logins) logIn(ctx context.Context, user, password string) bool {
	from := peerOf(ctx)
	userSum, passwordSum := sha256.Sum256([]byte(user)), sha256.Sum256([]byte(password))
	isRight := subtle.ConstantTimeCompare(userSum[:], l.user[:])&subtle.ConstantTimeCompare(passwordSum[:], l.password[:]) == 1
	loginOf(ctx).Store(isRight && isLoggedIn(ctx))
	// A right password waits its turn too, or a quick answer would give it away.
	for wait := l.takeTurn(from, isRight); wait > 0; wait = l.takeTurn(from, isRight) {
		if !pause(ctx, wait) {
			return false
		}
	}
	if loginOf(ctx).Store(isRight); !isRight {
		l.FailedLogins.Add(1)
		l.logger.Warn("a login to the NoviFlow service failed", "peer", from)
		pause(ctx, limits.LoginPause)
	}
	return isRight
}

// takeTurn returns how long an address must still wait. If that is nothing, a wrong password starts its next pause.
func (l *logins) takeTurn(from string, isRight bool) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	maps.DeleteFunc(l.pausedUntil, func(_ string, until time.Time) bool { return !until.After(now) })
	if until, isPaused := l.pausedUntil[from]; isPaused {
		return until.Sub(now)
	}
	if !isRight {
		l.pausedUntil[from] = now.Add(limits.LoginPause)
	}
	return 0
}

// pause reports false if the caller went away meanwhile.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
