package softswitch

import (
	"bytes"
	"context"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
)

const (
	apiVersion = "1.3.0"
	// writeTurn is how many updates are applied in one turn of the lock.
	writeTurn = 64
)

// service is the switch's P4Runtime server. A client in the same process shares
// its messages with it, so it neither changes nor keeps a request, and never
// touches a response that it has sent.
type service struct {
	p4v1.UnimplementedP4RuntimeServer
	*Switch
}

var errNoPipeline = status.Error(codes.FailedPrecondition, "no forwarding pipeline has been set")

func (s *Switch) checkDevice(id uint64) error {
	if id != s.options.DeviceID {
		return status.Errorf(codes.NotFound, "this is device %d, not %d", s.options.DeviceID, id)
	}
	return nil
}

func (s *Switch) checkWriter(device uint64, election *p4v1.Uint128) error {
	if err := s.checkDevice(device); err != nil {
		return err
	}
	if !s.clients.mayWrite(election) {
		return status.Error(codes.PermissionDenied, "not the primary controller")
	}
	return nil
}

// controlled returns the pipeline that requests refer to. A saved pipeline can
// be filled before it is committed.
func (s *Switch) controlled(device uint64) (*pipeline, error) {
	if err := s.checkDevice(device); err != nil {
		return nil, err
	}
	if p := s.saved.Load(); p != nil {
		return p, nil
	}
	if p := s.pipeline.Load(); p != nil {
		return p, nil
	}
	return nil, errNoPipeline
}

func (service) Capabilities(context.Context, *p4v1.CapabilitiesRequest) (*p4v1.CapabilitiesResponse, error) {
	return &p4v1.CapabilitiesResponse{P4RuntimeApiVersion: apiVersion}, nil
}

func (s service) SetForwardingPipelineConfig(_ context.Context, req *p4v1.SetForwardingPipelineConfigRequest) (*p4v1.SetForwardingPipelineConfigResponse, error) {
	if err := s.checkWriter(req.GetDeviceId(), req.GetElectionId()); err != nil {
		return nil, err
	}
	var p *pipeline
	switch action := req.GetAction(); action {
	case p4v1.SetForwardingPipelineConfigRequest_VERIFY,
		p4v1.SetForwardingPipelineConfigRequest_VERIFY_AND_SAVE,
		p4v1.SetForwardingPipelineConfigRequest_VERIFY_AND_COMMIT:
		var err error
		if p, err = loadPipeline(req.GetConfig()); err != nil {
			return nil, err
		}
	case p4v1.SetForwardingPipelineConfigRequest_COMMIT:
	case p4v1.SetForwardingPipelineConfigRequest_RECONCILE_AND_COMMIT:
		return nil, status.Errorf(codes.Unimplemented, "%v is not supported", action)
	default:
		return nil, invalid("%v is not an action", action)
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	switch req.GetAction() {
	case p4v1.SetForwardingPipelineConfigRequest_VERIFY_AND_SAVE:
		s.saved.Store(p)
	case p4v1.SetForwardingPipelineConfigRequest_COMMIT:
		if p = s.saved.Load(); p == nil {
			return nil, status.Error(codes.FailedPrecondition, "no pipeline has been saved")
		}
		fallthrough
	case p4v1.SetForwardingPipelineConfigRequest_VERIFY_AND_COMMIT:
		s.pipeline.Store(p)
		s.saved.Store(nil)
	}
	return &p4v1.SetForwardingPipelineConfigResponse{}, nil
}

func (s service) GetForwardingPipelineConfig(_ context.Context, req *p4v1.GetForwardingPipelineConfigRequest) (*p4v1.GetForwardingPipelineConfigResponse, error) {
	p, err := s.controlled(req.GetDeviceId())
	if err != nil {
		return nil, err
	}
	config := &p4v1.ForwardingPipelineConfig{Cookie: proto.CloneOf(p.config.GetCookie())}
	switch req.GetResponseType() {
	case p4v1.GetForwardingPipelineConfigRequest_COOKIE_ONLY:
	case p4v1.GetForwardingPipelineConfigRequest_ALL:
		config = proto.CloneOf(p.config)
	case p4v1.GetForwardingPipelineConfigRequest_P4INFO_AND_COOKIE:
		config.P4Info = proto.CloneOf(p.config.GetP4Info())
	case p4v1.GetForwardingPipelineConfigRequest_DEVICE_CONFIG_AND_COOKIE:
		config.P4DeviceConfig = bytes.Clone(p.config.GetP4DeviceConfig())
	default:
		return nil, invalid("%v is not a response type", req.GetResponseType())
	}
	return &p4v1.GetForwardingPipelineConfigResponse{Config: config}, nil
}

func (s service) Write(_ context.Context, req *p4v1.WriteRequest) (*p4v1.WriteResponse, error) {
	if err := s.checkWriter(req.GetDeviceId(), req.GetElectionId()); err != nil {
		return nil, err
	}
	p, err := s.controlled(req.GetDeviceId())
	if err != nil {
		return nil, err
	}
	if req.GetAtomicity() != p4v1.WriteRequest_CONTINUE_ON_ERROR {
		return nil, status.Errorf(codes.Unimplemented, "%v is not supported", req.GetAtomicity())
	}
	var failures []error
	done := 0
	for turn := range slices.Chunk(req.GetUpdates(), writeTurn) {
		s.mu.Lock()
		for _, update := range turn {
			if err := s.apply(p, update); err != nil {
				if failures == nil {
					failures = make([]error, len(req.GetUpdates()))
				}
				failures[done] = err
			}
			done++
		}
		s.mu.Unlock()
	}
	if failures != nil {
		return nil, batchError(failures)
	}
	return &p4v1.WriteResponse{}, nil
}

// batchError reports the outcome of each update of a batch in which some failed.
func batchError(failures []error) error {
	details := make([]*p4v1.Error, len(failures))
	for i, failure := range failures {
		outcome := status.Convert(failure)
		details[i] = &p4v1.Error{CanonicalCode: int32(outcome.Code()), Message: outcome.Message()}
	}
	return p4v1.BatchError(details...)
}

var (
	errNoRegisterAccess = status.Error(codes.Unimplemented, "registers cannot be read or written")
	errUnsupportedKind  = status.Error(codes.Unimplemented, "this kind of entity is not supported")
)

func (s *Switch) apply(p *pipeline, update *p4v1.Update) error {
	kind := update.GetType()
	if kind != p4v1.Update_INSERT && kind != p4v1.Update_MODIFY && kind != p4v1.Update_DELETE {
		return invalid("%v is not a type of update", kind)
	}
	switch e := update.GetEntity().GetEntity().(type) {
	case *p4v1.Entity_TableEntry:
		p.program.ForgetShortcuts()
		return p.writeTable(kind, e.TableEntry)
	case *p4v1.Entity_CounterEntry:
		return p.writeCounter(kind, e.CounterEntry)
	case *p4v1.Entity_MeterEntry:
		return p.writeMeter(kind, e.MeterEntry)
	case *p4v1.Entity_RegisterEntry:
		if s.options.NoRegisterAccess {
			return errNoRegisterAccess
		}
		return p.writeRegister(kind, e.RegisterEntry)
	case *p4v1.Entity_PacketReplicationEngineEntry:
		if group := e.PacketReplicationEngineEntry.GetMulticastGroupEntry(); group != nil {
			p.program.ForgetShortcuts()
			return p.writeGroup(kind, group)
		}
	}
	return errUnsupportedKind
}
