// Package ports supplies what P4Runtime does not: which ports a switch has,
// their state and counters, and a way to turn them off.
//
// Each port has two numbers, the one that OpenFlow controllers see and the one
// that the P4 program does. Detect chooses the best Source at hand: the target's
// gNMI service, else this host's interfaces, else what the user declared.
package ports

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"google.golang.org/grpc"
)

// Port is a port's identity and state.
type Port struct {
	Number     uint32 // in OpenFlow
	TargetPort uint32 // in the P4 program
	Name       string
	MAC        [6]byte
	AdminUp    bool
	LinkUp     bool
	SpeedKbps  uint32 // 0 if unknown
}

// Unknown is the value of a counter that the source lacks, as in OpenFlow.
const Unknown = math.MaxUint64

// Counters are those of OpenFlow's port statistics.
type Counters struct {
	RxPackets, TxPackets uint64
	RxBytes, TxBytes     uint64
	RxDropped, TxDropped uint64
	RxErrors, TxErrors   uint64
	RxFrameErrors        uint64
	RxOverErrors         uint64
	RxCRCErrors          uint64
	Collisions           uint64
}

var (
	// ErrNoCounters means that the source counts nothing.
	ErrNoCounters = errors.New("no port counters without gNMI or local interfaces")
	// ErrNoControl means that the source cannot turn ports off.
	ErrNoControl = errors.New("cannot turn a port off without gNMI")
)

// Source knows a switch's ports. Its methods are safe for concurrent use.
type Source interface {
	// Watch reports the whole list, sorted by Number, at once and at each
	// change. report may keep the list. Watch returns only with an error, when
	// ctx ends or the source breaks, and may then be called again.
	Watch(ctx context.Context, report func([]Port)) error
	Counters(ctx context.Context, port Port) (Counters, error)
	// SetEnabled changes AdminUp.
	SetEnabled(ctx context.Context, port Port, enabled bool) error
}

// Detect returns gNMI as the source if conn serves it and lists ports; else this
// host's interfaces, if the target is local and all declared ports are among
// them; else the declared ports alone. If any ports are declared, only those are
// used. An unreachable target is an error, not a reason to fall back.
func Detect(ctx context.Context, conn grpc.ClientConnInterface, declared []Declared, local bool) (Source, error) {
	if source, err := detectGNMI(ctx, conn, declared); source != nil || err != nil {
		return source, err
	}
	if local {
		if source, err := detectInterfaces(declared); source != nil || err != nil {
			return source, err
		}
	}
	return declaredSource(declared), nil
}

// reporter passes port lists to a watcher, sorted and only when they change.
type reporter struct {
	report  func([]Port)
	last    []Port
	started bool
}

func (r *reporter) offer(list []Port) {
	list = slices.Clone(list)
	slices.SortFunc(list, func(a, b Port) int { return cmp.Compare(a.Number, b.Number) })
	if r.started && slices.Equal(list, r.last) {
		return
	}
	r.started, r.last = true, list
	r.report(slices.Clone(list))
}

// macOf returns zeros for what is no Ethernet address.
func macOf(address []byte) (mac [6]byte) {
	if len(address) == len(mac) {
		copy(mac[:], address)
	}
	return mac
}
