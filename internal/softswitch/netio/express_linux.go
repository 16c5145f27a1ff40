package netio

import (
	"errors"
	"math"
	"runtime"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/of2p4/of2p4/internal/sieve"
)

// floodBatches is after how many full batches in a row the queue is measured.
const floodBatches = 8

// An express is a second socket, which takes BFD's frames for as long as a flood keeps the first from
// running empty. They would be late there, or lost. At other times it costs nothing, and no frame overtakes another.
type express struct {
	packetReader
	fullBatches int
	// isOpen says that frames are sent to it, and hasFrames that some may be waiting.
	isOpen, hasFrames, hadTurn bool
}

// nextBatch reads one, perhaps an empty one. It waits only when both sockets have run empty.
func (r *receiver) nextBatch(index int) error {
	e := &r.express
	// While it is open, the two take turns.
	if e.hadTurn = e.hasFrames && (!e.isOpen || !e.hadTurn); e.hadTurn {
		err := e.conn.Control(r.readNow)
		e.hasFrames = e.isOpen || r.received == batchSize
		return err
	}
	if e.isOpen {
		// Otherwise each flooded port keeps a processor for 10 ms at a time, from all who handle BFD's frames.
		runtime.Gosched()
		err := r.conn.Control(r.readNow)
		if r.received < batchSize {
			err = errors.Join(err, r.closeExpress())
		}
		return err
	}
	err := r.conn.Read(r.read)
	if e.fullBatches++; r.received < batchSize {
		e.fullBatches = 0
	} else if e.fullBatches%floodBatches == 0 && r.hasLongQueue() && r.openExpress(index) != nil {
		err = r.closeExpress() // the port does without
	}
	return err
}

// hasLongQueue reports whether a sixteenth of the socket's room is taken.
func (p *packetReader) hasLongQueue() bool {
	var memory struct{ taken, room uint32 }
	size := uint32(unsafe.Sizeof(memory))
	_ = p.conn.Control(func(fd uintptr) { // a failure leaves zeros
		_, _, _ = unix.RawSyscall6(unix.SYS_GETSOCKOPT, fd, unix.SOL_SOCKET, unix.SO_MEMINFO, uintptr(unsafe.Pointer(&memory)), uintptr(unsafe.Pointer(&size)), 0)
	})
	return memory.taken > memory.room/16
}

// openExpress and closeExpress may lose a frame, rather than let both sockets take it.
func (r *receiver) openExpress(index int) error {
	r.express.isOpen, r.express.hasFrames = true, true
	if err := r.filter(sieve.BFD(0, math.MaxUint32)); err != nil {
		return err
	}
	if err := r.express.filter(sieve.BFD(math.MaxUint32, 0)); err != nil {
		return err
	}
	return r.express.bind(index)
}

func (r *receiver) closeExpress() error {
	r.express.isOpen, r.express.fullBatches = false, 0
	return errors.Join(r.express.filter([]bpf.Instruction{bpf.RetConstant{}}), r.control(func(fd int) error {
		if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DETACH_FILTER, 0); !errors.Is(err, unix.ENOENT) {
			return err
		}
		return nil
	}))
}

// filter has the socket take as many bytes of each frame as a program says.
func (p *packetReader) filter(program []bpf.Instruction) error {
	assembled, err := bpf.Assemble(program)
	if err != nil {
		return err
	}
	filter := make([]unix.SockFilter, len(assembled))
	for i, in := range assembled {
		filter[i] = unix.SockFilter{Code: in.Op, Jt: in.Jt, Jf: in.Jf, K: in.K}
	}
	return p.control(func(fd int) error {
		return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
	})
}
