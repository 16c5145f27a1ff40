// Package channel runs OpenFlow control connections.
//
// A [Hub] is the switch's end of all of them. It deals with what concerns only
// a connection: hellos, echoes, roles, async configuration, the gathering of
// bundles, and the wire version, of which the datapath knows nothing. Every other
// request, and every refusal, goes in order to the one reader of
// [Hub.Requests], so that errors leave before the barrier replies behind them.
//
// Each connection has a goroutine that reads and decodes, one that hands
// requests over, and one that writes. Bounded queues lie between them, so the
// datapath never waits for a peer, and a peer's echo does not wait for the
// datapath.
//
// A [Client] is a controller's end of one connection.
package channel
