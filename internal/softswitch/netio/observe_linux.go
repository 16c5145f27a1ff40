package netio

// Observe is [Open] for an interface whose frames another program handles. The port
// receives nothing, and its counters are the kernel's, which start anew with each interface.
func Observe(iface string) (Port, error) {
	p := &linuxPort{common: common{name: iface}, observes: true}
	if err := p.start(); err != nil {
		return nil, err
	}
	return observer{p}, nil
}

type observer struct{ *linuxPort }

func (o observer) Counters() Counters {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closed {
		return Counters{}
	}
	link, err := o.links.LinkByName(o.name)
	if err != nil || link.Attrs().Statistics == nil {
		return Counters{}
	}
	// The kernel does not tell broadcasts apart, nor what it has sent.
	s := link.Attrs().Statistics
	multicast := min(s.Multicast, s.RxPackets)
	return Counters{
		In:  Traffic{Octets: s.RxBytes, Unicast: s.RxPackets - multicast, Multicast: multicast, Errors: s.RxErrors, Discards: s.RxMissedErrors},
		Out: Traffic{Octets: s.TxBytes, Unicast: s.TxPackets, Errors: s.TxErrors, Discards: s.TxDropped},
	}
}
