// Package buildinfo says which Renown a binary holds.
package buildinfo

import (
	"runtime"
	"runtime/debug"
)

const (
	module  = "github.com/renown-bft/renown"
	unknown = "unknown"
)

// Build is Renown's own version and commit, never those of a program that embeds it.
type Build struct {
	Version  string `json:"version"`
	Commit   string `json:"commit"`
	Modified bool   `json:"modified"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

// This reads what `go build` stamps into a binary; `go run` stamps no commit.
func This() Build {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		info = new(debug.BuildInfo)
	}
	return of(info)
}

func of(info *debug.BuildInfo) Build {
	b := Build{Version: unknown, Commit: unknown, Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	for _, dep := range info.Deps {
		if dep.Path == module {
			b.Version = dep.Version
		}
	}
	if info.Main.Path != module {
		return b
	}
	b.Version = info.Main.Version
	for _, s := range info.Settings {
		switch s.Key {
		case "vcs.revision":
			b.Commit = s.Value
		case "vcs.modified":
			b.Modified = s.Value == "true"
		}
	}
	return b
}
