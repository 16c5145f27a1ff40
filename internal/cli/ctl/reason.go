package ctl

import (
	"context"
	"errors"
	"strings"
	"sync"

	"github.com/of2p4/of2p4/internal/datapath"
	"github.com/of2p4/of2p4/internal/server/setup"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
)

// reasoner returns a function that puts words to a refusal, since OpenFlow sends only a code.
// It does so if the switch is this of2p4, and an empty one would give the same code.
func (s *session) reasoner(ctx context.Context) func(openflow.Message, *openflow.Error) {
	likeness := sync.OnceValue(func() *datapath.Config {
		description, err := ask[*openflow.DescReply](ctx, s, &openflow.DescRequest{})
		if err != nil {
			return nil
		}
		theirs, _ := setup.Parse(description.Datapath) // another release has another hash, or none
		profile, err := p4src.Load(theirs.Profile)
		if err != nil || profile.Hash != theirs.Hash {
			return nil
		}
		return &datapath.Config{Profile: profile, Simon: theirs.Simon, Lenient: describesNoviFlow(description)}
	})
	left := mostErrors
	return func(m openflow.Message, refusal *openflow.Error) {
		// An empty switch lacks every group, and might blame one that is there.
		if left--; left < 0 || errors.Is(refusal, openflow.BadActionBadOutGroup) || likeness() == nil {
			return
		}
		if rehearsal, err := datapath.Rehearse(*likeness()); err == nil {
			if _, err := rehearsal.Apply(m); errors.Is(err, refusal.ErrorCode()) {
				refusal.Reason = openflow.AsError(err, 0).Reason
			}
		}
	}
}

func describesNoviFlow(description *openflow.DescReply) bool {
	return strings.Contains(strings.ToLower(description.Manufacturer), "noviflow")
}
