package bmv2

import (
	"encoding/binary"
	"errors"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/of2p4/of2p4/internal/limits"
)

// This file asks the kernel's traffic control to move frames, so that they go on moving without us.

func ingressHook(link netlink.Link) *netlink.Clsact {
	return &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Handle: netlink.MakeHandle(0xffff, 0), Parent: netlink.HANDLE_CLSACT}}
}

// addIngressHook reports whether the interface lacked one.
func addIngressHook(link netlink.Link) (added bool, err error) {
	if err = netlink.QdiscAdd(ingressHook(link)); errors.Is(err, unix.EEXIST) {
		return false, nil
	}
	return err == nil, err
}

func removeIngressHookIfUnused(link netlink.Link) error {
	for _, direction := range []uint32{netlink.HANDLE_MIN_INGRESS, netlink.HANDLE_MIN_EGRESS} {
		if filters, err := netlink.FilterList(link, direction); err != nil || len(filters) > 0 {
			return err
		}
	}
	return netlink.QdiscDel(ingressHook(link))
}

// mirror has all that one interface receives sent out of another too. The kernel puts it ahead of other filters.
func mirror(from, to netlink.Link) error {
	action := netlink.NewMirredAction(to.Attrs().Index)
	action.MirredAction, action.Action = netlink.TCA_EGRESS_MIRROR, netlink.TC_ACT_UNSPEC
	return netlink.FilterAdd(&netlink.U32{
		FilterAttrs: netlink.FilterAttrs{LinkIndex: from.Attrs().Index, Parent: netlink.HANDLE_MIN_INGRESS, Protocol: unix.ETH_P_ALL},
		Actions:     []netlink.Action{action},
	})
}

// mirrorsOf returns an interface's mirrors, by the index that they send to. That is 0 if it has gone.
func mirrorsOf(link netlink.Link) (map[int][]netlink.Filter, error) {
	filters, err := netlink.FilterList(link, netlink.HANDLE_MIN_INGRESS)
	mirrors := map[int][]netlink.Filter{}
	for _, filter := range filters {
		if u32, ok := filter.(*netlink.U32); ok && len(u32.Actions) == 1 {
			if action, ok := u32.Actions[0].(*netlink.MirredAction); ok {
				mirrors[action.Ifindex] = append(mirrors[action.Ifindex], filter)
			}
		}
	}
	return mirrors, err
}

func removeFilters(filters []netlink.Filter) (err error) {
	for _, filter := range filters {
		whole := *filter.Attrs()
		whole.Handle = 0 // with its empty hash table
		err = errors.Join(err, netlink.FilterDel(&netlink.GenericFilter{FilterAttrs: whole, FilterType: filter.Type()}))
	}
	return err
}

func trafficControl(kind int, message *nl.TcMsg, name string, options *nl.RtAttr) error {
	request := nl.NewNetlinkRequest(kind, unix.NLM_F_CREATE|unix.NLM_F_EXCL|unix.NLM_F_ACK)
	request.AddData(message)
	request.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated(name)))
	request.AddData(options)
	_, err := request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

// dropTheRest keeps what an interface receives from this host's own network stack. Captures and mirrors come first.
func dropTheRest(link netlink.Link) error {
	const lastPriority = 0xc000 // a filter that names none goes ahead of it
	program, err := binary.Append(nil, binary.NativeEndian, unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: uint32(netlink.TC_ACT_SHOT)})
	if err != nil {
		return err
	}
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_BPF_OPS_LEN, nl.Uint16Attr(1))
	options.AddRtAttr(nl.TCA_BPF_OPS, program)
	options.AddRtAttr(nl.TCA_BPF_FLAGS, nl.Uint32Attr(nl.TCA_BPF_FLAG_ACT_DIRECT))
	everyProtocol := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
	return trafficControl(unix.RTM_NEWTFILTER, &nl.TcMsg{
		Ifindex: int32(link.Attrs().Index), Parent: netlink.HANDLE_MIN_INGRESS, Info: netlink.MakeHandle(lastPriority, everyProtocol),
	}, "bpf", options)
}

// pace queues what is sent to bmv2, whose capture buffer is small and cannot push back.
func pace(link netlink.Link) error {
	// The kernel counts bytes. With a full frame as the least size, it counts frames, those of an aggregate too.
	const frameCost, framesAtOnce = 1514, 64
	const rate = limits.BMv2FramesPerSecond * frameCost
	settings := nl.TcTbfQopt{Limit: limits.BMv2QueueBytes, Rate: nl.TcRateSpec{Rate: rate, Mpu: frameCost, Linklayer: nl.LINKLAYER_ETHERNET}}
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_TBF_PARMS, settings.Serialize())
	options.AddRtAttr(nl.TCA_TBF_BURST, nl.Uint32Attr(framesAtOnce*frameCost))
	return trafficControl(unix.RTM_NEWQDISC, &nl.TcMsg{Ifindex: int32(link.Attrs().Index), Parent: netlink.HANDLE_ROOT}, "tbf", options)
}

// queueDrops counts the frames for which pace had no room.
func queueDrops(link netlink.Link) uint64 {
	qdiscs, _ := netlink.QdiscList(link) // without them, none are known
	for _, qdisc := range qdiscs {
		if attrs := qdisc.Attrs(); attrs.Parent == netlink.HANDLE_ROOT && attrs.Statistics != nil && attrs.Statistics.Queue != nil {
			return uint64(attrs.Statistics.Queue.Drops)
		}
	}
	return 0
}
