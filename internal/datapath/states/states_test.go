package states_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/of2p4/of2p4/internal/datapath/parttest"
	"github.com/of2p4/of2p4/internal/datapath/states"
	of "github.com/of2p4/of2p4/openflow"
)

func start(t *testing.T) (*parttest.Bench, *states.Tables) {
	b := parttest.New(t)
	return b, states.New(t.Context(), states.Config{
		Supported: true, Pipeline: b.Pipeline, Translator: b.Translator, Tx: b.Tx, Link: b.Link, Settings: b.Settings, Chores: b.Chores, Logger: b.Logger,
	})
}

func TestFlagModsWaitInOrderForALostTarget(t *testing.T) {
	b, tables := start(t)
	var outcomes []error
	b.Link.Lose(errors.New("cut"))
	for _, value := range []uint32{1, 6} {
		tables.FlagMod(&of.FlagMod{Value: value, Mask: 7}, func(err error) { outcomes = append(outcomes, err) })
	}
	if tables.Flush() || len(outcomes) > 0 {
		t.Fatalf("without a target, the outcomes are %v", outcomes)
	}
	b.Reconnect()
	if b.Tx.Resume(); !tables.Flush() || !slices.Equal(outcomes, []error{nil, nil}) {
		t.Fatalf("the outcomes are %v", outcomes)
	}
	var reply of.Message
	tables.Flags(func(m of.Message, err error) {
		parttest.Must(t, err)
		reply = m
	})
	b.RunUntil(func() bool { return reply != nil })
	if set, stored := reply.(*of.GlobalStateReply).Value, b.Records(states.FlagsRecord)[0].Numbers[0]; set != 6 || stored != 6 {
		t.Errorf("the target has the flags %d, and the store %d", set, stored)
	}
}

func TestATablesRecordBringsBackItsScope(t *testing.T) {
	b, tables := start(t)
	parttest.Must(t, b.Try(func() error { return tables.SetStateful(map[uint8]bool{3: true}) }))
	tables.ScopeMod(&of.ScopeMod{Table: 3, Scope: of.ScopeLookup, Fields: []of.Field{of.FieldEthSrc}}, func(err error) { parttest.Must(t, err) })
	b.Tx.Commit()
	other, restored := start(t)
	parttest.Must(t, restored.Restore(b.Records(states.TableRecord)[0]))
	if scope := restored.Scopes()[3][of.ScopeLookup]; !slices.Equal(scope, []of.Field{of.FieldEthSrc}) || !other.Settings.Get().AnyTableIsStateful {
		t.Errorf("the record gives %v and %+v", scope, other.Settings.Get())
	}
}
