package limits

import "time"

// Sizes of the datapath. How many flows, groups and meters fit is the profile's to say.
const (
	// Buckets is how many a group may have.
	Buckets = 1024
	// GroupChain is how many groups a packet may pass through in a row.
	GroupChain = 32
	// ChangesPerCommit is how many requests share one round of writes to the target.
	ChangesPerCommit = 2048
	// MaskSharers is how many flows of a table must share a mask before bmv2 gets an exact table for it.
	MaskSharers = 64
	// EndFlows is how many flows a table may have, for packets that it can only drop to be ended short of it.
	EndFlows = 40
	// EndTables is how many such tables there may be. The P4 programs have rows and cells for no more.
	EndTables = 16
	// LearnQueue is how many learning packets may wait. Further ones are shed.
	LearnQueue = 8192
	// LearnsPerTurn is how many of them are handled before controllers have a turn.
	LearnsPerTurn = 128
	// ReservedShare says that one in so many of the places for flows is kept from learned ones, for controllers.
	ReservedShare = 16
	// PacketOutLists is how many action lists of packet-outs stay on the target.
	PacketOutLists = 4096
	// Slice is how many entries or counters the loop reads, audits or deletes in one turn.
	Slice = 512
	// FlowViews is how many kinds of wildcard selection have an index at once. Others search their table.
	FlowViews = 16
	// Passes is how often a packet may go through the pipeline. The P4 programs enforce it.
	Passes = 1024
)

// Times of the datapath.
const (
	// Turn is how long one peer's requests are taken before others, and the ports, are looked at.
	Turn = 5 * time.Millisecond
	// Tick is how often timeouts are looked at.
	Tick = 50 * time.Millisecond
	// Grace is how long an entry outlives its last use, for packets already on their way to it.
	Grace = 500 * time.Millisecond
	// PacketOutRest is how long a packet-out's action list stays on the target unused.
	PacketOutRest = 30 * time.Second
	// TargetPatience is how long changes wait for a target that has gone away, before they are refused.
	TargetPatience = 5 * time.Second
	// TargetRetry is the pause between attempts to reach it.
	TargetRetry = 100 * time.Millisecond
	// TargetConnect bounds one attempt to become its primary client.
	TargetConnect = 3 * time.Second
	// TargetRecheck is how long after a lost write the target is audited again, in case the write arrives late.
	TargetRecheck = 2 * time.Second
)
