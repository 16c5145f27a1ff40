package openflow_test

import (
	"bytes"
	"errors"
	"testing"

	"github.com/google/go-cmp/cmp"

	of "github.com/of2p4/of2p4/openflow"
)

func sub(f of.Field, offset, bits int) of.Subfield {
	return of.Subfield{Field: f, Offset: offset, Bits: bits}
}

func set(f of.Field, value uint64) of.Action { return of.SetField{MatchField: of.Exact(f, value)} }

var actionCases = []struct {
	hex    string
	action of.Action
}{
	{"0000 0010 fffffffd 0080 000000000000", of.Output{Port: of.PortController, MaxLen: 128}},
	{"000b 0008 00000000", of.CopyTTLOut{}},
	{"000c 0008 00000000", of.CopyTTLIn{}},
	{"000f 0008 09 000000", of.SetMPLSTTL{TTL: 9}},
	{"0010 0008 00000000", of.DecMPLSTTL{}},
	{"0011 0008 88a8 0000", of.PushVLAN{EtherType: 0x88a8}},
	{"0012 0008 00000000", of.PopVLAN{}},
	{"0013 0008 8847 0000", of.PushMPLS{EtherType: 0x8847}},
	{"0014 0008 0800 0000", of.PopMPLS{EtherType: 0x0800}},
	{"0015 0008 00000003", of.SetQueue{ID: 3}},
	{"0016 0008 00000007", of.Group{ID: 7}},
	{"0017 0008 40 000000", of.SetNWTTL{TTL: 64}},
	{"0018 0008 00000000", of.DecNWTTL{}},
	{"0019 0010 80000c02 1064 000000000000", set(of.FieldVLANVID, 0x1064)},
	{"0019 0010 00000206 020000000009 0000", set(of.FieldNXMEthDst, 0x020000000009)},
	{"001a 0008 88e7 0000", of.PushPBB{EtherType: 0x88e7}},
	{"001b 0008 00000000", of.PopPBB{}},

	{"001c 0010 00000005 000000ff 02 000000", of.SetState{Table: 2, State: 5, Mask: 0xff}},
	{"001d 0010 00000001 00000003 00000000", of.SetFlags{Value: 1, Mask: 3}},
	{"ffff 0030 bebabeba 00000000 00000000 00000005 000000ff 02000000 00000001 00000002 00000003 00000004 01000000", of.SetState{
		Dialect: of.DialectBEBA, Table: 2, State: 5, Mask: 0xff, HardRollback: 1, IdleRollback: 2, HardTimeout: 3, IdleTimeout: 4, SecondScope: true,
	}},
	{"ffff 0018 bebabeba 00000001 00000000 00000002 00000006", of.SetFlags{Dialect: of.DialectOpenState, Value: 2, Mask: 6}},
	{"ffff 0018 bebabeba 00000002 00000000 09 00000000000000", of.IncrementState{Table: 9}},

	{"ffff 0028 ff000002 ff00 0005 0040 0000 0010 0000 ffff0c04ff000002 ffff0404ff000002 00000000",
		of.CopyField{Src: of.FieldRxTimestamp.Whole(), Dst: sub(of.FieldIPPayload, 16, 64)}},
	{"ffff 0020 ff000002 ff00 0009 0010 0000 0000 0000 80001e02 80002002 00000000",
		of.SwapField{Src: of.FieldUDPSrc.Whole(), Dst: of.FieldUDPDst.Whole()}},
	{"ffff 0028 ff000002 ff00 0002 00 01 020000000001 020000000002 0a000001 0a000002 0007 00000063", of.PushVXLAN{
		EthSrc: [6]byte{2, 5: 1}, EthDst: [6]byte{2, 5: 2}, IPv4Src: [4]byte{10, 3: 1}, IPv4Dst: [4]byte{10, 3: 2}, UDPSrc: 7, VNI: 99,
	}},

	{"ffff 0010 00002320 000e fff8 09 000000", of.Resubmit{InPort: of.PortInPort, Table: 9}},
	{"ffff 0010 00002320 0001 0004 00000000", of.Resubmit{InPort: 4, Table: of.TableAll, Legacy: true}},
	{"ffff 0018 00002320 0006 0008 0004 0010 00010004 00010204", of.Move{Src: sub(of.FieldReg0, 4, 8), Dst: sub(of.FieldReg1, 16, 8)}},
	{"ffff 0018 00002320 0007 0103 00010404 000000000000000c", of.Load{Dst: sub(of.FieldReg2, 4, 4), Value: of.Uint(12)}},
	{"ffff 0018 00002320 0021 00010508 000000c0 000000f0 0000", of.Load{Dst: sub(of.FieldReg2, 4, 4), Value: of.Uint(12), Form: of.Load2Masked}},
	{"ffff 0018 00002320 000f 000f 00010604 0040 000000000000", of.OutputReg{Src: sub(of.FieldReg3, 0, 16), MaxLen: 64}},
	{"ffff 0010 00002320 0008 010203040506", of.Note{Data: []byte{1, 2, 3, 4, 5, 6}}},
	{"ffff 0010 00002320 0005 000000000000", of.PopQueue{}},
	{"ffff 0010 00002320 0014 0080 0007 02 00", of.Controller{MaxLen: 128, ID: 7, Reason: of.ReasonInvalidTTL}},
	{"ffff 0018 00002320 0025 000000000000 0003 0006 abcd 0000", of.Controller{MaxLen: 0xffff, Reason: of.ReasonAction, UserData: []byte{0xab, 0xcd}}},
	{"ffff 0018 00002320 002a 000000000000 0012 0008 00000000", of.Clone{Actions: []of.Action{of.PopVLAN{}}}},
	{"ffff 0018 00002320 0021 00010508 00000041 000000c3 0000", of.SetMasked{Field: of.FieldReg2, Value: of.Uint(0x41), Mask: of.Uint(0xc3)}},
	{"ffff 0018 00024f50 0001 00 0000000000 0000000000000005", of.Modify{Kind: of.ModifyVLANID, Value: 5}},
	{"ffff 0018 00024f50 0002 0000 00000003 00000001 00000000", of.Enqueue{Port: 3, Queue: 1}},
	{"ffff 0010 00002320 0012 000000000000", of.DecNWTTL{Nicira: true}},
	{"ffff 0028 00002320 0010 0005 0006 0007 0000000000000008 0001 09 00 0000 0000 1010 00000002 0000", of.Learn{
		IdleTimeout: 5, HardTimeout: 6, Priority: 7, Cookie: 8, Flags: of.LearnSendFlowRemoved, Table: 9,
		Specs: []of.LearnSpec{{Kind: of.LearnOutput, Src: of.FieldNXMInPort.Whole()}},
	}},

	{"ffff 0048 00002320 0065 0000 0000 0007 0000000000000000 0000 09 00 0000 0000 00000001 00000008 00000009 07 03 01 00" +
		"1010 00000002 0000 02  0012 0008 00000000  00000000000000", of.LearnLearn{
		Learn: of.Learn{Priority: 7, Table: 9, Specs: []of.LearnSpec{
			{Kind: of.LearnOutput, Src: of.FieldNXMInPort.Whole(), Deferred: true, Defer: 2},
		}},
		TableSpec: of.TableSpecIngress, AtomicCookie: true, Actions: []of.Action{of.PopVLAN{}},
	}},
	{"ffff 0030 00002320 0066 0000 04 00 0009 0000000000000001 01000000 00000000 2008 0007 00010004 0000 ff 0000000000", of.LearnDelete{
		Table: 4, Priority: 9, Cookie: 1, Specs: []of.LearnSpec{{Immediate: true, Value: of.Uint(7), Dst: sub(of.FieldReg0, 0, 8)}},
	}},
	{"ffff 0020 00002320 0067 0010 00000000 ffff 0010 00002320 0064 02 0000000000",
		of.TimeoutAct{Actions: []of.Action{of.IncrementTableID{Counter: of.CounterEgress}}}},
	{"ffff 0010 00002320 0067 0058 00000000", of.TimeoutAct{Echo: 0x58}},
}

func TestActionBytes(t *testing.T) {
	for _, c := range actionCases {
		b, want := unhex(t, c.hex), []of.Action{c.action}
		got, err := of.DecodeActions(b)
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("decode %s: %v\n%s", c.hex, err, diff)
		}
		if got, err := of.AppendActions(nil, want); err != nil || !bytes.Equal(got, b) {
			t.Errorf("encode %T: %v\n got %x\nwant %x", c.action, err, got, b)
		}
		if err := of.CheckActions(want, of.Options{}); err != nil {
			t.Errorf("check %T: %v", c.action, err)
		}
	}
}

func TestBadActions(t *testing.T) {
	for hex, want := range map[string]of.ErrorCode{
		"0000 0008 00000001":                                       of.BadActionBadLen,
		"0012 0010 00000000 0000000000000000":                      of.BadActionBadLen,
		"0012 0000 00000000":                                       of.BadActionBadLen,
		"0063 0008 00000000":                                       of.BadActionBadType,
		"ffff 0008 00000001":                                       of.BadActionBadExperimenter,
		"ffff 0010 00002320 0023 0001 0001 0000":                   of.BadActionBadExpType,
		"ffff 0010 bebabeba 00000009 00000000":                     of.OpenStateBadExpAction,
		"ffff 0010 bebabeba 00000000 00000000":                     of.OpenStateBadExpLen,
		"0000 0010 00000000 0000 000000000000":                     of.BadActionBadOutPort,
		"0011 0008 0800 0000":                                      of.BadActionBadArgument,
		"0019 0010 8000fe02 0001 000000000000":                     of.BadActionBadSetType,
		"0019 0010 ffff5406 4f4e4600 0002 0000":                    of.BadActionBadSetType,
		"0019 0010 80000c03 000001 0000000000":                     of.BadActionBadSetLen,
		"0019 0010 80000e01 08 00000000000000":                     of.BadActionBadSetArgument,
		"0019 0010 80000d04 0001 0001 00000000":                    of.BadActionBadSetArgument,
		"001c 0010 00000005 000000ff fe 000000":                    of.BadRequestBadTableID,
		"ffff 0010 00002320 0064 03 0000000000":                    of.BadActionBadSetType,
		"ffff 0018 00002320 0007 0003 00010404 0000000000000010":   of.BadActionBadArgument,
		"ffff 0018 00002320 0006 0008 0019 0000 00010004 00010204": of.BadActionBadSetLen,
		"ffff 0018 00002320 0067 0008 00000000 0012 0010 00000000": of.BadActionBadLen,
		// A learn_learn whose nested actions would end past its own end.
		"ffff 0030 00002320 0065 0000 0000 0007 0000000000000000 0000 09 00 0000 0000 00000000 00000008 00000000 00000000": of.BadActionBadLen,
	} {
		actions, err := of.DecodeActions(unhex(t, hex))
		if err == nil {
			err = of.CheckActions(actions, of.Options{})
		}
		if !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", hex, err, want)
		}
	}
}

func TestNestingLimit(t *testing.T) {
	actions := []of.Action{of.Exit{}}
	for depth := 1; depth <= of.MaxNesting+1; depth++ {
		actions = []of.Action{of.LearnLearn{Actions: actions}}
		b, _ := of.AppendActions(nil, actions)
		_, decodeErr := of.DecodeActions(b)
		for _, err := range []error{decodeErr, of.CheckActions(actions, of.Options{})} {
			if depth <= of.MaxNesting && err != nil || depth > of.MaxNesting && !errors.Is(err, of.BadActionTooMany) {
				t.Errorf("depth %d: %v", depth, err)
			}
		}
	}
}

func TestActionsMustSuitTheMatch(t *testing.T) {
	ipv4, mpls := of.Match{of.Exact(of.FieldEthType, 0x0800)}, of.Match{of.Exact(of.FieldEthType, 0x8847)}
	type actions = []of.Action
	sameAddress := of.LearnSpec{Src: of.FieldIPv4Src.Whole(), Dst: of.FieldIPv4Dst.Whole()}
	isIPv4 := of.LearnSpec{Immediate: true, Value: of.Uint(0x0800), Dst: of.FieldNXMEthType.Whole()}
	for i, c := range []struct {
		match   of.Match
		actions actions
		ok      bool
	}{
		{nil, actions{of.DecNWTTL{}}, false},
		{ipv4, actions{of.DecNWTTL{}}, true},
		{ipv4, actions{set(of.FieldUDPSrc, 1)}, false},
		{ipv4, actions{of.PushMPLS{EtherType: 0x8847}, of.DecNWTTL{}}, false},
		{ipv4, actions{of.PushMPLS{EtherType: 0x8847}, set(of.FieldMPLSLabel, 1)}, true},
		{mpls, actions{of.PopMPLS{EtherType: 0x0800}, of.DecNWTTL{}}, true},
		{nil, actions{of.PopVLAN{}, set(of.FieldVLANVID, 5)}, true},
		{nil, actions{set(of.FieldVLANPCP, 1)}, false},
		{nil, actions{of.PushVLAN{EtherType: 0x8100}, set(of.FieldVLANPCP, 1)}, true},
		{nil, actions{of.PushVXLAN{}, set(of.FieldUDPSrc, 1)}, true},
		{nil, actions{of.PushVXLAN{}, set(of.FieldTCPSrc, 1)}, false},
		{nil, actions{of.PopVXLAN{}, set(of.FieldTCPSrc, 1)}, true},
		{ipv4, actions{of.Learn{Specs: []of.LearnSpec{sameAddress, isIPv4}}}, true},
		{ipv4, actions{of.Learn{Specs: []of.LearnSpec{sameAddress}}}, false},
		{nil, actions{of.Learn{Specs: []of.LearnSpec{sameAddress, isIPv4}}}, false},
	} {
		m := &of.FlowMod{Match: c.match, Instructions: []of.Instruction{of.ApplyActions{Actions: c.actions}}}
		if _, err := m.Check(of.Options{}); c.ok && err != nil || !c.ok && !errors.Is(err, of.BadActionMatchInconsistent) {
			t.Errorf("case %d: %v, want acceptance %v", i, err, c.ok)
		}
		if _, err := m.Check(of.Options{Lenient: true}); err != nil {
			t.Errorf("case %d, lenient: %v", i, err)
		}
	}
}
