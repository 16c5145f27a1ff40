package faultproxy

import (
	"context"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
)

// plan is the fate of one write.
type plan struct {
	delay           time.Duration
	cut, loseAnswer bool
	refused         []bool // for each update
	passed          []*p4v1.Update
}

func (p *Proxy) planWrite(updates []*p4v1.Update) plan {
	p.mu.Lock()
	defer p.mu.Unlock()
	happens := func(chance float64) bool { return chance > 0 && p.random.Float64() < chance }

	fate := plan{refused: make([]bool, len(updates))}
	if happens(p.faults.Delay) {
		p.counts.Delays++
		fate.delay = time.Duration(p.random.Float64() * float64(p.faults.MaxDelay))
	}
	for i, update := range updates {
		if fate.refused[i] = happens(p.faults.FailUpdate); fate.refused[i] {
			p.counts.FailedUpdates++
		} else {
			fate.passed = append(fate.passed, update)
		}
	}
	if fate.cut = happens(p.faults.Cut); fate.cut {
		fate.passed = fate.passed[:p.random.IntN(len(fate.passed)+1)]
	} else if fate.loseAnswer = happens(p.faults.LoseAnswer); fate.loseAnswer {
		p.counts.LostAnswers++
	}
	return fate
}

// Write is where the faults happen.
func (p *Proxy) Write(ctx context.Context, request *p4v1.WriteRequest) (*p4v1.WriteResponse, error) {
	fate := p.planWrite(request.Updates)
	err := p.untilCut(ctx, func(ctx context.Context) error {
		select {
		case <-time.After(fate.delay):
			return p.pass(ctx, request, fate.passed)
		case <-ctx.Done():
			return ctx.Err()
		}
	})
	switch {
	case fate.cut:
		p.Cut()
		err = errCut
	case fate.loseAnswer:
		err = status.Error(codes.DeadlineExceeded, "faultproxy: answer lost")
	case slices.Contains(fate.refused, true):
		err = addRefusals(err, fate)
	}
	if err != nil {
		return nil, err
	}
	return &p4v1.WriteResponse{}, nil
}

func (p *Proxy) pass(ctx context.Context, original *p4v1.WriteRequest, updates []*p4v1.Update) error {
	if len(updates) == 0 {
		return nil
	}
	request := &p4v1.WriteRequest{
		DeviceId:   original.DeviceId,
		Role:       original.Role,
		ElectionId: original.ElectionId,
		Atomicity:  original.Atomicity,
		Updates:    updates,
	}
	p.mu.Lock()
	if p.record != nil {
		p.record(request)
	}
	p.mu.Unlock()
	_, err := p.upstream.Write(ctx, request)
	return err
}

// addRefusals merges the proxy's refusals into the target's answer to the rest.
func addRefusals(answer error, fate plan) error {
	fromTarget := p4v1.Outcomes(answer)
	if answer != nil && len(fromTarget) != len(fate.passed) {
		return answer // the call as a whole failed
	}
	var outcomes []*p4v1.Error
	for _, refused := range fate.refused {
		outcome := &p4v1.Error{}
		if refused {
			outcome = &p4v1.Error{CanonicalCode: int32(codes.ResourceExhausted), Message: "faultproxy: update refused"}
		} else if answer != nil {
			outcome, fromTarget = fromTarget[0], fromTarget[1:]
		}
		outcomes = append(outcomes, outcome)
	}
	return p4v1.BatchError(outcomes...)
}
