package netio

import (
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/of2p4/of2p4/internal/ethtool"
)

const privilegeAdvice = "run as root, or grant the program the right with `setcap cap_net_raw,cap_net_admin+ep`"

// Open makes a port of an Ethernet interface in the calling thread's network
// namespace. The interface is promiscuous while the port is open, and is
// otherwise left as it is: one that is down stays down until SetEnabled.
//
// The port follows the name. If the interface goes away the link is down, and
// when another takes its name the port carries on with that one.
//
// Received frames are as a wire would carry them: VLAN tags are in place, and
// checksums and TCP or UDP segmentation that the sender left to its hardware
// are done. Aggregates over 64 KiB (BIG TCP) and SCTP aggregates count as errors.
func Open(iface string) (Port, error) {
	p := &linuxPort{common: common{name: iface}}
	if err := p.start(); err != nil {
		return nil, err
	}
	return p, nil
}

func (p *linuxPort) start() error {
	if err := p.open(); err != nil {
		_ = p.Close()
		return err
	}
	p.watching.Go(p.watch)
	return nil
}

type linuxPort struct {
	common
	rx *receiver
	tx *sender
	// observes keeps rx off the interface.
	observes bool

	index  atomic.Int32 // of the interface that has the name; 0 if none has
	linkUp atomic.Bool

	events   *os.File // link notifications
	watching sync.WaitGroup

	mu     sync.Mutex // orders refreshes, and guards what follows
	links  *netlink.Handle
	closed bool
}

func (p *linuxPort) open() (err error) {
	// Subscribe before looking, so that no change falls in between.
	if p.events, err = subscribeToLinks(); err != nil {
		return p.explain("watch", err)
	}
	if p.links, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
		return p.explain("watch", err)
	}
	link, err := p.links.LinkByName(p.name)
	if err != nil {
		return p.explain("find", err)
	}
	if p.rx, err = newReceiver(&p.in); err != nil {
		return p.explain("open", err)
	}
	if p.tx, err = newSender(&p.out); err != nil {
		return p.explain("open", err)
	}
	if kind := link.Attrs().EncapType; kind != "ether" {
		return fmt.Errorf("interface %q is not Ethernet (its type is %s): use a NIC, a veth or a tap", p.name, kind)
	}
	return p.explain("open", p.refresh())
}

// explain turns err into one line that says how to mend it.
func (p *linuxPort) explain(verb string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("cannot %s interface %q: %w: %s", verb, p.name, err, privilegeAdvice)
	case verb == "find":
		if links, listErr := p.links.LinkList(); listErr == nil {
			names := make([]string, len(links))
			for i, link := range links {
				names[i] = link.Attrs().Name
			}
			return fmt.Errorf("no interface is named %q: create it, or use one of %s", p.name, strings.Join(names, ", "))
		}
	}
	return fmt.Errorf("cannot %s interface %q: %w", verb, p.name, err)
}

func subscribeToLinks() (*os.File, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_LINK}); err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), "netlink"), nil
}

// watch refreshes the status whenever a notification may concern the port.
// Notifications only prompt a look, so an overflow, which loses some, is harmless.
func (p *linuxPort) watch() {
	buf := make([]byte, 8192)
	for {
		n, err := p.events.Read(buf)
		if errors.Is(err, os.ErrClosed) {
			return
		}
		if err == nil && !mayConcern(buf[:n], p.index.Load()) {
			continue
		}
		p.mu.Lock()
		if !p.closed {
			_ = p.refresh() // a failure shows as a link that is down
		}
		p.mu.Unlock()
	}
}

func mayConcern(notification []byte, index int32) bool {
	messages, err := syscall.ParseNetlinkMessage(notification)
	if err != nil || index == 0 {
		return true
	}
	for _, m := range messages {
		if len(m.Data) < unix.SizeofIfInfomsg || (*unix.IfInfomsg)(unsafe.Pointer(&m.Data[0])).Index == index {
			return true
		}
	}
	return false
}

// refresh attaches to whichever interface has the name, and publishes its status.
func (p *linuxPort) refresh() error {
	link, err := p.links.LinkByName(p.name)
	if err == nil && link.Attrs().EncapType != "ether" {
		err = unix.EMEDIUMTYPE
	}
	if err == nil {
		err = p.attach(link.Attrs().Index)
	}
	if err != nil {
		p.detach()
		return err
	}
	attrs := link.Attrs()
	const carrying = unix.IFF_UP | unix.IFF_RUNNING | unix.IFF_LOWER_UP
	status := Status{
		Enabled: attrs.RawFlags&unix.IFF_UP != 0,
		LinkUp:  attrs.RawFlags&carrying == carrying,
		Speed:   ethtool.Speed(p.tx.fd, attrs.Name),
	}
	copy(status.MAC[:], attrs.HardwareAddr)
	p.linkUp.Store(status.LinkUp)
	p.publish(status)
	return nil
}

func (p *linuxPort) attach(index int) error {
	// An interface that left and came back under its old index has unbound the sockets.
	if int(p.index.Load()) == index && boundIndex(p.tx.fd) == index {
		return nil
	}
	p.rx.leave(int(p.index.Swap(int32(index))))
	if !p.observes {
		if err := p.rx.join(index); err != nil {
			return err
		}
	}
	return unix.Bind(p.tx.fd, &unix.SockaddrLinklayer{Ifindex: index})
}

func (p *linuxPort) detach() {
	p.rx.leave(int(p.index.Swap(0)))
	p.linkUp.Store(false)
	last, _ := p.Status()
	p.publish(Status{MAC: last.MAC})
}

func boundIndex(fd int) int {
	addr, _ := unix.Getsockname(fd)
	if link, ok := addr.(*unix.SockaddrLinklayer); ok {
		return link.Ifindex
	}
	return 0
}

func (p *linuxPort) Receive() ([][]byte, error) { return p.rx.receive(&p.index) }

func (p *linuxPort) Send(frames [][]byte) {
	if !p.linkUp.Load() {
		p.out.discards.Add(uint64(len(frames)))
		return
	}
	p.tx.send(frames)
}

func (p *linuxPort) Counters() Counters {
	p.rx.collectDrops()
	return p.common.Counters()
}

func (p *linuxPort) SetEnabled(enabled bool) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return net.ErrClosed
	}
	link, err := p.links.LinkByName(p.name)
	if err != nil {
		return p.explain("find", err)
	}
	verb, set := "enable", p.links.LinkSetUp
	if !enabled {
		verb, set = "disable", p.links.LinkSetDown
	}
	if (link.Attrs().RawFlags&unix.IFF_UP != 0) != enabled {
		if err := set(link); err != nil {
			return p.explain(verb, err)
		}
	}
	return p.explain(verb, p.refresh())
}

// Close also cleans up after an open that failed part way.
func (p *linuxPort) Close() error {
	defer p.watching.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return nil
	}
	p.closed = true
	var errs []error
	if p.events != nil {
		errs = append(errs, p.events.Close())
	}
	if p.links != nil {
		p.links.Close()
	}
	if p.rx != nil {
		p.detach()
		errs = append(errs, p.rx.close())
	}
	if p.tx != nil {
		errs = append(errs, p.tx.close())
	}
	return errors.Join(errs...)
}
