// Package demo shows the switch at work, with its controller and hosts in the same process.
//
// Each demo is a script for a [lab], which prints every OpenFlow message, the
// P4Runtime writes that it became and every frame, and fails at the first frame
// that is not the one expected.
package demo

import (
	"context"
	"errors"
	"io"

	"github.com/of2p4/of2p4/internal/p4/p4text"
	"github.com/of2p4/of2p4/p4src"
)

// Demo is one script.
type Demo struct {
	Name, Summary string
	script        func(*lab)
}

// All lists the demos. The first is the default.
var All = []Demo{
	{"learning", "A controller teaches a switch where two hosts are", learning},
	{"server42", "OpenKilda's rules time a round trip over three switches", roundTrip},
	{"port-knocking", "OpenState opens a port after a secret knock, with no controller involved", portKnocking},
}

// Run plays the demo. It returns an error if the switch does anything unexpected.
func (d Demo) Run(ctx context.Context, out io.Writer) error {
	profile, err := p4src.Load(p4src.Default)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	l := &lab{ctx: ctx, out: out, profile: profile, printer: p4text.New(profile.Info), arrivals: make(chan arrival, 64)}
	d.script(l)
	l.expectSilence()
	l.say("\nEvery frame was as expected.")
	err = l.err
	for _, s := range l.switches {
		err = errors.Join(err, s.client.Close(), s.server.Close())
	}
	return err
}
