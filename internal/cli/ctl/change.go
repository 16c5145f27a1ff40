package ctl

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/of2p4/of2p4/internal/cli/flowfile"
	"github.com/of2p4/of2p4/openflow"
)

const (
	// batchSize is how many messages go between barriers, and so how much work
	// the timeout has to cover.
	batchSize = 500
	// mostErrors keeps a wrong file, or a full table, from flooding the terminal.
	mostErrors = 50
	// quietTime is how long a load runs before it shows its progress.
	quietTime = 300 * time.Millisecond
)

type runFunc = func(s *session, ctx context.Context, args []string) error

func (s *session) reader(ctx context.Context, kind, command string) flowfile.Reader {
	if s.Strict {
		command += "_strict"
	}
	lenient := sync.OnceValue(func() bool { return s.isNoviFlow(ctx) })
	return flowfile.Reader{Parser: s.parser(ctx), Kind: kind, Command: command, Lenient: lenient}
}

// change is a command whose argument is a flow, a group or a meter, or "-" for
// a file of them on standard input.
func change(kind, command string) runFunc {
	return func(s *session, ctx context.Context, args []string) error {
		r, text := s.reader(ctx, kind, command), strings.Join(args, " ")
		if text == "-" {
			return s.load(ctx, r, text)
		}
		if key := map[string]string{"group": "group_id", "meter": "meter"}[kind]; key != "" {
			text = idText(key, args)
		}
		entries, err := r.ReadArgument(text)
		if err != nil {
			return s.explain(err)
		}
		return s.apply(ctx, entries)
	}
}

// addFile is a command whose argument is a file.
func addFile(kind string) runFunc {
	return func(s *session, ctx context.Context, args []string) error {
		return s.load(ctx, s.reader(ctx, kind, "add"), args[0])
	}
}

func (s *session) load(ctx context.Context, r flowfile.Reader, name string) error {
	entries, err := s.readFile(r, name)
	if err != nil {
		return err
	}
	return s.apply(ctx, entries)
}

func (s *session) readFile(r flowfile.Reader, name string) ([]flowfile.Entry, error) {
	entries, err := r.ReadFile(name, s.Stdin)
	if mistakes, ok := err.(interface{ Unwrap() []error }); ok {
		return nil, s.explain(summarize(mistakes.Unwrap(), "nothing was sent"))
	}
	if err == nil && len(entries) == 0 {
		fmt.Fprintln(s.Stderr, "warning: the input holds no flows, groups or meters")
	}
	return entries, err
}

func summarize(errs []error, outcome string) error {
	if len(errs) > mostErrors {
		errs = append(errs[:mostErrors:mostErrors], fmt.Errorf("and %d more", len(errs)-mostErrors))
	}
	return errors.Join(errors.Join(errs...), errors.New(outcome))
}

// send applies messages that come from no file.
func (s *session) send(ctx context.Context, messages ...openflow.Message) error {
	entries := make([]flowfile.Entry, len(messages))
	for i, m := range messages {
		// What the codec would not take back, no switch will.
		wire, err := openflow.Append(nil, 0, m)
		if err == nil {
			_, err = openflow.Decode(wire)
		}
		if err != nil {
			return err
		}
		entries[i].Message = m
	}
	return s.apply(ctx, entries)
}

// apply sends all the entries, and reports each that the switch refuses.
func (s *session) apply(ctx context.Context, entries []flowfile.Entry) error {
	if err := s.connect(ctx); err != nil {
		return err
	}
	if s.warn(entries); s.Bundle {
		return s.applyBundle(ctx, entries)
	}
	var refusals []error
	start, shown := time.Now(), false
	defer func() {
		if shown {
			fmt.Fprint(s.Stderr, "\r\x1b[K")
		}
	}()
	for done := 0; done < len(entries); {
		batch := nextBatch(entries[done:])
		more, err := s.applyBatch(ctx, batch)
		if refusals = append(refusals, more...); err != nil {
			return errors.Join(summarize(refusals, fmt.Sprintf("the switch confirmed only %d of %d", done, len(entries))), batch[0].Blame(err))
		}
		if done += len(batch); s.Progress && time.Since(start) > quietTime {
			fmt.Fprintf(s.Stderr, "\r%d of %d (%d%%)", done, len(entries), 100*done/len(entries))
			shown = true
		}
	}
	if len(refusals) == 0 || entries[0].File == "" {
		return errors.Join(refusals...)
	}
	return summarize(refusals, fmt.Sprintf("the switch refused %d of %d, and took the rest", len(refusals), len(entries)))
}

func (s *session) applyBundle(ctx context.Context, entries []flowfile.Entry) error {
	messages := make([]openflow.Message, len(entries))
	for i, e := range entries {
		messages[i] = e.Message
	}
	ctx, cancel := s.withTimeout(ctx)
	defer cancel()
	xids, answers, err := s.client.Bundle(ctx, messages)
	var refusals []error
	for _, answer := range answers {
		if i, found := slices.BinarySearch(xids, answer.XID); found {
			s.addReason(messages[i], answer.Err)
			refusals = append(refusals, entries[i].Blame(refused(messages[i], answer.Err)))
		} else {
			refusals = append(refusals, answer.Err)
		}
	}
	if _, isRefusal := errors.AsType[*openflow.Error](err); isRefusal {
		refusals, err = append(refusals, fmt.Errorf("the switch says %w to the bundle", err)), nil
	}
	if err != nil || len(refusals) == 0 {
		return err
	}
	return summarize(refusals, "nothing was changed")
}

// warn prints the entries' warnings.
func (o Options) warn(entries []flowfile.Entry) {
	left := mostErrors
	for _, e := range entries {
		for _, warning := range e.Warnings {
			if left--; left >= 0 {
				fmt.Fprintln(o.Stderr, "warning:", e.Blame(errors.New(warning)))
			}
		}
	}
}

// nextBatch ends where the type of message changes: without a barrier, a switch
// may look at a flow before the group that it names.
func nextBatch(entries []flowfile.Entry) []flowfile.Entry {
	for i, e := range entries {
		if i == batchSize || reflect.TypeOf(e.Message) != reflect.TypeOf(entries[0].Message) {
			return entries[:i]
		}
	}
	return entries
}

func (s *session) applyBatch(ctx context.Context, batch []flowfile.Entry) (refusals []error, err error) {
	sent := make(map[uint32]flowfile.Entry, len(batch))
	for _, e := range batch {
		xid, err := s.client.Send(e.Message)
		if err != nil {
			return nil, err
		}
		sent[xid] = e
	}
	return s.confirm(ctx, sent)
}

// confirm waits until the switch has dealt with what was sent under these xids.
func (s *session) confirm(ctx context.Context, sent map[uint32]flowfile.Entry) (refusals []error, err error) {
	ctx, cancel := s.withTimeout(ctx)
	defer cancel()
	answers, err := s.client.Barrier(ctx)
	for _, answer := range answers {
		e := sent[answer.XID]
		s.addReason(e.Message, answer.Err)
		refusals = append(refusals, e.Blame(refused(e.Message, answer.Err)))
	}
	return refusals, err
}
