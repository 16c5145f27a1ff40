package channel

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"

	"github.com/of2p4/of2p4/internal/limits"
)

const (
	defaultPort     = "6653"
	defaultListenIP = "127.0.0.1"
	defaultRunDir   = "/var/run/openvswitch"

	activeForms  = "tcp:HOST[:PORT], ssl:HOST[:PORT] or unix:PATH"
	passiveForms = "ptcp:PORT[:IP], pssl:PORT[:IP] or punix:PATH"
)

// address is a parsed endpoint. tls is nil unless the endpoint uses it.
type address struct {
	network, where string
	tls            *tls.Config
}

// CheckActive returns the error that [Hub.Connect] would for an address.
func CheckActive(text string, config *tls.Config) error {
	_, err := parseActive(text, config)
	return err
}

// CheckPassive returns the error that [Hub.Listen] would for a misspelt address.
func CheckPassive(text string, config *tls.Config) error {
	_, err := parsePassive(text, config)
	return err
}

// BridgeSocket returns where Open vSwitch's tools look for the bridge with a name.
func BridgeSocket(name string) string {
	return filepath.Join(cmp.Or(os.Getenv("OVS_RUNDIR"), defaultRunDir), name+".mgmt")
}

// CheckName refuses what cannot be a bridge's name.
func CheckName(name string) error {
	if !bridgeName.MatchString(name) {
		return errors.New("write letters, digits, dots, dashes and underscores, such as s1")
	}
	return nil
}

var bridgeName = regexp.MustCompile(`^\w[\w.-]*$`)

// switchAddress also reads what ovs-ofctl takes for a switch: a bridge's name, or a socket's path.
func switchAddress(text string, config *tls.Config) (address, error) {
	for _, path := range []string{text, BridgeSocket(text)} {
		if info, err := os.Stat(path); err == nil && info.Mode().Type() == fs.ModeSocket && !strings.Contains(text, ":") {
			return address{network: "unix", where: path}, nil
		}
	}
	if CheckName(text) == nil && !strings.ContainsAny(text[:1], "0123456789") {
		return address{}, fmt.Errorf("no switch is named %q: there is no socket %s; start one with --name %[1]s, or write %[3]s", text, BridgeSocket(text), activeForms)
	}
	return parseActive(text, config)
}

func cutScheme(text string) (scheme, rest string) {
	scheme, rest, _ = strings.Cut(text, ":")
	return strings.ToLower(scheme), rest
}

// parseActive parses an address to connect to, spelled as Open vSwitch does.
func parseActive(text string, config *tls.Config) (address, error) {
	scheme, rest := cutScheme(text)
	if scheme == "unix" && rest != "" {
		return address{network: "unix", where: rest}, nil
	}
	host, port, err := net.SplitHostPort(rest)
	if err != nil {
		host, port, err = net.SplitHostPort(rest + ":")
	}
	switch {
	case scheme != "tcp" && scheme != "ssl" || err == nil && host == "":
		return address{}, fmt.Errorf("cannot connect to %q: write %s", text, activeForms)
	case err != nil:
		return address{}, fmt.Errorf("cannot connect to %q: write %s:HOST:PORT, with an IPv6 address in brackets", text, scheme)
	}
	return tcpAddress(text, host, port, scheme == "ssl", config)
}

// parsePassive parses an address to listen on, spelled as Open vSwitch does.
func parsePassive(text string, config *tls.Config) (address, error) {
	scheme, rest := cutScheme(text)
	if scheme == "punix" && rest != "" {
		return address{network: "unix", where: rest}, nil
	}
	if scheme != "ptcp" && scheme != "pssl" {
		return address{}, fmt.Errorf("cannot listen on %q: write %s", text, passiveForms)
	}
	port, ip, _ := strings.Cut(rest, ":")
	if ip = strings.Trim(ip, "[]"); ip == "" {
		ip = defaultListenIP
	}
	if _, err := netip.ParseAddr(ip); err != nil {
		return address{}, fmt.Errorf("cannot listen on %q: write the port and then an IP address, as in %s:6654:127.0.0.1", text, scheme)
	}
	return tcpAddress(text, ip, port, scheme == "pssl", config)
}

func tcpAddress(text, host, port string, secure bool, config *tls.Config) (address, error) {
	if port == "" {
		port = defaultPort
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return address{}, fmt.Errorf("bad port %q in %q: use a number up to 65535", port, text)
	}
	if !secure {
		config = nil
	} else if config == nil {
		return address{}, fmt.Errorf("%q needs TLS: give a certificate, its private key and a CA certificate", text)
	}
	return address{"tcp", net.JoinHostPort(host, port), config}, nil
}

// dial connects, from source if that is valid. The TLS handshake is left to the first read or write.
func (a address) dial(ctx context.Context, source netip.Addr) (net.Conn, error) {
	dialer := net.Dialer{Timeout: limits.Handshake}
	if source.IsValid() && a.network == "tcp" {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(source, 0))
	}
	conn, err := dialer.DialContext(ctx, a.network, a.where)
	if err != nil || a.tls == nil {
		return conn, err
	}
	config := a.tls.Clone()
	if config.ServerName == "" {
		config.ServerName, _, _ = net.SplitHostPort(a.where)
	}
	return tls.Client(conn, config), nil
}

func (a address) listen() (net.Listener, error) {
	listener, err := net.Listen(a.network, a.where)
	if errors.Is(err, syscall.EADDRINUSE) && a.abandoned() && os.Remove(a.where) == nil {
		listener, err = net.Listen(a.network, a.where)
	}
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("%w: stop what uses it, or choose another address", err)
	case err != nil || a.tls == nil:
		return listener, err
	}
	return tls.NewListener(listener, a.tls), nil
}

// abandoned reports whether a is a Unix socket that a dead process left behind.
func (a address) abandoned() bool {
	if info, err := os.Lstat(a.where); a.network != "unix" || err != nil || info.Mode().Type() != fs.ModeSocket {
		return false
	}
	conn, err := net.Dial(a.network, a.where)
	if err == nil {
		_ = conn.Close()
	}
	return errors.Is(err, syscall.ECONNREFUSED)
}

// peerName spells the far end of conn as an active address.
func peerName(conn net.Conn) string {
	remote := conn.RemoteAddr()
	if _, secure := conn.(*tls.Conn); secure {
		return "ssl:" + remote.String()
	}
	if remote == nil || remote.Network() == "unix" { // Such peers have no name of their own.
		remote = conn.LocalAddr()
	}
	return remote.Network() + ":" + remote.String()
}
