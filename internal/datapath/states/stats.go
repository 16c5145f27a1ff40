package states

import (
	"errors"
	"maps"

	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/openstate"
)

// Stats reads the states in the background, and has the loop call answer.
func (t *Tables) Stats(m *openflow.StateStatsRequest, answer func(openflow.Message, error)) {
	tables := maps.Clone(t.tables)
	t.query(func(s *openstate.States) (openflow.Message, error) { return s.Stats(t.ctx, tables, m) }, func(reply openflow.Message, err error) {
		if _, isRefusal := errors.AsType[*openflow.Error](err); m.Delete && err != nil && !isRefusal {
			// A second try would leave out what the first deleted, and look whole.
			err = openflow.OpenStateStateModFailed.Errorf("the target was lost while states were being deleted")
		}
		answer(reply, err)
	})
}

// Flags reads the global flags likewise.
func (t *Tables) Flags(answer func(openflow.Message, error)) {
	t.query(func(s *openstate.States) (openflow.Message, error) {
		flags, err := s.Flags(t.ctx)
		return &openflow.GlobalStateReply{Value: flags}, err
	}, answer)
}

func (t *Tables) query(read func(*openstate.States) (openflow.Message, error), answer func(openflow.Message, error)) {
	l := t.config.Link
	if !l.Up() {
		answer(nil, l.Away())
		return
	}
	var reply openflow.Message
	var err error
	states, client := t.dataPlane(), l.Registers()
	t.config.Chores.Go(func() { reply, err = read(states) }, func() {
		if _, isRefusal := errors.AsType[*openflow.Error](err); err != nil && !isRefusal {
			if client == l.Registers() {
				l.Lose(err)
			}
			err = l.Away()
		}
		answer(reply, err)
	})
}
