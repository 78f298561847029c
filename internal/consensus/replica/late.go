package replica

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// lateness is this node's own late voting.
type lateness struct {
	sent   chain.Height
	sentAt time.Duration
	// owed is the oldest late vote that no block has recorded.
	owed   chain.Height
	owedAt time.Duration
}

// comingLeaders is how many leaders a late vote goes to at first.
const comingLeaders = 3

// answerLate tells coming leaders that this node holds the last block, if the
// chain may not learn that from a certificate. One late vote answers all blocks
// before it, so a few in each missing span are enough at any rate of blocks.
func (r *Replica) answerLate() {
	s, l, self := r.state, &r.records.own, r.peers.self
	a, last := s.Attendance(self), s.Height-1
	if r.height == nil || r.parent == nil || !a.Asked() || l.sent == last {
		return
	}
	if a.Answered >= l.owed {
		l.owed = 0
	}
	if _, signed := r.parent.Find(self); signed && (a.Answered >= last-1 || a.Since == last) {
		return
	}
	span := s.Chain.Genesis.Timing.MissingSpan
	if due := l.sentAt + span/8; l.sent > 0 && due > r.now.Elapsed {
		r.timers[lateVoteTimer] = due
		return
	}
	l.sent, l.sentAt = last, r.now.Elapsed
	if l.owed == 0 {
		l.owed, l.owedAt = last, r.now.Elapsed
	}
	v := chain.Vote{Kind: chain.Late, Height: last, Block: s.Parent, Signer: self}
	r.domain.Sign(r.cfg.Signer, &v)
	r.records.late[self] = v
	to := r.height.lineup.Leaders
	// Seen from afar, the coming leaders have had their turns already.
	if ignored := l.owed < last && r.now.Elapsed-l.owedAt >= span/4; !ignored && !a.Missing {
		to = to[:min(comingLeaders, len(to))]
	}
	r.send(&message.Gossip{Records: chain.Records{Late: []chain.Vote{v}}}, to...)
}
