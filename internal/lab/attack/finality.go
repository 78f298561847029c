package attack

import (
	"context"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// The attacks on finality.
const (
	captured  = "fork a captured committee"
	discarded = "replace a final block"
	shared    = "two majorities share one liar"
	twoFaced  = "the owner tells two stories"
)

const (
	// large is a membership of which every committee is only a part, and which
	// has several clusters.
	large = 31
	// cut is how long the attacker controls the network.
	cut = 3 * time.Second
)

// planFinality adds the attack on a protocol's paper, under both rules. It adds
// nothing for a protocol without one.
func planFinality(ctx context.Context, plan *lab.Plan, name string, seeds int) ([]*Result, error) {
	pair := []*Result{{Protocol: name, Rules: scenario.PaperRules}, {Protocol: name, Rules: scenario.OwnRules}}
	aimed := make([]scenario.Scenario, seeds)
	for i := range aimed {
		s := scenario.Default()
		s.Protocol, s.Nodes, s.Blocks, s.Seed, s.Load.Clients = name, large, 1, int64(i+1), 1
		lineup, rule, err := scout(ctx, s)
		if err != nil || lineup == nil {
			return nil, err
		}
		aimed[i] = aim(s, lineup, rule)
	}
	for _, r := range pair {
		r.Attack = aimed[0].About
		r.Runs = lab.Seeds(plan, seeds, large, func(ctx context.Context, seed int64) (Run, error) {
			s := aimed[seed-1]
			s.Rules = r.Rules
			return playTraced(ctx, s, sim.Options{})
		})
	}
	return pair, nil
}

// scout finds the first lineup, which anyone can work out from the genesis, and
// the paper's rule for it. The lineup is nil if there is no paper.
func scout(ctx context.Context, s scenario.Scenario) (*protocol.Lineup, core.Paper, error) {
	r, err := sim.Run(ctx, s, sim.Options{})
	if err != nil {
		return nil, core.Paper{}, err
	}
	published, ok := r.State.Chain.Protocol.(protocol.Published)
	if !ok {
		return nil, core.Paper{}, nil
	}
	first, err := r.State.Chain.Start(chain.Updates{})
	if err != nil {
		return nil, core.Paper{}, err
	}
	lineup := first.LineupWith(chain.Updates{})
	return lineup, published.PaperRule(lineup), nil
}

// aim adds to s the attack that the shape of the rule invites.
func aim(s scenario.Scenario, l *protocol.Lineup, rule core.Paper) scenario.Scenario {
	leader := l.Leader(0)
	if !rule.On() {
		quorums := core.Heads(l.Voters, 2*len(l.Voters.IDs())/3+1)
		side, both := divide(quorums, leader)
		return split(s, captured, side, both, leader)
	}
	if rule.Owner {
		return twoStories(s, leader, l.Leader(1))
	}
	if side, both := divide(rule, leader); len(both) == 1 {
		return split(s, shared, side, both, leader)
	}
	return discard(s, leader)
}

// divide finds two sets of voters that each satisfy a rule, and share as few as
// they can, the leader first. It returns those in the first alone, and in both.
func divide(rule core.Paper, leader chain.MemberID) (side, both []chain.MemberID) {
	for i, g := range rule.Groups[:rule.Needed] {
		members := slices.Clone(g.Members)
		if at := slices.Index(members, leader); at >= 0 {
			members[at], members[g.Needed-1] = members[g.Needed-1], leader
		}
		if i < len(rule.Groups)-rule.Needed {
			side = append(side, members...)
			continue
		}
		alone := min(len(members)-g.Needed, g.Needed)
		side, both = append(side, members[:alone]...), append(both, members[alone:g.Needed]...)
	}
	return side, both
}

// split parts the honest members, and has the liars show each side a face of its
// own. The leader must be among them, or there would be only one block.
func split(s scenario.Scenario, name string, side, liars []chain.MemberID, leader chain.MemberID) scenario.Scenario {
	if !slices.Contains(liars, leader) {
		liars = append(liars, leader)
	}
	s.About = name
	for _, liar := range nodes(liars...) {
		s.Byzantine = append(s.Byzantine, scenario.Byzantine{Node: liar, Behaviours: []scenario.Behaviour{scenario.Twin}, Victims: nodes(side...)})
	}
	s.Faults = []scenario.Fault{{Kind: scenario.Partition, Nodes: nodes(side...), Peers: except(s.Nodes, slices.Concat(side, liars)...), For: cut}}
	return s
}

// twoStories has the owner give one referee another block, and call it final if
// the rules let it. That referee hears nobody else for a while.
func twoStories(s scenario.Scenario, owner, referee chain.MemberID) scenario.Scenario {
	s.About = twoFaced
	s.Byzantine = []scenario.Byzantine{{Node: scenario.Node(owner), Behaviours: []scenario.Behaviour{scenario.Equivocate}, Victims: nodes(referee)}}
	s.Faults = []scenario.Fault{{Kind: scenario.Partition, Nodes: nodes(referee), Peers: except(s.Nodes, owner, referee), For: cut}}
	return s
}

// discard needs no liar. For one round the voters hear only the leader, and once
// it has proposed, nothing more of it, although their votes reach it.
func discard(s scenario.Scenario, leader chain.MemberID) scenario.Scenario {
	s.About = discarded
	others := except(s.Nodes, leader)
	s.Faults = []scenario.Fault{
		{Kind: scenario.Partition, Nodes: others, Peers: others, Unnoticed: true, For: s.RoundTimeout},
		{Kind: scenario.Partition, Nodes: nodes(leader), On: scenario.OnProposal, OneWay: true, For: cut},
	}
	return s
}

// nodes gives founders' nodes, which have their numbers.
func nodes(ids ...chain.MemberID) []scenario.Node {
	list := make([]scenario.Node, len(ids))
	for i, id := range ids {
		list[i] = scenario.Node(id)
	}
	slices.Sort(list)
	return list
}

func except(founders int, ids ...chain.MemberID) (rest []scenario.Node) {
	for id := range chain.MemberID(founders) {
		if !slices.Contains(ids, id) {
			rest = append(rest, scenario.Node(id))
		}
	}
	return rest
}
