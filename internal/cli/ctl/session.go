// Package ctl carries out the commands of "of2p4 ctl" against any OpenFlow 1.3
// switch.
//
// [Commands] is the one list of them, from which the command line and its help
// are built. A command reads all its input before it changes anything, and
// connects only once it needs the switch, so that a typing mistake is reported
// even if no switch is up. Every change ends with a barrier: when a command
// succeeds, the switch has done what it said.
package ctl

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/openflow"
)

// Options is what the command line's flags say, and the standard streams.
type Options struct {
	PrivateKey, Certificate, CACert string
	// Timeout bounds each wait for the switch. Zero waits for ever.
	Timeout time.Duration

	JSON, Strict, Cookies, NoStats bool
	// Bundle sends a command's changes as one bundle: all of them hold, or none.
	Bundle bool
	// Dialect is that of OpenState messages: "openstate", "0.x" or "beba".
	Dialect          string
	LittleEndianKeys bool

	Stdin          io.Reader
	Stdout, Stderr io.Writer
	// Progress shows on Stderr, which must be a terminal, how far a long load is.
	Progress bool
}

// session is one run of a command.
type session struct {
	Options
	target  string
	dialect openflow.Dialect
	client  *channel.Client
	dialErr error
	// lookupErr is why the switch could not be asked about a word of the input.
	lookupErr error
	addReason func(openflow.Message, *openflow.Error)
}

// Run carries the command out. The first of args is the switch, such as
// tcp:127.0.0.1:6654.
func (c Command) Run(ctx context.Context, args []string, opts Options) error {
	if err := c.CheckArgs(args); err != nil {
		return err
	}
	dialect, err := choose("dialect", cmp.Or(opts.Dialect, "openstate"), dialects)
	if err != nil {
		return err
	}
	s := &session{Options: opts, target: args[0], dialect: dialect}
	s.addReason = s.reasoner(ctx)
	defer func() {
		if s.client != nil {
			_ = s.client.Close()
		}
	}()
	return c.run(s, ctx, args[1:])
}

// CheckArgs refuses too few arguments, or too many.
func (c Command) CheckArgs(args []string) error {
	if n := len(args) - 1; n < c.minArgs || n > c.maxArgs {
		return fmt.Errorf("usage: of2p4 ctl %s; --help has an example", c.Usage())
	}
	return nil
}

// Usage returns the command's name and arguments.
func (c Command) Usage() string { return strings.TrimSpace(c.Name + " SWITCH " + c.args) }

func (s *session) withTimeout(ctx context.Context) (context.Context, context.CancelFunc) {
	if s.Timeout == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeoutCause(ctx, s.Timeout, fmt.Errorf("no answer from %s in %v; --timeout waits longer", s.target, s.Timeout))
}

// connect dials the switch the first time that it is called.
func (s *session) connect(ctx context.Context) error {
	if s.client != nil || s.dialErr != nil {
		return s.dialErr
	}
	var config *tls.Config
	if s.PrivateKey+s.Certificate+s.CACert != "" {
		if config, s.dialErr = channel.LoadTLS(s.Certificate, s.PrivateKey, s.CACert); s.dialErr != nil {
			return s.dialErr
		}
	}
	ctx, cancel := s.withTimeout(ctx)
	defer cancel()
	if s.client, s.dialErr = channel.Dial(ctx, s.target, config); s.dialErr != nil && ctx.Err() != nil {
		s.dialErr = context.Cause(ctx)
	}
	return s.dialErr
}

// ask sends a request and returns its reply.
func ask[Reply openflow.Message](ctx context.Context, s *session, request openflow.Message) (reply Reply, err error) {
	if err := s.connect(ctx); err != nil {
		return reply, err
	}
	ctx, cancel := s.withTimeout(ctx)
	defer cancel()
	m, err := s.client.Request(ctx, request)
	if refusal, ok := errors.AsType[*openflow.Error](err); ok {
		return reply, refused(request, refusal)
	}
	reply, ok := m.(Reply)
	if err == nil && !ok {
		err = fmt.Errorf("the switch answered %s with %s", openflow.FormatMessage(request), openflow.FormatMessage(m))
	}
	return reply, err
}

func refused(m openflow.Message, refusal *openflow.Error) error {
	const longest = 200
	text := openflow.FormatMessage(m)
	if len(text) > longest {
		text = text[:longest] + "..."
	}
	if refusal.Reason != "" {
		return fmt.Errorf("the switch says %w to %s: %s", refusal.ErrorCode(), text, refusal.Reason)
	}
	return fmt.Errorf("the switch says %w to %s", refusal, text)
}

// parser asks the switch for its ports' names only if the text seems to use them.
func (s *session) parser(ctx context.Context) openflow.Parser {
	return openflow.Parser{Ports: sync.OnceValue(func() map[string]uint32 {
		ports, err := s.ports(ctx, nil)
		s.lookupErr = err
		numbers := map[string]uint32{}
		for _, p := range ports {
			numbers[p.Name] = p.Number
		}
		return numbers
	})}
}

// isNoviFlow reports whether the switch takes flows without their prerequisites.
func (s *session) isNoviFlow(ctx context.Context) bool {
	desc, err := ask[*openflow.DescReply](ctx, s, &openflow.DescRequest{})
	s.lookupErr = err
	return err == nil && describesNoviFlow(desc)
}

// explain adds to a mistake in the input that the switch, which might have made
// sense of it, was out of reach.
func (s *session) explain(mistake error) error {
	if mistake == nil {
		return nil
	}
	return errors.Join(mistake, s.lookupErr)
}
