package bmv2

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"github.com/of2p4/of2p4/internal/ethtool"
)

// This file is for a bmv2 without cables, which opens the ports' interfaces itself.

// staleInterface names an interface that only a restart can deal with, if there is one.
// bmv2 opens interfaces only as it starts, and stops reading all of them when one is set down.
func (s *supervisor) staleInterface(p *process) string {
	up, down := interfaceIndexes(s.Ports)
	for port, name := range s.Ports {
		if up[port] != 0 && up[port] != p.Interfaces[port] || down[port] != 0 && down[port] == p.Interfaces[port] {
			return name
		}
	}
	return ""
}

// stopOffloads sees that bmv2 gets frames as a wire would carry them. It neither
// finishes checksums nor cuts segments, so otherwise ping works and TCP hangs.
func (s *supervisor) stopOffloads(port string) {
	link, err := netlink.LinkByName(port)
	if err != nil {
		return // the switch starts without it
	}
	report := func(offload ethtool.Offload, where string, wasOn bool, err error) {
		if err != nil {
			s.Logger.Warn(fmt.Sprintf("TCP, UDP and bursts may not pass bmv2 until you run \"ethtool -K IFACE %s off\" on %s", offload.Name, where), "cause", err)
		} else if wasOn {
			s.Logger.Info("turned off an offload that bmv2 cannot work with", "offload", offload.Name, "on", where)
		}
	}
	for _, offload := range []ethtool.Offload{ethtool.Merging, ethtool.Checksums, ethtool.Segmentation, ethtool.TCPSegmentation} {
		wasOn, err := turnOff(offload, netns.None(), link.Attrs().Index)
		report(offload, port, wasOn, err)
	}
	if link.Type() == "veth" {
		wasOn, err := turnOffAtFarEnd(ethtool.Checksums, link.Attrs())
		report(ethtool.Checksums, "the far end of "+port, wasOn, err)
	}
}

func turnOffAtFarEnd(offload ethtool.Offload, veth *netlink.LinkAttrs) (wasOn bool, err error) {
	if veth.NetNsID < 0 {
		return turnOff(offload, netns.None(), veth.ParentIndex)
	}
	far, err := openNamespace(veth.NetNsID)
	if err != nil {
		return false, err
	}
	defer far.Close()
	return turnOff(offload, far, veth.ParentIndex)
}

// openNamespace finds a network namespace by the id that ours knows it by. The
// kernel cannot open one by its id, so this tries those that have a name or a process.
func openNamespace(id int) (netns.NsHandle, error) {
	for _, pattern := range []string{"/run/netns/*", "/proc/[0-9]*/ns/net"} {
		paths, _ := filepath.Glob(pattern) // the patterns are well formed
		for _, path := range paths {
			handle, err := netns.GetFromPath(path)
			if err != nil {
				continue
			}
			if found, err := netlink.GetNetNsIdByFd(int(handle)); err == nil && found == id {
				return handle, nil
			}
			_ = handle.Close()
		}
	}
	return netns.None(), errors.New("its network namespace is out of reach")
}

func turnOff(offload ethtool.Offload, namespace netns.NsHandle, index int) (wasOn bool, err error) {
	socket, err := nl.GetNetlinkSocketAt(namespace, netns.None(), unix.NETLINK_ROUTE)
	if err != nil {
		return false, err
	}
	defer socket.Close()
	var request unix.Ifreq
	request.SetUint32(uint32(index))
	if err := unix.IoctlIfreq(socket.GetFd(), unix.SIOCGIFNAME, &request); err != nil {
		return false, err
	}
	return offload.TurnOff(socket.GetFd(), request.Name())
}
