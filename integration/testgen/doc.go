// Package testgen checks the chip's own source, whose parsers and deparsers no other test runs. p4testgen works out
// from that source what a Tofino would do to a packet in one pass, and the twin must do the same. "make testgen" runs it.
package testgen
