package exhaust

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
)

// member drives one core.Voter as a replica does. A copy goes its own way.
type member struct {
	id    chain.MemberID
	voter core.Voter
	disk  core.Promise
}

// do makes a move, and returns the votes that the member then stands by. They
// come with an error if the promise behind them does not follow the last.
func (m *member) do(lineup *core.Lineup, a act, p proof) (votes []chain.Vote, broken error) {
	// A refused proof needs no handling: what counts is the voter that it leaves behind.
	switch a {
	case prepareNew, prepareBound:
		m.voter.Prepare(p.proposal, false)
	case commit, falseCommit:
		_ = m.voter.Commit(p.Prepared, false, nil)
	case timeOut:
		m.voter.TimeOut()
	case restart:
		m.voter = *core.NewVoter(lineup, m.disk)
	default:
		_, _ = m.voter.Enter(p.Entry)
	}
	promise, grown := m.voter.Unsaved()
	if !grown {
		return nil, nil
	}
	broken = promise.Follows(&m.disk)
	kept, _ := core.Keep(promise, func() error {
		m.disk = promise
		return nil
	})
	return kept.Votes(m.id), broken
}

// gist is a promise without the signers of its proofs. It leaves out the height,
// the slow mark and the extension, which the search never varies.
type gist struct {
	round, lockRound      chain.Round
	prepared, first, lock chain.Hash
	timedOut              bool
	opened, certified     bool
}

func gistOf(lineup *core.Lineup, p *core.Promise) gist {
	g := gist{round: p.Round, prepared: p.Prepared, first: p.First, timedOut: p.TimedOut}
	g.opened = p.Entry.Round() == p.Round && lineup.Opens(p.Entry) == nil
	if p.Lock != nil {
		g.lock, g.lockRound, g.certified = p.Lock.Block, p.Lock.Round, lineup.Certified(p.Lock, chain.Prepare) == nil
	}
	return g
}
