//go:build !linux

package netio

import (
	"fmt"
	"runtime"
)

// Open fails: only Linux interfaces can be ports.
func Open(iface string) (Port, error) {
	return nil, fmt.Errorf("cannot use interface %q on %s: run of2p4 on Linux, or use a remote target", iface, runtime.GOOS)
}

// Observe fails, as Open does.
func Observe(iface string) (Port, error) { return Open(iface) }
