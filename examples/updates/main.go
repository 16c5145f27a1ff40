// Updates prints the P4Runtime updates that OpenFlow flows become:
//
//	go run . "ip,nw_dst=10.0.0.2,actions=output:2"
//
// It is a module of its own, and so uses of2p4 as any other program would.
package main

import (
	"fmt"
	"log"
	"os"

	"google.golang.org/protobuf/encoding/prototext"

	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4runtime"
	"github.com/of2p4/of2p4/p4src"
	"github.com/of2p4/of2p4/translate"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) < 2 {
		log.Fatal("usage: updates FLOW...")
	}
	profile, err := p4src.Load(p4src.Default)
	if err != nil {
		log.Fatal(err)
	}
	batches, err := updatesFor(profile.Info, os.Args[1:])
	if err != nil {
		log.Fatal(err)
	}
	tables := map[uint32]string{0: "the replication engine"}
	for _, table := range profile.Info.GetTables() {
		tables[table.GetPreamble().GetId()] = table.GetPreamble().GetName()
	}
	for i, batch := range batches {
		for _, update := range batch {
			fmt.Printf("# %s, in batch %d\n%s\n", tables[update.GetEntity().GetTableEntry().GetTableId()], i+1, prototext.Format(update))
		}
	}
}

// updatesFor returns batches for a Write each. Their order matters, since an entry may point to earlier ones.
func updatesFor(info *p4runtime.P4Info, flows []string) (batches [][]*p4runtime.Update, err error) {
	pipeline, err := translate.NewPipeline(info)
	if err != nil {
		return nil, err
	}
	translator := translate.New(pipeline, translate.Options{})
	for i, text := range flows {
		mod, err := openflow.ParseFlow(text)
		if err != nil {
			return nil, err
		}
		match, err := mod.Check(openflow.Options{})
		if err != nil {
			return nil, err
		}
		program, err := translator.CompileFlow(mod.Table, mod.Instructions)
		if err != nil {
			return nil, err
		}
		translator.ReplaceFlow(text, nil, &translate.Flow{Match: match, Priority: mod.Priority, Program: program, Rule: uint32(i + 1)})
	}
	for _, phase := range translator.Plan() {
		batches = append(batches, phase.Updates)
		phase.Confirm()
	}
	return batches, nil
}
