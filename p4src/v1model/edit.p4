// Slots for quick edits: those that need no checksum and no new parse, so that the
// next table can follow in the same pass. Ingress has several, and so has egress.
//
// An action named set_... whose parameters are FIELD and FIELD_mask is a setter: the
// adapter finds it by those names.
#ifndef OF2P4_EDIT_P4
#define OF2P4_EDIT_P4

#define TOP_TAG (meta.vlan_tpid_dei[16:1] ++ meta.vlan_pcp ++ meta.vlan_tpid_dei[0:0] ++ meta.vlan_vid[11:0])
#define HAS_TOP_TAG ((meta.vlan_vid & 0x1000) != 0)

#define QUICK_EDIT_ACTIONS(chain) \
    action set_ethernet(bit<48> eth_dst, bit<48> eth_dst_mask, bit<48> eth_src, bit<48> eth_src_mask, step_t next) { \
        SET_MASKED(hdr.ethernet.dst, eth_dst, eth_dst_mask); \
        SET_MASKED(hdr.ethernet.src, eth_src, eth_src_mask); \
        chain = next; \
    } \
    action set_vlan(bit<13> vlan_vid, bit<13> vlan_vid_mask, bit<3> vlan_pcp, bit<3> vlan_pcp_mask, step_t next) { \
        SET_MASKED(meta.vlan_vid, vlan_vid, vlan_vid_mask); \
        SET_MASKED(meta.vlan_pcp, vlan_pcp, vlan_pcp_mask); \
        if (!HAS_TOP_TAG) { meta.vlan_vid = 0; meta.vlan_pcp = 0; } \
        chain = next; \
    } \
    action push_vlan(bit<16> ether_type, bit<13> vlan_vid, bit<13> vlan_vid_mask, \
                     bit<3> vlan_pcp, bit<3> vlan_pcp_mask, step_t next) { \
        if (HAS_TOP_TAG) { meta.inner_tags = meta.inner_tags[32 * INNER_TAGS - 33:0] ++ TOP_TAG; } \
        meta.vlan_tpid_dei = ether_type ++ 1w0; \
        meta.vlan_vid = ((meta.vlan_vid | 0x1000) & ~vlan_vid_mask) | vlan_vid; \
        SET_MASKED(meta.vlan_pcp, vlan_pcp, vlan_pcp_mask); \
        chain = next; \
    } \
    action pop_vlan(step_t next) { \
        if (meta.inner_tags == 0) { \
            meta.vlan_tpid_dei = ETHERTYPE_C_TAG ++ 1w0; \
            meta.vlan_pcp = 0; \
            meta.vlan_vid = 0; \
        } else { \
            meta.vlan_tpid_dei = meta.inner_tags[31:16] ++ meta.inner_tags[12:12]; \
            meta.vlan_pcp = meta.inner_tags[15:13]; \
            meta.vlan_vid = 1w1 ++ meta.inner_tags[11:0]; \
            meta.inner_tags = meta.inner_tags >> 32; \
        } \
        chain = next; \
    } \
    action set_ip(bit<6> ip_dscp, bit<6> ip_dscp_mask, bit<2> ip_ecn, bit<2> ip_ecn_mask, \
                  bit<8> ip_ttl, bit<8> ip_ttl_mask, step_t next) { \
        SET_MASKED(meta.ip_dscp, ip_dscp, ip_dscp_mask); \
        SET_MASKED(meta.ip_ecn, ip_ecn, ip_ecn_mask); \
        SET_MASKED(meta.ip_ttl, ip_ttl, ip_ttl_mask); \
        meta.ip_changed = 1; \
        chain = next; \
    } \
    action set_mpls(bit<20> mpls_label, bit<20> mpls_label_mask, bit<3> mpls_tc, bit<3> mpls_tc_mask, \
                    bit<8> mpls_ttl, bit<8> mpls_ttl_mask, step_t next) { \
        SET_MASKED(hdr.mpls.label, mpls_label, mpls_label_mask); \
        SET_MASKED(hdr.mpls.tc, mpls_tc, mpls_tc_mask); \
        SET_MASKED(hdr.mpls.ttl, mpls_ttl, mpls_ttl_mask); \
        chain = next; \
    } \
    action set_context(bit<64> metadata, bit<64> metadata_mask, bit<512> registers, bit<512> registers_mask, step_t next) { \
        SET_MASKED(meta.metadata, metadata, metadata_mask); \
        SET_MASKED(meta.registers, registers, registers_mask); \
        chain = next; \
    }
#define QUICK_EDITS set_ethernet; set_vlan; push_vlan; pop_vlan; set_ip; set_mpls; set_context;

// The table of a slot. A step that is missing drops the packet: it must not leave half edited.
#define STEP_TABLE(chain, capacity, choices, when_lost) \
    action lost() { when_lost; } \
    table steps { \
        key = { chain : exact @name("step"); } \
        actions = { choices @defaultonly lost; } \
        const default_action = lost; \
        size = capacity; \
    }
#define INGRESS_STEPS(capacity, choices) STEP_TABLE(meta.next, capacity, choices, meta.next = STOP)
// Egress drops a copy whose chain has not run to its end.
#define EGRESS_STEPS(capacity, choices) STEP_TABLE(meta.edit, capacity, choices, meta.edit = END)

control IngressEdit(inout headers_t hdr, inout metadata_t meta)(bit<6> slot) {
    QUICK_EDIT_ACTIONS(meta.next)

    action decrement_ip_ttl(step_t next) {
        if ((meta.headers & HAS_IP) != 0 && meta.ip_ttl <= 1) {
            meta.next = TTL_EXPIRED;
        } else {
            meta.ip_ttl = meta.ip_ttl - 1;
            meta.ip_changed = 1;
            meta.next = next;
        }
    }

    action decrement_mpls_ttl(step_t next) {
        if (hdr.mpls.isValid() && hdr.mpls.ttl <= 1) {
            meta.next = TTL_EXPIRED;
        } else {
            hdr.mpls.ttl = hdr.mpls.ttl - 1;
            meta.next = next;
        }
    }

    action enqueue(bit<3> queue, step_t next) {
        meta.queue = queue;
        meta.next = next;
    }

    action write_actions(action_set_t keep, action_set_t add, step_t chain, step_t next) {
        meta.action_set = meta.action_set & keep;
        if (meta.action_set == 0) {
            meta.action_set_chain = chain;
        } else {
            meta.action_set_chain = STOP;
        }
        meta.action_set = meta.action_set | add;
        meta.next = next;
    }

    // Resubmit. A call with nothing after it needs no frame of its own inside another call.
    // A bucket's call for a flow that is already among the callers cuts the packet's
    // passes, or a loop through a group would multiply for ever.
    action call(step_t flow_table, bit<33> as_port, bit<1> is_tail, bit<8> halvings, step_t next) {
        if (halvings != 0) {
            // Taking 1 from each difference sets a top bit that was clear only if one of them is 0.
            meta.differences = meta.callers ^ ((stack_t) meta.rule * EACH_CALLER);
            if (meta.rule != 0 && ((meta.differences - EACH_CALLER) & ~meta.differences & (EACH_CALLER << 23)) != 0) {
                meta.passes_left = ((meta.passes_left - 1) >> halvings) + 1;
            }
        }
        if (as_port != 0) {
            meta.real_in_port = 1w1 ++ meta.in_port;
            meta.in_port = (of_port_t) as_port;
        }
        meta.next = flow_table;
        if (meta.depth == MAX_CALL_DEPTH) {
            faults.count(FAULT_CALLS_TOO_DEEP);
            meta.next = STOP;
        } else if (is_tail == 0 || meta.depth == 0) {
            meta.depth = meta.depth + 1;
            meta.returns = meta.returns << 24 | (stack_t) next;
            meta.callers = meta.callers << 24 | (stack_t) meta.rule;
        }
    }

    // Spares a copy: a packet with nothing else to do can itself go into a group.
    action shortcut_if_last(step_t shortcut, step_t next) {
        if (meta.depth == 0 && meta.action_set == 0) {
            meta.next = shortcut;
        } else {
            meta.next = next;
        }
    }

    // Simon's automatic resubmit: on through a block of tables until its counter is reached.
    action follow_counter(bit<1> is_egress, bit<8> reached, step_t flow_table, step_t next) {
        if ((is_egress == 0 && reached < meta.ingress_counter) || (is_egress == 1 && reached < meta.egress_counter)) {
            meta.next = flow_table;
        } else {
            meta.next = next;
        }
    }

    INGRESS_STEPS(STEPS, QUICK_EDITS decrement_ip_ttl; decrement_mpls_ttl; enqueue; write_actions; call;
                  shortcut_if_last; follow_counter;)

    apply {
        if (IS_IN_SLOT(meta.next, slot)) { steps.apply(); }
    }
}

control EgressEdit(inout headers_t hdr, inout metadata_t meta)(bit<6> slot) {
    QUICK_EDIT_ACTIONS(meta.edit)
    EGRESS_STEPS(STEPS, QUICK_EDITS)

    apply {
        if (IS_IN_SLOT(meta.edit, slot)) { steps.apply(); }
    }
}

#endif
