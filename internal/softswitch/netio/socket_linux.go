package netio

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	batchSize = 64

	// slotSize holds the largest aggregate and its headers. Slots are mapped,
	// not allocated, so only the pages that frames have reached are resident.
	slotSize = 68 << 10

	// socketBuffer is a limit, not a reservation. It holds about 20,000 small frames.
	socketBuffer = 8 << 20
)

// mmsghdr is the kernel's struct of that name.
type mmsghdr struct {
	unix.Msghdr
	length uint32
}

// packetSocket makes a socket that receives nothing until it is bound to a protocol.
//
// It never blocks, so calls on it are raw. The runtime would take a batch's
// microseconds for blocking, and wake another thread.
func packetSocket(forcedBuffer, buffer int) (int, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err == nil && unix.SetsockoptInt(fd, unix.SOL_SOCKET, forcedBuffer, socketBuffer) != nil {
		// Without CAP_NET_ADMIN, take what the system's limit allows.
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, buffer, socketBuffer)
	}
	return fd, err
}

// A packetReader is a socket for receiving, in the runtime's poller.
type packetReader struct {
	file *os.File
	conn syscall.RawConn
}

func (p *packetReader) open() error {
	fd, err := packetSocket(unix.SO_RCVBUFFORCE, unix.SO_RCVBUF)
	if err != nil {
		return err
	}
	p.file = os.NewFile(uintptr(fd), "packet")
	for _, option := range []int{unix.PACKET_VNET_HDR, unix.PACKET_AUXDATA} {
		if err := unix.SetsockoptInt(fd, unix.SOL_PACKET, option, 1); err != nil {
			return err
		}
	}
	// Kernels before 4.20 lack this; receive checks the direction as well.
	_ = unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1)
	p.conn, err = p.file.SyscallConn()
	return err
}

func (p *packetReader) control(f func(fd int) error) (err error) {
	controlErr := p.conn.Control(func(fd uintptr) { err = f(int(fd)) })
	return errors.Join(controlErr, err)
}

func (p *packetReader) bind(index int) error {
	everyProtocol := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
	return p.control(func(fd int) error {
		return unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everyProtocol, Ifindex: index})
	})
}

// A receiver reads batches with recvmmsg, waiting in the runtime's poller.
type receiver struct {
	packetReader
	express express
	tally   *tally
	closed  atomic.Bool

	mu       sync.Mutex // keeps slots mapped while in use
	slots    []byte
	messages [batchSize]mmsghdr
	details  [batchSize]struct {
		vector  unix.Iovec
		source  unix.RawSockaddrLinklayer
		control struct {
			unix.Cmsghdr
			aux unix.TpacketAuxdata
		}
	}
	burst frameBuffer

	read     func(fd uintptr) bool // readBatch, bound once so that reading does not allocate
	readNow  func(fd uintptr)
	received int
	errno    syscall.Errno
}

func newReceiver(t *tally) (_ *receiver, err error) {
	r := &receiver{tally: t, received: batchSize}
	defer func() {
		if err != nil {
			_, _ = r.file.Close(), r.express.file.Close()
		}
	}()
	if err = r.open(); err == nil {
		err = r.express.open()
	}
	if err != nil {
		return nil, err
	}
	r.slots, err = unix.Mmap(-1, 0, batchSize*slotSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return nil, err
	}
	_ = unix.Madvise(r.slots, unix.MADV_NOHUGEPAGE) // fails only where there are no huge pages
	for i := range r.messages {
		m, d := &r.messages[i], &r.details[i]
		d.vector.Base = &r.slots[i*slotSize]
		d.vector.SetLen(slotSize)
		m.Iov, m.Iovlen = &d.vector, 1
		m.Name = (*byte)(unsafe.Pointer(&d.source))
		m.Control = (*byte)(unsafe.Pointer(&d.control))
	}
	r.read, r.readNow = r.readBatch, func(fd uintptr) { r.readBatch(fd) }
	return r, nil
}

func setPromiscuous(fd, index, change int) error {
	return unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, change,
		&unix.PacketMreq{Ifindex: int32(index), Type: unix.PACKET_MR_PROMISC})
}

// join starts taking every frame that arrives on an interface.
func (r *receiver) join(index int) error {
	if err := r.bind(index); err != nil {
		return err
	}
	return r.control(func(fd int) error { return setPromiscuous(fd, index, unix.PACKET_ADD_MEMBERSHIP) })
}

// leave ends promiscuity, which matters if the interface lives on under another name.
func (r *receiver) leave(index int) {
	if index != 0 {
		_ = r.control(func(fd int) error { return setPromiscuous(fd, index, unix.PACKET_DROP_MEMBERSHIP) })
	}
}

// collectDrops counts what the kernel has dropped since it was last asked.
func (r *receiver) collectDrops() {
	collect := func(fd int) error {
		stats, err := unix.GetsockoptTpacketStats(fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
		if err == nil {
			r.tally.discards.Add(uint64(stats.Drops))
		}
		return err
	}
	_, _ = r.control(collect), r.express.control(collect)
}

func (r *receiver) readBatch(fd uintptr) (done bool) {
	for i := range r.received { // the kernel overwrote these lengths
		r.messages[i].Namelen = unix.SizeofSockaddrLinklayer
		r.messages[i].SetControllen(int(unsafe.Sizeof(r.details[i].control)))
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, fd, uintptr(unsafe.Pointer(&r.messages[0])), batchSize, 0, 0, 0)
	if r.received, r.errno = int(n), errno; errno != 0 {
		r.received = 0
	}
	return errno != unix.EAGAIN
}

// receive returns the next frames to arrive on the interface with that index.
func (r *receiver) receive(index *atomic.Int32) ([][]byte, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.burst.reset()
	for len(r.burst.frames) == 0 {
		if err := r.nextBatch(int(index.Load())); r.closed.Load() {
			return nil, net.ErrClosed
		} else if err != nil {
			return nil, fmt.Errorf("waiting for frames: %w", err)
		}
		switch r.errno {
		case 0, unix.EAGAIN, unix.EINTR, unix.ENETDOWN:
		case unix.EINVAL, unix.ENOMEM, unix.ENOBUFS: // EINVAL is an aggregate that the kernel cannot describe
			r.tally.errors.Add(1)
		default:
			return nil, fmt.Errorf("receiving frames: %w", r.errno)
		}
		for i := range r.received {
			source := &r.details[i].source
			if source.Pkttype != unix.PACKET_OUTGOING && source.Ifindex == index.Load() && !r.unpack(i) {
				r.tally.errors.Add(1)
			}
		}
	}
	r.tally.carried(r.burst.frames)
	return r.burst.frames, nil
}

// unpack adds to the burst the frames that slot i stands for.
func (r *receiver) unpack(i int) bool {
	m, aux := &r.messages[i], &r.details[i].control.aux
	if m.Flags&unix.MSG_TRUNC != 0 {
		r.tally.tooLong.Add(1)
		return false
	}
	if m.length < offloadHeaderSize+ethernetHeaderSize {
		return false
	}
	slot := r.slots[i*slotSize:][:m.length]
	work, frame := parseOffload(slot), slot[offloadHeaderSize:]
	if aux.Status&unix.TP_STATUS_VLAN_VALID != 0 {
		tpid := uint16(etherTypeVLAN)
		if aux.Status&unix.TP_STATUS_VLAN_TPID_VALID != 0 {
			tpid = aux.Vlan_tpid
		}
		// The addresses move back over the offload header, to make room for the tag.
		tagged := slot[offloadHeaderSize-4:]
		copy(tagged, frame[:12])
		be.PutUint16(tagged[12:], tpid)
		be.PutUint16(tagged[14:], aux.Vlan_tci)
		frame = tagged
		work.checksumStart += 4
	}
	return work.finish(frame, &r.burst)
}

func (r *receiver) close() error {
	r.closed.Store(true)
	err := errors.Join(r.file.Close(), r.express.file.Close())
	r.mu.Lock()
	defer r.mu.Unlock()
	return errors.Join(err, unix.Munmap(r.slots))
}

// A sender writes batches with sendmmsg. It has a socket of its own, outside
// the poller, which would otherwise be woken as each frame left.
type sender struct {
	tally *tally

	mu       sync.Mutex
	fd       int
	messages [batchSize]mmsghdr
	vectors  [batchSize]unix.Iovec
}

func newSender(t *tally) (*sender, error) {
	fd, err := packetSocket(unix.SO_SNDBUFFORCE, unix.SO_SNDBUF)
	if err != nil {
		return nil, err
	}
	s := &sender{tally: t, fd: fd}
	for i := range s.messages {
		s.messages[i].Iov, s.messages[i].Iovlen = &s.vectors[i], 1
	}
	return s, nil
}

func (s *sender) send(frames [][]byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(frames) > 0 {
		batch := frames[:min(len(frames), batchSize)]
		for i, frame := range batch {
			s.vectors[i].Base = unsafe.SliceData(frame)
			s.vectors[i].SetLen(len(frame))
		}
		n, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&s.messages[0])), uintptr(len(batch)), 0, 0, 0)
		clear(s.vectors[:len(batch)])
		// An error is about the first frame alone; those behind it get their turn.
		switch errno {
		case 0:
			s.tally.carried(batch[:n])
			frames = frames[n:]
		case unix.EINTR:
		case unix.EMSGSIZE:
			s.tally.tooLong.Add(1)
			fallthrough
		case unix.EINVAL:
			s.tally.errors.Add(1)
			frames = frames[1:]
		default:
			s.tally.discards.Add(1)
			frames = frames[1:]
		}
	}
}

func (s *sender) close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	fd := s.fd
	s.fd = -1
	return unix.Close(fd)
}
