package bfd

import (
	"encoding/hex"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

const interval = 100 * time.Millisecond

func template(t testing.TB, from, to string) Template {
	template, err := ParseTemplate(NewTemplate([6]byte{2, 5: 1}, [6]byte{2, 5: 2}, netip.MustParseAddr(from), netip.MustParseAddr(to)))
	if err != nil {
		t.Fatal(err)
	}
	return template
}

// end is an engine with one session, on a link that can be cut.
type end struct {
	*Engine
	config Config
	peer   *end
	isCut  bool
	sent   []control
	sentAt []time.Time
}

var linkLock sync.Mutex

// atRest runs f while no end is sending.
func atRest(f func()) {
	linkLock.Lock()
	defer linkLock.Unlock()
	f()
}

func (e *end) history() (sent []control, at []time.Time) {
	atRest(func() { sent, at = e.sent, e.sentAt })
	return sent, at
}

func (e *end) start(t *testing.T, from Status) {
	atRest(func() { e.Engine = NewEngine() })
	go e.Run(t.Context())
	e.Start(1, e.config, from, e.send)
}

func (e *end) send(frame []byte) {
	c, _, _, _ := decode(frame)
	var receiver *Engine
	atRest(func() {
		if e.sent, e.sentAt = append(e.sent, c), append(e.sentAt, time.Now()); !e.isCut {
			receiver = e.peer.Engine
		}
	})
	if receiver != nil {
		receiver.Receive(7, frame)
	}
}

func (e *end) report() Report {
	synctest.Wait()
	return e.Reports()[1]
}

func pair(t *testing.T, first, second string) (a, b *end) {
	a = &end{config: Config{7, 1, interval, 3, template(t, first, second)}}
	b = &end{config: Config{7, 2, interval, 3, template(t, second, first)}, peer: a}
	a.peer = b
	a.start(t, Status{})
	synctest.Wait()
	b.start(t, Status{})
	if time.Sleep(2 * time.Second); a.report().State != Up || b.report().State != Up {
		t.Fatalf("the ends have %+v and %+v", a.report(), b.report())
	}
	return a, b
}

func TestSessionsComeUpKeepTimeAndNoticeSilence(t *testing.T) {
	for _, addresses := range [][2]string{{"192.0.2.1", "192.0.2.2"}, {"2001:db8::1", "2001:db8::2"}} {
		synctest.Test(t, func(t *testing.T) {
			a, b := pair(t, addresses[0], addresses[1])
			sent, sentAt := a.history()
			if first, last := sent[0], sent[len(sent)-1]; first.desiredTx != time.Second || last.desiredTx != interval || last.poll {
				t.Errorf("the first packet is %+v, and the last %+v", first, last)
			}
			for i := len(sentAt) - 10; i < len(sentAt); i++ {
				if gap := sentAt[i].Sub(sentAt[i-1]); gap < interval*3/4 || gap > interval {
					t.Errorf("two packets are %v apart", gap)
				}
			}
			atRest(func() { a.isCut = true })
			if time.Sleep(time.Until(sentAt[len(sentAt)-1].Add(3*interval - time.Microsecond))); b.report().State != Up {
				t.Error("the session went down early")
			}
			if time.Sleep(time.Microsecond); b.report() != (Report{Status{State: Down, Diagnostic: DetectionExpired}, 1}) || a.report().Diagnostic != PeerSignalled {
				t.Errorf("after the detection time the ends have %+v and %+v", a.report(), b.report())
			}
			atRest(func() { a.isCut = false })
			if time.Sleep(3 * time.Second); b.report().State != Up {
				t.Errorf("after the repair it has %+v", b.report())
			}
			if a.Stop(1); b.report().State != Down {
				t.Errorf("after its peer has stopped it has %+v", b.report())
			}
		})
	}
}

func TestNewIntervalsAndAQuickSuccessorGoUnnoticed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := pair(t, "192.0.2.1", "192.0.2.2")
		for _, a.config.Interval = range []time.Duration{10 * interval, interval / 2, interval} {
			a.Start(1, a.config, Status{}, a.send)
			time.Sleep(5 * time.Second)
		}
		successor := &end{config: a.config, peer: b}
		status := a.report().Status
		atRest(func() { a.isCut, b.peer = true, successor })
		time.Sleep(interval)
		synctest.Wait()
		successor.start(t, status)
		successor.StartListening()
		if time.Sleep(5 * time.Second); b.report().Downs != 0 || successor.report().Downs != 0 || successor.report().State != Up {
			t.Errorf("the ends have %+v and %+v", successor.report(), b.report())
		}
	})
}

func TestMalformedAndStrayFramesChangeNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := pair(t, "192.0.2.1", "192.0.2.2")
		down := control{state: Down, multiplier: 3, mine: 2, yours: 1, desiredTx: time.Second, leastRx: time.Second}
		sound := b.config.Template.encode(down)
		const udpChecksumAt, controlAt = 40, 42
		spoil := func(at int, bits byte) []byte {
			frame := slices.Clone(sound)
			frame[udpChecksumAt], frame[udpChecksumAt+1] = 0, 0
			frame[at] ^= bits
			return frame
		}
		routed := spoil(22, 1)
		routed[24]++ // the IP checksum follows the TTL
		unacquainted := down
		unacquainted.yours = 0
		before := a.report()
		for name, frame := range map[string][]byte{
			"routed": routed, "IP checksum": spoil(25, 1), "UDP checksum": spoil(udpChecksumAt, 1), "cut short": sound[:len(sound)-1],
			"version": spoil(controlAt, 0x60), "authenticated": spoil(controlAt+1, 0x04), "multipoint": spoil(controlAt+1, 0x01),
			"poll and final": spoil(controlAt+1, 0x30), "no multiplier": spoil(controlAt+2, 3), "too short": spoil(controlAt+3, 0x08), "too long": spoil(controlAt+3, 0x01),
			"from nobody": spoil(controlAt+7, 2), "for another": spoil(controlAt+11, 4), "a fragment": spoil(20, 0x20),
			"from a stranger": template(t, "192.0.2.9", "192.0.2.1").encode(unacquainted),
		} {
			ignored := a.Ignored.Load()
			if a.Receive(7, frame); a.report() != before || a.Ignored.Load() != ignored+1 {
				t.Errorf("%s: the session has %+v", name, a.report())
			}
		}
		if a.Receive(8, sound); a.report() != before {
			t.Error("a frame from another port was taken")
		}
		if a.Receive(7, spoil(0, 0)); a.report().Downs != 1 {
			t.Error("the frame that all those were made from was ignored")
		}
	})
}

func FuzzFrames(f *testing.F) {
	up := control{state: Up, poll: true, multiplier: 3, mine: 2, yours: 1, desiredTx: interval, leastRx: interval}
	tagged, _ := hex.DecodeString("0200000000020200000000018100000508004500001c00000000001136cec0000201c00002020ec80ec800085e4a")
	f.Add(tagged)
	f.Add(template(f, "192.0.2.1", "192.0.2.2").encode(up))
	f.Add(template(f, "2001:db8::1", "2001:db8::2").encode(up))
	f.Fuzz(func(t *testing.T, frame []byte) {
		if c, _, _, err := decode(frame); err == nil && (c.mine == 0 || c.multiplier == 0) {
			t.Errorf("%+v was taken", c)
		}
		if template, err := ParseTemplate(frame); err == nil {
			if got, _, _, err := decode(template.encode(up)); got != up || err != nil {
				t.Errorf("with this template, a packet reads back as %+v, %v", got, err)
			}
		}
	})
}

func TestPatienceFollowsTheQuickestSession(t *testing.T) {
	e := NewEngine()
	if got := e.Patience(); got != 0 {
		t.Errorf("without sessions it is %v", got)
	}
	for i, c := range [][2]time.Duration{{5000, 100}, {100, 10}, {350, 10}, {10, 5}} {
		e.Start(uint32(i), Config{1, uint32(i + 1), c[0] * time.Millisecond, 3, template(t, "192.0.2.1", "192.0.2.2")}, Status{}, nil)
		if got := e.Patience(); got != c[1]*time.Millisecond {
			t.Errorf("with session %d it is %v", i, got)
		}
	}
}
