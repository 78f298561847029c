// Package sigs makes and checks Ed25519 signatures.
//
// Checks follow ZIP-215, under which a signature passes alone exactly when it
// passes in a batch. Nodes batch differently, so under other rules one crafted
// signature could make them disagree about a block.
package sigs

import (
	"crypto/ed25519"
	"fmt"

	voi "github.com/oasisprotocol/curve25519-voi/primitives/ed25519"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

var zip215 = &voi.Options{Verify: voi.VerifyOptionsZIP_215}

// Key is a private key. It implements chain.Signer, and any goroutine may use it.
type Key struct {
	// A function, so that no way of printing a Key shows the secret.
	sign   func(message []byte) []byte
	public chain.PubKey
}

// FromSeed derives a key as RFC 8032 does.
func FromSeed(seed [ed25519.SeedSize]byte) *Key {
	private := voi.NewKeyFromSeed(seed[:])
	return &Key{
		sign:   func(message []byte) []byte { return voi.Sign(private, message) },
		public: chain.PubKey(private[ed25519.SeedSize:]),
	}
}

// FromPrivate takes the standard library's form of a key: seed, then public key.
func FromPrivate(private ed25519.PrivateKey) (*Key, error) {
	if len(private) != ed25519.PrivateKeySize {
		return nil, fmt.Errorf("the private key has %d bytes, want %d", len(private), ed25519.PrivateKeySize)
	}
	k := FromSeed([ed25519.SeedSize]byte(private))
	if named := chain.PubKey(private[ed25519.SeedSize:]); named != k.public {
		return nil, fmt.Errorf("the private key is damaged: it names the public key %s, but its seed gives %s", named, k.public)
	}
	return k, nil
}

// Key is the public half.
func (k *Key) Key() chain.PubKey { return k.public }

// Sign always gives the same signature for the same message.
func (k *Key) Sign(message []byte) chain.Signature { return chain.Signature(k.sign(message)) }

// Verify checks one signature of any key, by the same rules as a Checker.
func Verify(key chain.PubKey, message []byte, sig chain.Signature) bool {
	return voi.VerifyWithOptions(key[:], message, sig[:], zip215)
}
