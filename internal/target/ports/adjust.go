package ports

import (
	"context"
	"crypto/sha256"
	"fmt"
)

// WithOwnAddresses replaces each MAC address that a controller could not use as a port's own: none, a
// multicast one, or one that two ports share. Stratum gives every port 11:22:33:44:55:66. The new one
// is locally administered, the same on every run, and another on each switch.
func WithOwnAddresses(source Source, datapathID uint64) Source { return addressed{source, datapathID} }

type addressed struct {
	Source
	datapathID uint64
}

func (s addressed) Watch(ctx context.Context, report func([]Port)) error {
	return s.Source.Watch(ctx, func(list []Port) {
		users := map[[6]byte]int{}
		for _, port := range list {
			users[port.MAC]++
		}
		for i, port := range list {
			if port.MAC == [6]byte{} || port.MAC[0]&1 != 0 || users[port.MAC] > 1 {
				hash := sha256.Sum256(fmt.Appendf(nil, "%x %d=%s", s.datapathID, port.Number, port.Name))
				hash[0] = 0x02
				list[i].MAC = [6]byte(hash[:6])
			}
		}
		report(list)
	})
}

// Losses returns how many of a port's frames found no room on the way in, and how many were too long to go out.
type Losses func(targetPort uint32) (overflow, tooLong uint64)

// WithLosses has a source count what was dropped between an interface and the target. losses may be nil.
func WithLosses(source Source, losses Losses) Source {
	if losses == nil {
		return source
	}
	return lossy{source, losses}
}

type lossy struct {
	Source
	losses Losses
}

func (s lossy) Counters(ctx context.Context, port Port) (Counters, error) {
	c, err := s.Source.Counters(ctx, port)
	overflow, tooLong := s.losses(port.TargetPort)
	// The kernel's own count of drops has each frame that was of no protocol of this host's.
	c.RxDropped, c.TxErrors = overflow, c.TxErrors+tooLong
	return c, err
}
