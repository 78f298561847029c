package replica

import (
	"errors"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/route"
)

// verdict is how far the round's block has come through this node's checks.
type verdict struct {
	stage checkStage
	// askedAt is when the checks began, and took how long the application was at its part.
	askedAt, took time.Duration
	// waited is how long the round had run by then.
	waited time.Duration
}

type checkStage int

const (
	unseen   checkStage = iota
	checking            // by the application
	vouched             // by the protocol's agent, while the application still checks
	judging             // by the protocol's agent
	accepted
	refused
)

// prepare checks the round's block, and promises a prepare once all agree.
func (r *Replica) prepare() {
	h := r.height
	rd := h.round
	block := h.blocks[rd.allowed.Block()]
	if block == nil || !h.advises && (!h.signs || !h.voter.MayPrepare(rd.allowed)) {
		return
	}
	if rd.verdict.stage == unseen {
		rd.verdict.askedAt, rd.verdict.waited = r.now.Elapsed, r.now.Elapsed-min(rd.startedAt, r.now.Elapsed)
		r.noteNeed()
		switch wait, err := r.vet(block, rd.allowed); {
		case err != nil:
			r.conclude(block, err)
		case wait > 0:
			r.after(wakeTimer, wait)
		case rd.allowed.Bound():
			rd.verdict.stage = accepted
		default:
			rd.verdict.stage = checking
			r.emit(Check{State: r.state, Block: block})
		}
	}
	if rd.verdict.stage == vouched {
		r.standIn()
	}
	if rd.verdict.stage == accepted && h.signs {
		h.voter.Prepare(rd.allowed, rd.slow)
	}
}

// noteNeed follows each step of the checks.
func (r *Replica) noteNeed() {
	rd := r.height.round
	rd.needed = rd.verdict.waited + rd.verdict.took
	rd.slow = r.marksSlow(rd.verdict.waited)
}

// standIn lets the agent's approval count for an application that stays silent.
func (r *Replica) standIn() {
	rd := r.height.round
	if overdueAt := rd.verdict.askedAt + r.cfg.RoundTimeout/4; r.now.Elapsed >= overdueAt {
		rd.verdict.stage = accepted
	} else {
		r.timers[wakeTimer] = overdueAt
	}
}

// vet makes the checks that need no application. The clock has no say on a
// bound block, which may be final somewhere.
func (r *Replica) vet(b *chain.Block, p core.Proposal) (wait time.Duration, err error) {
	if err := errors.Join(r.state.Check(b), r.execution.Matches(&b.Head)); err != nil || p.Bound() {
		return 0, err
	}
	if err := r.vetAdoption(b); err != nil {
		return 0, err
	}
	return r.vetTime(b.Header.Time)
}

func (r *Replica) onChecked(e Checked) {
	h := r.height
	if h == nil || h.round.verdict.stage != checking && h.round.verdict.stage != vouched || e.Block != h.round.allowed.Block() {
		return
	}
	h.round.verdict.took = r.now.Elapsed - h.round.verdict.askedAt
	r.noteNeed()
	var err error
	if !e.Accepted {
		err = errors.New("the application rejected it")
	}
	r.conclude(h.blocks[e.Block], err)
}

// conclude records this node's own verdict, and lets a judge add its own. A
// leader cannot wait for one: others see the block only after its prepare.
func (r *Replica) conclude(block *chain.Block, refusal error) {
	rd := r.height.round
	judge, judged := r.agent.(protocol.Judge)
	switch {
	case refusal != nil:
		rd.verdict.stage = refused
		r.notice(RefusedBlock, rd.leader, refusal)
	case judged && rd.leader != r.peers.self && rd.verdict.stage != vouched:
		rd.verdict.stage = judging
	default:
		rd.verdict.stage = accepted
	}
	if judged && !rd.allowed.Bound() {
		judge.OnBlock(block, refusal == nil)
	}
}

// commit promises a commit once the round's prepare certificate and its block are here.
func (r *Replica) commit() {
	h := r.height
	rd := h.round
	if rd.prepared == nil || !h.signs || h.final != nil || !h.voter.MayCommit(rd.number) {
		return
	}
	block := h.blocks[rd.prepared.Block]
	if block == nil || h.lineup.Extended && !r.extend(block) {
		return
	}
	if err := h.voter.Commit(rd.prepared, rd.slow, rd.extension.data); err != nil {
		r.notice(RefusedBlock, rd.leader, err)
		rd.prepared = nil
	}
}

// save sends what was promised to the disk, with the blocks that it rests on.
func (r *Replica) save() {
	h := r.height
	promise, grown := h.voter.Unsaved()
	if !grown {
		return
	}
	save := Save{Promise: promise}
	restsOn := []chain.Hash{promise.Prepared, promise.First}
	if promise.Lock != nil {
		restsOn = append(restsOn, promise.Lock.Block)
	}
	for _, hash := range restsOn {
		if block := h.blocks[hash]; block != nil && !h.saved[hash] {
			h.saved[hash] = true
			save.Blocks = append(save.Blocks, block)
		}
	}
	r.emit(save)
}

// onSaved signs and sends what a promise adds, unless its round is over.
func (r *Replica) onSaved(kept core.Kept) {
	h, p := r.height, kept.Promise()
	if h == nil || p.Height != r.state.Height {
		r.sendTrailing(kept)
		return
	}
	for _, v := range kept.Votes(r.peers.self) {
		rd := h.round
		if v.Round != rd.number || rd.timeout != nil || slices.ContainsFunc(rd.votes, func(o chain.Vote) bool { return o.Kind == v.Kind }) {
			continue
		}
		if v.Kind == chain.Prepare && rd.held == nil && rd.verdict.askedAt > 0 {
			r.preparing = max(r.now.Elapsed-rd.verdict.askedAt, 1)
		}
		if v.Kind == chain.Prepare && r.unsigned() && !p.TimedOut {
			rd.held = &kept
			continue
		}
		r.domain.Sign(r.cfg.Signer, &v)
		if v.Kind == chain.Timeout {
			rd.timeout = &message.Timeout{Vote: v, Lock: p.Lock, Entry: p.Entry}
			r.sendTimeout()
			r.onTimeout(r.peers.self, rd.timeout)
		} else {
			r.cast(v, p.Entry)
		}
	}
}

// cast sends this node's own prepare or commit on its way.
func (r *Replica) cast(v chain.Vote, entry chain.Entry) {
	h := r.height
	rd := h.round
	rd.votes, h.needed = append(slices.Clip(rd.votes), v), max(h.needed, rd.needed)
	own := rd.votes[len(rd.votes)-1:]
	if v.Kind == chain.Prepare && rd.leader == r.peers.self && h.blocks[v.Block] != nil {
		r.announce(v, entry.Timeouts)
	} else {
		rd.relay.OnVotes(r.peers.self, route.Direct, own)
		if rd.fellBack {
			r.send(&message.Votes{Votes: own}, h.lineup.Voters.IDs()...)
		}
	}
	r.count(&own[0])
}
