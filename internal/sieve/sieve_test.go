package sieve_test

import (
	"encoding/hex"
	"strings"
	"testing"

	"golang.org/x/net/bpf"

	"github.com/of2p4/of2p4/internal/sieve"
)

func TestOnlyUDPToBFDsPortIsPicked(t *testing.T) {
	const picked, other = 1, 2
	machine, err := bpf.NewVM(sieve.BFD(picked, other))
	if err != nil {
		t.Fatal(err)
	}
	addresses := strings.Repeat("00", 32)
	for frame, want := range map[string]int{
		"0800 45000034 00004000 ff110000 c0000201 c0000202 c000 0ec8":          picked,
		"0800 46000038 00000000 ff110000 c0000201 c0000202 01010101 c000 0ec8": picked,
		"86dd 60000000 002011ff" + addresses + "c000 0ec8":                     picked,
		"0800 45000034 00000000 ff110000 c0000201 c0000202 0ec8 0ec9":          other,
		"0800 45000034 00000000 ff060000 c0000201 c0000202 c000 0ec8":          other, // TCP
		"0800 45000034 00000001 ff110000 c0000201 c0000202 c000 0ec8":          other, // a later fragment
		"86dd 60000000 002006ff" + addresses + "c000 0ec8":                     other,
		"0806 45000034 00000000 ff110000 c0000201 c0000202 c000 0ec8":          other,
	} {
		encoded, err := hex.DecodeString(addresses[:24] + strings.ReplaceAll(frame, " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		if got, err := machine.Run(encoded); got != want || err != nil {
			t.Errorf("%s got the verdict %d, and %v", frame, got, err)
		}
	}
}
