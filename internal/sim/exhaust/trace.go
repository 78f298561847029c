package exhaust

import (
	"fmt"
	"slices"
	"strings"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// violation tells the way to a state of the last level, and on from there to the harm.
func (s *search) violation(at int, last []string, found *finding) *Violation {
	trace := slices.Concat(last, []string{found.what})
	for n := len(s.levels) - 1; n > 0; n-- {
		to := s.levels[n][at]
		at = int(to.parent)
		trace = append(s.tellStep(s.levels[n-1][at].state, to.state), trace...)
	}
	fast := "off"
	if s.lineup.Fast {
		fast = "on"
	}
	cast := fmt.Sprintf("voter %d is Byzantine, and fast finality is %s; voter r leads round r, whose new blocks are Ar and Br", s.byzantine, fast)
	return &Violation{Harm: found.harm, Trace: append([]string{cast}, trace...)}
}

func (s *search) tellStep(from, to state) []string {
	i := 0
	for from[i] == to[i] {
		i++
	}
	v := s.view(from)
	ways := s.explore(s.histories[from[i]], s.heard(i, s.adversary.moves(&v), &v), &v)
	return s.tellWay(ways, slices.IndexFunc(ways, func(w way) bool { return w.to.place == to[i] }), &v)
}

func (s *search) tellWay(ways []way, n int, v *view) []string {
	if n == 0 {
		return nil
	}
	w := ways[n]
	line := fmt.Sprintf("voter %d %s", w.to.id, s.tellMove(w.move, v))
	before := s.votes.list(ways[w.before].to.signed)
	for _, vote := range s.votes.list(w.to.signed) {
		if !slices.Contains(before, vote) {
			line += ", and signs " + s.tellVote(vote)
		}
	}
	return append(s.tellWay(ways, w.before, v), line)
}

func (s *search) tellMove(m move, v *view) string {
	p, r := s.proofIn(m, v), m.slot.round()
	switch m.act {
	case prepareNew:
		return fmt.Sprintf("takes %s as new%s", s.tellBlock(p.proposal.Block()), s.tellTimeouts(p.Timeouts))
	case prepareBound:
		return fmt.Sprintf("takes %s as bound%s", s.tellBlock(p.proposal.Block()), s.tellTimeouts(p.Timeouts))
	case commit, falseCommit:
		return "sees " + s.tellCertificate(p.Prepared)
	case timeOut:
		return "gives up"
	case restart:
		return "crashes and restarts"
	case enterByTimeouts:
		return fmt.Sprintf("enters round %d", r)
	case falseEnterByTimeouts:
		return fmt.Sprintf("enters round %d%s", r, s.tellTimeouts(p.Timeouts))
	default:
		return fmt.Sprintf("enters round %d by %s", r, s.tellCertificate(p.Prepared))
	}
}

// proofIn makes a move's proof from the votes of the view, since the one that
// stands for it may come from another state.
func (s *search) proofIn(m move, v *view) proof {
	a := s.adversary
	p := a.proof(m, v)
	if p.Timeouts == nil {
		return p
	}
	r, done := p.Timeouts.Round(), false
	for _, b := range a.bundles(roundEnd{r, v.timeouts[r], a.certified.passed(v.prepares)}) {
		if !done && a.byBundle[b].has(m) {
			a.complete(b, v, func(o move, found proof) {
				if o == m && !done {
					p, done = found, true
				}
			})
		}
	}
	return p
}

func (s *search) tellBlock(h chain.Hash) string {
	if h.IsZero() {
		return "none"
	}
	b := s.block(h)
	return fmt.Sprintf("%c%d", 'A'+rune(b%2), b/2)
}

func (s *search) tellVote(v *chain.Vote) string {
	if v.Kind == chain.Timeout {
		return fmt.Sprintf("a timeout of round %d %s", v.Round, s.tellReport(v))
	}
	return fmt.Sprintf("a %s for %s in round %d", v.Kind, s.tellBlock(v.Block), v.Round)
}

func (s *search) tellReport(v *chain.Vote) string {
	lock := s.tellBlock(v.Block)
	if !v.Block.IsZero() {
		lock += fmt.Sprintf(" of round %d", v.LockRound)
	}
	return fmt.Sprintf("(first %s, lock %s)", s.tellBlock(v.First), lock)
}

func (s *search) tellTimeouts(t *chain.Timeouts) string {
	if t == nil {
		return ""
	}
	var reports []string
	for i := range t.Votes {
		reports = append(reports, fmt.Sprintf("%d %s", t.Votes[i].Signer, s.tellReport(&t.Votes[i])))
	}
	text := " on the timeouts of " + strings.Join(reports, ", ")
	if t.Lock != nil {
		text += " with " + s.tellCertificate(t.Lock)
	}
	return text
}

func (s *search) tellCertificate(c *chain.Certificate) string {
	return fmt.Sprintf("the %ss of %v for %s in round %d", c.Kind, c.Signers(), s.tellBlock(c.Block), c.Round)
}

func (s *search) tellFinal(v *view) string {
	var final []string
	tell := func(by *verdicts, votes signed) {
		for at := range by.passed(votes).all() {
			final = append(final, s.tellCertificate(by.example(at, votes)))
		}
	}
	tell(s.finalPrepares, v.prepares)
	tell(s.finalCommits, v.commits)
	return strings.Join(final, " and ") + " are final"
}
