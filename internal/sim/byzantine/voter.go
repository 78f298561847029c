package byzantine

import (
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

type backing struct {
	round chain.Round
	block chain.Hash
}

// see notes the block of a vote, and backs it if the member backs everything.
func (m *Member) see(v *chain.Vote) {
	key := backing{v.Round, v.Block}
	if v.Height != m.lineup.Height || m.backed[key] {
		return
	}
	m.backed[key] = true
	if !slices.Contains(m.blocks, v.Block) {
		m.blocks = append(m.blocks, v.Block)
	}
	if m.Plan.Does(scenario.DoubleVote) {
		m.post(&message.Votes{Votes: []chain.Vote{m.vote(chain.Prepare, v), m.vote(chain.Commit, v)}}, m.lineup.Voters.IDs()...)
	}
}

// vote signs a vote for the same block and round as another.
func (m *Member) vote(kind chain.VoteKind, like *chain.Vote) chain.Vote {
	v := chain.Vote{Kind: kind, Height: like.Height, Round: like.Round, Block: like.Block, Signer: m.self}
	if kind == chain.Commit && m.lineup.Extended {
		v.Extension = &chain.Extension{Data: []byte{byte(m.Dice.IntN(2))}}
	}
	m.Domain.Sign(m.Signer, &v)
	return v
}

// timeOut has a liar hide its certificate, and report any round-0 prepare or none.
func (m *Member) timeOut(to []chain.MemberID, t *message.Timeout) {
	if !m.Plan.Does(scenario.Lie) {
		m.post(t, to...)
		return
	}
	victims, others := m.split(to)
	for _, side := range [][]chain.MemberID{victims, others} {
		lie := chain.Vote{Kind: chain.Timeout, Height: t.Vote.Height, Round: t.Vote.Round, Signer: m.self}
		if len(m.blocks) > 0 && m.Dice.IntN(3) == 0 {
			lie.First = m.blocks[m.Dice.IntN(len(m.blocks))]
		}
		m.Domain.Sign(m.Signer, &lie)
		m.post(&message.Timeout{Vote: lie, Entry: t.Entry}, side...)
	}
}

// forge sends one voter something that it must not believe.
func (m *Member) forge() {
	height, block := m.lineup.Height, chain.Sum([]byte("no such block"))
	own := m.vote(chain.Commit, &chain.Vote{Height: height, Block: block})
	c := &chain.Certificate{Kind: chain.Commit, Height: height, Block: block}
	endorse := func(id chain.MemberID) {
		c.Endorsements = append(c.Endorsements, chain.Endorsement{Signer: id, Sig: own.Sig, Extension: own.Extension})
	}
	var msg message.Message = &message.Certified{Certificate: c}
	switch m.Dice.IntN(6) {
	case 0:
		for _, id := range m.lineup.Voters.IDs() {
			endorse(id)
		}
	case 1:
		for range m.lineup.Voters.IDs() {
			endorse(m.self)
		}
	case 2:
		endorse(m.self)
	case 3:
		timeout := m.vote(chain.Timeout, &chain.Vote{Height: height, Round: 1000})
		msg = &message.Advance{Height: height, Entry: chain.Entry{Timeouts: &chain.Timeouts{Votes: []chain.Vote{timeout}}}}
	case 4:
		early := m.vote(chain.Prepare, &chain.Vote{Height: height + chain.Height(m.Dice.IntN(100)), Block: block})
		msg = &message.Votes{Votes: []chain.Vote{early}}
	default:
		msg = &message.Status{Height: height + 1000, Waiting: true}
	}
	m.post(msg, m.anyVoter())
}
