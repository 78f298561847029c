package reproduce

import (
	"context"
	"fmt"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/lsc"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/report"
	"github.com/renown-bft/renown/internal/lab/trial"
)

// distrusted has the ledger take the first agent's trust to the example's 0.333, and leaves the second's at 0.5.
func distrusted(_ context.Context, seed int64) ([]lsc.Agent, error) {
	def := lsc.Definition()
	g := protocoltest.Genesis(def, agents, int(seed))
	// Seven such steps take x from 0 to −0.334.
	g.Settings = map[string]int64{"penalty_steps": 7, "theta_ppm": 334_000 / 7}
	net, err := protocoltest.New(def, g)
	if err != nil {
		return nil, err
	}
	err = net.Step(protocoltest.Block{Faulty: []chain.MemberID{0}})
	return lsc.MapOf(net.State.Protocol).Agents, err
}

// workedExample is Figure 2, and section 4.1.
func workedExample(s *study) func(*Findings) {
	example := lab.Seeds(&s.Plan, 1, 1, distrusted)
	spread := s.drive(func(r *road) {
		r.Settings = map[string]int64{"nearest": 2, "min_signers": 5}
		r.show(settled, 0, agents, "road", truth)
	})
	star := s.counted("lsc", []int{agents}, nil)
	return func(f *Findings) {
		f.method("The paper has no experiments, so these test its example and its claims. %d agents stand at random in the simulator, over %d seeds. "+
			"A dishonest agent runs honest code on false readings.", agents, len(spread))
		low, usual := example[0][0], example[0][1]
		f.test("Fig. 2", fmt.Sprintf("Signatures needed among 30 at a trust of %.3f", trustOf(low)), exactly(5), lab.SpreadOf(float64(low.Needs)), "")
		f.test("Fig. 2", "Changes that gather five signatures with L = 2, %", all, lab.Over(spread, func(j journey) float64 { return 100 * trial.Count(j.signers["road"] >= 5) }), "")
		f.test("§3", "Signatures needed at a trust of 0.5, over 0.333", rises, lab.SpreadOf(float64(usual.Needs)/float64(low.Needs)),
			"The text says that the better trusted need more, but the example's formula has 1−T. We follow the formula.")
		f.test("§4.1", "Messages of a block for each agent", about(5), star.at(agents, func(r trial.Figures) float64 { return consensus(r) / agents }), "")
		f.untestable("§3", "The steps by which trust changes", "not printed", "", "Our copy of the paper lacks the function. Ours is our own.")
	}
}

// liar is Table 3.
func liar(s *study) func(*Findings) {
	const lies = 5
	runs := s.drive(func(r *road) {
		for i := range lies {
			at, point := settled+time.Duration(i)*pace, fmt.Sprint("road ", i)
			r.show(at, 1, agents, point, truth)
			r.show(at+pace/10, 0, 1, point, lie)
		}
	})
	return func(f *Findings) {
		f.test("§3.4", "Runs in which one liar has a lie agreed, %", none, lab.Over(runs, journey.forged), "")
		f.test("Table 3", "The liar's trust after five lies, over that before", falls, lab.Over(runs, func(j journey) float64 { return trustOf(j.end.Agents[0]) / j.trust[0] }), "")
		f.test("Table 3", "The others' mean trust, over that before", rises, lab.Over(runs, func(j journey) float64 {
			return lab.Over(j.end.Agents[1:], trustOf).Mean / j.trust[0]
		}), "Only the few signers of each change gain, a small step each, and five changes are spread over 29 agents.")
		f.test("§4", "Runs in which the liar ends up muted, %", all, lab.Over(runs, journey.muted), "")
		line := report.Series{Name: "the liar"}
		for i := range lies + 1 {
			line.Add(float64(i), lab.Over(runs, func(j journey) float64 { return j.trust[min(i, len(j.trust)-1)] }))
		}
		f.plot("A liar's trust", axis("lies told"), fromZero("trust T"), line, level("muted below", .2, 0, lies))
	}
}

// collusion tests the integrity that section 5 promises.
func collusion(s *study) func(*Findings) {
	// h is what a newcomer needs among 30.
	const h = 3
	collude := func(name string, settings map[string]int64) sweep[journey] {
		return newSweep(name, []int{1, h - 1, h, 5, 6}, func(colluders int) []journey {
			return s.drive(func(r *road) {
				r.Settings = settings
				for agent := range colluders {
					r.Requests[agent].JSON = `{"position": [50, 50]}`
				}
				r.show(settled, colluders, agents, "road", truth)
				r.show(2*settled, 0, colluders, "road", lie)
			})
		})
	}
	usual, strict := collude("by default", nil), collude("min_signers 6", map[string]int64{"min_signers": 6})
	return func(f *Findings) {
		f.method("Colluders stand together, and report a false state of a point that all others have read.")
		f.test("§3.4", "Runs in which h−1 = 2 colluders have a lie agreed, %", none, usual.at(h-1, journey.forged), "")
		f.test("§5", "Runs in which h = 3 colluders of 30 have a lie agreed, %", none, usual.at(h, journey.forged),
			"The paper promises integrity, but any h signatures make a state, whatever the other 27 agents read.")
		f.plot("Collusion", axis("colluders among 30"), fromZero("runs with a lie agreed, %"), lines(journey.forged, usual, strict)...)
	}
}

// flooding is the denial of service of section 4.
func flooding(s *study) func(*Findings) {
	const changes, every = 600, 5 * time.Millisecond
	const honestAt = settled + changes*every/2
	flood := func(count int, witnessed bool) []journey {
		return s.drive(func(r *road) {
			const watched = 8
			for i := 0; witnessed && i < watched; i++ {
				r.show(settled/2, 1, agents, fmt.Sprint("spot ", i), truth)
			}
			for i := range count {
				point := i
				if witnessed {
					point %= watched
				}
				r.order(settled+time.Duration(i)*every, 0, `{"point": "spot %d", "state": %q, "at": [%d, 50]}`, point, lie, 50+i%2*5)
			}
			r.show(honestAt, 1, agents, "road", truth)
			// A flooder gets every chance to be denied.
			r.Linger = 4 * pace
		})
	}
	calm, seen, unseen := flood(0, false), flood(changes, true), flood(changes, false)
	return func(f *Findings) {
		f.method("A flooder is given %d false readings in 3 s, of eight points that all others have read, or each of a point that nobody has.", changes)
		wait := func(j journey) float64 { return j.wait("road", honestAt) }
		f.test("§4", "Flooders muted, lying on points that others read, %", all, lab.Over(seen, journey.muted),
			"One denial voids all of an agent's changes up to its time, so a burst costs no more trust than one or two lies.")
		f.test("§4", "Flooders muted, on points that nobody reads, %", all, lab.Over(unseen, journey.muted),
			"The chain cannot prove that a message was sent, so only a denied change costs trust. An allowance for each sender limits the flood instead.")
		f.test("§4", "An honest change's wait in the worse flood, over none", atMost("not jammed", 2),
			greatest(lab.Ratio(lab.Each(seen, wait), lab.Each(calm, wait)), lab.Ratio(lab.Each(unseen, wait), lab.Each(calm, wait))), "")
	}
}
