package sppbft

import (
	"math/bits"
	"time"

	"github.com/renown-bft/renown/internal/consensus/fixed"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// history holds yes or no for each place in the window, the newest in bit 0.
type history int32

func (h history) push(yes bool, window int) history {
	h <<= 1
	if yes {
		h |= 1
	}
	return h & (1<<window - 1)
}

func (h history) count() int64 { return int64(bits.OnesCount32(uint32(h))) }

// evaluation is what a member's value is made from.
type evaluation struct {
	// present and missed cover its last seats: blocks that it was asked to answer.
	present, missed history
	// voted covers the chain's last blocks.
	voted   history
	account fixed.Num
	// attempts are those of its puzzle in the last draw; 0 if it took no part.
	attempts int64
}

// evaluate moves an evaluation on by one block, which took gap.
func (r *rules) evaluate(e *evaluation, c protocol.Conduct, gap time.Duration) {
	if c.Act != protocol.NotAsked {
		e.present, e.missed = e.present.push(!c.Missing, r.window), e.missed.push(c.Missing, r.window)
	}
	e.voted = e.voted.push(c.Voted, r.window)
	// Definition 5.
	switch c.Act {
	case protocol.FailedToLead:
		e.account = 0
	case protocol.Led:
		e.account = min(r.maxAccount, fixed.Ratio(int64(r.targetInterval), int64(gap)))
	default:
		e.account = fixed.One
	}
}

// vote is the voting reputation of Definition 4.
func (e *evaluation) vote() int64 { return e.present.count() - e.missed.count() }

// trade weighs each recorded vote by the transactions of the block voted on.
// A block records the votes on its parent, so txs starts a block earlier.
func (e *evaluation) trade(txs []int64) (sum int64) {
	for age, count := range txs[1:] {
		sum += count * int64(e.voted>>age&1)
	}
	return sum
}

// parts are the four terms of a value.
type parts struct{ report, trade, credit, time fixed.Num }

// value is Definition 6.
func (p parts) value() fixed.Num { return p.report + p.trade + p.credit - p.time }

// logistic is the trust score of Definition 3.
func logistic(vote int64, account fixed.Num) fixed.Num {
	return fixed.One.Div(fixed.One + fixed.Exp(-fixed.Int(vote)-account))
}

// totals are what one member's figures are shares of (Definitions 1 and 2).
type totals struct{ votes, trade, mostAttempts int64 }

func (s *state) totals() (t totals) {
	for id := range s.members {
		e := &s.members[id].evaluation
		t = totals{t.votes + e.voted.count(), t.trade + e.trade(s.txs), max(t.mostAttempts, e.attempts)}
	}
	return t
}

func (e *evaluation) parts(t totals, txs []int64) parts {
	return parts{
		report: fixed.Ratio(e.voted.count(), t.votes),
		trade:  fixed.Ratio(e.trade(txs), t.trade),
		credit: logistic(e.vote(), e.account),
		time:   fixed.Ratio(e.attempts, t.mostAttempts),
	}
}
