package bmv2

import (
	"encoding/binary"
	"errors"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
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

// trafficRequest makes something, or changes it.
func trafficRequest(kind int, message *nl.TcMsg, name string, options *nl.RtAttr) *nl.NetlinkRequest {
	request := nl.NewNetlinkRequest(kind, unix.NLM_F_CREATE|unix.NLM_F_REPLACE)
	request.AddData(message)
	request.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated(name)))
	request.AddData(options)
	return request
}

// addProgram adds a filter, which any later one that names no priority goes ahead of.
func addProgram(link netlink.Link, parent, flags uint32, program []bpf.Instruction) error {
	const lastPriority = 0xc000
	assembled, err := bpf.Assemble(program)
	if err != nil {
		return err
	}
	encoded, err := binary.Append(nil, binary.NativeEndian, assembled)
	if err != nil {
		return err
	}
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_BPF_OPS_LEN, nl.Uint16Attr(uint16(len(assembled))))
	options.AddRtAttr(nl.TCA_BPF_OPS, encoded)
	options.AddRtAttr(nl.TCA_BPF_FLAGS, nl.Uint32Attr(flags))
	everyProtocol := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
	request := trafficRequest(unix.RTM_NEWTFILTER, &nl.TcMsg{
		Ifindex: int32(link.Attrs().Index), Parent: parent, Info: netlink.MakeHandle(lastPriority, everyProtocol),
	}, "bpf", options)
	request.Flags |= unix.NLM_F_ACK
	_, err = request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

// dropTheRest keeps what an interface receives from this host's own network stack. Captures and mirrors come first.
func dropTheRest(link netlink.Link) error {
	return addProgram(link, netlink.HANDLE_MIN_INGRESS, nl.TCA_BPF_FLAG_ACT_DIRECT, []bpf.Instruction{bpf.RetConstant{Val: uint32(netlink.TC_ACT_SHOT)}})
}
