package p4v1

import (
	"strings"

	statuspb "google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"
)

// errorType is the standard's name for Error, which is registered here under another.
const errorType = "/p4.v1.Error"

// BatchError is the answer to a batch in which some updates failed. It has an outcome for every update.
func BatchError(outcomes ...*Error) error {
	batch := &statuspb.Status{Code: int32(codes.Unknown), Message: "some updates failed"}
	for _, outcome := range outcomes {
		encoded, err := proto.Marshal(outcome)
		if err != nil {
			return err
		}
		batch.Details = append(batch.Details, &anypb.Any{TypeUrl: "type.googleapis.com" + errorType, Value: encoded})
	}
	return status.ErrorProto(batch)
}

// Outcomes returns what a failed call says of each part of its batch, or nil if its details are anything else.
func Outcomes(err error) []*Error {
	var outcomes []*Error
	for _, detail := range status.Convert(err).Proto().GetDetails() {
		outcome := new(Error)
		if !strings.HasSuffix(detail.GetTypeUrl(), errorType) || proto.Unmarshal(detail.GetValue(), outcome) != nil {
			return nil
		}
		outcomes = append(outcomes, outcome)
	}
	return outcomes
}
