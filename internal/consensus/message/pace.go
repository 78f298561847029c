package message

import (
	"errors"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/route"
)

// These messages are sent only at heights whose lineup is paced. That takes rules 2,
// so a build that cannot read them never gets one on a chain that it can follow.

// Draft is a block that its leader has yet to prepare. Voters check it and write it
// to disk while the leader does, and its prepare then makes a Proposal of it.
// It rests on the link from the leader, and proves nothing to anyone else.
type Draft struct {
	Sketch Sketch
	// Timeouts open the round; nil in round 0.
	Timeouts *chain.Timeouts
	// Parent, if set, stands for the certificate that the sketch then leaves out.
	Parent *Outline
}

// Outline names the votes of a certificate, for those who hold them already.
type Outline struct {
	Kind  chain.VoteKind
	Round chain.Round
	// Signers has a bit for each member, from the lowest bit of the first byte.
	Signers []byte
}

// maxOutlineBytes is room for far more members than a roster has ever held.
const maxOutlineBytes = 8 << 10

// OutlineOf returns nil for a certificate that no outline can name.
func OutlineOf(c *chain.Certificate) *Outline {
	size := int(c.Endorsements[len(c.Endorsements)-1].Signer)/8 + 1
	if size > maxOutlineBytes {
		return nil
	}
	o := &Outline{Kind: c.Kind, Round: c.Round, Signers: make([]byte, size)}
	for _, e := range c.Endorsements {
		o.Signers[e.Signer/8] |= 1 << (e.Signer % 8)
	}
	return o
}

// Has reports whether a member is among the signers.
func (o *Outline) Has(id chain.MemberID) bool {
	return int(id/8) < len(o.Signers) && o.Signers[id/8]>>(id%8)&1 == 1
}

// WellFormed implements Message.
func (m *Draft) WellFormed() error {
	entry := chain.Entry{Timeouts: m.Timeouts}
	if m.Parent == nil {
		return errors.Join(m.Sketch.WellFormed(), entry.WellFormed())
	}
	// The root of its records can be checked only once the certificate is filled in.
	if m.Sketch.Records.Parent != nil || len(m.Parent.Signers) > maxOutlineBytes {
		return errors.New("a draft's outline of its parent's certificate is malformed")
	}
	return errors.Join(m.Sketch.Header.WellFormed(), m.Sketch.Records.WellFormed(), m.Sketch.checkParts(), entry.WellFormed())
}

// Claim implements Message.
func (m *Draft) Claim(c *chain.Claims) {
	c.Records(&m.Sketch.Records)
	c.Entry(chain.Entry{Timeouts: m.Timeouts})
}

// Signed joins the draft to its leader's prepare.
func (m *Draft) Signed(step route.Step, prepare chain.Vote) *Proposal {
	return &Proposal{Step: step, Sketch: m.Sketch, Prepare: prepare, Timeouts: m.Timeouts}
}

// Ping times a round trip between two replicas.
type Ping struct {
	unsigned
	// SentAt is on the asker's own clock, and comes back unchanged.
	SentAt time.Duration
	Answer bool
}

// WellFormed implements Message.
func (*Ping) WellFormed() error { return nil }

// Silence says that a round's leader does not answer the sender's pings.
type Silence struct {
	unsigned
	Height chain.Height
	Round  chain.Round
}

// WellFormed implements Message.
func (*Silence) WellFormed() error { return nil }
