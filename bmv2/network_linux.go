package bmv2

import (
	"context"
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	"github.com/vishvananda/netlink"
)

// chooseAddress prefers a socket at path, which the directory's permissions guard.
func chooseAddress(path string) (string, error) {
	if err := removeIfThere(path); err != nil {
		return "", err
	}
	// bmv2 reads its address as a URI. Listening shows whether the path is short
	// enough and the file system has sockets.
	if !strings.ContainsAny(path, "%?#") {
		if listener, err := net.Listen("unix", path); err == nil {
			return "unix:" + path, listener.Close()
		}
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", fmt.Errorf("bmv2 can listen neither at %s nor on loopback; use a shorter directory: %w", path, err)
	}
	return listener.Addr().String(), listener.Close()
}

func removeSocket(address string) error {
	if path, ok := strings.CutPrefix(address, "unix:"); ok {
		return removeIfThere(path)
	}
	return nil
}

func accepts(address string) bool {
	network := "tcp"
	if path, ok := strings.CutPrefix(address, "unix:"); ok {
		network, address = "unix", path
	}
	conn, err := net.DialTimeout(network, address, time.Second)
	return err == nil && conn.Close() == nil
}

// networkNamespace identifies ours; it is empty if the kernel has none.
func networkNamespace() string {
	name, _ := os.Readlink("/proc/self/ns/net")
	return name
}

// interfaceIndexes divides the ports' interfaces into those that bmv2 can open
// and those that are down. It leaves out any that do not exist.
func interfaceIndexes(ports map[uint32]string) (up, down map[uint32]int) {
	up, down = map[uint32]int{}, map[uint32]int{}
	for port, name := range ports {
		if link, err := netlink.LinkByName(name); err != nil {
			continue
		} else if link.Attrs().Flags&net.FlagUp != 0 {
			up[port] = link.Attrs().Index
		} else {
			down[port] = link.Attrs().Index
		}
	}
	return up, down
}

// noticeLinks signals changes of interfaces until ctx ends. They only bring the next look forward, so a failure is harmless.
func noticeLinks(ctx context.Context, changed chan<- struct{}) {
	events := make(chan netlink.LinkUpdate, 64)
	if netlink.LinkSubscribe(events, ctx.Done()) != nil {
		return
	}
	for range events {
		select {
		case changed <- struct{}{}:
		default:
		}
	}
}
