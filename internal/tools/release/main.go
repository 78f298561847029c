// Release builds the archives of the checked-out commit, with their checksums:
//
//	go run ./internal/tools/release
//
// One commit and one version of Go give the same bytes on any machine.
package main

import (
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

const allTargets = "linux/amd64,linux/arm64,darwin/amd64,darwin/arm64,windows/amd64,windows/arm64"

// shipped goes into every archive, beside the binary.
var shipped = []string{".dockerignore", "Dockerfile", "LICENSE", "README.md", "deploy", "docs"}

// pinned overrides whatever in the builder's own settings would change the binary.
var pinned = []string{"CGO_ENABLED=0", "GOFLAGS=-mod=readonly", "GOWORK=off", "GOAMD64=v1", "GOARM64=v8.0", "GOFIPS140=off", "GOEXPERIMENT="}

func main() {
	log.SetFlags(0)
	out := flag.String("out", "dist", "the directory to write to")
	targets := flag.String("targets", allTargets, "the systems to build for")
	flag.Parse()
	if flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	if err := release(*out, strings.Split(*targets, ",")); err != nil {
		log.Fatal("release: ", err)
	}
}

func release(out string, targets []string) error {
	work, err := os.MkdirTemp("", "renown-release-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	src, err := checkOut(filepath.Join(work, "source"))
	if err != nil {
		return err
	}
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	var sums bytes.Buffer
	for _, target := range targets {
		log.Printf("building %s for %s", src.version, target)
		name, archive, err := src.build(target, work)
		if err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(out, name), archive, 0o644); err != nil {
			return err
		}
		fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(archive), name)
	}
	fmt.Print(&sums)
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), sums.Bytes(), 0o644)
}

// source is a fresh clone, so that no uncommitted file and no converted line end is shipped.
type source struct {
	dir     string
	version string
	time    time.Time
}

func checkOut(dir string) (s source, err error) {
	git := func(in string, args ...string) (out string) {
		if err == nil {
			out, err = run(in, nil, "git", args...)
		}
		return out
	}
	root, commit := git("", "rev-parse", "--show-toplevel"), git("", "rev-parse", "HEAD")
	git("", "clone", "--quiet", "--no-checkout", "--config", "core.autocrlf=false", "--config", "core.eol=lf", root, dir)
	git(dir, "checkout", "--quiet", "--detach", commit)
	version, stamp := git(dir, "describe", "--tags", "--match", "v*", "--always", "--abbrev=12"), git(dir, "log", "-1", "--no-show-signature", "--format=%ct")
	if err != nil {
		return s, err
	}
	seconds, err := strconv.ParseInt(stamp, 10, 64)
	return source{dir, version, time.Unix(seconds, 0).UTC()}, err
}

func (s source) build(target, work string) (name string, archive []byte, err error) {
	system, arch, ok := strings.Cut(target, "/")
	if !ok || system == "" || arch == "" {
		return "", nil, fmt.Errorf("%q is not a target: want some of %s", target, allTargets)
	}
	program, suffix, pack := "renown", ".tar.gz", packTar
	if system == "windows" {
		program, suffix, pack = "renown.exe", ".zip", packZip
	}
	built := filepath.Join(work, program)
	env := append([]string{"GOOS=" + system, "GOARCH=" + arch}, pinned...)
	if _, err := run(s.dir, env, "go", "build", "-trimpath", "-buildvcs=true", "-ldflags=-s -w", "-o", built, "./cmd/renown"); err != nil {
		return "", nil, err
	}
	binary, err := os.ReadFile(built)
	if err != nil {
		return "", nil, err
	}
	name = fmt.Sprintf("renown-%s-%s-%s", s.version, system, arch)
	files, tree := []file{{name + "/" + program, 0o755, binary}}, os.DirFS(s.dir)
	for _, top := range shipped {
		err := fs.WalkDir(tree, top, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() || strings.HasSuffix(path, ".go") {
				return err
			}
			content, err := fs.ReadFile(tree, path)
			files = append(files, file{name + "/" + path, 0o644, content})
			return err
		})
		if err != nil {
			return "", nil, err
		}
	}
	archive, err = pack(files, s.time)
	return name + suffix, archive, err
}

func run(dir string, env []string, program string, args ...string) (string, error) {
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), env...), os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w", program, strings.Join(args, " "), err)
	}
	return strings.TrimSpace(string(out)), nil
}
