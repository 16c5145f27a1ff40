package registers_test

import (
	"context"
	"fmt"
	"log"
	"sync/atomic"

	"github.com/of2p4/of2p4/internal/softswitch"
	"github.com/of2p4/of2p4/internal/target"
	"github.com/of2p4/of2p4/internal/target/inproc"
	"github.com/of2p4/of2p4/p4runtime"
	"github.com/of2p4/of2p4/p4src"
	"github.com/of2p4/of2p4/registers"
)

// This target lacks RegisterEntry, as bmv2 does. The client finds that out, and uses control frames.
func ExampleClient() {
	sw := softswitch.New(softswitch.Options{DeviceID: 1, CPUPort: 255, NoRegisterAccess: true})
	defer sw.Close()
	conn := new(inproc.Conn)
	sw.Register(conn)

	ctx := context.Background()
	var client atomic.Pointer[registers.Client]
	session, err := target.Connect(ctx, conn, target.Options{DeviceID: 1, ElectionID: 1, OnPacketIn: func(p *p4runtime.PacketIn) {
		client.Load().Deliver(p.GetPayload())
	}})
	if err != nil {
		log.Fatal(err)
	}
	defer session.Close()
	profile, err := p4src.Load(p4src.Default)
	if err == nil {
		_, err = session.EnsurePipeline(ctx, profile.Info, profile.DeviceConfig)
	}
	if err != nil {
		log.Fatal(err)
	}
	client.Store(registers.New(profile.Info, session))

	whole, lowNibble := registers.Change{Value: []byte{0x12, 0x34}}, registers.Change{Value: []byte{0x0f}, Mask: []byte{0x0f}}
	if err := client.Load().Write(ctx, "global_flags", whole, lowNibble); err != nil {
		log.Fatal(err)
	}
	cells, err := client.Load().Read(ctx, "global_flags", 0)
	fmt.Printf("%x %v\n", cells, err)
	// Output: [0000123f] <nil>
}
