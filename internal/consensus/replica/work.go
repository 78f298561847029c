package replica

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/message"
)

func (r *Replica) onSubmitted(e Submitted) {
	if batch := r.pool.Submit(r.now.Elapsed, e.Txs, e.Gas); batch != nil {
		to := r.peers.everyone
		if h := r.height; h != nil && h.lineup.Paced {
			to = putFirst(h.round.leader, to)
		}
		r.send(batch, to...)
	}
}

// onScreened lets a block go ahead on part of a long recheck. It gives that as long as a
// turn usually takes, so that blocks which are dear in themselves do not become small too.
func (r *Replica) onScreened(e Screened) {
	r.pool.Screened(e.Job, e.Verdicts)
	if e.Job.Recheck && (!r.pool.Rechecking() || r.now.Elapsed-r.openedAt >= min(max(r.turns.usual, r.cfg.RoundTimeout/8), r.timeout()/4)) {
		r.rechecking = false
	}
}

func (r *Replica) screen(jobs []*mempool.Job) {
	for _, job := range jobs {
		r.emit(Screen{Job: job})
	}
}

func (r *Replica) onOffer(from chain.MemberID, m *message.Offer) {
	if !r.affords(from, func() int64 { return 0 }) {
		return
	}
	want, jobs := r.pool.Offered(r.now.Elapsed, from, m)
	r.screen(jobs)
	if want != nil {
		r.send(want, from)
	}
}

func (r *Replica) onWant(from chain.MemberID, m *message.Want) {
	r.affords(from, func() (cost int64) {
		for _, batch := range r.pool.Resend(m) {
			cost += voteBytes + batch.Txs.Size()
			r.send(batch, from)
		}
		return cost
	})
}

// watchWork keeps chase running for as long as anything waits for a block.
func (r *Replica) watchWork() {
	if !r.timers.running(chaseTimer) && (r.pool.Len() > 0 || r.records.work > 0) {
		r.after(chaseTimer, r.cfg.RoundTimeout/4)
	}
}

// chase sends work that waits too long to every voter, so that all of them
// start their timers and the leader has it.
func (r *Replica) chase() {
	offer, adopted := r.pool.Chase(r.now.Elapsed)
	for _, batch := range adopted {
		r.send(batch, r.peers.everyone...)
	}
	if offer != nil {
		r.send(offer, r.peers.everyone...)
		// It may have been committed in a block that this node has missed.
		r.heartbeat()
	}
	r.repeatRecords()
}
