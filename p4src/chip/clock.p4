// Turns the 48-bit nanosecond clock into seconds and nanoseconds of Unix time, by additions alone.
//
// The clock's top 9 bits are its era and the next 10 its beat. The adapter writes when each era
// begins, which takes care of the epoch and of the wrap, and how far into an era each beat is.
// A beat's entry also takes away the three bits of `low` that it has accounted for.
#ifndef OF2P4_CHIP_CLOCK_P4
#define OF2P4_CHIP_CLOCK_P4

const bit<32> SECOND = 1000000000;
const bit<32> MINUS_SECOND = -SECOND;

control UnixTime(inout moment_t moment) {
    // The sum is kept a second short, so that its sign says whether a second must be carried.
    action begin_era(bit<32> seconds, bit<32> nanoseconds) {
        moment.seconds = seconds;
        moment.nanoseconds = moment.low + nanoseconds;
    }

    table eras {
        key = { moment.high[15:7] : exact @name("era"); }
        actions = { begin_era; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 512;
    }

    action add_beats(bit<32> seconds, bit<32> nanoseconds) {
        moment.seconds = moment.seconds + seconds;
        moment.nanoseconds = moment.nanoseconds + nanoseconds;
    }

    table beats {
        key = {
            moment.high[6:0] : exact @name("beat_high");
            moment.low[31:29] : exact @name("beat_low");
        }
        actions = { add_beats; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 1024;
    }

    action carry() {
        moment.seconds = moment.seconds + 1;
        moment.nanoseconds = moment.nanoseconds + MINUS_SECOND;
    }

    action carry_last() { moment.seconds = moment.seconds + 1; }
    action make_up() { moment.nanoseconds = moment.nanoseconds + SECOND; }

    apply {
        eras.apply();
        beats.apply();
        if (moment.nanoseconds[31:31] == 0) { carry(); }
        if (moment.nanoseconds[31:31] == 0) {
            carry_last();
        } else {
            make_up();
        }
    }
}

#endif
