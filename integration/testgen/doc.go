// Package testgen checks the chip's own source, whose parsers and deparsers no other test runs. p4testgen works out
// from that source what a Tofino would do to a packet in one pass, and the twin must do the same. "make testgen" runs it.
//
// p4testgen needs its tofino target, and four patches:
//
//  1. Fold an if's condition before calling it tainted: a field of an invalid header may stand behind
//     "isValid() &&". Without this, all that follows IS_VXLAN is taken as undefined.
//  2. Keep the packet's length when solving again for a hash.
//  3. Give free variables random values, since zeros hide a misplaced field.
//  4. Begin each test of the greedy search anew, leaning towards what it has met least, parser states included.
package testgen
