// Package home reads and writes the directory from which one node runs:
// config.toml, genesis.json and key.json. It also names the places of signed/
// and data/, which belong to the store, and keeps a second process out.
package home

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/format/textfile"
)

// The files of a home.
const (
	ConfigFile  = "config.toml"
	GenesisFile = "genesis.json"
	KeyFile     = "key.json"
	CardFile    = "card.json"
	ConsentFile = "consent.json"
	lockFile    = "lock"
)

// Home is a loaded and checked home.
type Home struct {
	Dir    string
	Config Config
	Chain  *standing.Chain
	Key    ed25519.PrivateKey
}

// Load reads the home in dir. It takes no lock and changes nothing.
func Load(dir string) (*Home, error) {
	h, err := LoadConfig(dir)
	if err != nil {
		return nil, err
	}
	h.Key, err = ReadKey(h.Path(KeyFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s is missing: restore this member's key from its backup", h.Path(KeyFile))
	} else if err != nil {
		return nil, err
	}
	h.Chain, err = ReadGenesis(h.Path(GenesisFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s is missing: copy the network's genesis there, or make one from the members' cards with `renown genesis`", h.Path(GenesisFile))
	} else if err != nil {
		return nil, err
	}
	return h, nil
}

// LoadConfig reads only the config, for a client of the home's node: a genesis can be
// large, and the key is not its business.
func LoadConfig(dir string) (*Home, error) {
	if err := Exists(dir); err != nil {
		return nil, err
	}
	config, err := ReadConfig(filepath.Join(dir, ConfigFile))
	if err != nil {
		return nil, err
	}
	return &Home{Dir: dir, Config: config}, nil
}

// Exists says how to make a home if dir is not one.
func Exists(dir string) error {
	_, err := os.Stat(filepath.Join(dir, ConfigFile))
	if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	first := filepath.Join(dir, "node0")
	if _, err := os.Stat(filepath.Join(first, ConfigFile)); err == nil {
		return fmt.Errorf("%s holds a network, not one home: name a member's, such as %s", dir, first)
	}
	if _, err := os.Stat(filepath.Join(dir, "config", "priv_validator_key.json")); err == nil {
		return fmt.Errorf("%s is a home of CometBFT: %s", dir, fromCometBFT)
	}
	return fmt.Errorf("there is no home at %s (it has no %s): make one with `renown init`, or a local network with `renown testnet`", dir, ConfigFile)
}

// Create makes a home that lacks only its genesis. It overwrites nothing.
func Create(dir string, config Config, key ed25519.PrivateKey) error {
	if err := config.Check(); err != nil {
		return err
	}
	for _, name := range []string{KeyFile, ConfigFile} {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return fmt.Errorf("%s already holds %s, and a home is never overwritten: choose another directory", dir, name)
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	if err := writeKey(filepath.Join(dir, KeyFile), key); err != nil {
		return err
	}
	return WriteConfig(filepath.Join(dir, ConfigFile), config)
}

// Path resolves a path from the config, which counts from the home unless it
// is absolute. An empty one stays empty.
func (h *Home) Path(name string) string {
	if name == "" || filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(h.Dir, name)
}

// SignedDir holds what this key has signed. It must never be lost.
func (h *Home) SignedDir() string { return h.Path("signed") }

// DataDir holds all that can be fetched again.
func (h *Home) DataDir() string { return h.Path("data") }

// PubKey is this node's public key.
func (h *Home) PubKey() chain.PubKey { return PubKey(h.Key) }

// ErrLocked is behind the error of Lock when the home is in use.
var ErrLocked = errors.New("another process is running this home")

// Lock keeps every other user of Lock out of the home until unlock is called
// or the process ends, however it ends.
func (h *Home) Lock() (unlock func() error, err error) {
	lock := flock.New(h.Path(lockFile))
	held, err := lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("lock %s: %w", h.Dir, err)
	}
	if !held {
		return nil, fmt.Errorf("%s: %w: stop that one first", h.Dir, ErrLocked)
	}
	return lock.Unlock, nil
}

// formatVersion is that of all these files, until one of them changes.
const formatVersion = 1

type versioned struct {
	Version int `json:"version" toml:"version"`
}

// checkVersion comes before strict decoding, so that a newer file is refused
// as newer and not for its new keys.
func checkVersion(f *textfile.File, peek func(any) error, unversioned string) error {
	var v versioned
	if err := peek(&v); err != nil {
		return err
	}
	switch {
	case v.Version > formatVersion:
		return f.At("version", fmt.Errorf("has version %d, and this build reads up to %d: upgrade renown", v.Version, formatVersion))
	case v.Version < 1:
		return f.At("version", fmt.Errorf("has no version of 1 or more: %s", unversioned))
	}
	return nil
}

// readJSON decodes one of our JSON files.
func readJSON(path string, v any, unversioned string) (*textfile.File, error) {
	f, err := textfile.Open(path)
	if err != nil {
		return nil, err
	}
	if err := checkVersion(f, f.PeekJSON, unversioned); err != nil {
		return nil, err
	}
	return f, f.JSON(v)
}
