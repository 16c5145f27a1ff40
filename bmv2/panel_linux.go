package bmv2

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sync/errgroup"

	"github.com/of2p4/of2p4/internal/limits"
)

// A panel is one switch's cables, and which interface belongs on each.
type panel struct {
	prefix string // of the cables' names
	owner  *owner
	logger *slog.Logger

	mu      sync.Mutex
	sockets map[uint32]*socket
	pace    int // that every cable's lanes were last given
}

// socket is a port that bmv2 has, or will have when it starts.
type socket struct {
	cable *cable // nil until it is made
	iface string // empty for a free port
	// before has the losses of earlier cables, less those of this one before the interface was plugged in.
	before   Losses
	warned   uint64 // of so many long frames
	warnedAt time.Time
	failure  string // the last one that was logged
}

// newPanel takes over the cables that an earlier run left for the directory, and removes those that belong to nobody.
func newPanel(o Options) *panel {
	sum := sha256.Sum256([]byte(o.Dir))
	p := &panel{prefix: fmt.Sprintf("p4-%x.", sum[:3]), logger: o.Logger, sockets: map[uint32]*socket{}, pace: limits.BMv2FramesPerSecond}
	if !o.Detached {
		p.owner = thisProcess()
	}
	for _, port := range o.SparePorts {
		p.sockets[port] = &socket{}
	}
	for port, iface := range o.Ports {
		p.sockets[port] = &socket{iface: iface}
	}
	links, _ := netlink.LinkList() // without a list, there is nothing to take over
	for _, link := range links {
		var port uint32
		if c := cableAt(link); c == nil {
			continue
		} else if _, err := fmt.Sscanf(c.name(), p.prefix+"%d", &port); err == nil {
			s := cmp.Or(p.sockets[port], &socket{})
			p.sockets[port], s.cable = s, c
			if err := makeLanes(c.outer); err != nil {
				p.logger.Warn("a port may lose bursts, or be slow", "port", port, "cause", err)
			}
			s.restartCounts()
		} else if c.Owner.hasEnded() {
			_ = c.remove() // another start may be at it too
		}
	}
	return p
}

// captured names the interfaces that bmv2 is to open.
func (p *panel) captured() map[uint32]string {
	p.mu.Lock()
	defer p.mu.Unlock()
	names := map[uint32]string{}
	for port := range p.sockets {
		names[port] = p.cableName(port) + innerEnd
	}
	return names
}

func (p *panel) cableName(port uint32) string { return fmt.Sprint(p.prefix, port) }

// prepare readies every cable for a bmv2 that is about to start, and returns the MTU that it will capture whole.
func (p *panel) prepare() (mtu int, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	mtu = limits.BMv2MTU
	for _, s := range p.sockets {
		if link, err := netlink.LinkByName(s.iface); err == nil {
			mtu = min(max(mtu, link.Attrs().MTU), largestMTU)
		}
	}
	for port, s := range p.sockets {
		if s.cable != nil && !s.cable.isWhole() {
			s.before = s.losses()
			err = errors.Join(err, s.cable.remove())
			s.cable = nil
		}
		if s.cable == nil && err == nil {
			s.cable, err = makeCable(p.cableName(port), p.owner)
		}
		if err != nil {
			return 0, err
		}
		s.cable.Owner = p.owner
		if err := errors.Join(s.cable.writeLabel(), s.cable.prepareForCapture(mtu)); err != nil {
			return 0, fmt.Errorf("setting up %s: %w", s.cable.inner.Attrs().Name, err)
		}
	}
	return mtu, nil
}

// connect is for when bmv2 has opened the cables.
func (p *panel) connect() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, s := range p.sockets {
		if err := s.cable.widen(); err != nil {
			return err
		}
	}
	return errors.Join(slices.Collect(maps.Values(p.follow()))...)
}

// tend keeps each cable on the interface that has its port's name. It says why
// bmv2, which captures up to mtu, must be restarted, if it must.
func (p *panel) tend(mtu int) (reason string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for port, s := range p.sockets {
		if s.cable == nil || !s.cable.isWhole() {
			return fmt.Sprintf("its own interface %s%s is down or missing", p.cableName(port), innerEnd)
		}
		if link, err := netlink.LinkByName(s.iface); err == nil && min(link.Attrs().MTU, largestMTU) > mtu {
			return fmt.Sprintf("the MTU of %s has risen past %d", s.iface, mtu)
		}
	}
	failures := p.follow()
	for port, s := range p.sockets {
		if err := failures[port]; err == nil {
			s.failure = ""
		} else if err.Error() != s.failure {
			s.failure = err.Error()
			p.logger.Warn("a port passes no frames", "port", port, "cause", err)
		}
		if total := s.before.TooLong + s.cable.tooLong(); total > s.warned && time.Since(s.warnedAt) > limits.LossWarning {
			s.warned, s.warnedAt = total, time.Now()
			p.logger.Warn("frames were dropped for being longer than the port's MTU", "interface", s.iface, "mtu", s.cable.outer.Attrs().MTU, "total", total)
		}
	}
	return ""
}

// follow puts each cable on the interface that now has its port's name, and returns the ports at which that failed.
func (p *panel) follow() map[uint32]error {
	failures := map[uint32]error{}
	for port, s := range p.sockets {
		link, err := netlink.LinkByName(s.iface)
		// All unplugging comes first, since an interface may have moved to another port.
		if s.iface == "" || errors.As(err, new(netlink.LinkNotFoundError)) || err == nil && link.Attrs().Index != s.cable.Interface {
			err = s.cable.unplug()
		}
		if err != nil {
			failures[port] = err
		}
	}
	for port, s := range p.sockets {
		if link, err := netlink.LinkByName(s.iface); err != nil || failures[port] != nil {
			continue
		} else if err := s.cable.plug(link); err != nil {
			failures[port] = fmt.Errorf("joining %s to bmv2: %w", s.iface, err)
		}
	}
	return failures
}

func (s *socket) losses() Losses {
	if s.cable == nil {
		return s.before
	}
	s.cable.isWhole()
	return Losses{Overflow: s.before.Overflow + queueDrops(s.cable.outer), TooLong: s.before.TooLong + s.cable.tooLong()}
}

func (s *socket) restartCounts() {
	now := s.losses()
	s.before, s.warned = Losses{s.before.Overflow - now.Overflow, s.before.TooLong - now.TooLong}, 0
}

func (p *panel) losses(port uint32) Losses {
	p.mu.Lock()
	defer p.mu.Unlock()
	if s := p.sockets[port]; s != nil {
		return s.losses()
	}
	return Losses{}
}

func (p *panel) setPace(framesPerSecond int) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	changed := slices.DeleteFunc(slices.Clone(lanes), func(l lane) bool { return l.pace(p.pace) == l.pace(framesPerSecond) })
	if p.pace = framesPerSecond; len(changed) == 0 {
		return nil
	}
	var links []netlink.Link
	for _, s := range p.sockets {
		if s.cable != nil {
			links = append(links, s.cable.outer)
		}
	}
	return setPace(links, changed, framesPerSecond)
}

func (p *panel) haveFramesWaiting() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	var links []netlink.Link
	for _, s := range p.sockets {
		if s.cable != nil && s.iface != "" {
			links = append(links, s.cable.outer)
		}
	}
	return haveFramesWaiting(links)
}

func (p *panel) freePorts() []uint32 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.DeleteFunc(slices.Sorted(maps.Keys(p.sockets)), func(port uint32) bool { return p.sockets[port].iface != "" })
}

// plug puts an interface on a free port, or with no name takes one off.
func (p *panel) plug(port uint32, iface string) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := p.sockets[port]
	if s == nil {
		return fmt.Errorf("bmv2 has no port %d, and opens ports only as it starts", port)
	}
	if slices.ContainsFunc(slices.Collect(maps.Values(p.sockets)), func(s *socket) bool { return s.cable == nil }) {
		return errors.New("bmv2 is not running")
	}
	if iface != "" {
		for other, taken := range p.sockets {
			if taken.iface == iface || other == port && taken.iface != "" {
				return fmt.Errorf("%s is on bmv2's port %d already", taken.iface, other)
			}
		}
		if _, err := netlink.LinkByName(iface); err != nil {
			return errNoInterface(iface)
		}
	}
	s.iface = iface
	s.restartCounts()
	err := p.follow()[port]
	if err != nil {
		s.iface = ""
	}
	return err
}

// remove takes away every cable. The kernel is slow to delete an interface, but can be at several.
func (p *panel) remove() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	var removing errgroup.Group
	for _, s := range p.sockets {
		if s.cable != nil {
			removing.Go(s.cable.remove)
			s.cable = nil
		}
	}
	return removing.Wait()
}
