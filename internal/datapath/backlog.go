package datapath

import (
	"slices"
	"time"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/datapath/chores"
	"github.com/of2p4/of2p4/internal/limits"
)

// peer is a connection with requests that have come and are not done.
type peer struct {
	conn     *channel.Conn
	requests []channel.Request
	// The first request is parked until this is over, and is then handled again.
	until chores.Wait
	// busy is set while the first request is being answered in the background.
	busy bool
	// How often the first request has lost the target, and whether it has waited for room.
	faults    int
	reclaimed bool
}

func (p *peer) isFree() bool { return !p.busy && p.until == nil }

func (p *peer) isReady() bool { return !p.busy && (p.until == nil || p.until()) }

// advance is for when the first request is done.
func (p *peer) advance() { *p = peer{conn: p.conn, requests: p.requests[1:]} }

// backlog is the peers, in the order of their turns.
type backlog struct{ peers []*peer }

// add returns the peer that a batch is from, or nil for an empty one.
func (b *backlog) add(batch []channel.Request) *peer {
	if len(batch) == 0 {
		return nil
	}
	if i := slices.IndexFunc(b.peers, func(p *peer) bool { return p.conn == batch[0].Conn }); i >= 0 {
		b.peers[i].requests = append(b.peers[i].requests, batch...)
		return b.peers[i]
	}
	b.peers = append(b.peers, &peer{conn: batch[0].Conn, requests: batch})
	return b.peers[len(b.peers)-1]
}

// settle puts a peer last and holds back its further requests, or lets it go if it has none left.
func (b *backlog) settle(p *peer) {
	b.peers = slices.DeleteFunc(b.peers, func(other *peer) bool { return other == p })
	if p.conn.Pause(len(p.requests) > 0); len(p.requests) > 0 {
		b.peers = append(b.peers, p)
	}
}

func (b *backlog) anyReady() bool { return slices.ContainsFunc(b.peers, (*peer).isReady) }

func (d *Datapath) receive(batch []channel.Request) {
	if p := d.backlog.add(batch); p != nil {
		d.serve(p)
	}
}

func (d *Datapath) serveBacklog() {
	if i := slices.IndexFunc(d.backlog.peers, (*peer).isReady); i >= 0 {
		d.serve(d.backlog.peers[i])
	}
}

// serve handles a peer's requests in order, for one turn.
func (d *Datapath) serve(p *peer) {
	defer d.backlog.settle(p)
	d.followMisses()
	for began := time.Now(); len(p.requests) > 0 && p.isReady() && !d.stalled(); {
		p.until = nil
		if d.handle(p, &p.requests[0]) {
			p.advance()
		}
		if d.tx.Len() >= limits.ChangesPerCommit || time.Since(began) >= limits.Turn {
			return
		}
	}
}
