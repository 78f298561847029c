package cggcp

import (
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/cggcp/goore"
)

// Report is a referee's account of one game (section 4). The players have signed
// their opinions; the rest is the referee's word.
type Report struct {
	Height chain.Height
	Block  chain.Hash
	// Own is the referee's opinion, and Verdict the game's.
	Own     goore.Opinion
	Verdict bool
	Rounds  int
	// Converged says that the entropy ended the game, and no limit.
	Converged bool
	// Opinions are by ascending player.
	Opinions []PlayerOpinion
}

// PlayerOpinion is what one player signed.
type PlayerOpinion struct {
	Player chain.MemberID
	Valid  bool
}

// note carries the opinions as their attestations.
func (p *Report) note(signed []chain.Attestation) chain.Note {
	w := begin(reportKind)
	canon.Put(w, p.Height)
	w.Fixed(p.Block[:])
	canon.Put(w, p.Own)
	w.Bool(p.Verdict)
	canon.Put(w, p.Rounds)
	w.Bool(p.Converged)
	return chain.Note{Body: w.Encoded(), Attestations: signed}
}

func readReportBody(body []byte) (p Report, err error) {
	r := resume(body, reportKind)
	p.Height = canon.Get[chain.Height](r)
	r.Fixed(p.Block[:])
	p.Own, p.Verdict, p.Rounds, p.Converged = canon.Get[goore.Opinion](r), r.Bool(), canon.Get[int](r), r.Bool()
	if !p.Own.Known() {
		r.Fail(fmt.Errorf("%d is no opinion", p.Own))
	}
	return p, r.Finish()
}

// ReadReport reads a statement, or says why it is no report.
func ReadReport(st *chain.Statement) (Report, error) {
	p, err := readReportBody(st.Body)
	if err != nil {
		return Report{}, err
	}
	p.Opinions = make([]PlayerOpinion, len(st.Attestations))
	for i := range st.Attestations {
		a := &st.Attestations[i]
		o, err := readOpinion(a.Body)
		switch {
		case err != nil || o.height != p.Height || o.block != p.Block:
			return Report{}, fmt.Errorf("what member %d signed is no opinion on the reported block", a.Signer)
		case i > 0 && a.Signer <= st.Attestations[i-1].Signer:
			return Report{}, fmt.Errorf("the opinion of member %d is repeated or out of order", a.Signer)
		}
		p.Opinions[i] = PlayerOpinion{a.Signer, o.valid}
	}
	return p, nil
}

// admitReport takes one report from a referee on each recent final block, and
// one on each block that was proposed in vain at the height being decided.
func (s *state) admitReport(st *chain.Statement, earlier []chain.Statement) error {
	p, err := ReadReport(st)
	oldest := s.at.Height - chain.Height(len(s.finals))
	switch {
	case err != nil:
		return err
	case !s.committee.Voters().Has(st.Signer):
		return errors.New("only a referee reports")
	case p.Rounds < 0 || p.Rounds > s.rules.game.MaxRounds:
		return fmt.Errorf("it reports %d rounds, want 0 to %d", p.Rounds, s.rules.game.MaxRounds)
	case p.Height < oldest || p.Height > s.at.Height:
		return fmt.Errorf("it reports on height %d, want %d to %d", p.Height, oldest, s.at.Height)
	case p.Height < s.at.Height && p.Block != s.finals[p.Height-oldest]:
		return fmt.Errorf("it reports on a block that lost height %d", p.Height)
	}
	repeats := p.Height <= s.members[st.Signer].reported
	for i := range earlier {
		if earlier[i].Signer != st.Signer {
			continue
		}
		if e, err := readReportBody(earlier[i].Body); err == nil && (e.Height > p.Height || e.Height == p.Height && e.Block == p.Block) {
			repeats = true
		}
	}
	if repeats {
		return fmt.Errorf("it has already reported on that block of height %d, or on a later one", p.Height)
	}
	return nil
}
