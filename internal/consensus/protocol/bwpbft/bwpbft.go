// Package bwpbft is BW-PBFT: Wang, Liu, Wang and Zhang, "BW-PBFT: Practical
// Byzantine Fault Tolerance Consensus Algorithm Based on Credit Bidirectionally
// Waning" (2023), https://doi.org/10.21203/rs.3.rs-2900100/v1.
//
// Ballots and a waning credit elect a committee, which runs PBFT. Each block's
// behaviours (behaviour.go) make reward and punishment records (record.go),
// which settle the credits (settlement.go). A member whose credit falls below
// the threshold gives way to the reserve, and a dry reserve calls an election
// (election.go).
//
// Departures from the paper:
//   - Only behaviours that the chain proves count, and every member derives the
//     records itself. Their root is in the state that the next header hashes.
//   - Algorithm 2 computes the multiplier and never applies it; we apply it.
//   - A voter that is present earns both vote awards, and they are sized so that
//     the middle of the waning curve does not wipe them out.
//   - The threshold is clamped, or it could eject most of a committee.
//   - A level 1 or 2 offender cannot stand for a while; waning alone would clear
//     its name in a few blocks.
//   - The primary hands over after a term, so that it cannot censor for ever.
//   - Ballots stand until replaced, so an election needs no messages.
//   - A new committee serves only after package committee's hand-over.
package bwpbft

import (
	"fmt"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/committee"
	"github.com/renown-bft/renown/internal/consensus/protocol/credit"
)

// Definition describes the protocol.
func Definition() *protocol.Definition {
	settings := []protocol.Setting{
		{Name: "committee_size", Default: 20, Min: committee.Floor, Max: chain.MaxMembers, Doc: "seats on the committee"},
		{Name: "reserve_percent", Default: 50, Min: 0, Max: 1000, Doc: "the reserve's size, as a share of the committee's"},
		{Name: "alpha_ppm", Default: 500_000, Min: 0, Max: million, Doc: "the weight of ballots against credit in an election"},
		{Name: "wane_k", Default: 35, Min: 1, Max: 49, Doc: "credits from k to 100-k return to 50 in one block"},
		{Name: "threshold_min", Default: 35, Min: 1, Max: 50, Doc: "the lowest threshold, and the least credit of a candidate"},
		{Name: "threshold_max", Default: 50, Min: 1, Max: 50, Doc: "the highest threshold"},
		{Name: "max_multiplier", Default: 5, Min: 1, Max: 100, Doc: "the most that repeats multiply a punishment by"},
		{Name: "repeat_blocks", Default: 20, Min: 0, Max: million, Doc: "blocks within which a punishment is a repeat"},
		{Name: "ban_blocks", Default: 200, Min: 0, Max: 1000 * million, Doc: "blocks for which a grave offender cannot stand"},
		{Name: "ban_level", Default: 2, Min: 1, Max: levels, Doc: "the mildest level of offence that is grave"},
		{Name: "primary_blocks", Default: 100, Min: 1, Max: million, Doc: "blocks after which the primary hands over"},
		{Name: "primary_ms", Default: 5_000, Min: 1, Max: 86_400_000, Doc: "block time after which the primary hands over"},
		{Name: "award_1", Default: 0, Min: 0, Max: 100, Doc: "the award at level 1; 0 for 2u, where u is half of 51-k rounded up"},
		{Name: "award_2", Default: 0, Min: 0, Max: 100, Doc: "the award at level 2; 0 for u"},
		{Name: "award_3", Default: 2, Min: 0, Max: 100, Doc: "the award at level 3"},
		{Name: "award_4", Default: 1, Min: 0, Max: 100, Doc: "the award at level 4"},
	}
	for i, v := range [levels]int64{100, 70, 6, 3} {
		settings = append(settings, protocol.Setting{Name: fmt.Sprint("punishment_", i+1), Default: v, Min: 1, Max: 100, Doc: fmt.Sprint("the punishment at level ", i+1)})
	}
	for b := range behaviours {
		about := b.about()
		settings = append(settings, protocol.Setting{Name: "level_" + about.name, Default: about.level, Min: 1, Max: levels, Doc: "the level of " + about.phrase})
	}
	return &protocol.Definition{
		Name: "bw-pbft", Summary: "a committee elected by ballots and waning credit",
		Committee: true, Settings: settings, New: newRules,
	}
}

const million = 1_000_000

type rules struct {
	seats, reserve             int
	alphaPPM                   int64
	k                          credit.Credit
	thresholdMin, thresholdMax credit.Credit
	maxMultiplier              credit.Credit
	repeatBlocks, banBlocks    chain.Height
	primaryBlocks              chain.Height
	primaryTime                time.Duration
	banLevel                   level
	awards, punishments        [levels]credit.Credit
	levelOf                    [behaviours]level
}

func newRules(c protocol.Config) (protocol.Protocol, error) {
	s := c.Settings
	r := &rules{
		seats: int(s["committee_size"]), reserve: int(s["committee_size"] * s["reserve_percent"] / 100),
		alphaPPM: s["alpha_ppm"], k: credit.Credit(s["wane_k"]),
		thresholdMin: credit.Credit(s["threshold_min"]), thresholdMax: credit.Credit(s["threshold_max"]),
		maxMultiplier: credit.Credit(s["max_multiplier"]), repeatBlocks: chain.Height(s["repeat_blocks"]),
		banBlocks: chain.Height(s["ban_blocks"]), banLevel: level(s["ban_level"]), primaryBlocks: chain.Height(s["primary_blocks"]),
		primaryTime: time.Duration(s["primary_ms"]) * time.Millisecond,
	}
	if r.thresholdMin > r.thresholdMax {
		return nil, fmt.Errorf("threshold_min is %d: want at most threshold_max, which is %d", r.thresholdMin, r.thresholdMax)
	}
	for i := range levels {
		r.awards[i], r.punishments[i] = credit.Credit(s[fmt.Sprint("award_", i+1)]), credit.Credit(s[fmt.Sprint("punishment_", i+1)])
	}
	for i, derived := range []credit.Credit{2 * credit.Unit(r.k), credit.Unit(r.k)} {
		if r.awards[i] == 0 {
			r.awards[i] = derived
		}
	}
	for b := range behaviours {
		r.levelOf[b] = level(s["level_"+b.about().name])
	}
	return r, nil
}
