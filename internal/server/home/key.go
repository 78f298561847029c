package home

import (
	"crypto/ed25519"
	"crypto/rand"
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/textfile"
)

// hex32 is a key, written in hexadecimal and read from that or base64.
type hex32 [32]byte

func (b hex32) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%X", b[:]), nil }

type keyFile struct {
	versioned
	Public hex32 `json:"public_key"`
	Seed   hex32 `json:"private_key"`
}

// NewKey draws a member's key.
func NewKey() ed25519.PrivateKey {
	seed := make([]byte, ed25519.SeedSize)
	_, _ = rand.Read(seed) // it cannot fail
	return ed25519.NewKeyFromSeed(seed)
}

// PubKey is the public half of a key.
func PubKey(key ed25519.PrivateKey) chain.PubKey { return chain.PubKey(key[ed25519.SeedSize:]) }

// ReadKey reads a key.json.
func ReadKey(path string) (ed25519.PrivateKey, error) {
	var file keyFile
	f, err := readJSON(path, &file, "import a CometBFT key with `renown init --import-key`")
	if err != nil {
		return nil, err
	}
	key := ed25519.NewKeyFromSeed(file.Seed[:])
	if PubKey(key) != chain.PubKey(file.Public) {
		return nil, f.At("private_key", errors.New("private_key does not match public_key: restore the file from its backup"))
	}
	return key, nil
}

func writeKey(path string, key ed25519.PrivateKey) error {
	return textfile.WriteJSON(path, keyFile{versioned{formatVersion}, hex32(PubKey(key)), hex32(key.Seed())}, 0o600)
}
