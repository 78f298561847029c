package kvstore

import (
	"bytes"
	"crypto/ed25519"
	"encoding/binary"
	"encoding/hex"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// A membership transaction is this prefix and a ballot in hexadecimal. It has
// no "=", so it is never a write.
const ballotPrefix = "member/1:"

type ballotKind byte

const (
	propose ballotKind = 'P'
	approve ballotKind = 'A'
)

// A ballot is one member's signed support for a change.
type ballot struct {
	kind      ballotKind
	number    uint64 // the proposer's nonce, or the approved proposal's id
	change    Change
	signer    chain.PubKey
	signature chain.Signature
}

const ballotSize = 1 + 8 + 32 + 8 + 32 + 64

func (b ballot) appendClaim(dst []byte) []byte {
	dst = binary.BigEndian.AppendUint64(append(dst, byte(b.kind)), b.number)
	return append(b.change.append(dst), b.signer[:]...)
}

// signed is what the signature covers. Members sign votes with the same key,
// and the opening words keep the two apart.
func (b ballot) signed(chainID string) []byte {
	return append(b.appendClaim([]byte("renown/kvstore/member/1\x00")), chainID...)
}

func (b ballot) sign(chainID string, key ed25519.PrivateKey) []byte {
	b.signer = publicKey(key)
	signature := ed25519.Sign(key, b.signed(chainID))
	return hex.AppendEncode([]byte(ballotPrefix), append(b.appendClaim(nil), signature...))
}

func publicKey(key ed25519.PrivateKey) chain.PubKey { return chain.PubKey(key[ed25519.SeedSize:]) }

func parseBallot(tx []byte) (ballot, error) {
	digits, ok := bytes.CutPrefix(tx, []byte(ballotPrefix))
	if !ok {
		return ballot{}, errNoEquals
	}
	if len(digits) == 2*ballotSize {
		if raw, err := hex.AppendDecode(nil, digits); err == nil {
			r := reader{rest: raw}
			b := ballot{ballotKind(r.take(1)[0]), r.number(), r.change(), r.key(), chain.Signature(r.take(64))}
			if b.kind == propose || b.kind == approve {
				return b, nil
			}
		}
	}
	return ballot{}, fmt.Errorf("%.32q is not a membership transaction: make one with `renown member`, or send key=value", tx)
}

// Propose returns the transaction by which key's member proposes a change, and
// approves it. If that change is already open, it only approves.
func (m *Membership) Propose(key ed25519.PrivateKey, c Change) ([]byte, error) {
	b := ballot{kind: propose, change: c, signer: publicKey(key)}
	if i, ok := m.find(b.signer); ok {
		b.number = m.Members[i].nonce
	}
	if err := m.allows(b); err != nil {
		return nil, err
	}
	return b.sign(m.ChainID, key), nil
}

// Approve returns the transaction by which key's member approves a proposal.
func (m *Membership) Approve(key ed25519.PrivateKey, id ProposalID) ([]byte, error) {
	b := ballot{kind: approve, number: uint64(id), signer: publicKey(key)}
	if p := m.proposal(id); p != nil {
		b.change = p.Change
	}
	if err := m.allows(b); err != nil {
		return nil, err
	}
	return b.sign(m.ChainID, key), nil
}
