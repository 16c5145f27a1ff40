// Package link is the datapath's hold on its target: the session, getting it
// back, writes and reads, and the audits that find what others have changed.
package link

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"

	"github.com/of2p4/of2p4/internal/datapath/chores"
	"github.com/of2p4/of2p4/internal/limits"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/target"
	"github.com/of2p4/of2p4/p4src"
	"github.com/of2p4/of2p4/registers"
	"github.com/of2p4/of2p4/translate"
)

// Attempts is how often something is tried when the target's answer is lost or makes no sense.
const Attempts = 4

// Session is what a link needs of a [target.Session]. Once a write or a read has succeeded, its argument is overwritten.
type Session interface {
	Write(context.Context, []*p4v1.Update) error
	Read(ctx context.Context, patterns []*p4v1.Entity, visit func(*p4v1.Entity) error) error
	PacketOut(*p4v1.PacketOut) error
	Done() <-chan struct{}
	Err() error
	Close()
}

// Translator knows what the target should hold.
type Translator interface {
	Plan() []translate.Phase
	Recycle()
	NewAudit(iter.Seq[*translate.Flow]) *translate.Audit
	NewPatrol(iter.Seq[*translate.Flow]) *translate.Patrol
}

// Config says which target to hold.
type Config struct {
	Conn    grpc.ClientConnInterface
	Profile *p4src.Profile
	Chores  *chores.Queue
	Logger  *slog.Logger
	// OnWrite, if set, is told how long each round of writes took.
	OnWrite func(updates int, took time.Duration)
}

// Link belongs to the event loop, but for the methods that say otherwise.
type Link struct {
	config     Config
	ctx        context.Context
	translator Translator
	flows      iter.Seq[*translate.Flow]

	session Session // nil while the target is away
	// outlet is the session, for other goroutines.
	outlet    atomic.Pointer[Session]
	registers atomic.Pointer[registers.Client]
	prober    atomic.Pointer[registers.Client]
	// trusted is set from when a session's first audit has succeeded until the session ends.
	trusted atomic.Bool
	// emptied is set from when the target is found empty until it has been filled again.
	emptied bool

	cause               error // why the target is away
	lostAt, nextAttempt time.Time
	dialling            *dial

	// lostWrite says that a write went unanswered, and may yet be applied. An audit at recheckAt finds out.
	lostWrite            bool
	recheckAt, auditedAt time.Time
	patrol               *translate.Patrol // the one under way
}

// New returns a link that has no session yet, and whose calls end with ctx.
func New(ctx context.Context, config Config) *Link {
	return &Link{config: config, ctx: ctx, cause: errors.New("it has not been reached yet"), auditedAt: time.Now()}
}

// Follow says what the target should hold. flows must stay valid while flows
// change, and yield each that is there throughout.
func (l *Link) Follow(translator Translator, flows iter.Seq[*translate.Flow]) {
	l.translator, l.flows = translator, flows
}

// dial is one attempt to get a session.
type dial struct {
	session *target.Session
	loaded  bool
	err     error
}

// run becomes the target's primary client and sees that it runs the profile's program.
func (d *dial) run(ctx context.Context, config Config, options target.Options) {
	attempt, cancel := context.WithTimeout(ctx, limits.TargetConnect)
	defer cancel()
	if d.session, d.err = target.Connect(attempt, config.Conn, options); d.err != nil {
		return
	}
	if d.loaded, d.err = d.session.EnsurePipeline(ctx, config.Profile.Info, config.Profile.DeviceConfig); d.err != nil {
		d.err = fmt.Errorf("loading profile %s: %w", config.Profile.Name, d.err)
	}
}

func (l *Link) take(d *dial) error {
	if d.session != nil {
		l.Use(d.session)
	}
	l.emptied = l.emptied || d.loaded
	return d.err
}

// Use makes a session the link's own.
func (l *Link) Use(session Session) {
	l.session = session
	l.outlet.Store(&session)
	l.registers.Store(registers.New(l.config.Profile.Info, session))
	l.prober.Store(registers.New(l.config.Profile.Info, session))
}

// Connect waits for one attempt. If the target is reached but refuses the program, the link is up all the same.
func (l *Link) Connect(options target.Options) error {
	var d dial
	d.run(l.ctx, l.config, options)
	return l.take(&d)
}

// Regain starts an attempt to reach a lost target, if one is due. With a new
// session the loop calls refill, which must bring the target up to date.
func (l *Link) Regain(options target.Options, refill func() error) {
	if l.Up() || l.dialling != nil || time.Now().Before(l.nextAttempt) {
		return
	}
	d := &dial{}
	l.dialling = d
	l.config.Chores.Go(func() { d.run(l.ctx, l.config, options) }, func() {
		l.dialling = nil
		err := l.take(d)
		if err == nil {
			err = refill()
		}
		if err == nil {
			return
		}
		if l.drop(); l.ctx.Err() == nil && err.Error() != l.cause.Error() {
			l.config.Logger.Warn("waiting for the target", "cause", err)
		}
		// Attempts thin out as the absence grows, since each that gets far keeps controllers waiting.
		l.cause, l.nextAttempt = err, time.Now().Add(min(max(limits.TargetRetry, time.Since(l.lostAt)/10), time.Second))
	})
}

// Trust notes that the target agrees with the records.
func (l *Link) Trust() {
	if l.lostWrite {
		l.recheckAt = time.Now().Add(limits.TargetRecheck)
	}
	l.emptied, l.lostWrite = false, false
	l.trusted.Store(true)
}

// Lose ends the session. What the target holds is unknown until the next one audits it.
func (l *Link) Lose(cause error) {
	wasTrusted := l.trusted.Load()
	if l.drop(); wasTrusted {
		l.cause, l.lostAt, l.nextAttempt = cause, time.Now(), time.Time{}
		if l.ctx.Err() == nil {
			l.config.Logger.Warn("lost the target", "cause", cause)
		}
	}
}

func (l *Link) drop() {
	if l.session != nil {
		l.session.Close()
		l.session = nil
		l.outlet.Store(nil)
		l.trusted.Store(false)
	}
}

// Close leaves the target as it is. The chores must have been joined.
func (l *Link) Close() {
	if l.drop(); l.dialling != nil && l.dialling.session != nil {
		l.dialling.session.Close()
	}
}

// Up reports whether there is a session.
func (l *Link) Up() bool { return l.session != nil }

// Trusted reports whether the target is there and up to date. Any goroutine may ask.
func (l *Link) Trusted() bool { return l.trusted.Load() }

// Awaited reports whether the target has only just gone, so that what needs it should wait rather than fail.
func (l *Link) Awaited() bool { return !l.Up() && time.Since(l.lostAt) <= limits.TargetPatience }

// Settled is a [chores.Wait] for the target to return, or to be given up on.
func (l *Link) Settled() bool { return !l.Awaited() }

// Away is the error for what needs a target that is not there.
func (l *Link) Away() error { return fault{fmt.Errorf("the target is away: %w", l.cause)} }

// Ended is closed when the session breaks. Call [Link.NoticeEnd] then.
func (l *Link) Ended() <-chan struct{} {
	if l.session == nil {
		return nil
	}
	return l.session.Done()
}

// NoticeEnd loses a session that has broken.
func (l *Link) NoticeEnd() { l.Lose(l.session.Err()) }

// Emptied reports whether the target has lost its entries, counters and registers.
func (l *Link) Emptied() bool { return l.emptied }

// SetEmptied corrects [Link.Emptied] by what was read from the target.
func (l *Link) SetEmptied(emptied bool) { l.emptied = emptied }

// Registers returns the latest session's register client, or nil. Any goroutine may ask.
func (l *Link) Registers() *registers.Client { return l.registers.Load() }
