package exhaust

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
)

// search goes breadth first through the states of one world.
type search struct {
	*world
	seek      Harm
	votes     *voteSets
	adversary *adversary
	// Lineup.Final is asked about certificates of both kinds.
	finalPrepares, finalCommits *verdicts

	histories []*history
	known     map[historyKey]*history
	minds     map[mind]mindID
	unwedged  map[[honest]mindID]bool
	// levels[n] holds the states after n votes. Votes only accumulate, so no state
	// lies on a cycle, and it is enough to find repeats within a level.
	levels [][]visit
	ways   []way
}

// state is the history of each honest voter.
type state [honest]historyID

// visit is a state, and the place in the level before of one that leads to it.
type visit struct {
	state  state
	parent int32
}

// view is the honest votes of a state.
type view struct {
	prepares, commits signed
	timeouts          [maxRounds - 1]said
}

func newSearch(opts Options, lineup *core.Lineup, byzantine chain.MemberID) *search {
	w, votes := newWorld(opts.Rounds, lineup, byzantine), newVoteSets()
	s := &search{
		world: w, seek: opts.Seek, votes: votes, adversary: newAdversary(w, votes),
		finalPrepares: newVerdicts(w, chain.Prepare, lineup.Final), finalCommits: newVerdicts(w, chain.Commit, lineup.Final),
		known: map[historyKey]*history{}, minds: map[mind]mindID{}, unwedged: map[[honest]mindID]bool{},
	}
	var start state
	for i, id := range w.honest {
		start[i] = s.history(member{id: id, voter: *core.NewVoter(lineup, core.Promise{})}, 0).place
	}
	s.levels = [][]visit{{{state: start}}}
	return s
}

func (s *search) seeks(h Harm) bool { return s.seek == "" || s.seek == h }

func (s *search) view(st state) (v view) {
	for i, place := range st {
		u := &s.histories[place].usable
		v.prepares[i], v.commits[i] = u.prepares, u.commits
		for r, set := range u.timeouts {
			v.timeouts[r][i] = set
		}
	}
	return v
}

// deepen checks the states of the last level, and adds the next.
func (s *search) deepen() *Violation {
	level := s.levels[len(s.levels)-1]
	var next []visit
	seen := make(map[state]struct{}, len(level))
	for at, from := range level {
		v := s.view(from.state)
		if found := s.check(from.state, &v); found != nil {
			return s.violation(at, nil, found)
		}
		proven := s.adversary.moves(&v)
		for i, place := range from.state {
			ways := s.explore(s.histories[place], s.heard(i, proven, &v), &v)
			for n, w := range ways {
				if w.harm != nil {
					return s.violation(at, s.tellWay(ways, n, &v), w.harm)
				}
				if w.quiet {
					continue
				}
				to := from.state
				to[i] = w.to.place
				if _, repeat := seen[to]; !repeat {
					seen[to], next = struct{}{}, append(next, visit{to, int32(at)})
				}
			}
		}
	}
	s.levels = append(s.levels, slices.Clone(next))
	return nil
}

// freeRounds is for how many rounds an honest leader may draft any number of blocks.
const freeRounds = 2

// heard narrows the proven moves to the proposals that can reach honest voter i.
func (s *search) heard(i int, m moves, v *view) *moves {
	const blocksA slots = 0x55555555
	used := (v.prepares[0] | v.prepares[1] | v.prepares[2]).blocks()
	named := (blocksA | used<<1).blocks() // B only once A is taken
	var proposed slots
	for r := range s.rounds {
		inRound := named << slotOf(r, 0)
		if leader := slices.Index(s.honest[:], s.lineup.Leader(r)); leader >= 0 && leader != i && s.rounds > freeRounds {
			// The first block that anyone prepares is the draft, and the leader may sign another.
			if known := inRound & (v.prepares[0] | v.prepares[1] | v.prepares[2]); known != 0 {
				inRound = known
			}
		}
		proposed |= inRound
	}
	m[prepareNew] &= proposed
	m[prepareBound] &= proposed
	return &m
}

// way is the last of some moves of one voter, of which all before were quiet.
type way struct {
	edge
	before int
}

// explore lists the ways from a history, the shortest first. The first has no
// move. The list is good until the next call.
func (s *search) explore(h *history, possible *moves, v *view) []way {
	ways := append(s.ways[:0], way{edge: edge{to: h, quiet: true}})
	for n := 0; n < len(ways); n++ {
		if !ways[n].quiet {
			continue
		}
		from := ways[n].to
		s.learn(from, possible, v)
		for _, e := range from.edges {
			if possible.has(e.move) && (e.harm != nil || !leadsTo(ways, e.to)) {
				ways = append(ways, way{e, n})
			}
		}
	}
	s.ways = ways
	return ways
}

func leadsTo(ways []way, h *history) bool {
	for i := range ways {
		if ways[i].to == h {
			return true
		}
	}
	return false
}

// check looks for the harms that belong to a whole state.
func (s *search) check(st state, v *view) *finding {
	final := s.finalPrepares.passed(v.prepares) | s.finalCommits.passed(v.commits)
	if bits.OnesCount32(uint32(final.blocks())) > 1 && s.seeks(Fork) {
		return &finding{Fork, s.tellFinal(v)}
	}
	var minds [honest]mindID
	for i, place := range st {
		minds[i] = s.histories[place].mind
	}
	if !s.seeks(Wedge) || s.unwedged[minds] {
		return nil
	}
	r := rescue{world: s.world, tally: core.NewTally(s.lineup)}
	for i, place := range st {
		r.members[i] = s.histories[place].member
	}
	if err := r.finish(); err != nil {
		return &finding{Wedge, fmt.Sprintf("the honest voters cannot finish on their own: %v", err)}
	}
	s.unwedged[minds] = true
	return nil
}
