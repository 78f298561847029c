package exhaust

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
)

// act is what an honest voter can be made to do. The false ones come with a
// proof that Lineup refuses, and so should come to nothing.
type act int

const (
	prepareNew act = iota
	prepareBound
	commit
	timeOut
	enterByTimeouts
	enterByPrepares
	restart
	falseCommit
	falseEnterByTimeouts
	falseEnterByPrepares
	acts
)

// move is an act in a slot. Acts that name no block or round use 0 for it.
type move struct {
	act  act
	slot slot
}

// moves is a set of them.
type moves [acts]slots

func (m *moves) has(o move) bool { return m[o.act].has(o.slot) }

func (m *moves) add(o *moves) {
	for a := range m {
		m[a] |= o[a]
	}
}

// proof is what a voter is shown for a move.
type proof struct {
	chain.Entry
	proposal core.Proposal
}

// said is the timeouts of one round that each honest voter has signed: at most
// one, unless a rule is broken.
type said [honest]voteSet

// adversary works out which moves the votes signed so far allow.
type adversary struct {
	*world
	votes     *voteSets
	certified *verdicts
	opening   moves // those that need no honest vote
	// proofs holds the first proof found for each move, which stands for all.
	proofs   map[move]proof
	byRound  map[roundEnd]*moves
	byBundle map[bundle]*moves
}

// roundEnd is all that can go into the proof that a round is over.
type roundEnd struct {
	round     chain.Round
	said      said
	certified slots
}

// bundle is a set of timeouts but for the Byzantine voter's: those of some
// honest voters, and a certificate to go with them.
type bundle struct {
	round    chain.Round
	timeouts [honest]*chain.Vote
	lock     slot
	// certified tells a lock that Lineup accepts from the Byzantine voter's word alone.
	certified bool
}

const noLock slot = -1

func newAdversary(w *world, votes *voteSets) *adversary {
	a := &adversary{world: w, votes: votes, proofs: map[move]proof{}, byRound: map[roundEnd]*moves{}, byBundle: map[bundle]*moves{}}
	a.certified = newVerdicts(w, chain.Prepare, func(c *chain.Certificate) error { return w.lineup.Certified(c, chain.Prepare) })
	a.opening[timeOut], a.opening[restart] = slot(0).set(), slot(0).set()
	a.opening[falseCommit], a.opening[falseEnterByPrepares] = w.slots, w.slots
	a.propose(nil, a.noteIn(&a.opening))
	return a
}

func (a *adversary) noteIn(set *moves) func(move, proof) {
	return func(m move, p proof) {
		if set.has(m) {
			return
		}
		set[m.act] |= m.slot.set()
		if _, known := a.proofs[m]; !known {
			a.proofs[m] = p
		}
	}
}

// moves gives all that has a proof, whoever leads.
func (a *adversary) moves(v *view) moves {
	m, certified := a.opening, a.certified.passed(v.prepares)
	m[commit], m[enterByPrepares] = certified, certified
	for r := range a.rounds - 1 {
		end := roundEnd{r, v.timeouts[r], certified & a.through(r)}
		if a.byRound[end] == nil {
			a.byRound[end] = &moves{}
			for _, b := range a.bundles(end) {
				if a.byBundle[b] == nil {
					a.byBundle[b] = &moves{}
					a.complete(b, v, a.noteIn(a.byBundle[b]))
				}
				a.byRound[end].add(a.byBundle[b])
			}
		}
		m.add(a.byRound[end])
	}
	return m
}

// proof is what to show a voter for a move that the view allows.
func (a *adversary) proof(m move, v *view) proof {
	switch m.act {
	case commit, enterByPrepares:
		return proof{Entry: chain.Entry{Prepared: a.certified.example(m.slot, v.prepares)}}
	case falseCommit, falseEnterByPrepares:
		return proof{Entry: chain.Entry{Prepared: a.certified.certificate(m.slot, byzantineAlone)}}
	default:
		return a.proofs[m]
	}
}

// bundles pairs every subset of the honest timeouts with every certificate, or none.
func (a *adversary) bundles(end roundEnd) []bundle {
	all := []bundle{{round: end.round, lock: noLock}}
	for s := range a.through(end.round).all() {
		all = append(all, bundle{round: end.round, lock: s})
		if end.certified.has(s) {
			all = append(all, bundle{round: end.round, lock: s, certified: true})
		}
	}
	for i, set := range end.said {
		without := all
		for _, timeout := range a.votes.list(set) {
			for _, b := range without {
				b.timeouts[i] = timeout
				all = append(all, b)
			}
		}
	}
	return all
}

// complete tries a bundle alone, and with each timeout that the Byzantine voter could sign.
func (a *adversary) complete(b bundle, v *view, found func(move, proof)) {
	var lock *chain.Certificate
	if b.certified {
		lock = a.certified.example(b.lock, v.prepares)
	} else if b.lock != noLock {
		lock = a.certified.certificate(b.lock, byzantineAlone)
	}
	try := func(lie *chain.Vote) {
		var bySigner [voters]*chain.Vote
		bySigner[a.byzantine] = lie
		for i, id := range a.honest {
			bySigner[id] = b.timeouts[i]
		}
		t := &chain.Timeouts{Votes: make([]chain.Vote, 0, voters), Lock: lock}
		for _, timeout := range bySigner {
			if timeout != nil {
				t.Votes = append(t.Votes, *timeout)
			}
		}
		if len(t.Votes) == 0 {
			return
		}
		entry, enter := chain.Entry{Timeouts: t}, enterByTimeouts
		if a.lineup.Opens(entry) != nil {
			enter = falseEnterByTimeouts
		}
		found(move{enter, slotOf(b.round+1, 0)}, proof{Entry: entry})
		a.propose(t, found)
	}
	try(nil)
	for _, first := range append([]chain.Hash{{}}, a.hashes...) {
		lie := chain.Vote{Kind: chain.Timeout, Height: a.lineup.Height, Round: b.round, First: first, Signer: a.byzantine}
		try(&lie)
		for s := range a.through(b.round).all() {
			lie.Block, lie.LockRound = a.hashes[s.block()], s.round()
			try(&lie)
		}
	}
}

// propose tries every block in the round that t opens.
func (a *adversary) propose(t *chain.Timeouts, found func(move, proof)) {
	entry := chain.Entry{Timeouts: t}
	for b := range a.headers {
		if p, err := a.lineup.Allow(&a.headers[b], t); err == nil {
			m := move{prepareNew, slotOf(entry.Round(), block(b))}
			if p.Bound() {
				m.act = prepareBound
			}
			found(m, proof{entry, p})
		}
	}
}
