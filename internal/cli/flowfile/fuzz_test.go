package flowfile

import (
	"testing"

	"github.com/of2p4/of2p4/openflow"
)

// FuzzRead checks that a file yields either a mistake or messages that can be sent, never both.
func FuzzRead(f *testing.F) {
	for _, seed := range []string{
		"\xef\xbb\xbf# comment\r\nip,nw_dst=10.0.0.0/8,\\\r\n actions=output:2\r\n",
		"\xff\xfei\x00p\x00 \x00a\x00c\x00t\x00i\x00o\x00n\x00s\x00=\x001\x00",
		"OFPST_FLOW reply (OF1.3) (xid=0x2):\n cookie=0x1, duration=1.5s, table=0, n_packets=0, n_bytes=0, priority=5,arp actions=FLOOD\n",
		`$ sudo ovs-ofctl -O OpenFlow13 add-group br0 "group_id=1,type=all,bucket=output:1"`,
		"set config flow tableid 0 command add priority 1 matchfields in_port valuesmasks 1 instruction apply_actions action output port 2",
		"meter=1,kbps,bands=type=drop,rate=1\ndelete_strict priority=1,ip",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		entries, err := Reader{}.Read("file", data)
		if err != nil && len(entries) > 0 {
			t.Fatalf("%d entries came with %v", len(entries), err)
		}
		for _, entry := range entries {
			if _, err := openflow.Append(nil, 0, entry.Message); err != nil {
				t.Fatalf("line %d cannot be sent: %v", entry.Line, err)
			}
		}
	})
}
