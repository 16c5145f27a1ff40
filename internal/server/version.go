package server

import (
	"cmp"
	"runtime/debug"
	"strings"
)

// commit is set by the linker, for builds that Go does not stamp.
var commit string

// archivedCommit is filled in by "git archive", and so in the archives that code hosts offer.
const archivedCommit = "$Format:%H$"

// Version returns the module's version, or "devel" for a build that has none, with the commit if that is known.
func Version() string {
	info, _ := debug.ReadBuildInfo()
	return versionOf(cmp.Or(info, &debug.BuildInfo{}), commit, archivedCommit)
}

func versionOf(info *debug.BuildInfo, linked, archived string) string {
	version, stamped := info.Main.Version, ""
	if version == "" || version == "(devel)" {
		version = "devel"
	}
	for _, setting := range info.Settings {
		if setting.Key == "vcs.revision" {
			stamped = setting.Value
		}
	}
	if strings.HasPrefix(archived, "$") {
		archived = ""
	}
	hash, isDirty := strings.CutSuffix(cmp.Or(linked, archived, stamped), "-dirty")
	const digits = 12 // as in a pseudo-version
	if hash = hash[:min(len(hash), digits)]; strings.Contains(version, hash) {
		return version
	}
	if isDirty {
		hash += ".dirty"
	}
	return version + "+" + hash
}
