// Package settings has what applies to every packet: the handling of fragments,
// Simon's counters and the clock's epoch.
package settings

import (
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// Record has the id 0. Its numbers are 1 to drop fragments, and Simon's ingress and egress counters.
const Record = 's'

// Translator puts the settings on the target.
type Translator interface{ SetSettings(translate.Settings) }

// Settings are the switch's.
type Settings struct {
	tx               *txn.Manager
	translator       Translator
	canDropFragments bool
	current          translate.Settings
}

// New returns settings that the target gets at the first [Settings.Install].
func New(tx *txn.Manager, translator Translator, s *schema.Schema, initial translate.Settings) *Settings {
	canDropFragments := s.TableWith("configure").Action("configure").Param("drop_fragments") != nil
	return &Settings{tx: tx, translator: translator, canDropFragments: canDropFragments, current: initial}
}

// Get returns the settings as they are now.
func (s *Settings) Get() translate.Settings { return s.current }

// Install changes what is not stored, outside any transaction.
func (s *Settings) Install(settings translate.Settings) {
	s.current = settings
	s.translator.SetSettings(settings)
}

// Replace is the one way in which a transaction changes the settings.
func (s *Settings) Replace(settings translate.Settings) {
	old := s.current
	if settings == old {
		return
	}
	s.Install(settings)
	s.tx.OnUndo(func() { s.Install(old) })
	var dropFragments uint64
	if settings.DropFragments {
		dropFragments = 1
	}
	s.tx.Save(txn.Record{Kind: Record, Numbers: []uint64{dropFragments, uint64(settings.IngressCounter), uint64(settings.EgressCounter)}})
}

// Restore takes in the record.
func (s *Settings) Restore(r txn.Record) error {
	if len(r.Numbers) < 3 {
		return txn.ErrMalformed
	}
	s.current.DropFragments = r.Numbers[0] != 0
	s.current.IngressCounter, s.current.EgressCounter = uint8(r.Numbers[1]), uint8(r.Numbers[2])
	return nil
}

// Apply takes a set-config, in a transaction.
func (s *Settings) Apply(m *openflow.SetConfig) error {
	settings := s.current
	settings.DropFragments = m.Flags == openflow.FragDrop
	switch {
	case m.Flags > openflow.FragDrop:
		return openflow.SwitchConfigBadFlags.Errorf("fragments can be forwarded or dropped, but flags %#x ask for more", m.Flags)
	case settings.DropFragments && !s.canDropFragments:
		return openflow.SwitchConfigBadFlags.Errorf("this profile cannot drop fragments")
	}
	s.Replace(settings)
	return nil
}

// Config answers a get-config of a connection that has set missSendLen.
func (s *Settings) Config(missSendLen uint16) *openflow.GetConfigReply {
	reply := &openflow.GetConfigReply{MissSendLen: missSendLen}
	if s.current.DropFragments {
		reply.Flags = openflow.FragDrop
	}
	return reply
}
