package chain

import (
	"encoding/binary"

	"github.com/renown-bft/renown/internal/consensus/canon"
)

// Signer holds a member's private key. The same bytes must always give the
// same signature, so that a vote signed again after a restart is the same vote.
type Signer interface {
	Key() PubKey
	Sign(message []byte) Signature
}

// Domain ties signatures to one chain.
type Domain struct {
	Genesis Hash
	ChainID string
}

// Claim is one signature to check.
type Claim struct {
	Signer  MemberID
	Message []byte
	Sig     Signature
}

func (d Domain) begin(what byte, size int) *canon.Writer {
	w := canon.NewWriter(40 + size)
	w.Fixed([]byte{'r', 'e', 'n', 'o', 'w', 'n', 1, what})
	w.Fixed(d.Genesis[:])
	return w
}

// VoteBytes is what a vote's signature covers.
func (d Domain) VoteBytes(v *Vote) []byte {
	w := d.begin('V', 88)
	v.putClaim(w)
	return w.Encoded()
}

// StatementBytes is what a statement's signature covers.
func (d Domain) StatementBytes(s *Statement) []byte {
	w := d.begin('S', s.Size())
	s.putClaim(w)
	return w.Encoded()
}

// AttestationBytes is what an attestation's signature covers.
func (d Domain) AttestationBytes(body []byte) []byte {
	w := d.begin('A', len(body))
	w.Fixed(body)
	return w.Encoded()
}

// ExtensionBytes is what a vote extension's signature covers: CometBFT's
// length-prefixed CanonicalVoteExtension, which applications check themselves.
func (d Domain) ExtensionBytes(height Height, round Round, data []byte) []byte {
	var b []byte
	if len(data) > 0 {
		b = append(binary.AppendUvarint(append(b, 0x0a), uint64(len(data))), data...)
	}
	b = binary.LittleEndian.AppendUint64(append(b, 0x11), uint64(height))
	if round != 0 {
		b = binary.LittleEndian.AppendUint64(append(b, 0x19), uint64(round))
	}
	b = append(binary.AppendUvarint(append(b, 0x22), uint64(len(d.ChainID))), d.ChainID...)
	return append(binary.AppendUvarint(nil, uint64(len(b))), b...)
}

// Sign fills in the signatures of a vote and of its extension.
func (d Domain) Sign(signer Signer, v *Vote) {
	v.Sig = signer.Sign(d.VoteBytes(v))
	if e := v.Extension; e != nil {
		v.Extension = &Extension{Data: e.Data, Sig: signer.Sign(d.ExtensionBytes(v.Height, v.Round, e.Data))}
	}
}

// Claims collects the signatures that a value rests on. Its methods take nil
// to mean nothing.
type Claims struct {
	Domain Domain
	List   []Claim
}

// Vote adds a vote's signature, and its extension's.
func (c *Claims) Vote(v *Vote) {
	if v == nil {
		return
	}
	c.List = append(c.List, Claim{v.Signer, c.Domain.VoteBytes(v), v.Sig})
	if e := v.Extension; e != nil {
		c.List = append(c.List, Claim{v.Signer, c.Domain.ExtensionBytes(v.Height, v.Round, e.Data), e.Sig})
	}
}

// Votes adds each vote.
func (c *Claims) Votes(votes []Vote) {
	for i := range votes {
		c.Vote(&votes[i])
	}
}

// Certificate adds each of its votes.
func (c *Claims) Certificate(cert *Certificate) {
	if cert == nil {
		return
	}
	for i := range cert.Endorsements {
		v := cert.Vote(i)
		c.Vote(&v)
	}
}

// Entry adds the proof of a round.
func (c *Claims) Entry(e Entry) {
	if t := e.Timeouts; t != nil {
		c.Votes(t.Votes)
		c.Certificate(t.Lock)
	}
	c.Certificate(e.Prepared)
}

// Note adds a note's attestations.
func (c *Claims) Note(n *Note) {
	for _, a := range n.Attestations {
		c.List = append(c.List, Claim{a.Signer, c.Domain.AttestationBytes(a.Body), a.Sig})
	}
}

// Records adds every signature in a block's records.
func (c *Claims) Records(r *Records) {
	c.Certificate(r.Parent)
	c.Votes(r.Late)
	for i := range r.Evidence {
		c.Vote(&r.Evidence[i].Vote)
		c.Vote(r.Evidence[i].Other)
	}
	for i := range r.Statements {
		s := &r.Statements[i]
		c.List = append(c.List, Claim{s.Signer, c.Domain.StatementBytes(s), s.Sig})
		c.Note(&s.Note)
	}
	if r.Adoption != nil {
		c.Note(&Note{Attestations: r.Adoption.Attestations()})
	}
}
