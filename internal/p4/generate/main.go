// Command generate writes the P4Runtime bindings, and their names in package p4runtime. It runs in internal/p4.
package main

import (
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

var sources = []string{"config/v1/p4info.proto", "config/v1/p4types.proto", "v1/p4data.proto", "v1/p4runtime.proto"}

var ownNames = strings.NewReplacer("\npackage p4.", "\npackage of2p4.p4.", `import "p4/`, `import "of2p4/p4/`)

func main() {
	for _, step := range []func() error{generateMessages, generateService, generateAliases} {
		if err := step(); err != nil {
			log.Fatal(err)
		}
	}
}

func generateMessages() error {
	root, err := os.MkdirTemp("", "p4runtime")
	if err != nil {
		return err
	}
	defer os.RemoveAll(root)
	var renamed []string
	for _, source := range sources {
		text, err := os.ReadFile(source)
		if err != nil {
			return err
		}
		path := filepath.Join(root, "of2p4/p4", source)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			return err
		}
		if err := os.WriteFile(path, []byte(ownNames.Replace(string(text))), 0o600); err != nil {
			return err
		}
		renamed = append(renamed, path)
	}
	return protoc("go", root, renamed...)
}

// generateService reads the files as they are: stubs register nothing, and hold the methods' names.
func generateService() error { return protoc("go-grpc", "..", "../p4/v1/p4runtime.proto") }

func protoc(language, root string, files ...string) error {
	plugin, err := exec.Command("go", "tool", "-n", "protoc-gen-"+language).Output()
	if err != nil {
		return fmt.Errorf("building protoc-gen-%s: %w", language, err)
	}
	cmd := exec.Command("protoc", append([]string{
		"-I", root, "-I", "imports",
		"--plugin=protoc-gen-" + language + "=" + strings.TrimSpace(string(plugin)),
		"--" + language + "_out=module=github.com/of2p4/of2p4/internal/p4:.",
	}, files...)...)
	cmd.Stderr = os.Stderr
	return cmd.Run()
}
