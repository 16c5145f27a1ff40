// An action set of set-states, set-flags, a group and an output. Each place holds a step's address.
#ifndef OF2P4_CHIP_ACTION_SET_P4
#define OF2P4_CHIP_ACTION_SET_P4
#if WITH_ACTION_SET

#define PLACE_PARAMETERS(name) flag_t writes_##name, address_t name##_place,
#define WRITE_PLACE(name) if ((bool) writes_##name) { PASS.name##_place = name##_place; }
#define TAKE_ACTION(name) \
    action take_##name() { \
        PASS.next = PASS.name##_place; \
        PASS.name##_place = NO_STEP; \
    }
#define IF_HELD(name) if (PASS.name##_place != NO_STEP) { take_##name(); } else
#define NOTE_IF_HELD(name) if (PASS.name##_place != NO_STEP) { meta.has_actions = 1; } else

control ActionSetSlot(inout headers_t hdr, inout ingress_t meta) {
    action write_actions(EACH_PLACE(PLACE_PARAMETERS) address_t next) {
        EACH_PLACE(WRITE_PLACE)
        PASS.next = next;
    }

    STEPS(PASS.next, EDITS, write_actions;)

    EACH_PLACE(TAKE_ACTION)

    apply {
        if (TAKES_STEPS && IS_AT_HOME) { steps.apply(); }
        EACH_PLACE(NOTE_IF_HELD) {}
        if (TAKES_STEPS && IS_AT_HOME) {
            if (PASS.next == LAST_STEP) { EACH_PLACE(IF_HELD) {} }
        }
    }
}

#endif
#endif
