package settings_test

import (
	"errors"
	"testing"

	"github.com/of2p4/of2p4/internal/datapath/parttest"
	"github.com/of2p4/of2p4/internal/datapath/settings"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	of "github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

func TestFragmentHandlingIsUndoneStoredAndRestored(t *testing.T) {
	b := parttest.New(t)
	set := func(flags uint16) error {
		return b.Try(func() error { return b.Settings.Apply(&of.SetConfig{Flags: flags}) })
	}
	if err := set(of.FragDrop + 1); !errors.Is(err, of.SwitchConfigBadFlags) {
		t.Errorf("reassembly got %v", err)
	}
	b.Refuses = func(*p4v1.Update) bool { return true }
	if err := set(of.FragDrop); err == nil || b.Settings.Config(0).Flags != of.FragNormal {
		t.Errorf("a refused change got %v, and left %+v", err, b.Settings.Get())
	}
	b.Refuses = nil
	parttest.Must(t, set(of.FragDrop))
	restored := settings.New(b.Tx, b.Translator, b.Schema, translate.Settings{})
	if parttest.Must(t, restored.Restore(b.Records(settings.Record)[0])); restored.Config(0).Flags != of.FragDrop {
		t.Errorf("the record gives %+v", restored.Get())
	}
}
