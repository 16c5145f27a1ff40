package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

const (
	socketDir = "/run/cables"
	hostEnd   = "eth0"
)

func socketOf(port string) *net.UnixAddr {
	return &net.UnixAddr{Net: "unix", Name: filepath.Join(socketDir, port)}
}

func deleteLink(name string) {
	if link, err := netlink.LinkByName(name); err == nil {
		_ = netlink.LinkDel(link) // it may be going with its other end
	}
}

func veth(name, peer string) *netlink.Veth {
	pair := &netlink.Veth{LinkAttrs: netlink.NewLinkAttrs(), PeerName: peer}
	pair.Name, pair.Flags = name, net.FlagUp
	return pair
}

// offerPorts makes each port's interface, as yet without a link, and cables it to whichever host asks.
func offerPorts(names []string) error {
	for _, name := range names {
		if err := netlink.LinkAdd(veth(name, name+"-loose")); err != nil {
			return fmt.Errorf("making %s, which needs CAP_NET_ADMIN: %w", name, err)
		}
		link, err := netlink.LinkByName(name)
		if err != nil {
			return err
		}
		_ = os.Remove(socketOf(name).Name) // an earlier run may have left it
		listener, err := net.ListenUnix("unix", socketOf(name))
		if err != nil {
			return err
		}
		go func() {
			for host, err := listener.AcceptUnix(); err == nil; host, err = listener.AcceptUnix() {
				go func() {
					defer host.Close()
					if err := cable(host, link.Attrs()); err != nil {
						log.Printf("cabling %s: %v", name, err)
					}
				}()
			}
		}()
	}
	return nil
}

// cable returns when the host hangs up.
func cable(host *net.UnixConn, port *netlink.LinkAttrs) error {
	namespace, err := receiveDescriptor(host)
	if err != nil {
		return err
	}
	deleteLink(port.Name)
	pair := veth(port.Name, hostEnd)
	pair.HardwareAddr, pair.PeerNamespace = port.HardwareAddr, netlink.NsFd(namespace)
	// Left open, the namespace would outlive its container.
	if err := errors.Join(netlink.LinkAdd(pair), unix.Close(namespace)); err != nil {
		return err
	}
	if _, err := host.Write([]byte{0}); err != nil {
		return err
	}
	_, _ = io.Copy(io.Discard, host)
	return nil
}

func receiveDescriptor(conn *net.UnixConn) (int, error) {
	control := make([]byte, unix.CmsgSpace(4))
	_, n, _, _, err := conn.ReadMsgUnix(make([]byte, 1), control)
	if err != nil {
		return 0, err
	}
	if messages, err := unix.ParseSocketControlMessage(control[:n]); err == nil && len(messages) == 1 {
		if descriptors, err := unix.ParseUnixRights(&messages[0]); err == nil && len(descriptors) == 1 {
			return descriptors[0], nil
		}
	}
	return 0, errors.New("the host sent no namespace")
}

func stayPlugged(ctx context.Context, port, macText, addressText string) error {
	mac, err := net.ParseMAC(macText)
	if err != nil {
		return err
	}
	address, err := netlink.ParseAddr(addressText)
	if err != nil {
		return err
	}
	for last := ""; ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
		if err := plugIn(ctx, port, mac, address); err.Error() != last && ctx.Err() == nil {
			last = err.Error()
			log.Print("no link: ", err)
		}
	}
	return nil
}

// plugIn returns when the cable is lost, with the reason.
func plugIn(ctx context.Context, port string, mac net.HardwareAddr, address *netlink.Addr) error {
	conn, err := net.DialUnix("unix", nil, socketOf(port))
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	namespace, err := netns.Get()
	if err != nil {
		return err
	}
	defer namespace.Close()
	deleteLink(hostEnd)
	if _, _, err := conn.WriteMsgUnix([]byte{0}, unix.UnixRights(int(namespace)), nil); err != nil {
		return err
	}
	if _, err := conn.Read(make([]byte, 1)); err != nil {
		return fmt.Errorf("the switch made no cable: %w", err)
	}
	link, err := netlink.LinkByName(hostEnd)
	if err == nil {
		err = errors.Join(netlink.LinkSetHardwareAddr(link, mac), netlink.AddrAdd(link, address), netlink.LinkSetUp(link))
	}
	if err != nil {
		return err
	}
	log.Printf("%s is cabled to %s", hostEnd, port)
	_, _ = io.Copy(io.Discard, conn)
	return errors.New("the switch has gone")
}
