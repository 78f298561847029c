package goore

import "github.com/renown-bft/renown/internal/consensus/fixed"

// Referee runs one game. Players go by their place in the list that began it.
//
// It follows each player's automaton from the player's opinion, moves and
// rewards. So a move is one bit, and no player can claim a certainty that the
// game did not give it.
type Referee struct {
	params *Params
	dice   *Dice
	// approves is its stance: its own opinion, or else its players' majority.
	approves bool
	// informed says that some player had an opinion.
	informed bool
	places   []place
	// live counts the players not dropped, and moved those of them who have
	// moved in the open round.
	live, moved int
	rounds      int
	performance fixed.Num
	converged   bool
}

type place struct {
	Automaton
	entropy              fixed.Num
	moved, yes, rewarded bool
	silent               int
	dropped              bool
}

// NewReferee opens the first round.
func NewReferee(p *Params, own Opinion, players []Opinion, dice *Dice) *Referee {
	r := &Referee{params: p, dice: dice, places: make([]place, len(players)), live: len(players)}
	var count [Invalid + 1]int
	for i, o := range players {
		a := p.Start(o)
		r.places[i] = place{Automaton: a, entropy: a.Entropy()}
		count[o]++
	}
	r.approves = own == Valid || own == None && count[Valid] > count[Invalid]
	r.informed = count[None] < len(players)
	return r
}

// Move takes a live player's first action of the open round, and ignores any other.
func (r *Referee) Move(player int, yes bool) {
	if p := &r.places[player]; !p.dropped && !p.moved {
		p.moved, p.yes, p.silent = true, yes, 0
		r.moved++
	}
}

// Complete reports whether every live player has moved.
func (r *Referee) Complete() bool { return r.moved == r.live }

// Settle ends the wait for moves. It counts the silence of those who made none,
// rewards the rest, and opens the next round. If nobody has moved, the round
// stays open and Settle reports false.
func (r *Referee) Settle() bool {
	var yes int64
	for i := range r.places {
		switch p := &r.places[i]; {
		case p.moved && p.yes:
			yes++
		case !p.moved && !p.dropped:
			if p.silent++; p.silent >= r.params.SilentRounds {
				r.Drop(i)
			}
		}
	}
	if r.moved == 0 {
		return false
	}
	target := r.params.Reject
	if r.approves {
		target = r.params.Approve
	}
	r.performance = r.params.Performance(target, fixed.Ratio(yes, int64(r.moved)))
	for i := range r.places {
		p := &r.places[i]
		if p.rewarded = p.moved && r.dice.Hits(r.performance); p.rewarded {
			p.Reward(p.yes, r.params.Rate)
			p.entropy = p.Entropy()
		}
		p.moved = false
	}
	r.rounds++
	r.moved, r.converged = 0, r.Entropy() < r.params.Entropy
	return true
}

// Drop takes a player out of the game.
func (r *Referee) Drop(player int) {
	p := &r.places[player]
	if p.moved {
		r.moved--
	}
	if !p.dropped {
		r.live--
	}
	p.dropped, p.moved = true, false
}

// Dropped reports whether a player is out of the game.
func (r *Referee) Dropped(player int) bool { return r.places[player].dropped }

// Rewarded reports whether the last settled round rewarded a player.
func (r *Referee) Rewarded(player int) bool { return r.places[player].rewarded }

// Rounds counts the settled rounds.
func (r *Referee) Rounds() int { return r.rounds }

// Performance is G of the last settled round.
func (r *Referee) Performance() fixed.Num { return r.performance }

// Entropy is H(t) of equation 5, over the live players.
func (r *Referee) Entropy() fixed.Num {
	var sum fixed.Num
	for i := range r.places {
		if p := &r.places[i]; !p.dropped {
			sum += p.entropy
		}
	}
	return sum / fixed.Num(max(r.live, 1))
}

// Converged reports whether the entropy has fallen below its threshold.
func (r *Referee) Converged() bool { return r.converged }

// Over reports whether the game has converged, or run out of rounds or players.
func (r *Referee) Over() bool {
	return r.converged || r.rounds >= r.params.MaxRounds || r.live == 0
}

// Verdict is whether the live players' mean chance of yes is over a half. It
// may be taken at any time. The referee's stance decides a tie, a game with nobody
// left, and an unfinished one among players without opinions, which is only noise.
func (r *Referee) Verdict() bool {
	if !r.informed && !r.Over() {
		return r.approves
	}
	var lead fixed.Num
	for i := range r.places {
		if p := &r.places[i]; !p.dropped {
			lead += p.Yes - half
		}
	}
	return lead > 0 || lead == 0 && r.approves
}
