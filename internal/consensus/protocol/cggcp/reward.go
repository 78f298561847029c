package cggcp

import (
	"errors"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/fixed"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/cggcp/goore"
)

// account is a member's rewards (section 4; the amounts are ours).
type account struct {
	balance fixed.Num
	// last is what the newest block paid it or took.
	last fixed.Num
	// convicted says that a proven fault, and not its balance, last excluded it.
	convicted bool
}

func (a *account) put(w *canon.Writer) {
	canon.Put(w, a.balance)
	canon.Put(w, a.last)
	w.Bool(a.convicted)
}

func (r *rules) getAccount(in *canon.Reader) account {
	a := account{canon.Get[fixed.Num](in), canon.Get[fixed.Num](in), in.Bool()}
	if a.balance < r.floor || a.balance > r.ceiling {
		in.Fail(errors.New("a balance is out of range"))
	}
	return a
}

// filed is a report that a block records.
type filed struct {
	referee chain.MemberID
	Report
}

// speed is s, the reward for a right opinion. A game that a limit cut short
// earns no bonus, however few its rounds.
func (r *rules) speed(p *Report) fixed.Num {
	if !p.Converged {
		return fixed.One
	}
	most := int64(r.game.MaxRounds)
	return fixed.One + r.speedBonus.Mul(fixed.Ratio(most-int64(p.Rounds), most))
}

// rewards sums, by MemberID, what a block's reports pay. An opinion is right if
// it approves a final block, or rejects one that the referees' weighted majority
// found invalid by their own checks. A block that ran out of time proves nothing,
// and nor does a veto, or players would be paid for their own word.
func (s *state) rewards(reports []filed) []fixed.Num {
	r, voters := s.rules, s.committee.Voters()
	against := map[chain.Hash]chain.Power{}
	for i := range reports {
		if p := &reports[i]; p.Height == s.at.Height && p.Own == goore.Invalid {
			against[p.Block] += voters.Weight(p.referee)
		}
	}
	paid := make([]fixed.Num, len(s.members))
	for i := range reports {
		p := &reports[i]
		final := p.Height < s.at.Height
		if !final && 2*against[p.Block] <= voters.Total() {
			continue
		}
		pay := func(valid bool) fixed.Num {
			if valid == final {
				return r.speed(&p.Report)
			}
			return -r.wrongPenalty
		}
		players := s.edges.players[p.referee]
		for _, o := range p.Opinions {
			if _, its := slices.BinarySearch(players, o.Player); its {
				paid[o.Player] += pay(o.Valid)
			}
		}
		each := -r.abstentionPenalty
		if p.Own != goore.None {
			each = r.refereeFactor.Mul(pay(p.Own == goore.Valid))
		}
		// The bound keeps a block full of reports from overflowing the sum.
		paid[p.referee] = min(max(paid[p.referee]+each*fixed.Num(len(players)), -mostPaid), mostPaid)
	}
	return paid
}

// mostPaid is beyond the widest span of balances that the settings allow.
const mostPaid = 3000 * million * fixed.One

// settle books the rewards, and excludes a member whose balance falls through
// the floor or whose fault is proven. It starts again from nothing.
func (s *state) settle(paid []fixed.Num, conduct []protocol.Conduct) {
	for id, amount := range paid {
		a := &s.members[id].account
		a.balance, a.last = min(a.balance+amount, s.rules.ceiling), amount
	}
	for id := range s.members {
		a, faulty := &s.members[id].account, conduct[id].Act == protocol.Faulty
		if faulty || a.balance < s.rules.floor {
			a.balance, a.convicted = 0, faulty
			s.committee.Bench(chain.MemberID(id), s.rules.exclusionBlocks)
		}
	}
}
