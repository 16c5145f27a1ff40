package openflow_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/google/go-cmp/cmp"

	of "github.com/of2p4/of2p4/openflow"
)

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func encode(t testing.TB, xid uint32, m of.Message) []byte {
	t.Helper()
	b, err := of.Append(nil, xid, m)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// admit decodes and checks a message, as a switch does.
func admit(frame []byte, opts of.Options) (of.Message, error) {
	m, err := of.Decode(frame)
	switch m := m.(type) {
	case *of.FlowMod:
		_, err = m.Check(opts)
	case *of.GroupMod:
		err = m.Check(opts)
	case *of.PacketOut:
		err = m.Check(opts)
	case *of.MeterMod:
		err = m.Check()
	}
	return m, err
}

const age = 1500 * time.Millisecond

var (
	toPort2    = []of.Action{of.Output{Port: 2}}
	fromPort1  = of.Match{of.Exact(of.FieldInPort, 1)}
	oneBucket  = []of.Bucket{{Weight: 3, WatchPort: of.PortAny, WatchGroup: of.GroupAny, Actions: toPort2}}
	twoBands   = []of.Band{{Type: of.BandDrop, Rate: 9}, {Type: of.BandDSCPRemark, Rate: 5, PrecLevel: 1}}
	oneCount   = []of.Counts{{Packets: 7, Bytes: 8}}
	samplePort = of.Port{Number: 1, HardwareAddr: [6]byte{2, 5: 1}, Name: "eth1", State: of.PortStateLive, CurrentSpeed: 5000, MaxSpeed: 9000}
	sampleFlow = of.FlowStats{
		Table: 1, Duration: age, Priority: 5, IdleTimeout: 6, Cookie: 7, Packets: 8, Bytes: 9, Match: fromPort1,
		Instructions: []of.Instruction{
			of.GotoTable{Table: 2}, of.WriteMetadata{Value: 1, Mask: 3}, of.ClearActions{}, of.Meter{ID: 4},
			of.WriteActions{Actions: toPort2}, of.ApplyActions{},
		},
	}
	sampleFlowMod = &of.FlowMod{
		Priority: 5, BufferID: of.NoBuffer, OutPort: of.PortAny, OutGroup: of.GroupAny,
		Match:        of.Match{matchIPv4, of.Exact(of.FieldIPv4Dst, 0x0a000001)},
		Instructions: []of.Instruction{of.ApplyActions{Actions: []of.Action{set(of.FieldEthDst, 1), of.Output{Port: 2}}}},
	}
	sampleState = of.StateStats{Table: 1, Duration: age, Key: []byte{1, 2}, State: 3, IdleTimeout: 4, HardRollback: 5}
)

// messageCases has each message, and what ovs-ofctl prints for it if it knows it.
var messageCases = []struct {
	m    of.Message
	says string
}{
	{&of.Hello{Version: 4, Versions: 0x12}, "version bitmap: 0x01, 0x04"},
	{&of.Error{Type: 4, Code: 9}, "OFPBMC_BAD_PREREQ"},
	{&of.Error{Type: 0xffff, Code: 2600, Experimenter: of.ExperimenterONF}, "OFPBIC_DUP_INST"},
	{&of.EchoRequest{Data: []byte{1}}, "1 bytes of payload"},
	{&of.EchoReply{}, "OFPT_ECHO_REPLY"},
	{&of.FeaturesRequest{}, "OFPT_FEATURES_REQUEST"},
	{&of.FeaturesReply{DatapathID: 9, Tables: 254, Capabilities: of.CapabilityGroupStats}, "n_tables:254, n_buffers:0 capabilities: GROUP_STATS"},
	{&of.GetConfigRequest{}, "OFPT_GET_CONFIG_REQUEST"},
	{&of.GetConfigReply{Flags: of.FragDrop, MissSendLen: 9}, "frags=drop miss_send_len=9"},
	{&of.SetConfig{MissSendLen: 9}, "frags=normal miss_send_len=9"},
	{&of.PacketIn{BufferID: of.NoBuffer, TotalLen: 14, Reason: of.ReasonAction, Table: 2, Cookie: 3, Match: fromPort1, Data: make([]byte, 14)},
		"table_id=2 cookie=0x3 total_len=14 in_port=1 (via action) data_len=14"},
	{&of.PacketOut{BufferID: of.NoBuffer, InPort: 1, Actions: toPort2, Data: make([]byte, 14)}, "in_port=1 actions=output:2 data_len=14"},
	{&of.FlowRemoved{Cookie: 1, Priority: 2, Reason: of.RemovedHardTimeout, Table: 3, Duration: age, HardTimeout: 4, Packets: 5, Bytes: 6, Match: fromPort1},
		"priority=2,in_port=1 reason=hard table_id=3 cookie:0x1 duration1.500s idle0 hard4 pkts5 bytes6"},
	{&of.PortStatus{Reason: of.PortModified, Port: samplePort}, "MOD: 1(eth1): addr:02:00:00:00:00:01 config: 0 state: LIVE speed: 5 Mbps now, 9 Mbps max"},
	{sampleFlowMod, "ADD priority=5,ip,nw_dst=10.0.0.1 actions=set_field:00:00:00:00:00:01->eth_dst,output:2"},
	{&of.GroupMod{Type: of.GroupTypeSelect, ID: 1, Buckets: oneBucket}, "ADD group_id=1,type=select,bucket=weight:3,actions=output:2"},
	{&of.PortMod{Port: 1, Config: of.PortConfigDown, Mask: of.PortConfigNoFwd | of.PortConfigDown}, "config: PORT_DOWN mask: PORT_DOWN NO_FWD"},
	{&of.TableMod{Table: 3}, "table_id=3"},
	{&of.BarrierRequest{}, "OFPT_BARRIER_REQUEST"},
	{&of.BarrierReply{}, "OFPT_BARRIER_REPLY"},
	{&of.QueueGetConfigRequest{Port: 3}, "port=3"},
	{&of.QueueGetConfigReply{Port: 3, Queues: []of.Queue{{ID: 1, Port: 3, MinRate: 100, MaxRate: 500}}}, "port=3 queue 1: min_rate:10.0% max_rate:50.0%"},
	{&of.RoleRequest{Role: of.RoleEqual}, "role=equal"},
	{&of.RoleReply{Role: of.RoleMaster, Generation: 7}, "generation_id=7"},
	{&of.GetAsyncRequest{}, "OFPT_GET_ASYNC_REQUEST"},
	{&of.GetAsyncReply{AsyncConfig: of.AsyncConfig{PacketIn: [2]uint32{4, 0}}}, "PACKET_IN: invalid_ttl PORT_STATUS: (off)"},
	{&of.SetAsync{AsyncConfig: of.AsyncConfig{PortStatus: [2]uint32{0, 1}}}, "PORT_STATUS: add FLOW_REMOVED: (off)"},
	{&of.MeterMod{Flags: of.MeterFlagPktps, ID: 1, Bands: twoBands}, "meter=1 pktps bands= type=drop rate=9 type=dscp_remark rate=5 prec_level=1"},

	{&of.DescRequest{}, "OFPST_DESC request"},
	{&of.DescReply{Manufacturer: "m", Hardware: "h", Software: "s", Serial: "n", Datapath: "d"}, "Software: s Serial Num: n DP Description: d"},
	{&of.FlowStatsRequest{Table: 1, OutPort: 2, OutGroup: of.GroupAny, Match: fromPort1}, "table=1 out_port=2 in_port=1"},
	{&of.FlowStatsReply{More: true, Flows: []of.FlowStats{sampleFlow}}, "cookie=0x7, duration=1.500s, table=1, n_packets=8, n_bytes=9, idle_timeout=6, priority=5,in_port=1 actions=meter:4,clear_actions,write_actions(output:2),write_metadata:0x1/0x3,goto_table:2"},
	{&of.AggregateStatsRequest{Table: of.TableAll, OutPort: of.PortAny, OutGroup: of.GroupAny}, "OFPST_AGGREGATE request"},
	{&of.AggregateStatsReply{Packets: 1, Bytes: 2, Flows: 3}, "packet_count=1 byte_count=2 flow_count=3"},
	{&of.TableStatsRequest{}, "OFPST_TABLE request"},
	{&of.TableStatsReply{Tables: []of.TableStats{{Table: 1, Active: 2, Lookups: 3, Matches: 4}}}, "table 1: active=2, lookup=3, matched=4"},
	{&of.PortStatsRequest{Port: 4}, "port_no=4"},
	{&of.PortStatsReply{Ports: []of.PortStats{{Port: 1, TxPackets: 2, TxBytes: 3, TxDropped: 4, Collisions: 5, Duration: age}}}, "tx pkts=2, bytes=3, drop=4, errs=0, coll=5 duration=1.500s"},
	{&of.QueueStatsRequest{Port: 1, Queue: 2}, "port=1 queue=2"},
	{&of.QueueStatsReply{Queues: []of.QueueStats{{Port: 1, Queue: 2, TxBytes: 3, TxPackets: 4}}}, "port 1 queue 2: bytes=3, pkts=4"},
	{&of.GroupStatsRequest{ID: 5}, "group_id=5"},
	{&of.GroupStatsReply{Groups: []of.GroupStats{{ID: 1, References: 2, Packets: 3, Bytes: 4, Duration: age, Buckets: oneCount}}},
		"group_id=1,duration=1.500s,ref_count=2,packet_count=3,byte_count=4,bucket0:packet_count=7,byte_count=8"},
	{&of.GroupDescRequest{}, "OFPST_GROUP_DESC request"},
	{&of.GroupDescReply{Groups: []of.GroupDesc{{Type: of.GroupTypeSelect, ID: 1, Buckets: oneBucket}}}, "group_id=1,type=select,bucket=weight:3"},
	{&of.GroupFeaturesRequest{}, "OFPST_GROUP_FEATURES request"},
	{&of.GroupFeaturesReply{Types: 1, MaxGroups: [4]uint32{9}, Actions: [4]uint32{1}}, "max_groups=0x9 actions: output"},
	{&of.MeterStatsRequest{ID: 2}, "meter=2"},
	{&of.MeterStatsReply{Meters: []of.MeterStats{{ID: 1, Flows: 2, Packets: 3, Bytes: 4, Duration: age, Bands: oneCount}}},
		"meter:1 flow_count:2 packet_in_count:3 byte_in_count:4 duration:1.500s bands: 0: packet_count:7 byte_count:8"},
	{&of.MeterConfigRequest{ID: 2}, "meter=2"},
	{&of.MeterConfigReply{Meters: []of.MeterConfig{{Flags: of.MeterFlagKbps, ID: 1, Bands: twoBands}}}, "meter=1 kbps bands= type=drop rate=9"},
	{&of.MeterFeaturesRequest{}, "OFPST_METER_FEATURES request"},
	{&of.MeterFeaturesReply{MaxMeters: 9, BandTypes: 2, Capabilities: 1, MaxBands: 3}, "max_meter:9 max_bands:3 max_color:0 band_types: drop capabilities: kbps"},
	{&of.TableFeaturesRequest{}, "OFPST_TABLE_FEATURES request"},
	{&of.TableFeaturesReply{Tables: []of.TableFeatures{{
		Name: "first", MaxEntries: 9, Instructions: []of.InstructionType{of.InstructionGotoTable}, NextTables: []uint8{1, 2},
		ApplyActions: []of.ActionID{{Type: of.ActionOutput}, {Type: of.ActionExperimenter, Experimenter: of.ExperimenterNicira}},
		Match:        of.Match{{Field: of.FieldInPort}, {Field: of.FieldTCPFlags, Masked: true}},
		Wildcards:    []of.Field{of.FieldInPort, of.FieldTCPFlags}, ApplySetFields: []of.Field{of.FieldEthDst},
	}}}, "arbitrary mask: tcp_flags"},
	{&of.PortDescRequest{}, "OFPST_PORT_DESC request"},
	{&of.PortDescReply{Ports: []of.Port{samplePort}}, "1(eth1): addr:02:00:00:00:00:01"},

	{&of.StatefulMod{Dialect: of.DialectOpenState, Table: 1, Stateful: true}, ""},
	{&of.ScopeMod{Scope: of.ScopeUpdate, Fields: []of.Field{of.FieldEthSrc}, Padded: true}, ""},
	{&of.ScopeMod{Dialect: of.DialectBEBA, Scope: of.ScopeSecondUpdate, Fields: []of.Field{of.FieldEthSrc}}, ""},
	{&of.StateMod{Key: []byte{1}, State: 2, Mask: 3}, ""},
	{&of.StateMod{Dialect: of.DialectOpenState, Key: []byte{1}, State: 2, Mask: 3, IdleTimeout: 4, HardRollback: 5}, ""},
	{&of.FlagMod{Value: 1, Mask: 3}, ""},
	{&of.FlagMod{Dialect: of.DialectOpenState, Reset: true}, ""},
	{&of.StateStatsRequest{Delete: true, Table: 1, FilterByState: true, State: 2, Match: fromPort1}, ""},
	{&of.StateStatsReply{Dialect: of.DialectOpenState, States: []of.StateStats{sampleState}}, ""},
	{&of.StateStatsReply{Dialect: of.DialectBEBA, States: []of.StateStats{sampleState}}, ""},
	{&of.StateStatsReply{Dialect: of.DialectBEBA, Short: true, States: []of.StateStats{{Key: []byte{1}, State: 2}}}, ""},
	{&of.GlobalStateRequest{}, ""},
	{&of.GlobalStateReply{Value: 5}, ""},
}

func TestMessagesComeBackWholeAndOwnTheirBytes(t *testing.T) {
	for _, c := range messageCases {
		frame := encode(t, 7, c.m)
		got, err := of.Decode(frame)
		if of.XID(frame) != 7 {
			t.Errorf("%T has xid %d", c.m, of.XID(frame))
		}
		clear(frame)
		if diff := cmp.Diff(c.m, got); err != nil || diff != "" {
			t.Errorf("%T: %v\n%s", c.m, err, diff)
		}
	}
}

func TestOpenVSwitchReadsOurBytes(t *testing.T) {
	if _, err := exec.LookPath("ovs-ofctl"); err != nil {
		t.Skip("needs ovs-ofctl")
	}
	for _, c := range messageCases {
		if c.says == "" {
			continue
		}
		out, err := exec.Command("ovs-ofctl", "ofp-print", hex.EncodeToString(encode(t, 7, c.m))).Output()
		if got := strings.Join(strings.Fields(string(out)), " "); err != nil || !strings.Contains(got, c.says) {
			t.Errorf("%T: %v\n got %s\nwant %s", c.m, err, got, c.says)
		}
	}
}

func TestMalformedMessages(t *testing.T) {
	const flowMod = "00000001 0000000000000000 0000000000000000 0000 0000 0000 0000 ffffffff ffffffff ffffffff 0000 0000"
	for text, want := range map[string]of.ErrorCode{
		"0105 0008 00000001":                                                of.BadRequestBadVersion,
		"0440 0008 00000001":                                                of.BadRequestBadType,
		"0414 0009 00000001 00":                                             of.BadRequestBadLen,
		"040e 0008 00000001":                                                of.BadRequestBadLen,
		"0404 0010 00000001 00000001 00000000":                              of.BadRequestBadExperimenter,
		"0412 0010 00000001 0063 0000 00000000":                             of.BadRequestBadMultipart,
		"040d 0018 00000001 ffffffff 00000001 0008 000000000000":            of.BadRequestBadLen,
		"040f 0018 00000001 0000 0000 00000001 0008 000000000000":           of.GroupModBadBucket,
		"041e 0012 00000001 00 00 00000002 80000606":                        of.BadRequestBadLen,
		"0404 0012 00000001 bebabeba 00000000 09 00":                        of.OpenStateBadCommand,
		"040e 0038" + flowMod + "0000 0004 00000000":                        of.BadMatchBadType,
		"040e 0038" + flowMod + "0001 0040 00000000":                        of.BadMatchBadLen,
		"040e 0040" + flowMod + "0001 000a 80000002 0001 000000000000":      of.BadMatchBadLen,
		"040e 0040" + flowMod + "0001 000a 8000fe02 0001 000000000000":      of.BadMatchBadField,
		"040e 0040" + flowMod + "0001 0004 00000000 0009 0008 00000000":     of.BadInstructionUnknownInst,
		"040e 0040" + flowMod + "0001 0004 00000000 0002 0008 00000000":     of.BadInstructionBadLen,
		"041e 0026 00000001 00 00 00000004" + strings.Repeat("80003410", 6): of.BadRequestBadLen, // 64 bytes of key
	} {
		if _, err := of.Decode(unhex(t, text)); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", text, err, want)
		}
	}
}

func TestChecks(t *testing.T) {
	for want, m := range map[of.ErrorCode]of.Message{
		of.FlowModBadCommand:        &of.FlowMod{Command: 5},
		of.FlowModBadTableID:        &of.FlowMod{Table: of.TableAll},
		of.FlowModBadFlags:          &of.FlowMod{Flags: 1 << 5},
		of.BadInstructionBadTableID: &of.FlowMod{Table: 3, Instructions: []of.Instruction{of.GotoTable{Table: 3}}},
		of.BadInstructionDupInst:    &of.FlowMod{Instructions: []of.Instruction{of.ClearActions{}, of.ClearActions{}}},
		of.GroupModInvalidGroup:     &of.GroupMod{Type: of.GroupTypeIndirect},
		of.GroupModBadType:          &of.GroupMod{Type: 5},
		of.MeterModInvalidMeter:     &of.MeterMod{ID: of.MeterAll},
		of.MeterModBadFlags:         &of.MeterMod{ID: 1, Flags: of.MeterFlagKbps | of.MeterFlagPktps},
		of.BadRequestBadPort:        &of.PacketOut{InPort: of.PortFlood},
		of.BadRequestBadPacket:      &of.PacketOut{BufferID: of.NoBuffer, InPort: 1, Actions: []of.Action{of.Output{Port: 2}}},
	} {
		if _, err := admit(encode(t, 1, m), of.Options{}); !errors.Is(err, want) {
			t.Errorf("%T: got %v, want %v", m, err, want)
		}
	}
}

func TestLongRepliesAreSplit(t *testing.T) {
	for _, want := range []of.Message{
		&of.FlowStatsReply{Flows: slices.Repeat([]of.FlowStats{sampleFlow}, 2000)},
		&of.StateStatsReply{Dialect: of.DialectBEBA, States: slices.Repeat([]of.StateStats{sampleState}, 4000)},
	} {
		var frames [][]byte
		in := of.NewReader(iotest.HalfReader(bytes.NewReader(encode(t, 9, want))))
		for more := true; more; {
			frame, err := in.Next()
			if err != nil || of.XID(frame) != 9 {
				t.Fatalf("part %d: xid %d, %v", len(frames), of.XID(frame), err)
			}
			frames, more = append(frames, bytes.Clone(frame)), of.HasMore(frame)
		}
		got, err := of.DecodeParts(frames)
		if _, end := in.Next(); err != nil || !errors.Is(end, io.EOF) || len(frames) < 3 || !bytes.Equal(encode(t, 9, got), encode(t, 9, want)) {
			t.Errorf("%T did not come back from %d parts: %v, %v", want, len(frames), err, end)
		}
	}
	if b, err := of.Append([]byte{1}, 1, &of.EchoReply{Data: make([]byte, of.MaxMessageLen)}); err == nil || len(b) != 1 {
		t.Errorf("an overlong echo gave %d bytes and %v", len(b), err)
	}
}

// Whatever decodes can be checked, and encodes to bytes that mean the same.
func FuzzDecode(f *testing.F) {
	for _, c := range messageCases {
		f.Add(encode(f, 1, c.m))
	}
	for _, c := range actionCases {
		f.Add(encode(f, 1, &of.FlowMod{Instructions: []of.Instruction{of.ApplyActions{Actions: []of.Action{c.action}}}}))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		if frame = bytes.Clone(frame); len(frame) >= of.HeaderLen {
			frame[2], frame[3] = byte(len(frame)>>8), byte(len(frame))
		}
		_, _ = admit(frame, of.Options{Lenient: true})
		m, err := admit(frame, of.Options{})
		if _, ok := errors.AsType[*of.Error](err); err != nil && !ok {
			t.Fatalf("%v is no OpenFlow error", err)
		}
		if m == nil {
			return
		}
		once := encode(t, 1, m)
		if len(once) > of.MaxMessageLen {
			return // Table features grow by the properties that were left out.
		}
		again, err := of.Decode(once)
		if err != nil {
			t.Fatalf("%x: %v", once, err)
		}
		if twice := encode(t, 1, again); !bytes.Equal(once, twice) {
			t.Fatalf("%x became %x", once, twice)
		}
	})
}

func BenchmarkDecodeAndCheckFlowMod(b *testing.B) {
	frame := encode(b, 1, sampleFlowMod)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := admit(frame, of.Options{}); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkEncode1000FlowStats(b *testing.B) {
	reply := &of.FlowStatsReply{Flows: slices.Repeat([]of.FlowStats{sampleFlow}, 1000)}
	buf := encode(b, 1, reply)
	b.ReportAllocs()
	for b.Loop() {
		buf, _ = of.Append(buf[:0], 1, reply)
	}
}

func Example() {
	// A controller asks for web traffic to go to port 2, but forgets ip_proto.
	frame, _ := of.Append(nil, 42, &of.FlowMod{
		BufferID:     of.NoBuffer,
		Match:        of.Match{of.Exact(of.FieldEthType, 0x0800), of.Exact(of.FieldTCPDst, 80)},
		Instructions: []of.Instruction{of.ApplyActions{Actions: []of.Action{of.Output{Port: 2}}}},
	})

	// The switch decodes the message and checks it.
	m, _ := of.Decode(frame)
	_, err := m.(*of.FlowMod).Check(of.Options{})
	fmt.Println(of.XID(frame), err)
	// Output: 42 OFPBMC_BAD_PREREQ: tcp_dst needs a match on TCP
}
