package limits

import "time"

// Sizes of the embedded target. They bound the memory and the time that one frame can take.
const (
	// WaitingCopies of one frame may wait for another pass at once, with WaitingCopyBytes between those that differ.
	WaitingCopies    = 4096
	WaitingCopyBytes = 16 << 20
	// FramePasses is how many passes a frame and its copies may take in all.
	FramePasses = 1 << 16
	// FrameCopies is how many copies those passes may make.
	FrameCopies = 1 << 20
)

// Sizes of the way into a bmv2 that of2p4 runs.
const (
	// BMv2FramesPerSecond is the pace at which each port's frames are handed over. BMv2QueueBytes of them may wait.
	BMv2FramesPerSecond = 15000
	BMv2QueueBytes      = 8 << 20
	// While BFD runs, the pace falls to the first of these when no frame waits, and to the others when bmv2 is behind.
	BMv2QuietFramesPerSecond    = 1000
	BMv2LeastFramesPerSecond    = 250
	BMv2LeastBFDFramesPerSecond = 2000
	// BMv2SlowQueueBytes may wait at any pace but the full one.
	BMv2SlowQueueBytes = 512 << 10
	// BMv2MTU is how far an interface's MTU can rise without a restart of bmv2, unless one was larger
	// at the start. bmv2's capture buffer holds 2 MiB of frames of that size, however short they are.
	BMv2MTU = 1600
)

// LossWarning is the least time between two warnings of one kind of loss on a port.
const LossWarning = 10 * time.Second

// UrgentRate is the most that a meter may pass, in packets or kilobits a second, for its packets to take a chip's urgent queue.
const UrgentRate = 1000

// ReadAttempts is how often a read of counters, meters or registers is tried while the chip's driver times out.
const ReadAttempts = 3

// ShortcutBytes is the memory for the ways through its program that the embedded target has recorded. It then starts again.
const ShortcutBytes = 48 << 20
