package trace

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/of2p4/of2p4/internal/frames"
	"github.com/of2p4/of2p4/openflow"
)

// Packets are frames that arrive at one port.
type Packets struct {
	InPort uint32
	Frames [][]byte
	// Cut counts the frames of which a capture kept only the start.
	Cut int
}

const ethernetHeaderLen = 14

var (
	hexText  = regexp.MustCompile(`^(?i)\s*(0x)?[0-9a-f:\s]+$`)
	fileName = regexp.MustCompile(`^[^=,]*[./][^=,]*$`)
)

// ReadPackets reads arguments that are flow text, frames in hex, names of captures, or "-"
// for a capture on stdin. The text names the port, and describes the frame if there is no other.
func ReadPackets(args []string, parser openflow.Parser, stdin io.Reader) (*Packets, error) {
	p := &Packets{}
	var words []string
	for _, arg := range args {
		var err error
		switch info, statErr := os.Stat(arg); {
		case arg == "-":
			err = p.readCapture("standard input", stdin)
		case statErr == nil && !info.IsDir() || fileName.MatchString(arg):
			err = p.readFile(arg)
		case hexText.MatchString(arg):
			err = p.readHex(arg)
		default:
			words = append(words, arg)
		}
		if err != nil {
			return nil, err
		}
	}
	match, err := parser.Match(strings.Join(words, ","))
	if err != nil {
		return nil, err
	}
	return p, p.readMatch(match)
}

func (p *Packets) readMatch(match openflow.Match) error {
	normalized, err := match.Normalize(openflow.Options{Lenient: true})
	if err != nil {
		return err
	}
	port, named := normalized.Get(openflow.FieldInPort)
	if p.InPort = uint32(port.Value.Lo); !named || p.InPort == 0 || p.InPort > openflow.PortMax {
		return errors.New("say at which of the switch's own ports the frame arrives, as in in_port=1")
	}
	if len(p.Frames) > 0 {
		if len(normalized) > 1 {
			return errors.New("beside a frame in hex or a capture, give only in_port")
		}
		return nil
	}
	for _, mf := range normalized {
		if !frames.Holds(normalized, mf.Field) && mf.Field != openflow.FieldInPort && !mf.Value.IsZero() {
			return fmt.Errorf("%s cannot be given: it is not in the headers of the frame that the other fields describe", mf.Field)
		}
	}
	frame, err := frames.Build(match)
	p.Frames = [][]byte{frame}
	return err
}

func (p *Packets) readHex(text string) error {
	digits := strings.Join(strings.Fields(strings.ReplaceAll(strings.ToLower(text), ":", "")), "")
	frame, err := hex.DecodeString(strings.TrimPrefix(digits, "0x"))
	if err != nil || len(frame) < ethernetHeaderLen {
		return fmt.Errorf("a frame in hex is one argument of %d or more whole bytes, which %.40q is not", ethernetHeaderLen, text)
	}
	p.Frames = append(p.Frames, frame)
	return nil
}

func (p *Packets) readFile(name string) error {
	file, err := os.Open(name)
	if err != nil {
		return err
	}
	return errors.Join(p.readCapture(name, file), file.Close())
}

type capture interface {
	gopacket.PacketDataSource
	LinkType() layers.LinkType
}

func openCapture(r io.Reader) (capture, error) {
	buffered := bufio.NewReader(r)
	if magic, _ := buffered.Peek(4); bytes.Equal(magic, []byte("\n\r\r\n")) { // a short file fails below
		return pcapgo.NewNgReader(buffered, pcapgo.NgReaderOptions{ErrorOnMismatchingLinkType: true})
	}
	return pcapgo.NewReader(buffered)
}

func (p *Packets) readCapture(name string, r io.Reader) error {
	source, err := openCapture(r)
	if err != nil {
		return fmt.Errorf("%s is neither a pcap nor a pcapng file: %w", name, err)
	}
	if source.LinkType() != layers.LinkTypeEthernet {
		return fmt.Errorf("%s holds %v frames; capture on one Ethernet interface, not on \"any\"", name, source.LinkType())
	}
	for number := 1; ; number++ {
		frame, info, err := source.ReadPacketData()
		switch atEnd := errors.Is(err, io.EOF) && info.CaptureLength == 0; {
		case atEnd && number == 1:
			return fmt.Errorf("%s holds no frames", name)
		case atEnd:
			return nil
		case err != nil:
			return fmt.Errorf("%s: frame %d is damaged: %w", name, number, err)
		case info.Length > len(frame):
			p.Cut++
		}
		p.Frames = append(p.Frames, slices.Clip(frame))
	}
}
