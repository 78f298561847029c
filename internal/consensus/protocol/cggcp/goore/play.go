package goore

// Player is how one player enters a game that is played in place.
type Player struct {
	Opinion Opinion
	// Stopped says that it never moves.
	Stopped bool
}

// Play runs a game to its end with no network and no time limit. If there is a
// watch, it sees the referee after each round.
func Play(p *Params, own Opinion, players []Player, dice *Dice, watch func(*Referee)) *Referee {
	opinions, automata := make([]Opinion, len(players)), make([]Automaton, len(players))
	for i, player := range players {
		opinions[i], automata[i] = player.Opinion, p.Start(player.Opinion)
	}
	r, said := NewReferee(p, own, opinions, dice), make([]bool, len(players))
	for !r.Over() {
		for i := range players {
			if !players[i].Stopped {
				said[i] = automata[i].Choose(dice)
				r.Move(i, said[i])
			}
		}
		if !r.Settle() {
			continue
		}
		for i := range automata {
			if r.Rewarded(i) {
				automata[i].Reward(said[i], p.Rate)
			}
		}
		if watch != nil {
			watch(r)
		}
	}
	return r
}
