package reproduce

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/bwpbft"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
)

const (
	termBlocks  = 200
	offendEvery = 10
)

// electorate is one setting of Table 6.
type electorate struct {
	seats, members, k int
	// ledger has the ledger say who is missing; otherwise each lost round does.
	ledger bool
	noBan  bool
}

func (e electorate) cost() int { return termBlocks * e.members }

// term is one run of it.
type term struct {
	// stable is the stable members' percentage of the seats, and evil the evil ones' seats, from block 0.
	stable, evil []float64
	// Of the offenders, repeaters offended again without leaving, and returners left and came back.
	offenders, repeaters, returners map[chain.MemberID]bool
}

func (t term) ejected() float64 { return 100 - percent(len(t.repeaters), len(t.offenders)) }

func (t term) returned() float64 { return percent(len(t.returners), len(t.offenders)) }

func (t term) halfway() float64 {
	return float64(slices.IndexFunc(t.stable, func(share float64) bool { return share >= (t.stable[0]+t.stable[termBlocks])/2 }))
}

func (e electorate) play(ctx context.Context, seed int64) (term, error) {
	def := bwpbft.Definition()
	g := protocoltest.Genesis(def, e.members, int(seed))
	g.Settings = map[string]int64{"committee_size": int64(e.seats), "wane_k": int64(e.k)}
	if e.noBan {
		g.Settings["ban_blocks"] = 0
	}
	net, err := protocoltest.New(def, g)
	if err != nil {
		return term{}, err
	}
	// The paper's rounds are no quicker than the timeout, and quick blocks would hide more losses.
	net.Gap = protocoltest.Timeout
	dice := rand.New(rand.NewPCG(uint64(seed), 6))
	ballots, err := randomBallots(net, dice)
	if err != nil {
		return term{}, err
	}
	evil := chain.MemberID(e.members / 10)
	stable, loss := 4*evil, make([]float64, e.members)
	for id := evil; id < stable; id++ {
		loss[id] = .05 + .45*dice.Float64()
	}

	t := term{offenders: map[chain.MemberID]bool{}, repeaters: map[chain.MemberID]bool{}, returners: map[chain.MemberID]bool{}}
	state, left := net.State.Protocol, map[chain.MemberID]bool{}
	for h := chain.Height(1); ctx.Err() == nil; h++ {
		voters := state.Lineup().Voters
		evilSeats, _ := slices.BinarySearch(voters.IDs(), evil)
		unstableSeats, _ := slices.BinarySearch(voters.IDs(), stable)
		t.stable, t.evil = append(t.stable, 100-percent(unstableSeats, len(voters.IDs()))), append(t.evil, float64(evilSeats))
		for id := range t.offenders {
			if !voters.Has(id) {
				left[id] = true
			} else if left[id] {
				t.returners[id] = true
			}
		}
		if h > termBlocks {
			break
		}
		block := protocoltest.Block{Txs: 1, Statements: ballots}
		if ballots = nil; h%offendEvery == 0 {
			block.Faulty = voters.IDs()[:evilSeats]
		}
		for _, id := range block.Faulty {
			if t.offenders[id] && !left[id] {
				t.repeaters[id] = true
			}
			t.offenders[id] = true
		}
		lose := func(id chain.MemberID) bool { return dice.Float64() < loss[id] }
		if !e.ledger {
			state = tell(state, net, h, block, lose)
			continue
		}
		if err := stepWith(net, block, func(id chain.MemberID) protocoltest.Habit {
			if lose(id) {
				return protocoltest.Dead
			}
			return protocoltest.Honest
		}); err != nil {
			return t, err
		}
		state = net.State.Protocol
	}
	return t, ctx.Err()
}

func randomBallots(net *protocoltest.Net, dice *rand.Rand) ([]chain.Statement, error) {
	agents, members := protocoltest.NewAgents(net), net.State.Members
	// This starts the agents, and drops the ballots that they would cast by themselves.
	agents.Statements()
	for id := range members {
		order := fmt.Appendf(nil, `{"vote": %q}`, members[dice.IntN(len(members))].Name)
		if err := agents.Of(chain.MemberID(id)).OnRequest(order); err != nil {
			return nil, err
		}
	}
	return agents.Statements(), nil
}

// tell gives the protocol a block's conduct with no ledger between, so that one lost round is a missed one.
func tell(state protocol.State, net *protocoltest.Net, h chain.Height, b protocoltest.Block, lose func(chain.MemberID) bool) protocol.State {
	lineup, members := state.Lineup(), net.State.Members
	conduct := make([]protocol.Conduct, len(members))
	for _, id := range slices.Concat(lineup.Leaders, lineup.Standby) {
		conduct[id] = protocol.Conduct{Act: protocol.Present, Voted: true, Answered: h - 1}
		if lose(id) {
			conduct[id] = protocol.Conduct{Act: protocol.Missing, Missing: true}
		}
	}
	for _, id := range b.Faulty {
		conduct[id].Act = protocol.Faulty
	}
	return state.Next(&protocol.Outcome{
		Rules:  net.State.Rules,
		Next:   protocol.Position{Height: h + 1, Rules: net.State.Rules, Members: members, Seed: protocol.SeedOf(net.State.Chain.Domain.Genesis, h+1)},
		Header: &chain.Header{Height: h, Leader: lineup.Leader(0)}, Conduct: conduct, Statements: b.Statements,
	})
}

// stepWith draws each member's habit for one block. Where too many fall silent
// for a quorum it draws again, as the next round would.
func stepWith(net *protocoltest.Net, b protocoltest.Block, habit func(chain.MemberID) protocoltest.Habit) error {
	const rounds = 100
	for range rounds {
		for i := range net.State.Members {
			net.Habits[chain.MemberID(i)] = habit(chain.MemberID(i))
		}
		if net.Tolerates() {
			break
		}
	}
	return net.Step(b)
}
