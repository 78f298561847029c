package buildinfo

import (
	"runtime/debug"
	"testing"
)

func TestAProgramThatEmbedsRenownLendsItNoVersion(t *testing.T) {
	renown, other := debug.Module{Path: module, Version: "v1.2.3"}, debug.Module{Path: "example.com/app", Version: "v9.0.0"}
	stamped := []debug.BuildSetting{{Key: "vcs.revision", Value: "abc"}, {Key: "vcs.modified", Value: "true"}}
	for name, c := range map[string]struct {
		info debug.BuildInfo
		want Build
	}{
		"the command": {debug.BuildInfo{Main: renown, Deps: []*debug.Module{&other}, Settings: stamped}, Build{Version: "v1.2.3", Commit: "abc", Modified: true}},
		"embedded":    {debug.BuildInfo{Main: other, Deps: []*debug.Module{&renown}, Settings: stamped}, Build{Version: "v1.2.3", Commit: unknown}},
		"unstamped":   {debug.BuildInfo{}, Build{Version: unknown, Commit: unknown}},
	} {
		got := of(&c.info)
		if got.Go, got.Platform = "", ""; got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}
