package ethtool

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

func call[Command any](socket int, iface string, command *Command) error {
	request := struct { // struct ifreq
		name [unix.IFNAMSIZ]byte
		data *Command
		_    [16]byte
	}{data: command}
	copy(request.name[:], iface)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(socket), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return errno
	}
	return nil
}

// Speed returns bits a second, or 0 if the driver does not say.
func Speed(socket int, iface string) uint64 {
	settings := struct { // struct ethtool_cmd
		command uint32
		_       [8]byte
		low     uint16
		_       [14]byte
		high    uint16
		_       [14]byte
	}{command: unix.ETHTOOL_GSET}
	err := call(socket, iface, &settings)
	megabits := uint32(settings.high)<<16 | uint32(settings.low)
	if err != nil || int32(megabits) == unix.SPEED_UNKNOWN {
		return 0
	}
	return uint64(megabits) * 1_000_000
}

// An Offload is work on frames that the kernel leaves to an interface.
type Offload struct {
	// Name is its word in "ethtool -K".
	Name     string
	get, set uint32
}

var (
	// Checksums are left unfinished in what an interface sends. Segmentation depends on it.
	Checksums = Offload{"tx", unix.ETHTOOL_GTXCSUM, unix.ETHTOOL_STXCSUM}
	// Gathering lets an interface send a frame from several pieces of memory.
	Gathering = Offload{"sg", unix.ETHTOOL_GSG, unix.ETHTOOL_SSG}
	// Segmentation lets the kernel keep what an interface will send as one long frame until the last moment.
	Segmentation = Offload{"gso", unix.ETHTOOL_GGSO, unix.ETHTOOL_SGSO}
	// TCPSegmentation leaves the cutting of TCP segments to the interface.
	TCPSegmentation = Offload{"tso", unix.ETHTOOL_GTSO, unix.ETHTOOL_STSO}
	// Merging joins the segments that an interface receives into one long frame.
	Merging = Offload{"gro", unix.ETHTOOL_GGRO, unix.ETHTOOL_SGRO}
)

// TurnOff reports whether the offload was on. If it was not, no privilege is needed.
func (o Offload) TurnOff(socket int, iface string) (wasOn bool, err error) {
	value := struct{ command, on uint32 }{command: o.get}
	if err := call(socket, iface, &value); err != nil || value.on == 0 {
		return false, err
	}
	value.command, value.on = o.set, 0
	return true, call(socket, iface, &value)
}
