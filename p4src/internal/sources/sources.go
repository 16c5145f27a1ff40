// Package sources finds the text of a P4 program and digests it, so that stale compiler output can be told from fresh.
// Paths are from p4src.
package sources

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/of2p4/of2p4/internal/profile"
)

// Full is the one program that is not made from a profile's file.
const Full = "full"

// Program is something to compile.
type Program struct {
	Name, Text string
	// Profile is nil for [Full], and Chip is empty for that and for a twin.
	Profile *profile.Profile
	Chip    string
}

// Twin returns the v1model program of a profile's file.
func Twin(file string) (Program, error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return Program{}, err
	}
	p, err := profile.Parse(text)
	if err != nil {
		return Program{}, fmt.Errorf("%s: %w", file, err)
	}
	name := strings.TrimSuffix(filepath.Base(file), filepath.Ext(file))
	if !plainName.MatchString(name) || strings.HasPrefix(name, "tofino") {
		return Program{}, fmt.Errorf("%s: a profile's name may have only letters, digits, - and _, and must not begin with tofino", file)
	}
	return Program{Name: name, Text: p.Source(name, profile.ForTwin), Profile: p}, nil
}

var plainName = regexp.MustCompile(`^[\w-]+$`)

// ForChip returns the program of which this one is the twin. The profile's own chip gets the prefix tofino-.
func (twin Program) ForChip(chip string) Program {
	name := "tofino-" + twin.Name
	if chip == "" || chip == twin.Profile.Chip {
		chip = twin.Profile.Chip
	} else {
		name = map[string]string{profile.Tofino: "tofino1-", profile.Tofino2: "tofino2-"}[chip] + twin.Name
	}
	return Program{Name: name, Text: twin.Profile.Source(name, profile.ForChip), Profile: twin.Profile, Chip: chip}
}

// Shipped returns one of the programs that of2p4 embeds.
func Shipped(name string) (Program, error) {
	if name == Full {
		text, err := os.ReadFile(Full + ".p4")
		return Program{Name: Full, Text: string(text)}, err
	}
	twinName, isForChip := strings.CutPrefix(name, "tofino-")
	twin, err := Twin(filepath.Join("profiles", twinName+".yaml"))
	if err != nil || !isForChip {
		return twin, err
	}
	return twin.ForChip(""), nil
}

var include = regexp.MustCompile(`(?m)^#include "(.+)"`)

// Digest returns a line that changes whenever the program or a file that it includes does.
func (p Program) Digest() (string, error) {
	sum := sha256.New()
	seen := map[string]bool{}
	var queue []string
	add := func(folder string, text []byte) {
		sum.Write(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")))
		for _, found := range include.FindAllSubmatch(text, -1) {
			if file := filepath.Join(folder, string(found[1])); !seen[file] {
				queue, seen[file] = append(queue, file), true
			}
		}
	}
	for add(".", []byte(p.Text)); len(queue) > 0; queue = queue[1:] {
		text, err := os.ReadFile(queue[0])
		if err != nil {
			return "", err
		}
		add(filepath.Dir(queue[0]), text)
	}
	return fmt.Sprintf("%x\n", sum.Sum(nil)), nil
}
