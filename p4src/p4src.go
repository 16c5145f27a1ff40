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
	"os"
	"path"
	"path/filepath"
	"regexp"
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

// IsPath tells the path of a profile that "make tofino" built from the name of a shipped one.
func IsPath(name string) bool { return strings.ContainsAny(name, "./"+string(filepath.Separator)) }

// stem strips a path of what tells a profile's files apart.
func stem(name string) string {
	name = filepath.Clean(name)
	for _, suffix := range []string{infoSuffix, ".json", ".pb"} {
		name = strings.TrimSuffix(name, suffix)
	}
	return name
}

var chipPrefix = regexp.MustCompile(`^tofino[12]?-`)

// TwinOf returns the name or path of the software twin of a chip's profile.
func TwinOf(name string) string {
	if !IsPath(name) {
		return chipPrefix.ReplaceAllString(name, "")
	}
	return filepath.Dir(stem(name)) + string(filepath.Separator) + chipPrefix.ReplaceAllString(filepath.Base(stem(name)), "")
}

// BinaryOf returns the file that has the device config of a chip's profile, if that was built at a path and is there.
func BinaryOf(name string) string {
	if _, err := os.Stat(stem(name) + ".pb"); !IsPath(name) || err != nil {
		return ""
	}
	return stem(name) + ".pb"
}

// Load returns a shipped profile by its name, or a built one by its path, such as build/mine or build/tofino-mine.
func Load(name string) (*Profile, error) {
	read := func(suffix string) ([]byte, error) { return compiled.ReadFile("compiled/" + name + suffix) }
	profile := &Profile{Name: name, Info: &p4runtime.P4Info{}}
	if IsPath(name) {
		read = func(suffix string) ([]byte, error) { return os.ReadFile(stem(name) + suffix) }
		profile.Name = filepath.Base(stem(name))
	}
	text, err := read(infoSuffix)
	switch {
	case err == nil:
	case filepath.Ext(name) == ".yaml" || filepath.Ext(name) == ".yml":
		return nil, fmt.Errorf("%s must be built first, by make tofino PROFILE=%[1]s; that prints the paths to give", name)
	case IsPath(name):
		return nil, fmt.Errorf("no profile was built at %s: %w", name, err)
	default:
		return nil, fmt.Errorf("no profile is named %q: choose from %s", name, strings.Join(Names(), ", "))
	}
	if err := prototext.Unmarshal(text, profile.Info); err != nil {
		return nil, fmt.Errorf("P4Info of profile %s: %w", name, err)
	}
	if profile.DeviceConfig, err = read(".json"); err != nil && !chipPrefix.MatchString(profile.Name) {
		return nil, fmt.Errorf("profile %s: %w", name, err)
	}
	sum := sha256.New()
	sum.Write(text)
	sum.Write(profile.DeviceConfig)
	profile.Hash = hex.EncodeToString(sum.Sum(nil)[:6])
	return profile, nil
}
