package replica

import (
	"errors"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// world is the replica as its protocol's agent sees it.
type world struct{ r *Replica }

func (w world) Self() chain.MemberID { return w.r.peers.self }

func (w world) Now() chain.Time { return w.r.now.Wall }

func (w world) RoundTimeout() time.Duration { return w.r.cfg.RoundTimeout }

func (w world) Detour(to chain.MemberID) (time.Duration, bool) {
	trip, usual := w.r.tripTo(to).last, w.r.trips.quorum.last
	return trip - usual, trip > 0 && usual > 0
}

func (w world) WakeAfter(d time.Duration) { w.r.after(agentTimer, d) }

func (w world) Attest(body []byte) chain.Attestation {
	if chain.AboutRules(body) {
		return chain.Attestation{Signer: w.Self(), Body: body} // only the operator consents
	}
	return chain.Attestation{Signer: w.Self(), Body: body, Sig: w.r.cfg.Signer.Sign(w.r.domain.AttestationBytes(body))}
}

func (w world) Tell(note chain.Note, to ...chain.MemberID) {
	if note.WellFormed() == nil && !chain.AboutRules(note.Body) {
		w.r.send(&message.Note{Note: note}, to...)
	}
}

func (w world) Publish(note chain.Note) error {
	r := w.r
	if err := note.WellFormed(); err != nil {
		return err
	}
	s := chain.Statement{Signer: w.Self(), Seq: max(r.records.said, r.state.Attendance(w.Self()).Said) + 1, Height: r.state.Height, Note: note}
	work, err := r.state.CheckStatement(&s, nil)
	if err != nil {
		return err
	}
	s.Sig = r.cfg.Signer.Sign(r.domain.StatementBytes(&s))
	if !r.holdStatement(s, work, true) {
		return errors.New("too many of this member's statements wait for a block; try again shortly")
	}
	r.records.said = s.Seq
	r.gossip(chain.Records{Statements: []chain.Statement{s}})
	return nil
}

func (w world) Approve(block chain.Hash) {
	h := w.r.height
	if h == nil || h.round.allowed.Block() != block {
		return
	}
	switch rd := h.round; {
	case rd.verdict.stage == judging:
		rd.verdict.stage = accepted
	case rd.verdict.stage == checking && rd.leader != w.Self():
		// Others choose when this comes, so it must not outrun the application's refusal.
		rd.verdict.stage = vouched
	}
}
