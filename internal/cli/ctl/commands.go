package ctl

import "github.com/of2p4/of2p4/openflow"

// A Command is one of the things that "of2p4 ctl" does.
type Command struct {
	Name string
	// args shows the arguments after SWITCH; optional ones are in brackets.
	args             string
	minArgs, maxArgs int
	Topic, Summary   string
	// Example is the arguments of a typical use.
	Example string
	// Flags names the flags that the command heeds, beside the connection's.
	Flags []string
	run   runFunc
}

// Topics groups the commands, in the order for help.
var Topics = []string{"Switch", "Logical ports", "Flows", "Groups", "Meters", "OpenState"}

var (
	dumpFlags    = []string{"json"}
	bundleFlags  = []string{"bundle"}
	strictFlags  = []string{"strict", "bundle"}
	dialectFlags = []string{"dialect"}
	stateFlags   = []string{"dialect", "little-endian-keys"}
)

// Commands lists every command. They are named as in ovs-ofctl where it has them.
var Commands = []Command{
	{"show", "", 0, 0, "Switch", "Print the switch's features and ports", "", dumpFlags, (*session).show},
	{"dump-desc", "", 0, 0, "Switch", "Print the switch's description", "", dumpFlags, (*session).dumpDesc},
	{"dump-tables", "", 0, 0, "Switch", "Print the counters of the tables in use", "", dumpFlags, (*session).dumpTables},
	{"dump-ports", "[PORT]", 0, 1, "Switch", "Print port counters", "1", dumpFlags, (*session).dumpPorts},
	{"dump-ports-desc", "[PORT]", 0, 1, "Switch", "Print port names, addresses and states", "", dumpFlags, (*session).dumpPortsDesc},
	{"mod-port", "PORT up|down|[no-]receive|[no-]forward|[no-]flood|[no-]packet-in", 2, 2, "Switch", "Change what a port does",
		"2 down", nil, (*session).modPort},
	{"add-port", "N=IFACE[@T]", 1, 1, "Switch", "Make an interface a port, until the switch stops; needs a name or unix: for SWITCH",
		"3=eth3", nil, (*session).addPort},
	{"del-port", "PORT", 1, 1, "Switch", "Let go of a port's interface; needs a name or unix: for SWITCH", "3", nil, (*session).deletePort},
	{"dump-macs", "", 0, 0, "Switch", "Print the addresses that NORMAL has learned", "", dumpFlags, (*session).dumpMACs},
	{"flush-macs", "", 0, 0, "Switch", "Make NORMAL forget them", "", nil, (*session).flushMACs},
	{"packet-out", `"[in_port=PORT] packet=HEX actions=ACTIONS"`, 1, anyNumber, "Switch", "Run actions on a frame",
		`"packet=ffffffffffff02000000000188b5 actions=output:1"`, nil, (*session).packetOut},
	{"monitor", "[MISS_LEN]", 0, 1, "Switch", "Print packet-ins, removed flows and port changes until interrupted",
		"--cookies", []string{"json", "cookies"}, (*session).monitor},

	{"add-lag", "NUMBER PORT...", 2, anyNumber, "Logical ports", "Make a link aggregation group of some ports, or replace its members",
		"2000 3 4", nil, (*session).addLAG},
	{"del-lag", "PORT", 1, 1, "Logical ports", "Delete a LAG; its members are ordinary ports again", "2000", nil, deleteLogical(openflow.LogicalLAG)},
	{"dump-lags", "", 0, 0, "Logical ports", "Print the LAGs, and which of their members are live", "", dumpFlags, (*session).dumpLAGs},
	{"add-bfd", `NUMBER PORT "local=IP,peer=IP[,peer_mac=MAC][,interval=350ms][,multiplier=3][,discriminator=N]"`, 3, anyNumber, "Logical ports",
		"Start a BFD session on a port, with a new port that is up while it is; a flow must send its packets to LOCAL",
		`1002 2 "local=192.0.2.1,peer=192.0.2.2,interval=100ms"`, nil, (*session).addBFD},
	{"del-bfd", "PORT", 1, 1, "Logical ports", "Stop a BFD session, and delete its port", "1002", nil, deleteLogical(openflow.LogicalBFD)},
	{"dump-bfd", "", 0, 0, "Logical ports", "Print the BFD sessions", "", dumpFlags, (*session).dumpBFD},

	{"add-flow", "FLOW", 1, anyNumber, "Flows", "Add a flow",
		`"table=0,priority=10,tcp,tp_dst=80,actions=output:2"`, bundleFlags, change("flow", "add")},
	{"add-flows", "FILE", 1, 1, "Flows", "Load a file of flows, groups and meters; - is standard input",
		"flows.txt", bundleFlags, addFile("flow")},
	{"replace-flows", "FILE", 1, 1, "Flows", "Make the switch's flows those of a file, and leave alone those that already are",
		"flows.txt --bundle", bundleFlags, (*session).replaceFlows},
	{"diff-flows", "FILE|SWITCH", 1, 1, "Flows", "Print the flows that only one of two switches or files has; the exit status is 2 if any",
		"flows.txt", nil, (*session).diffFlows},
	{"mod-flows", "FLOW", 1, anyNumber, "Flows", "Replace the actions of the flows that match",
		`"tcp,actions=drop"`, strictFlags, change("flow", "modify")},
	{"del-flows", "[FILTER]", 0, anyNumber, "Flows", "Delete the flows that match, or all",
		`--strict "table=0,priority=10,tcp,tp_dst=80"`, strictFlags, change("flow", "delete")},
	{"dump-flows", "[FILTER]", 0, anyNumber, "Flows", "Print the flows that match, by table and priority",
		`--cookies "table=0"`, []string{"json", "cookies", "no-stats"}, (*session).dumpFlows},
	{"dump-aggregate", "[FILTER]", 0, anyNumber, "Flows", "Sum the counters of the flows that match",
		`"cookie=0x8000000000000000/0x8000000000000000"`, dumpFlags, (*session).dumpAggregate},

	{"add-group", "GROUP", 1, anyNumber, "Groups", "Add a group",
		`"group_id=1,type=all,bucket=output:1,bucket=output:2"`, nil, change("group", "add")},
	{"add-groups", "FILE", 1, 1, "Groups", "Load a file of groups", "groups.txt", bundleFlags, addFile("group")},
	{"mod-group", "GROUP", 1, anyNumber, "Groups", "Replace a group",
		`"group_id=1,type=select,bucket=weight:2,output:1,bucket=output:2"`, nil, change("group", "modify")},
	{"del-groups", "[GROUP]", 0, 1, "Groups", "Delete a group, or all, and the flows that use them",
		"group_id=1", nil, change("group", "delete")},
	{"dump-groups", "[GROUP]", 0, 1, "Groups", "Print groups", "", dumpFlags, (*session).dumpGroups},
	{"dump-group-stats", "[GROUP]", 0, 1, "Groups", "Print group counters", "group_id=1", dumpFlags, (*session).dumpGroupStats},

	{"add-meter", "METER", 1, anyNumber, "Meters", "Add a meter",
		`"meter=1,kbps,band=type=drop,rate=1000"`, nil, change("meter", "add")},
	{"mod-meter", "METER", 1, anyNumber, "Meters", "Replace a meter",
		`"meter=1,pktps,burst,band=type=drop,rate=100,burst_size=10"`, nil, change("meter", "modify")},
	{"del-meters", "[METER]", 0, 1, "Meters", "Delete a meter, or all, and the flows that use them",
		"meter=1", nil, change("meter", "delete")},
	{"dump-meters", "[METER]", 0, 1, "Meters", "Print meters", "", dumpFlags, (*session).dumpMeters},
	{"meter-stats", "[METER]", 0, 1, "Meters", "Print meter counters", "--json", dumpFlags, (*session).meterStats},

	{"mod-table", "TABLE stateful|stateless", 2, 2, "OpenState", "Make a table stateful or stateless",
		"0 stateful", dialectFlags, (*session).modTable},
	{"set-scope", "TABLE lookup|update|both|second-update FIELD...", 3, anyNumber, "OpenState", "Set the fields of a table's keys",
		"0 both ipv4_src,udp_src", dialectFlags, (*session).setScope},
	{"set-state", "STATE", 1, anyNumber, "OpenState", "Write the state of a key",
		`"table=0,ipv4_src=10.0.0.1,udp_src=53,state=4,idle_timeout=10s"`, stateFlags, (*session).setState},
	{"del-state", "KEY", 1, anyNumber, "OpenState", "Return a key to the default state",
		`"table=0,key=0a0000010035"`, stateFlags, (*session).deleteState},
	{"dump-states", "[FILTER]", 0, anyNumber, "OpenState", "Print the keys that are not in the default state",
		`"table=0,state=4"`, []string{"json", "no-stats", "little-endian-keys"}, (*session).dumpStates},
	{"set-flags", "VALUE[/MASK]", 1, 1, "OpenState", "Write bits of the global state", "0x4/0x5", dialectFlags, (*session).setFlags},
	{"reset-flags", "", 0, 0, "OpenState", "Clear the global state", "", dialectFlags, (*session).resetFlags},
	{"dump-flags", "", 0, 0, "OpenState", "Print the global state", "", dumpFlags, (*session).dumpFlags},
}

// anyNumber is the maxArgs of a command whose text may come unquoted, in pieces.
const anyNumber = 1 << 16

// NeedsName reports whether the switch takes the command only through a Unix socket, such as that of its name.
func (c Command) NeedsName() bool { return c.Name == "add-port" || c.Name == "del-port" }
