package ports

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/of2p4/of2p4/internal/ethtool"
)

// interfaceSource follows this host's interfaces through netlink. A port is
// absent while its interface is.
type interfaceSource struct {
	declared []Declared
	atStart  map[int]netlink.LinkStatistics // by interface index
}

// detectInterfaces returns nil unless every declared port is an interface.
func detectInterfaces(declared []Declared) (Source, error) {
	s := &interfaceSource{declared: declared, atStart: map[int]netlink.LinkStatistics{}}
	for _, d := range declared {
		link, err := findLink(d.Name)
		if link == nil {
			return nil, err
		}
		if link.Statistics != nil {
			s.atStart[link.Index] = *link.Statistics
		}
	}
	return s, nil
}

// findLink returns nil if there is no such interface.
func findLink(name string) (*netlink.LinkAttrs, error) {
	link, err := netlink.LinkByName(name)
	if errors.As(err, new(netlink.LinkNotFoundError)) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("reading interface %s: %w", name, err)
	}
	return link.Attrs(), nil
}

func (s *interfaceSource) Watch(ctx context.Context, report func([]Port)) error {
	events, stop := make(chan netlink.LinkUpdate, 64), make(chan struct{})
	if err := netlink.LinkSubscribe(events, stop); err != nil {
		return fmt.Errorf("following interfaces: %w", err)
	}
	defer func() {
		close(stop)
		for range events { // the library's reader may be blocked in a send
		}
	}()

	changes := reporter{report: report}
	for {
		list, indexes, err := s.list()
		if err != nil {
			return err
		}
		changes.offer(list)
		for ours := false; !ours; {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case event, ok := <-events:
				if !ok {
					return errors.New("following interfaces: the kernel's notifications overflowed or stopped")
				}
				// The index finds an interface that has just lost its name.
				ours = slices.Contains(indexes, event.Attrs().Index) ||
					slices.ContainsFunc(s.declared, func(d Declared) bool { return d.Name == event.Attrs().Name })
			}
		}
	}
}

func (s *interfaceSource) list() (list []Port, indexes []int, err error) {
	for _, d := range s.declared {
		link, err := findLink(d.Name)
		if err != nil {
			return nil, nil, err
		}
		if link == nil {
			continue
		}
		indexes = append(indexes, link.Index)
		list = append(list, Port{
			Number:     d.Number,
			TargetPort: d.TargetPort,
			Name:       d.Name,
			MAC:        macOf(link.HardwareAddr),
			AdminUp:    link.RawFlags&unix.IFF_UP != 0,
			LinkUp:     link.RawFlags&unix.IFF_LOWER_UP != 0,
			SpeedKbps:  linkSpeedKbps(d.Name),
		})
	}
	return list, indexes, nil
}

// Counters counts from the moment that the source was made.
func (s *interfaceSource) Counters(_ context.Context, port Port) (Counters, error) {
	link, err := findLink(port.Name)
	if err != nil {
		return Counters{}, err
	}
	if link == nil {
		return Counters{}, fmt.Errorf("interface %s is gone", port.Name)
	}
	if link.Statistics == nil {
		return Counters{}, ErrNoCounters
	}
	now, start := link.Statistics, s.atStart[link.Index]
	return Counters{
		RxPackets:     since(start.RxPackets, now.RxPackets),
		TxPackets:     since(start.TxPackets, now.TxPackets),
		RxBytes:       since(start.RxBytes, now.RxBytes),
		TxBytes:       since(start.TxBytes, now.TxBytes),
		RxDropped:     since(start.RxDropped, now.RxDropped),
		TxDropped:     since(start.TxDropped, now.TxDropped),
		RxErrors:      since(start.RxErrors, now.RxErrors),
		TxErrors:      since(start.TxErrors, now.TxErrors),
		RxFrameErrors: since(start.RxFrameErrors, now.RxFrameErrors),
		RxOverErrors:  since(start.RxOverErrors, now.RxOverErrors),
		RxCRCErrors:   since(start.RxCrcErrors, now.RxCrcErrors),
		Collisions:    since(start.Collisions, now.Collisions),
	}, nil
}

func since(start, now uint64) uint64 {
	if now < start {
		return now // the driver reset its counters
	}
	return now - start
}

// SetEnabled never sets an interface down: a bmv2 that has opened it would stop reading all the others too.
func (s *interfaceSource) SetEnabled(_ context.Context, port Port, enabled bool) error {
	if !enabled {
		return ErrNoControl
	}
	link, err := netlink.LinkByName(port.Name)
	if err == nil && link.Attrs().Flags&net.FlagUp == 0 {
		err = netlink.LinkSetUp(link)
	}
	if errors.Is(err, os.ErrPermission) {
		return fmt.Errorf("changing interface %s needs root or CAP_NET_ADMIN: %w", port.Name, err)
	}
	if err != nil {
		return fmt.Errorf("changing interface %s: %w", port.Name, err)
	}
	return nil
}

// linkSpeedKbps asks the driver, and returns 0 if it does not know. sysfs has
// the figure too, but for the network namespace that mounted it.
func linkSpeedKbps(name string) uint32 {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0
	}
	defer unix.Close(fd)
	if kbps := ethtool.Speed(fd, name) / 1000; kbps <= math.MaxUint32 {
		return uint32(kbps)
	}
	return 0
}
