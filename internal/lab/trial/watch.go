package trial

import (
	"math"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// Definitions says what the figures on conduct mean, for a report.
const Definitions = "A bad member offends when it is dead and has a vote, or is Byzantine and leads a round. " +
	"It is routed once it is punished, has no vote, or has stood behind every sound voter in the order of leaders for eight blocks. " +
	"To be punished is to be missing, benched, excluded, muted or on probation. " +
	"Fairness is Jain's index of the sound members' turns: 1 if all lead in proportion to their power, 1/n if one leads alone."

// behindFor is long enough that plain rotation, which also puts the last leader last, is no rout.
const behindFor = 8

// watch follows the founders, whose MemberID is their node's number.
type watch struct {
	plan    *scenario.Scenario
	members []member
	// began is when the block before was final.
	began time.Duration
}

type character int

const (
	sound    character = iota
	troubled           // honest, but named in a fault, so that a punishment may be just
	dead
	byzantine
)

type member struct {
	character character
	// from is when it turns bad.
	from                       time.Duration
	offended, routed, punished bool
	offendedAt, routedAt       time.Duration
	// behind counts the lineups in a row that have it behind every sound voter.
	behind int
}

func newWatch(s *scenario.Scenario) *watch {
	w := &watch{plan: s, members: make([]member, s.Nodes)}
	mark := func(n scenario.Node, c character, from time.Duration) {
		if n >= 0 && int(n) < s.Nodes && c > w.members[n].character {
			w.members[n] = member{character: c, from: from}
		}
	}
	for _, f := range s.Faults {
		for _, n := range f.Nodes {
			if mark(n, troubled, 0); f.Kind == scenario.Crash && f.For == 0 && f.On == "" {
				mark(n, dead, f.At)
			}
		}
	}
	for _, b := range s.Byzantine {
		if mark(b.Node, byzantine, b.At); b.Does(scenario.Silent) && b.For == 0 && int(b.Node) < s.Nodes && b.Node >= 0 {
			w.members[b.Node].character = dead
		}
	}
	return w
}

func (w *watch) onBlock(_ *chain.Block, b sim.Block, after *standing.State) {
	decided, next := &after.Last.Lineup, after.LineupWith(chain.Updates{})
	led := decided.Leaders[:min(int(b.Round)+1, len(decided.Leaders))]
	lastSound := -1
	for place, id := range next.Leaders {
		if int(id) < len(w.members) && w.members[id].character == sound {
			lastSound = place
		}
	}
	for i := range w.members {
		id, m := chain.MemberID(i), &w.members[i]
		if !after.Members.Has(id) || m.routed || m.punished || m.character == troubled {
			continue
		}
		punished := after.Protocol.Standing(id).Punished()
		if m.character == sound {
			m.punished = punished
			continue
		}
		if !m.offended && b.At >= m.from && (m.character == dead && decided.Voters.Has(id) || slices.Contains(led, id)) {
			m.offended, m.offendedAt = true, max(w.began, m.from)
		}
		if !m.offended {
			continue
		}
		if m.behind == 0 {
			m.routedAt = b.At
		}
		if m.behind++; slices.Index(next.Leaders, id) < lastSound {
			m.behind = 0
		}
		m.routed = punished || !next.Voters.Has(id) || m.behind == behindFor
	}
	w.began = b.At
}

func (w *watch) routs() (share, seconds float64) {
	var routed, times []float64
	for _, m := range w.members {
		if m.offended {
			routed = append(routed, Count(m.routed))
		}
		if m.routed {
			times = append(times, (m.routedAt - m.offendedAt).Seconds())
		}
	}
	return lab.SpreadOf(routed...).Mean, lab.SpreadOf(times...).Mean
}

func (w *watch) wronged() (count float64) {
	for _, m := range w.members {
		count += Count(m.punished)
	}
	return count
}

func (w *watch) fairness(blocks []sim.Block) float64 {
	turns := map[scenario.Node]float64{}
	for _, b := range blocks {
		turns[b.Leader]++
	}
	var n, sum, squares float64
	for i, m := range w.members {
		if m.character == sound {
			share := turns[scenario.Node(i)] / float64(w.plan.Power(scenario.Node(i)))
			n, sum, squares = n+1, sum+share, squares+share*share
		}
	}
	if sum == 0 {
		return math.NaN()
	}
	return sum * sum / (n * squares)
}
