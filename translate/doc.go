// Package translate turns flows, groups, meters and ports into P4Runtime
// entities. It does no I/O and has no clock.
//
// A [Pipeline] is what a profile's P4Info says that the program can do. A
// [Translator] holds what the target should contain, and says what to write to
// get there.
//
// An action list becomes a chain of steps, each an entry in one of the
// program's slots. It gets there in three moves: lowering turns actions into
// operations named after P4 actions; scheduling gives each the next slot that
// offers it, starting a new pass when none is left; interning builds the chain
// from its end, so that equal tails are shared between flows.
//
// A chip's profile has fewer actions, and some that do one fixed thing where the
// full profile has a general one: stamp_tx_timestamp, swap_eth_dst_eth_src,
// key_by_eth_src. Lowering uses whichever the P4Info offers.
//
// With [Options.Compose], simple flows are also copied into tables that spare
// packets passes: classes.go, hops.go and ends.go. Those copies are optional.
//
// Whatever an entry points to is written in an earlier phase than the entry,
// and is deleted only by the second [Translator.Collect] after its last use,
// when no packet can still be on its way there.
package translate
