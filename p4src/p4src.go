// Package p4src holds of2p4's P4 programs and what the compiler made of them.
//
// A profile is one program. The adapter learns all that it needs about a profile
// from its P4Info. "make p4" regenerates the compiled folder from the sources.
package p4src

import (
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"fmt"
	"io/fs"
	"path"
	"strings"

	"google.golang.org/protobuf/encoding/prototext"

	"github.com/of2p4/of2p4/p4runtime"
)

// Default is the profile with every feature, for bmv2 and the embedded target.
const Default = "full"

const infoSuffix = ".p4info.txtpb"

//go:embed compiled
var compiled embed.FS

// Profile is a compiled program.
type Profile struct {
	Name string
	Info *p4runtime.P4Info
	// DeviceConfig is bmv2's JSON. It is nil for a chip's profile, whose binary is built apart.
	DeviceConfig []byte
	// Hash identifies the compiled files.
	Hash string
}

// Names lists the profiles.
func Names() []string {
	files, _ := fs.Glob(compiled, "compiled/*"+infoSuffix) // the pattern is well formed
	for i, file := range files {
		files[i] = strings.TrimSuffix(path.Base(file), infoSuffix)
	}
	return files
}

// Load returns the named profile.
func Load(name string) (*Profile, error) {
	text, err := compiled.ReadFile("compiled/" + name + infoSuffix)
	if err != nil {
		return nil, fmt.Errorf("no profile is named %q: choose from %s", name, strings.Join(Names(), ", "))
	}
	profile := &Profile{Name: name, Info: &p4runtime.P4Info{}}
	if err := prototext.Unmarshal(text, profile.Info); err != nil {
		return nil, fmt.Errorf("P4Info of profile %s: %w", name, err)
	}
	profile.DeviceConfig, _ = compiled.ReadFile("compiled/" + name + ".json") // absent for a chip
	sum := sha256.Sum256(append(text, profile.DeviceConfig...))
	profile.Hash = hex.EncodeToString(sum[:6])
	return profile, nil
}
