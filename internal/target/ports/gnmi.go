package ports

import (
	"context"
	"fmt"
	"maps"
	"math"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const (
	gnmiTimeout = 30 * time.Second
	// Stratum announces neither new ports nor removed ones.
	rediscoverInterval = 5 * time.Second
)

// gnmiSource follows the ports of a target that serves Stratum's gNMI paths.
type gnmiSource struct {
	client   gnmi.GNMIClient
	declared []Declared
	// switched is signalled by SetEnabled. Stratum never announces a change of admin-status.
	switched chan struct{}
}

// detectGNMI returns nil if the target lists no ports by gNMI.
func detectGNMI(ctx context.Context, conn grpc.ClientConnInterface, declared []Declared) (Source, error) {
	s := &gnmiSource{client: gnmi.NewGNMIClient(conn), declared: declared, switched: make(chan struct{}, 1)}
	ids, err := s.numbersByName(ctx, pathID)
	if len(ids) == 0 {
		return nil, err
	}
	for _, d := range declared {
		if _, ok := ids[d.Name]; !ok {
			return nil, fmt.Errorf("the target has no port named %q; it has %q", d.Name, slices.Sorted(maps.Keys(ids)))
		}
	}
	return s, nil
}

// get returns no leaves if the target does not have the path.
func (s *gnmiSource) get(ctx context.Context, name, path string) ([]leaf, error) {
	ctx, cancel := context.WithTimeout(ctx, gnmiTimeout)
	defer cancel()
	reply, err := s.client.Get(ctx, &gnmi.GetRequest{Path: []*gnmi.Path{interfacePath(name, path)}, Encoding: gnmi.Encoding_PROTO})
	switch status.Code(err) {
	case codes.OK:
		return leavesOf(reply.GetNotification()...), nil
	case codes.Unimplemented, codes.NotFound, codes.InvalidArgument: // Stratum uses the last
		return nil, nil
	}
	return nil, fmt.Errorf("reading %s of port %q by gNMI: %w", path, name, err)
}

func (s *gnmiSource) numbersByName(ctx context.Context, path string) (map[string]uint32, error) {
	leaves, err := s.get(ctx, allInterfaces, path)
	numbers := map[string]uint32{}
	for _, l := range leaves {
		if n, ok := l.number(); ok && l.path == path && n <= math.MaxUint32 {
			numbers[l.name] = uint32(n)
		}
	}
	return numbers, err
}

// discover lists the ports to use, sorted by name.
func (s *gnmiSource) discover(ctx context.Context) ([]Declared, error) {
	ids, err := s.numbersByName(ctx, pathID)
	if err != nil {
		return nil, err
	}
	targetPorts, err := s.numbersByName(ctx, pathIfindex)
	if err != nil {
		return nil, err
	}
	var found []Declared
	for _, name := range slices.Sorted(maps.Keys(ids)) {
		d := Declared{Number: ids[name], TargetPort: ids[name], Name: name}
		if len(s.declared) > 0 {
			i := slices.IndexFunc(s.declared, func(d Declared) bool { return d.Name == name })
			if i < 0 {
				continue
			}
			d = s.declared[i]
		}
		if targetPort, ok := targetPorts[name]; ok {
			d.TargetPort = targetPort
		}
		if d.Number == 0 || d.Number > maxNumber {
			return nil, fmt.Errorf("port %q has id %d, which OpenFlow does not allow: declare the ports as N=NAME", name, d.Number)
		}
		for _, other := range found {
			if other.Number == d.Number {
				return nil, fmt.Errorf("ports %q and %q both have id %d: declare the ports as N=NAME", other.Name, name, d.Number)
			}
			if other.TargetPort == d.TargetPort {
				return nil, fmt.Errorf("ports %q and %q are both target port %d: declare only one of them", other.Name, name, d.TargetPort)
			}
		}
		found = append(found, d)
	}
	return found, nil
}

func (s *gnmiSource) Watch(ctx context.Context, report func([]Port)) error {
	changes := &reporter{report: report}
	found, err := s.discover(ctx)
	for err == nil {
		found, err = s.follow(ctx, found, changes)
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

// follow reports the state of a set of ports until the set changes, and returns the new one.
func (s *gnmiSource) follow(ctx context.Context, found []Declared, changes *reporter) ([]Declared, error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)

	list := make([]Port, len(found))
	for i, d := range found {
		list[i] = Port{Number: d.Number, TargetPort: d.TargetPort, Name: d.Name, AdminUp: true, LinkUp: true}
		if err := s.read(ctx, &list[i], pathAdmin, pathOper, pathSpeed, pathMAC); err != nil {
			return nil, err
		}
	}
	changes.offer(list)

	// A subscription starts with the present values, so no change is missed.
	updates := make(chan leaf)
	if len(found) > 0 {
		go func() { fail(fmt.Errorf("following ports by gNMI: %w", s.subscribe(ctx, found, updates))) }()
	}
	rediscover := time.NewTicker(rediscoverInterval)
	defer rediscover.Stop()
	for {
		var stale []Port // a part of list
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case <-s.switched:
			stale = list
		case <-rediscover.C:
			if now, err := s.discover(ctx); err != nil || !slices.Equal(now, found) {
				return now, err
			}
			stale = list
		case update := <-updates:
			i := slices.IndexFunc(list, func(p Port) bool { return p.Name == update.name })
			if i < 0 {
				continue
			}
			wasUp := list[i].LinkUp
			list[i].apply(update)
			if list[i].LinkUp && !wasUp { // the link may have negotiated another speed
				if err := s.read(ctx, &list[i], pathSpeed, pathMAC); err != nil {
					return nil, err
				}
			}
			if list[i].LinkUp != wasUp {
				stale = list[i : i+1]
			}
		}
		for i := range stale {
			if err := s.read(ctx, &stale[i], pathAdmin); err != nil {
				return nil, err
			}
		}
		changes.offer(list)
	}
}

// read asks for each path by itself, since one that is missing fails a whole request.
func (s *gnmiSource) read(ctx context.Context, port *Port, paths ...string) error {
	for _, path := range paths {
		leaves, err := s.get(ctx, port.Name, path)
		if err != nil {
			return err
		}
		for _, l := range leaves {
			port.apply(l)
		}
	}
	return nil
}

func (p *Port) apply(l leaf) {
	text := l.value.GetStringVal()
	switch l.path {
	case pathAdmin:
		p.AdminUp = text != "DOWN" // Stratum says UNKNOWN if its config is silent
	case pathOper:
		p.LinkUp = text == "UP"
	case pathSpeed:
		p.SpeedKbps = speedKbps(text)
	case pathMAC:
		address, _ := net.ParseMAC(text) // a bad one counts as none
		p.MAC = macOf(address)
	}
}

// subscribe sends the ports' status changes to updates until it fails.
func (s *gnmiSource) subscribe(ctx context.Context, found []Declared, updates chan<- leaf) error {
	wanted := &gnmi.SubscriptionList{Mode: gnmi.SubscriptionList_STREAM, Encoding: gnmi.Encoding_PROTO}
	for _, d := range found {
		for _, path := range []string{pathAdmin, pathOper} {
			wanted.Subscription = append(wanted.Subscription,
				&gnmi.Subscription{Path: interfacePath(d.Name, path), Mode: gnmi.SubscriptionMode_ON_CHANGE})
		}
	}
	stream, err := s.client.Subscribe(ctx)
	if err != nil {
		return err
	}
	// If sending fails, so does Recv, and with the reason.
	_ = stream.Send(&gnmi.SubscribeRequest{Request: &gnmi.SubscribeRequest_Subscribe{Subscribe: wanted}})
	for {
		reply, err := stream.Recv()
		if err != nil {
			return err
		}
		if refusal := reply.GetError(); refusal != nil { //nolint:staticcheck // Stratum still uses this field
			return fmt.Errorf("the target refused the subscription: %q", refusal.GetMessage())
		}
		for _, l := range leavesOf(reply.GetUpdate()) {
			select {
			case updates <- l:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	}
}

func (s *gnmiSource) Counters(ctx context.Context, port Port) (Counters, error) {
	leaves, err := s.get(ctx, port.Name, pathCounters)
	if err != nil {
		return Counters{}, err
	}
	if len(leaves) == 0 {
		return Counters{}, ErrNoCounters
	}
	sum := func(names ...string) uint64 {
		total, known := uint64(0), false
		for _, l := range leaves {
			if n, ok := l.number(); ok && slices.Contains(names, strings.TrimPrefix(l.path, pathCounters+"/")) {
				total, known = total+n, true
			}
		}
		if !known {
			return Unknown
		}
		return total
	}
	return Counters{
		RxPackets:     sum("in-unicast-pkts", "in-multicast-pkts", "in-broadcast-pkts"),
		TxPackets:     sum("out-unicast-pkts", "out-multicast-pkts", "out-broadcast-pkts"),
		RxBytes:       sum("in-octets"),
		TxBytes:       sum("out-octets"),
		RxDropped:     sum("in-discards"),
		TxDropped:     sum("out-discards"),
		RxErrors:      sum("in-errors"),
		TxErrors:      sum("out-errors"),
		RxCRCErrors:   sum("in-fcs-errors"),
		RxFrameErrors: Unknown,
		RxOverErrors:  Unknown,
		Collisions:    Unknown,
	}, nil
}

func (s *gnmiSource) SetEnabled(ctx context.Context, port Port, enabled bool) error {
	ctx, cancel := context.WithTimeout(ctx, gnmiTimeout)
	defer cancel()
	_, err := s.client.Set(ctx, &gnmi.SetRequest{Update: []*gnmi.Update{{
		Path: interfacePath(port.Name, pathEnabled),
		Val:  &gnmi.TypedValue{Value: &gnmi.TypedValue_BoolVal{BoolVal: enabled}},
	}}})
	if err != nil {
		return fmt.Errorf("changing port %q by gNMI: %w", port.Name, err)
	}
	select {
	case s.switched <- struct{}{}:
	default:
	}
	return nil
}
