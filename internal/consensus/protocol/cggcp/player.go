package cggcp

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/cggcp/goore"
)

// hand is a player's side of one game.
type hand struct {
	goore.Automaton
	// last is its newest move; of no kind before any game.
	last step
}

// advise signs the member's opinion for its referees.
func (a *agent) advise(own opinion) {
	if referees := a.state.edges.referees[a.world.Self()]; len(referees) > 0 {
		signed := a.world.Attest(own.body())
		a.world.Tell(chain.Note{Body: []byte{byte(opinionKind)}, Attestations: []chain.Attestation{signed}}, referees...)
	}
}

// play answers an opening or a turn with one move. It answers any member, since
// a player that is behind does not know who the referees are by now; a move
// binds it to nothing.
func (a *agent) play(referee chain.MemberID, s step) {
	hands := a.hands[referee]
	if hands == nil {
		hands = new([overlap]hand)
		a.hands[referee] = hands
	}
	h := &hands[s.game%overlap]
	switch {
	case s.kind == openKind:
		h.Automaton = a.rules.game.Start(s.start)
	case h.last.kind != moveKind || s.game != h.last.game || s.round <= h.last.round:
		return
	case s.yes && s.round == h.last.round+1:
		h.Reward(h.last.yes, a.rules.game.Rate)
	}
	h.last = step{kind: moveKind, game: s.game, round: s.round, yes: h.Choose(a.dice)}
	a.world.Tell(h.last.note(), referee)
}
