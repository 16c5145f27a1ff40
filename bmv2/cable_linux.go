package bmv2

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/of2p4/of2p4/internal/ethtool"
)

const (
	// A cable's ends have its name and one of these letters.
	innerEnd, outerEnd = "i", "o"
	labelPrefix        = "of2p4 "
	largestMTU         = 65535
)

// A cable is a veth pair of our own between bmv2 and a port's interface:
//
//	bmv2 ── inner ══ outer ◀── mirrors ──▶ interface
//
// bmv2 captures the inner end, which never goes down. Only what the interface
// receives is mirrored, so this host's own frames stay out. The outer end has no
// offloads, so the kernel finishes checksums and cuts segments on the way in. It
// has the interface's MTU, so the kernel drops and counts longer frames on the way out.
type cable struct {
	inner, outer netlink.Link
	label
}

// label is what a later run needs to take a cable over or away. It is kept as the outer end's alias.
type label struct {
	// Owner is the process that removes the cable. It is nil for one that is meant to outlast it.
	Owner *owner `json:",omitempty"`
	// Interface is the index of the one that is plugged in, or 0.
	Interface int
	// These say what plugging changed on it.
	Promiscuous, Hook bool
}

type owner struct {
	PID              int
	Birth, Namespace string
}

func thisProcess() *owner {
	namespace, _ := os.Readlink("/proc/self/ns/pid") // empty if the kernel has none
	return &owner{os.Getpid(), birthOf(os.Getpid()), namespace}
}

func (o *owner) hasEnded() bool {
	return o != nil && o.Namespace == thisProcess().Namespace && birthOf(o.PID) != o.Birth
}

// cableAt returns the cable whose outer end a link is, or nil.
func cableAt(outer netlink.Link) *cable {
	c := &cable{outer: outer}
	text, ours := strings.CutPrefix(outer.Attrs().Alias, labelPrefix)
	if !ours || outer.Type() != "veth" || json.Unmarshal([]byte(text), &c.label) != nil {
		return nil
	}
	var err error
	if c.inner, err = netlink.LinkByIndex(outer.Attrs().ParentIndex); err != nil {
		return nil
	}
	return c
}

func (c *cable) name() string { return strings.TrimSuffix(c.outer.Attrs().Name, outerEnd) }

func (c *cable) writeLabel() error {
	text, err := json.Marshal(c.label)
	if err != nil {
		return err
	}
	return netlink.LinkSetAlias(c.outer, labelPrefix+string(text))
}

func makeCable(name string, owner *owner) (_ *cable, err error) {
	pair := &netlink.Veth{LinkAttrs: netlink.NewLinkAttrs(), PeerName: name + innerEnd}
	pair.Name = name + outerEnd
	if err = netlink.LinkAdd(pair); errors.Is(err, unix.EEXIST) { // a run ended before it wrote the label
		err = errors.Join(netlink.LinkDel(pair), netlink.LinkAdd(pair))
	}
	if err != nil {
		return nil, fmt.Errorf("making the veth pair %s: %w", pair.Name, err)
	}
	c := &cable{outer: pair, label: label{Owner: owner}}
	if c.inner, err = netlink.LinkByName(pair.PeerName); err == nil {
		err = errors.Join(c.writeLabel(), stopSendingOffloads(pair.Name), makeLanes(c.outer), silence(c.outer), silence(c.inner))
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("setting up the veth pair %s: %w", pair.Name, err), netlink.LinkDel(pair))
	}
	return c, nil
}

func stopSendingOffloads(name string) error {
	socket, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	// With any of these on, libpcap makes room for 64 KiB in each place of its buffer, and so has 32.
	for _, offload := range []ethtool.Offload{ethtool.Checksums, ethtool.Gathering, ethtool.Segmentation, ethtool.TCPSegmentation, ethtool.Merging} {
		if _, err := offload.TurnOff(socket, name); err != nil {
			return fmt.Errorf("turning off %s: %w", offload.Name, err)
		}
	}
	return nil
}

// silence keeps this host's network stack off one end of a cable, and brings it up.
func silence(end netlink.Link) error {
	// Either of these will do, and both fail where there is no IPv6.
	const noAddresses = 1
	_ = os.WriteFile("/proc/sys/net/ipv6/conf/"+end.Attrs().Name+"/disable_ipv6", []byte("1"), 0)
	_ = netlink.LinkSetIP6AddrGenMode(end, noAddresses)
	_, err := addIngressHook(end)
	return errors.Join(err, dropTheRest(end), netlink.LinkSetARPOff(end), netlink.LinkSetMulticastOff(end), netlink.LinkSetUp(end))
}

// prepareForCapture readies the inner end for bmv2, which sizes its buffer's places by the MTU that it finds.
func (c *cable) prepareForCapture(mtu int) error {
	return errors.Join(stopSendingOffloads(c.inner.Attrs().Name), netlink.LinkSetMTU(c.inner, mtu), netlink.LinkSetUp(c.inner))
}

// widen lets bmv2 send any frame, so that one that is too long is dropped where it is counted.
func (c *cable) widen() error { return netlink.LinkSetMTU(c.inner, largestMTU) }

// isWhole reports whether both ends are there and up, and brings the cable's view of them up to date.
func (c *cable) isWhole() bool {
	for _, end := range []*netlink.Link{&c.inner, &c.outer} {
		now, err := netlink.LinkByIndex((*end).Attrs().Index)
		if err != nil {
			return false
		}
		*end = now
	}
	return c.inner.Attrs().Flags&net.FlagUp != 0
}

// plug joins the cable to an interface. It changes only what is not yet so.
func (c *cable) plug(link netlink.Link) error {
	attrs := link.Attrs()
	if c.outer.Attrs().MTU != attrs.MTU || c.outer.Attrs().Flags&net.FlagUp == 0 {
		if err := errors.Join(netlink.LinkSetMTU(c.outer, min(attrs.MTU, largestMTU)), netlink.LinkSetUp(c.outer)); err != nil {
			return err
		}
	}
	inwards, errIn := mirrorsOf(link)
	outwards, errOut := mirrorsOf(c.outer)
	isPromiscuous := attrs.RawFlags&unix.IFF_PROMISC != 0
	if err := errors.Join(errIn, errOut); err != nil || isPromiscuous && inwards[c.outer.Attrs().Index] != nil && outwards[attrs.Index] != nil {
		return err
	}

	added, err := addIngressHook(link)
	c.Interface, c.Hook, c.Promiscuous = attrs.Index, c.Hook || added, c.Promiscuous || !isPromiscuous
	err = errors.Join(err, c.writeLabel(), netlink.SetPromiscOn(link), removeFilters(outwards[0]))
	if err == nil && outwards[attrs.Index] == nil {
		err = mirror(c.outer, link)
	}
	if err == nil && inwards[c.outer.Attrs().Index] == nil {
		err = mirror(link, c.outer)
	}
	return err
}

// unplug leaves the interface, if it is still there, as it was found.
func (c *cable) unplug() (err error) {
	if c.Interface == 0 {
		return nil
	}
	if link, missing := netlink.LinkByIndex(c.Interface); missing == nil {
		inwards, listErr := mirrorsOf(link)
		// Our mirror leads nowhere if somebody has deleted the cable.
		err = errors.Join(listErr, removeFilters(inwards[c.outer.Attrs().Index]), removeFilters(inwards[0]))
		if c.Hook {
			err = errors.Join(err, removeIngressHookIfUnused(link))
		}
		if c.Promiscuous {
			err = errors.Join(err, netlink.SetPromiscOff(link))
		}
	}
	c.label = label{Owner: c.Owner}
	if _, missing := netlink.LinkByIndex(c.outer.Attrs().Index); missing != nil {
		return err
	}
	outwards, listErr := mirrorsOf(c.outer)
	for _, filters := range outwards {
		err = errors.Join(err, removeFilters(filters))
	}
	return errors.Join(err, listErr, c.writeLabel())
}

func (c *cable) remove() error {
	err := c.unplug()
	if deleteErr := netlink.LinkDel(c.outer); !errors.Is(deleteErr, unix.ENODEV) {
		err = errors.Join(err, deleteErr)
	}
	return err
}

// tooLong counts the frames from bmv2 that the outer end's MTU kept out, as of the last isWhole.
func (c *cable) tooLong() uint64 {
	if statistics := c.inner.Attrs().Statistics; statistics != nil {
		return statistics.TxDropped
	}
	return 0
}
