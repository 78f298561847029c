package bwpbft

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// stableShare runs the experiment of section 6.2 on conduct alone, since there
// a single lost round counts as missing. A tenth of the members offend every
// tenth block, three tenths lose 5 to 50% of rounds, and ballots are random.
// It returns the stable members' share of the committee after 200 blocks.
func stableShare(t *testing.T, members, seed int, settings map[string]int64) float64 {
	s, random := start(t, members, seed, settings).state(), rand.New(rand.NewPCG(uint64(seed), 6))
	genesis, evil, loss := chain.Hash(s.at.Seed), members/10, make([]float64, members)
	var ballots []chain.Statement
	for id := range members {
		if id >= evil && id < 4*evil {
			loss[id] = .05 + .45*random.Float64()
		}
		var w canon.Writer
		ballot{choice: chain.MemberID(random.IntN(members))}.put(&w)
		ballots = append(ballots, chain.Statement{Signer: chain.MemberID(id), Note: chain.Note{Body: w.Encoded()}})
	}
	for h := chain.Height(1); h <= 200; h++ {
		lineup, conduct := s.Lineup(), make([]protocol.Conduct, members)
		var offenders []chain.MemberID
		for _, id := range slices.Concat(lineup.Leaders, lineup.Standby) {
			conduct[id] = protocol.Conduct{Act: protocol.Present, Voted: true, Answered: h - 1}
			if random.Float64() < loss[id] {
				conduct[id] = protocol.Conduct{Act: protocol.Missing, Missing: true}
			}
			if int(id) < evil && h%10 == 0 && lineup.Voters.Has(id) {
				conduct[id].Act, offenders = protocol.Faulty, append(offenders, id)
			}
		}
		s, ballots = s.Next(&protocol.Outcome{
			Rules:  s.at.Rules,
			Next:   protocol.Position{Height: h + 1, Rules: s.at.Rules, Members: s.at.Members, Seed: protocol.SeedOf(genesis, h+1)},
			Header: &chain.Header{Height: h, Leader: lineup.Leader(0)}, Conduct: conduct, Statements: ballots,
		}).(*state), nil
		for _, id := range offenders {
			if s.members[id].credit >= s.threshold || s.committee.Fit(id) {
				t.Fatalf("seed %d: the offence of member %d at block %d does not eject it", seed, id, h)
			}
		}
	}
	voters := s.committee.Voters().IDs()
	unstable, _ := slices.BinarySearch(voters, chain.MemberID(4*evil))
	return 1 - float64(unstable)/float64(len(voters))
}

func TestTable6(t *testing.T) {
	rows := []struct{ seats, members int }{{20, 100}, {30, 100}, {50, 1000}, {80, 1000}}
	if testing.Short() {
		rows = rows[:1]
	}
	for _, row := range rows {
		for _, k := range []int64{35, 45} {
			t.Run(fmt.Sprintf("%d of %d, k=%d", row.seats, row.members, k), func(t *testing.T) {
				mean := 0.0
				for seed := range 10 {
					mean += stableShare(t, row.members, seed, map[string]int64{"committee_size": int64(row.seats), "wane_k": k}) / 10
				}
				if t.Logf("stable share %.3f", mean); mean < .93 {
					t.Error("want at least .93")
				}
			})
		}
	}
}
