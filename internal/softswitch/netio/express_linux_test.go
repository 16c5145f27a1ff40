package netio

import (
	"bytes"
	"slices"
	"testing"
)

func TestBFDOvertakesAFloodAndNothingElse(t *testing.T) {
	bfd := slices.Concat(testFrame(60, 0)[:12],
		[]byte("\x08\x00\x45\x00\x00\x34\x00\x00\x00\x00\xff\x11\x00\x00\xc0\x00\x02\x01\xc0\x00\x02\x02\xc0\x00\x0e\xc8\x00\x20\x00\x00"), make([]byte, 24))
	_, a, b := vethPorts(t)
	for _, rest := range []int{64 * batchSize, 64*batchSize + 1} {
		flood := testFrames(60, floodBatches*batchSize+rest)
		a.Send(flood)
		expect(t, b, flood[:floodBatches*batchSize]...)
		a.Send([][]byte{bfd})
		var others [][]byte
		for overtook := false; !overtook; {
			burst, err := b.Receive()
			if check(t, err); bytes.Equal(burst[0], bfd) {
				overtook = true
			} else if others = append(others, burst...); len(others) > batchSize {
				t.Fatal("BFD waits behind the flood")
			}
		}
		expect(t, b, flood[floodBatches*batchSize+len(others):]...)
		a.Send([][]byte{bfd})
		expect(t, b, bfd)

		inOrder := [][]byte{testFrame(60, 1), bfd, testFrame(60, 2)}
		a.Send(inOrder[:1])
		expect(t, b, inOrder[0])
		a.Send(inOrder)
		expect(t, b, inOrder...)
	}
}
