package p4_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"

	p4configv1 "github.com/of2p4/of2p4/internal/p4/config/v1"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
)

const ownPrefix = "of2p4."

// facts maps the full name of each field, enum value and method to all that
// matters about it on the wire.
type facts map[protoreflect.FullName]string

func (f facts) addFile(file protoreflect.FileDescriptor) {
	f.addTypes(file.Messages(), file.Enums())
	for i := range file.Services().Len() {
		methods := file.Services().Get(i).Methods()
		for j := range methods.Len() {
			m := methods.Get(j)
			f[m.FullName()] = fmt.Sprint(m.Input().FullName(), m.IsStreamingClient(), m.Output().FullName(), m.IsStreamingServer())
		}
	}
}

func (f facts) addTypes(messages protoreflect.MessageDescriptors, enums protoreflect.EnumDescriptors) {
	for i := range enums.Len() {
		values := enums.Get(i).Values()
		for j := range values.Len() {
			f[values.Get(j).FullName()] = fmt.Sprint(enums.Get(i).Name(), " ", values.Get(j).Number())
		}
	}
	for i := range messages.Len() {
		message := messages.Get(i)
		f.addTypes(message.Messages(), message.Enums())
		for j := range message.Fields().Len() {
			field := message.Fields().Get(j)
			fact := fmt.Sprintln(field.Number(), field.Cardinality(), field.Kind(), protodesc.ToFieldDescriptorProto(field).GetTypeName())
			if oneof := field.ContainingOneof(); oneof != nil {
				fact += "in " + string(oneof.Name())
			}
			f[field.FullName()] = fact
		}
	}
}

func standardFacts(t *testing.T) facts {
	t.Helper()
	python := os.Getenv("OF2P4_PYTHON")
	if python == "" {
		t.Skip("needs OF2P4_PYTHON to name a Python that has the p4runtime package")
	}
	var stderr bytes.Buffer
	cmd := exec.Command(python, "testdata/descriptors.py")
	cmd.Stderr = &stderr
	encoded, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %s", err, &stderr)
	}
	var set descriptorpb.FileDescriptorSet
	if err := proto.Unmarshal(encoded, &set); err != nil {
		t.Fatal(err)
	}
	files, err := protodesc.NewFiles(&set)
	if err != nil {
		t.Fatal(err)
	}
	standard := facts{}
	for file := range files.RangeFiles {
		standard.addFile(file)
	}
	return standard
}

func TestBindingsAgreeWithTheStandard(t *testing.T) {
	standard, ours := standardFacts(t), facts{}
	ours.addFile(p4v1.File_of2p4_p4_v1_p4runtime_proto)
	ours.addFile(p4v1.File_of2p4_p4_v1_p4data_proto)
	ours.addFile(p4configv1.File_of2p4_p4_config_v1_p4info_proto)
	ours.addFile(p4configv1.File_of2p4_p4_config_v1_p4types_proto)
	for name, fact := range ours {
		name, fact := name[len(ownPrefix):], strings.ReplaceAll(fact, ownPrefix, "")
		if standard[name] != fact {
			t.Errorf("%s is %q; the standard has %q", name, fact, standard[name])
		}
	}
	t.Logf("compared %d fields, enum values and methods", len(ours))
}
