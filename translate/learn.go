package translate

import (
	"errors"
	"hash/crc32"
	"math/big"

	"github.com/of2p4/of2p4/openflow"
)

// The notes with which the P4 program sends a copy to the CPU. Those from FirstLearnNote name
// actions that [Translator.Learning] returns.
const (
	NoteOutput       = 0
	NoteTTLExpired   = 1
	NoteControlReply = 2
	NoteLocal        = 3
	// Outputs to the controller from an action set, a bucket and a packet-out.
	NoteActionSet = 8
	NoteGroup     = 9
	NotePacketOut = 10
	// NoteMiss is a packet that no flow matched. Its rule is the table's id.
	NoteMiss       = 11
	FirstLearnNote = 16
	// Notes from FirstControllerNote on name an action that [Translator.Controller] returns.
	FirstControllerNote = 0xf0000000
)

const maxLearnLists = 1 << 18

// isLearning reports whether the adapter runs an action, rather than the P4 program.
func isLearning(action openflow.Action) bool {
	switch action.(type) {
	case openflow.Learn, openflow.LearnLearn, openflow.LearnDelete, openflow.IncrementTableID, openflow.FinTimeout:
		return true
	}
	return false
}

func (l *listing) learn(action openflow.Action) {
	l.checkLearning(action)
	l.learning = append(l.learning, action)
}

// checkLearning refuses an action now, rather than fail each time that it runs.
func (l *listing) checkLearning(action openflow.Action) {
	var specs []openflow.LearnSpec
	switch a := action.(type) {
	case openflow.Learn:
		specs = a.Specs
	case openflow.LearnDelete:
		specs = a.Specs
	case openflow.LearnLearn:
		specs = a.Specs
		nested := &listing{t: l.t, table: int(a.Table)}
		nested.actions(a.Actions)
		// Deleting a group does not delete the flows that would learn it.
		if nested.flushWrites(); nested.err != nil && (!l.t.readopting || !errors.Is(nested.err, openflow.BadActionBadOutGroup)) {
			l.fail(nested.err)
		}
	}
	if l.t.pipeline.offered["move"] == nil {
		l.fail(openflow.BadActionBadExpType.Errorf("this profile cannot learn"))
	}
	for _, spec := range specs {
		if !spec.Immediate {
			l.locate(spec.Src)
		}
	}
}

// checkTimeoutAct refuses what cannot run without a packet.
func (l *listing) checkTimeoutAct(a openflow.TimeoutAct) {
	if l.table == noTable {
		l.fail(openflow.BadActionBadArgument.Errorf("timeout_act needs a flow that can time out"))
	}
	for _, action := range a.Actions {
		if isLearning(action) {
			l.checkLearning(action)
		}
	}
}

// flushLearning sends up the learning actions met so far, in one copy. Unless
// all must go, an increment waits for the learn that follows it.
func (l *listing) flushLearning(all bool) {
	n := len(l.learning)
	for ; !all && n > 0; n-- {
		if _, waits := l.learning[n-1].(openflow.IncrementTableID); !waits {
			break
		}
	}
	if n == 0 {
		return
	}
	content, err := openflow.AppendActions(nil, l.learning[:n])
	l.learning = l.learning[n:]
	var list *shared
	if err == nil {
		list, err = l.t.intern(l.t.learning, content, 1, nil)
	}
	if err != nil {
		l.fail(err)
		return
	}
	l.append(op{kind: opEmit, port: openflow.PortController, note: naming("note", l.t.noteFor(list), list)})
}

// noteFor numbers a list by its content, so that the number outlasts a restart.
func (t *Translator) noteFor(list *shared) uint32 {
	if len(t.learnLists) > 2*len(t.learning.byContent)+1024 {
		for note, known := range t.learnLists {
			if known.pool == nil {
				delete(t.learnLists, note)
			}
		}
	}
	for note := crc32.ChecksumIEEE([]byte(list.content)) % FirstControllerNote; ; note++ {
		if known := t.learnLists[note]; note >= FirstLearnNote && note < FirstControllerNote && (known == nil || known.pool == nil || known == list) {
			t.learnLists[note] = list
			return note
		}
	}
}

// Learning returns the actions that a note names, or nil if no flow has them any more.
func (t *Translator) Learning(note uint32) []openflow.Action {
	list := t.learnLists[note]
	if list == nil {
		return nil
	}
	actions, _ := openflow.DecodeActions([]byte(list.content)) // they were encoded here
	return actions
}

// HasRoomToLearn reports whether a learned flow would leave a share of a table's room to controllers.
func (t *Translator) HasRoomToLearn(table uint8, reservedShare int) bool {
	stage := t.pipeline.stageOf(table)
	return t.stageLoad[stage] < stage.table.Size-stage.table.Size/reservedShare
}

// LearnedFields reads the fields that the P4 program sends in place of a learning packet.
func (p *Pipeline) LearnedFields(payload []byte) (fields [openflow.NumCanonicalFields]openflow.Value) {
	vector, part := new(big.Int).SetBytes(payload), new(big.Int)
	for f := range openflow.Field(openflow.NumCanonicalFields) {
		if position, ok := p.position(f.Whole()); ok {
			fields[f] = openflow.ValueFromBytes(part.Rsh(vector, uint(position)).Bytes()).And(openflow.Ones(f.Bits()))
		}
	}
	fields[openflow.FieldInPhyPort] = fields[openflow.FieldInPort]
	return fields
}
