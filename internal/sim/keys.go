package sim

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/sigs"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// keyring has every node's key, and numbers each signature that has held.
type keyring struct {
	signers []chain.Signer
	owners  map[chain.PubKey]scenario.Node
	real    bool
	known   map[[16]byte]sigID
}

// sigID numbers a signature, so that a node remembers it in one bit.
type sigID int32

func newKeyring(s *scenario.Scenario, dice *rand.Rand) *keyring {
	k := &keyring{owners: map[chain.PubKey]scenario.Node{}, real: s.RealSignatures, known: map[[16]byte]sigID{}}
	for n := range scenario.Node(s.Keys()) {
		secret := chain.Sum(binary.BigEndian.AppendUint64(nil, dice.Uint64()))
		var signer chain.Signer = &standIn{secret: secret, public: chain.PubKey(chain.Sum(secret[:]))}
		if k.real {
			signer = sigs.FromSeed(secret)
		}
		k.signers, k.owners[signer.Key()] = append(k.signers, signer), n
	}
	return k
}

// check reports whether a node's key made the signature, and gives its number.
func (k *keyring) check(by scenario.Node, c *chain.Claim) (sigID, bool) {
	signer := k.signers[by]
	if k.real && !sigs.Verify(signer.Key(), c.Message, c.Sig) || !k.real && signer.Sign(c.Message) != c.Sig {
		return 0, false
	}
	return k.number(&c.Sig), true
}

func (k *keyring) number(sig *chain.Signature) sigID {
	id, ok := k.known[[16]byte(sig[:])]
	if !ok {
		id = sigID(len(k.known))
		k.known[[16]byte(sig[:])] = id
	}
	return id
}

// standIn signs with a keyed hash. Checking takes the secret too, which only
// the keyring has: to everything else, Byzantine members included, it is as
// good as a signature.
type standIn struct {
	secret chain.Hash
	public chain.PubKey
}

func (s *standIn) Key() chain.PubKey { return s.public }

func (s *standIn) Sign(message []byte) (sig chain.Signature) {
	// With the secret last, no signature can be extended to a longer message.
	sum := chain.Sum(append(append(make([]byte, 0, 192), message...), s.secret[:]...))
	copy(sig[:], sum[:])
	return sig
}

// nodeSigner charges a node for each signature, and shows its votes to the checkers.
type nodeSigner struct {
	chain.Signer
	node *node
}

func (s *nodeSigner) Sign(message []byte) chain.Signature {
	n := s.node
	if v, ok := voteIn(message); ok && n.honest() {
		n.w.checkSigning(n, &v)
	}
	sig := s.Signer.Sign(message)
	n.signing += n.w.plan.Costs.Sign
	n.seen.add(n.w.keys.number(&sig))
	return sig
}

// voteIn undoes chain.Domain.VoteBytes.
func voteIn(signed []byte) (v chain.Vote, ok bool) {
	rest, ok := bytes.CutPrefix(signed, []byte("renown\x01V"))
	if !ok {
		return v, false
	}
	r := canon.NewReader(rest[len(chain.Hash{}):])
	v.Kind, v.Height, v.Round = canon.Get[chain.VoteKind](r), canon.Get[chain.Height](r), canon.Get[chain.Round](r)
	r.Fixed(v.Block[:])
	if v.Slow = r.Bool(); v.Kind == chain.Timeout {
		v.LockRound = canon.Get[chain.Round](r)
		r.Fixed(v.First[:])
	}
	return v, r.Finish() == nil
}

// sigSet is the signatures that a node has seen.
type sigSet []uint64

// add reports whether the signature is new.
func (s *sigSet) add(id sigID) bool {
	word, bit := int(id/64), uint64(1)<<(id%64)
	for word >= len(*s) {
		*s = append(*s, 0)
	}
	fresh := (*s)[word]&bit == 0
	(*s)[word] |= bit
	return fresh
}
