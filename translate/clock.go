package translate

import (
	"fmt"
	"time"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
)

// A chip cannot divide, so tables turn its 48 bits of nanoseconds into Unix time.
// p4src/chip/clock.p4 explains them.
const (
	kindEra  = "era"
	kindBeat = "beat"

	eraShift    = 39
	eras        = 1 << (48 - eraShift)
	beatShift   = 29
	beats       = 1 << (eraShift - beatShift)
	lowBeatBits = 32 - beatShift
	// pastEras stay in the table, for a chip whose clock has fallen behind ours.
	pastEras = 8
)

// clockTables is what the tables were last made from.
type clockTables struct {
	isSet           bool
	epoch, firstEra int64
}

// SetTime tells the time of day. A chip's clock wraps every 78 hours, and its
// timestamps are right for nearly that long after the last call.
func (t *Translator) SetTime(now time.Time) {
	t.now = now
	if t.clock.isSet {
		t.setClock(t.clock.epoch)
	}
}

// setClock takes the Unix time, in nanoseconds, at which the chip's clock first read zero.
func (t *Translator) setClock(epoch int64) {
	eraTable, beatTable := t.pipeline.schema.TableWith("begin_era"), t.pipeline.schema.TableWith("add_beats")
	wanted := clockTables{isSet: true, epoch: epoch}
	if !t.now.IsZero() {
		wanted.firstEra = max(0, (t.now.UnixNano()-epoch)>>eraShift-pastEras)
	}
	if eraTable == nil || wanted == t.clock {
		return
	}
	const second = int64(time.Second)
	split := func(nanoseconds, less int64) schema.Args {
		return schema.Args{"seconds": schema.Bytes(uint32(nanoseconds / second)), "nanoseconds": schema.Bytes(uint32(nanoseconds%second - less))}
	}
	for era := wanted.firstEra; era < wanted.firstEra+eras; era++ {
		key := uint64(era % eras)
		t.setCell(kindEra, key, eraTable.Entry("begin_era", split(epoch+era<<eraShift, second), schema.Bytes(key)))
	}
	for beat := uint64(0); beat < beats && !t.clock.isSet; beat++ {
		low := beat & (1<<lowBeatBits - 1)
		args := split(int64(beat<<beatShift), int64(low<<beatShift))
		t.setCell(kindBeat, beat, beatTable.Entry("add_beats", args, schema.Bytes(beat>>lowBeatBits), schema.Bytes(low)))
	}
	t.clock = wanted
}

// stamp lowers a copy of a timestamp, for a profile that has an action for each clock and lists where it can write.
func (l *listing) stamp(a openflow.CopyField, action *schema.Action) {
	offset := a.Dst.Offset / 8
	place, ok := schema.Number(action.Annotations, fmt.Sprintf("%s_%d", a.Dst.Field, offset))
	if !ok || a.Dst.Offset%8 != 0 || a.Dst.Bits != 64 || a.Src.Offset != 0 {
		l.fail(openflow.BadActionBadArgument.Errorf("this profile cannot put %d bits of a timestamp at bit %d of %s", a.Dst.Bits, a.Dst.Offset, a.Dst.Field))
		return
	}
	l.append(op{
		action: action.Name, args: []arg{number("place", place), number("last_byte", offset+7)},
		reframes: true, unfinished: a.Dst.Field == openflow.FieldPacketOffset,
	})
}
