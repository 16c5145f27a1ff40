package openflow_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	of "github.com/of2p4/of2p4/openflow"
)

var (
	wire10  = of.Wire{Protocol: of.OpenFlow10}
	wireNXM = of.Wire{Protocol: of.OpenFlow10, NXM: true, FlowModTableID: true}
	wire13  = of.Wire{Protocol: of.OpenFlow13}
	wire14  = of.Wire{Protocol: of.OpenFlow14}
	wire15  = of.Wire{Protocol: of.OpenFlow15}
	wires   = []of.Wire{wire10, wireNXM, wire13, wire14, wire15}
)

// request gives a message's type and body a header.
func request(t testing.TB, x of.Wire, text string) []byte {
	b := unhex(t, text)
	return append([]byte{x.Protocol.Number(), b[0], byte((len(b) + 7) >> 8), byte(len(b) + 7), 0, 0, 0, 7}, b[1:]...)
}

const (
	// The fixed match's fields after its wildcards: port 4, VLAN 5 with priority 3, and TCP from 10.0.0.1:80 to 10.0.0.2:81.
	fields10 = "0004 020000000001 020000000002 0005 03 00 0800 10 06 0000 0a000001 0a000002 0050 0051"
	add10    = "0000000000000009 0000 0000 0000 0005 ffffffff ffff 0000"
	flow13   = "0e 0000000000000000 0000000000000000 00 00 0000 0000 8000 ffffffff ffffffff ffffffff 0000"
	anyMatch = "0001 0004 00000000"
)

var requestCases = []struct {
	wire of.Wire
	hex  string
	want any // the message as text, or an error code
}{
	{wire10, "0e 003fffff" + fields10 + add10 + "0001 0008 0007 0000 0002 0008 01 000000 0009 0008 0016 0000 000b 0010 0002 000000000000 00000001",
		"FLOW_MOD cookie=0x9,reset_counts,priority=5 actions=of10(mod_vlan_vid:7),set_field:1->vlan_pcp,of10(mod_tp_src:22),enqueue:2:1"},
	{wire10, "0e 00000000" + fields10 + add10 + "0009 0008 0016 0000 0003 0008 00000000 0000 0008 fffb 0000",
		"FLOW_MOD cookie=0x9,reset_counts,priority=65535,tcp,in_port=4,dl_dst=02:00:00:00:00:02,dl_src=02:00:00:00:00:01,dl_vlan=5,dl_vlan_pcp=3," +
			"ip_dscp=4,nw_src=10.0.0.1,nw_dst=10.0.0.2,tp_src=80,tp_dst=81 actions=set_field:22->tcp_src,pop_vlan,FLOOD"},
	{wire10, "0e 0030001f" + fields10 + add10, "FLOW_MOD cookie=0x9,reset_counts,priority=5 actions=drop"}, // no ethertype, so no IP
	{wire10, "0e 003fffff" + fields10 + add10[:len(add10)-4] + "0004", of.FlowModTableFull},
	{wire10, "0e 003fffff" + fields10 + add10 + "0011 0008 8100 0000", of.BadActionBadType},
	{wireNXM, "04 00002320 0000000d ffffffffffffffff 0303 0000 0000 8000 ffffffff ffff 0000 001a 000000000000" +
		"00000002 fffe 00013d10 0000000000000001 00000000000000ff 000000000000", "FLOW_MOD delete cookie=0x1/0xff,table=3,in_port=LOCAL"},
	{wire10, "10 0004 0000 fffc 000000000000", "PORT_STATS_REQUEST port=ANY"},
	{wire10, "04 00002320 0000000a 00000001", "NICIRA_ROLE_REQUEST role=master"},
	{wire10, "04 00000001", of.BadRequestBadExperimenter},
	{wire10, "1d 0000 0000 00000001", of.BadRequestBadType},
	{wire13, "10 00000001 00000000 020000000001 0000 00000010 00000010 00000000 00000000", of.PortModBadConfig},
	{wire13, flow13 + "0009 0001 000c 80005804 00000000 00000000", "FLOW_MOD actions=drop"},
	{wire13, flow13 + "0000 0001 000c 80005804 00010800 00000000", of.BadMatchBadValue},
	{wire14, flow13 + "0009 0001 0009 80005201 01 00000000000000", "FLOW_MOD importance=9,pbb_uca=1 actions=drop"},
	{wire14, flow13 + "0000 0001 000c 80005204 00000001 00000000", of.BadMatchBadField}, // OpenState's state
	{wire14, flow13 + "0000" + anyMatch + "0004 0018 00000000 001c 0010 00000005 000000ff 02 000000", of.BadActionBadType},
	{wire14, "1e 00 00 00000001 80000606", of.BadRequestBadType},
	{wire14, "11 00 000000 00000004", of.TableModBadConfig},
	{wire15, flow13 + "0000" + anyMatch + "0004 0038 00000000 001d 0008 00000003 0019 0010 00010108 00000010 000000f0 0000 0010 00000002 0000 000000000000 001d 0008 00000004",
		"FLOW_MOD actions=meter:3,load:0x1->NXM_NX_REG0[4..7],output:2,meter:4"},
	{wire15, flow13 + "0000" + anyMatch + "0007 0008 00000000", of.BadInstructionUnsupInst},
	{wire15, "0d ffffffff 0000 0000 0001 0018 80000004 00000003 80000408 0000000000000009 0000000000000000000000000000",
		"PACKET_OUT in_port=3 actions=set_field:0x9->metadata (14 bytes: 00:00:00:00:00:00 > 00:00:00:00:00:00, type 0x0000)"},
	{wire15, "0d ffffffff 0000 0000 0001 000a 80000a02 0800 000000000000", of.BadRequestPipelineFieldsOnly},
	{wire15, "0f 0000 01 00 00000001 0010 0000 ffffffff 0010 0000 00000009 0000 0008 0002 0000", "GROUP_MOD group_id=1,type=select,bucket=bucket_id:9,weight:2,actions=drop"},
	{wire15, "0f 0000 01 00 00000001 0000 0000 ffffffff ffff 0008 0000154d", of.BadPropertyBadExperimenter},
	{wire15, "21 00000001 0004 0004", of.BundleSchedNotSupported},
	{wire15, "22 00000001 0000 0000 0614 0010 00000007", of.BundleMsgBadLen},
}

func TestRequestsOfEachVersion(t *testing.T) {
	for _, c := range requestCases {
		m, err := c.wire.Decode(request(t, c.wire, c.hex))
		if code, isCode := c.want.(of.ErrorCode); isCode && !errors.Is(err, code) || !isCode && (err != nil || of.FormatMessage(m) != c.want) {
			t.Errorf("%v %s\n got %s, %v\nwant %v", c.wire.Protocol, c.hex, of.FormatMessage(m), err, c.want)
		}
	}
}

func ofctlPrints(t *testing.T, frame []byte) string {
	t.Helper()
	if _, err := exec.LookPath("ovs-ofctl"); err != nil {
		t.Skip("needs ovs-ofctl")
	}
	out, err := exec.Command("ovs-ofctl", "ofp-print", hex.EncodeToString(frame)).CombinedOutput()
	if err != nil {
		t.Fatalf("%x: %v: %s", frame, err, out)
	}
	return strings.Join(strings.Fields(string(out)), " ")
}

func TestOpenVSwitchReadsEachVersion(t *testing.T) {
	later, old := []of.Wire{wire14, wire15}, []of.Wire{wire10, wireNXM}
	flow := of.FlowUpdate{Event: of.FlowEventModified, Table: 2, Cookie: 3, Priority: 4, Match: fromPort1, Instructions: []of.Instruction{of.ApplyActions{Actions: toPort2}}}
	packet := &of.PacketIn{BufferID: of.NoBuffer, TotalLen: 14, Reason: of.ReasonGroup, Table: 2, Cookie: 3, Match: fromPort1, Data: make([]byte, 14), UserData: []byte{1, 2}}
	buckets := []of.Bucket{{Weight: 3, WatchPort: 4, WatchGroup: of.GroupAny, Actions: toPort2, ID: 8, HasID: true}}
	for _, c := range []struct {
		wires   []of.Wire
		request string
		m       of.Message
		says    string
	}{
		{wires, "", of.FlowModOverlap.Errorf(""), "OFPFMFC_OVERLAP"},
		{wires, "", of.GroupModLoop.Errorf(""), "OFPGMFC_LOOP"},
		{wires[1:], "", of.BadMatchBadPrereq.Errorf(""), "OFPBMC_BAD_PREREQ"},
		{wires[1:], "", of.MonitorExists.Errorf(""), "OFPMOFC_MONITOR_EXISTS"},
		{wires[:1], "", of.BadMatchBadPrereq.Errorf(""), "OFPFMFC_UNSUPPORTED"},
		{wires[2:], "", of.BundleMsgFailed.Errorf(""), "OFPBFC_MSG_FAILED"},
		{wires[2:], "", of.BadInstructionDupInst.Errorf(""), "OFPBIC_DUP_INST"},
		{wires, "", &of.BarrierReply{}, "OFPT_BARRIER_REPLY"},
		{wires, "", &of.RoleReply{Role: of.RoleEqual}, "role=equal"},
		{old, "", &of.FeaturesReply10{FeaturesReply: of.FeaturesReply{DatapathID: 9}, Ports: []of.Port{samplePort, {Number: 1 << 20}}}, "mod_tp_dst 1(eth1): addr:02:00:00:00:00:01 config: 0 state: 0 speed: 0 Mbps now, 0 Mbps max."},
		{later[1:], "", &of.FeaturesReply{}, "BUNDLES FLOW_MONITORING"},
		{wires, "", &of.PortStatus{Port: of.Port{Number: of.PortLocal, Current: of.PortFeature10GbFull | of.PortFeatureFiber}}, "ADD: LOCAL():"},
		{wires, "", &of.PortDescReply{Ports: []of.Port{{Number: 1, Current: of.PortFeature10GbFull | of.PortFeatureFiber}}}, "current: 10GB-FD FIBER"},
		{later[1:], "12 000d 0000 00000000 00000002 00000000", &of.PortDescReply{Ports: []of.Port{{Number: 1}, {Number: 2}}}, "(xid=0x7): 2():"},
		{wires, "", &of.PortStatsReply{Ports: []of.PortStats{{Port: 1, TxPackets: 2, TxBytes: 3, TxDropped: 4, Collisions: 5}}}, "tx pkts=2, bytes=3, drop=4, errs=0, coll=5"},
		{wires, "", &of.QueueStatsReply{Queues: []of.QueueStats{{Port: 1, Queue: 2, TxBytes: 3, TxPackets: 4}}}, "port 1 queue 2: bytes=3, pkts=4"},
		{wires, "", &of.QueueGetConfigReply{Port: 3, Queues: []of.Queue{{ID: 1, Port: 3, MinRate: 100}}}, "queue 1: min_rate:10.0%"},
		{wires, "", &of.TableStatsReply{Tables: []of.TableStats{{Table: 1, Active: 2, Lookups: 3, Matches: 4}}}, "active=2, lookup=3, matched=4"},
		{later, "", &of.TableDescReply{}, "table 253: eviction=off"},
		{wires, "", &of.DescReply{Serial: "n"}, "Serial Num: n"},
		{wires, "", &of.AggregateStatsReply{Packets: 1, Bytes: 2, Flows: 3}, "packet_count=1 byte_count=2 flow_count=3"},
		{old, "", &of.FlowStatsReply{Flows: []of.FlowStats{sampleFlow}}, "priority=5,in_port=1 actions=load:0x1->OXM_OF_METADATA[0..1],resubmit(,2)"},
		{later, "", &of.FlowStatsReply{Flows: []of.FlowStats{sampleFlow}}, "duration=1.500s, table=1, n_packets=8, n_bytes=9, idle_timeout=6, priority=5,in_port=1 actions=meter:4,clear_actions"},
		{wires, "", &of.FlowRemoved{Priority: 2, Reason: of.RemovedHardTimeout, Duration: age, Packets: 5, Bytes: 6, Match: fromPort1}, "priority=2,in_port=1 reason=hard"},
		{wires[:3], "", &of.FlowRemoved{Reason: of.RemovedMeterDelete}, "reason=delete"},
		{later, "", &of.FlowRemoved{Reason: of.RemovedMeterDelete}, "reason=meter_delete"},
		{wires[:3], "", packet, "in_port=1 (via action) data_len=14"},
		{later, "", packet, "in_port=1 (via group) data_len=14"},
		{[]of.Wire{{Protocol: of.OpenFlow10, PacketIn: of.PacketInNicira}}, "", packet, "table_id=2 cookie=0x3 total_len=14 in_port=1"},
		{[]of.Wire{{Protocol: of.OpenFlow10, PacketIn: of.PacketInNicira2}, {}}, "", packet, "userdata=01.02"},
		{[]of.Wire{wire10, wire15}, "", &of.GroupDescReply{Groups: []of.GroupDesc{{Type: of.GroupTypeSelect, ID: 1, Buckets: buckets}}}, "bucket=bucket_id:8,weight:3,watch_port:4,actions=output:2"},
		{wires, "", &of.GroupStatsReply{Groups: []of.GroupStats{{ID: 1, Buckets: oneCount}}}, "bucket0:packet_count=7"},
		{wires, "", &of.FlowUpdates{Updates: []of.FlowUpdate{flow, {Event: of.FlowEventAbbreviated, XID: 9}}}, "event=MODIFIED table=2 cookie=0x3 in_port=1 actions=output:2 event=ABBREV xid=0x9"},
		{wires, "", &of.FlowUpdates{Updates: []of.FlowUpdate{{Event: of.FlowEventResumed}}}, "RESUMED"},
		{wires[2:], "", &of.BundleControl{ID: 3, Command: of.BundleCommit + 1}, "bundle_id=0x3 type=COMMIT_REPLY"},
		{later, "", &of.RoleStatus{Role: of.RoleEqual, Generation: 7}, "role=equal generation_id=7"},
		{later, "", &of.GetAsyncReply{AsyncConfig: of.AsyncConfig{RequestForward: [2]uint32{2, 0}}}, "REQUESTFORWARD: meter_mod_request"},
		{later, "", &of.RequestForward{Request: &of.GroupMod{ID: 1, Buckets: oneBucket[:0]}}, "reason=group_mod ADD group_id=1"},
	} {
		for _, x := range c.wires {
			frame, err := x.Append(nil, 7, c.m)
			if c.request != "" {
				frame, err = x.AppendReply(nil, request(t, x, c.request), c.m)
			}
			if got := ofctlPrints(t, frame) + "."; err != nil || !strings.Contains(got, c.says) || strings.Contains(got, "***") {
				t.Errorf("%T in %+v: %v\n got %s\nwant %s", c.m, x, err, got, c.says)
			}
		}
	}
}

func TestInsertingAndRemovingBuckets(t *testing.T) {
	group := func(text string) []of.Bucket {
		m, err := of.ParseGroup("group_id=1,type=all," + text)
		if err != nil {
			t.Fatal(err)
		}
		return m.Buckets
	}
	before, added := of.GroupDesc{ID: 1, Buckets: group("bucket=1,bucket=2")}, group("bucket=bucket_id:7,3")
	for want, m := range map[any]*of.BucketMod{
		"bucket=bucket_id:7,actions=output:3,bucket=bucket_id:0,actions=output:1,bucket=bucket_id:1,actions=output:2": {At: of.BucketFirst, Buckets: added},
		"bucket=actions=output:1,bucket=bucket_id:7,actions=output:3,bucket=bucket_id:1,actions=output:2":             {At: 0, Buckets: added},
		"bucket=actions=output:1,bucket=actions=output:2,bucket=bucket_id:7,actions=output:3":                         {At: of.BucketLast, Buckets: added},
		"bucket=bucket_id:1,actions=output:2": {Remove: true, At: of.BucketFirst},
		"bucket=actions=output:1":             {Remove: true, At: 1},
		"":                                    {Remove: true, At: of.BucketAll},
		of.GroupModUnknownBucket:              {Remove: true, At: 7},
		of.GroupModBadBucket:                  {At: of.BucketAll, Buckets: added},
		of.GroupModBucketExists:               {At: of.BucketLast, Buckets: group("bucket=3")},
	} {
		mod, err := m.Modify(before)
		if err == nil {
			err = mod.Check(of.Options{})
		}
		if code, isCode := want.(of.ErrorCode); isCode && !errors.Is(err, code) ||
			!isCode && (err != nil || mod.String() != strings.TrimSuffix(fmt.Sprint("modify group_id=1,type=all,", want), ",")) {
			t.Errorf("%+v: got %v, %v, want %v", m, mod, err, want)
		}
	}
}

// Whatever a peer of any version sends can be checked and stored, and shown to a peer of any other.
func FuzzDecodeVersions(f *testing.F) {
	for _, c := range requestCases {
		f.Add(request(f, c.wire, c.hex), c.wire.NXM)
	}
	for _, x := range wires[2:] {
		for _, c := range messageCases {
			frame, _ := x.Append(nil, 1, c.m)
			f.Add(frame, false)
		}
		for _, c := range actionCases {
			frame, _ := x.Append(nil, 1, &of.FlowMod{Instructions: []of.Instruction{of.ApplyActions{Actions: []of.Action{c.action}}}})
			f.Add(frame, false)
		}
		f.Add(request(f, x, "12 0010 0000 00000000 00000001 ffffffff ffffffff 001f ff 00"+anyMatch), false)
	}
	f.Add(request(f, wire10, "10 ffff 0000 00002320 00000002 00000000 00000001 001f ffff 0000 ff 0000000000"), true)
	f.Fuzz(func(t *testing.T, frame []byte, extended bool) {
		if frame = bytes.Clone(frame); len(frame) < of.HeaderLen || frame[0] != 1 && frame[0] < 4 || frame[0] > 6 {
			return
		}
		frame[2], frame[3] = byte(len(frame)>>8), byte(len(frame))
		m, err := of.Wire{Protocol: of.Protocol(frame[0]), NXM: extended, FlowModTableID: extended}.Decode(frame)
		if _, ok := errors.AsType[*of.Error](err); err != nil && !ok {
			t.Fatalf("%v is no OpenFlow error", err)
		}
		of.FormatMessage(m)
		var shown of.Message
		switch m := m.(type) {
		case *of.FlowMod:
			if _, err := m.Check(of.Options{Lenient: true}); err == nil && m.Command < of.FlowDelete {
				shown = &of.FlowStatsReply{Flows: []of.FlowStats{{Match: m.Match, Instructions: m.Instructions}}}
			}
		case *of.GroupMod:
			if m.Check(of.Options{}) == nil && m.Command < of.GroupDelete {
				shown = &of.GroupDescReply{Groups: []of.GroupDesc{{Type: m.Type, Buckets: m.Buckets}}}
			}
		}
		if shown == nil || len(frame) > 4096 {
			return
		}
		if stored, err := of.Decode(encode(t, 1, m)); err != nil || !bytes.Equal(encode(t, 1, stored), encode(t, 1, m)) {
			t.Fatalf("%v was stored as %v, %v", m, stored, err)
		}
		for _, x := range wires {
			var asked []byte
			if x.NXM {
				asked = request(t, x, "10 ffff 0000")
			}
			if _, err := x.AppendReply(nil, asked, shown); err != nil {
				t.Fatalf("%v cannot be shown in %v: %v", m, x.Protocol, err)
			}
		}
	})
}
