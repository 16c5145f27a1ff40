// Lab is what the containers of compose.yaml run beside of2p4.
//
//	lab switch IFACE... -- COMMAND...   offers ports to hosts, while a command runs
//	lab host IFACE MAC ADDRESS/LENGTH   keeps this host's eth0 cabled to one of them
//	lab server42 [FLAG...]              runs three switches in a row, and "of2p4 rtt" over them
//
// A cable is a veth pair, which ends with either container's network namespace. The
// host makes it anew whenever that happens, by handing its namespace to the switch
// over a socket in a shared volume. So the two need no right to see each other.
package main

import (
	"context"
	"errors"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"syscall"
)

func main() {
	log.SetFlags(0)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	args := append(os.Args[1:], "")
	role, args := args[0], args[1:max(1, len(args)-1)]
	var err error
	switch dashes := slices.Index(args, "--"); {
	case role == "switch" && dashes >= 0 && dashes < len(args)-1:
		if err = offerPorts(args[:dashes]); err == nil {
			err = run(ctx, args[dashes+1:]...)
		}
	case role == "host" && len(args) == 3:
		err = stayPlugged(ctx, args[0], args[1], args[2])
	case role == "server42":
		err = roundTrip(ctx, args)
	default:
		err = errors.New("usage: lab switch IFACE... -- COMMAND... | lab host IFACE MAC ADDRESS/LENGTH | lab server42 [FLAG...]")
	}
	if err != nil && ctx.Err() == nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, words ...string) error {
	command := exec.CommandContext(ctx, words[0], words[1:]...)
	command.Stdout, command.Stderr = os.Stdout, os.Stderr
	command.Cancel = func() error { return command.Process.Signal(syscall.SIGTERM) }
	return command.Run()
}
