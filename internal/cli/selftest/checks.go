package selftest

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	of "github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/server42"
)

var be = binary.BigEndian

// Offsets in an untagged frame of UDP over IPv4.
const (
	ipAt      = 14
	udpAt     = 34
	payloadAt = 42
)

const (
	leastFrame = 60
	datagram   = "udp,nw_src=192.0.2.1,nw_dst=192.0.2.2,tp_src=1,tp_dst=2"
)

var sizes = []int{leastFrame, 61, 255, 1514}

func controllerPath(s *session) (string, error) {
	for _, size := range sizes {
		frame := s.sized("", size)
		s.packetOut("controller", frame)
		s.expect(fmt.Sprintf("a packet-out of %d bytes to the controller", size), frame)
	}
	return "the CPU port and recirculation work", nil
}

func cable(s *session) (string, error) {
	for _, size := range sizes {
		frame := s.sized("", size)
		s.sendOut("", frame)
		s.expect(fmt.Sprintf("a frame of %d bytes", size), frame)
	}
	return fmt.Sprintf("frames of %d to %d bytes come back whole", sizes[0], sizes[len(sizes)-1]), nil
}

func copies(s *session) (string, error) {
	frame := s.frame(datagram)
	s.packetOut(fmt.Sprintf("output:%d,output:%[1]d,controller", s.Out), frame)
	got := s.collect(3)
	if len(got) != 3 || slices.ContainsFunc(got, func(copy []byte) bool { return !bytes.Equal(copy, frame) }) {
		return "", fmt.Errorf("three copies came back as %x", got)
	}
	return "one frame makes three", nil
}

func byteCounts(s *session) (string, error) {
	var packets, sent uint64
	for _, size := range sizes {
		s.sendOut("", s.sized("", size))
		packets, sent = packets+1, sent+uint64(size)
	}
	s.collect(len(sizes))
	for _, flow := range s.flows() {
		if flow.Packets != packets || flow.Bytes != sent {
			return "", fmt.Errorf("a flow counted %d packets and %d bytes for %d and %d", flow.Packets, flow.Bytes, packets, sent)
		}
	}
	return "a flow counts frames without their check sequence", nil
}

// A wire pads a short frame and a virtual cable does not. Either is right, and losing the frame is not.
func padding(s *session) (string, error) {
	short := s.sized("", 42)
	s.sendOut("", short)
	sent := s.one("a packet-out of 42 bytes")
	if !bytes.HasPrefix(sent, short) || len(sent) > leastFrame {
		return "", difference("a short frame", sent, short)
	}
	tagged := s.sized("dl_vlan=7", leastFrame)
	s.sendOut("pop_vlan", tagged)
	if s.optional(); errors.As(s.err, new(unsupported)) {
		s.err = nil
		return fmt.Sprintf("42 bytes come back as %d", len(sent)), nil
	}
	popped, want := s.one("a least frame, less its tag,"), slices.Concat(tagged[:12], tagged[16:])
	if !bytes.HasPrefix(popped, want) || len(popped) > leastFrame {
		return "", difference("a least frame, less its tag,", popped, want)
	}
	return fmt.Sprintf("42 bytes come back as %d, and 56 after a pop as %d", len(sent), len(popped)), nil
}

// Dropping such a frame is right, and so is passing it on. Passing it on changed is not.
func cutHeaders(s *session) (string, error) {
	frame := s.frame(datagram)[:leastFrame]
	frame[ipAt] = 0x4f // 60 bytes of IPv4 header, of which the frame has 46
	s.sendOut("", frame, s.sized("", leastFrame))
	got := slices.DeleteFunc(s.collect(1), func(other []byte) bool { return len(other) >= ipAt && !bytes.Equal(other[:ipAt], frame[:ipAt]) })
	if len(got) == 0 {
		return "a frame that ends inside a header is dropped", nil
	}
	if !bytes.Equal(got[0], frame) {
		return "", difference("a frame that ends inside a header", got[0], frame)
	}
	return "a frame that ends inside a header passes unchanged", nil
}

func udpChecksum(s *session) (string, error) {
	s.sendOut("set_field:65535->udp_src,set_field:4660->udp_dst", s.frame(datagram))
	s.optional()
	s.expect("a datagram with new ports", s.frame("udp,nw_src=192.0.2.1,nw_dst=192.0.2.2,tp_src=65535,tp_dst=4660"))
	return "it is right after new ports", nil
}

func ipChecksum(s *session) (string, error) {
	s.sendOut("dec_ttl", s.frame(datagram+",nw_ttl=64"))
	s.optional()
	s.expect("a routed datagram", s.frame(datagram+",nw_ttl=63"))
	return "it is right after a new TTL", nil
}

func vxlan(s *session) (string, error) {
	const outerBytes = 50
	inner := s.frame(datagram)
	s.sendOut("push_vxlan(eth_src="+source+",eth_dst=02:00:00:00:00:0b,ipv4_src=192.0.2.3,ipv4_dst=192.0.2.4,udp_src=4500,vni=7)", inner)
	s.optional()
	got := s.one("a frame in VXLAN")
	if len(got) != outerBytes+len(inner) || !bytes.Equal(got[outerBytes:], inner) {
		return "", fmt.Errorf("%x was tunnelled as %x", inner, got)
	}
	sum := 0
	for word := range slices.Chunk(got[ipAt:udpAt], 2) {
		sum += int(be.Uint16(word))
	}
	if int(be.Uint16(got[ipAt+2:])) != len(got)-ipAt || int(be.Uint16(got[udpAt+4:])) != len(got)-udpAt || sum%0xffff != 0 {
		return "", fmt.Errorf("a frame of %d bytes has a wrong length or checksum in %x", len(got), got[ipAt:payloadAt])
	}
	s.flow(2, "udp,tp_dst=4789", "pop_vxlan,controller")
	s.sendOut("", got)
	s.expect("a frame out of VXLAN", inner)
	return "the outer lengths and checksum are right, and a pop undoes a push", nil
}

// A reading is the switch's clock between two readings of the host's.
type reading struct {
	before, stamp, after time.Time
	crossing             time.Duration
}

func (s *session) readClock() (r reading) {
	r.before = time.Now()
	s.sendOut("copy_field(n_bits=64,src=tx_timestamp,dst=udp_payload,dst_offset=0)", s.frame(datagram))
	got := s.one("a stamped datagram")
	r.after = time.Now().Add(-lull)
	if len(got) < payloadAt+16 {
		s.fail(fmt.Errorf("a stamped datagram came back as %x", got))
		return r
	}
	left, returned := server42.Timestamp(be.Uint64(got[payloadAt:])), server42.Timestamp(be.Uint64(got[payloadAt+8:]))
	if r.stamp, r.crossing = left.Time(), returned.Sub(left); !left.Valid() || !returned.Valid() || r.crossing < 0 || r.crossing > r.after.Sub(r.before) {
		s.fail(fmt.Errorf("a datagram that took %v left at %v and came back at %v", r.after.Sub(r.before), left, returned))
	}
	return r
}

func clock(s *session) (string, error) {
	s.flow(2, "udp", "copy_field(n_bits=64,src=rx_timestamp,dst=udp_payload,dst_offset=64),controller")
	s.optional()
	first := s.readClock()
	s.pause(time.Second)
	second := s.readClock()
	const drift = time.Millisecond
	took, least, most := second.stamp.Sub(first.stamp), second.before.Sub(first.after), second.after.Sub(first.before)
	if took < least-drift || took > most+drift {
		return "", fmt.Errorf("the switch's clock ran %v while this host's ran between %v and %v", took, least, most)
	}
	offset := second.stamp.Sub(second.before.Add(second.after.Sub(second.before) / 2))
	return fmt.Sprintf("it runs, and is %v from this host's; the cable takes %v", offset.Round(time.Microsecond), second.crossing), nil
}

func (s *session) pause(d time.Duration) {
	if s.err == nil {
		select {
		case <-time.After(d):
		case <-s.ctx.Done():
			s.fail(s.ctx.Err())
		}
	}
}

// OpenKilda's slowest meters are of one packet a second, which a chip can only round up.
func packetMeter(s *session) (string, error) {
	return meter(s, "pktps,burst,band=type=drop,rate=1,burst_size=10")
}

func byteMeter(s *session) (string, error) {
	return meter(s, "kbps,burst,band=type=drop,rate=80,burst_size=80")
}

// meter checks one that holds ten frames of 1,000 bytes, and gains from one to twelve a second.
func meter(s *session, band string) (string, error) {
	const id, burst, offered, mostRate = 99, 10, 40, 12
	m, err := of.ParseMeter(fmt.Sprintf("meter=%d,%s", id, band))
	s.fail(err)
	if s.send(m); s.err == nil {
		s.undo = append(s.undo, &of.MeterMod{Command: of.MeterDelete, ID: id})
	}
	s.optional()
	s.flow(2, "", fmt.Sprintf("meter:%d,controller", id))
	var passed [2]int
	for round, least := range []int{burst - 1, 1} {
		s.pause(time.Duration(round) * 1200 * time.Millisecond)
		started := time.Now()
		s.sendOut("", slices.Repeat([][]byte{s.sized("", 1000)}, offered)...)
		passed[round] = len(s.collect(least))
		if most := burst + 1 + int(mostRate*time.Since(started).Seconds()); passed[round] < least || passed[round] > most {
			return "", fmt.Errorf("in round %d, %d of %d frames passed, where %d to %d should", round+1, passed[round], offered, least, most)
		}
	}
	return fmt.Sprintf("%d of %d frames pass a burst of %d, and %d more a second later", passed[0], offered, burst, passed[1]), nil
}

func globalFlags(s *session) (string, error) {
	read := func() (flags uint32) {
		if reply := ask[*of.GlobalStateReply](s, &of.GlobalStateRequest{}); reply != nil {
			flags = reply.Value
		}
		return flags
	}
	before := read()
	if s.optional(); s.err == nil {
		s.undo = append(s.undo, &of.FlagMod{Value: before, Mask: 1<<32 - 1})
	}
	s.send(&of.FlagMod{Value: 0xa5000000, Mask: 1<<32 - 1})
	s.flow(2, "flags=0xa5000000", "set_flags:0x5a/0xff,controller")
	s.sendOut("", s.frame(datagram))
	s.one("a frame that sets flags")
	if flags := read(); flags != 0xa500005a {
		return "", fmt.Errorf("the flags read %#x after a controller's write and a packet's, not 0xa500005a", flags)
	}
	return "packets and the adapter share one register", nil
}

func states(s *session) (string, error) {
	const table = of.TableMax
	bySource, key := []of.Field{of.FieldIPv4Src}, []byte{192, 0, 2, 1}
	if s.send(&of.TableMod{Table: table, Config: of.TableConfigStateful}); s.err == nil {
		s.undo = append(s.undo, &of.TableMod{Table: table})
	}
	s.optional()
	if s.send(&of.ScopeMod{Table: table, Fields: bySource, Scope: of.ScopeLookup}, &of.ScopeMod{Table: table, Fields: bySource, Scope: of.ScopeUpdate}); s.err == nil {
		s.undo = slices.Insert(s.undo, 0, of.Message(&of.StateMod{Table: table, Key: key, Delete: true}))
	}
	s.flow(2, "ip", fmt.Sprint("goto_table:", table))
	s.flow(1, fmt.Sprintf("table=%d,state=7", table), fmt.Sprintf("set_state(8,table=%d),controller", table))
	s.send(&of.StateMod{Table: table, Key: key, State: 7, Mask: 1<<32 - 1})
	s.sendOut("", s.frame(datagram))
	s.one("a frame in the state that the controller wrote")
	started := time.Now()
	dump := ask[*of.StateStatsReply](s, &of.StateStatsRequest{Table: table})
	if dump == nil || !slices.ContainsFunc(dump.States, func(r of.StateStats) bool { return bytes.Equal(r.Key, key) && r.State == 8 }) {
		return "", fmt.Errorf("the state that a packet wrote is not in the dump %v", dump)
	}
	return fmt.Sprintf("packets and the adapter share the rows; a dump takes %v", time.Since(started).Round(time.Millisecond)), nil
}
