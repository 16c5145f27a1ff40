// Package sieve has the kernel tell BFD's frames from others, so that they need not wait behind a flood.
package sieve

import (
	"golang.org/x/net/bpf"
)

const (
	etherTypeIPv4, etherTypeIPv6 = 0x0800, 0x86dd
	protocolUDP                  = 17
	controlPort                  = 3784
)

// BFD returns a classic BPF program that gives one verdict for UDP to BFD's port, and another for the rest.
// The kernel has set a frame's outer tag aside by then, and gives 0 for a frame that is cut short.
func BFD(ifSo, ifNot uint32) []bpf.Instruction {
	const ip = 14
	return []bpf.Instruction{
		bpf.LoadAbsolute{Off: 12, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: etherTypeIPv6, SkipFalse: 3},
		bpf.LoadConstant{Dst: bpf.RegX, Val: 40},
		bpf.LoadAbsolute{Off: ip + 6, Size: 1},
		bpf.Jump{Skip: 5},

		bpf.JumpIf{Cond: bpf.JumpEqual, Val: etherTypeIPv4, SkipFalse: 8},
		bpf.LoadAbsolute{Off: ip + 6, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: 0x3fff, SkipTrue: 6}, // a fragment
		bpf.LoadMemShift{Off: ip},
		bpf.LoadAbsolute{Off: ip + 9, Size: 1},

		// A has the protocol, and X the IP header's length.
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: protocolUDP, SkipFalse: 3},
		bpf.LoadIndirect{Off: ip + 2, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: controlPort, SkipFalse: 1},
		bpf.RetConstant{Val: ifSo},
		bpf.RetConstant{Val: ifNot},
	}
}
