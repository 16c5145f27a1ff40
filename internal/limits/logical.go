package limits

import "time"

// Logical ports, and NoviFlow's service that makes them.
const (
	// LogicalPorts is how many LAGs and BFD ports there may be together.
	LogicalPorts = 192
	// LAGMembers is how many ports a LAG may have.
	LAGMembers = 15
	// BFDInterval is the least that a session may be started with.
	BFDInterval = 10 * time.Millisecond
	// LoginPause is how long a failed login holds up the next from its address.
	LoginPause = time.Second
)
