// Package cggcp is CGG-CP: Ameri and Meybodi, "The cellular goore game-based
// consensus protocol: a cognitive model for blockchain consensus" (2023).
//
// Trust lists (trust.go) elect referees (election.go), and those who trust a
// referee are its players (graph.go). The referees are the committee, and an
// owner drawn from them makes each block (owner.go). Before it prepares one, a
// referee plays the Goore game (package goore) with its players, in notes
// (referee.go, player.go, notes.go). Its report of their signed opinions
// (report.go) settles rewards and exclusions (reward.go).
//
// Departures from the paper:
//   - The owner decides nothing and may fail. The referees' votes go through the
//     core, and a round change replaces the owner.
//   - No engine is tamper-proof, so a player answers only for what it signed, and
//     a referee never prepares a block that its own check rejected.
//   - The verdict is the players' mean chance of yes. With a tie or no live
//     player it is the referee's stance.
//   - It takes several players to overrule a referee, or to approve in its place.
//   - The game has a time limit, and the players' veto lapses after some rounds of
//     one height; otherwise a few players could halt the chain for good.
//   - The owner sends the block to the players itself, and prepares it before its
//     own game ends, because its prepare is what signs the proposal.
//   - Votes weigh by players only while that keeps the committee's fault tolerance.
//   - A member with no list trusts the generated referees, and plays for one.
//   - The default threshold grows with the membership. With a fixed one, a
//     handful of members could elect each other.
//   - The amounts of the rewards, the floor and the way back are ours.
//   - New referees serve only after package committee's hand-over.
package cggcp

import (
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/fixed"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/cggcp/goore"
	"github.com/renown-bft/renown/internal/consensus/protocol/committee"
)

const (
	million = 1_000_000
	halfPPM = million / 2
)

// Definition describes the protocol.
func Definition() *protocol.Definition {
	g := goore.Table2()
	return &protocol.Definition{
		Name: "cgg-cp", Summary: "trusted referees, who judge each block in a game with their players",
		Committee: true, New: newRules,
		Settings: []protocol.Setting{
			{Name: "referees", Default: 0, Min: 0, Max: chain.MaxMembers, Doc: "generated referees; 0 for one in members_per_referee, and at least 4"},
			{Name: "members_per_referee", Default: 20, Min: 1, Max: chain.MaxMembers, Doc: "members to each generated referee"},
			{Name: "max_referees", Default: 50, Min: committee.Floor, Max: chain.MaxMembers, Doc: "the most referees"},
			{Name: "players", Default: chain.MaxMembers, Min: 0, Max: chain.MaxMembers, Doc: "the most members without a list who are dealt to a referee"},
			{Name: "trust_threshold", Default: 0, Min: 0, Max: chain.MaxMembers, Doc: "a referee is trusted by more members than this; 0 for the most that are under a third"},
			{Name: "max_trusted", Default: 16, Min: 1, Max: 100, Doc: "the longest trust list"},
			{Name: "renewal_blocks", Default: 100, Min: 1, Max: million, Doc: "blocks between readings of the trust lists"},
			{Name: "owner_rest_blocks", Default: 100, Min: 0, Max: million, Doc: "blocks for which a failed or slow owner is drawn last"},

			{Name: "start_valid_ppm", Default: g.StartValid.PPM(), Min: halfPPM + 1, Max: million, Doc: "the first chance of yes of a player that finds the block valid"},
			{Name: "start_invalid_ppm", Default: g.StartInvalid.PPM(), Min: 0, Max: halfPPM - 1, Doc: "the same of one that finds it invalid"},
			{Name: "approve_ppm", Default: g.Approve.PPM(), Min: halfPPM + 1, Max: million, Doc: "the share of yes that an approving referee wants"},
			{Name: "reject_ppm", Default: g.Reject.PPM(), Min: 0, Max: halfPPM - 1, Doc: "the share of yes that a rejecting referee wants"},
			{Name: "base_ppm", Default: g.Base.PPM(), Min: 0, Max: million, Doc: "the least chance of a reward"},
			{Name: "peak_ppm", Default: g.Peak.PPM(), Min: 1, Max: million, Doc: "what the wanted share adds to that chance"},
			{Name: "width_ppm", Default: g.Width.PPM(), Min: 1, Max: million, Doc: "how slowly the chance falls away from the wanted share"},
			{Name: "learning_rate_ppm", Default: g.Rate.PPM(), Min: 1, Max: million, Doc: "how far a reward moves an automaton"},
			{Name: "entropy_ppm", Default: g.Entropy.PPM(), Min: 1, Max: 693_147, Doc: "the mean entropy below which a game ends"},
			{Name: "max_rounds", Default: int64(g.MaxRounds), Min: 1, Max: 10_000, Doc: "the most rounds of a game"},
			{Name: "silent_rounds", Default: int64(g.SilentRounds), Min: 1, Max: 100, Doc: "waits in a row without a move that drop a player"},
			{Name: "game_time_ppm", Default: 250_000, Min: 1000, Max: 400_000, Doc: "the time for a game, as a share of the round timeout"},
			{Name: "opinion_wait_ppm", Default: 400_000, Min: 1000, Max: million, Doc: "the wait for opinions, as a share of the time for a game"},
			{Name: "move_wait_ppm", Default: 200_000, Min: 1000, Max: million, Doc: "the wait for one round's moves, as a share of the time for a game"},
			{Name: "veto_rounds", Default: 8, Min: 0, Max: million, Doc: "rounds of a height in which a game can overrule a referee's approval; 0 for all"},

			{Name: "report_blocks", Default: 8, Min: 1, Max: 100, Doc: "blocks within which a report must be recorded"},
			{Name: "speed_bonus", Default: 2, Min: 0, Max: 100, Doc: "what the quickest game adds to a reward of 1"},
			{Name: "wrong_penalty", Default: 1, Min: 0, Max: 100, Doc: "what a wrong opinion costs a player"},
			{Name: "referee_factor", Default: 10, Min: 0, Max: 100, Doc: "a referee's reward or penalty for each of its players, against a player's"},
			{Name: "abstention_penalty", Default: 1, Min: 0, Max: 100, Doc: "what having no opinion costs a referee, for each of its players"},
			{Name: "balance_floor", Default: -50, Min: -1000 * million, Max: 0, Doc: "a balance below this excludes a member"},
			{Name: "balance_cap", Default: 1000, Min: 1, Max: 1000 * million, Doc: "the highest balance"},
			{Name: "exclusion_blocks", Default: 100, Min: 1, Max: 1000 * million, Doc: "the length of an exclusion"},
		},
	}
}

type rules struct {
	// deal orders members for the generated graph, the same way at every height.
	deal protocol.Seed

	referees, membersPerReferee, maxReferees int
	players, threshold, maxTrusted           int
	renewalBlocks, ownerRestBlocks           chain.Height

	game                            goore.Params
	gameTime, opinionWait, moveWait fixed.Num
	vetoRounds                      chain.Round

	reportBlocks                     int
	speedBonus, wrongPenalty         fixed.Num
	refereeFactor, abstentionPenalty fixed.Num
	floor, ceiling                   fixed.Num
	exclusionBlocks                  chain.Height
}

func newRules(c protocol.Config) (protocol.Protocol, error) {
	s := c.Settings
	count := func(name string) int { return int(s[name]) }
	blocks := func(name string) chain.Height { return chain.Height(s[name+"_blocks"]) }
	share := func(name string) fixed.Num { return fixed.FromPPM(s[name+"_ppm"]) }
	amount := func(name string) fixed.Num { return fixed.Int(s[name]) }
	r := &rules{
		deal:     protocol.Seed(c.Genesis).For("deal"),
		referees: count("referees"), membersPerReferee: count("members_per_referee"), maxReferees: count("max_referees"),
		players: count("players"), threshold: count("trust_threshold"), maxTrusted: count("max_trusted"),
		renewalBlocks: blocks("renewal"), ownerRestBlocks: blocks("owner_rest"),
		game: goore.Params{
			StartValid: share("start_valid"), StartInvalid: share("start_invalid"), Approve: share("approve"), Reject: share("reject"),
			Base: share("base"), Peak: share("peak"), Width: share("width"), Rate: share("learning_rate"), Entropy: share("entropy"),
			MaxRounds: count("max_rounds"), SilentRounds: count("silent_rounds"),
		},
		gameTime: share("game_time"), opinionWait: share("opinion_wait"), moveWait: share("move_wait"), vetoRounds: chain.Round(s["veto_rounds"]),
		reportBlocks: count("report_blocks"), speedBonus: amount("speed_bonus"), wrongPenalty: amount("wrong_penalty"),
		refereeFactor: amount("referee_factor"), abstentionPenalty: amount("abstention_penalty"),
		floor: amount("balance_floor"), ceiling: amount("balance_cap"), exclusionBlocks: blocks("exclusion"),
	}
	switch {
	case r.referees > 0 && r.referees < committee.Floor:
		return nil, fmt.Errorf("referees is %d, too few to survive a fault: want at least %d, or 0 to follow the membership", r.referees, committee.Floor)
	case r.referees > r.maxReferees:
		return nil, fmt.Errorf("referees is %d: want at most max_referees, which is %d", r.referees, r.maxReferees)
	case r.game.Base+r.game.Peak > fixed.One:
		return nil, fmt.Errorf("base_ppm and peak_ppm add up to %d: they are a chance, so want at most %d", s["base_ppm"]+s["peak_ppm"], million)
	}
	return r, nil
}
