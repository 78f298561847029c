package replica

import (
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// height is all that a replica holds while it decides one block.
type height struct {
	lineup *protocol.Lineup
	voter  *core.Voter
	tally  *core.Tally
	// signs is false for a follower, for a voter that does not know yet how far the
	// chain is, and for one that has signed at a later height and lost its data.
	signs   bool
	advises bool
	round   *round
	// waiters are the voters that wait for the height's first proposal.
	waiters roll
	// given is the shortest time that a failed round has had, and needed the longest
	// that a block for which this node voted has taken to arrive and be checked.
	given, needed time.Duration
	// openedAt is when this node began the height, and parentAt the one before.
	openedAt, parentAt time.Duration
	// followUpAt is when a block is due without work; never if none is.
	followUpAt time.Duration

	blocks    map[chain.Hash]*chain.Block // whole, and true to their headers
	sketches  map[chain.Hash]*sketch
	proposed  map[chain.Round]bool
	saved     map[chain.Hash]bool
	verifying map[commitOf]bool
	rejected  map[commitOf]bool
	fetch     fetch

	// final is set once the height is decided, perhaps before the block is here.
	final *chain.Certificate
	// synced says that it came from catching up, so nobody needs it passed on.
	synced bool
}

// The newest final blocks stay in memory for peers just behind: recentBlocks of
// them, but beyond the last two only as many as hold recentBytes.
const (
	recentBlocks = 4
	recentBytes  = 4 << 20
)

func (r *Replica) startHeight() {
	s, self := r.state, r.peers.self
	lineup := s.LineupWith(r.execution.Updates)
	before := r.kept.Promise()
	h := &height{
		lineup: lineup, voter: core.NewVoter(&lineup.Lineup, before), tally: core.NewTally(&lineup.Lineup),
		openedAt: r.now.Elapsed, parentAt: r.openedAt,
		advises: slices.Contains(lineup.Advisers, self), followUpAt: never, given: never,
		blocks: map[chain.Hash]*chain.Block{}, sketches: map[chain.Hash]*sketch{},
		proposed: map[chain.Round]bool{}, saved: map[chain.Hash]bool{},
	}
	if s.NeedsFollowUp(&r.execution) {
		// A client's next transaction often comes first, and then serves as well.
		h.followUpAt = r.now.Elapsed + r.cfg.RoundTimeout/20
	} else if r.cfg.EmptyBlocks > 0 {
		h.followUpAt = r.now.Elapsed + r.cfg.EmptyBlocks
	}
	r.height, r.openedAt = h, h.openedAt
	r.openRound()
	if before.Height == s.Height {
		for _, b := range r.keptBlocks {
			h.blocks[b.Hash()], h.saved[b.Hash()] = b, true
		}
		r.keptBlocks = nil
	}
	if !r.sync.synced {
		r.sync.movedAt = h.openedAt
	}
	r.takeSeat()
	r.pruneRecords()
	r.answerLate()
	if r.agent != nil && s.Members.Has(self) {
		r.agent.OnHeight(s.Position(), s.Protocol)
	}
	r.takeProven()
	r.replayFuture()
	r.reviewClaims()
}

// finish hands over the height's block once it is both final and here.
func (r *Replica) finish() {
	h := r.height
	if h.final == nil || h.blocks[h.final.Block] == nil {
		return
	}
	block := h.blocks[h.final.Block]
	err := r.execution.Matches(&block.Head)
	if err == nil {
		err = r.state.Check(block)
	}
	r.closeRound(true)
	r.noteTrailing()
	r.judgeOutline()
	r.height = nil
	r.timers.stopThrough(fetchTimer)
	if err != nil {
		r.halted = true
		r.emit(Halt{Reason: err})
		return
	}
	if h.lineup.Voters.Has(r.peers.self) && !h.synced {
		r.tellFollowers(h, block)
	}
	r.sync.synced = h.synced
	before := r.state
	r.state, r.parent, r.votes = before.Apply(&block.Head), h.final, h.tally
	r.keepRecent(block)
	promised := slices.ContainsFunc(h.round.votes, func(v chain.Vote) bool { return v.Block == h.final.Block })
	r.emit(Execute{Final: chain.Final{Block: block, Certificate: h.final}, Before: before, After: r.state, Promised: promised})
	if r.state.Last.Reseated {
		r.regroup()
	} else if updates := block.Records.Updates.Validators; len(updates) > 0 && !before.First() {
		_, why := before.Chain.Genesis.Reseat(before.Members, updates)
		r.notice(IgnoredUpdates, chain.Nobody, why)
	}
	r.reviewConsents()
}

type recentBlock struct {
	*chain.Block
	txBytes int64
}

func (r *Replica) keepRecent(block *chain.Block) {
	r.recent = append(r.recent, recentBlock{block, block.Txs.Size()})
	var size int64
	for i, b := range slices.Backward(r.recent) {
		if size += b.txBytes; len(r.recent)-i > recentBlocks || len(r.recent)-i > 2 && size > recentBytes {
			r.recent = slices.Delete(r.recent, 0, i+1)
			return
		}
	}
}

func (r *Replica) onExecuted(e Executed) {
	r.execution = e.Execution
	block := r.recent[len(r.recent)-1].Block
	if evicted := r.pool.Commit(r.now.Elapsed, block, block.Header.Leader == r.peers.self, e.Failed...); len(evicted) > 0 {
		r.emit(Evicted{Txs: evicted})
	}
	r.rechecking = false
	// While the next block is at hand, a recheck would be outdated at once, and
	// its cost for every block would keep a loaded node from ever catching up.
	if r.lacking() == r.state.Height {
		if job := r.pool.Recheck(); job != nil {
			r.rechecking = true
			r.emit(Screen{Job: job})
		}
	}
	r.startHeight()
}

// tellFollowers sends a final block to this voter's share of the members that
// do not vote, and to the observers linked to it.
func (r *Replica) tellFollowers(h *height, block *chain.Block) {
	to := slices.Clone(r.peers.observers)
	if voters := h.lineup.Voters; len(voters.IDs()) < len(r.peers.members) {
		tellers := slices.DeleteFunc(slices.Clone(voters.IDs()), func(id chain.MemberID) bool { return r.state.Attendance(id).Missing })
		if len(tellers) == 0 {
			tellers = voters.IDs()
		}
		turn := int(r.state.Height % chain.Height(len(tellers)))
		for _, id := range r.peers.members {
			if !voters.Has(id) {
				if turn++; tellers[turn%len(tellers)] == r.peers.self {
					to = append(to, id)
				}
			}
		}
	}
	if len(to) > 0 {
		r.send(&message.Decided{Sketch: r.sketchOf(block), Certificate: h.final}, to...)
	}
}

func (r *Replica) sketchOf(b *chain.Block) message.Sketch {
	return message.Sketch{Head: b.Head, Parts: r.pool.Abbreviate(b.Txs)}
}

func (r *Replica) onDecided(from chain.MemberID, m *message.Decided) {
	h := r.height
	if err := h.lineup.Final(m.Certificate); err != nil {
		r.drop(from, err)
		return
	}
	r.decide(m.Certificate)
	h.learn(m.Certificate.Block, &m.Sketch, from)
}

// decide notes a certificate that the core has found final.
func (r *Replica) decide(c *chain.Certificate) {
	h := r.height
	if h.final != nil {
		return
	}
	if h.final = c; !h.synced {
		r.sync.movedAt = r.now.Elapsed
	}
	r.judgeWait()
	r.accuse(h.tally.Contradictions(c)...)
}
