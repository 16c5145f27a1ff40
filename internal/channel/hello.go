package channel

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"math/bits"
	"net"
	"os"
	"strings"
	"time"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
)

// An offer is the versions that the switch has for one connection.
//
// A hello settles on the highest version that both ends name. So that a peer which can speak 1.3 gets it,
// the switch waits for the peer's hello and then names only the version that it has chosen.
type offer struct {
	versions uint32
	// prefers13 holds unless the user chose the versions.
	prefers13 bool
	// widened says that this controller has just turned 1.3 down.
	widened bool
}

func newOffer(protocols []openflow.Protocol) (o offer) {
	if o.prefers13 = len(protocols) == 0; o.prefers13 {
		protocols = openflow.Protocols
	}
	for _, v := range protocols {
		o.versions |= 1 << v
	}
	return o
}

const upTo13 = 1<<(openflow.Version+1) - 1

// unprompted is what to offer a peer that waits for the switch to speak first.
func (o offer) unprompted() offer {
	if o.prefers13 && !o.widened {
		o.versions &= upTo13
	}
	o.prefers13 = false
	return o
}

func (o offer) choose(theirs *openflow.Hello) (v openflow.Protocol, ok bool) {
	if theirs.Versions == openflow.NativeVersions {
		return openflow.Native, true
	}
	// Without a bitmap, a hello claims every version up to its own.
	common := o.versions & cmp.Or(theirs.Versions, 1<<(min(theirs.Version, 30)+1)-1)
	if o.prefers13 && common&(1<<openflow.Version) != 0 && (!o.widened || theirs.Versions != 0) {
		return openflow.OpenFlow13, true
	}
	return openflow.Protocol(bits.Len32(common) - 1), common != 0
}

func hello(versions uint32) *openflow.Hello {
	if versions == 1<<openflow.OpenFlow10 {
		return &openflow.Hello{Version: uint8(openflow.OpenFlow10)} // 1.0 has no bitmaps, and some of its controllers mind one
	}
	return &openflow.Hello{Version: uint8(bits.Len32(versions&^(1<<31)) - 1), Versions: versions}
}

// versionNames lists the versions in a bitmap.
func versionNames(versions uint32) string {
	var names []string
	for v := openflow.OpenFlow10; v <= openflow.OpenFlow15; v++ {
		if versions>>v&1 != 0 {
			names = append(names, v.String())
		}
	}
	return cmp.Or(strings.Join(names, ", "), "an unknown version")
}

// answerHello is the switch's part in the exchange of hellos. out must be running.
func answerHello(conn net.Conn, in *openflow.Reader, out *outbox, o offer) (openflow.Protocol, error) {
	deadline, err := handshake(conn)
	if err != nil {
		return 0, err
	}
	_ = conn.SetReadDeadline(time.Now().Add(limits.HelloWait)) // If the connection is closed, Next says so.
	theirs, frame, err := readHello(in)
	hasSpoken := errors.Is(err, os.ErrDeadlineExceeded)
	if _ = conn.SetReadDeadline(deadline); hasSpoken {
		o = o.unprompted()
		if err := out.putMessage(0, hello(o.versions)); err != nil {
			return 0, err
		}
		theirs, frame, err = readHello(in)
	}
	if err != nil {
		return 0, err
	}
	v, agreed, reason := openflow.Native, false, "the first message was not a hello"
	if theirs != nil {
		v, agreed = o.choose(theirs)
		reason = fmt.Sprintf("no common version: the switch offers %s, and the peer %s",
			versionNames(o.versions), versionNames(cmp.Or(theirs.Versions, 1<<theirs.Version)))
	}
	if !hasSpoken {
		if agreed && v == openflow.Native {
			o.versions = openflow.NativeVersions
		} else if agreed {
			o.versions = 1 << v
		}
		if err := out.putMessage(0, hello(o.versions)); err != nil {
			return 0, err
		}
	}
	if !agreed {
		return 0, refuseHello(out, frame, reason)
	}
	return v, conn.SetReadDeadline(time.Time{})
}

// sayHello is a controller's part. It speaks 1.3, and the native form to a switch that has it.
func sayHello(conn net.Conn, in *openflow.Reader, out *outbox) (openflow.Protocol, error) {
	if _, err := handshake(conn); err != nil {
		return 0, err
	}
	if err := out.putMessage(0, hello(openflow.NativeVersions)); err != nil {
		return 0, err
	}
	switch theirs, frame, err := readHello(in); {
	case err != nil:
		return 0, err
	case theirs == nil:
		return 0, refuseHello(out, frame, "the first message was not a hello")
	case !theirs.Agrees():
		return 0, refuseHello(out, frame, "only OpenFlow 1.3 is spoken here, and the switch offers "+versionNames(cmp.Or(theirs.Versions, 1<<theirs.Version)))
	case theirs.Versions == openflow.NativeVersions:
		return openflow.Native, conn.SetReadDeadline(time.Time{})
	}
	return openflow.OpenFlow13, conn.SetReadDeadline(time.Time{})
}

// handshake sets and returns the deadline for the hellos, and does what TLS needs before them.
func handshake(conn net.Conn) (time.Time, error) {
	deadline := time.Now().Add(limits.Handshake)
	if err := conn.SetDeadline(deadline); err != nil {
		return deadline, err
	}
	if secure, ok := conn.(*tls.Conn); ok {
		if err := secure.Handshake(); err != nil {
			return deadline, fmt.Errorf("TLS handshake: %w", err)
		}
	}
	return deadline, nil
}

// readHello returns the peer's first frame, and its hello if it is one.
func readHello(in *openflow.Reader) (*openflow.Hello, []byte, error) {
	frame, err := in.Next()
	if err != nil {
		return nil, nil, fmt.Errorf("waiting for the peer's hello: %w", err)
	}
	m, _ := openflow.Decode(frame)
	if refusal, ok := m.(*openflow.Error); ok {
		return nil, nil, refusedByPeer(refusal)
	}
	theirs, _ := m.(*openflow.Hello)
	return theirs, frame, nil
}

func refusedByPeer(e *openflow.Error) error {
	return fmt.Errorf("the peer refused the connection: %w: %.200q", e, e.Data)
}

func refuseHello(out *outbox, frame []byte, reason string) error {
	refusal := openflow.HelloFailedIncompatible.Errorf("%s", reason)
	refusal.Data = []byte(reason)
	reply, err := openflow.Append(nil, openflow.XID(frame), refusal)
	if err == nil {
		// An older peer reads only messages of its own version.
		reply[0] = max(1, min(frame[0], openflow.Version))
		err = out.putRaw(reply)
	}
	if err != nil {
		return errors.Join(refusal, err)
	}
	return refusal
}
