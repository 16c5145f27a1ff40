package softswitch_test

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/prototext"

	"github.com/of2p4/of2p4/bmv2"
	p4configv1 "github.com/of2p4/of2p4/internal/p4/config/v1"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/softswitch"
	"github.com/of2p4/of2p4/internal/target/inproc"
)

//go:generate sh -c "cd testdata && p4c-bm2-ss -o probe.json --p4runtime-files probe.p4info.txtpb probe.p4"

const (
	deviceID = 1
	cpuPort  = 255
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func unhex(t testing.TB, s string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	must(t, err)
	return b
}

// readConfig reads the compiler's output for a program.
func readConfig(t testing.TB, path string) *p4v1.ForwardingPipelineConfig {
	t.Helper()
	text, err := os.ReadFile(path + ".p4info.txtpb")
	must(t, err)
	config := &p4v1.ForwardingPipelineConfig{P4Info: new(p4configv1.P4Info), Cookie: &p4v1.ForwardingPipelineConfig_Cookie{Cookie: 42}}
	must(t, prototext.Unmarshal(text, config.P4Info))
	config.P4DeviceConfig, err = os.ReadFile(path + ".json")
	must(t, err)
	return config
}

// A rig is the primary controller of a switch that runs testdata/probe.p4.
type rig struct {
	p4v1.P4RuntimeClient
	t      testing.TB
	ctx    context.Context
	sw     *softswitch.Switch // nil for bmv2
	stream p4v1.P4Runtime_StreamChannelClient
	names  *strings.Replacer
}

func newRig(t testing.TB, conn grpc.ClientConnInterface) *rig {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	t.Cleanup(cancel)
	r := &rig{P4RuntimeClient: p4v1.NewP4RuntimeClient(conn), t: t, ctx: ctx}
	r.stream = r.bid(10)
	r.wantStanding(r.stream, codes.OK, 10)
	must(t, r.load(readConfig(t, "testdata/probe")))
	return r
}

func embedded(t testing.TB, options softswitch.Options) *rig {
	options.DeviceID, options.CPUPort = deviceID, cpuPort
	sw, conn := softswitch.New(options), new(inproc.Conn)
	t.Cleanup(func() { must(t, sw.Close()) })
	sw.Register(conn)
	r := newRig(t, conn)
	r.sw = sw
	return r
}

func reference(t testing.TB) *rig {
	if _, err := exec.LookPath("simple_switch_grpc"); err != nil {
		t.Skip("simple_switch_grpc is not on PATH")
	}
	sw, err := bmv2.Start(t.Context(), bmv2.Options{Dir: t.TempDir(), CPUPort: cpuPort, DeviceID: deviceID, Logger: slog.New(slog.DiscardHandler)})
	must(t, err)
	t.Cleanup(func() { must(t, sw.Close()) })
	conn, err := grpc.NewClient(sw.Address(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	must(t, err)
	t.Cleanup(func() { must(t, conn.Close()) })
	return newRig(t, conn)
}

// onBoth runs a test on the embedded target, and on bmv2 if it is installed.
func onBoth(t *testing.T, test func(*testing.T, *rig)) {
	t.Run("embedded", func(t *testing.T) { test(t, embedded(t, softswitch.Options{})) })
	t.Run("bmv2", func(t *testing.T) { test(t, reference(t)) })
}

func (r *rig) bid(election uint64) p4v1.P4Runtime_StreamChannelClient {
	stream, err := r.StreamChannel(r.ctx)
	must(r.t, err)
	bid := &p4v1.MasterArbitrationUpdate{DeviceId: deviceID, ElectionId: &p4v1.Uint128{Low: election}}
	must(r.t, stream.Send(&p4v1.StreamMessageRequest{Update: &p4v1.StreamMessageRequest_Arbitration{Arbitration: bid}}))
	return stream
}

func (r *rig) wantStanding(stream p4v1.P4Runtime_StreamChannelClient, code codes.Code, winner uint64) {
	r.t.Helper()
	response, err := stream.Recv()
	must(r.t, err)
	if a := response.GetArbitration(); a.GetStatus() == nil || a.GetStatus().GetCode() != int32(code) || a.GetElectionId().GetLow() != winner {
		r.t.Fatalf("got %v, want %v with election id %d", response, code, winner)
	}
}

func (r *rig) load(config *p4v1.ForwardingPipelineConfig) error {
	var names []string
	name := func(p *p4configv1.Preamble) {
		names = append(names, "<"+p.GetAlias()+">", strconv.Itoa(int(p.GetId())))
	}
	info := config.GetP4Info()
	for _, x := range info.GetTables() {
		name(x.GetPreamble())
	}
	for _, x := range info.GetActions() {
		name(x.GetPreamble())
	}
	for _, x := range info.GetCounters() {
		name(x.GetPreamble())
	}
	for _, x := range info.GetMeters() {
		name(x.GetPreamble())
	}
	for _, x := range info.GetRegisters() {
		name(x.GetPreamble())
	}
	r.names = strings.NewReplacer(names...)
	_, err := r.SetForwardingPipelineConfig(r.ctx, &p4v1.SetForwardingPipelineConfigRequest{
		DeviceId: deviceID, ElectionId: &p4v1.Uint128{Low: 10}, Config: config,
		Action: p4v1.SetForwardingPipelineConfigRequest_VERIFY_AND_COMMIT,
	})
	return err
}

// entity parses protobuf text in which <name> stands for an object's id.
func (r *rig) entity(text string) *p4v1.Entity {
	r.t.Helper()
	e := new(p4v1.Entity)
	must(r.t, prototext.Unmarshal([]byte(r.names.Replace(text)), e))
	return e
}

const (
	insert = p4v1.Update_INSERT
	modify = p4v1.Update_MODIFY
	remove = p4v1.Update_DELETE
)

func (r *rig) send(updates ...*p4v1.Update) error {
	_, err := r.Write(r.ctx, &p4v1.WriteRequest{DeviceId: deviceID, ElectionId: &p4v1.Uint128{Low: 10}, Updates: updates})
	return err
}

// write sends one batch, and returns the outcome of each update.
func (r *rig) write(kind p4v1.Update_Type, entities ...string) []codes.Code {
	r.t.Helper()
	var updates []*p4v1.Update
	for _, text := range entities {
		updates = append(updates, &p4v1.Update{Type: kind, Entity: r.entity(text)})
	}
	outcomes := make([]codes.Code, len(entities))
	if err := r.send(updates...); err != nil {
		details := p4v1.Outcomes(err)
		if status.Code(err) != codes.Unknown || len(details) != len(entities) {
			r.t.Fatalf("got %v with %d details, for %d updates", err, len(details), len(entities))
		}
		for i, d := range details {
			outcomes[i] = codes.Code(d.GetCanonicalCode())
		}
	}
	return outcomes
}

func (r *rig) mustWrite(kind p4v1.Update_Type, entities ...string) {
	r.t.Helper()
	if outcomes := r.write(kind, entities...); slices.Max(outcomes) != codes.OK {
		r.t.Fatalf("%v gave %v", kind, outcomes)
	}
}

func (r *rig) read(text string) ([]*p4v1.Entity, error) {
	return r.readAll(&p4v1.ReadRequest{DeviceId: deviceID, Entities: []*p4v1.Entity{r.entity(text)}})
}

func (r *rig) readAll(request *p4v1.ReadRequest) ([]*p4v1.Entity, error) {
	stream, err := r.Read(r.ctx, request)
	var entities []*p4v1.Entity
	for err == nil {
		var response *p4v1.ReadResponse
		response, err = stream.Recv()
		entities = append(entities, response.GetEntities()...)
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return entities, err
}

func packetOut(payload []byte, metadata ...*p4v1.PacketMetadata) *p4v1.StreamMessageRequest {
	return &p4v1.StreamMessageRequest{Update: &p4v1.StreamMessageRequest_Packet{Packet: &p4v1.PacketOut{Payload: payload, Metadata: metadata}}}
}

func toCPU(payload []byte) *p4v1.StreamMessageRequest {
	return packetOut(payload, &p4v1.PacketMetadata{MetadataId: 1, Value: []byte{cpuPort}})
}

func (r *rig) packetIn() *p4v1.PacketIn {
	r.t.Helper()
	response, err := r.stream.Recv()
	must(r.t, err)
	return response.GetPacket()
}

// bounce sends a frame from the controller, through the program, and back.
func (r *rig) bounce(frame []byte) []byte {
	r.t.Helper()
	must(r.t, r.stream.Send(toCPU(frame)))
	return r.packetIn().GetPayload()
}

// Some entities, as text.

func entry(table, rest string) string {
	return "table_entry { table_id: <" + table + "> " + rest + " }"
}

func set(a, b string) string {
	return ` action { action { action_id: <set> params { param_id: 1 value: "` + a + `" } params { param_id: 2 value: "` + b + `" } } } `
}

func match(field int, kind, rest string) string {
	return " match { field_id: " + strconv.Itoa(field) + " " + kind + " { " + rest + " } } "
}

func exact(field int, value string) string { return match(field, "exact", `value: "`+value+`"`) }

func ternary(field int, value, mask string) string {
	return match(field, "ternary", `value: "`+value+`" mask: "`+mask+`"`)
}

func between(field int, low, high string) string {
	return match(field, "range", `low: "`+low+`" high: "`+high+`"`)
}

func prefix(value string, length int) string {
	return match(1, "lpm", `value: "`+value+`" prefix_len: `+strconv.Itoa(length))
}

// group takes pairs of port and instance.
func group(id int, replicas ...int) string {
	var text strings.Builder
	for pair := range slices.Chunk(replicas, 2) {
		fmt.Fprintf(&text, " replicas { egress_port: %d instance: %d }", pair[0], pair[1])
	}
	return fmt.Sprintf("packet_replication_engine_entry { multicast_group_entry { multicast_group_id: %d %s } }", id, &text)
}

func meterCell(name string, index int, config string) string {
	return fmt.Sprintf("meter_entry { meter_id: <%s> index { index: %d } %s }", name, index, config)
}

func counterCell(index int, data string) string {
	return fmt.Sprintf("counter_entry { counter_id: <counts> index { index: %d } %s }", index, data)
}

func registerCell(index int, data string) string {
	return fmt.Sprintf("register_entry { register_id: <cells> index { index: %d } %s }", index, data)
}
