package bmv2

import (
	"encoding/binary"
	"slices"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/internal/sieve"
)

// This file has the kernel queue what is sent to bmv2, whose capture buffer is small and cannot push back.

// A lane is one of a cable's queues: a class of its HTB, which numbers its own FIFO alike.
type lane struct {
	number    uint16
	leastPace int
}

const lanesHandle = 0x10

var (
	ordinaryLane = lane{1, limits.BMv2LeastFramesPerSecond}
	bfdLane      = lane{2, limits.BMv2LeastBFDFramesPerSecond}
	lanes        = []lane{ordinaryLane, bfdLane}
)

func (l lane) class() uint32 { return netlink.MakeHandle(lanesHandle, l.number) }

func (l lane) pace(framesPerSecond int) int {
	return min(max(framesPerSecond, l.leastPace), limits.BMv2FramesPerSecond)
}

// requests make the lane, or change its pace.
func (l lane) requests(link netlink.Link, framesPerSecond int) []*nl.NetlinkRequest {
	// The kernel counts bytes. With a full frame as the least size, it counts frames, those of an aggregate too.
	const frameCost, framesAtOnce, longestBurst, kernelTick = 1514, 64, 32 * time.Millisecond, 64 * time.Nanosecond
	pace, index, room := l.pace(framesPerSecond), int32(link.Attrs().Index), uint32(limits.BMv2QueueBytes)
	if pace < limits.BMv2FramesPerSecond {
		room = limits.BMv2SlowQueueBytes
	}
	burst := uint32(min(framesAtOnce*time.Second/time.Duration(pace), longestBurst) / kernelTick)
	rate := nl.TcRateSpec{Rate: uint32(pace * frameCost), Mpu: frameCost, Linklayer: nl.LINKLAYER_ETHERNET}
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_HTB_PARMS, (&nl.TcHtbCopt{Rate: rate, Ceil: rate, Buffer: burst, Cbuffer: burst, Quantum: frameCost}).Serialize())
	return []*nl.NetlinkRequest{
		trafficRequest(unix.RTM_NEWTCLASS, &nl.TcMsg{Ifindex: index, Parent: netlink.MakeHandle(lanesHandle, 0), Handle: l.class()}, "htb", options),
		trafficRequest(unix.RTM_NEWQDISC, &nl.TcMsg{Ifindex: index, Parent: l.class(), Handle: netlink.MakeHandle(l.number, 0)},
			"bfifo", nl.NewRtAttr(nl.TCA_OPTIONS, nl.Uint32Attr(room))),
	}
}

func rootQueue(link netlink.Link) *netlink.QdiscAttrs {
	qdiscs, _ := netlink.QdiscList(link) // without them, none is known
	for _, qdisc := range qdiscs {
		if attrs := qdisc.Attrs(); attrs.Parent == netlink.HANDLE_ROOT {
			return attrs
		}
	}
	return &netlink.QdiscAttrs{}
}

// makeLanes gives an interface its lanes at their full pace, whatever an earlier run has left on it.
func makeLanes(link netlink.Link) error {
	root := netlink.MakeHandle(lanesHandle, 0)
	// The filter comes last, so it tells whether that run finished.
	if filters, _ := netlink.FilterList(link, root); len(filters) > 0 {
		return setPace([]netlink.Link{link}, lanes, limits.BMv2FramesPerSecond)
	}
	if old := rootQueue(link); old.Handle != 0 {
		if err := netlink.QdiscDel(&netlink.GenericQdisc{QdiscAttrs: *old}); err != nil {
			return err
		}
	}
	queue := netlink.NewHtb(netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Parent: netlink.HANDLE_ROOT, Handle: root})
	queue.Defcls = uint32(ordinaryLane.number)
	if err := netlink.QdiscAdd(queue); err != nil {
		return err
	}
	if err := setPace([]netlink.Link{link}, lanes, limits.BMv2FramesPerSecond); err != nil {
		return err
	}
	return addProgram(link, root, 0, sieve.BFD(bfdLane.class(), 0))
}

// setPace changes many lanes in one call, since it may be needed a hundred times a second.
func setPace(links []netlink.Link, lanes []lane, framesPerSecond int) error {
	socket, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	const linksAtOnce = 128 // within a socket's buffer
	for some := range slices.Chunk(links, linksAtOnce) {
		var requests []byte
		for _, link := range some {
			for _, l := range lanes {
				for _, request := range l.requests(link, framesPerSecond) {
					requests = append(requests, request.Serialize()...)
				}
			}
		}
		if err := unix.Sendto(socket, requests, 0, &unix.SockaddrNetlink{Family: unix.AF_NETLINK}); err != nil {
			return err
		}
	}
	// The kernel has done them by now, and has answered only those that failed.
	var answer [unix.NLMSG_HDRLEN + 4]byte
	if n, _, _ := unix.Recvfrom(socket, answer[:], unix.MSG_DONTWAIT); n == len(answer) {
		return syscall.Errno(-int32(binary.NativeEndian.Uint32(answer[unix.NLMSG_HDRLEN:])))
	}
	return nil
}

// haveFramesWaiting reports whether the pace holds any back.
func haveFramesWaiting(links []netlink.Link) bool {
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return true // which errs towards the full pace
	}
	defer handle.Close()
	return slices.ContainsFunc(links, func(link netlink.Link) bool {
		classes, _ := handle.ClassList(link, 0) // a cable that has gone has none
		return slices.ContainsFunc(classes, func(c netlink.Class) bool {
			statistics := c.Attrs().Statistics
			return statistics != nil && statistics.Queue != nil && statistics.Queue.Qlen > 0
		})
	})
}

// queueDrops counts the frames for which the lanes had no room.
func queueDrops(link netlink.Link) uint64 {
	if statistics := rootQueue(link).Statistics; statistics != nil && statistics.Queue != nil {
		return uint64(statistics.Queue.Drops)
	}
	return 0
}
