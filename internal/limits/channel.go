package limits

import (
	"time"

	"github.com/of2p4/of2p4/openflow"
)

// Sizes of the control channel. Those in bytes hold for each connection.
const (
	// Connections is how many peers may be connected at once.
	Connections = 256
	// SparePorts is how many more ports than it started with bmv2 can be given.
	SparePorts = 8
	// ActionNesting is how deep actions may lie within other actions.
	ActionNesting = openflow.MaxNesting

	// RequestQueueBytes of requests may wait for the datapath. Until there are
	// that many, echoes behind them are answered.
	RequestQueueBytes = 1 << 20
	// RequestBatch is how many requests reach the datapath before another
	// connection has its turn.
	RequestBatch = 1024
	// MultipartRequestBytes of unfinished multipart requests are kept, in at
	// most MultipartRequests requests.
	MultipartRequestBytes = 1 << 20
	MultipartRequests     = 16

	// Bundles may be open on a connection, each of at most BundleMessages.
	// BundleBytes is for the open bundles of all connections together.
	Bundles        = 16
	BundleMessages = 1 << 18
	BundleBytes    = 128 << 20
	// BacklogBytes of unsent replies stop the handling of a peer's requests.
	BacklogBytes = 1 << 20
	// Monitors is how many flow monitors a connection may have. Their updates
	// are paused while more than MonitorBacklogBytes are unsent.
	Monitors            = 256
	MonitorBacklogBytes = 4 << 20
	// ReplyQueueBytes of unsent replies end the connection. That is room for a
	// dump of 100,000 flows of 1,300 bytes each.
	ReplyQueueBytes = 128 << 20
	// PacketInQueueBytes of packet-ins may be unsent. Further ones are shed.
	PacketInQueueBytes = 1 << 20
	// SocketBufferBytes is asked of the kernel for sending. A larger buffer
	// would hold packet-ins where replies cannot pass them.
	SocketBufferBytes = 256 << 10

	// ErrorDataBytes of a refused request go back with the error.
	ErrorDataBytes = 512
	// LogsPerSecond bounds the lines that one peer can cause.
	LogsPerSecond = 20

	// ClientAsyncMessages may wait for the user of a controller-side client.
	ClientAsyncMessages = 16384
)

// Times of the control channel.
const (
	// Handshake bounds connecting, and then TLS and the hello.
	Handshake = 10 * time.Second
	// HelloWait is how long the switch waits for the peer's hello before it sends its own.
	HelloWait = 500 * time.Millisecond
	// FailOpenAfter is how long all controllers must be away before a standalone switch goes on alone.
	FailOpenAfter = 15 * time.Second
	// BundleIdle is how long a bundle may go unused before it is discarded.
	BundleIdle = 10 * time.Second
	// EchoInterval of silence draws an echo request. A peer that is silent
	// for EchoIntervals of them is dead.
	EchoInterval  = 10 * time.Second
	EchoIntervals = 3
	// WriteStall is how long a peer may go without reading what waits for it.
	WriteStall = 30 * time.Second
	// FinalFlush is how long a closing connection may take to send the rest.
	FinalFlush = time.Second
	// BarrierWait is how long a role or async request waits for the barriers
	// before it. Past that it goes ahead, so that controllers can fail over
	// while the target is away.
	BarrierWait = time.Second
	// Reconnecting waits MinBackoff, and twice as long after each failure, up
	// to MaxBackoff.
	MinBackoff = 100 * time.Millisecond
	MaxBackoff = 8 * time.Second
)
