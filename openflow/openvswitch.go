package openflow

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/of2p4/of2p4/internal/suggest"
)

// What Open vSwitch has and this package lacks, and the other way round.

const hypervisor = "connection tracking, tunnel options and sampling belong to a hypervisor's switch"

// unsupportedWords are Open vSwitch's words that have no meaning here, each with why or what to do instead.
var unsupportedWords = []struct {
	names *regexp.Regexp
	why   string
}{
	{regexp.MustCompile(`^(ct|nat|sample|(nxm_nx_)?(ct_\w+|tun_(src|dst|ipv[46]_\w+|flags|ttl|tos|gbp_\w+|erspan_\w+|gtpu_\w+|metadata\d+)))$`), hypervisor},
	{regexp.MustCompile(`^(nxm_nx_)?(conj_id|conjunction)$`), "write out the flows that it stands for"},
	{regexp.MustCompile(`^(bundle|bundle_load|multipath)$`), "use a select or fast-failover group"},
	{regexp.MustCompile(`^(push|pop)$`), "move the field to a register"},
	{regexp.MustCompile(`^(nxm_nx_|nxoxm_(et_)?|onfoxm_et_|ericoxm_of_icmpv6_)?(dp_hash|recirc_id|actset_output|skb_priority|nd_reserved|nd_options_type|` +
		`nsh(_\w+)?|ns[pi]|nshc[1-4]|(erspan|gtpu)_\w+|reg(1[6-9]|2\d|3[01])|xreg([89]|1[0-5])|xxreg[4-7]|encap|decap|dec_nsh_ttl|delete_field|check_pkt_larger|` +
		`output_trunc|debug_recirc|debug_slow|result_dst|pause|meter_id|selection_method(_param)?|fields|command_bucket_id|` +
		`add_or_mod|insert_bucket|remove_bucket|no_readonly_table|allow_hidden_fields)$`), ""},
}

// unknown is the error for a word that is not among valid. One that Open vSwitch
// knows was not mistyped, so no other is offered in its place.
func unknown(kind, word string, valid []string) error {
	for _, family := range unsupportedWords {
		if family.names.MatchString(strings.ToLower(word)) {
			return suggest.Unsupported(word, family.why)
		}
	}
	return suggest.Unknown(kind, word, valid)
}

var unsupportedNiciraActions = vocabulary[uint32]{
	10: "multipath", 12: "bundle", 13: "bundle_load", 21: "dec_ttl with controller ids", 27: "push", 28: "pop",
	29: "sample", 38: "sample", 41: "sample", 51: "sample", 34: "conjunction", 35: "ct", 36: "nat", 39: "output with max_len",
	43: "ct_clear", 44: "resubmit with ct", 46: "encap", 47: "decap", 48: "dec_nsh_ttl", 49: "check_pkt_larger", 50: "delete_field",
}

var unsupportedNiciraFields = vocabulary[uint32]{
	31: "tun_src", 32: "tun_dst", 35: "dp_hash", 36: "recirc_id", 37: "conj_id", 38: "tun_gbp_id", 39: "tun_gbp_flags",
	104: "tun_flags", 105: "ct_state", 106: "ct_zone", 107: "ct_mark", 108: "ct_label", 109: "tun_ipv6_src", 110: "tun_ipv6_dst",
	119: "ct_nw_proto", 120: "ct_nw_src", 121: "ct_nw_dst", 122: "ct_ipv6_src", 123: "ct_ipv6_dst", 124: "ct_tp_src", 125: "ct_tp_dst",
}

func unknownFieldText(header uint32) string {
	const firstOption, options = 40, 64
	if n := header >> 9 & 0x7f; header>>16 == 1 && unsupportedNiciraFields[n] != "" {
		return unsupportedNiciraFields[n] + " is not supported"
	} else if header>>16 == 1 && n >= firstOption && n < firstOption+options {
		return fmt.Sprintf("tun_metadata%d is not supported", n-firstOption)
	}
	return fmt.Sprintf("unknown field %#08x", header)
}

// foreignLast moves to the end the flows that Open vSwitch has no words for, since
// ovs-ofctl gives up on a reply at the first of them.
func foreignLast(flows []FlowStats) []FlowStats {
	first := slices.IndexFunc(flows, isForeign)
	if first < 0 {
		return flows
	}
	known, foreign := slices.Clone(flows[:first]), []FlowStats(nil)
	for _, f := range flows[first:] {
		if isForeign(f) {
			foreign = append(foreign, f)
		} else {
			known = append(known, f)
		}
	}
	return append(known, foreign...)
}

func isForeign(f FlowStats) bool {
	needs := false
	for _, mf := range f.Match {
		if mf.isForeign() {
			return true
		}
		needs = needs || !f.Match.namesPrerequisite(mf.Field.Prerequisite())
	}
	return needs || slices.ContainsFunc(f.Instructions, func(instruction Instruction) bool {
		switch i := instruction.(type) {
		case ApplyActions:
			return slices.ContainsFunc(i.Actions, isForeignAction)
		case WriteActions:
			return slices.ContainsFunc(i.Actions, func(a Action) bool {
				_, byRegister := a.(OutputReg)
				return byRegister || isForeignAction(a)
			})
		}
		return false
	})
}

// namesPrerequisite reports whether a match that was accepted spells out p, as one that was read leniently may not.
func (m Match) namesPrerequisite(p Prerequisite) bool {
	for ; p != PrereqNone; p = prerequisites[p].parent {
		if !slices.ContainsFunc(m, func(mf MatchField) bool { return fieldTable[mf.Field].pieces[0].Field == prerequisites[p].field }) {
			return false
		}
	}
	return true
}

func (f Field) isForeign() bool {
	switch f {
	case FieldInPhyPort, FieldPBBISID, FieldPBBUCA, FieldIPv6ExtHdr, FieldState, FieldFlags, FieldGlobalState, FieldExpState, FieldBEBATCPFlags:
		return true
	}
	return f.CopyOnly()
}

// isForeign also holds for values that are too wide for Open vSwitch.
func (mf MatchField) isForeign() bool {
	return mf.Field.isForeign() || mf.Field == FieldInPort && !fitsPort10(uint32(mf.Value.Lo)) ||
		mf.Field.canonicalSpelling() == FieldARPOp && mf.Value.Lo > math.MaxUint8
}

// isForeignToWrite also holds for the fields that Open vSwitch can only read.
func (f Field) isForeignToWrite() bool {
	c := f.canonicalSpelling()
	return f.isForeign() || c == FieldEthType || c == FieldIPProto || c == FieldMPLSBOS
}

func isForeignAction(action Action) bool {
	switch a := action.(type) {
	case Output:
		return !fitsPort10(a.Port)
	case Enqueue:
		return !fitsPort10(a.Port)
	case OutputReg:
		return a.Src.Field.isForeign()
	case SetField:
		return a.Field.isForeignToWrite() || a.isForeign()
	case SetMasked:
		return slices.ContainsFunc(a.Loads(), isForeignAction)
	case Load:
		whole := MatchField{Field: a.Dst.Field, Value: a.Value}
		return a.Dst.Field.isForeignToWrite() || whole.isForeign() || a.Dst != a.Dst.Field.Whole() && !a.Dst.Field.Maskable()
	case Move:
		return a.Src.Field.isForeign() || a.Dst.Field.isForeignToWrite()
	case Clone:
		return slices.ContainsFunc(a.Actions, isForeignAction)
	case Learn:
		return slices.ContainsFunc(a.Specs, func(s LearnSpec) bool { return s.Src.Field.isForeign() || s.Dst.Field.isForeign() })
	case Group, SetQueue, PopQueue, Controller, Modify, PushVLAN, PopVLAN, PushMPLS, PopMPLS, SetMPLSTTL, DecMPLSTTL,
		SetNWTTL, DecNWTTL, Resubmit, Exit, Note, FinTimeout, MeterAction:
		return false
	}
	return true
}
