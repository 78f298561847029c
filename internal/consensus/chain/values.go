// Package chain defines what members agree on and sign: blocks, votes,
// certificates, evidence, statements, members and the genesis, each with the
// one canonical form that is hashed or signed.
//
// Values are immutable once built, so they may be shared between goroutines
// and between simulated members.
package chain

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strings"
	"time"
)

// Height numbers the blocks of a chain.
type Height int64

// Round numbers the attempts at one height, from 0.
type Round int32

// Power is a member's stake, or a voter's weight in a lineup.
type Power int64

// MemberID is a member's place in the roster. It is never given to another
// key, so a signature can be checked without knowing the height.
type MemberID int32

// Nobody stands where a member is expected and there is none.
const Nobody MemberID = -1

// Time is a wall-clock reading, in nanoseconds since 1970.
type Time int64

// TimeOf converts from the standard library's time.
func TimeOf(t time.Time) Time { return Time(t.UnixNano()) }

// Std converts to the standard library's time, in UTC.
func (t Time) Std() time.Time { return time.Unix(0, int64(t)).UTC() }

// Add returns the time d later.
func (t Time) Add(d time.Duration) Time { return t + Time(d) }

// Sub returns how long after u the time is.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }

// Hash is a SHA-256 digest. The zero Hash names nothing.
type Hash [sha256.Size]byte

// Sum hashes b.
func Sum(b []byte) Hash { return sha256.Sum256(b) }

// IsZero reports whether the hash names nothing.
func (h Hash) IsZero() bool { return h == Hash{} }

func (h Hash) String() string { return upperHex(h[:]) }

// Short is enough of the hash to tell blocks apart in a log.
func (h Hash) Short() string { return upperHex(h[:4]) }

// ParseHash reads 64 hexadecimal digits of either case.
func ParseHash(s string) (Hash, error) {
	b, err := hex.DecodeString(s)
	if err != nil || len(b) != len(Hash{}) {
		return Hash{}, fmt.Errorf("%q is not a hash: want 64 hexadecimal digits", s)
	}
	return Hash(b), nil
}

// PubKey is an Ed25519 public key.
type PubKey [32]byte

func (k PubKey) String() string { return upperHex(k[:]) }

// Address is the key's CometBFT address.
func (k PubKey) Address() Address {
	sum := Sum(k[:])
	return Address(sum[:len(Address{})])
}

// Address is how applications and CometBFT's clients name a member.
type Address [20]byte

func (a Address) String() string { return upperHex(a[:]) }

// Signature is an Ed25519 signature.
type Signature [64]byte

func upperHex(b []byte) string { return strings.ToUpper(hex.EncodeToString(b)) }
