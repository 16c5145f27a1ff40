package bmv2

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/internal/nettest"
)

var bfdFrame = slices.Concat(numbered(0, 60)[:12],
	[]byte("\x08\x00\x45\x00\x00\x34\x00\x00\x00\x00\xff\x11\x00\x00\xc0\x00\x02\x01\xc0\x00\x02\x02\xc0\x00\x0e\xc8\x00\x20\x00\x00"), make([]byte, 24))

func TestBFDOvertakesWhatThePaceHoldsBack(t *testing.T) {
	withTwoPorts(t, func(t *testing.T, _ *nettest.Namespace, options Options) {
		s := start(t, options)
		host, inner := openTap(t, "host1"), openTap(t, innerName(t, options, 1))
		must(t, s.SetPace(0))
		if s.HasFramesWaiting() {
			t.Error("frames wait in an idle switch")
		}
		var flood [][]byte
		for n := range 3000 { // twelve seconds' worth
			flood = append(flood, numbered(n, 60))
		}
		host.Send(flood)
		for _, frame := range [][]byte{bfdFrame, slices.Insert(slices.Clone(bfdFrame), 12, 0x81, 0, 0, 7)} {
			for host.Send([][]byte{frame}); !bytes.Equal(<-inner.frames, frame); {
				flood = flood[1:]
			}
		}
		if !s.HasFramesWaiting() {
			t.Error("BFD's frames came only after the flood")
		}
		must(t, s.SetPace(limits.BMv2FramesPerSecond))
		inner.gets(flood...)

		must(t, s.SetPace(0))
		if host.Send(slices.Repeat([][]byte{numbered(0, 1500)}, 2000)); s.Losses(1).Overflow == 0 {
			t.Error("a slowed port has kept 3 MB, or has not counted its losses")
		}
	})
}

func TestCablesThatAreTakenOverGetTheirFullPace(t *testing.T) {
	withTwoPorts(t, func(t *testing.T, _ *nettest.Namespace, options Options) {
		options.Detached = true
		orphan(t, options)
		var outers []netlink.Link
		for port := range uint32(2) {
			outers = append(outers, link(t, strings.TrimSuffix(innerName(t, options, port+1), innerEnd)+outerEnd))
		}
		// One was slowed, and the other has the single queue of an earlier release.
		must(t, setPace(outers[:1], lanes, 0))
		root := netlink.QdiscAttrs{LinkIndex: outers[1].Attrs().Index, Parent: netlink.HANDLE_ROOT, Handle: netlink.MakeHandle(0x8001, 0)}
		must(t, netlink.QdiscReplace(&netlink.Tbf{QdiscAttrs: root, Rate: 1e6, Limit: 1e6, Buffer: 1e6}))
		start(t, options)
		for _, outer := range outers {
			classes, err := netlink.ClassList(outer, 0)
			must(t, err)
			if len(classes) != len(lanes) || slices.ContainsFunc(classes, func(c netlink.Class) bool {
				return c.(*netlink.HtbClass).Rate != limits.BMv2FramesPerSecond*1514
			}) {
				t.Errorf("%s has the lanes %v", outer.Attrs().Name, classes)
			}
		}
	})
}
