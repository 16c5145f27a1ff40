package server

import (
	"runtime/debug"
	"testing"
)

func TestTheVersionNamesTheCommit(t *testing.T) {
	const hash, unfilled = "0123456789abcdef0123456789abcdef01234567", "$Format"
	for _, c := range []struct{ module, stamped, linked, archived, want string }{
		{"v0.0.0-20260101000000-0123456789ab", hash, "", unfilled, "v0.0.0-20260101000000-0123456789ab"},
		{"v1.2.0", hash, "", unfilled, "v1.2.0+0123456789ab"},
		{"(devel)", "", hash[:12] + "-dirty", unfilled, "devel+0123456789ab.dirty"},
		{"(devel)", "", "", hash, "devel+0123456789ab"},
		{"", "", "", unfilled, "devel"},
	} {
		info := &debug.BuildInfo{Main: debug.Module{Version: c.module}, Settings: []debug.BuildSetting{{Key: "vcs.revision", Value: c.stamped}}}
		if got := versionOf(info, c.linked, c.archived); got != c.want {
			t.Errorf("%+v gave %s", c, got)
		}
	}
}
