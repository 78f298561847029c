// Package compose lays out a network for Docker Compose: a container a member,
// each with an address of its own and its home as a volume.
package compose

import (
	"bytes"
	_ "embed"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"text/template"

	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/tools/devnet"
)

// File is the name under which Compose looks for a network.
const File = "compose.yaml"

// imageUser is the user and group that the Dockerfile names.
const imageUser = 65532

//go:embed compose.yaml.tmpl
var layout string

type service struct {
	Name      string
	Published string
}

// Write makes the homes dir/node0… and their Compose file. It overwrites nothing.
func Write(dir string, s devnet.Spec) (*standing.Chain, error) {
	path := filepath.Join(dir, File)
	if _, err := os.Lstat(path); err == nil {
		return nil, fmt.Errorf("%s exists, and is never overwritten: choose another directory, or remove it", path)
	}
	s.Containers = true
	c, err := devnet.Write(dir, s)
	if err != nil {
		return nil, err
	}
	// Only its owner can enter a home, so the containers run as that user. Root
	// hands the homes over instead, and Windows has no such numbers.
	uid, gid := os.Geteuid(), os.Getegid()
	if uid <= 0 {
		uid, gid = imageUser, imageUser
	}
	services := make([]service, s.Nodes)
	for i := range services {
		services[i] = service{devnet.Name(i), s.RPCAddress(i)}
		if os.Geteuid() == 0 {
			if err := handOver(filepath.Join(dir, devnet.Name(i))); err != nil {
				return nil, err
			}
		}
	}
	var text bytes.Buffer
	err = template.Must(template.New(File).Parse(layout)).Execute(&text, struct {
		UID, GID int
		Services []service
	}{uid, gid, services})
	if err != nil {
		return nil, err
	}
	return c, textfile.Write(path, text.Bytes(), 0o644)
}

func handOver(dir string) error {
	return filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		return os.Lchown(path, imageUser, imageUser)
	})
}
