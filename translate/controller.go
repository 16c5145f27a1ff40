package translate

import (
	"hash/crc32"
	"sync"

	"github.com/of2p4/of2p4/openflow"
)

// controllerNotes numbers the controller actions that say more than an output can.
type controllerNotes struct {
	mu     sync.RWMutex
	byNote map[uint32]controllerNote
	// sweepAt is the size at which those that no step uses any more are dropped.
	sweepAt int
}

type controllerNote struct {
	action openflow.Controller
	lease  *shared
}

// hasNotes reports whether an output can tell the adapter why it was made.
func (p *Pipeline) hasNotes() bool { return p.action("output").Param("note") != nil }

func (l *listing) controller(a openflow.Controller) {
	if !l.t.pipeline.hasNotes() {
		l.fail(openflow.BadActionBadExpType.Errorf("this profile cannot do %v: its outputs to the controller are all alike", a))
		return
	}
	content, err := openflow.AppendActions(nil, []openflow.Action{a})
	var lease *shared
	if err == nil {
		lease, err = l.t.intern(l.t.learning, content, 1, nil)
	}
	if err != nil {
		l.fail(err)
		return
	}
	l.append(op{kind: opEmit, port: openflow.PortController, note: naming("note", l.t.controllers.noteFor(a, lease), lease)})
	l.reportToSimonEgress(openflow.PortController & 0xffff)
}

// noteFor numbers an action by its content, so that the number outlasts a restart.
func (c *controllerNotes) noteFor(a openflow.Controller, lease *shared) uint32 {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.byNote) >= c.sweepAt {
		kept := map[uint32]controllerNote{}
		for note, known := range c.byNote {
			if known.lease.pool != nil {
				kept[note] = known
			}
		}
		c.byNote, c.sweepAt = kept, 2*len(kept)+1024
	}
	for note := crc32.ChecksumIEEE([]byte(lease.content)); ; note++ {
		note |= FirstControllerNote
		if known := c.byNote[note].lease; known == nil || known.pool == nil || known == lease {
			c.byNote[note] = controllerNote{a, lease}
			return note
		}
	}
}

// Controller returns the action that a note names. Unlike the other methods, it may be called from any goroutine.
func (t *Translator) Controller(note uint32) (openflow.Controller, bool) {
	t.controllers.mu.RLock()
	defer t.controllers.mu.RUnlock()
	known, ok := t.controllers.byNote[note]
	return known.action, ok
}
