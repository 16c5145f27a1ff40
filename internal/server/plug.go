package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc"

	"github.com/of2p4/of2p4/bmv2"
	"github.com/of2p4/of2p4/internal/datapath"
	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/internal/target/inproc"
	"github.com/of2p4/of2p4/internal/target/ports"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// plugger adds and deletes ports while the switch runs.
type plugger struct {
	server *Server
	source ports.Changing
	conn   grpc.ClientConnInterface
	local  bool
	child  *bmv2.Switch // if the target is that
	// fits refuses a number that the profile cannot tell from others.
	fits func(number uint32) error

	mu sync.Mutex
	// declared has also the ports whose interface is away.
	declared []ports.Declared
}

func newPlugger(s *Server, o Options, config *datapath.Config) (*plugger, error) {
	pipeline, err := translate.NewPipeline(o.Profile.Info)
	return &plugger{
		server: s, conn: config.Conn, local: config.LocalPorts, child: s.child, declared: slices.Clone(o.Ports),
		fits: func(number uint32) error {
			return pipeline.CheckMatch(openflow.Match{openflow.Exact(openflow.FieldInPort, uint64(number))})
		},
	}, err
}

// sparePorts returns the numbers that bmv2 is to have for ports that are added later.
func sparePorts(declared []ports.Declared) (spare []uint32) {
	for declared = slices.Clone(declared); len(spare) < limits.SparePorts; {
		free, err := ports.FreeTargetPort(declared, 0)
		if err != nil {
			break
		}
		declared, spare = append(declared, ports.Declared{TargetPort: free}), append(spare, free)
	}
	return spare
}

// change returns once the switch has the port, or no longer has it.
func (p *plugger) change(m openflow.Message) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	ctx, cancel := context.WithTimeout(context.Background(), limits.TargetPatience)
	defer cancel()
	client, err := p.server.Dial()
	if err != nil {
		return err
	}
	defer client.Close()
	has := func(number uint32) (bool, error) {
		reply, err := client.Request(ctx, &openflow.PortDescRequest{})
		list, _ := reply.(*openflow.PortDescReply)
		return list != nil && slices.ContainsFunc(list.Ports, func(port openflow.Port) bool { return port.Number == number }), err
	}
	await := func(number uint32, wanted bool) error {
		for ; ; time.Sleep(time.Millisecond) {
			if is, err := has(number); err != nil || is == wanted {
				return err
			}
		}
	}
	for _, port := range p.source.Ports() { // a target with gNMI has ports that nobody declared
		if !slices.ContainsFunc(p.declared, func(d ports.Declared) bool { return d.Number == port.Number }) {
			p.declared = append(p.declared, ports.Declared{Number: port.Number, TargetPort: port.TargetPort, Name: port.Name})
		}
	}

	switch m := m.(type) {
	case *openflow.AddPort:
		if taken, err := has(m.Number); err != nil || taken {
			return cmp.Or(err, fmt.Errorf("the switch already has a port %d", m.Number))
		}
		if err := p.add(ctx, ports.Declared{Number: m.Number, TargetPort: m.TargetPort, Name: m.Interface}); err != nil {
			return err
		}
		return await(m.Number, true)
	case *openflow.DeletePort:
		i := slices.IndexFunc(p.declared, func(d ports.Declared) bool { return d.Number == m.Number })
		if i < 0 {
			return fmt.Errorf("no interface is port %s", openflow.FormatPortNumber(m.Number))
		}
		gone := p.declared[i]
		if err := p.unplug(gone); err != nil {
			return err
		}
		p.declared = slices.Delete(p.declared, i, i+1)
		p.source.Remove(gone.Number)
		return await(gone.Number, false)
	}
	return nil
}

func (p *plugger) add(ctx context.Context, port ports.Declared) error {
	if _, err := ports.ParseDeclared([]string{fmt.Sprintf("%d=%s", port.Number, port.Name)}); err != nil {
		return err
	}
	if err := p.fits(port.Number); err != nil {
		return fmt.Errorf("port %d needs a lower number: %s", port.Number, openflow.AsError(err, 0).Reason)
	}
	for _, other := range p.declared {
		if other.Number == port.Number || other.Name == port.Name {
			return fmt.Errorf("interface %s is already port %d", other.Name, other.Number)
		}
	}
	const nodes = 2 // the port, and the way round again
	if slices.ContainsFunc(p.server.Datapath.Status().Usage, func(u translate.Usage) bool { return u.Name == "multicast" && u.Used+nodes > u.Capacity }) {
		return errors.New("a port needs multicast nodes, and flows and groups have taken them all")
	}
	conn, err := p.plug(&port)
	if err != nil {
		return err
	}
	source, err := ports.Detect(ctx, conn, []ports.Declared{port}, p.local)
	if err != nil {
		return errors.Join(err, p.unplug(port))
	}
	p.declared = append(p.declared, port)
	p.source.Add(port.Number, source)
	return nil
}

// plug gives the port its number in the P4 program, and returns where to ask about it.
func (p *plugger) plug(port *ports.Declared) (_ grpc.ClientConnInterface, err error) {
	chosen := port.TargetPort
	if port.TargetPort, err = ports.FreeTargetPort(p.declared, cmp.Or(chosen, port.Number)); err != nil {
		return nil, err
	}
	switch embedded := p.server.Embedded; {
	case chosen != 0 && chosen != port.TargetPort:
		return nil, fmt.Errorf("target port %d is in use, or is the P4 program's own", chosen)
	case embedded != nil:
		cable, err := netio.Open(port.Name)
		if err != nil {
			return nil, err
		}
		if err := embedded.Plug(port.TargetPort, cable); err != nil {
			return nil, errors.Join(err, cable.Close())
		}
		conn := new(inproc.Conn)
		embedded.RegisterGNMI(conn)
		return conn, nil
	case p.child != nil:
		free := p.child.FreePorts()
		if chosen == 0 && len(free) > 0 {
			port.TargetPort = free[0]
		}
		if err = p.child.Plug(port.TargetPort, port.Name); err != nil && len(free) == 0 {
			err = fmt.Errorf("%w; it has room for %d more than it started with", err, limits.SparePorts)
		}
	}
	return p.conn, err
}

func (p *plugger) unplug(port ports.Declared) error {
	switch {
	case p.server.Embedded != nil:
		return p.server.Embedded.Unplug(port.TargetPort)
	case p.child != nil:
		return p.child.Unplug(port.TargetPort)
	}
	return nil
}
