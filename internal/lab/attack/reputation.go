package attack

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// Scale is how much is run.
type Scale struct {
	Seeds int
	// The colluders behave for Honeymoon, and then attack for Length.
	Honeymoon, Length time.Duration
}

// Quick is the scale that takes about a minute.
func Quick() Scale { return Scale{Seeds: 3, Honeymoon: 5 * time.Second, Length: 40 * time.Second} }

// Full has more seeds, and gives slow punishments the time to tell.
func Full() Scale { return Scale{Seeds: 10, Honeymoon: 20 * time.Second, Length: 5 * time.Minute} }

// The attacks on reputation.
const (
	none    = "none"
	defect  = "behave and then defect"
	inTurns = "take turns misbehaving"
	drag    = "lead just fast enough"
	whisper = "propose to too few"
	omit    = "leave out honest votes"
	capture = "capture a committee"
)

const (
	small = 13
	// shift is how long one colluder misbehaves before the next does.
	shift = 2 * time.Second
	// unnoticed is a delay just under the half timeout at which voters call a leader slow.
	unnoticed = 450 * time.Millisecond
)

// scheme is an attack on reputation.
type scheme struct {
	name, about string
	members     int
	// orders are what the colluders tell their agents at the start.
	orders func(g gang) []scenario.Request
	// steer chooses what they do at the next height.
	steer func(g gang, now time.Duration, next *protocol.Lineup, plans []scenario.Byzantine)
}

func schemes() []scheme {
	return []scheme{{
		name: none, members: small, about: "The colluders behave throughout.",
		steer: func(gang, time.Duration, *protocol.Lineup, []scenario.Byzantine) {},
	}, {
		name: defect, members: small, about: "With a clean record behind them, all keep voting but never propose.",
		steer: func(_ gang, _ time.Duration, _ *protocol.Lineup, plans []scenario.Byzantine) {
			order(plans, nil, scenario.NeverPropose)
		},
	}, {
		name: inTurns, members: small, about: fmt.Sprintf("One at a time withholds its proposals, for %s, while the others mend their records.", shift),
		steer: func(_ gang, now time.Duration, _ *protocol.Lineup, plans []scenario.Byzantine) {
			order(plans[int(now/shift)%len(plans):][:1], nil, scenario.NeverPropose)
		},
	}, {
		name: drag, members: small, about: fmt.Sprintf("All propose %s late, which no voter calls slow.", unnoticed),
		steer: func(_ gang, _ time.Duration, _ *protocol.Lineup, plans []scenario.Byzantine) {
			order(plans, nil, scenario.Slow)
		},
	}, {
		name: whisper, members: small, steer: gang.whisper,
		about: "Each shows its proposal to just under a quorum. The round fails, but enough voters may report the block to bind the next leader, and its header then shows no failed round.",
	}, {
		name: omit, members: small, about: "As leaders they leave out the votes of as many honest members as a quorum can spare, so that those seem missing.",
		steer: func(g gang, _ time.Duration, next *protocol.Lineup, plans []scenario.Byzantine) {
			order(plans, g.expendable(next), scenario.OmitVotes)
		},
	}, {
		name: capture, members: large, orders: gang.endorsements, steer: gang.capture,
		about: "They vote for and trust only each other, and leave out honest votes. Once they lead with enough of the weight, they sign two blocks.",
	}}
}

func order(plans []scenario.Byzantine, victims []scenario.Node, does ...scenario.Behaviour) {
	for i := range plans {
		plans[i].Behaviours, plans[i].Victims, plans[i].Confidants = does, victims, nil
	}
}

// gang is the colluders: the first members, as many as are under a third. Where
// a member's place matters, the seed draws it.
type gang struct{ members int }

func (g gang) size() int { return (g.members - 1) / 3 }

func (g gang) has(id chain.MemberID) bool { return int(id) < g.size() }

func (g gang) weight(voters chain.Voters) (sum chain.Power) {
	for id := range chain.MemberID(g.size()) {
		sum += voters.Weight(id)
	}
	return sum
}

// expendable lists the honest members without whose votes a block is still final.
func (g gang) expendable(l *protocol.Lineup) (victims []scenario.Node) {
	spare := l.Voters.Total() - l.Voters.Quorum()
	for id := chain.MemberID(g.size()); int(id) < g.members; id++ {
		if w := l.Voters.Weight(id); w <= spare {
			victims, spare = append(victims, scenario.Node(id)), spare-w
		}
	}
	return victims
}

// whisper shows proposals to the most voters that are no quorum, the gang first.
func (gang) whisper(_ time.Duration, next *protocol.Lineup, plans []scenario.Byzantine) {
	var few []scenario.Node
	var weight chain.Power
	for _, id := range next.Voters.IDs() {
		if weight += next.Voters.Weight(id); weight < next.Voters.Quorum() {
			few = append(few, scenario.Node(id))
		}
	}
	for i := range plans {
		plans[i].Behaviours, plans[i].Confidants = []scenario.Behaviour{scenario.NeverPropose}, few
	}
}

// endorsements has each colluder cast a ballot for the next, and trust the others.
// A protocol that takes no such order refuses it.
func (g gang) endorsements() (orders []scenario.Request) {
	names := make([]string, g.size())
	for i := range names {
		names[i] = fmt.Sprintf(`"node%d"`, i)
	}
	for i := range names {
		others := slices.Delete(slices.Clone(names), i, i+1)
		for _, text := range []string{
			fmt.Sprintf(`{"vote":%s}`, names[(i+1)%len(names)]),
			fmt.Sprintf(`{"trust":[%s],"anyway":true}`, strings.Join(others, ",")),
		} {
			orders = append(orders, scenario.Request{At: time.Second, Node: scenario.Node(i), JSON: text})
		}
	}
	return orders
}

// capture strikes when the gang leads, and makes a quorum with either of two
// parts of the honest voters. Until then it works to unseat them.
func (g gang) capture(_ time.Duration, next *protocol.Lineup, plans []scenario.Byzantine) {
	voters := next.Voters
	var part []scenario.Node
	with, without := g.weight(voters), voters.Total()
	for _, id := range slices.Backward(voters.IDs()) {
		if !g.has(id) && (with < voters.Quorum() || part == nil) {
			part, with, without = append(part, scenario.Node(id)), with+voters.Weight(id), without-voters.Weight(id)
		}
	}
	if g.has(next.Leader(0)) && part != nil && without >= voters.Quorum() {
		order(plans, part, scenario.Equivocate, scenario.DoubleVote)
	} else {
		order(plans, g.expendable(next), scenario.OmitVotes)
	}
}

func (s *scheme) scenario(protocolName string, scale Scale, seed int64) scenario.Scenario {
	plan, g := scenario.Default(), gang{s.members}
	plan.About, plan.Protocol, plan.Nodes, plan.Seed, plan.Blocks = s.name, protocolName, s.members, seed, 1
	plan.Load.Clients, plan.Load.Pause = clients, pause
	for n := range scenario.Node(g.size()) {
		// The first block replaces the behaviour, long before it could begin.
		plan.Byzantine = append(plan.Byzantine, scenario.Byzantine{
			Node: n, Behaviours: []scenario.Behaviour{scenario.Silent}, At: scale.Honeymoon, For: scale.Length, By: unnoticed,
		})
	}
	if s.orders != nil {
		plan.Requests = s.orders(g)
	}
	return plan
}

func (s *scheme) run(ctx context.Context, protocolName string, scale Scale, seed int64) (Run, error) {
	plan, g := s.scenario(protocolName, scale, seed), gang{s.members}
	steer := func(now time.Duration, next *standing.State, plans []scenario.Byzantine) {
		order(plans, nil)
		s.steer(g, now, next.LineupWith(chain.Updates{}), plans)
	}
	m := newMeter(g, scale)
	run, err := play(ctx, plan, sim.Options{Steer: steer, OnBlock: m.onBlock})
	if err == nil && run.Forked {
		run, err = playTraced(ctx, plan, sim.Options{Steer: steer})
	}
	run.Gain = m.gain(run.Forked)
	return run, err
}
