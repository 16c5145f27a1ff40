package channel

import (
	"sync"
	"time"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
)

// bundleOverhead is charged for each message of a bundle beside its bytes, for what it takes once decoded.
const bundleOverhead = 256

// bundles gathers a connection's bundles. The datapath sees one only when it is committed.
type bundles struct {
	mu   sync.Mutex
	open map[uint32]*bundle
}

type bundle struct {
	flags    uint16
	closed   bool
	spoiled  bool // it outgrew the limits
	requests []Request
	bytes    int64
	used     time.Time
	idle     *time.Timer
}

// control carries out a request about a bundle. It reports false for a commit, which is the datapath's to answer.
func (b *bundles) control(req *Request, m *openflow.BundleControl) (done bool, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	hub, known := req.Conn.hub, b.open[m.ID]
	switch {
	case m.Command > openflow.BundleDiscard || m.Command%2 != 0:
		return false, openflow.BundleBadType.Errorf("%d is no request about a bundle", m.Command)
	case m.Command == openflow.BundleOpen && known == nil:
		_, err = b.start(req, m.ID, m.Flags)
	case m.Command == openflow.BundleOpen:
		err = openflow.BundleBadID.Errorf("bundle %d is already open, and is now discarded", m.ID)
	case known == nil:
		err = openflow.BundleBadID.Errorf("there is no bundle %d", m.ID)
	case m.Command == openflow.BundleDiscard:
		b.discard(hub, m.ID)
	case m.Command == openflow.BundleClose:
		err = known.accepts(m.Flags)
		known.closed = true
	default:
		known.closed = false
		if err = known.accepts(m.Flags); err == nil && known.spoiled {
			err = errTooLarge()
		} else if err == nil {
			req.Bundle = known.requests
			b.discard(hub, m.ID)
			return false, nil
		}
	}
	if err != nil {
		b.discard(hub, m.ID)
		return false, err
	}
	req.Reply(m.Reply())
	return true, nil
}

func (one *bundle) accepts(flags uint16) error {
	switch one.used = time.Now(); {
	case one.closed:
		return openflow.BundleClosed.Errorf("the bundle was closed, and is now discarded")
	case flags != one.flags:
		return openflow.BundleBadFlags.Errorf("the bundle was opened with flags %#x, not %#x, and is now discarded", one.flags, flags)
	}
	return nil
}

func (b *bundles) start(req *Request, id uint32, flags uint16) (*bundle, error) {
	switch {
	case flags&^(openflow.BundleAtomic|openflow.BundleOrdered) != 0:
		return nil, openflow.BundleBadFlags.Errorf("unknown bundle flags %#x", flags)
	case len(b.open) >= limits.Bundles:
		return nil, openflow.BundleOutOfBundles.Errorf("a connection may have %d bundles open", limits.Bundles)
	case b.open == nil:
		b.open = map[uint32]*bundle{}
	}
	one, opening, patience := &bundle{flags: flags, used: time.Now()}, *req, req.Conn.hub.config.BundleIdle
	one.idle = time.AfterFunc(patience, func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		if left := patience - time.Since(one.used); b.open[id] == one && left > 0 {
			one.idle.Reset(left)
		} else if b.open[id] == one {
			b.discard(opening.Conn.hub, id)
			opening.Conn.Refuse(opening, openflow.BundleTimeout.Errorf("bundle %d was idle for %v, and is now discarded", id, patience))
		}
	})
	b.open[id] = one
	return one, nil
}

// add puts a message in a bundle, which it opens if need be.
func (b *bundles) add(req *Request, m *openflow.BundleAdd) (err error) {
	inner := *req
	if inner.Message, err = req.Conn.wire().Decode(m.Frame); err != nil {
		return err
	}
	switch inner.Message.(type) {
	case *openflow.FlowMod, *openflow.GroupMod, *openflow.BucketMod, *openflow.MeterMod, *openflow.PortMod, *openflow.PacketOut:
	default:
		return openflow.BundleMsgUnsup.Errorf("a bundle cannot hold a %T", inner.Message)
	}

	b.mu.Lock()
	defer b.mu.Unlock()
	hub, one := req.Conn.hub, b.open[m.ID]
	if one == nil {
		if one, err = b.start(req, m.ID, m.Flags); err != nil {
			return err
		}
	}
	if err := one.accepts(m.Flags); err != nil {
		b.discard(hub, m.ID)
		return err
	}
	size := int64(len(req.Raw) + bundleOverhead)
	if len(one.requests) >= limits.BundleMessages || hub.bundleBytes.Load()+size > limits.BundleBytes {
		// The bundle stays, as one that cannot be committed. Discarded, it would be opened anew by the next message, and commit in part.
		hub.bundleBytes.Add(-one.bytes)
		one.spoiled, one.requests, one.bytes = true, nil, 0
	}
	if one.spoiled {
		return errTooLarge()
	}
	hub.bundleBytes.Add(size)
	one.requests, one.bytes = append(one.requests, inner), one.bytes+size
	return nil
}

func errTooLarge() error {
	return openflow.BundleMsgTooMany.Errorf("a bundle may have %d messages, and all open ones %d bytes", limits.BundleMessages, limits.BundleBytes)
}

func (b *bundles) discard(hub *Hub, id uint32) {
	if one := b.open[id]; one != nil {
		one.idle.Stop()
		hub.bundleBytes.Add(-one.bytes)
		delete(b.open, id)
	}
}

func (b *bundles) discardAll(hub *Hub) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for id := range b.open {
		b.discard(hub, id)
	}
}
