package replica

import (
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// turns is what this voter has learnt from timing the leaders' turns.
type turns struct {
	// recent is a ring of the newest that made a block, and usual their median;
	// 0 while there are too few.
	recent [32]time.Duration
	count  int
	usual  time.Duration

	// grown replaces the round timeout while it is longer. heavy are the leaders whose
	// blocks have lately taken over half of the timeout to arrive and be checked.
	grown time.Duration
	heavy map[chain.MemberID]heavyTurn
}

type heavyTurn struct {
	took time.Duration
	at   chain.Height
}

const (
	// fewTurns is how many it takes to know what is usual.
	fewTurns = 5
	// maxGrowth is how many times the configured round timeout it can become.
	maxGrowth = 64
)

// timeout is the length of round 0.
func (r *Replica) timeout() time.Duration { return max(r.cfg.RoundTimeout, r.turns.grown) }

// length grows linearly, so that some round outlasts any delay.
func length(first time.Duration, n chain.Round) time.Duration {
	return first + time.Duration(n)*(first/2)
}

// closeRound times the round that ends now, with the height's block or without.
func (r *Replica) closeRound(made bool) {
	h := r.height
	rd := h.round
	if rd.startedAt == never || r.catchingUp() {
		return
	}
	// This node's own checks say nothing of the leader.
	took := max(r.now.Elapsed-rd.startedAt-rd.verdict.took, 0)
	// Nor does a round that no quorum was there to end in time.
	if took > length(r.timeout(), rd.number)+r.timeout()/2 {
		h.given = 0
		return
	}
	if made {
		r.turns.add(took)
		r.fitTimeout(rd.leader, rd.needed)
	} else {
		h.given = min(h.given, took)
	}
	if keeper, ok := r.agent.(protocol.Timekeeper); ok && h.lineup.Paced && r.turns.usual > 0 {
		keeper.OnTurn(protocol.Turn{Leader: rd.leader, Took: took, Usual: r.turns.usual, EndedAt: r.now.Elapsed}, world{r})
	}
}

func (t *turns) add(took time.Duration) {
	t.recent[t.count%len(t.recent)] = took
	if t.count++; t.count >= fewTurns {
		ring := t.recent
		known := ring[:min(t.count, len(ring))]
		slices.Sort(known)
		t.usual = max(known[len(known)/2], 1)
	}
}

// fitTimeout makes the round timeout twice what blocks need, once leaders with more than
// f weight have needed that: one of them is honest. Light blocks shrink it again.
func (r *Replica) fitTimeout(leader chain.MemberID, needed time.Duration) {
	t, voters, height := &r.turns, r.height.lineup.Voters, r.state.Height
	if needed <= r.timeout()/4 {
		t.grown -= t.grown / 32
	}
	if needed <= r.timeout()/2 {
		return
	}
	t.heavy[leader] = heavyTurn{needed, height}
	var weight chain.Power
	for _, id := range sortedKeys(t.heavy) {
		turn := t.heavy[id]
		if turn.took <= r.timeout()/2 || height-turn.at > chain.Height(4*len(voters.IDs())) {
			delete(t.heavy, id)
		} else {
			weight, needed = weight+voters.Weight(id), min(needed, turn.took)
		}
	}
	if weight > voters.Tolerated() {
		t.grown = min(2*needed, maxGrowth*r.cfg.RoundTimeout)
	}
}

// marksSlow says whether this node's votes in the round carry the slow mark.
//
// In a paced lineup's later rounds it is about those before: each of their leaders had
// half a timeout, and twice what any block of the height has needed. Without that mark a
// failed turn is no offence, as it may have been cut short, or too short for anyone.
func (r *Replica) marksSlow(waited time.Duration) bool {
	h := r.height
	if h.lineup.Paced && h.round.number > 0 {
		return h.given != never && h.given >= r.cfg.RoundTimeout/2 && h.given >= 2*max(h.needed, h.round.needed)
	}
	return h.round.leader != r.peers.self && waited >= r.timeout()/2
}
