package cggcp

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/cggcp/goore"
)

// agent is the paper's cognitive engine: one member as player, as referee, and
// as the keeper of its trust list. It holds a bounded amount for each member.
type agent struct {
	rules *rules
	world protocol.World
	dice  *goore.Dice
	state *state
	clock stopwatch

	// hands are its automata in each referee's games.
	hands map[chain.MemberID]*[overlap]hand

	// matches are the games that it referees, oldest first.
	matches  []*match
	contacts map[chain.MemberID]*contact
	nextGame gameID
	// judged is the block of the newest match.
	judged chain.Hash
	// blind counts the height's matches that began without the block.
	blind int

	order protocol.Order[trustList]
}

func (r *rules) NewAgent(world protocol.World, seed chain.Hash) protocol.Agent {
	return &agent{
		rules: r, world: world, dice: goore.NewDice(protocol.Seed(seed)),
		hands: map[chain.MemberID]*[overlap]hand{}, contacts: map[chain.MemberID]*contact{},
	}
}

func (a *agent) OnHeight(_ protocol.Position, s protocol.State) {
	a.state, a.blind = s.(*state), 0
	a.abandonBlind(func(m *match) bool { return m.game == nil })
	for _, id := range a.state.edges.players[a.world.Self()] {
		a.heed(a.contact(id).newest)
	}
	a.advance()
	a.repeatOrder()
}

func (a *agent) OnBlock(block *chain.Block, valid bool) {
	own := opinion{block.Header.Height, block.Hash(), valid}
	a.advise(own)
	if a.state.committee.Voters().Has(a.world.Self()) {
		a.judge(own, block.Header.Round)
		a.advance()
	}
}

func (a *agent) OnNote(from chain.MemberID, note *chain.Note) {
	if a.state == nil {
		return
	}
	switch kindOf(note.Body) {
	case openKind, turnKind:
		if s, ok := readStep(note.Body); ok {
			a.play(from, s)
		}
	case moveKind:
		if s, ok := readStep(note.Body); ok {
			a.onMove(from, s)
			a.advance()
		}
	case opinionKind:
		if len(note.Attestations) == 1 && note.Attestations[0].Signer == from {
			a.onOpinion(note.Attestations[0])
			a.advance()
		}
	}
}

func (a *agent) OnWake() {
	a.clock.read(a.world.Now())
	a.clock.elapsed = max(a.clock.elapsed, a.clock.alarm)
	a.advance()
}

// stopwatch makes elapsed time of a wall clock that may jump. A jump ahead ends
// a game early. A jump back holds none up, since a wake proves that its time came.
type stopwatch struct {
	wall           chain.Time
	elapsed, alarm time.Duration
}

func (c *stopwatch) read(now chain.Time) time.Duration {
	c.elapsed += min(max(now.Sub(c.wall), 0), time.Hour)
	c.wall = now
	return c.elapsed
}
